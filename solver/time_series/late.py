"""The second half of the interval, which stands for the time after the transient."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Array
from solver.schemes import DEFAULT_METHOD
from solver.statistics import estimate
from solver.studies.cached_summaries import Summary
from solver.studies.ensemble import Ensemble, Gathered
from solver.studies.path_statistics import PathStatistic, SampleOf
from solver.time_series.bands import ratio_curve
from solver.time_series.estimators import lagged_moments, second_half

FORGOTTEN = 0.05  # a correlation below this has died out
_BLOCKS = 4  # the stretches of the second half whose means and variances are compared
# A change counts if it is this many 95% margins, which chance hardly gives in any of the many
# comparisons, and if it is also this share of the deviation or of the variance.
_CLEAR, _NOTABLE = 2.2, 0.1


class Late(NamedTuple):
    mean: Array
    deviation: Array
    mean_moves: Array
    variance_moves: Array
    memory: Array  # the last lag with a clear correlation, as a share of the half's length

    @property
    def is_stationary(self) -> bool:
        return not (self.mean_moves or self.variance_moves)


def _moves(values: Array, scale: float) -> Array:
    """Tell whether the mean over paths changes in time, be it slowly or quickly."""
    gaps = values - values.mean(axis=0)
    blocks = gaps.reshape(_BLOCKS, -1, gaps.shape[1]).mean(axis=1)
    # A single time's squares are skewed, so the margin of each is taken from all of them.
    at_times, in_blocks = estimate(gaps), estimate(blocks)
    margins = np.append(np.full(len(gaps), at_times.margin.max()), in_blocks.margin)
    changes = np.abs(np.append(at_times.mean, in_blocks.mean))
    return np.asarray(((changes > _CLEAR * margins) & (changes > _NOTABLE * scale)).any())


def _memory(centred: Array) -> float:
    lags = np.arange(3 * len(centred) // 4)
    found = ratio_curve(lags, *lagged_moments(centred, lags))
    noise = _CLEAR * np.nan_to_num(found.high - found.value)
    return float(lags[np.abs(found.value) > np.maximum(noise, FORGOTTEN)].max(initial=0) + 1) / len(
        centred
    )


@dataclass(frozen=True)
class LateSummary(Summary[Late]):
    result = Late

    @property
    def needs(self) -> Sequence[PathStatistic[Any]]:
        return [SampleOf(DEFAULT_METHOD)]

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Late:
        x = second_half(gathered[SampleOf(DEFAULT_METHOD)].x).astype(float)
        x = x[:, np.isfinite(x).all(axis=0)]
        if not x.size:
            return Late(*np.array([np.nan, np.nan, False, False, 1]))
        mean, deviation = x.mean(), x.std()
        about_own_mean = x - x.mean(axis=1, keepdims=True)
        return Late(
            mean,
            deviation,
            _moves(x, deviation),
            _moves(about_own_mean**2, deviation**2),
            np.array(_memory(x - mean)),
        )
