"""An in-process cache that is bounded in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any, Generic, TypeVar

from solver.core.limits import WEIGHT_BYTES

Value = TypeVar("Value")

_OVERHEAD = 1024  # charged for each entry, so that many tiny ones are bounded too


class SizedCache(Generic[Value]):
    """A thread-safe cache that drops the least recently used entries to stay within its size."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.nbytes = 0
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()

    @classmethod
    def of_count(cls, count: int) -> "SizedCache[Value]":
        """Make one that holds that many entries, if they are put in with a size of 0."""
        return cls(count * _OVERHEAD)

    def get(self, key: Hashable) -> Value | None:
        with self._lock:
            entry = self._entries.get(key)
            if entry is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Hashable, value: Value, nbytes: int) -> None:
        size = nbytes + _OVERHEAD
        with self._lock:
            if size > self.max_bytes or key in self._entries:
                return
            self._entries[key] = (value, size)
            self.nbytes += size
            while self.nbytes > self.max_bytes:
                self.nbytes -= self._entries.popitem(last=False)[1][1]

    def drop(self, key: Hashable) -> None:
        with self._lock:
            if key in self._entries:
                self.nbytes -= self._entries.pop(key)[1]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.nbytes = 0


# Kernels' weights, fractional noises' factors and Sobol' draws, which take long to build.
# It has room for the largest weights that are allowed, and for the small arrays beside them.
grid_arrays: SizedCache[Any] = SizedCache(WEIGHT_BYTES + 2**21)
# Each half of a cell, each grid and each method asks for the same list of jumps.
jump_lists: SizedCache[Any] = SizedCache(2**24)
