"""The paper's system with an Itô integrand: read before the cell's noise, as Milstein's is."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.arrays import Array, edges
from solver.equations.model import Model
from solver.formula.symbols import ZERO, Symbol
from solver.memory.averages import Sampling
from solver.memory.past import Past, Recurrence, own_weight
from solver.noise.brownian import on_grid
from solver.schemes import hybrid
from solver.schemes.cell import LEFT, MIDDLE, RIGHT, Cell, Vector
from solver.schemes.implicit import solve_cell
from solver.schemes.iterated import directions, milstein
from solver.schemes.scheme import (
    Scheme,
    Stepper,
    Trajectory,
    by_cell_averages,
    compiled,
    forcings_at,
)


def step(model: Model) -> Recurrence:
    """X = r + Σ K_jj (g(X) h/2 for time, and Milstein's step from r over δ for a noise)."""
    cell, past = Cell(model), Past(model, Sampling.AVERAGE)
    own = [own_weight(term, Sampling.AVERAGE) for term in model.terms]

    def own_drift(x: Vector) -> list[Symbol]:
        return cell.summed_for_each_unknown(
            lambda k, t: (
                own[k] * cell.duration(MIDDLE) * cell.integrand(t, x) if t.noise is None else ZERO
            )
        )

    r = past.added_to(cell.forcing_averages(LEFT))
    # r lacks the cell's own drift. That is O(h) as a rule, but far more for a singular kernel.
    if any(term.noise is None and term.kernel.exponent for term in model.terms):
        r = solve_cell(r, own_drift)
    towards = directions(cell, r, own)
    own_noise = cell.summed_for_each_unknown(
        lambda k, t: ZERO if t.noise is None else own[k] * milstein(cell, t, r, towards, MIDDLE)
    )
    before = past.added_to(cell.forcing_averages(MIDDLE))
    x = solve_cell([a + b for a, b in zip(before, own_noise, strict=True)], own_drift)
    left_behind = [
        cell.integrand(t, x) * cell.h if t.noise is None else milstein(cell, t, r, towards, RIGHT)
        for t in model.terms
    ]
    return past.recurrence(x, left_behind)


def _step_to_edges(model: Model) -> Recurrence:
    """The same, but with the running sums for outputs."""
    recurrence = step(model)
    return replace(recurrence, outputs=[carried.next for carried in recurrence.carried])


def _prepare(model: Model, m: int) -> Stepper:
    if not model.is_rough:
        return by_cell_averages(model, m, step)
    on_half_cells = compiled(model, hybrid.step).on(2 * m)

    def advance(noise: Array, out: Array | None = None) -> Trajectory:
        values = on_half_cells(noise).outputs
        x = np.empty_like(values[:, ::2]) if out is None else out
        x[:] = values[:, ::2]
        return Trajectory(x, values[:, -1].copy())

    return advance


def prepare_at_edges(model: Model, m: int) -> Callable[[Array], Array]:
    """The unknowns at the m + 1 cell edges, where every coarser grid has its midpoints."""
    march = compiled(model, hybrid.step if model.is_rough else _step_to_edges).on(m)
    t = edges(m, model.horizon)[1:, None]

    def advance(noise: Array) -> Array:
        x = np.empty((len(model.unknowns), m + 1, noise.shape[2]))
        marched = march(noise, x[:, 1:])
        x[:, 0] = hybrid.starts(model, m)[:, None]
        if not model.is_rough:
            marched.add_memory(x[:, 1:], Sampling.TO_RIGHT, with_own=True)
            if any(forcing.constant is None for forcing in model.forcings):
                x[:, 1:] += forcings_at(model, t, on_grid(noise, m)[:, 1:])
        return x

    return advance


SCHEME = Scheme("Walsh–Itô", "Itô", 1.0, _prepare, step)
