"""Solve a nonlinear cell on all paths: by Newton's method, and by a search where that fails."""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from solver.core import Array
from solver.stepping.cell.constraints import mirrored, reflected
from solver.stepping.engine.iteration import Iteration
from solver.stepping.engine.program import Program, dependencies
from solver.stepping.engine.symbols import Stage, Symbol, apply

_FIRST_ITERATIONS, _MORE_ITERATIONS = 3, 8  # on all paths, and then on those that still move
_TOLERANCE = np.array(1e-7)  # on the last step, whose square is the error that remains
_REACHES = np.append(0, 2.0 ** np.arange(-12, 12.5, 0.5))[:, None]
_SECTIONS, _ROUNDS = np.linspace(0, 1, 33)[:, None], 7
_DAMPED_STEPS = (0.1,) * 10 + (0.3,) * 10
# Beside a pole a step only doubles the distance, and from far away it only halves it.
_MAX_GUARDED_STEPS, _MAX_HALVINGS = 60, 30


def smallest(values: Sequence[Symbol]) -> Symbol:
    return reduce(partial(apply, np.minimum), values)


def _is_given(symbol: Symbol) -> bool:
    return symbol.stage < Stage.TRIAL


def _when_called(outputs: Sequence[Symbol], inputs: Sequence[Symbol]) -> Callable[..., list[Any]]:
    """Lay a program out on its first call, which for most equations never comes."""
    program = cache(partial(Program, outputs, _is_given, inputs))
    return lambda *values: program()(*values)


class Attempt(NamedTuple):
    """A first try at the root, with the Jacobian frozen at the starting point."""

    x: Sequence[Symbol]
    relative_steps: Sequence[Symbol]  # its last step, divided by each value
    guard: Symbol  # positive where the attempt can be trusted


class Root(Iteration):
    """An operation on ``arguments`` that finds the x whose residual is 0, from ``known``.

    ``newton`` holds a full Newton step from x, and its Jacobian's determinant. ``frozen`` is a step
    with the Jacobian frozen at ``known``. The root must keep ``pole_distances`` positive.
    """

    def __init__(
        self,
        x: Sequence[Symbol],
        known: Sequence[Symbol],
        residual: Sequence[Symbol],
        newton: tuple[Sequence[Symbol], Symbol],
        attempt: Attempt,
        frozen: Sequence[Symbol],
        pole_distances: Sequence[Symbol],
    ) -> None:
        steps, determinant = newton
        determinant = smallest([determinant, *pole_distances])
        moved = [value + step for value, step in zip(x, steps, strict=True)]
        nearer = [value + step for value, step in zip(x, frozen, strict=True)]
        relative_steps = [step / value for step, value in zip(frozen, nearer, strict=True)]
        inside = mirrored(x, pole_distances)
        needed = [*moved, determinant, *residual, *nearer, *inside]
        given = dependencies(needed, _is_given, [*x, *known]).inputs[len(x) :]
        # A residual that rises through its root marks the branch beyond a blow-up.
        arguments = [*attempt.x, *attempt.relative_steps, attempt.guard, *given]
        super().__init__(arguments, Program([*nearer, *relative_steps], _is_given, [*x, *given]))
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
            own = [np.broadcast_to(value, hard.shape)[hard] for value in given]
            x[:, hard] = self._carefully(x[:, hard], own)
        return x[0] if self.size == 1 else x

    def _newton(
        self, start: Sequence[Array] | Array, given: Sequence[Any], most: int
    ) -> tuple[Array, Array]:
        """Take up to that many steps. Give the values, and on which paths they are no root."""
        found = self._iterate(*start, *given)
        for _ in range(most - 1):
            found = self._iterate(*found[: self.size], *given)
            moving = self._is_moving(found, given[: self.size])
            if not np.count_nonzero(moving & (found[-1] > 0)):  # the rest lie beyond a blow-up
                break
        x = np.array(np.broadcast_arrays(*found[: self.size]))
        return x, moving | ~(found[-1] > 0) | np.isnan(x).any(axis=0)

    def _carefully(self, start: Array, given: list[Array]) -> Array:
        """Go on with Newton's method, and search where that fails."""
        x, failed = self._newton(start, given, _MORE_ITERATIONS)
        if failed.any():
            own = [value[failed] for value in given]
            x[:, failed] = self._search(own[: self.size], own)
        return x

    def _is_moving(self, found: Sequence[Array], known: Sequence[Array]) -> Array:
        moving = np.False_
        for x, step, start in zip(found[: self.size], found[self.size : -1], known, strict=True):
            moving = moving | (np.abs(step) > _TOLERANCE * (np.abs(x) + np.abs(start)))
        return np.asarray(moving)

    def _search(self, known: list[Array], given: list[Array]) -> Array:
        if self._has_poles:
            return self._beside_poles(known, given)
        if self.size == 1:
            return self._nearest_crossing(known[0], given)
        return self._damped(known, given)

    def _damped(self, known: list[Array], given: list[Array]) -> Array:
        x = known
        for damping in _DAMPED_STEPS:
            found = self._iterate(*x, *given)
            x = [
                value + damping * step for value, step in zip(x, found[self.size : -1], strict=True)
            ]
        root, failed = self._newton(x, given, _MAX_GUARDED_STEPS)
        return np.where(failed, np.nan, root)

    def _beside_poles(self, known: list[Array], given: list[Array]) -> Array:
        """Start on the right side of each pole, and halve any Newton step that would cross one."""
        x = reflected(self._mirrored, known, given)
        for _ in range(_MAX_GUARDED_STEPS):
            found = self._iterate(*x, *given)
            steps, is_moving = np.array(found[self.size : -1]), self._is_moving(found, list(x))
            for _ in range(_MAX_HALVINGS):
                crosses = np.min(self._distances(*(x + steps), *given), axis=0) <= 0
                if not crosses.any():
                    break
                steps[:, crosses] /= 2
            x += steps
            if not is_moving.any():
                break
        return np.where(~is_moving & (found[-1] > 0), x, np.nan)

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
        crossed = (beyond * np.sign(increment) <= 0) & (np.abs(beyond) <= 1e3 * np.abs(increment))
        return np.where(crossed, after, np.nan)
