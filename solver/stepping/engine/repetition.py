"""A loop within a step, which each path leaves as soon as it is done."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solver.core import Array
from solver.stepping.engine.program import Program, dependencies, parts_of
from solver.stepping.engine.symbols import Stage, Symbol, apply


class Repetition:
    """An operation that replaces some values by the next, wherever the first of them is positive.

    Its arguments are those ``size`` values, and then what ``body`` only reads.
    """

    def __init__(self, body: Program) -> None:
        self.body, self.size = body, len(body.outputs)

    def __call__(self, *values: Any) -> Array:
        results = np.array(np.broadcast_arrays(*values)[: self.size])
        paths = np.flatnonzero(results[0] > 0)
        while len(paths):
            now = list(results[:, paths])
            given = [value[paths] if np.size(value) > 1 else value for value in values[self.size :]]
            goes_on = np.True_
            while goes_on.all():
                now = self.body(*now, *given)
                goes_on = now[0] > 0
            for result, value in zip(results, now, strict=True):
                result[paths] = value
            paths = paths[goes_on]
        return results


def _is_given(symbol: Symbol) -> bool:
    return symbol.stage < Stage.TRIAL


def repeated(
    start: Sequence[Symbol], next_of: Callable[[list[Symbol]], Sequence[Symbol]]
) -> list[Symbol]:
    """Apply ``next_of`` to some values for as long as the first is positive, and give the last."""
    variables = [Symbol(Stage.TRIAL) for _ in start]
    outputs = next_of(variables)
    inputs = dependencies(outputs, _is_given, variables).inputs
    repetition = Repetition(Program(outputs, _is_given, inputs))
    return parts_of(apply(repetition, *start, *inputs[len(start) :]), len(start))
