"""The part of the time stepping that must go cell by cell, taken a few cells at a time."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from solver.core import Array
from solver.stepping.engine.backend import Backend, Block, Recent
from solver.stepping.engine.program import Program
from solver.stepping.engine.recurrence import Recurrence
from solver.stepping.engine.symbols import Operation, Stage, Symbol
from solver.stepping.weights.tables import BLOCK, Table

_WIDE = 200  # paths, from which a call for each row is faster than NumPy's running product


class _Sums:
    """One unknown's sums over the earlier cells, for one block of cells at a time.

    Earlier blocks reach a block through one matrix product for each table.
    """

    def __init__(self, tables: Sequence[Table], increments: Array) -> None:
        rows, count, paths = min(len(increments), BLOCK), *increments.shape[1:]
        self.tables, self.increments = tables, increments
        self.carries = [table.carry(increments[:, index]) for index, table in enumerate(tables)]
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
        self.increments[start : start + len(self.recent.values)] = self.recent.values


class DelayLine:
    """The latest values of a symbol, which come back ``lag`` cells after they were written.

    Where the lag is short, the rows that a block of cells reads overlap those that it writes.
    """

    def __init__(self, lag: int, size: int, paths: int) -> None:
        self._lag, self._lead = lag, min(lag, size) + 1
        self._ring = np.zeros((math.ceil((lag + 1) / size) * size, paths))
        self._rows = np.empty((self._lead + size, paths))
        self.taps = self._rows[1 : size + 1], self._rows[:size]
        self.written = self._rows[self._lead :]

    def open_block(self, start: int) -> None:
        rows = start - self._lag - 1 + np.arange(self._lead)
        np.take(self._ring, rows, axis=0, out=self._rows[: self._lead], mode="wrap")

    def close_block(self, start: int) -> None:
        self._ring[start % len(self._ring) :][: len(self.written)] = self.written


class Memory:
    """All that a step keeps of the past. It fills ``increments``, shape (m, channels, paths)."""

    def __init__(self, step: Recurrence, tables: Sequence[Table], increments: Array) -> None:
        m, _, self.paths = increments.shape
        self.rows = min(m, BLOCK)
        self.lags = [min(lagged.cells(m), m) for lagged in step.lagged]
        targets, sums = [channel.target for channel in step.channels], {}
        for target in dict.fromkeys(targets):
            span = slice(targets.index(target), targets.index(target) + targets.count(target))
            sums[target] = _Sums(tables[span], increments[:, span])
        self.sums = [sums[target] for target in step.remembered]
        self.channels = [rows for s in sums.values() for rows in s.recent.values.swapaxes(0, 1)]


class LoopBody:
    """Instructions that compute the next states, and then what is stored for later cells.

    The states are those that are carried, and then what is read of the past.
    """

    def __init__(
        self,
        states: list[Symbol],
        targets: list[Symbol],
        kept: list[Symbol],
        is_hoisted: Callable[[Symbol], bool],
    ) -> None:
        self.extra = [symbol for symbol in kept if symbol not in states and symbol not in targets]
        self.program = program = Program([*targets, *self.extra], is_hoisted, states)
        self.hoisted = program.inputs[len(states) :]
        self.kept_registers = list(map([*program.inputs, *program.outputs].index, kept))


class Loop:
    """The body's instruction list, with the arrays on which it runs."""

    def __init__(
        self,
        body: LoopBody,
        state: list[Array],
        memory: Memory,
        size: int,
        backend: Backend,
        operations: Mapping[Operation, Operation],
    ) -> None:
        self.memory = memory
        self.size = min(size, memory.rows if memory.sums else backend.most_rows)
        self._rows = memory.rows if memory.sums else self.size
        shape = self.size, memory.paths
        self._states = np.empty((len(state), self.size + 1, memory.paths))
        self.state = self._states[:, -1]
        self.state[:] = np.reshape(state, self.state.shape)
        self._hoisted = [
            np.empty(shape if s.stage is Stage.PER_PATH else (self.size, 1)) for s in body.hoisted
        ]
        recents = [sums.recent for sums in memory.sums]
        self._lines = [DelayLine(lag, *shape) for lag in memory.lags]
        arrays = [
            *self._states[:, :-1],
            *(recent.sums for recent in recents),
            *(tap for line in self._lines for tap in line.taps),
            *(values[:, 0] if values.shape != shape else values for values in self._hoisted),
            *self._states[:, 1:],
            *memory.channels,
            *(line.written for line in self._lines),
            *np.empty((len(body.extra), *shape)),
        ]
        self._kept = [arrays[register] for register in body.kept_registers]
        block = Block(self._rows, memory.paths, arrays, recents, operations)
        self._run = backend.interpreter(body.program, block)

    def advance(self, start: int, hoisted: Sequence[Any]) -> list[Array]:
        """Take ``size`` cells. What is kept of them holds until the next call."""
        for standing, value in zip(self._hoisted, hoisted, strict=True):
            standing[...] = value
        self._states[:, 0] = self.state
        first = start % self._rows
        if not first:
            for sums in self.memory.sums:
                sums.open_block(start)
        for line in self._lines:
            line.open_block(start)
        self._run(first, first + self.size)
        for line in self._lines:
            line.close_block(start)
        if first + self.size == self._rows:
            for sums in self.memory.sums:
                sums.close_block(start - first)
        return [values[first % len(values) :][: self.size] for values in self._kept]


class RunningProduct:
    """With x_(j+1) = factor_j x_j, a cumulative product replaces the loop, and has its digits."""

    def __init__(self, start: Array, size: int) -> None:
        self.state, self.size = [start], size

    def advance(self, _: int, hoisted: Sequence[Any]) -> list[Array]:
        factors = np.broadcast_to(hoisted[0], (self.size, len(self.state[0])))
        values = np.empty(factors.shape)
        values[0], values[1:] = self.state[0], factors[:-1]
        if len(values[0]) < _WIDE:
            np.multiply.accumulate(values, out=values)
        else:
            for row, previous in zip(values[1:], values, strict=False):
                row *= previous
        self.state = [values[-1] * factors[-1]]
        return [values]
