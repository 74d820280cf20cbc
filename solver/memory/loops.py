"""The part of a march that must go cell by cell, taken a few cells at a time."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from solver.arrays import Array, accumulate
from solver.formula.program import Program
from solver.formula.symbols import Rank, Symbol
from solver.formula.tape import Call, Tape, play
from solver.memory.past import Recurrence
from solver.memory.storage import BLOCK, Table

_STRIDE = 8  # within a block, older rows are added this many at a time


def _add_product(to: Array, weights: Array, values: Array) -> None:
    to += weights.dot(values)


class _Sums:
    """One unknown's sums over the earlier cells, for one block of cells at a time.

    Earlier blocks reach a block through one matrix product for each table.
    """

    def __init__(self, tables: Sequence[Table], left: Array) -> None:
        rows, count, paths = min(len(left), BLOCK), *left.shape[1:]
        self.tables, self.left = tables, left
        self.carries = [table.carry(left[:, index]) for index, table in enumerate(tables)]
        self.values = np.empty((rows, paths))
        self.near, self.recent = np.empty((rows, rows, count)), np.empty((rows, count, paths))

    def open_block(self, start: int) -> None:
        stop = start + len(self.values)
        self.values[:] = self.carries[0](start, stop)
        for carry in self.carries[1:]:
            self.values += carry(start, stop)
        for index, table in enumerate(self.tables):
            self.near[..., index] = table.near(start, stop)

    def calls(self, row: int) -> list[Call]:
        """Add the block's own earlier rows to this one."""
        rows, count, paths = self.recent.shape
        near, recent = self.near.reshape(rows, -1), self.recent.reshape(-1, paths)
        first = row - row % _STRIDE if paths > 256 else 0
        if row > first:
            since = slice(first * count, row * count)
            return [(_add_product, self.values[row], near[row, since], recent[since])]
        ahead, before = slice(row, row + _STRIDE), slice(row * count)
        return [(_add_product, self.values[ahead], near[ahead, before], recent[before])] * (row > 0)

    def close_block(self, start: int) -> None:
        self.left[start : start + len(self.recent)] = self.recent


class Memory:
    """The sums of all unknowns that have one. It fills ``left``, shape (m, channels, paths)."""

    def __init__(self, step: Recurrence, tables: Sequence[Table], left: Array) -> None:
        self.rows, self.paths = min(len(left), BLOCK), left.shape[2]
        self.sums: dict[int, _Sums] = {}
        targets = [channel.target for channel in step.channels]  # which are sorted
        for target in step.remembered:
            span = slice(targets.index(target), targets.index(target) + targets.count(target))
            self.sums[target] = _Sums(tables[span], left[:, span])
        self.channels = [
            own for _, sums in sorted(self.sums.items()) for own in sums.recent.swapaxes(0, 1)
        ]


class LoopBody:
    """From the states to the targets: the next states, and then what each channel is left.

    The states are those that are carried, and then the sums over the past.
    """

    def __init__(self, states: list[Symbol], targets: list[Symbol], kept: list[Symbol]) -> None:
        self.kept = kept
        self.extra = [symbol for symbol in kept if symbol not in states and symbol not in targets]
        program = Program([*targets, *self.extra], lambda s: s.rank < Rank.STATE, states)
        self.ahead = program.inputs[len(states) :]
        self.symbols, self.tape = [*program.inputs, *program.outputs], Tape(program)


class Unrolled:
    """Every call for one block of cells is laid out once, and played for each block."""

    def __init__(self, body: LoopBody, state: list[Array], memory: Memory, size: int) -> None:
        self.body, self.memory, self.size = body, memory, min(size, memory.rows)
        self._states = np.empty((len(state), self.size + 1, memory.paths))
        self.state = self._states[:, -1]
        self.state[:] = np.reshape(state, self.state.shape)
        self._calls: list[list[Call]] = []

    def _lay_out(self, ahead: Sequence[Any]) -> None:
        body, memory, shape = self.body, self.memory, (self.size, self.memory.paths)
        # What is the same on all paths stays a number, which NumPy broadcasts fastest.
        self._ahead = [
            np.empty((self.size, 1) if np.shape(value)[1:] in ((), (1,)) else shape)
            for value in ahead
        ]
        arrays = [
            *self._states[:, :-1],
            *(sums.values for sums in memory.sums.values()),
            *(values[:, 0] if values.shape[1] == 1 else values for values in self._ahead),
            *self._states[:, 1:],
            *memory.channels,
            *np.empty((len(body.extra), *shape)),
        ]
        self._kept = [arrays[body.symbols.index(symbol)] for symbol in body.kept]
        rows = range(memory.rows)
        steps = body.tape.steps(([a[row % len(a), ...] for a in arrays] for row in rows), shape[1])
        self._calls = [
            [*chain(*(sums.calls(row) for sums in memory.sums.values())), *steps[row]]
            for row in rows
        ]

    def advance(self, start: int, ahead: Sequence[Any]) -> list[Array]:
        """Take ``size`` cells. What is kept of them holds until the next call."""
        if not start:
            self._lay_out(ahead)
        for standing, value in zip(self._ahead, ahead, strict=True):
            standing[...] = value
        self._states[:, 0] = self.state
        first, every_sum = start % self.memory.rows, self.memory.sums.values()
        if not first:
            for sums in every_sum:
                sums.open_block(start)
        play(chain.from_iterable(self._calls[first : first + self.size]))
        if first + self.size == self.memory.rows:
            for sums in every_sum:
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
