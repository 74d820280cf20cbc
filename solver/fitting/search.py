"""Find the highest summit of a likelihood, from first guesses that may be far off."""

from collections.abc import Sequence

import numpy as np

from solver.core import Array
from solver.fitting.domains import Domain
from solver.fitting.problem import Series
from solver.fitting.surface import Point, Surface

SAME_HEIGHT = 0.01  # of the log-likelihood; two climbs that end this close found one summit
# Sets of parameters that are tried in each round, for each parameter. The second is for a
# likelihood that is costly.
_TRIALS, _COSTLY_TRIALS = 32, 2
_MOST_ROUNDS, _MOST_COSTLY_ROUNDS = 12, 3
# The powers of a rate and of the data's level that parameters usually are, the commonest twice.
_UNITS = np.array(
    [(1, 0), (1, 0), (0, 1), (0, 1), (1, -1), (1, 1), (0, 0), (-1, 0), (2, 0), (0.5, 1)]
)


def _natural_values(series: Series, count: int, rng: np.random.Generator) -> Array:
    """Draw values that are made of the data's own times and levels."""
    rates = np.exp(rng.uniform(np.log(0.5 / series.t[-1]), np.log(2 / series.gap), count))
    y = series.y[np.isfinite(series.y)]
    levels = rng.choice(
        [*np.nanmean(series.y, axis=1), *np.nanstd(series.y, axis=1), y[0], y.max()], count
    )
    of_rate, of_level = rng.choice(_UNITS, count).T
    return rates**of_rate * np.where(levels, levels, 1.0) ** of_level


def _scattered(
    centre: float, domain: Domain, series: Series, count: int, rng: np.random.Generator
) -> Array:
    """Draw values for one parameter: the centre itself, others near it, and natural ones."""
    near = centre * 10 ** rng.normal(0, 0.5, count)
    natural = _natural_values(series, count, rng) * rng.choice([1, -1], count, p=[0.9, 0.1])
    if domain.is_interval:
        natural = rng.uniform(domain.low, domain.high, count)
    elif np.isfinite(domain.low):
        natural = domain.low + np.abs(natural)
    elif np.isfinite(domain.high):
        natural = domain.high - np.abs(natural)
    values = np.choose(
        rng.choice(3, count, p=[0.2, 0.2, 0.6]), [np.full(count, centre), near, natural]
    )
    return np.where((domain.low < values) & (values < domain.high), values, natural)


def _with_fitting_noise(surface: Surface, theta: Array) -> list[Point]:
    """Scale all noises of each set so that its residuals have the size 1, if that helps it."""
    heights, squares = surface.summaries(theta)
    is_size = np.array([domain.is_size and not domain.is_interval for domain in surface.domains])
    is_usable = np.isfinite(heights)
    theta, heights, squares = theta[:, is_usable], heights[is_usable], squares[is_usable]
    if is_size.any() and is_usable.any():
        scaled = theta * np.where(is_size[:, None], np.sqrt(squares), 1)
        hopes = heights + surface.count * (squares - 1 - np.log(squares)) / 2
        best = np.argsort(-hopes)[: 1 if surface.likelihood.is_costly else None]
        lows, highs = np.array([domain[:2] for domain in surface.domains]).T[..., None]
        best = best[((lows < scaled) & (scaled < highs)).all(axis=0)[best]]
        if len(best):
            new = surface.heights(scaled[:, best])
            theta[:, best] = np.where(new > heights[best], scaled[:, best], theta[:, best])
            heights[best] = np.maximum(new, heights[best])
    return [Point(theta[:, k], heights[k]) for k in np.argsort(-heights)]


def _inside(guess: Array, domains: Sequence[Domain]) -> Array:
    """Move each guess that lies on a bound, or beyond it, well inside."""
    inside = guess.copy()
    for k, (low, high, _) in enumerate(domains):
        margin = min(high - low, 10) / 10
        if not low < guess[k] < high:
            inside[k] = np.clip(guess[k], low + margin, high - margin)
    return inside


def highest_summit(surface: Surface, guess: Array) -> Point | None:
    """Climb from the guess and from the best of many trials, until two climbs agree on the top.

    Give None if no trial has a likelihood.
    """
    rng, everything = np.random.default_rng(0), range(len(guess))
    is_costly, guess = surface.likelihood.is_costly, _inside(guess, surface.domains)
    count = len(guess) * (_COSTLY_TRIALS if is_costly else _TRIALS)
    summits = [
        surface.climbed(start, everything) for start in _with_fitting_noise(surface, guess[:, None])
    ]
    for _ in range(_MOST_COSTLY_ROUNDS if is_costly else _MOST_ROUNDS):
        pairs = zip(guess, surface.domains, strict=True)
        trials = np.array([_scattered(*pair, surface.series, count, rng) for pair in pairs])
        summits += [
            surface.climbed(start, everything) for start in _with_fitting_noise(surface, trials)[:1]
        ]
        summits.sort(key=lambda summit: -summit.log_likelihood)
        if summits[1:] and summits[0].log_likelihood - summits[1].log_likelihood < SAME_HEIGHT:
            break
    return summits[0] if summits else None
