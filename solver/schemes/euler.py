"""Euler–Maruyama: everything is read at the left edge. A half step reaches each midpoint."""

from typing import Any

from solver.arrays import Array, edges, midpoints
from solver.equations.model import Model
from solver.memory.averages import Sampling
from solver.memory.sums import Memory
from solver.noise.brownian import CellNoise
from solver.schemes.scheme import Scheme, Stepper


def _prepare(model: Model, m: int) -> Stepper:
    h = model.horizon / m
    to_edge = Memory(model, m, Sampling.LEFT_TO_EDGE)
    has_memory = model.k1.has_memory or model.k2.has_memory
    to_middle = Memory(model, m, Sampling.LEFT_TO_MIDDLE) if has_memory else None
    left, middle = edges(m, model.horizon)[:-1, None], midpoints(m, model.horizon)[:, None]
    own_drift, own_noise = model.k1(left, middle) * (h / 2), model.k2(left, middle)

    def step(brownian: Array) -> Array:
        noise = CellNoise(brownian, m)

        def cell(j: Any, x: Any) -> tuple[Any, Any, Any]:
            rate, size = model.drift.at(x), model.diffusion.at(x)
            half_step = own_drift[j] * rate + own_noise[j] * size * noise.half(j)
            return half_step if to_middle else x + half_step, rate * h, size * noise.whole(j)

        f_left, f_middle = model.f(left, noise.left), model.f(middle, noise.middle)
        reached, terms = to_edge.march(f_left, brownian.shape[1], cell)
        # With memory, the past looks different from the midpoint, and is summed again.
        return f_middle + reached + (to_middle.total(terms()) if to_middle else -f_left)

    return step


SCHEME = Scheme("Euler–Maruyama", "Itô", 0.5, _prepare)
