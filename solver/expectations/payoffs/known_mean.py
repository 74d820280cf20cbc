"""Find the prices whose mean at T is known, and give that mean.

A price is its growth times a local martingale. That has the mean 1 only if it is a true martingale,
which it is unless its volatility explodes once the paths are weighted by the price (Sin, 1998).
"""

import math

import numpy as np

from solver.core import Array, midpoints
from solver.equations import Model, Term, is_driven_by, per_model, prices, variances

_PROBE_TIMES = 16
_PROBE_STEPS = np.sinh(np.linspace(-12, 12, 96)) / 100  # from a start, out to 800 times its size


@per_model
def has_known_mean(model: Model, index: int) -> bool:
    """Tell whether an unknown is a price with a known rate of growth, and a martingale besides."""
    if index not in prices(model):
        return False
    for term in model.all_terms_of(index):
        size = model.driver_of(term).jump_size
        is_random_rate = term.noise is None and model.inputs_of(term.integrand) != {index}
        # The mean of a law with steps is known to four digits only.
        is_vague = size is not None and (math.isnan(size.mean) or size.tree.has_steps)
        if (
            is_random_rate
            or model.is_event(term)
            or is_vague
            or (term.is_stratonovich and size is None)
        ):
            return False
    others = [term for term in model.diffusions_of(index) if not _is_affine(model, term)]
    return not others or _has_leverage(model, index)


def _is_affine(model: Model, term: Term) -> bool:
    """Tell whether a volatility is not random, or is Heston's, which never explodes."""
    factors = model.inputs_of(term.integrand) - {term.target}
    return not factors or any(
        factors == {index} and is_driven_by(model, term, index) for index in variances(model)
    )


@np.errstate(all="ignore")
def _has_leverage(model: Model, index: int) -> bool:
    """Tell whether the volatility follows one factor, and nowhere tends to rise with the price."""
    own = model.diffusions_of(index)
    factors = set[int]().union(*(model.inputs_of(term.integrand) for term in own)) - {index}
    if len(factors) > 1:
        return False
    [factor] = factors
    noises = model.terms_of(factor, noisy=True)
    is_alone = all(model.inputs_of(t.integrand) <= factors for t in model.all_terms_of(factor))
    is_plain = not (model.forcings[factor].is_random or model.is_delayed(factor))
    if not (is_alone and is_plain and all(map(model.is_classical, noises))):
        return False
    levels = model.start[factor] + (1 + abs(model.start[factor])) * _PROBE_STEPS
    for boundary in model.boundaries:
        if boundary.unknown == factor:
            levels = levels[boundary.inward * (levels - boundary.value) > 0]
    s = midpoints(_PROBE_TIMES, model.horizon)[:, None]
    state = [levels if k == factor else 1.0 for k in range(len(model.unknowns))]

    def size(term: Term) -> Array:
        return term.kernel(s, model.horizon) * model.integrand_at(term, state, s)

    def covariation(terms: list[Term]) -> Array:
        total = np.zeros((len(s), len(levels)))
        for first in own:
            for second in terms:
                assert first.noise is not None
                assert second.noise is not None
                if correlation := model.noises.correlation[first.noise][second.noise]:
                    total += correlation * size(first) * size(second)
        return total

    slope, push = np.diff(covariation(own)), covariation(noises)
    return not (np.minimum(slope * push[:, 1:], slope * push[:, :-1]) > 0).any()


@per_model
@np.errstate(all="ignore")
def price_mean(model: Model, index: int, m: int) -> float:
    """Give a price's mean at T, with a rate that varies in time read as m cells read it."""
    s, ones, growth = midpoints(m, model.horizon), np.ones(len(model.unknowns)), 0.0
    for term in model.all_terms_of(index):
        driver = model.driver_of(term)
        if term.noise is None:
            length = model.horizon
        elif driver.jump_size:
            length = driver.expected_jumps(model.horizon) * driver.jump_size.mean
        else:
            continue
        growth += length * np.mean(term.kernel.s_averages(m) * model.integrand_at(term, ones, s))
    return float(model.start[index] * np.exp(growth))
