"""The mean of a function of a standard normal variable, or NaN where it cannot be vouched for."""

from collections.abc import Callable

import numpy as np

from solver.core import Array, median

# Even grids, as Gauss's rule is poor on kinks and jumps. They share no period.
_COUNTS = (193, 271, 1021, 4099, 16411, 23003)
_REACHES = (9.0, 37.0)  # beyond the second, the density is not a double
_SETTLED, _ACCEPTED = 1e-7, 2.5e-3


@np.errstate(all="ignore")
def normal_means(values: Callable[[Array, Array], Array], count: int) -> Array:
    """``values`` takes row numbers and standard scores, and gives a row of values for each."""
    result, rows = np.full(count, np.nan), np.arange(count)
    # A mean that is tiny at one time need only be right beside those at the others.
    usual = median(np.abs(values(rows, np.linspace(-2, 2, 40))).mean(axis=1))
    for reach in _REACHES:
        rows = np.flatnonzero(np.isnan(result))
        if len(rows):
            result[rows] = _within(values, rows, reach, usual / 10)
    return result


def _within(
    values: Callable[[Array, Array], Array], rows: Array, reach: float, floor: float
) -> Array:
    mean, size, change = np.full((3, len(rows)), np.nan)
    open_rows = np.arange(len(rows))
    for count in _COUNTS:
        scores = np.linspace(-reach, reach, count) + 0.3 * reach / count
        weights = np.exp(-(scores**2) / 2)
        for part in np.array_split(open_rows, 1 + len(open_rows) * count // 2**19):
            terms = values(rows[part], scores) * (weights / weights.sum())
            found, size[part] = terms.sum(axis=1), np.maximum(np.abs(terms).sum(axis=1), floor)
            # If the ends still count, the mean lies further out, or is infinite.
            found[np.abs(terms[:, [0, -1]]).max(axis=1) * count > 1e-6 * size[part]] = np.nan
            change[part], mean[part] = np.abs(found - mean[part]), found
        open_rows = np.flatnonzero(np.isfinite(mean) & ~(change <= _SETTLED * size))
        if not len(open_rows):
            break
    return np.where(change <= _ACCEPTED * np.maximum(size, 10 * floor), mean, np.nan)
