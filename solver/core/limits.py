"""How large a problem may be and how long it may take, and the checks that refuse more."""

import math
import numbers
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from solver.core.errors import EquationError, TooMuchWorkError, quoted

MAX_M = 8192
MAX_LINEAR_M = 65_536  # for `solve`, where the cost grows only in proportion to m
MAX_VALUES = 2**27  # m * paths: one gibibyte for each array of a solution
MAX_SEED = 2**64 - 1
# For the weights of unstructured kernels, on the page and in the pilot.
WEIGHT_BYTES = 110 * 2**20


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


class Allowance:
    """What a computation may take. This one limits only its time; a server's requests add more."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.deadline = seconds, time.monotonic() + seconds

    def check(self) -> None:
        """Give up if the time is over. Every long loop calls this, many times a second."""
        if time.monotonic() > self.deadline:
            raise TooMuchWorkError(
                f"This needs more than the {self.seconds:g} s that one request may take. "
                "Lower m or the number of paths, or simplify the equation."
            )

    def count_operation(self) -> None:
        """Note that a step which is being built has grown by one operation."""
        self.check()

    def check_weights(self, kernels: int, nbytes: int) -> None:
        """Give up if the weights of that many unstructured kernels would not fit."""

    def expect_work(self) -> None:
        """Note that a result is not in the cache, and is about to be computed."""

    def expect_long(self) -> None:
        """Note that a long stretch of work follows."""

    def wait(self, seconds: float) -> None:
        """Do nothing while someone else computes what is needed."""
        self.check()
        time.sleep(seconds)


_UNLIMITED = Allowance(math.inf)
_allowance = ContextVar("allowance", default=_UNLIMITED)
allowance = _allowance.get


@contextmanager
def within(limits: Allowance) -> Iterator[None]:
    """Hold the solver's long loops to an allowance, in the current thread only."""
    token = _allowance.set(limits)
    try:
        yield
    finally:
        _allowance.reset(token)


def check_time() -> None:
    """Let the current allowance stop this computation, or pause it for another."""
    allowance().check()
