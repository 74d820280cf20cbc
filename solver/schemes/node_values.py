"""A method's values at the grid's nodes, where every coarser grid has its nodes and midpoints."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.arrays import Array, nodes
from solver.equations.model import Model, per_model
from solver.kernels.weights import Sampling
from solver.noise.brownian import on_grid
from solver.schemes import SCHEMES, hybrid
from solver.schemes.scheme import forcings_at
from solver.stepping.time_stepping import StagedStep


def is_hybrid(model: Model, method: str) -> bool:
    return model.is_rough and method == "walsh-ito"


@per_model
def _staged(model: Model, method: str, end_only: bool) -> StagedStep:
    if is_hybrid(model, method):
        step = hybrid.step(model)
        return StagedStep(replace(step, outputs=[]) if end_only else step)
    step = SCHEMES[method].step(model)
    return StagedStep(
        replace(step, outputs=[] if end_only else [sums.next for sums in step.carried])
    )


def prepare_at_nodes(
    model: Model, steps: int, method: str = "walsh-ito"
) -> Callable[[Array], Array]:
    """From the noises, the unknowns at steps + 1 even times: shape (unknowns, steps + 1, paths)."""
    time_stepper, t = _staged(model, method, False).on(steps), nodes(steps, model.horizon)[1:, None]
    sampling = (
        Sampling.TO_RIGHT
        if time_stepper.staged.step.sampling.averages_s
        else Sampling.LEFT_TO_RIGHT
    )

    def advance(noise: Array) -> Array:
        x = np.empty((len(model.unknowns), steps + 1, noise.shape[2]))
        stepped = time_stepper(noise, x[:, 1:])
        x[:, 0] = hybrid.starts(model, steps)[:, None]
        if not is_hybrid(model, method):
            stepped.add_memory(x[:, 1:], sampling, with_own=True)
            if any(forcing.constant is None for forcing in model.forcings):
                x[:, 1:] += forcings_at(model, t, on_grid(noise, steps)[:, 1:])
        return x

    return advance


def prepare_at_end(model: Model, steps: int, method: str) -> Callable[[Array], Array]:
    """The last of those alone, shape (unknowns, 1, paths), which spares keeping the rest."""
    time_stepper, count = _staged(model, method, True).on(steps), len(model.unknowns)

    def advance(noise: Array) -> Array:
        stepped = time_stepper(noise)
        if is_hybrid(model, method):
            return np.array(stepped.carried[count:])[:, None]
        sums = stepped.at_end(count, averages_s=time_stepper.staged.step.sampling.averages_s)
        return (sums + forcings_at(model, model.horizon, noise[:, -1]))[:, None]

    return advance
