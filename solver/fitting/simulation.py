"""Make up data as a model would have given it, from the first row on."""

import math
from collections.abc import Mapping

import numpy as np

from solver.core import Array
from solver.equations import READING_NOISE, Model, on_grid, stream
from solver.fitting.problem import Problem
from solver.language import evaluate
from solver.stepping import Points, Stepper, backend_for, noise_steps, scheme_for

READING_STREAM = 6  # its key under a seed; the forecast with memory takes 5


def model_on_grid(
    problem: Problem, values: Mapping[str, float], span: float, width: float
) -> tuple[Model, int]:
    """Give the model over the fewest such steps, a power of two, that cover a span, and those."""
    steps = 2 << max(math.ceil(math.log2(span / width) - 1e-9) - 1, 0)
    return problem.model(values, steps * width), steps


def simulated_readings(
    problem: Problem,
    model: Model,
    steps: int,
    method: str,
    rows: Array,
    paths: range,
    seed: int = 0,
) -> Array:
    """Give each column at some nodes of that many steps, in the shape (columns, nodes, paths)."""
    m = steps // scheme_for(model, method).steps_per_cell
    backend = backend_for(model, m, len(paths))
    noise = model.noises.seeded(seed, paths, noise_steps(model, m), model.horizon, backend.noise)
    x = Stepper(model, m, method, Points.NODES, backend)(noise).nodes[:, rows]
    known = model.named(x) | model.noises.named(on_grid(noise, steps)[:, rows])
    known["t"] = rows[:, None] * (model.horizon / steps)
    draws = stream(seed, READING_STREAM, paths.start).standard_normal
    formulas = (problem.formula(key, model) for key in problem.columns)
    return np.array([evaluate(f, **known, **{READING_NOISE: draws(x.shape[1:])}) for f in formulas])
