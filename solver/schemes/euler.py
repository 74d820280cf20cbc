"""Euler–Maruyama: everything is read at the left edge. A half step reaches each midpoint."""

from solver.arrays import Array
from solver.equations.model import Model, Term
from solver.formula.symbols import Symbol, summed
from solver.memory.averages import Sampling
from solver.memory.past import Past, Recurrence, own_weight
from solver.schemes.cell import LEFT, MIDDLE, RIGHT, Cell
from solver.schemes.iterated import covariation, directions
from solver.schemes.scheme import Scheme, Stepper, Trajectory, compiled, forcings_at


def step(model: Model) -> Recurrence:
    """Each term leaves g(x) Δ behind. Stratonovich's integral adds its drift, ½ Σ_l ρ ∇g · G_l."""
    cell, past = Cell(model), Past(model, Sampling.LEFT_TO_LEFT)
    own = [own_weight(term, Sampling.LEFT_TO_MIDDLE) for term in model.terms]
    x = past.added_to(cell.forcing_values(LEFT))

    def increment(term: Term, until: int) -> Symbol:
        plain = cell.integrand(term, x, LEFT) * cell.measure(term, until)
        if term.noise is None or not term.is_stratonovich:
            return plain
        drift = summed(
            covariation(cell, noise, term.noise) / 2 * cell.change(term, x, direction, LEFT)
            for noise, direction in enumerate(directions(cell, x, own, LEFT))
        )
        return plain + drift * cell.duration(until)

    half_step = cell.summed_for_each_unknown(lambda k, term: own[k] * increment(term, MIDDLE))
    parts = zip(cell.forcing_values(MIDDLE), past.running, half_step, strict=True)
    return past.recurrence(list(map(summed, parts)), [increment(t, RIGHT) for t in model.terms])


def _prepare(model: Model, m: int) -> Stepper:
    march = compiled(model, step).on(m)

    def advance(noise: Array, out: Array | None = None) -> Trajectory:
        marched = march(noise, out)
        # With memory, the past looks different from the midpoint, and is summed again.
        marched.add_memory(marched.outputs, Sampling.LEFT_TO_MIDDLE, with_own=False)
        end = marched.at_end(len(model.unknowns), averages_s=False)
        return Trajectory(marched.outputs, end + forcings_at(model, model.horizon, noise[:, -1]))

    return advance


SCHEME = Scheme("Euler–Maruyama", "Itô", 0.5, _prepare, step)
