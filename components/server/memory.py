"""Watch a server process's memory, and give back what it can do without. Linux only."""

import ctypes
import gc
import logging
import math
import mmap
import sys
import time
from contextlib import suppress
from pathlib import Path

from components.frame.editor import presented
from components.link.equation_choice import forget_equations
from solver.accuracy import forget_levels
from solver.stepping import forget_steps_and_weights
from solver.studies import ResultCache

_MARGIN = 90e6  # bytes; about the most that a computation takes between two checks
_GRACE = 25e6  # of that margin may be used once the caches are empty, as few steps are so large
_LEAST_ROOM = 150e6  # for computing, however much the process needs to start
_REST_SECONDS = 1.0  # between two emptyings, as what they drop has to be computed again
_YOUNG_OBJECTS = 5000  # between two collections; with Python's 700 they take a tenth of a drag
_M_ARENA_MAX = -8  # from glibc's malloc.h
# Of a container's memory, for what gunicorn's master does not share with its workers, and for the
# 20 MB by which a worker can pass its limit.
_RESERVE = 70e6
_CONTAINER_LIMITS = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),  # in the first version of cgroups
)


def bytes_for_workers() -> float:
    """Give the memory that a container allows all workers together, or infinity."""
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # without a limit, the file is missing or says "max"
            return int(file.read_text()) - _RESERVE
    return math.inf


def _resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_bytes().split()[1]) * mmap.PAGESIZE


def trim() -> None:
    """Have glibc give the memory that was freed back to the system."""
    with suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)


def _share_one_heap() -> None:
    """Stop glibc from giving each thread a heap, of which `trim` would leave up to 64 MB."""
    with suppress(AttributeError):
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def collect_garbage_rarely() -> None:
    """Have Python collect garbage less often, and never walk what exists by now.

    Those walks would stall a drag, and make each forked worker copy all that they share.
    """
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)


def _empty_caches(results: ResultCache | None) -> None:
    if results is not None:
        results.free_memory()
    forget_steps_and_weights()
    forget_equations()
    presented.cache_clear()
    gc.collect()


class MemoryGuard:
    """Tells when the process nears its limit, and first tries to cure that by emptying caches."""

    def __init__(self) -> None:
        self.results: ResultCache | None = None  # those of the site that is served
        self._threshold, self._emptied_at = math.inf, -math.inf

    def start(self, megabytes: int, workers: int = 1) -> None:
        """Keep within that many megabytes, and within one worker's share of a container's memory.

        Call this before any thread starts, in a process that only serves.
        """
        if sys.platform != "linux":
            return
        _share_one_heap()
        trim()
        share, least = bytes_for_workers() / workers, _resident_bytes() + _LEAST_ROOM
        self._threshold = max(min(megabytes * 1e6, share) - _MARGIN, least)
        if share < least + _MARGIN:
            logging.getLogger("walsh-lab").warning(
                "The container's memory is too small, so a heavy request may get a worker killed. "
                "Give it %.0f MB or more for %d worker(s).",
                math.ceil((workers * (least + _MARGIN) + _RESERVE) / 1e6),
                workers,
            )

    def _is_near_limit(self, grace: float = 0.0) -> bool:
        return self._threshold < math.inf and _resident_bytes() > self._threshold + grace

    def is_short(self) -> bool:
        """Tell whether memory is short even with the caches empty."""
        if self._is_near_limit():
            forget_levels()
            trim()
        has_rested = time.monotonic() > self._emptied_at + _REST_SECONDS
        # No request is refused for what the caches hold, however soon they have filled again.
        if (has_rested and self._is_near_limit()) or self._is_near_limit(_GRACE):
            self._emptied_at = time.monotonic()
            _empty_caches(self.results)
            trim()
        return self._is_near_limit(_GRACE)


memory_guard = MemoryGuard()
