"""Square-root variances by their integrals, after Abi Jaber and Attal (arXiv:2504.19885).

Over a cell, Z = ∫√V dW is a Brownian motion read at the time U = ∫V dt, and the equation makes U
a linear function of Z. So U is the time at which a Brownian motion meets a line, which has the
inverse Gaussian law. U is never negative, and a price that is stepped by U and Z is a martingale.

That paper puts all of a cell's noise at its left node, which leaves a bias of order 1: about 0.5%
of a call on 64 cells. Here the noise is spread over the cell, as in the Walsh schemes, which leaves
far less. It moves to the left only where V is near 0.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.core import TINY
from solver.equations import Model, Term, inverse_gaussian, is_driven_by, is_linear_in, variances
from solver.stepping.cell.implicit import solve_cell
from solver.stepping.cell.quantities import LEFT, RIGHT, Vector
from solver.stepping.cell.variance_values import keep_positive, rough_variances, roughen
from solver.stepping.engine.symbols import ONE, ZERO, Symbol, apply, fixed, summed
from solver.stepping.scheme import Scheme
from solver.stepping.schemes import walsh_ito

# The noise is halfway to the left node where the variance of U, over its squared mean, is this.
# With more, V's running sum dips below 0 more often, and calls come out too high. With less, they
# come out too low. Between 1 and 4, Andersen's hard cases are within 0.4% on 32 cells.
_HALFWAY = 2.0


class _Draw(NamedTuple):
    """What one variance does in a cell."""

    average: Symbol  # U / h
    surplus: Symbol  # Z, less what the variance's noise would add at that constant average
    correlations: Vector  # of each noise with the variance's own


def _at_least_zero(value: Symbol) -> Symbol:
    return apply(np.maximum, value, ZERO)


class _Step(walsh_ito.Step):
    """Walsh–Itô's step, with each variance's average and each integral against √V dW drawn.

    An integral against √V dW′, for another noise W′, is ρZ + √((1 − ρ²) U/h) Δ⊥, where Δ⊥ is the
    part of that noise's increment which is independent of W.
    """

    def __init__(self, model: Model, variances: tuple[int, ...]) -> None:
        super().__init__(model)
        self._draws = {index: self._draw(index) for index in variances}

    def _draw(self, index: int) -> _Draw:
        cell, count = self.cell, len(self.model.unknowns)
        at_zero, at_one = (self.cell_drift([value] * count)[index] for value in (ZERO, ONE))
        damping = 1 / (1 + at_zero - at_one)
        before = self.history.added_to(cell.forcing_averages(LEFT))[index]
        mean = _at_least_zero((before + at_zero) * damping)
        volatility, increment, correlations = self._joined_noise(index)
        # The average is mean + volatility · damping · Z / 2, and Z has the variance mean · h.
        variation = apply(np.abs, volatility * damping) * (cell.h**0.5 / 2) / (mean + TINY) ** 0.5
        variation = apply(np.minimum, variation, fixed(inverse_gaussian.MAX_VARIATION / 2))
        nearness = variation**2 / (variation**2 + _HALFWAY)
        variation *= 1 + _left_node_excess(self.model.terms_of(index, True)) * nearness
        deviate = apply(inverse_gaussian.standardised, increment / cell.h**0.5, variation)
        average = _at_least_zero(mean * (1 + variation * deviate))
        surplus = (mean * cell.h) ** 0.5 * deviate - average**0.5 * increment
        return _Draw(average, surplus, correlations)

    def _joined_noise(self, index: int) -> tuple[Symbol, Symbol, Vector]:
        """Join a variance's noise terms into ν √V dB. Give ν, ΔB and each noise's correlation."""
        cell, ones = self.cell, [ONE] * len(self.model.unknowns)
        loadings = cell.loadings(self.diagonal, index, ones)
        covariances = [
            summed(cell.covariation(noise, k) * loading for k, loading in loadings)
            for noise in range(len(self.model.noises))
        ]
        squared = summed(covariances[k] * loading for k, loading in loadings)
        volatility = _at_least_zero(squared) ** 0.5 + TINY
        increment = summed(loading * cell.increments(RIGHT)[k] for k, loading in loadings)
        return volatility, increment / volatility, [c / volatility for c in covariances]

    def noise_increment(self, term: Term, until: int) -> Symbol:
        index = _variance_of(self.model, term, self._draws)
        if index is None:
            return super().noise_increment(term, until)
        assert term.noise is not None
        cell, draw = self.cell, self._draws[index]
        factor = cell.integrand(term, [ONE if i == index else r for i, r in enumerate(self.r)])
        steady = draw.average**0.5 * cell.driver_increment(term, RIGHT)
        return factor * (steady + draw.correlations[term.noise] * draw.surplus) * (until / RIGHT)

    def solved(self, known: Vector) -> list[Symbol]:
        def others_drift(x: Vector) -> Vector:
            return [ZERO if i in self._draws else g for i, g in enumerate(self.cell_drift(x))]

        known = [self._draws[i].average if i in self._draws else v for i, v in enumerate(known)]
        return solve_cell(known, others_drift, self.cell.pole_distances)


def _left_node_excess(noises: list[Term]) -> float:
    """Give by what share a cell's noise weighs more on the next cell's average than on its own.

    A noise that weighs that much more on its own cell cannot take the next one below 0.
    """
    return max(2 ** (2 - max(term.kernel.exponent for term in noises)) - 3, 0.0)


def _variance_of(model: Model, term: Term, among: Iterable[int]) -> int | None:
    """Give the variance whose root drives a term, if there is just one."""
    drivers = [index for index in among if is_driven_by(model, term, index)]
    return drivers[0] if len(drivers) == 1 else None


def _objection(model: Model) -> str | None:
    if not variances(model):
        return (
            "the inverse Gaussian scheme needs a variance with a linear drift and the noise √V dW"
        )
    if model.walls:
        return "the inverse Gaussian scheme draws a cell's noise whole, and a wall needs its bridge"
    rough = rough_variances(model)
    for term in model.terms:
        is_rough = model.is_rough_term(term) or model.is_rough_fractional_term(term)
        needs_points = not all(
            is_linear_in(model, term, index) or _variance_of(model, term, variances(model)) == index
            for index in model.inputs_of(term.integrand).intersection(rough)
        )
        if needs_points or (is_rough and term.target not in rough):
            return (
                "the inverse Gaussian scheme gives only the averages of what is rough, and this "
                "equation needs more"
            )
    return None


def _variant(model: Model) -> Scheme:
    indices = variances(model)
    noises = (term for term in model.terms if term.noise is not None)
    is_all_drawn = all(_variance_of(model, term, indices) is not None for term in noises)
    is_lean = is_all_drawn and not any(f.is_random for f in model.forcings)
    return _for_variances(indices, bool(rough_variances(model)), is_lean)


@cache
def _for_variances(variances: tuple[int, ...], is_rough: bool, is_lean: bool) -> Scheme:
    """Name the variances in the step, as a model's shape does not show which stay positive."""
    scheme = replace(SCHEME, step=lambda model: _Step(model, variances).recurrence())
    if is_rough:
        return replace(scheme, finish=roughen, finishes_from_midpoints=True)
    # If all its noises are drawn, it reads none at a midpoint.
    return replace(scheme, noise_steps_per_cell=1) if is_lean else scheme


SCHEME = Scheme(
    "Inverse Gaussian",
    "Itô",
    0.5,
    walsh_ito.step,  # which is what it does without variances
    weak_order=lambda _: 1.0,
    restores_variance=True,
    has_close_paths=False,
    takes_logarithms=True,
    finish=keep_positive,
    objection=_objection,
    variant=_variant,
)
