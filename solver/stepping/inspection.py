"""Solve again for what a step knows but does not show: why a path ended, and when it jumped."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solver.core import Array, midpoints
from solver.equations import Model, on_grid
from solver.language import number
from solver.stepping.backends import backend_for
from solver.stepping.cell.delays import with_short_delays
from solver.stepping.engine.recurrence import Recurrence
from solver.stepping.engine.symbols import Symbol
from solver.stepping.engine.time_stepping import StagedStep
from solver.stepping.methods import scheme_for
from solver.stepping.stepper import Points, Stepper, shape_for, stated_step


@np.errstate(all="ignore")
def _values_of(
    wanted: Callable[[Recurrence], Sequence[Symbol]],
    model: Model,
    m: int,
    method: str,
    noise: Array,
) -> tuple[Recurrence, Array]:
    """Give a method's step, and some of its symbols in the shape (symbols, steps, paths)."""
    scheme = scheme_for(model, method)
    (shape, values), steps = shape_for(model, scheme), m * scheme.steps_per_cell
    step = stated_step(with_short_delays(shape, steps), scheme)
    staged = StagedStep(replace(step, outputs=wanted(step)), backend_for(model, m, noise.shape[2]))
    return step, staged.on(steps, values)(noise).outputs


def first_failure(model: Model, m: int, method: str, noise: Array) -> tuple[float, str] | None:
    """Give the first time at which a guard ends one of those paths, and its cause."""
    step, margins = _values_of(
        lambda step: [g.margin for g in step.guards], model, m, method, noise
    )
    failures = np.argwhere((margins < 0).any(axis=2).T)
    if not len(failures):
        return None
    cell, guard = failures[0]
    return float(midpoints(margins.shape[1], model.horizon)[cell]), step.guards[guard].cause


def jump_counts(model: Model, m: int, method: str, noise: Array) -> Array:
    """Count the jumps that the clocks take on each of those paths."""
    _, counts = _values_of(lambda step: [step.jumps_so_far], model, m, method, noise)
    return np.asarray(np.fmax.reduce(counts[0]))


def event_path(model: Model, m: int, method: str, noise: Array, driver: int) -> Array:
    """Give the sum of one driver's jumps at the nodes and midpoints of m cells, for each path."""
    counting = model.with_sum(number(0), {driver: number(1)})
    solved = Stepper(counting, m, method, Points.MIDPOINTS | Points.NODES)(noise)
    path = np.empty((2 * m + 1, noise.shape[2]))
    path[::2], path[1::2] = on_grid(solved.nodes, m)[-1], solved.x[-1]
    return path
