"""One cell's step, with all that it reads of the cells before, and leaves for those after."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.core import Array, allowance, cached_property
from solver.equations import Kernel
from solver.stepping.engine.program import Program
from solver.stepping.engine.symbols import ZERO, Operation, Stage, Symbol, sourced
from solver.stepping.weights.averages import Sampling, diagonal_weights, final_weights, weight_table
from solver.stepping.weights.tables import Table, dense_bytes, weighted_sums


class Carried(NamedTuple):
    """A value that goes from each cell to the next."""

    now: Symbol
    next: Symbol
    start: Symbol

    @property
    def is_moving(self) -> bool:
        return self.now.stage is Stage.STATE


class Channel(NamedTuple):
    """The history increments of one unknown that one kernel with memory weighs."""

    target: int
    kernel: Kernel
    value: Symbol


class Lagged(NamedTuple):
    """A value that comes back after some cells. Before the first cell it counts as 0."""

    value: Symbol
    cells: Callable[[int], int]  # of the lag, on a grid of m; at least 1
    later: Symbol  # the value of that many cells before
    earlier: Symbol  # and that of the cell before it


class Lookup:
    """An operation that keeps a value in each cell, and gives back two rows that each path picks.

    Its arguments are the cell's number, the value for that row, and the first of the two rows.
    A row that is not yet written holds 0.
    """

    size = 2

    def on(self, m: int, paths: int) -> Operation:
        """Give the function that does it on that grid, with a table of its own."""
        table, columns = np.zeros((m + 1, paths)), np.arange(paths)

        def look_up(cell: Array, value: Array, row: Array) -> Array:
            table[int(cell.item())] = value
            places = row.astype(np.intp) * paths + columns
            return table.take([places, places + paths], mode="clip")

        return look_up

    def __call__(self, *args: Array) -> Array:
        raise TypeError("it must be given its grid first")


class Guard(NamedTuple):
    """A value that must not be negative. A path on which it is has been lost, for that cause."""

    margin: Symbol
    cause: str


@dataclass(frozen=True)
class Recurrence:
    """One cell's step. `solver.stepping.engine.time_stepping` takes it through all cells."""

    outputs: Sequence[Symbol]
    carried: Sequence[Carried]
    remembered: dict[int, Symbol]  # for each unknown with memory, its sum over the earlier cells
    channels: Sequence[Channel]
    sampling: Sampling
    lagged: Sequence[Lagged] = ()
    lookups: Sequence[Lookup] = ()
    guards: Sequence[Guard] = ()
    jumps_so_far: Symbol = ZERO  # that its clocks have taken
    # How far jumps move each unknown before the continuous step, and then how far after it.
    jump_moves: Sequence[Symbol] = ()

    @property
    def past(self) -> list[Symbol]:
        """What it reads of earlier cells, beside what is carried."""
        taps = (tap for lagged in self.lagged for tap in (lagged.later, lagged.earlier))
        return [*self.remembered.values(), *taps]

    @property
    def stored(self) -> list[Symbol]:
        """What it leaves for later cells, beside what is carried."""
        return [*(c.value for c in self.channels), *(lagged.value for lagged in self.lagged)]

    def operations_on(self, m: int, noise: Array) -> dict[Operation, Operation]:
        return {lookup: lookup.on(m, noise.shape[2]) for lookup in self.lookups}

    @cached_property
    def _starts(self) -> Program:
        return Program([carried.start for carried in self.carried])

    def starts(self, values: Mapping[str, Any], m: int, noise: Array) -> list[Array]:
        """Give the first value of all that is carried, each in the shape (paths,)."""
        starts = self._starts(*sourced(self._starts.inputs, values, m, noise))
        return [np.full(noise.shape[2], start, dtype=float) for start in starts]

    def tables(self, m: int) -> list[Table]:
        dense = {channel.kernel for channel in self.channels if channel.kernel.is_dense}
        allowance().check_weights(len(dense), len(dense) * dense_bytes(m))
        return [weight_table(channel.kernel, m, self.sampling) for channel in self.channels]


class Stepped(NamedTuple):
    outputs: Array  # (outputs, m, paths)
    carried: list[Array]  # after the last cell, each of shape (paths,): the running sums first
    channels: Sequence[Channel]
    history_increments: Array  # (m, channels, paths)

    def add_memory(self, to: Array, sampling: Sampling, *, with_diagonal: bool) -> None:
        """Weigh the past again, for other times. ``to`` has the shape (unknowns, m, paths)."""
        m = len(self.history_increments)
        for index, (target, kernel, _) in enumerate(self.channels):
            values = self.history_increments[:, index]
            to[target] += weighted_sums(weight_table(kernel, m, sampling), values)
            if with_diagonal:
                to[target] += diagonal_weights(kernel, m, sampling)[:, None] * values

    def at_end(self, unknowns: int, *, averages_s: bool) -> Array:
        """Give the sums over all cells at t = T, shape (unknowns, paths)."""
        sums, m = np.array(self.carried[:unknowns]), len(self.history_increments)
        for index, (target, kernel, _) in enumerate(self.channels):
            sums[target] += final_weights(kernel, m, averages_s) @ self.history_increments[:, index]
        return sums
