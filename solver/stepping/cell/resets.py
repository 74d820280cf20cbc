"""Resets: the jumps that come when a step meets a wall, at the time at which it does.

The step is first taken as if there were none. Where it has met the wall, the jump is added, and so
is what the jump changes in the drift for the rest of the step. Without noise, the order stays 2.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.equations import Wall
from solver.stepping.cell.quantities import LEFT, RIGHT, Cell, Vector
from solver.stepping.cell.walls import after_a_jump, meeting
from solver.stepping.engine.symbols import ZERO, Symbol, added, apply, only_where


class _Reset(NamedTuple):
    """What one wall does in a step."""

    wall: Wall
    has_come: dict[int, Symbol]  # 1 or 0, by each later point of the cell
    share: Symbol  # of the step that lies before it
    jumps: dict[int, Symbol]  # of the terms on its driver, without their kernels
    drift_changes: dict[int, Symbol]


def _reset_at(
    cell: Cell,
    weights: Vector,
    wall: Wall,
    path: Mapping[int, Vector],
    drifts: Mapping[int, Symbol],
) -> _Reset:
    model, has_come, share, so_far = cell.model, {}, ZERO, ZERO
    for first, last in pairwise(path):
        meets, part = meeting(cell, weights, wall, (path[first], path[last]), (first, last))
        is_first = meets * (1 - so_far)
        share += is_first * (first + part * (last - first)) / RIGHT
        so_far = has_come[last] = so_far + is_first
    start, end, s = path[LEFT], path[RIGHT], cell.time(LEFT) + share * cell.h
    before = [a + share * (b - a) for a, b in zip(start, end, strict=True)]
    # Another unknown's reset may have carried it beyond the wall already.
    outermost = np.minimum if wall.inward > 0 else np.maximum
    before[wall.unknown] = apply(outermost, start[wall.unknown], ZERO + wall.level)
    jumps = {
        k: cell.at_time(term.integrand, before, s)
        for k, term in model.jump_terms.items()
        if term.noise == wall.resets
    }
    after = added(before, cell.weighted_sums(weights, jumps))
    changes = {}
    for k, taken in drifts.items():
        term = model.terms[k]
        # Its own drift may be far steeper on the wall than the step has taken it to be.
        is_own = term.target == wall.unknown
        old = taken / cell.h if is_own else cell.at_time(term.integrand, before, s)
        changes[k] = cell.at_time(term.integrand, after, s) - old
    return _Reset(wall, has_come, share, jumps, changes)


class Resets:
    """The resets along a step's path, which maps some points of the cell to the state there.

    ``drifts`` holds the step's increment of each drift term that a reset is to change. A scheme
    that damps gives none, since a stiff drift would overshoot.
    """

    def __init__(
        self, cell: Cell, weights: Vector, path: Mapping[int, Vector], drifts: Mapping[int, Symbol]
    ) -> None:
        self._cell, self._weights, self._path = cell, weights, path
        self._resets = [_reset_at(cell, weights, wall, path, drifts) for wall in cell.model.resets]

    def increments(self, until: int = RIGHT) -> dict[int, Symbol]:
        """Give what the resets add to each term up to that point, without its kernel."""
        totals = dict.fromkeys(range(len(self._cell.model.terms)), ZERO)
        for reset in self._resets:
            rest = (until / RIGHT - reset.share) * self._cell.h
            parts = reset.jumps | {k: rest * change for k, change in reset.drift_changes.items()}
            for k, part in parts.items():
                totals[k] += only_where(reset.has_come[until], part)
        return totals

    def state(self, point: int) -> list[Symbol]:
        """Give the state at that point, with the resets that have come."""
        model, before = self._cell.model, self._path[point]
        after = added(before, self._moves(point))
        for k in {wall.unknown for wall in model.resets}:  # its other wall still holds it
            after[k] = after_a_jump(model.walls_of(k), before[k], after[k])
        return after

    def _moves(self, point: int) -> list[Symbol]:
        return self._cell.weighted_sums(self._weights, self.increments(point))

    @property
    def jump_moves(self) -> list[Symbol]:
        """How far each unknown moves, if the step's continuous piece ends on the wall."""
        moves, end = self._moves(RIGHT), self._path[RIGHT]
        for k in {wall.unknown for wall in self._cell.model.resets}:
            moves[k] = self.state(RIGHT)[k] - end[k]
        for reset in self._resets:
            unknown, level = reset.wall.unknown, reset.wall.level
            moves[unknown] += reset.has_come[RIGHT] * (end[unknown] - level)
        return moves
