"""The paper's scheme. T_W cancels from its last equation and leaves a triangular system."""

from solver.equations import Model, Term
from solver.stepping.cell.events import Events
from solver.stepping.cell.history import History, diagonal_weight, factored
from solver.stepping.cell.implicit import solve_cell
from solver.stepping.cell.quantities import LEFT, MIDDLE, RIGHT, Cell, Vector
from solver.stepping.engine.recurrence import Recurrence
from solver.stepping.engine.symbols import Stage, Symbol
from solver.stepping.scheme import Scheme
from solver.stepping.weights.averages import Sampling, whole_cells


def _whole_cell(term: Term) -> Symbol:
    if "t" not in term.kernel.tree.names:
        return diagonal_weight(term, Sampling.AVERAGE)
    scale, unit = factored(term)
    return scale * Symbol(Stage.PER_CELL, lambda m: whole_cells(unit, m)[:, None])


def step(model: Model) -> Recurrence:
    """X = r + Σ K_jj g(X) δ, and the history gains g(X) Δ. For time, δ = h/2 and Δ = h."""
    cell, history = Cell(model), History(model, Sampling.AVERAGE)
    diagonal = [_whole_cell(term) for term in model.terms]
    left = history.added_to(cell.forcing_averages(LEFT))
    events = Events(cell, history, diagonal, history.with_short_delays(left, left))

    def own_part(x: Vector) -> Vector:
        terms = cell.continuous_sums(
            lambda k, t: diagonal[k] * cell.driver_increment(t, MIDDLE) * cell.integrand(t, x)
        )
        return history.with_short_delays(terms, x)

    r = events.early.added_to(history.added_to(cell.forcing_averages(MIDDLE)))
    free = solve_cell(r, own_part, cell.pole_distances)
    x = events.at_midpoint(free)
    increments = {
        k: cell.integrand(term, x) * cell.driver_increment(term, RIGHT)
        for k, term in model.continuous_terms.items()
    }
    return events.recurrence(free, x, increments, stored=x)


def _objection(model: Model) -> str | None:
    if not any(model.is_rough_term(term) and term.kernel.exponent for term in model.terms):
        return None
    return (
        "the paper's scheme does not apply when a noise's kernel is singular: it tends to the "
        "Stratonovich solution, which does not exist there in general, "
        "and it misses the noise near s = t"
    )


SCHEME = Scheme(
    "Walsh (paper)",
    "Stratonovich",
    0.5,
    step,
    reads_whole_cells=True,
    judges=("filippov", "walsh-ito"),
    objection=_objection,
)
