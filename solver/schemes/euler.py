"""Euler–Maruyama: everything is read at the left edge. A half step reaches each midpoint."""

from typing import Any

from solver.arrays import Array, edges, midpoints
from solver.memory import Memory
from solver.model import Model
from solver.noise import CellNoise
from solver.schemes.scheme import Scheme, Stepper
from solver.weights import Sampling


def _prepare(model: Model, m: int) -> Stepper:
    h = model.horizon / m
    to_edge = Memory(model, m, Sampling.LEFT_TO_EDGE)
    to_middle = Memory(model, m, Sampling.LEFT_TO_MIDDLE)
    left, middle = edges(m, model.horizon)[:-1, None], midpoints(m, model.horizon)[:, None]
    own_drift, own_noise = model.k1(left, middle) * (h / 2), model.k2(left, middle)

    def step(brownian: Array) -> Array:
        noise = CellNoise(brownian, m)

        def cell(j: Any, x: Any) -> tuple[Any, Any, Any]:
            rate, size = model.drift.at(x), model.diffusion.at(x)
            half_step = own_drift[j] * rate + own_noise[j] * size * noise.half(j)
            return half_step, rate * h, size * noise.whole(j)

        half_steps, terms = to_edge.march(model.f(left, noise.left), brownian.shape[1], cell)
        return model.f(middle, noise.middle) + to_middle.total(terms()) + half_steps

    return step


SCHEME = Scheme("Euler–Maruyama", "Itô", 0.5, _prepare)
