"""Jumps and walls round a cell's continuous step, for the schemes that solve at its midpoint.

The jumps of the first half are taken before that step, and those of the second half after it. So
each value holds exactly the jumps that came before it, and no jump is more than half a cell off.
"""

from dataclasses import replace

from solver.stepping.cell.history import History
from solver.stepping.cell.jumps import Jumps
from solver.stepping.cell.quantities import LEFT, MIDDLE, RIGHT, Cell, Vector
from solver.stepping.cell.resets import Resets
from solver.stepping.cell.walls import within_walls
from solver.stepping.engine.recurrence import Recurrence
from solver.stepping.engine.symbols import Symbol, added


class Events:
    """One cell's jumps and walls.

    ``weights`` holds each term's kernel within the cell, and ``left`` what the earlier cells give
    at its left node.
    """

    def __init__(self, cell: Cell, history: History, weights: Vector, left: Vector) -> None:
        self._cell, self._history, self._weights = cell, history, weights
        self.left = history.with_short_delays(left, left)
        self._jumps = Jumps(cell, weights)
        self.early = self._jumps.taken(self.left, LEFT, MIDDLE)
        self.start = self.early.added_to(self.left)  # from which the continuous step sets out

    def at_midpoint(self, free: Vector) -> list[Symbol]:
        """Keep the values that the step gives at the midpoint within the walls."""
        return within_walls(self._cell, self._weights, self.start, free, LEFT, MIDDLE)

    def recurrence(
        self, free: Vector, x: Vector, increments: dict[int, Symbol], stored: Vector
    ) -> Recurrence:
        """Finish the step, whose output ``x`` is the state at its midpoint.

        ``free`` is that state before the walls have acted, so ``x`` is ``at_midpoint(free)``.
        ``increments`` maps each term that does not jump to its g Δ over the whole cell.
        ``stored`` is what delays read back: ``self.left`` or ``x``, as the step reads its history.
        """
        cell, history, model = self._cell, self._history, self._cell.model
        right = self._at_right(free, x, increments) if model.jump_terms or model.walls else x
        reads_left_node = stored is not x  # so it is of order 1, or damps
        path = {LEFT: self.start, MIDDLE: x, RIGHT: right}
        resets = Resets(cell, self._weights, path, increments, keeps_drift=reads_left_node)
        midpoint, right = resets.state(MIDDLE), resets.state(RIGHT)
        late = self._jumps.taken(right, MIDDLE, RIGHT)
        jumps = {k: self.early.increments[k] + late.increments[k] for k in model.jump_terms}
        increments = {k: (increments | jumps)[k] + part for k, part in resets.increments().items()}
        walled = {wall.unknown: late.added_to(right)[wall.unknown] for wall in model.walls}
        stored = stored if reads_left_node else midpoint
        step = history.recurrence(midpoint, increments, stored, walled)
        moves = [*self.early.moves, *added(late.moves, resets.jump_moves)]
        return self._jumps.added_to(replace(step, jump_moves=moves))

    def _at_right(self, free: Vector, x: Vector, increments: dict[int, Symbol]) -> list[Symbol]:
        """Give the state at the right node, before the jumps of the second half."""
        cell, history = self._cell, self._history
        before = self.early.added_to(history.added_to(cell.forcing_averages(RIGHT)))
        moves = cell.weighted_sums(self._weights, increments)
        right = history.with_short_delays(added(before, moves), x)
        return within_walls(cell, self._weights, x, right, MIDDLE, RIGHT, origin=free)
