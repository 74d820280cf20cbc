"""Gear's backward differences of order 2 for the drift, on half cells. They are L-stable.

A midpoint rule keeps a fast decay ringing until its cells resolve it. This scheme damps that decay
within a step, so a stiff equation needs only the grid of its slow part. A step's drift adds

    U = 2/3 h g(x) + 1/3 (the U of the step before)

where x is the step's end. Noises, jumps, walls and kernels act as in the hybrid scheme.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from solver.core import Array, nodes
from solver.equations import Kernel, Model, Term, kernel_of
from solver.language import number
from solver.stepping.cell.history import factored
from solver.stepping.cell.quantities import MIDDLE, RIGHT, Vector
from solver.stepping.cell.switches import Held
from solver.stepping.engine.recurrence import Carried
from solver.stepping.engine.symbols import ONE, ZERO, Stage, Symbol
from solver.stepping.schemes import hybrid

# These steps take backward Euler, as a third of a transient's fall would carry a path past its
# level. With four, x' = -x³ keeps its sign from a start of 1e12.
_FIRST_STEPS = 4


def _weights(steps: int) -> Array:
    """Give the weight of each step's own rate. The step before has the rest."""
    return np.where(np.arange(steps) < _FIRST_STEPS, 1, 2 / 3)[:, None]


def _at_right_nodes(kernel: Kernel, steps: int) -> Array:
    """Average a kernel that is free of t around each step's end, so that no pulse is lost."""
    if kernel.s_mesh.is_plain:
        return kernel(nodes(steps, kernel.horizon)[1:, None], kernel.horizon)
    # Each rate covers as many half steps as it weighs in the end, with what later steps take over.
    numbers = np.arange(steps)
    firsts = 2 * numbers + (numbers >= _FIRST_STEPS)
    sums = np.add.reduceat(kernel.s_averages(2 * steps), firsts)
    rates = sums / np.diff(firsts, append=2 * steps)
    if np.isfinite(at_end := kernel(kernel.horizon, kernel.horizon)):
        rates[-1] = at_end  # as no average is centred there
    return rates[:, None]


def _coefficient(term: Term) -> Symbol:
    scale, unit = factored(term)
    return scale * Symbol(Stage.PER_CELL, lambda steps: _at_right_nodes(unit, steps))


def _is_rate(drift: Term) -> bool:
    return not drift.kernel.has_memory and drift.kernel.constant is None


class _BackwardDifferences(hybrid.Trapezoid):
    """A coefficient that varies in time is part of the rate here, so its term's kernel is 1."""

    damps = True

    def __init__(self, model: Model) -> None:
        rates = {k: term for k, term in model.drift_terms.items() if _is_rate(term)}
        terms, unit = list(model.terms), kernel_of(number(1), model.horizon)
        for k, term in rates.items():
            terms[k] = replace(term, kernel=unit, factor=number(1))
        super().__init__(replace(model, terms=tuple(terms)))
        self._weight = Symbol(Stage.PER_CELL, _weights)
        self._earlier = {k: Symbol(Stage.STATE) for k in model.drift_terms}
        self._coefficients = {k: _coefficient(term) for k, term in rates.items()}

    def increment(self, k: int, before: Vector, after: Vector, held: Held) -> Symbol:
        cell, term = self.cell, self.cell.model.terms[k]
        rate = cell.formula(term.integrand, after, MIDDLE if term.pole_times else RIGHT, held)
        latest = self._weight * cell.h * self._coefficients.get(k, ONE) * rate
        return latest + (1 - self._weight) * self._earlier[k]

    def carried(self, increments: Mapping[int, Symbol]) -> list[Carried]:
        return [Carried(earlier, increments[k], ZERO) for k, earlier in self._earlier.items()]


SCHEME = hybrid.with_drift_rule("BDF2", _BackwardDifferences, damps=True)
