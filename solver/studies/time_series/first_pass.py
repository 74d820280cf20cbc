"""The first pass over the paths: a subsample of each, and a test of stationarity on those.

The whole paths would not fit into the cache. The second half of the interval stands for the time
after the transient.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from solver.core import Array, estimate
from solver.studies.ensembles.ensemble import Ensemble, Gathered, Needs, Summary
from solver.studies.ensembles.path_statistics import Batch, PathStatistic, kept_count
from solver.studies.time_series.estimators import (
    lagged_moments,
    ratio_curve,
    second_half,
    usable_lags,
)

_GOLDEN = (5**0.5 - 1) / 2
_NEGLIGIBLE_CORRELATION = 0.05  # a correlation below this has died out
_LONG_CORRELATION = 0.2  # a correlation this large at lags beyond T/4 blurs the spectrum
_BLOCKS = 4  # the stretches of the second half whose means and variances are compared
# A change counts if it is this many 95% margins, which chance hardly gives in any of the many
# comparisons, and if it is also this share of the deviation or of the variance.
_CLEAR, _NOTABLE = 2.2, 0.1


def sampled_cells(m: int) -> Array:
    """Pick a cell in each of some even stretches. Even picks could all meet one phase of a wave."""
    stretches = np.arange(min(kept_count(m), m))
    width = m // len(stretches)
    return stretches * width + (stretches**2 * _GOLDEN % 1 * width).astype(int)


class Subsample(NamedTuple):
    x: Array  # (sampled cells, paths)
    variogram: Array  # half the mean square change over 1, 2, 4, … cells of the second half


class SubsampleOf(PathStatistic[Subsample]):
    result = Subsample

    def on(self, batch: Batch) -> Subsample:
        x = batch.run(batch.method, batch.m).x
        late = second_half(x)
        lags = [2**k for k in range(len(late).bit_length() - 1)]
        variogram = [np.mean((late[lag:] - late[:-lag]) ** 2, axis=0) / 2 for lag in lags]
        return Subsample(x[sampled_cells(batch.m)].astype(np.float32), np.array(variogram))


class OfSubsample(Summary[Any]):
    @property
    def needs(self) -> Needs:
        return [SubsampleOf()]


class Late(NamedTuple):
    mean: Array
    deviation: Array
    centre_moves: Array
    spread_moves: Array
    has_long_memory: Array  # whether the correlation lasts for much of the half
    memory: Array  # the last lag with a clear correlation, in cells
    halving: Array  # the first lag of 1, 2, 4, … cells with a correlation below 1/2

    @property
    def is_stationary(self) -> bool:
        return not (self.centre_moves or self.spread_moves)


def _normal_scores(values: Array) -> Array:
    """Replace values by the normal ones of the same rank, so that a heavy tail hides no change."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = ndtri((counts.cumsum() - counts / 2) / values.size)[places].reshape(values.shape)
    return scores - scores.mean()


def _changes_in_time(values: Array, scale: float) -> bool:
    """Tell whether the mean over paths changes in time, be it slowly or quickly."""
    gaps = values - values.mean(axis=0)
    blocks = gaps.reshape(_BLOCKS, -1, gaps.shape[1]).mean(axis=1)
    # A single time's squares are skewed, so the margin of each is taken from all of them.
    at_times, in_blocks = estimate(gaps), estimate(blocks)
    margins = np.append(np.full(len(gaps), at_times.margin.max()), in_blocks.margin)
    changes = np.abs(np.append(at_times.mean, in_blocks.mean))
    return bool(((changes > _CLEAR * margins) & (changes > _NOTABLE * scale)).any())


class LateSummary(OfSubsample):
    result = Late

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Late:
        subsample, cells = gathered[SubsampleOf()], ensemble.m // 2
        survives = np.isfinite(subsample.x[-1] + subsample.variogram[0])
        if not survives.any():
            return Late(*np.array([np.nan, np.nan, False, False, False, cells, cells]))
        x = second_half(subsample.x)[:, survives].astype(float)
        mean, deviation = x.mean(), x.std()
        scores = _normal_scores(x)
        lags = usable_lags(len(scores))
        curve = ratio_curve(lags * cells / len(scores), *lagged_moments(scores, lags))
        sizes, margins = np.abs(curve.value), np.nan_to_num(curve.high - curve.value)
        is_clear = sizes > np.maximum(_CLEAR * margins, _NEGLIGIBLE_CORRELATION)
        # The variogram is the variance times one less the correlation.
        has_halved = subsample.variogram[:, survives].mean(axis=1) > deviation**2 / 2
        figures = [
            mean,
            deviation,
            _changes_in_time(scores, scores.std()),
            _changes_in_time((scores - scores.mean(axis=1, keepdims=True)) ** 2, scores.var()),
            (sizes - margins > _LONG_CORRELATION)[curve.x > cells / 2].any(),
            curve.x[is_clear].max(initial=0) + curve.x[1],
            2 ** has_halved.argmax() if has_halved.any() else cells,
        ]
        return Late(*np.array(figures))
