"""Singular noise, after the hybrid scheme of Bennedsen, Lunde and Pakkanen (arXiv:1507.03004).

A cell average of (t - s)^(-beta) loses much of the variance of the latest step. The missing part
is put back with a normal variable that is independent of all increments. It is the path's own
bend within that step, so the result is still a function of the Brownian path alone.
"""

import numpy as np

from solver.arrays import Array
from solver.equations.model import Model, Term
from solver.formula.symbols import ZERO, Rank, Symbol
from solver.memory.averages import Sampling, left_edges, own_weights
from solver.memory.past import Carried, Past, Recurrence, own_weight
from solver.schemes.cell import LEFT, MIDDLE, RIGHT, Cell, Vector
from solver.schemes.implicit import solve_cell
from solver.schemes.iterated import directions, milstein


def starts(model: Model, m: int) -> Array:
    return np.array([f.quiet(left_edges(f.quiet, m)[0], f.horizon) for f in model.forcings])


def _missing_spread(term: Term) -> Symbol:
    """The standard deviation of the kernel over the latest step, signed as the kernel is."""
    scale, unit = term.kernel.factored

    def spread(m: int) -> Array:
        mean, square = (own_weights(k, m, Sampling.TO_RIGHT) for k in (unit, unit.squared))
        return np.copysign(np.sqrt(np.maximum(square - mean**2, 0)), mean)[:, None]

    return scale * Symbol(Rank.PER_CELL, spread)


def step(model: Model) -> Recurrence:
    """From x at a cell's left edge to that at its right. The drift takes the trapezoid."""
    cell, past = Cell(model), Past(model, Sampling.TO_RIGHT)
    own = [own_weight(term, Sampling.TO_RIGHT) for term in model.terms]
    x = [Symbol(Rank.STATE) for _ in model.unknowns]
    towards = directions(cell, x, own, LEFT)

    def left_behind(term: Term, after: Vector) -> Symbol:
        if term.noise is None:
            return (cell.integrand(term, x) + cell.integrand(term, after)) * cell.duration(MIDDLE)
        return milstein(cell, term, x, () if model.is_rough_term(term) else towards, RIGHT, LEFT)

    def top_up(term: Term) -> Symbol:
        if term.noise is None or not model.is_rough_term(term):
            return ZERO
        bend = cell.measure(term, RIGHT) - 2 * cell.measure(term, MIDDLE)
        return _missing_spread(term) * bend * cell.integrand(term, x, LEFT)

    after = solve_cell(
        past.added_to(cell.forcing_values(RIGHT)),
        lambda after: cell.summed_for_each_unknown(
            lambda k, term: own[k] * left_behind(term, after) + top_up(term)
        ),
    )
    first = [Symbol(Rank.PER_CELL, lambda m, i=i: starts(model, m)[i]) for i in range(len(x))]
    values = [left_behind(term, after) for term in model.terms]
    return past.recurrence(after, values, *map(Carried, x, after, first))
