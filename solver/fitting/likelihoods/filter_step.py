"""One step of Kalman's filter, in symbols: carry a mean and a covariance on, and then read.

Between readings they follow  m' = E f,  P' = A P + P Aᵀ + E D  with  A = E ∇f.  The means are over
the normal law itself, to second order. For a linear equation that is exact.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solver.core import TINY
from solver.fitting.formulas import VALUE
from solver.fitting.likelihoods.base import Reading
from solver.fitting.likelihoods.dynamics import Dynamics
from solver.language import Node
from solver.stepping import (
    ZERO,
    Carried,
    Recurrence,
    Sampling,
    Stage,
    Symbol,
    apply,
    derivative,
    from_tree,
    nan_if_negative,
    replaced,
    summed,
)

Symbols: TypeAlias = Any  # a NumPy array of them, so that @ multiplies matrices
# A linear step is this often doubled from a short one. That is exact to seven digits for rates of
# up to 200 for each step, and to four at 1,024.
_DOUBLINGS = 12
_FASTEST = 1024  # faster rates get no value, as a search would climb on the step's own error


class Law(NamedTuple):
    mean: Symbols
    covariance: Symbols


def _symmetric(size: int, entry: Callable[[int, int], Symbol]) -> Symbols:
    matrix = np.full((size, size), ZERO)
    for i, j in combinations_with_replacement(range(size), 2):
        matrix[i, j] = matrix[j, i] = entry(i, j)
    return matrix


def _runge_kutta(
    rates: Callable[..., Sequence[Symbols]], t: Symbol, h: Symbol, start: Sequence[Symbols]
) -> list[Symbols]:
    """Take the classical step of order 4 for some arrays."""

    def moved(by: Symbol, slopes: Sequence[Symbols]) -> list[Symbols]:
        return [value + slope * by for value, slope in zip(start, slopes, strict=True)]

    first = rates(t, *start)
    second = rates(t + h / 2, *moved(h / 2, first))
    third = rates(t + h / 2, *moved(h / 2, second))
    fourth = rates(t + h, *moved(h, third))
    slopes = zip(first, second, third, fourth, strict=True)
    return moved(h / 6, [a + (b + c) * 2 + d for a, b, c, d in slopes])


class FilterStep:
    """The step, which reads its inputs from the rows of a table of the shape (rows, steps, lanes).

    The rows are the step's time and length, each reading's value, whether each was made, the
    parameters, and then the first values of all that is carried.
    """

    def __init__(self, dynamics: Dynamics, parameters: Sequence[str]) -> None:
        self._dynamics, self._size, self.rows = dynamics, len(dynamics.keys), 0
        t, h = self._input(), self._input()
        values, flags = ([self._input() for _ in dynamics.readings] for _ in range(2))
        self._parameters = {key: self._input(slice(1)) for key in parameters}
        self._x = [Symbol(Stage.TRIAL) for _ in dynamics.keys]
        self._before = law = Law(
            np.array([Symbol(Stage.STATE) for _ in self._x]),
            _symmetric(self._size, lambda *_: Symbol(Stage.STATE) if dynamics.is_random else ZERO),
        )
        self._starts = [self._input(0) for _ in self.flat(law)]
        is_steady = dynamics.is_linear and dynamics.is_autonomous
        law = self._doubled(law, h) if is_steady else Law(*_runge_kutta(self._rates, t, h, law))
        self.predictions: list[Symbol] = []  # each reading's innovation, and its variance
        for reading, value, flag in zip(dynamics.readings, values, flags, strict=True):
            law = self._read(law, t + h, reading, value, flag)
        self.after = law

    def _input(self, steps: slice | int = slice(None)) -> Symbol:
        row, self.rows = self.rows, self.rows + 1
        return Symbol(Stage.PER_PATH, lambda _, table: table[row, steps])

    def flat(self, law: Law) -> list[Any]:
        """List what is carried of a law."""
        upper = law.covariance[np.triu_indices(self._size)] if self._dynamics.is_random else []
        return [*law.mean, *upper]

    def recurrence(self, outputs: Sequence[Symbol]) -> Recurrence:
        carried = map(Carried, self.flat(self._before), self.flat(self.after), self._starts)
        return Recurrence(outputs, list(carried), {}, [], Sampling.TO_RIGHT)

    def _symbol(self, tree: Node, t: Symbol) -> Symbol:
        names = dict(zip(self._dynamics.keys, self._x, strict=True))
        return from_tree(tree, self._parameters | names | {"t": t})

    def _mean(self, value: Symbol, law: Law) -> Symbol:
        """Average a function of the coordinates over a law, to second order."""
        curvature = summed(
            derivative(derivative(value, self._x[i]), self._x[j]) * law.covariance[i, j]
            for i, j in product(range(self._size), repeat=2)
            if law.covariance[i, j] is not ZERO
        )
        return replaced(value + curvature / 2, dict(zip(self._x, law.mean, strict=True)))

    def _coefficients(self, t: Symbol, law: Law) -> tuple[Symbols, Symbols, Symbols]:
        """Give the means of the drift, of its Jacobian, and of the noises' covariance."""
        drift = [self._symbol(tree, t) for tree in self._dynamics.drift]
        jacobian = [[self._mean(derivative(f, x), law) for x in self._x] for f in drift]
        trees = self._dynamics.covariance
        noise = _symmetric(self._size, lambda i, j: self._mean(self._symbol(trees[i][j], t), law))
        return np.array([self._mean(f, law) for f in drift]), np.array(jacobian), noise

    def _covariance_rate(self, jacobian: Symbols, covariance: Symbols, noise: Symbols) -> Symbols:
        half = jacobian @ covariance
        return _symmetric(self._size, lambda i, j: half[i, j] + half[j, i] + noise[i, j])

    def _rates(self, t: Symbol, mean: Symbols, covariance: Symbols) -> list[Symbols]:
        drift, jacobian, noise = self._coefficients(t, Law(mean, covariance))
        return [drift, self._covariance_rate(jacobian, covariance, noise)]

    def _doubled(self, law: Law, h: Symbol) -> Law:
        """Take a linear step of any length, which maps x to Φ x + c and adds the covariance Q."""
        origin = Law(np.full(self._size, ZERO), np.full((self._size, self._size), ZERO))
        constant, jacobian, noise = self._coefficients(ZERO, origin)

        def rates(_: Symbol, flow: Symbols, mean: Symbols, covariance: Symbols) -> list[Symbols]:
            spread = self._covariance_rate(jacobian, covariance, noise)
            return [jacobian @ flow, jacobian @ mean + constant, spread]

        def mapped(law: Law) -> Law:
            spread = flow @ law.covariance @ flow.T + added.covariance
            return Law(flow @ law.mean + added.mean, _symmetric(self._size, spread.item))

        unit = origin.covariance + np.eye(self._size)
        doublings = _DOUBLINGS if any(entry is not ZERO for entry in jacobian.flat) else 0
        # Traces bound the rates whatever the unknowns' units, which the entries would not.
        first, second = summed(jacobian.diagonal()), summed((jacobian @ jacobian).diagonal())
        squared_rate = apply(np.maximum, first * first, apply(np.abs, second))
        # This is 0, or NaN where the rates are too fast.
        check = nan_if_negative(_FASTEST**2 - squared_rate * h * h) if doublings else ZERO
        short = (h + check) / 2**doublings
        flow, *rest = _runge_kutta(rates, ZERO, short, [unit, *origin])
        added = Law(*rest)
        for _ in range(doublings):
            flow, added = flow @ flow, mapped(added)
        return mapped(law)

    def _read(self, law: Law, t: Symbol, reading: Reading, value: Symbol, flag: Symbol) -> Law:
        """Predict one reading, and condition the law on it if its flag is 1."""
        formula, noise = self._symbol(reading.mean, t), self._symbol(reading.noise, t)
        value = from_tree(reading.transform, self._parameters | {"t": t, VALUE: value})
        slopes = np.array([self._mean(derivative(formula, x), law) for x in self._x])
        shared = law.covariance @ slopes
        innovation = value - self._mean(formula, law)
        variance = slopes @ shared + self._mean(noise * noise, law)
        self.predictions += [innovation, variance]
        gain = shared * flag / (variance + TINY)
        mean = law.mean + gain * innovation
        covariance = _symmetric(self._size, (law.covariance - np.outer(gain, shared)).item)
        for k, key in enumerate(self._dynamics.keys):
            if reading.is_exact and formula is self._x[k]:  # to the last digit
                mean[k] = flag * value + (1 - flag) * law.mean[k]
                covariance[k] = covariance[:, k] = covariance[k] * (1 - flag)
            elif key in self._dynamics.under_roots:
                mean[k] = apply(np.maximum, mean[k], ZERO)
        return Law(mean, covariance)
