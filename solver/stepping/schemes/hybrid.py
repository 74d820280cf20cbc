"""Singular noise, after the hybrid scheme of Bennedsen, Lunde and Pakkanen (arXiv:1507.03004).

A cell average of (t - s)^(-beta) loses much of the variance of the latest step. The missing part
is put back with a normal variable that is independent of all increments. It is the path's own
deviation from its chord within that step, so the result is a function of the Brownian path alone.

Fractional noise has no such independent part, so there the latest step gets more weight instead.
A jump in the latest step is weighed at its own time.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import gamma

from solver.core import Array
from solver.equations import Model, Term
from solver.stepping.cell.constraints import clip_at_barriers
from solver.stepping.cell.history import History, diagonal_weight, factored
from solver.stepping.cell.implicit import solve_cell
from solver.stepping.cell.iterated import directions, milstein
from solver.stepping.cell.jumps import Jumps, beyond_the_average
from solver.stepping.cell.quantities import LEFT, MIDDLE, RIGHT, Cell, Vector, start_of
from solver.stepping.cell.resets import Resets
from solver.stepping.cell.switches import Held, step_across_switches
from solver.stepping.cell.walls import within_walls
from solver.stepping.engine.recurrence import Carried, Recurrence
from solver.stepping.engine.symbols import ZERO, Stage, Symbol, replaced
from solver.stepping.scheme import Scheme
from solver.stepping.weights.averages import Sampling, diagonal_weights

_CALIBRATION_STEPS = 256  # older steps than these lose next to no variance


def _missing_spread(term: Term) -> Symbol:
    """Give the standard deviation of the kernel over the latest step, signed as the kernel is."""
    scale, unit = factored(term)

    def spread(m: int) -> Array:
        mean, square = (diagonal_weights(k, m, Sampling.TO_RIGHT) for k in (unit, unit.squared))
        return np.copysign(np.sqrt(np.maximum(square - mean**2, 0)), mean)[:, None]

    return scale * Symbol(Stage.PER_CELL, spread)


@lru_cache(maxsize=64)
def _extra_weight(hurst: float, exponent: float) -> float:
    """Find by what share the latest step's weight must grow to give ∫(t - s)^(-β) dZ its variance.

    The power law and the noise are both self-similar, so one share serves every grid.
    """
    count, power, lags = _CALIBRATION_STEPS, 2 * hurst, np.arange(_CALIBRATION_STEPS)
    weights = np.diff(np.arange(count + 1) ** (1 - exponent)) / (1 - exponent)
    covariance = toeplitz(((lags + 1) ** power + abs(lags - 1) ** power) / 2 - lags**power)
    order = power - 2 * exponent
    true = gamma(1 - exponent) * gamma(power + 1) / gamma(power - exponent) * count**order / order
    missing, with_latest = true - weights @ covariance @ weights, covariance[0] @ weights
    return float((np.sqrt(with_latest**2 + missing) - with_latest) / weights[0])


class Trapezoid:
    """The rule by which a step integrates its drift."""

    damps = False

    def __init__(self, model: Model) -> None:
        self.cell = Cell(model)

    def increment(self, k: int, before: Vector, after: Vector, held: Held) -> Symbol:
        """Give the integral of term k over the step, without its kernel."""
        cell, term = self.cell, self.cell.model.terms[k]
        left, right = (cell.formula(term.integrand, x, MIDDLE, held) for x in (before, after))
        return (left + right) * cell.duration(MIDDLE)

    def carried(self, increments: Mapping[int, Symbol]) -> list[Carried]:
        """Give what the rule keeps of the terms' increments for the next step."""
        return []


def step_with(drift: Trapezoid, locates_switches: bool = False) -> Recurrence:
    """Step from x at the left node to x at the right."""
    cell, model = drift.cell, drift.cell.model
    history = History(model, Sampling.TO_RIGHT)
    diagonal = [diagonal_weight(term, Sampling.TO_RIGHT) for term in model.terms]
    left = [Symbol(Stage.STATE) for _ in model.unknowns]
    all_jumps = Jumps(cell, diagonal)
    jumps = all_jumps.taken(left, LEFT, RIGHT)
    x = jumps.added_to(left)
    towards = directions(cell, x, diagonal, LEFT)

    def history_increment(k: int, after: Vector, held: Held) -> Symbol:
        term = model.terms[k]
        if term.noise is None:
            return drift.increment(k, x, after, held)
        along = () if model.is_rough_term(term) else towards
        increment = milstein(cell, term, x, along, RIGHT, LEFT)
        means = {cell.formula(step, x, LEFT): mean for step, mean in held.items()}
        return replaced(increment, means)

    def top_up(k: int, term: Term) -> Symbol:
        """Give what a rough term adds beyond its kernel's average."""
        if model.is_rough_fractional_term(term):
            weight = _extra_weight(model.driver_of(term).hurst, term.kernel.exponent) * diagonal[k]
            return weight * cell.integrand(term, x, LEFT) * cell.driver_increment(term, RIGHT)
        if not model.is_rough_term(term):
            return ZERO
        if k in model.jump_terms:
            return beyond_the_average(model, term) * cell.integrand(term, left, LEFT)
        whole, half = (cell.driver_increment(term, point) for point in (RIGHT, MIDDLE))
        return _missing_spread(term) * (whole - 2 * half) * cell.integrand(term, x, LEFT)

    def within_step(held: Held, after: Vector) -> Vector:
        moves = {k: top_up(k, term) for k, term in enumerate(model.terms)}
        for k in model.continuous_terms:
            moves[k] = diagonal[k] * history_increment(k, after, held) + moves[k]
        return history.with_short_delays(cell.sums(moves), after)

    known = jumps.added_to(history.added_to(cell.forcing_values(RIGHT)))

    def end_with(held: Held) -> Vector:
        return solve_cell(known, partial(within_step, held), cell.pole_distances)

    free, held = step_across_switches(cell, x, end_with) if locates_switches else (end_with({}), {})
    after = within_walls(cell, diagonal, x, free, LEFT, RIGHT)
    first = [start_of(forcing) for forcing in model.forcings]
    values = {k: history_increment(k, after, held) for k in model.continuous_terms}
    resets = Resets(cell, diagonal, {LEFT: x, RIGHT: after}, values, keeps_drift=drift.damps)
    increments = {k: (values | jumps.increments)[k] + v for k, v in resets.increments().items()}
    after = resets.state(RIGHT)
    # Where a wall or a switch has put an unknown, its running sum goes on from there.
    switched = filter(history.is_plain, set().union(*map(model.inputs_of, held)))
    placed = {index: after[index] for index in (*switched, *(wall.unknown for wall in model.walls))}
    carried = [*map(Carried, left, after, first), *drift.carried(values)]
    recurrence = history.recurrence(after, increments, after, placed, carried)
    # All other jumps come before the continuous step.
    return all_jumps.added_to(replace(recurrence, jump_moves=[*jumps.moves, *resets.jump_moves]))


SCHEME = Scheme(
    "Walsh–Itô",
    "Itô",
    1.0,
    lambda model: step_with(Trapezoid(model)),
    steps_per_cell=2,
    noise_steps_per_cell=4,
    restores_variance=True,
)
FRACTIONAL_SCHEME = replace(SCHEME, noise_steps_per_cell=2)


def with_drift_rule(label: str, rule: type[Trapezoid], **fields: Any) -> Scheme:
    """Make a scheme that takes this step with that rule, locates switches and keeps to barriers."""

    def step(model: Model) -> Recurrence:
        return step_with(rule(model), locates_switches=True)

    scheme = replace(FRACTIONAL_SCHEME, label=label, step=step, finish=clip_at_barriers, **fields)
    # Singular kernels need the finer noise.
    rough = replace(scheme, noise_steps_per_cell=SCHEME.noise_steps_per_cell)
    return replace(scheme, variant=lambda model: rough if model.is_rough else None)
