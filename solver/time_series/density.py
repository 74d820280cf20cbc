"""The density as it evolves, and at one time beside the laws that are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from solver.analytic.diffusion import stationary_law
from solver.arrays import Array
from solver.references.exact_law import exact_law
from solver.schemes import DEFAULT_METHOD
from solver.studies.cached_summaries import Summary
from solver.studies.distribution import bins_for, histogram, ideal_sample, law_density, time_of
from solver.studies.ensemble import Ensemble, Gathered
from solver.studies.path_statistics import PathStatistic, SampleOf
from solver.studies.summaries import kept_times
from solver.time_series.bands import Banded, mean_curve, share_curve
from solver.time_series.estimators import second_half

_COLUMNS = 64
_CURVE_POINTS = 256
# Kolmogorov's distance, times √n, that a true law exceeds once in a thousand samples.
_CHANCE_DISTANCE = 1.95
_SMALL_DISTANCE = 0.02  # a smaller one does not show on the plot
_SLACK = 1e-3  # of a sample's deviation


class _OfSample(Summary[Any]):
    @property
    def needs(self) -> Sequence[PathStatistic[Any]]:
        return [SampleOf(DEFAULT_METHOD)]


def _centres(bins: Array) -> Array:
    return np.asarray((bins[:-1] + bins[1:]) / 2)


class Evolution(NamedTuple):
    times: Array
    values: Array
    densities: Array  # (values, times)


class EvolutionSummary(_OfSample):
    result = Evolution

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Evolution:
        x, times = gathered[SampleOf(DEFAULT_METHOD)].x, kept_times(ensemble)
        count = min(_COLUMNS, len(times))
        bins = bins_for(x.ravel(), x.size // 16)  # a picture bears more noise than a curve
        densities = [histogram(column, bins) for column in x.reshape(count, -1)]
        return Evolution(
            times.reshape(count, -1).mean(axis=1), _centres(bins), np.transpose(densities)
        )


class Density(NamedTuple):
    """The laws are curves of the shape (2, points), and are empty if they are not known."""

    time: Array
    bins: Array
    at_time: Array  # the rows of a `Banded` curve
    late: Array  # the same, over all of the second half
    exact: Array
    stationary: Array
    agrees: Array  # whether the paths at that time fit the exact law, and the stationary one
    span: Array  # of the paths' values

    @property
    def histogram(self) -> Banded:
        return Banded(*self.at_time)

    @property
    def late_histogram(self) -> Banded:
        return Banded(*self.late)


def _fits(sample: Array, x: Array, below: Array) -> bool:
    """Test a sample against a distribution function, by Kolmogorov's distance."""
    if not sample.size:
        return False
    ordered = np.sort(sample)
    # With some slack sideways, a value that many paths share may be off by rounding.
    slack = _SLACK * (ordered.std() + _SLACK * np.abs(ordered).max(initial=0))
    least, most = (np.interp(ordered + shift, x, below, 0, 1) for shift in (-slack, slack))
    before, up_to = (
        np.arange(len(sample)) / len(sample),
        np.arange(1, len(sample) + 1) / len(sample),
    )
    distance = np.maximum(up_to - most, least - before).max(initial=0)
    return bool(distance <= max(_CHANCE_DISTANCE / np.sqrt(len(sample)), _SMALL_DISTANCE))


def _each_paths_histogram(x: Array, bins: Array) -> Array:
    """Give the density of each path's own values, shape (bins, paths)."""
    inside = (np.logical_and(x >= low, x < high) for low, high in pairwise(bins))
    return np.array([own.mean(axis=0) for own in inside]) / np.diff(bins)[:, None]


@dataclass(frozen=True)
class DensitySummary(_OfSample):
    cell: int | None  # None for T itself
    result = Density

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Density:
        found, model = gathered[SampleOf(DEFAULT_METHOD)], ensemble.model
        sample, late = found.end if self.cell is None else found.x[self.cell], second_half(found.x)
        known = sample[np.isfinite(sample)].astype(float)
        exact = stationary = np.empty((2, 0))
        agrees, bins = [True, True], bins_for(sample, ensemble.paths)
        if law := exact_law(model, ensemble.output):
            ideal = ideal_sample(law, ensemble, self.cell)
            bins = bins_for(np.append(ideal, sample), ensemble.paths)
            x, y = law_density(ideal, bins)
            exact = np.array([x if len(x) == len(y) else _centres(x), y])
            below = np.linspace(0, 1, len(ideal))
            agrees[0] = np.ptp(ideal) == 0 or _fits(known, np.sort(ideal), below)
        centre, spread = float(np.median(known)) if known.size else 0.0, (bins[-1] - bins[0]) / 6
        if limit := stationary_law(model, ensemble.output, centre, spread):
            ends = np.interp((0.001, 0.999), limit.below, limit.x)
            x = np.linspace(min(ends[0], bins[0]), max(ends[1], bins[-1]), _CURVE_POINTS + 1)
            # From differences, so that a density that is infinite at a boundary keeps its mass.
            masses = np.diff(np.interp(x, limit.x, limit.below))
            stationary = np.array([_centres(x), masses / np.diff(x)])
            agrees[1] = _fits(known, limit.x, limit.below)
        late_bins = bins_for(late.ravel(), late.size // 16)
        counts = np.histogram(known, bins)[0]
        return Density(
            np.array(time_of(ensemble, self.cell)),
            bins,
            np.array(share_curve(_centres(bins), counts, ensemble.paths, np.diff(bins))),
            np.array(mean_curve(_centres(late_bins), _each_paths_histogram(late, late_bins))),
            exact,
            stationary,
            np.array(agrees),
            np.array([known.min(initial=np.inf), known.max(initial=-np.inf)]),
        )
