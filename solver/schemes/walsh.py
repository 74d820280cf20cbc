"""The paper's scheme. T_W cancels from its last equation and leaves a triangular system."""

from typing import Any

from solver.arrays import Array
from solver.equations.model import Model
from solver.memory.averages import Sampling, diagonal
from solver.memory.sums import Memory
from solver.noise.brownian import CellNoise
from solver.schemes.implicit import solve_cell
from solver.schemes.scheme import Scheme, Stepper


def _prepare(model: Model, m: int) -> Stepper:
    h = model.horizon / m
    memory = Memory(model, m, Sampling.AVERAGE)
    own_drift, q = diagonal(model.k1, m) * (h / 2), diagonal(model.k2, m)
    a, b = model.drift, model.diffusion

    def step(brownian: Array) -> Array:
        noise = CellNoise(brownian, m)

        def cell(j: Any, r: Any) -> tuple[Any, Any, Any]:
            x = solve_cell(r, (own_drift[j], a), (q[j] * noise.half(j), b))
            return x, a.at(x) * h, b.at(x) * noise.whole(j)

        return memory.march(model.f.averages(noise.middle), brownian.shape[1], cell).x

    return step


def _objection(model: Model) -> str | None:
    if not model.is_rough:
        return None
    return (
        "the paper's scheme does not apply when k2 is singular: it tends to the Stratonovich "
        "solution, which does not exist there in general, and it misses the noise near s = t"
    )


SCHEME = Scheme("Walsh (paper)", "Stratonovich", 0.5, _prepare, _objection)
