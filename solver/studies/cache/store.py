"""What a shared store offers."""

from collections.abc import Mapping
from typing import Protocol

LEASE_SECONDS = 10  # how long the others wait for a worker that died while computing


class HopelessAddressError(Exception):
    """The Redis address is wrong in a way that waiting will not mend.

    The message never repeats the address, which may hold a password.
    """


class Store(Protocol):
    """Bytes by key, shared between workers.

    Any method may raise anything, if the store is corrupt, full, read-only or out of reach.
    """

    def get(self, key: str) -> bytes | None: ...

    def put(self, values: Mapping[str, bytes]) -> None: ...

    def acquire(self, key: str) -> bool:
        """Claim the right to compute something, unless another worker holds it."""

    def release(self, key: str) -> None: ...
