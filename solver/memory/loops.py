"""The part of a march that must go cell by cell, taken a few cells at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solver.arrays import Array, accumulate
from solver.formula.program import Program
from solver.formula.symbols import Rank, Symbol
from solver.memory.past import Recurrence
from solver.memory.storage import BLOCK, Table
from solver.memory.tape import NUMPY, Block, Recent, Tape

engine = NUMPY  # solver.machine_code may replace it


class _Sums:
    """One unknown's sums over the earlier cells, for one block of cells at a time.

    Earlier blocks reach a block through one matrix product for each table.
    """

    def __init__(self, tables: Sequence[Table], left: Array) -> None:
        rows, count, paths = min(len(left), BLOCK), *left.shape[1:]
        self.tables, self.left = tables, left
        self.carries = [table.carry(left[:, index]) for index, table in enumerate(tables)]
        shapes = (rows, paths), (rows, rows, count), (rows, count, paths)
        self.recent = Recent(*map(np.empty, shapes))

    def open_block(self, start: int) -> None:
        sums, stop = self.recent.sums, start + len(self.recent.sums)
        sums[:] = self.carries[0](start, stop)
        for carry in self.carries[1:]:
            sums += carry(start, stop)
        for index, table in enumerate(self.tables):
            self.recent.weights[..., index] = table.near(start, stop)

    def close_block(self, start: int) -> None:
        self.left[start : start + len(self.recent.values)] = self.recent.values


class Memory:
    """The sums of all unknowns that have one. It fills ``left``, shape (m, channels, paths)."""

    def __init__(self, step: Recurrence, tables: Sequence[Table], left: Array) -> None:
        self.rows, self.paths = min(len(left), BLOCK), left.shape[2]
        targets, found = [channel.target for channel in step.channels], {}
        for target in dict.fromkeys(targets):
            span = slice(targets.index(target), targets.index(target) + targets.count(target))
            found[target] = _Sums(tables[span], left[:, span])
        self.sums = [found[target] for target in step.remembered]
        self.channels = [own for s in found.values() for own in s.recent.values.swapaxes(0, 1)]


class LoopBody:
    """From the states to the targets: the next states, and then what each channel is left.

    The states are those that are carried, and then the sums over the past.
    """

    def __init__(
        self,
        states: list[Symbol],
        targets: list[Symbol],
        kept: list[Symbol],
        is_ahead: Callable[[Symbol], bool],
    ) -> None:
        self.extra = [symbol for symbol in kept if symbol not in states and symbol not in targets]
        program = Program([*targets, *self.extra], is_ahead, states)
        self.ahead, self.tape = program.inputs[len(states) :], Tape(program)
        self.kept_places = list(map([*program.inputs, *program.outputs].index, kept))


class Loop:
    """The body's tape, with the arrays on which it is played."""

    def __init__(self, body: LoopBody, state: list[Array], memory: Memory, size: int) -> None:
        self.memory, self.size = memory, min(size, memory.rows)
        shape = self.size, memory.paths
        self._states = np.empty((len(state), self.size + 1, memory.paths))
        self.state = self._states[:, -1]
        self.state[:] = np.reshape(state, self.state.shape)
        self._ahead = [
            np.empty(shape if s.rank is Rank.PER_PATH else (self.size, 1)) for s in body.ahead
        ]
        recents = [sums.recent for sums in memory.sums]
        arrays = [
            *self._states[:, :-1],
            *(recent.sums for recent in recents),
            *(values[:, 0] if values.shape != shape else values for values in self._ahead),
            *self._states[:, 1:],
            *memory.channels,
            *np.empty((len(body.extra), *shape)),
        ]
        self._kept = [arrays[place] for place in body.kept_places]
        self._play = engine.player(body.tape, Block(memory.rows, memory.paths, arrays, recents))

    def advance(self, start: int, ahead: Sequence[Any]) -> list[Array]:
        """Take ``size`` cells. What is kept of them holds until the next call."""
        for standing, value in zip(self._ahead, ahead, strict=True):
            standing[...] = value
        self._states[:, 0] = self.state
        first = start % self.memory.rows
        if not first:
            for sums in self.memory.sums:
                sums.open_block(start)
        self._play(first, first + self.size)
        if first + self.size == self.memory.rows:
            for sums in self.memory.sums:
                sums.close_block(start - first)
        return [values[first % len(values) :][: self.size] for values in self._kept]


class Product:
    """With x_(j+1) = gain_j x_j, a cumulative product replaces the loop."""

    def __init__(self, start: Array, size: int) -> None:
        self.state, self.size = [start], size

    def advance(self, _: int, ahead: Sequence[Any]) -> list[Array]:
        gains = np.broadcast_to(ahead[0], (self.size, len(self.state[0])))
        values = np.empty(gains.shape)
        values[0], values[1:] = self.state[0], gains[:-1]
        accumulate(np.multiply, values)
        self.state = [values[-1] * gains[-1]]
        return [values]
