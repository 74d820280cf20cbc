"""Singular noise, after the hybrid scheme of Bennedsen, Lunde and Pakkanen (arXiv:1507.03004).

A cell average of (t - s)^(-beta) loses much of the variance of the latest step. The missing part
is put back with a normal variable that is independent of all increments. It is the path's own
bend within that step, so the result is still a function of the Brownian path alone.
"""

from typing import Any

import numpy as np

from solver.arrays import Array, edges
from solver.equations.model import Model
from solver.memory.averages import Sampling, cell_values
from solver.memory.sums import Memory
from solver.noise.brownian import on_grid
from solver.quadrature import next_edge
from solver.schemes.implicit import solve_cell
from solver.schemes.scheme import Stepper


def prepare(model: Model, steps: int) -> Stepper:
    """A stepper for the values at steps + 1 even times. It reads B at twice as many."""
    h = model.horizon / steps
    memory = Memory(model, steps, Sampling.EDGE)
    memory.tables[0] = memory.tables[0].delayed()
    rule = next_edge(model.k1.exponent)
    own_drift = cell_values(model.k1, steps, rule) @ rule.weights * (h / 2)
    missing = _missing_spread(model, steps)
    t = edges(steps, model.horizon)[:, None]
    a, b = model.drift, model.diffusion

    def step(brownian: Array) -> Array:
        path = on_grid(brownian, 2 * steps)
        increment = np.diff(path[::2], axis=0, append=path[-1:])
        top_up = missing * (path[:-1:2] - 2 * path[1::2] + path[2::2])
        rate_before, size_before = 0.0, 0.0

        # The drift follows the trapezoid rule, so a step's term is known only at its far end.
        def cell(j: int, r: Any) -> tuple[Any, Any, Any]:
            nonlocal rate_before, size_before
            x = r
            if j:
                known = r + size_before * top_up[j - 1] + own_drift[j - 1] * rate_before
                x = solve_cell(known, (own_drift[j - 1], a))
            rate, size_before = a.at(x), b.at(x)
            last_step = (rate_before + rate) * (h / 2) if j else 0.0
            rate_before = rate
            return x, last_step, size_before * increment[j]

        return memory.march(model.f(t, path[::2]), path.shape[1], cell, in_order=True).x

    return step


def _missing_spread(model: Model, steps: int) -> Array:
    """The standard deviation of k2 over the latest step, signed as k2 is. Shape (steps, 1)."""
    plain, squared = next_edge(model.k2.exponent), next_edge(2 * model.k2.exponent)
    mean = cell_values(model.k2, steps, plain) @ plain.weights
    mean_square = cell_values(model.k2, steps, squared) ** 2 @ squared.weights
    return np.copysign(np.sqrt(np.maximum(mean_square - mean**2, 0)), mean)[:, None]
