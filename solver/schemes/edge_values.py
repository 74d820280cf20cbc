"""A method's values at the cells' edges, where every coarser grid has its edges and midpoints."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.arrays import Array, edges
from solver.equations.model import Model, per_model
from solver.memory.averages import Sampling
from solver.memory.march import March
from solver.noise.brownian import on_grid
from solver.schemes import SCHEMES, hybrid
from solver.schemes.scheme import forcings_at


def is_hybrid(model: Model, method: str) -> bool:
    return model.is_rough and method == "walsh-ito"


@per_model
def _march(model: Model, method: str, end_only: bool) -> March:
    if is_hybrid(model, method):
        step = hybrid.step(model)
        return March(replace(step, outputs=[]) if end_only else step)
    step = SCHEMES[method].step(model)
    return March(replace(step, outputs=[] if end_only else [sums.next for sums in step.carried]))


def prepare_at_edges(
    model: Model, steps: int, method: str = "walsh-ito"
) -> Callable[[Array], Array]:
    """From the noises, the unknowns at steps + 1 even times: shape (unknowns, steps + 1, paths)."""
    march, t = _march(model, method, False).on(steps), edges(steps, model.horizon)[1:, None]
    sampling = Sampling.TO_RIGHT if march.march.step.sampling.averages_s else Sampling.LEFT_TO_RIGHT

    def advance(noise: Array) -> Array:
        x = np.empty((len(model.unknowns), steps + 1, noise.shape[2]))
        marched = march(noise, x[:, 1:])
        x[:, 0] = hybrid.starts(model, steps)[:, None]
        if not is_hybrid(model, method):
            marched.add_memory(x[:, 1:], sampling, with_own=True)
            if any(forcing.constant is None for forcing in model.forcings):
                x[:, 1:] += forcings_at(model, t, on_grid(noise, steps)[:, 1:])
        return x

    return advance


def prepare_at_end(model: Model, steps: int, method: str) -> Callable[[Array], Array]:
    """The last of those alone, shape (unknowns, 1, paths), which spares keeping the rest."""
    march, count = _march(model, method, True).on(steps), len(model.unknowns)

    def advance(noise: Array) -> Array:
        marched = march(noise)
        if is_hybrid(model, method):
            return np.array(marched.carried[count:])[:, None]
        sums = marched.at_end(count, averages_s=march.march.step.sampling.averages_s)
        return (sums + forcings_at(model, model.horizon, noise[:, -1]))[:, None]

    return advance
