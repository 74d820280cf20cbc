"""Euler–Maruyama: everything is read at the left node. A half step reaches each midpoint."""

from solver.equations.model import Model, Term
from solver.kernels.weights import Sampling
from solver.schemes.cell import LEFT, MIDDLE, RIGHT, Cell
from solver.schemes.iterated import covariation, directions
from solver.schemes.scheme import Scheme, usual_weak_order
from solver.stepping.recurrence import History, Recurrence, diagonal_weight
from solver.stepping.symbols import Symbol, summed


def step(model: Model) -> Recurrence:
    """Each term adds g(x) Δ to the history, and Stratonovich's also its drift ½ Σ_l ρ ∇g · G_l."""
    cell, history = Cell(model), History(model, Sampling.LEFT_TO_LEFT)
    diagonal = [diagonal_weight(term, Sampling.LEFT_TO_MIDDLE) for term in model.terms]
    x = history.added_to(cell.forcing_values(LEFT))

    def increment(term: Term, until: int) -> Symbol:
        plain = cell.integrand(term, x, LEFT) * cell.driver_increment(term, until)
        if term.noise is None or not term.is_stratonovich:
            return plain
        drift = summed(
            covariation(cell, noise, term.noise)
            / 2
            * cell.directional_derivative(term, x, direction, LEFT)
            for noise, direction in enumerate(directions(cell, x, diagonal, LEFT))
        )
        return plain + drift * cell.duration(until)

    half_step = cell.summed_for_each_unknown(lambda k, term: diagonal[k] * increment(term, MIDDLE))
    parts = zip(cell.forcing_values(MIDDLE), history.running, half_step, strict=True)
    return history.recurrence(list(map(summed, parts)), [increment(t, RIGHT) for t in model.terms])


SCHEME = Scheme(
    "Euler–Maruyama",
    "Itô",
    0.5,
    step,
    weak_order=lambda model: min(usual_weak_order(model), 1.0),
    # With memory, the past looks different from the midpoint, and is summed again.
    midpoint_memory=Sampling.LEFT_TO_MIDDLE,
)
