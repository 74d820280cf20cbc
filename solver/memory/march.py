"""Take a recurrence through all cells, for all paths together. Every fast path is here.

`march_plainly` says what is computed. `March` gives the same, but does ahead, for many cells at
once, whatever does not depend on the cells before, and leaves the loop as little as it can.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, repeat
from typing import Any

import numpy as np

from solver.arrays import Array, accumulate
from solver.formula.calculus import polynomial
from solver.formula.program import Program
from solver.formula.symbols import ONE, Rank, Symbol, in_order, summed
from solver.limits import check_time
from solver.memory.averages import weight_table
from solver.memory.past import Marched, Recurrence
from solver.memory.storage import BLOCK, Table, weighted_sums

_CHUNK_VALUES = 2**14  # so that what is done ahead stays in the processor's cache
_STRIDE = 8  # within a block, older rows are added this many at a time


def _is_leaf(symbol: Symbol) -> bool:
    return not symbol.args


def _before(rank: Rank) -> Any:
    return lambda symbol: symbol.rank < rank


def _sourced(leaves: Sequence[Symbol], m: int, noise: Array) -> list[Any]:
    return [
        leaf.source(m) if leaf.rank is Rank.PER_CELL else leaf.source(m, noise)  # type: ignore[misc]
        for leaf in leaves
    ]


def _rows(value: Any, cells: slice) -> Any:
    return value[cells] if np.ndim(value) and len(value) > 1 else value


def _starts(step: Recurrence, m: int, noise: Array) -> list[Array]:
    program = Program([carried.start for carried in step.carried], _is_leaf)
    values = program(*_sourced(program.inputs, m, noise))
    return [np.broadcast_to(value, noise.shape[2:]).astype(float) for value in values]


def march_plainly(step: Recurrence, m: int, noise: Array) -> Marched:
    paths, count, tables = noise.shape[2], len(step.outputs), _tables(step, m)
    states = [*(carried.now for carried in step.carried), *step.remembered.values()]
    wanted = [*step.outputs, *(c.next for c in step.carried), *(c.value for c in step.channels)]
    program = Program(wanted, _is_leaf, [s if s.rank else Symbol(Rank.STATE) for s in states])
    known = _sourced(program.inputs[len(states) :], m, noise)
    outputs, left = np.empty((count, m, paths)), np.zeros((m, len(step.channels), paths))
    carried = _starts(step, m, noise)
    for j in range(m):
        sums = dict.fromkeys(step.remembered, np.zeros(paths))
        for index, (channel, table) in enumerate(zip(step.channels, tables, strict=True)):
            sums[channel.target] = sums[channel.target] + weighted_sums(table, left[:, index])[j]
        found = program(
            *carried, *sums.values(), *(np.broadcast_to(v, (m, paths))[j] for v in known)
        )
        found = [np.broadcast_to(value, paths) for value in found]
        outputs[:, j], carried = found[:count], found[count : count + len(carried)]
        left[j] = np.reshape(found[count + len(carried) :], (-1, paths))
    return Marched(outputs, carried, step.channels, left)


def _tables(step: Recurrence, m: int) -> list[Table]:
    return [weight_table(channel.kernel, m, step.sampling) for channel in step.channels]


def _remembering(tables: Sequence[Table], left: Array) -> Iterator[Array]:
    """One unknown's sum over the earlier cells, row by row. The caller fills ``left`` in turn.

    Earlier blocks reach a block through one matrix product for each table.
    """
    m, count, paths = left.shape
    carries = [table.carry(left[:, index]) for index, table in enumerate(tables)]
    stride = _STRIDE if paths > 256 else BLOCK
    for start in range(0, m, BLOCK):
        stop = min(start + BLOCK, m)
        sums = carries[0](start, stop)
        for carry in carries[1:]:
            sums += carry(start, stop)
        near = np.stack([table.near(start, stop) for table in tables], axis=2)
        near, recent = near.reshape(stop - start, -1), left[start:stop].reshape(-1, paths)
        for first in range(0, stop - start, stride):
            done = first * count
            if first:
                sums[first : first + stride] += near[first : first + stride, :done] @ recent[:done]
            for row, value in enumerate(sums[first : first + stride], start=first):
                if row > first:
                    value += np.dot(near[row, done : row * count], recent[done : row * count])
                yield value


def _as_gains(targets: list[Symbol], states: list[Symbol]) -> list[Symbol]:
    """A linear step is a few products with gains, which do not depend on the cells before."""
    is_ahead = _before(Rank.STATE)
    # A sum of the states, as r is, saves products if it is kept whole.
    sums = [
        symbol
        for symbol in in_order(targets, is_ahead)
        if symbol.operation is np.add and symbol.rank is Rank.STATE
        if all(arg in states or is_ahead(arg) for arg in symbol.args)
    ]
    choices = [targets]
    for variables in (states, [*sums, *states]):
        forms = [polynomial(target, variables, 1) for target in targets] if variables else [None]
        if all(form is not None for form in forms):
            choices.append(
                [
                    summed(gain * (variables[key[0]] if key else ONE) for key, gain in form.items())
                    for form in forms
                    if form is not None
                ]
            )
    return min(choices, key=lambda choice: len(Program(choice, is_ahead).computed))


class March:
    """A recurrence in four stages: once for each m, ahead of the loop, in it, and after it."""

    def __init__(self, step: Recurrence) -> None:
        self.step = step
        self.moving = [k for k, c in enumerate(step.carried) if c.now.rank is Rank.STATE]
        states = [*(step.carried[k].now for k in self.moving), *step.remembered.values()]
        targets = [*(step.carried[k].next for k in self.moving), *(c.value for c in step.channels)]
        targets, is_ahead = _as_gains(targets, states), _before(Rank.STATE)
        in_loop = {*states, *Program(targets, is_ahead).computed}
        self.after = Program(step.outputs, lambda symbol: is_ahead(symbol) or symbol in in_loop)
        self.kept = [symbol for symbol in self.after.inputs if symbol.rank is Rank.STATE]
        self.loop = Program([*targets, *self.kept], is_ahead, states)
        self.for_loop = self.loop.inputs[len(states) :]
        for_after = self.after.inputs[: len(self.after.inputs) - len(self.kept)]
        self.ahead = Program([*self.for_loop, *for_after], _before(Rank.PER_PATH))
        self.per_cell = [symbol for symbol in self.ahead.inputs if symbol.rank is Rank.PER_CELL]
        self.per_grid = Program(self.per_cell, _is_leaf)
        # With x_(j+1) = gain_j x_j, a cumulative product replaces the loop.
        self.is_geometric = (
            len(states) == len(targets) == len(self.moving) == len(self.for_loop) == 1
            and (targets[0].operation, targets[0].args) == (np.multiply, (*self.for_loop, *states))
            and self.kept == states
        )

    def on(self, m: int) -> "Marcher":
        return Marcher(self, m)


class Marcher:
    """A march on m cells, with all that does not depend on the noise computed."""

    def __init__(self, march: March, m: int) -> None:
        self.march, self.m = march, m
        self.per_cell = march.per_grid(*_sourced(march.per_grid.inputs, m, np.empty(0)))
        self.tables = _tables(march.step, m)

    def _memories(self, left: Array) -> list[Iterator[Array]]:
        found, step = {}, self.march.step
        for target, run in groupby(range(len(step.channels)), lambda k: step.channels[k].target):
            own = list(run)
            span = slice(own[0], own[-1] + 1)
            found[target] = _remembering(self.tables[span], left[:, span])
        return [found[target] for target in step.remembered]

    def __call__(self, noise: Array, out: Array | None = None) -> Marched:
        march, step, m, paths = self.march, self.march.step, self.m, noise.shape[2]
        known = [*self.per_cell, *_sourced(march.ahead.inputs[len(self.per_cell) :], m, noise)]
        outputs = np.empty((len(step.outputs), m, paths)) if out is None else out
        left = np.empty((m, len(step.channels), paths))
        carried, memories = _starts(step, m, noise), self._memories(left)
        state = [carried[k] for k in march.moving]
        size = min(1 << max((_CHUNK_VALUES // paths).bit_length() - 1, 0), m)
        for start in range(0, m, size):
            check_time()
            cells = slice(start, start + size)
            ahead = march.ahead(*(_rows(value, cells) for value in known))
            for_loop, for_after = ahead[: len(march.for_loop)], ahead[len(march.for_loop) :]
            if march.is_geometric:
                state, kept = _multiplied_out(state[0], for_loop[0], size)
            else:
                state, kept = self._looped(state, memories, for_loop, left[cells])
            for output, value in zip(outputs, march.after(*for_after, *kept), strict=True):
                output[cells] = value
        for k, value in zip(march.moving, state, strict=True):
            carried[k] = np.broadcast_to(value, paths)
        return Marched(outputs, carried, step.channels, left)

    def _looped(
        self, state: list[Array], memories: list[Iterator[Array]], ahead: list[Any], left: Array
    ) -> tuple[list[Array], list[Array]]:
        loop, size, channels = self.march.loop, len(left), range(left.shape[1])
        moving, kept = len(state), len(state) + len(channels)
        history = []
        columns = [_by_row(value, size, left.shape[2]) for value in ahead]
        for row, *given in zip(left, *memories, *columns, strict=False):
            found = loop(*state, *given)
            state = found[:moving]
            for index in channels:
                row[index] = found[moving + index]
            history.append(found[kept:])
        return state, [np.array(values) for values in zip(*history, strict=True)]


def _by_row(value: Any, size: int, paths: int) -> Any:
    if np.size(value) == 1:
        return repeat(np.full(paths, value) if paths < 1024 else np.reshape(value, ()))
    return value if value.shape[1] == paths else np.repeat(value, paths, axis=1)


def _multiplied_out(start: Array, gains: Any, size: int) -> tuple[list[Array], list[Array]]:
    gains = np.broadcast_to(gains, (size, len(start)))
    values = np.empty(gains.shape)
    values[0], values[1:] = start, gains[:-1]
    accumulate(np.multiply, values)
    return [values[-1] * gains[-1]], [values]
