"""The paper's scheme. T_W cancels from its last equation and leaves a triangular system."""

from functools import partial

from solver.equations.model import Model, Term
from solver.formula.symbols import Rank, Symbol
from solver.formula.tree import names_in
from solver.memory.averages import Sampling, whole_cells
from solver.memory.past import Past, Recurrence, own_weight
from solver.schemes.cell import MIDDLE, RIGHT, Cell
from solver.schemes.implicit import solve_cell
from solver.schemes.scheme import Scheme, by_cell_averages


def _whole_cell(term: Term) -> Symbol:
    if "t" not in names_in(term.kernel.tree):
        return own_weight(term, Sampling.AVERAGE)
    scale, unit = term.kernel.factored
    return scale * Symbol(Rank.PER_CELL, lambda m: whole_cells(unit, m)[:, None])


def step(model: Model, *, past_only: bool = False) -> Recurrence:
    """X = r + Σ K_jj g(X) δ, and each term leaves g(X) Δ behind. For time, δ = h/2 and Δ = h."""
    cell, past = Cell(model), Past(model, Sampling.AVERAGE)
    own = [own_weight(t, Sampling.AVERAGE) if past_only else _whole_cell(t) for t in model.terms]
    r = past.added_to(cell.forcing_averages(MIDDLE))
    x = solve_cell(
        r,
        lambda x: cell.summed_for_each_unknown(
            lambda k, term: own[k] * cell.measure(term, MIDDLE) * cell.integrand(term, x)
        ),
    )
    return past.recurrence(x, [cell.integrand(t, x) * cell.measure(t, RIGHT) for t in model.terms])


step_on_the_past = partial(step, past_only=True)


def _objection(model: Model) -> str | None:
    if not any(model.is_rough_term(term) and term.kernel.exponent for term in model.terms):
        return None
    kernel = "k2" if model.terms[-1].label == "k2" else "a noise's kernel"
    return (
        f"the paper's scheme does not apply when {kernel} is singular: it tends to the "
        "Stratonovich solution, which does not exist there in general, "
        "and it misses the noise near s = t"
    )


SCHEME = Scheme(
    "Walsh (paper)", "Stratonovich", 0.5, partial(by_cell_averages, step=step), step, _objection
)
