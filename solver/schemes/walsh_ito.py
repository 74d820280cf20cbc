"""The paper's system with an Itô integrand: read before the cell's noise, as Milstein's is."""

from collections.abc import Callable
from typing import Any

from solver.arrays import Array, edges
from solver.equations.model import Model
from solver.memory.averages import Sampling, diagonal
from solver.memory.sums import Memory, Trajectory
from solver.noise.brownian import CellNoise, on_grid
from solver.schemes import hybrid
from solver.schemes.implicit import solve_cell
from solver.schemes.scheme import Scheme, Stepper


def _prepare_trajectory(model: Model, m: int) -> Callable[[Array], Trajectory]:
    h = model.horizon / m
    memory = Memory(model, m, Sampling.AVERAGE)
    own_drift, q = diagonal(model.k1, m) * (h / 2), diagonal(model.k2, m)
    a, b = model.drift, model.diffusion
    random_f, multiplicative = model.f.is_random, model.has_multiplicative_noise
    # r lacks the cell's own drift. That is O(h) as a rule, but far more for a singular k1.
    look_ahead = multiplicative and model.k1.exponent > 0

    def step(brownian: Array) -> Trajectory:
        noise = CellNoise(brownian, m)
        forcing = model.f.averages(noise.left)
        if random_f:
            f_change = model.f.averages(noise.middle) - forcing
        if random_f and multiplicative:
            f_slope = model.f.slopes(noise.left)

        def cell(j: Any, r: Any) -> tuple[Any, Any, Any]:
            size, slope = b.with_slope(solve_cell(r, (own_drift[j], a)) if look_ahead else r)
            own = q[j] * size
            half, whole = noise.half(j), noise.whole(j)
            if multiplicative:
                feedback = (own + f_slope[j] if random_f else own) * (slope / 2)
                known = _milstein(own, q[j] * feedback, half, h / 2)
                v = _milstein(size, feedback, whole, h)
            else:
                known, v = own * half, size * whole
            known += r + f_change[j] if random_f else r
            x = solve_cell(known, (own_drift[j], a))
            return x, a.at(x) * h, v

        return memory.march(forcing, brownian.shape[1], cell)

    return step


def _milstein(size: Any, feedback: Any, increment: Array, duration: float) -> Array:
    """size * dB + feedback * (dB^2 - dt), with as few passes over the arrays as can be."""
    result: Array = feedback * increment
    result += size
    result *= increment
    result -= feedback * duration
    return result


def _prepare(model: Model, m: int) -> Stepper:
    if model.is_rough:
        on_half_cells = hybrid.prepare(model, 2 * m)
        return lambda brownian: on_half_cells(brownian)[1::2]
    trajectory = _prepare_trajectory(model, m)
    return lambda brownian: trajectory(brownian).x


def prepare_at_edges(model: Model, m: int) -> Stepper:
    """The solution at the m + 1 cell edges, where every coarser grid has its midpoints."""
    if model.is_rough:
        return hybrid.prepare(model, m)
    trajectory = _prepare_trajectory(model, m)
    memory = Memory(model, m, Sampling.EDGE)
    t = edges(m, model.horizon)[:, None]
    return lambda brownian: (
        model.f(t, on_grid(brownian, m)) + memory.total(trajectory(brownian).terms())
    )


def expected_order(model: Model) -> float:
    """The strong order that the smoothness of this equation allows."""
    if not model.is_random:
        return 2 - model.k1.exponent
    if model.is_rough:
        return 0.5 - model.k2.exponent
    return min(SCHEME.order, 1.5 - model.k1.exponent)


SCHEME = Scheme("Walsh–Itô", "Itô", 1.0, _prepare)
