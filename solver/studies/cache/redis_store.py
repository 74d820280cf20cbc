"""The store that replicas share. Redis's own maxmemory setting bounds it."""

import re
from collections.abc import Mapping

import redis
from redis.backoff import NoBackoff
from redis.exceptions import NoPermissionError
from redis.retry import Retry

from solver.studies.cache.store import LEASE_SECONDS, HopelessAddressError

_KEEP_SECONDS = 24 * 3600
_TIMEOUT_SECONDS = 0.5


class RedisStore:
    def __init__(self, url: str) -> None:
        """Connect and check the address. A server out of reach is allowed, as it may return."""
        try:
            self._client = redis.Redis.from_url(
                url,
                socket_timeout=_TIMEOUT_SECONDS,
                socket_connect_timeout=_TIMEOUT_SECONDS,
                retry=Retry(NoBackoff(), 0),
            )
        except (ValueError, TypeError):
            raise HopelessAddressError("must look like redis://host:6379/0") from None
        if self._client.get_connection_kwargs().get("decode_responses"):
            raise HopelessAddressError("cannot set decode_responses, as the cache holds bytes")
        try:
            self.get("probe")
        except (redis.AuthenticationError, NoPermissionError):
            raise HopelessAddressError("has a user or password that the server refuses") from None
        except redis.ResponseError as error:
            if "DB index" in str(error):
                raise HopelessAddressError("names a database that the server lacks") from None
        except (redis.ConnectionError, redis.TimeoutError, OSError):
            pass
        except Exception as error:
            option = re.search(r"keyword argument '(\w+)'", str(error))
            cause = f"the option {option[1]}, which" if option else "an option that"
            hint = "; TLS needs rediss://" if option and option[1].startswith("ssl") else ""
            message = f"has {cause} this kind of address cannot take{hint}"
            raise HopelessAddressError(message) from None

    def get(self, key: str) -> bytes | None:
        value = self._client.get(f"walsh-lab:result:{key}")
        return value if isinstance(value, bytes) else None

    def put(self, values: Mapping[str, bytes]) -> None:
        with self._client.pipeline(transaction=False) as pipeline:
            for key, value in values.items():
                pipeline.set(f"walsh-lab:result:{key}", value, ex=_KEEP_SECONDS)
            pipeline.execute()

    def acquire(self, key: str) -> bool:
        return bool(self._client.set(f"walsh-lab:lease:{key}", b"", nx=True, ex=LEASE_SECONDS))

    def release(self, key: str) -> None:
        self._client.delete(f"walsh-lab:lease:{key}")
