"""Resets: the jumps that come when a step meets a wall, at the time at which it does.

The step is first taken as if there were none. Where it has met the wall, the jump is added, and so
is what the jump changes in the drift and the noise for the rest of the step. Without noise, the
order stays 2.

A path that meets the wall has bent away from its chord by then. Each noise is taken to have bent
by its regression on the path, which gives the part of its increment that lies after the reset.
"""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from solver.core import TINY, cached_property
from solver.equations import Term, Wall
from solver.stepping.cell.kicks import kicked_by_resets, reset_at_once
from solver.stepping.cell.quantities import LEFT, RIGHT, Cell, Vector, covariance_rate
from solver.stepping.cell.walls import after_a_jump, meeting
from solver.stepping.engine.symbols import ZERO, Symbol, added, apply, only_where, rounded, summed

Path = Mapping[int, Vector]  # the state at some points of a cell
Increments = Mapping[int, Symbol]  # of some terms over the step, without their kernels


def _regression(cell: Cell, weights: Vector, unknown: int, x: Vector) -> list[Symbol]:
    """Give how far each noise moves, on average, where the noises move an unknown by 1."""
    loadings = cell.loadings(weights, unknown, x)
    covariances = [
        summed(cell.covariation(noise, other) * loading for other, loading in loadings)
        for noise in range(len(cell.model.noises))
    ]
    variance = covariance_rate(cell, weights, (unknown, unknown), x)
    return [covariance / (variance + TINY) for covariance in covariances]


class _Reset:
    """What one wall does in a step. ``taken`` holds each term's increment without the reset."""

    def __init__(
        self, cell: Cell, weights: Vector, wall: Wall, path: Path, taken: Increments
    ) -> None:
        self.wall = wall
        self._cell, self._weights, self._path, self._taken = cell, weights, path, taken
        self._slopes = _regression(cell, weights, wall.unknown, path[LEFT])
        self._find_meeting()
        self._time = cell.time(LEFT) + self._share * cell.h
        start, end = path[LEFT], path[RIGHT]
        self._before = [a + self._share * (b - a) for a, b in zip(start, end, strict=True)]
        # On a coarse grid, the rest of the last step may have carried it beyond the wall again.
        outermost = np.minimum if wall.inward > 0 else np.maximum
        self._before[wall.unknown] = apply(outermost, start[wall.unknown], ZERO + wall.level)
        self.jumps = {
            k: self._integrand(term, self._before)
            for k, term in cell.model.jump_terms.items()
            if term.noise == wall.resets
        }
        self.after = added(self._before, cell.weighted_sums(weights, self.jumps))

    def _find_meeting(self) -> None:
        """Find whether it has come by each later point, at what share, and at which noises."""
        cell, wall, so_far = self._cell, self.wall, ZERO
        self.has_come, self._share, self._noises = {}, ZERO, [ZERO] * len(self._slopes)
        for first, last in pairwise(self._path):
            ends = self._path[first], self._path[last]
            meets, part, bend = meeting(cell, self._weights, wall, ends, (first, last))
            is_first = meets * (1 - so_far)
            self._share += is_first * (first + part * (last - first)) / RIGHT
            so_far = self.has_come[last] = so_far + is_first
            for k, (a, b) in enumerate(zip(cell.noises(first), cell.noises(last), strict=True)):
                self._noises[k] += is_first * (a + part * (b - a) + self._slopes[k] * bend)

    def _integrand(self, term: Term, x: Vector) -> Symbol:
        return self._cell.at_time(term.integrand, x, self._time)

    def _time_left(self, until: int) -> Symbol:
        return (until / RIGHT - self._share) * self._cell.h

    def drift_changes(self, until: int) -> dict[int, Symbol]:
        """Give what the jump changes in each drift term, from then up to that point."""
        changes = {}
        for k, term in self._cell.model.drift_terms.items():
            # Its own drift may be far steeper on the wall than the step has taken it to be.
            is_own = term.target == self.wall.unknown
            old = self._taken[k] / self._cell.h if is_own else self._integrand(term, self._before)
            changes[k] = self._time_left(until) * (self._integrand(term, self.after) - old)
        return changes

    def noise_changes(self, until: int) -> dict[int, Symbol]:
        """Give what the jump changes in each noisy term, from then up to that point."""
        cell, model, unknown = self._cell, self._cell.model, self.wall.unknown
        follow_the_state = {
            term.target
            for term in model.continuous_terms.values()
            if term.noise is not None and model.inputs_of(term.integrand)
        }
        changes = {}
        for k, term in model.continuous_terms.items():
            if term.noise is None or term.target not in follow_the_state:
                continue
            rest = (cell.noises(until)[term.noise] - self._noises[term.noise]) * self._trust
            # All of its own old noise goes, so that none is left where the new one vanishes.
            if term.target == unknown:
                loading = cell.integrand(term, self._path[LEFT])
                old = loading * self._slopes[term.noise] * self._noisy_overshoot(until)
            else:
                old = self._integrand(term, self._before) * rest
            changes[k] = self._integrand(term, self.after) * rest - old
        return changes

    @cached_property
    def _trust(self) -> Symbol:
        """The share of the noise after the reset that is kept.

        Where the noise dies at the wall, the path tells nothing of it, and a guess would be biased.
        """
        pair = self.wall.unknown, self.wall.unknown
        on_wall, at_start = (
            covariance_rate(self._cell, self._weights, pair, x) + TINY
            for x in (self._before, self._path[LEFT])
        )
        return apply(np.minimum, on_wall / at_start, ZERO + 1)

    def _noisy_overshoot(self, point: int) -> Symbol:
        """Give how far the noise has moved the unknown from the wall, by that point."""
        cell, unknown = self._cell, self.wall.unknown
        drifts = {k: self._taken[k] for k in cell.model.drift_terms}
        drift = cell.weighted_sums(self._weights, drifts)[unknown] / cell.h
        return self._path[point][unknown] - self._before[unknown] - self._time_left(point) * drift


class Resets:
    """The resets along a step's path.

    ``taken`` holds the step's increment of each term that does not jump. A scheme that damps
    ``keeps_drift``, since a stiff one would overshoot.
    """

    def __init__(
        self, cell: Cell, weights: Vector, path: Path, taken: Increments, keeps_drift: bool
    ) -> None:
        self._cell, self._weights, self._path, self._keeps_drift = cell, weights, path, keeps_drift
        self._resets = [_Reset(cell, weights, wall, path, taken) for wall in cell.model.resets]
        self._outcomes = {point: self._outcome(point) for point in path if point != LEFT}

    def _met(self, until: int) -> dict[int, Symbol]:
        """Give what the resets that the path itself has met add to each term."""
        totals = dict.fromkeys(range(len(self._cell.model.terms)), ZERO)
        for reset in self._resets:
            drifts = {} if self._keeps_drift else reset.drift_changes(until)
            for k, part in (reset.jumps | drifts | reset.noise_changes(until)).items():
                totals[k] += only_where(reset.has_come[until], part)
        return totals

    def _outcome(self, point: int) -> tuple[dict[int, Symbol], list[Symbol]]:
        """Give what all resets add to each term up to that point, and the state there."""
        cell, model, before, met = self._cell, self._cell.model, self._path[point], self._met(point)
        moves = cell.weighted_sums(self._weights, met)
        after = added(before, moves)
        for reset in self._resets:  # a landing may be a state of rest, which rounding would leave
            k, level = reset.wall.unknown, ZERO + reset.wall.level
            landing = only_where(reset.has_come[point], reset.after[k])
            cancelled = reset.has_come[point] * level  # the size of what the jump took away
            after[k] = landing + rounded(after[k] - landing, cancelled)
        for k in {wall.unknown for wall in model.walls if moves[wall.unknown] is not ZERO}:
            after[k] = after_a_jump(model.walls_of(k), before[k], after[k])
        kicked = {wall.unknown for wall in kicked_by_resets(model)}
        set_off, after = reset_at_once(cell, self._weights, after, cell.time(point), kicked)
        return {k: total + set_off.get(k, ZERO) for k, total in met.items()}, after

    def increments(self) -> dict[int, Symbol]:
        """Give what the resets add to each term over the step, without its kernel."""
        return self._outcomes[RIGHT][0]

    def state(self, point: int) -> list[Symbol]:
        """Give the state at that point, with the resets that have come."""
        return self._outcomes[point][1]

    @property
    def jump_moves(self) -> list[Symbol]:
        """How far each unknown moves, if the step's continuous piece ends on the wall."""
        (increments, after), end = self._outcomes[RIGHT], self._path[RIGHT]
        moves = self._cell.weighted_sums(self._weights, increments)
        for k in {wall.unknown for wall in self._cell.model.walls}:
            if moves[k] is not ZERO:  # a wall may have shortened it
                moves[k] = after[k] - end[k]
        for reset in self._resets:
            unknown, level = reset.wall.unknown, reset.wall.level
            moves[unknown] += reset.has_come[RIGHT] * (end[unknown] - level)
        return moves
