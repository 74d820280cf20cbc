"""Compare two solutions by their laws, for when single paths cannot be compared."""

import numpy as np

from solver.accuracy.refinement.pilot import overall_rms
from solver.accuracy.refinement.thresholds import PILOT_PATHS, ROUNDING
from solver.core import Array

SIGNIFICANCE = 4  # standard errors; a law is compared in about 100 ways, and few may pass by luck
_GROUPS = 25  # of paths; their scatter gives each statistic's standard error
_WINDOWS = 8  # of time, in each of which the statistics are averaged
_TIMES = 64  # more add little, as neighbouring times are alike


def some_times(values: Array) -> Array:
    """Keep enough evenly spaced rows for a statistic, and the last among them."""
    return values[:: -max(len(values) // _TIMES, 1)][::-1]


def _statistics(groups: Array) -> Array:
    """Give the mean, the deviation and the quartiles' distances from the mean, on the last axis."""
    ordered, quarter = np.sort(groups, axis=-1), groups.shape[-1] // 4
    mean = ordered.mean(axis=-1)
    quartiles = ordered[..., quarter] - mean, ordered[..., -1 - quarter] - mean
    return np.array([mean, ordered.std(axis=-1), *quartiles])


def law_error(values: Array, reference: Array, spread: float) -> float:
    """Give the largest relative difference in a statistic that stands out from sampling error.

    Both arrays hold the same paths, at the midpoints and then at T. A mean is judged by
    ``spread``, and the other statistics by how far the paths lie apart. A single path, which has
    no noise, is judged by its statistics over time. With 200 paths, only differences of a few per
    cent stand out.
    """
    if reference.shape[1] == 1:
        values, reference = values.T, reference.T
    else:
        values, reference = some_times(values), some_times(reference)
    kept = np.isfinite(values + reference).all(axis=0)
    if not kept.any():
        return 0.0
    # A few huge paths would widen their own standard error, so a normal sample's stands in for it.
    deviations = values[:, kept].std(), reference[:, kept].std()
    overall = abs(deviations[0] - deviations[1]) / max(spread, min(deviations))
    if overall > SIGNIFICANCE / np.sqrt(min(int(kept.sum()), PILOT_PATHS)):
        return float(overall)
    groups = min(_GROUPS, int(kept.sum()) // 2)
    if groups < 2:
        return 0.0
    paths = np.flatnonzero(kept)[: kept.sum() // groups * groups].reshape(groups, -1)
    gaps = _statistics(values[:, paths]) - _statistics(reference[:, paths])
    width = max(overall_rms(reference[:, kept].std(axis=1)), ROUNDING * spread)
    gaps /= np.array([spread, width, width, width])[:, None, None]
    windows = [gaps, gaps[:, -1:], *np.array_split(gaps, min(_WINDOWS, len(values)), axis=1)]
    by_group = np.array([window.mean(axis=1) for window in windows])
    size, standard_error = abs(by_group.mean(axis=-1)), by_group.std(axis=-1) / np.sqrt(groups - 1)
    return float(size[size > SIGNIFICANCE * standard_error].max(initial=0))
