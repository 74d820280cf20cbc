"""Let a fit stop and go on later, although its optimiser cannot.

A fit is a fixed sequence of costly steps with small results. So whoever holds the results so far
can have them replayed, which takes no time, and the fit goes on from there.
"""

import math
import time
from collections.abc import Callable, Sequence

from solver.core import Array, check_time


class PausedError(Exception):
    """A fit's time is over. Its journal holds the steps that are done."""


class Journal:
    """The results of a fit's steps. It pauses the fit once new steps have taken ``seconds``."""

    def __init__(self, results: Sequence[Array] = (), seconds: float = math.inf) -> None:
        self.results, self._seconds = list(results), seconds
        self._position, self._opened = 0, time.monotonic()
        self._deadline: float | None = None

    def step(self, compute: Callable[[], Array]) -> Array:
        """Give the next step's result, as a flat array."""
        if self._position == len(self.results):
            now = time.monotonic()
            if self._deadline is None:  # at least as long as it took to come back here
                self._deadline = now + max(self._seconds, now - self._opened)
            elif now > self._deadline:
                raise PausedError
            check_time()
            self.results.append(compute().ravel())
        self._position += 1
        return self.results[self._position - 1]
