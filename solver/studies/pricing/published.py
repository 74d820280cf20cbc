"""Published smiles, and how to tell that a model is the one for which they were computed."""

from typing import NamedTuple

import numpy as np

from solver.core import Array
from solver.equations import EXAMPLES, Model, Term, model_of, per_model
from solver.stepping import Stepper, method_for_means, noise_steps
from solver.studies.pricing.smile import Smile

_CELLS, _PATHS = 8, 50  # on which two models are compared
_SAME_PRICE = 2e-3  # of the start; a parameter that was typed rounded moves a price by less
_SAME_CORRELATION = 1e-3  # relative, and likewise for rounding


class PublishedSmile(NamedTuple):
    source: str
    log_strikes: tuple[float, ...]
    volatilities: tuple[float, ...]  # in per cent
    error: float  # of each of those

    def points_met(self, smile: Smile) -> int:
        """Count the points from which a smile differs by no more than both their errors."""
        volatilities, errors = smile.at(self.log_strikes)
        return int((np.abs(volatilities - self.volatilities) <= errors + self.error).sum())


# By the key of the built-in equation that has their parameters.
PUBLISHED = {
    # arXiv:1708.02563, Table 2, on 312 steps.
    "rough-bergomi": PublishedSmile(
        "McCrickerd and Pakkanen", (-0.1787, 0.0, 0.1041), (29.61, 20.61, 15.76), 0.05
    ),
    # From the model's characteristic function. QuantLib 1.44 gives the same call at the money.
    "rough-heston-price": PublishedSmile(
        "Fourier prices", (-0.2, -0.1, 0.0, 0.1), (19.989, 17.236, 14.258, 11.714), 0.001
    ),
}


def _noise_of(model: Model, terms: list[Term]) -> Array:
    """Give the weights of the one Brownian motion that some terms add up to at the start."""
    weights = np.zeros(len(model.noises))
    for term in terms:
        integrand = model.integrand_at(term, model.start, 0.0)
        weights[term.noise] += term.kernel(0.0, model.horizon) * integrand
    return weights / np.sqrt(weights @ model.noises.correlation @ weights)


def _noises_by_role(model: Model) -> Array:
    """Give the price's noise and then its rough volatility's, however they were named or mixed."""
    noisy = [term for term in model.terms if term.noise is not None]
    roles = [[t for t in noisy if model.is_rough_term(t) == is_rough] for is_rough in (False, True)]
    return np.array([_noise_of(model, terms) for terms in roles])


def _growth(model: Model, output: str, noise: Array) -> Array:
    end = Stepper(model, _CELLS, method_for_means(model))(noise).end
    start = model.observe(output, model.start, 0.0, np.zeros(len(noise)))
    return np.asarray(model.observe(output, end, model.horizon, noise[:, -1]) / start)


def _moves_alike(model: Model, output: str, known: Model) -> bool:
    is_classical = all(d.can_be_correlated for d in model.noises.drivers)
    if model.horizon != known.horizon or not is_classical or not model.is_rough:
        return False
    mixing = np.linalg.solve(_noises_by_role(known), _noises_by_role(model))
    correlation = mixing @ model.noises.correlation @ mixing.T
    if not np.allclose(correlation, known.noises.correlation, rtol=_SAME_CORRELATION):
        return False
    noise = model.noises.seeded(0, range(_PATHS), noise_steps(model, _CELLS), model.horizon)
    wanted = _growth(known, "S", np.tensordot(mixing, noise, 1))
    return bool(np.allclose(_growth(model, output, noise), wanted, rtol=0, atol=_SAME_PRICE))


@per_model
@np.errstate(all="ignore")
def published_smile(model: Model, output: str) -> PublishedSmile | None:
    """Find the smile of a price that moves as this output does, however it was written."""
    for key, smile in PUBLISHED.items():
        if _moves_alike(model, output, model_of(EXAMPLES[key])):
            return smile
    return None
