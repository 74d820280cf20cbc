"""Let a fit stop and go on later, although its optimiser cannot.

A fit is a fixed sequence of costly steps with small results. So whoever holds the results so far
can have them replayed, which takes no time, and the fit goes on from there.
"""

import math
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from solver.core import Array, check_time


class PausedError(Exception):
    """A fit's time is over. Its journal holds what is done."""


class Journal:
    """The results of a fit's steps. It pauses the fit once new work has taken ``seconds``.

    ``parts`` holds the large results of a step that is not done, by their names.
    """

    def __init__(
        self,
        results: Sequence[Array] = (),
        parts: Mapping[str, Array] = {},
        seconds: float = math.inf,
    ) -> None:
        self.results, self.parts, self._seconds = list(results), dict(parts), seconds
        self.has_advanced = False
        self._position, self._opened = 0, time.monotonic()
        self._deadline: float | None = None

    def _computed(self, compute: Callable[[], Array]) -> Array:
        now = time.monotonic()
        if self._deadline is None:  # at least as long as it took to come back here
            self._deadline = now + max(self._seconds, now - self._opened)
        elif self.has_advanced and now > self._deadline:
            raise PausedError
        check_time()
        result = compute().ravel()
        self.has_advanced = True
        return result

    def step(self, compute: Callable[[], Array]) -> Array:
        """Give the next step's result, as a flat array."""
        if self._position == len(self.results):
            self.results.append(self._computed(compute))
            self.parts = {}
        self._position += 1
        return self.results[self._position - 1]

    def stage(self, take_steps: Callable[[], Array]) -> Array:
        """Give the result of many steps, which takes their place once they are done.

        Until then an empty array stands before them, and tells a replay to go through them.
        """
        start = self._position
        if start == len(self.results):
            self.results.append(np.empty(0))
        self._position += 1
        if not len(self.results[start]):
            self.results[start:] = [take_steps()]
            self._position = start + 1
        return self.results[start]

    def part(self, name: str, compute: Callable[[], Array]) -> Array:
        """Give a part of the step that is being computed, so that a pause need not wait for all."""
        if name not in self.parts:
            self.parts[name] = self._computed(compute)
        return self.parts[name]
