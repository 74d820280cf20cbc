"""The store that replicas share. Redis's own maxmemory setting bounds it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from solver.cache.store import LEASE_SECONDS, StoreError

_KEEP_SECONDS = 24 * 3600
_TIMEOUT_SECONDS = 0.5


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (redis.RedisError, OSError) as error:
        raise StoreError(str(error)) from error


class RedisStore:
    def __init__(self, url: str) -> None:
        self._client = redis.Redis.from_url(
            url,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )

    def get(self, key: str) -> bytes | None:
        with _translated():
            value = self._client.get(f"walsh-lab:result:{key}")
        return value if isinstance(value, bytes) else None

    def put(self, values: Mapping[str, bytes]) -> None:
        with _translated(), self._client.pipeline(transaction=False) as pipeline:
            for key, value in values.items():
                pipeline.set(f"walsh-lab:result:{key}", value, ex=_KEEP_SECONDS)
            pipeline.execute()

    def acquire(self, key: str) -> bool:
        with _translated():
            return bool(self._client.set(f"walsh-lab:lease:{key}", b"", nx=True, ex=LEASE_SECONDS))

    def release(self, key: str) -> None:
        with _translated():
            self._client.delete(f"walsh-lab:lease:{key}")
