"""Solve a nonlinear cell on all paths: by Newton's method, and by a search where that fails."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Array
from solver.formula.iteration import Iteration
from solver.formula.program import Program
from solver.formula.symbols import Rank, Symbol

_MAX_ITERATIONS = 10
_TOLERANCE = np.array(1e-7)  # on the last step, whose square is the error that remains
_REACHES = np.append(0, 2.0 ** np.arange(-12, 12.5, 0.5))[:, None]
_SECTIONS, _ROUNDS = np.linspace(0, 1, 33)[:, None], 7
_DAMPED_STEPS = (0.1,) * 10 + (0.3,) * 10 + (1.0,) * 10


def _is_given(symbol: Symbol) -> bool:
    return symbol.rank < Rank.TRIAL


class Attempt(NamedTuple):
    """A first try at the root, by the matrix of Newton's method at the starting point."""

    x: Sequence[Symbol]
    shares: Sequence[Symbol]  # its last step, as a share of each value
    determinant: Symbol


class Root(Iteration):
    """An operation on ``arguments`` that gives x with no excess, starting from ``known``.

    ``newton`` is a step from x and its matrix's determinant. ``held`` is one by the attempt's.
    """

    def __init__(
        self,
        x: Sequence[Symbol],
        known: Sequence[Symbol],
        excess: Sequence[Symbol],
        newton: tuple[Sequence[Symbol], Symbol],
        attempt: Attempt,
        held: Sequence[Symbol],
    ) -> None:
        steps, determinant = newton
        moved = [value + step for value, step in zip(x, steps, strict=True)]
        nearer = [value + step for value, step in zip(x, held, strict=True)]
        shares = [step / value for step, value in zip(held, nearer, strict=True)]
        given = Program([*moved, determinant, *excess, *nearer], _is_given, [*x, *known]).inputs
        given = given[len(x) :]
        # An excess that rises through its root marks the branch beyond a blow-up.
        arguments = [*attempt.x, *attempt.shares, attempt.determinant, *given]
        super().__init__(arguments, Program([*nearer, *shares], _is_given, [*x, *given]))
        self._iterate = Program([*moved, *steps, determinant], _is_given, [*x, *given])
        self._excess = Program(excess, _is_given, [*x, *given])

    def otherwise(self, *given: Any) -> Array:
        """By Newton's method in full, and with a verdict on each path."""
        size, iterate, known = self.size, self._iterate, given[: self.size]
        found = iterate(*known, *given)
        for iteration in range(_MAX_ITERATIONS):
            found = iterate(*found[:size], *given)
            moving = np.abs(found[size]) > _TOLERANCE * np.abs(found[0])
            for index in range(1, size):
                moving |= np.abs(found[size + index]) > _TOLERANCE * np.abs(found[index])
            if iteration and np.count_nonzero(moving):  # a root at 0 never settles by that test
                moving &= self._is_moving(found, known)
            if not np.count_nonzero(moving):
                if (found[-1] + found[0] * 0).min() > 0:
                    return found[0] if size == 1 else np.array(found[:size])
                break
        return self._mended(found, moving, given)

    def _is_moving(self, found: Sequence[Array], known: Sequence[Array]) -> Array:
        x, steps = found[: self.size], found[self.size : -1]
        sizes = (np.abs(a) + np.abs(b) for a, b in zip(x, known, strict=True))
        return np.any(
            [np.abs(d) > _TOLERANCE * s for d, s in zip(steps, sizes, strict=True)], axis=0
        )

    def _mended(self, found: Sequence[Array], moving: Array, values: Sequence[Any]) -> Array:
        x = np.array(np.broadcast_arrays(*found[: self.size]))
        failed = moving | ~(found[-1] > 0) | np.isnan(x).any(axis=0)
        x[:, failed] = np.nan
        for known in values[: self.size]:
            failed &= np.isfinite(known)
        if failed.any():
            own = [np.broadcast_to(value, failed.shape)[failed] for value in values]
            search = self._nearest_crossing if self.size == 1 else self._damped
            x[:, failed] = search(own[: self.size], own)
        return x[0] if self.size == 1 else x

    def _damped(self, known: list[Array], given: list[Array]) -> Array:
        x = known
        for share in _DAMPED_STEPS:
            found = self._iterate(*x, *given)
            x = [value + share * step for value, step in zip(x, found[self.size : -1], strict=True)]
        return np.where(~self._is_moving(found, known) & (found[-1] > 0), x, np.nan)

    def _nearest_crossing(self, known: list[Array], given: list[Array]) -> Array:
        """Walk the way that the excess points, and close in on where it changes sign.

        This copes with kinks, jumps and infinite slopes, as in max(x, 0), sign(x) and sqrt(x).
        """
        push, paths = self._excess(*known, *given)[0], np.arange(len(known[0]))
        points = known[0] + push * _REACHES
        for _ in range(_ROUNDS + 1):
            excess = self._excess(points, *given)[0]
            first = np.maximum((~(excess * np.sign(push) > 0)).argmax(axis=0), 1)
            before, after = points[first - 1, paths], points[first, paths]
            beyond = excess[first, paths]
            points = before + (after - before) * _SECTIONS
            points[-1] = after
        # The edge of the domain is no root, and neither is a pole.
        crossed = (beyond * np.sign(push) <= 0) & (np.abs(beyond) <= 1e3 * np.abs(push))
        return np.where(crossed, after, np.nan)
