"""How large a problem may be, and the checks that refuse a larger one at once."""

import math
import numbers
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from solver.errors import EquationError, TooMuchWorkError, quoted

MAX_M = 8192
MAX_LINEAR_M = 65_536  # for `solve`, where the cost grows only in proportion to m
MAX_VALUES = 2**27  # m * paths: one gibibyte for each array of a solution
MAX_SEED = 2**64 - 1

_allowance: ContextVar[tuple[float, float]] = ContextVar("allowance", default=(math.inf, 0.0))


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise EquationError(name, f"must be a whole number, not {quoted(value)}")
    if not low <= int(value) <= high:
        raise EquationError(name, f"must be from {low:,} to {high:,}, not {quoted(value)}")
    return int(value)


def cell_count(m: object, high: int = MAX_M, part: str = "m") -> int:
    count = whole_number(part, m, 1, high)
    if count & (count - 1):
        raise EquationError(part, f"must be a power of two, not {count}")
    return count


def path_count(paths: object, m: int, size: int) -> int:
    """Check a number of paths, each of which takes ``size`` values: m for each unknown."""
    count = whole_number("paths", paths, 1, MAX_VALUES)
    if count * size > MAX_VALUES:
        what = "m * paths * unknowns" if size > m else "m * paths"
        raise EquationError(
            "paths",
            f"{what} is limited to {MAX_VALUES:,}, so at m = {m} to {MAX_VALUES // size:,} paths",
        )
    return count


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Make the solver's long loops give up after this long, in the current thread only."""
    token = _allowance.set((time.monotonic() + seconds, seconds))
    try:
        yield
    finally:
        _allowance.reset(token)


def check_time() -> None:
    deadline, seconds = _allowance.get()
    if time.monotonic() > deadline:
        raise TooMuchWorkError(
            f"This needs more than the {seconds:g} s that one request may take. "
            "Lower m or the number of paths, or simplify the equation."
        )
