"""Take a recurrence through all cells, for all paths together. Every fast path starts here.

`march_plainly` says what is computed. `March` gives the same, but does ahead, for many cells at
once, whatever does not depend on the cells before, and leaves the loop as little as it can.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver.arrays import Array
from solver.formula.calculus import polynomial
from solver.formula.program import Program
from solver.formula.symbols import ONE, Rank, Symbol, in_order, is_leaf, sourced, summed
from solver.limits import check_time
from solver.memory import loops
from solver.memory.loops import Loop, LoopBody, Memory, Product
from solver.memory.past import Marched, Recurrence
from solver.memory.storage import Table

_CHUNK_VALUES = 2**14  # so that what is done ahead stays in the processor's cache
_SMALL_M = 256  # up to here a grid's set-up is kept: it is small, and every error study needs it


def _rows(value: Any, cells: slice) -> Any:
    return value[cells] if np.ndim(value) and len(value) > 1 else value


def _as_gains(
    targets: list[Symbol], states: list[Symbol], is_ahead: Callable[[Symbol], bool]
) -> list[Symbol]:
    """A linear step is a few products with gains, which do not depend on the cells before."""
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
        self._small: dict[int, list[Any]] = {}
        self.moving = [k for k, c in enumerate(step.carried) if c.now.rank is Rank.STATE]
        states = [*(step.carried[k].now for k in self.moving), *step.remembered.values()]
        targets = [*(step.carried[k].next for k in self.moving), *(c.value for c in step.channels)]
        cheap = loops.engine.cheap

        def is_ahead(symbol: Symbol) -> bool:
            is_cheap = symbol.rank is Rank.PER_PATH and symbol.operation in cheap
            return symbol.rank < Rank.STATE and not is_cheap

        targets = _as_gains(targets, states, is_ahead)
        in_loop = {*states, *Program(targets, is_ahead).computed}
        in_loop |= {s for s in Program(step.outputs, is_ahead).computed if s.operation in cheap}

        def is_known(symbol: Symbol) -> bool:
            return is_ahead(symbol) or symbol in in_loop

        kept = [symbol for symbol in Program(step.outputs, is_known).inputs if symbol in in_loop]
        self.after = Program(step.outputs, is_known, kept)
        self.loop = LoopBody(states, targets, kept, is_ahead)
        for_after = self.after.inputs[len(kept) :]
        self.ahead = Program([*self.loop.ahead, *for_after], lambda s: s.rank < Rank.PER_PATH)
        self.per_cell = [symbol for symbol in self.ahead.inputs if symbol.rank is Rank.PER_CELL]
        self.per_grid = Program(self.per_cell, is_leaf)
        self.is_geometric = (
            len(states) == len(targets) == len(self.moving) == len(self.loop.ahead) == 1
            and targets[0].operation is np.multiply
            and targets[0].args == (*self.loop.ahead, *states)
            and kept == states
        )

    def on(self, m: int) -> "Marcher":
        per_cell = self._small.get(m) or self.per_grid(
            *sourced(self.per_grid.inputs, m, np.empty(0))
        )
        if m <= _SMALL_M:
            self._small[m] = per_cell
        return Marcher(self, m, per_cell, self.step.tables(m))


@dataclass(frozen=True)
class Marcher:
    """A march on m cells, with all that does not depend on the noise computed."""

    march: March
    m: int
    per_cell: list[Any]
    tables: list[Table]

    def __call__(self, noise: Array, out: Array | None = None) -> Marched:
        march, step, m, paths = self.march, self.march.step, self.m, noise.shape[2]
        known = [*self.per_cell, *sourced(march.ahead.inputs[len(self.per_cell) :], m, noise)]
        outputs = np.empty((len(step.outputs), m, paths)) if out is None else out
        left, carried = np.empty((m, len(step.channels), paths)), step.starts(m, noise)
        size = min(1 << max((_CHUNK_VALUES // paths).bit_length() - 1, 0), m)
        state = [carried[k] for k in march.moving]
        loop = (
            Product(state[0], size)
            if march.is_geometric
            else Loop(march.loop, state, Memory(step, self.tables, left), size)
        )
        for start in range(0, m, loop.size):
            check_time()
            cells = slice(start, start + loop.size)
            ahead = march.ahead(*(_rows(value, cells) for value in known))
            count = len(march.loop.ahead)
            kept = loop.advance(start, ahead[:count])
            for output, value in zip(outputs, march.after(*kept, *ahead[count:]), strict=True):
                output[cells] = value
        for k, value in zip(march.moving, loop.state, strict=True):
            carried[k] = value.copy()
        return Marched(outputs, carried, step.channels, left)
