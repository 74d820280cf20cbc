"""Test whether a fit's residuals are independent and standard normal, as its model says."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, ndtr

from solver.core import Array

_LEVEL = 0.002  # of each test, so that about one right model in a hundred fails any of them
_FEWEST = 12  # residuals; fewer can show no pattern
# Jarque and Bera's statistic passes this about that rarely with 30 to 300 values, which its χ²
# would not tell.
_SHAPE_LIMIT = 30
# With very many rows, a filter's own approximation shows in the shape. Less than this is harmless.
_LEAST_SKEW, _LEAST_KURTOSIS = 0.3, 0.5


def is_correlated(values: Array) -> bool:
    """Apply Ljung and Box's test, up to the lag at which a season or a long memory shows."""
    count, centred = len(values), values - values.mean()
    if count < _FEWEST:
        return False
    lags = np.arange(1, min(count // 5, 24) + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
    statistics = count * (count + 2) * np.cumsum(correlations**2 / (count - lags))
    return bool(min(chdtrc(lags[k], statistics[k]) for k in (0, -1)) < _LEVEL / 2)


def flaws_of(residuals: Array, are_normal: bool) -> Iterator[str]:
    """Yield what is wrong with one column's residuals, with what that suggests."""
    count = len(residuals)
    mean, spread = residuals.mean(), residuals.std()
    if 2 * ndtr(-abs(mean) * math.sqrt(count)) < _LEVEL:
        side = "above" if mean > 0 else "below"
        yield f"they lie {side} 0 on the whole, so a level or a trend is off"
    elif not _LEVEL / 2 < chdtrc(count, residuals @ residuals) < 1 - _LEVEL / 2:
        yield f"their spread is {spread:.2g} and not 1, so the size of a noise is off"
    if count < _FEWEST or not spread:
        return
    if is_correlated(residuals):
        yield "they follow each other, so the model lacks a memory, a cycle or a hidden unknown"
    # Their ranks, as a few large squares would upset the test.
    if is_correlated(np.abs(residuals).argsort().argsort().astype(float)):
        yield "large ones come together, so the noise changes its size"
    if not are_normal:  # as an approximate likelihood's are not, even if the model is right
        return
    scores = (residuals - mean) / spread
    skew, kurtosis = np.mean(scores**3), np.mean(scores**4) - 3
    is_large = abs(skew) > _LEAST_SKEW or abs(kurtosis) > _LEAST_KURTOSIS
    if is_large and count * (skew**2 / 6 + kurtosis**2 / 24) > _SHAPE_LIMIT:
        yield f"they are not normal, and reach {np.abs(residuals).max():.1f} standard deviations"
