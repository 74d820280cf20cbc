"""The paper's system with an Itô integrand: read before the cell's noise, as Milstein's is."""

from solver.equations.model import Model
from solver.kernels.weights import Sampling
from solver.schemes import hybrid
from solver.schemes.cell import LEFT, MIDDLE, RIGHT, Cell, Vector
from solver.schemes.implicit import solve_cell
from solver.schemes.iterated import directions, milstein
from solver.schemes.scheme import Scheme
from solver.stepping.recurrence import History, Recurrence, diagonal_weight
from solver.stepping.symbols import ZERO, Symbol


def step(model: Model) -> Recurrence:
    """X = r + Σ K_jj (g(X) h/2 for time, and Milstein's step from r over δ for a noise)."""
    cell, history = Cell(model), History(model, Sampling.AVERAGE)
    diagonal = [diagonal_weight(term, Sampling.AVERAGE) for term in model.terms]

    def own_drift(x: Vector) -> list[Symbol]:
        return cell.summed_for_each_unknown(
            lambda k, t: (
                diagonal[k] * cell.duration(MIDDLE) * cell.integrand(t, x)
                if t.noise is None
                else ZERO
            )
        )

    r = history.added_to(cell.forcing_averages(LEFT))
    # r lacks the cell's own drift. That is O(h) as a rule, but far more for a singular kernel.
    if any(term.noise is None and term.kernel.exponent for term in model.terms):
        r = solve_cell(r, own_drift, cell.pole_distances)
    towards = directions(cell, r, diagonal)
    own_noise = cell.summed_for_each_unknown(
        lambda k, t: (
            ZERO if t.noise is None else diagonal[k] * milstein(cell, t, r, towards, MIDDLE)
        )
    )
    before = history.added_to(cell.forcing_averages(MIDDLE))
    x = solve_cell(
        [a + b for a, b in zip(before, own_noise, strict=True)], own_drift, cell.pole_distances
    )
    history_increments = [
        cell.integrand(t, x) * cell.h if t.noise is None else milstein(cell, t, r, towards, RIGHT)
        for t in model.terms
    ]
    return history.recurrence(x, history_increments)


def _variant(model: Model) -> Scheme | None:
    if model.is_rough:
        return hybrid.SCHEME
    if any(map(model.is_rough_fractional_term, model.terms)):
        return hybrid.FRACTIONAL_SCHEME
    return None


SCHEME = Scheme("Walsh–Itô", "Itô", 1.0, step, variant=_variant)
