"""Singular noise, after the hybrid scheme of Bennedsen, Lunde and Pakkanen (arXiv:1507.03004).

A cell average of (t - s)^(-beta) loses much of the variance of the latest step. The missing part
is put back with a normal variable that is independent of all increments. It is the path's own
deviation from its chord within that step, so the result is a function of the Brownian path alone.
"""

import numpy as np

from solver.arrays import Array
from solver.equations.model import Model, Term
from solver.kernels.weights import Sampling, diagonal_weights
from solver.schemes.cell import LEFT, MIDDLE, RIGHT, Cell, Vector, start_values
from solver.schemes.implicit import solve_cell
from solver.schemes.iterated import directions, milstein
from solver.schemes.scheme import Scheme
from solver.stepping.recurrence import Carried, History, Recurrence, diagonal_weight
from solver.stepping.symbols import ZERO, Stage, Symbol


def _missing_spread(term: Term) -> Symbol:
    """The standard deviation of the kernel over the latest step, signed as the kernel is."""
    scale, unit = term.kernel.factored

    def spread(m: int) -> Array:
        mean, square = (diagonal_weights(k, m, Sampling.TO_RIGHT) for k in (unit, unit.squared))
        return np.copysign(np.sqrt(np.maximum(square - mean**2, 0)), mean)[:, None]

    return scale * Symbol(Stage.PER_CELL, spread)


def step(model: Model) -> Recurrence:
    """From x at a cell's left node to that at its right. The drift takes the trapezoid."""
    cell, history = Cell(model), History(model, Sampling.TO_RIGHT)
    diagonal = [diagonal_weight(term, Sampling.TO_RIGHT) for term in model.terms]
    x = [Symbol(Stage.STATE) for _ in model.unknowns]
    towards = directions(cell, x, diagonal, LEFT)

    def history_increment(term: Term, after: Vector) -> Symbol:
        if term.noise is None:
            return (cell.integrand(term, x) + cell.integrand(term, after)) * cell.duration(MIDDLE)
        return milstein(cell, term, x, () if model.is_rough_term(term) else towards, RIGHT, LEFT)

    def top_up(term: Term) -> Symbol:
        if term.noise is None or not model.is_rough_term(term):
            return ZERO
        bridge_deviation = cell.driver_increment(term, RIGHT) - 2 * cell.driver_increment(
            term, MIDDLE
        )
        return _missing_spread(term) * bridge_deviation * cell.integrand(term, x, LEFT)

    after = solve_cell(
        history.added_to(cell.forcing_values(RIGHT)),
        lambda after: cell.summed_for_each_unknown(
            lambda k, term: diagonal[k] * history_increment(term, after) + top_up(term)
        ),
    )
    first = [
        Symbol(Stage.PER_CELL, lambda m, i=i: start_values(model, m)[i]) for i in range(len(x))
    ]
    values = [history_increment(term, after) for term in model.terms]
    return history.recurrence(after, values, *map(Carried, x, after, first))


SCHEME = Scheme(
    "Walsh–Itô", "Itô", 1.0, step, steps_per_cell=2, noise_steps_per_cell=4, restores_variance=True
)
