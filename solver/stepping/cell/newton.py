"""Solve a nonlinear cell on all paths: by Newton's method, and by a search where that fails."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from solver.core import Array
from solver.stepping.cell.constraints import mirrored, reflected
from solver.stepping.cell.quantities import Vector
from solver.stepping.engine.program import Iteration, Program, dependencies
from solver.stepping.engine.symbols import (
    ONE,
    ZERO,
    Stage,
    Symbol,
    added,
    replaced,
    smallest,
    summed,
)

_FIRST_ITERATIONS, _MORE_ITERATIONS = 3, 8  # on all paths, and then on those that still move
_TOLERANCE = np.array(1e-7)  # on the last step, whose square is the error that remains
_REACHES = np.append(0, 2.0 ** np.arange(-12, 12.5, 0.5))[:, None]  # of a scan, in residuals
_SECTIONS, _ROUNDS = np.linspace(0, 1, 33)[:, None], 7  # by which a step of that scan is narrowed
_POLE_GROWTH = 1e3  # a residual that has grown by more at its change of sign has a pole there
_DAMPED_STEPS = (0.1,) * 10 + (0.3,) * 10
# Beside a pole a step only doubles the distance, and from far away it only halves it.
_MAX_GUARDED_STEPS, _MAX_HALVINGS = 60, 30


def values_at(formulas: Vector, x: Vector, point: Vector) -> list[Symbol]:
    """Put a point in the place of x in each formula."""
    return [replaced(formula, dict(zip(x, point, strict=True))) for formula in formulas]


def eliminate(matrix: list[list[Symbol]], right: Vector) -> tuple[list[Symbol], Symbol]:
    """Give a linear system's solution and determinant. Near the identity it needs no pivoting."""
    matrix, right = list(matrix), list(right)
    determinant, size = ONE, len(right)
    for k in range(size):
        determinant *= matrix[k][k]
        for row in range(k + 1, size):
            ratio = matrix[row][k] / matrix[k][k]
            matrix[row] = [a - ratio * b for a, b in zip(matrix[row], matrix[k], strict=True)]
            right[row] -= ratio * right[k]
    x = [ZERO] * size
    for k in reversed(range(size)):
        x[k] = (right[k] - summed(matrix[k][j] * x[j] for j in range(k + 1, size))) / matrix[k][k]
    return x, determinant


def _is_given(symbol: Symbol) -> bool:
    return symbol.stage < Stage.TRIAL


def _when_called(outputs: Vector, inputs: Vector) -> Callable[..., list[Any]]:
    """Lay a program out on its first call, which for most equations never comes."""
    program = cache(partial(Program, outputs, _is_given, inputs))
    return lambda *values: program()(*values)


class Root(Iteration):
    """An operation on ``arguments`` that finds the x whose residual is 0, from ``known``.

    One Newton step and one more with the same matrix are enough, as a rule. So they are written
    out in the cell's step, and the iteration goes on only where they fall short. ``matrix`` is
    minus the residual's Jacobian. The root must keep ``pole_distances`` positive.
    """

    def __init__(
        self,
        x: Vector,
        known: Vector,
        residual: Vector,
        matrix: list[list[Symbol]],
        pole_distances: Vector,
    ) -> None:
        frozen = [values_at(row, x, known) for row in matrix]

        def chord_step(point: Vector, residual_there: Vector) -> tuple[Vector, Vector]:
            """Step with the frozen matrix. Give the new point, and the step relative to it."""
            steps = eliminate(frozen, residual_there)[0]
            after = added(point, steps)
            return after, [step / value for step, value in zip(steps, after, strict=True)]

        first_steps, first_determinant = eliminate(frozen, values_at(residual, x, known))
        first = added(known, first_steps)
        second, second_steps = chord_step(first, values_at(residual, x, first))
        # A residual that rises through its root marks the branch beyond a blow-up.
        guard = smallest([first_determinant, *values_at(pole_distances, x, second)])

        # From any x, the iteration repeats the frozen step, and `otherwise` takes full ones.
        nearer, relative_steps = chord_step(x, residual)
        steps, determinant = eliminate(matrix, residual)
        moved, determinant = added(x, steps), smallest([determinant, *pole_distances])
        inside = mirrored(x, pole_distances)
        needed = [*moved, determinant, *residual, *nearer, *inside]
        given = dependencies(needed, _is_given, [*x, *known]).inputs[len(x) :]
        again = Program([*nearer, *relative_steps], _is_given, [*x, *given])
        super().__init__([*second, *second_steps, guard, *given], again)
        self._iterate = _when_called([*moved, *steps, determinant], [*x, *given])
        self._residual = _when_called(residual, [*x, *given])
        self._has_poles = bool(pole_distances)
        self._distances = _when_called(pole_distances, [*x, *given])
        self._mirrored = _when_called(inside, [*x, *given])

    def otherwise(self, *given: Any) -> Array:
        """Find the root by Newton's method in full. A path that has none gets NaN."""
        x, hard = self._newton(given[: self.size], given, _FIRST_ITERATIONS)
        is_lost = ~np.isfinite(sum(given[: self.size]) + np.zeros(len(hard)))
        x[:, is_lost], hard[is_lost] = np.nan, False
        if hard.any():  # as a rule on a few paths, so the rest are spared the work
            on_hard_paths = [np.broadcast_to(value, hard.shape)[hard] for value in given]
            x[:, hard] = self._carefully(x[:, hard], on_hard_paths)
        return x[0] if self.size == 1 else x

    def _newton(
        self, start: Sequence[Array] | Array, given: Sequence[Any], most: int
    ) -> tuple[Array, Array]:
        """Take up to that many steps. Give the values, and on which paths they are no root."""
        iterate = self._iterate(*start, *given)
        for _ in range(most - 1):
            iterate = self._iterate(*iterate[: self.size], *given)
            moving = self._is_moving(iterate, given[: self.size])
            if not np.count_nonzero(moving & (iterate[-1] > 0)):  # the rest lie beyond a blow-up
                break
        x = np.array(np.broadcast_arrays(*iterate[: self.size]))
        return x, moving | ~(iterate[-1] > 0) | np.isnan(x).any(axis=0)

    def _carefully(self, start: Array, given: list[Array]) -> Array:
        """Go on with Newton's method, and search where that fails."""
        x, failed = self._newton(start, given, _MORE_ITERATIONS)
        if failed.any():
            x[:, failed] = self._search([value[failed] for value in given])
        return x

    def _is_moving(self, iterate: Sequence[Array], known: Sequence[Array]) -> Array:
        values, steps = iterate[: self.size], iterate[self.size : -1]
        moving = np.False_
        for x, step, start in zip(values, steps, known, strict=True):
            moving = moving | (np.abs(step) > _TOLERANCE * (np.abs(x) + np.abs(start)))
        return np.asarray(moving)

    def _search(self, given: list[Array]) -> Array:
        known = given[: self.size]
        if self._has_poles:
            return self._beside_poles(known, given)
        if self.size == 1:
            return self._nearest_crossing(known[0], given)
        return self._damped(known, given)

    def _damped(self, known: list[Array], given: list[Array]) -> Array:
        x = known
        for damping in _DAMPED_STEPS:
            steps = self._iterate(*x, *given)[self.size : -1]
            x = [value + damping * step for value, step in zip(x, steps, strict=True)]
        root, failed = self._newton(x, given, _MAX_GUARDED_STEPS)
        return np.where(failed, np.nan, root)

    def _beside_poles(self, known: list[Array], given: list[Array]) -> Array:
        """Start on the right side of each pole, and halve any Newton step that would cross one."""
        x = reflected(self._mirrored, known, given)
        for _ in range(_MAX_GUARDED_STEPS):
            iterate = self._iterate(*x, *given)
            steps, is_moving = np.array(iterate[self.size : -1]), self._is_moving(iterate, list(x))
            for _ in range(_MAX_HALVINGS):
                crosses = np.min(self._distances(*(x + steps), *given), axis=0) <= 0
                if not crosses.any():
                    break
                steps[:, crosses] /= 2
            x += steps
            if not is_moving.any():
                break
        return np.where(~is_moving & (iterate[-1] > 0), x, np.nan)

    def _nearest_crossing(self, x: Array, given: list[Array]) -> Array:
        """Move the one unknown the way that its residual points, and close in on a change of sign.

        This copes with kinks and infinite slopes, as in max(x, 0) and sqrt(x).
        """
        [increment], paths = self._residual(x, *given), np.arange(len(x))
        points = x + increment * _REACHES
        for _ in range(_ROUNDS + 1):
            [residual] = self._residual(points, *given)
            first = np.maximum((~(residual * np.sign(increment) > 0)).argmax(axis=0), 1)
            before, after = points[first - 1, paths], points[first, paths]
            beyond = residual[first, paths]
            points = before + (after - before) * _SECTIONS
            points[-1] = after
        # The boundary of the domain is no root, and neither is a pole.
        is_bounded = np.abs(beyond) <= _POLE_GROWTH * np.abs(increment)
        return np.where((beyond * np.sign(increment) <= 0) & is_bounded, after, np.nan)
