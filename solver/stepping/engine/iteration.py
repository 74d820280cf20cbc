"""An operation that repeats a step until its values settle on all paths."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from solver.core import Array
from solver.stepping.engine.program import Program
from solver.stepping.engine.symbols import Symbol

# A step's size is the sum of its squares over all paths, each as a share of its value.
FIRST_SIZE = 1e-6  # what the step before the first is taken to be
LEFT_SIZE = 1e-20  # what may be left of the way, if the next step shrinks as this one did
# How much a step's size must shrink, to be worth another. It is held against the larger of the last
# two, as a value that passes through 0 makes one step look large.
GAIN = 0.3


class Iteration:
    """Its arguments are ``size`` values, their last relative steps, a guard that must be
    positive, and the rest. From the values and the rest, ``again`` gives new values and steps.
    """

    def __init__(self, arguments: Sequence[Symbol], again: Program) -> None:
        self.arguments, self.again, self.size = arguments, again, len(again.outputs) // 2

    def __call__(self, *values: Any) -> Any:
        size = self.size
        found: Sequence[Array] = values[: 2 * size]
        guard, rest = values[2 * size], values[2 * size + 1 :]
        before, worthwhile = FIRST_SIZE, math.inf
        is_allowed = guard.item(guard.argmin()) > 0
        while is_allowed:
            moved = 0.0
            for relative_step in found[size:]:
                moved += np.vdot(relative_step, relative_step)
            if moved * moved <= LEFT_SIZE * before:
                return found[0] if size == 1 else found[:size]
            if not moved < worthwhile:  # which any NaN makes true
                break
            before, worthwhile = moved, GAIN * max(moved, before)
            found = self.again(*found[:size], *rest)
        return self.otherwise(*rest)

    def otherwise(self, *rest: Any) -> Array:
        """The values, where repeating the step does not find them."""
        raise NotImplementedError
