"""A recurrence taken through the cells with no short cuts: what `StagedStep` must agree with."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.core import Array
from solver.stepping.engine.program import Program
from solver.stepping.engine.recurrence import Recurrence, Stepped
from solver.stepping.engine.symbols import Stage, Symbol, is_leaf, sourced
from solver.stepping.weights.tables import weighted_sums


def step_plainly(step: Recurrence, values: Mapping[str, Any], m: int, noise: Array) -> Stepped:
    paths, count, tables = noise.shape[2], len(step.outputs), step.tables(m)
    states = [*(carried.now for carried in step.carried), *step.past]
    wanted = [*step.outputs, *(c.next for c in step.carried), *step.stored]
    program = Program(wanted, is_leaf, [s if s.stage else Symbol(Stage.STATE) for s in states])
    operations = step.operations_on(m, noise)
    program.instructions = [
        own._replace(operation=operations.get(own.operation, own.operation))
        for own in program.instructions
    ]
    known = sourced(program.inputs[len(states) :], values, m, noise)
    by_cell = [np.broadcast_to(own, np.broadcast_shapes(np.shape(own), (m, 1))) for own in known]
    outputs, stored = np.empty((count, m, paths)), np.zeros((m, len(step.stored), paths))
    carried, increments = step.starts(values, m, noise), stored[:, : len(step.channels)]
    for j in range(m):
        sums = dict.fromkeys(step.remembered, np.zeros(paths))
        for index, (channel, table) in enumerate(zip(step.channels, tables, strict=True)):
            sums[channel.target] = sums[channel.target] + weighted_sums(table, stored[:, index])[j]
        taps = [
            stored[j - lag, index] if j >= lag else np.zeros(paths)
            for index, own in enumerate(step.lagged, len(step.channels))
            for lag in (own.cells(m), own.cells(m) + 1)
        ]
        found = program(*carried, *sums.values(), *taps, *(own[j] for own in by_cell))
        found = [np.broadcast_to(value, paths) for value in found]
        outputs[:, j], carried = found[:count], found[count : count + len(carried)]
        stored[j] = np.reshape(found[count + len(carried) :], (-1, paths))
    return Stepped(outputs, carried, step.channels, increments)
