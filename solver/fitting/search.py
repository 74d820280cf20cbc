"""Find the highest summit of a likelihood, from first guesses that may be far off."""

from collections.abc import Sequence

import numpy as np

from solver.core import Array
from solver.fitting.climbing import SAME_HEIGHT, climbed
from solver.fitting.domains import Chart, Domain
from solver.fitting.problem import Series
from solver.fitting.surface import Point, Surface

# Sets of parameters in one batch of trials, for each parameter. The second is for a likelihood that
# is costly.
_TRIALS, _COSTLY_TRIALS = 32, 2
_MOST_ROUNDS, _COSTLY_ROUNDS = 8, 3  # of trials and a climb, until two climbs agree
_PLATEAU = 0.01  # of information in a chart; it leaves a value open by a factor of e¹⁰
# A cycle makes a summit for each number of its turns, but its first rows alone have few. So a
# rugged likelihood is also climbed on these shares of the rows first, and then on twice as many.
_FIRST_SHARES = (1 / 4, 1 / 16, 1 / 2, 1 / 8, 1 / 64, 1 / 4, 1 / 8, 1) * 3
_CONFIRMATIONS = 5  # climbs that must reach the top of a rugged likelihood, to end its search early
_GENERATIONS = 4  # of trials for a rugged likelihood, each of which varies the best one so far
_RARELY_KEPT, _MOSTLY_KEPT = 0.2, 0.6  # the chance that a trial keeps a value: at first, and then
_FEWEST_ROWS = 6  # beyond one for each parameter
# The powers of a rate and of the data's level that parameters usually are, the commonest twice.
_UNITS = np.array(
    [(1, 0), (1, 0), (0, 1), (0, 1), (1, -1), (1, 1), (0, 0), (-1, 0), (2, 0), (0.5, 1)]
)


def _natural_values(series: Series, shape: tuple[int, int], rng: np.random.Generator) -> Array:
    """Draw values that are made of the data's own times and levels."""
    rates = np.exp(rng.uniform(np.log(0.5 / series.t[-1]), np.log(2 / series.gap), shape))
    y = series.y[np.isfinite(series.y)]
    sizes = [*np.nanmean(series.y, axis=1), *np.nanstd(series.y, axis=1), y[0], y.max()]
    levels, units = rng.choice(sizes, shape), rng.choice(_UNITS, shape)
    return rates ** units[..., 0] * np.where(levels, levels, 1.0) ** units[..., 1]


def _scattered(surface: Surface, centre: Array, kept: float, rng: np.random.Generator) -> Array:
    """Draw trials. A value is the centre's with the chance ``kept``, near it, or natural."""
    count = len(centre) * (_COSTLY_TRIALS if surface.likelihood.is_costly else _TRIALS)
    trials = _natural_values(surface.series, (len(centre), count), rng)
    for row, value, (low, high, _) in zip(trials, centre, surface.domains, strict=True):
        natural = row.copy()
        if np.isfinite(high - low):
            natural = rng.uniform(low, high, count)
        elif np.isfinite([low, high]).any():
            natural = low + np.abs(natural) if np.isfinite(low) else high - np.abs(natural)
        else:
            natural *= rng.choice([1, -1], count, p=[0.9, 0.1])
        options = [np.full(count, value), value * 10 ** rng.normal(0, 0.5, count), natural]
        row[:] = np.choose(rng.choice(3, count, p=[kept, 0.2, 0.8 - kept]), options)
        row[:] = np.where((low < row) & (row < high), row, natural)
    return trials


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


def _from_best(surface: Surface, trials: Array, known: Sequence[Point] = ()) -> list[Point]:
    """Climb from the best of some trials, if any has a likelihood."""
    starts = _with_fitting_noise(surface, trials)[:1]
    return [climbed(surface, start, range(len(trials)), known) for start in starts]


def _by_growing_parts(
    surface: Surface, guess: Array, share: float, rng: np.random.Generator
) -> list[Point]:
    """Find a summit for the first rows, and follow it as the rest are added."""
    total = len(surface.series.t)
    fewest = surface.series.rows_to_span(len(guess) // len(surface.series.y) + _FEWEST_ROWS)
    rows = max(round(share * total), fewest)
    part = surface.on_rows(slice(rows))
    best = _with_fitting_noise(part, _scattered(part, guess, _RARELY_KEPT, rng))[:1]
    for _ in range(_GENERATIONS if best else 0):
        varied = _scattered(part, best[0].theta, _MOSTLY_KEPT, rng)
        best = _with_fitting_noise(part, np.column_stack([best[0].theta, varied]))[:1]
    while best:
        best = _from_best(part, best[0].theta[:, None])
        if rows >= total:
            break
        rows *= 2
        part = surface.on_rows(slice(rows))
    return best


def _by_height(summits: list[Point]) -> list[Point]:
    return sorted(summits, key=lambda summit: -summit.log_likelihood)


def _times_at_the_top(summits: list[Point]) -> int:
    return sum(each.log_likelihood > summits[0].log_likelihood - SAME_HEIGHT for each in summits)


def _is_plateau(surface: Surface, theta: Array) -> bool:
    """Tell whether a term has shrunk to nothing. Many climbs end there, however low it lies."""
    information = surface.slope(Chart(surface.domains, theta, range(len(theta)))).information
    return bool(np.linalg.eigvalsh(information)[0] < _PLATEAU)


def summits_of(surface: Surface, guess: Array) -> list[Point]:
    """List the summits that a search finds, which is none if no trial has a likelihood."""
    rng, guess = np.random.default_rng(0), _inside(guess, surface.domains)
    likelihood, summits = surface.likelihood, _from_best(surface, guess[:, None])
    for _ in range(_COSTLY_ROUNDS if likelihood.is_costly else _MOST_ROUNDS):
        trials = _scattered(surface, guess, _RARELY_KEPT, rng)
        summits = _by_height(summits + _from_best(surface, trials, summits))
        is_confirmed = _times_at_the_top(summits) > 1
        if is_confirmed and (likelihood.is_costly or not _is_plateau(surface, summits[0].theta)):
            break
    # Noise lets a model forget its errors, which leaves few summits, unless it misses a cycle.
    if likelihood.is_costly or (
        summits and likelihood.is_random and not surface.leaves_a_pattern(summits[0].theta)
    ):
        return ranked(summits, guess)
    for share in _FIRST_SHARES:
        summits = _by_height(summits + _by_growing_parts(surface, guess, share, rng))
        is_confirmed = _times_at_the_top(summits) >= _CONFIRMATIONS
        if is_confirmed and (likelihood.is_random or not _is_plateau(surface, summits[0].theta)):
            break
    return ranked(summits, guess)


def ranked(summits: list[Point], guess: Array) -> list[Point]:
    """Put the highest summit first. Of several that are as high, take the nearest to the guess."""
    summits = _by_height(summits)

    def rank(summit: Point) -> float:
        is_highest = summit.log_likelihood > summits[0].log_likelihood - SAME_HEIGHT
        distance = np.abs(np.arcsinh(summit.theta) - np.arcsinh(guess)).sum()
        return round(distance, 1) if is_highest else np.inf

    return sorted(summits, key=rank)
