"""Take a recurrence through all cells, for all paths together. Every fast path starts here.

`StagedStep` hoists out of the loop whatever does not depend on the cells before, and computes that
for many cells at once. The tests compare it with a plain loop over the cells.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solver.core import Array, check_time
from solver.stepping.engine.backend import Backend
from solver.stepping.engine.calculus import polynomial
from solver.stepping.engine.loops import Loop, LoopBody, Memory, RunningProduct
from solver.stepping.engine.program import Iteration, Part, Program, dependencies
from solver.stepping.engine.recurrence import Lookup, Recurrence, Stepped
from solver.stepping.engine.repetition import Repetition
from solver.stepping.engine.symbols import Stage, Symbol, in_order, sourced, summed
from solver.stepping.weights.tables import Table

_CHUNK_VALUES = 2**15  # so that what is hoisted stays in the processor's cache
_SMALL_M = 256  # up to here a grid's set-up is kept: it is small, and every error study needs it


def _has_rows(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0 and len(value) > 1


def _is_early(symbol: Symbol) -> bool:
    return symbol.stage < Stage.STATE


def _takes_one_cell(symbol: Symbol) -> bool:
    """Tell whether an operation cannot be done for many cells at once."""
    return isinstance(symbol.operation, Iteration | Repetition | Lookup | Part)


def _states_and_targets(step: Recurrence) -> tuple[list[Symbol], list[Symbol]]:
    """Give what the loop reads from the cells before, and what it leaves for those after."""
    moving = [carried for carried in step.carried if carried.is_moving]
    states = [*(carried.now for carried in moving), *step.past]
    return states, [*(carried.next for carried in moving), *step.stored]


def _as_linear_combinations(targets: list[Symbol], variables: list[Symbol]) -> list[Symbol] | None:
    """Write each target as a sum of the variables times coefficients, if all are linear."""
    combinations = []
    for target in targets:
        if (form := polynomial(target, variables, 1)) is None:
            return None
        combinations.append(summed(c * variables[key[0]] if key else c for key, c in form.items()))
    return combinations


def with_linear_combinations(step: Recurrence) -> Recurrence:
    """Rewrite a linear step as states times coefficients, if hoisting those saves work."""
    states, targets = _states_and_targets(step)
    # A sum of the states, as r is, saves products if it is kept whole.
    sums = [
        symbol
        for symbol in in_order(targets, _is_early)
        if symbol.operation is np.add and symbol.stage is Stage.STATE
        if all(arg in states or _is_early(arg) for arg in symbol.args)
    ]
    choices = [targets]
    for variables in (states, [*sums, *states]):
        if variables and (combinations := _as_linear_combinations(targets, variables)):
            choices.append(combinations)
    best = min(choices, key=lambda choice: len(dependencies(choice, _is_early).computed))
    new = dict(zip(targets, best, strict=True))
    return replace(
        step,
        carried=[c._replace(next=new.get(c.next, c.next)) for c in step.carried],
        channels=[c._replace(value=new[c.value]) for c in step.channels],
        lagged=[lagged._replace(value=new[lagged.value]) for lagged in step.lagged],
    )


class StagedStep:
    """A recurrence in four stages: once for each m, before the loop, in it, and after it."""

    def __init__(self, step: Recurrence, backend: Backend) -> None:
        self.step, self.backend = step, backend
        self._small_grids: dict[int, list[Any]] = {}
        self.moving = [k for k, c in enumerate(step.carried) if c.is_moving]
        states, targets = _states_and_targets(step)
        cheap = backend.cheap

        def is_hoisted(symbol: Symbol) -> bool:
            is_cheap = symbol.stage is Stage.PER_PATH and symbol.operation in cheap
            return _is_early(symbol) and not is_cheap

        in_loop = {*states, *dependencies(targets, is_hoisted).computed}
        for_outputs = dependencies(step.outputs, is_hoisted).computed
        in_loop |= {s for s in for_outputs if s.operation in cheap or _takes_one_cell(s)}

        def is_known(symbol: Symbol) -> bool:
            return is_hoisted(symbol) or symbol in in_loop

        kept = [s for s in dependencies(step.outputs, is_known).inputs if s in in_loop]
        self.after = Program(step.outputs, is_known, kept)
        self.loop = LoopBody(states, targets, kept, is_hoisted)
        for_after = self.after.inputs[len(kept) :]
        self.hoisted = Program([*self.loop.hoisted, *for_after], lambda s: s.stage < Stage.PER_PATH)
        self.per_cell = [symbol for symbol in self.hoisted.inputs if symbol.stage < Stage.PER_PATH]
        self.per_grid = Program(self.per_cell)
        self.is_geometric = (
            len(states) == len(targets) == len(self.moving) == len(self.loop.hoisted) == 1
            and targets[0].operation is np.multiply
            and targets[0].args == (*self.loop.hoisted, *states)
            and kept == states
        )

    def on(self, m: int, values: Mapping[str, Any]) -> "TimeStepper":
        """Set it up for m cells, and for those values of its parameters."""
        leaves = self.per_grid.inputs
        count = sum(leaf.stage is Stage.FIXED for leaf in leaves)
        of_grid = self._small_grids.get(m) or sourced(leaves[count:], values, m, np.empty(0))
        if m <= _SMALL_M:
            self._small_grids[m] = of_grid
        per_cell = self.per_grid(*sourced(leaves[:count], values, m, np.empty(0)), *of_grid)
        return TimeStepper(self, m, values, per_cell, self.step.tables(m))


@dataclass(frozen=True)
class TimeStepper:
    """A staged step on m cells, with all that does not depend on the noise computed."""

    staged: StagedStep
    m: int
    values: Mapping[str, Any]
    per_cell: list[Any]
    tables: list[Table]

    def __call__(self, noise: Array, out: Array | None = None) -> Stepped:
        staged, step, m, paths = self.staged, self.staged.step, self.m, noise.shape[2]
        per_path = staged.hoisted.inputs[len(self.per_cell) :]
        known = [*self.per_cell, *sourced(per_path, self.values, m, noise)]
        outputs = np.empty((len(step.outputs), m, paths)) if out is None else out
        increments = np.empty((m, len(step.channels), paths))
        carried = step.starts(self.values, m, noise)
        size = min(1 << max((_CHUNK_VALUES // paths).bit_length() - 1, 0), m)
        state = [carried[k] for k in staged.moving]
        loop: RunningProduct | Loop
        if staged.is_geometric:
            loop = RunningProduct(state[0], size)
        else:
            memory, operations = Memory(step, self.tables, increments), step.operations_on(m, noise)
            loop = Loop(staged.loop, state, memory, size, staged.backend, operations)
        with_rows = [(value, _has_rows(value)) for value in known]
        count = len(staged.loop.hoisted)
        for start in range(0, m, loop.size):
            check_time()
            cells = slice(start, start + loop.size)
            hoisted = staged.hoisted(*[v[cells] if has_rows else v for v, has_rows in with_rows])
            kept = loop.advance(start, hoisted[:count])
            for output, value in zip(outputs, staged.after(*kept, *hoisted[count:]), strict=True):
                output[cells] = value
            if state and not step.channels and np.isnan(loop.state[0]).all():  # all paths are lost
                outputs[:, cells.stop :] = np.nan
                break
        for k, value in zip(staged.moving, loop.state, strict=True):
            carried[k] = value.copy()
        return Stepped(outputs, carried, step.channels, increments)
