"""Numba's decorator, as the compiled modules use it. Only `solver.machine_code` imports those."""

from collections.abc import Callable
from typing import Any

from numba import njit


def jit(*signature: str, **options: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """The machine code is kept on disk for the next start, if there is a place for it."""

    def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return njit(*signature, cache=True, **settings)(function)
        except (RuntimeError, OSError):
            return njit(*signature, **settings)(function)

    return compiled
