"""The paper's system with an Itô integrand: read before the cell's noise, as Milstein's is."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from solver.core import TINY
from solver.equations import Model, Term
from solver.stepping.cell.events import Events
from solver.stepping.cell.history import History, diagonal_weight
from solver.stepping.cell.implicit import solve_cell
from solver.stepping.cell.iterated import directions, milstein
from solver.stepping.cell.quantities import LEFT, MIDDLE, RIGHT, Cell, Vector
from solver.stepping.engine.recurrence import Recurrence
from solver.stepping.engine.symbols import Symbol, added, apply
from solver.stepping.scheme import Scheme
from solver.stepping.schemes import hybrid
from solver.stepping.weights.averages import Sampling


class Step:
    """X = r + Σ K_jj (g(X) h/2 for time, and Milstein's step from r over δ for a noise).

    r takes f with the noises at the cell's left node, and X adds f's change up to the midpoint, so
    that the integrand is read before the cell's noise.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.cell, self.history = model, Cell(model), History(model, Sampling.AVERAGE)
        self.diagonal = [diagonal_weight(term, Sampling.AVERAGE) for term in model.terms]
        left = self.history.added_to(self.cell.forcing_averages(LEFT))
        self.events = Events(self.cell, self.history, self.diagonal, left)
        self.r = self.events.start
        # r lacks the cell's own drift. That is O(h) as a rule, but far more for a singular kernel.
        if any(term.kernel.exponent for term in model.drift_terms.values()):
            before = self.events.early.added_to(left)
            self.r = solve_cell(before, self.cell_drift, self.cell.pole_distances)
        self._towards = directions(self.cell, self.r, self.diagonal)

    def rate(self, k: int, x: Vector) -> Symbol:
        """Give the integrand of the drift term with that number."""
        return self.cell.integrand(self.model.terms[k], x)

    def cell_drift(self, x: Vector) -> list[Symbol]:
        """Give what the cell's own drift adds to each unknown's average over the cell."""
        drifts = {
            k: self.diagonal[k] * self.cell.duration(MIDDLE) * self.rate(k, x)
            for k in self.model.drift_terms
        }
        return self.history.with_short_delays(self.cell.sums(drifts), x)

    def noise_increment(self, term: Term, until: int) -> Symbol:
        """Give a noise term's integral from the left node to that point, without its kernel."""
        return milstein(self.cell, term, self.r, self._towards, until)

    def solved(self, known: Vector) -> list[Symbol]:
        """Solve X = known + the cell's own drift at X."""
        return solve_cell(known, self.cell_drift, self.cell.pole_distances)

    def rated_at(self, known: Vector, x: Vector) -> Vector:
        """Give the state whose drift has led from ``known`` to x."""
        return x

    def recurrence(self) -> Recurrence:
        cell, terms = self.cell, self.model.continuous_terms
        noises = {k: term for k, term in terms.items() if term.noise is not None}
        halves = {k: self.noise_increment(term, MIDDLE) for k, term in noises.items()}
        before = self.events.early.added_to(self.history.added_to(cell.forcing_averages(MIDDLE)))
        known = added(before, cell.weighted_sums(self.diagonal, halves))
        free = self.solved(known)
        x = self.events.at_midpoint(free)
        rated = self.rated_at(known, x)
        history_increments = {
            k: self.rate(k, rated) * cell.h if t.noise is None else self.noise_increment(t, RIGHT)
            for k, t in terms.items()
        }
        return self.events.recurrence(free, x, history_increments, stored=x)


class _SpikingStep(Step):
    """The explicit midpoint rule, for a drift that may run away to a reset, as a neuron's does.

    Just before a spike the implicit equation has no root. No step goes further than a reset leads
    back, so the drift's size beyond the wall does not matter.
    """

    def rate(self, k: int, x: Vector) -> Symbol:
        rate = super().rate(k, x)
        for wall in self.model.walls_of(self.model.terms[k].target):
            if wall.resets is not None:
                towards = self.diagonal[k] * -wall.inward
                fastest = wall.gap / self.cell.h
                rate = apply(np.minimum, towards * rate, fastest) / (towards + TINY)
        return rate

    def solved(self, known: Vector) -> list[Symbol]:
        return added(known, self.cell_drift(self.rated_at(known, known)))

    def rated_at(self, known: Vector, x: Vector) -> Vector:
        return added(known, self.cell_drift(known))


def _may_spike(model: Model) -> bool:
    return any(
        term.integrand.degree((model.unknowns[wall.unknown],)) > 1
        for wall in model.resets
        for term in model.terms_of(wall.unknown, noisy=False)
    )


def step(model: Model) -> Recurrence:
    return (_SpikingStep if _may_spike(model) else Step)(model).recurrence()


def _variant(model: Model) -> Scheme | None:
    if model.is_rough:
        return hybrid.SCHEME
    if any(map(model.is_rough_fractional_term, model.terms)):
        return hybrid.FRACTIONAL_SCHEME
    return None


SCHEME = Scheme("Walsh–Itô", "Itô", 1.0, step, judges=("filippov",), variant=_variant)


def adapted(adapt: Callable[[Scheme], Scheme], objection: Callable[[Model], str | None]) -> Scheme:
    """Make another method of this one, by the same change to it and to each of its variants."""
    adapt = cache(adapt)  # a step is kept for its scheme, so each variant must be one object

    def variant(model: Model) -> Scheme | None:
        scheme = _variant(model)
        return scheme and adapt(scheme)

    return replace(adapt(SCHEME), objection=objection, variant=variant)
