"""The result cache: this process's memory, in front of a shared store that may fail."""

import hashlib
import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

from solver.core import CODE_VERSION, SizedCache, cached_property
from solver.studies.cache.codec import Record, decode, encode
from solver.studies.cache.store import Store

LOCAL_BYTES = 48 * 2**20
_REST_SECONDS = 5.0  # a failed store is left alone, so that its time-outs are not paid again
_Answer = TypeVar("_Answer")
_log = logging.getLogger("walsh-lab")


def key_for(*inputs: object) -> str:
    """Make a key from everything that changes a result. The inputs must have faithful reprs."""
    return hashlib.sha256(repr((CODE_VERSION, inputs)).encode()).hexdigest()


class ResultCache:
    def __init__(self, store: Store | None = None, local_bytes: int = LOCAL_BYTES) -> None:
        self._store = store
        self._local: SizedCache[Record] = SizedCache(local_bytes)
        self._resting_until = 0.0
        self._claimed: set[str] = set()
        self._lock = threading.Lock()

    @cached_property
    def local(self) -> "ResultCache":
        """The same cache without its store, for what is quicker to compute again than to share."""
        alone = ResultCache()
        alone._local = self._local
        return alone

    @property
    def _is_resting(self) -> bool:
        return time.monotonic() < self._resting_until

    def _ask(
        self, question: Callable[[Store], _Answer], otherwise: _Answer, *, insist: bool = False
    ) -> _Answer:
        if self._store is None or (self._is_resting and not insist):
            return otherwise
        try:
            return question(self._store)
        except Exception as error:  # whatever a store raises, the request is still computed
            self._resting_until = time.monotonic() + _REST_SECONDS
            _log.warning("The shared cache failed, so results are computed afresh: %s", error)
            return otherwise

    def _keep(self, key: str, record: Record) -> None:
        for array in record.values():
            array.flags.writeable = False
        self._local.put(key, record, sum(array.nbytes + 200 for array in record.values()))

    def get(self, key: str) -> Record | None:
        record = self._local.get(key)
        if record is None:
            record = self._ask(lambda store: decode(key, store.get(key) or b""), None)
            if record is not None:
                self._keep(key, record)
        return record

    def put(self, records: Mapping[str, Record]) -> None:
        for key, record in records.items():
            self._keep(key, record)
        self._ask(lambda store: store.put({k: encode(k, r) for k, r in records.items()}), None)

    def free_memory(self) -> None:
        """Drop what this process holds, if the shared store can give it back or soon remake it."""
        if self._store is not None and not self._is_resting:
            self._local.clear()

    @contextmanager
    def claim(self, key: str) -> Iterator[bool]:
        """Yield whether this thread alone, of all workers, may now compute under this key."""
        with self._lock:
            first_here = key not in self._claimed
            self._claimed.add(key)
        if not first_here:
            yield False
            return
        granted = False
        is_leased = not self._is_resting
        try:
            granted = self._ask(lambda store: store.acquire(key), True)
            yield granted
        finally:
            if granted and is_leased:  # even after a failed write, or the others would wait
                self._ask(lambda store: store.release(key), None, insist=True)
            self._claimed.discard(key)


def redis_cache(url: str) -> ResultCache:
    """Open a cache on a Redis server. It raises ImportError without the optional package."""
    from solver.studies.cache.redis_store import RedisStore

    return ResultCache(RedisStore(url))
