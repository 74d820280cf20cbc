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
_BACKOFF_SECONDS = 5.0  # a failed store is left alone, so that its time-outs are not paid again
_ARRAY_OVERHEAD = 200  # the bytes that an array takes beside its values
_Answer = TypeVar("_Answer")
_log = logging.getLogger("walsh-lab")


def key_for(*inputs: object) -> str:
    """Make a key from everything that changes a result. The inputs must have faithful reprs."""
    return hashlib.sha256(repr((CODE_VERSION, inputs)).encode()).hexdigest()


class ResultCache:
    def __init__(self, store: Store | None = None, local_bytes: int = LOCAL_BYTES) -> None:
        self._store = store
        self._local: SizedCache[Record] = SizedCache(local_bytes)
        self._retry_at = 0.0
        self._claimed: set[str] = set()
        self._lock = threading.Lock()

    @cached_property
    def local(self) -> "ResultCache":
        """The same cache without its store, for what is quicker to compute again than to share."""
        cache = ResultCache()
        cache._local = self._local
        return cache

    @property
    def _is_backing_off(self) -> bool:
        return time.monotonic() < self._retry_at

    def _on_store(
        self, operation: Callable[[Store], _Answer], default: _Answer, *, force: bool = False
    ) -> _Answer:
        if self._store is None or (self._is_backing_off and not force):
            return default
        try:
            return operation(self._store)
        except Exception as error:  # whatever a store raises, the request is still computed
            self._retry_at = time.monotonic() + _BACKOFF_SECONDS
            _log.warning("The shared cache failed, so results are computed afresh: %s", error)
            return default

    def _keep_locally(self, key: str, record: Record) -> None:
        for array in record.values():
            array.flags.writeable = False
        size = sum(array.nbytes + _ARRAY_OVERHEAD for array in record.values())
        self._local.put(key, record, size)

    def get(self, key: str) -> Record | None:
        record = self._local.get(key)
        if record is None:
            record = self._on_store(lambda store: decode(key, store.get(key) or b""), None)
            if record is not None:
                self._keep_locally(key, record)
        return record

    def put(self, records: Mapping[str, Record]) -> None:
        for key, record in records.items():
            self._keep_locally(key, record)
        self._on_store(lambda store: store.put({k: encode(k, r) for k, r in records.items()}), None)

    def free_memory(self) -> None:
        """Drop what this process holds, if the shared store can give it back or soon remake it."""
        if self._store is not None and not self._is_backing_off:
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
        is_leased = not self._is_backing_off
        try:
            granted = self._on_store(lambda store: store.acquire(key), True)
            yield granted
        finally:
            if granted and is_leased:  # even after a failed write, or the others would wait
                self._on_store(lambda store: store.release(key), None, force=True)
            self._claimed.discard(key)


def redis_cache(url: str) -> ResultCache:
    """Open a cache on a Redis server. It raises ImportError without the optional package."""
    from solver.studies.cache.redis_store import RedisStore

    return ResultCache(RedisStore(url))
