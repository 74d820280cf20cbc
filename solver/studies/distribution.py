"""The distribution of x at one time: each method's histogram, and the truth's."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Array
from solver.cache.work import Work
from solver.references.exact_law import STEPS, exact_law
from solver.studies.cached_summaries import Summary, summarised
from solver.studies.ensemble import Ensemble, Gathered
from solver.studies.path_statistics import PathStatistic, SampleOf, TrueSample, kept_count
from solver.studies.summaries import kept_times
from solver.studies.true_curves import known_curves

_IDEAL_SIZE = 40_000


class Distribution(NamedTuple):
    time: float
    bins: Array
    densities: dict[str, Array]
    outside: dict[str, int]  # paths that are lost, or lie beyond the bins
    true_x: Array  # the bins again, unless the true density is a curve
    true_density: Array
    is_exact_law: bool
    value: float | None  # the one that it takes, if it is not random at this time


def _bins(sample: Array, paths: int) -> Array:
    finite = sample[np.isfinite(sample)].astype(float)
    low, high = np.quantile(finite, (0.002, 0.995)) if len(finite) else (0.0, 0.0)
    pad = 0.1 * (high - low) or 0.01 * abs(high) or 0.5
    return np.linspace(low - pad, high + pad, int(np.clip(2.5 * paths ** (1 / 3), 8, 60)) + 1)


def _density(sample: Array, bins: Array) -> Array:
    counts = np.histogram(sample[np.isfinite(sample)], bins)[0]
    return np.asarray(counts / (len(sample) * np.diff(bins)))


def _law_density(ideal: Array, bins: Array) -> tuple[Array, Array]:
    """Probability over distance between quantiles. A law that folds or has atoms gets bins."""
    stride, steps = 40, np.diff(ideal)
    if not ((steps > 0).all() or (steps < 0).all()):
        return bins, _density(ideal, bins)
    x = np.sort(ideal)[stride // 2 :: stride]
    return (x[:-1] + x[1:]) / 2, stride / len(ideal) / np.diff(x)


class _Histograms(NamedTuple):
    bins: Array
    densities: Array
    x: Array
    y: Array
    span: Array  # of the true values


@dataclass(frozen=True)
class _AtCell(Summary[_Histograms]):
    methods: tuple[str, ...]
    cell: int | None  # None for T itself
    has_law: bool
    result = _Histograms

    @property
    def needs(self) -> Sequence[PathStatistic[Any]]:
        return [*map(SampleOf, self.methods), *([] if self.has_law else [TrueSample()])]

    def of(self, ensemble: Ensemble, gathered: Gathered) -> _Histograms:
        share = 1 if self.cell is None else kept_times(ensemble)[self.cell] / ensemble.model.horizon
        law = exact_law(ensemble.model, ensemble.output) if self.has_law else None
        if law:
            truth = law.ideal_sample(round(share * STEPS), _IDEAL_SIZE)
        else:
            truth = gathered[TrueSample()].x[round(share * kept_count(ensemble.m))]
        bins, samples = _bins(truth, ensemble.paths), (gathered[SampleOf(m)] for m in self.methods)
        densities = [
            _density(s.end if self.cell is None else s.x[self.cell], bins) for s in samples
        ]
        curve = _law_density(truth, bins) if law else (bins, _density(truth, bins))
        return _Histograms(bins, np.array(densities), *curve, np.array([truth.min(), truth.max()]))


def distribution(
    ensemble: Ensemble, methods: Sequence[str], fraction: float, work: Work
) -> Distribution:
    """At T itself, or at the kept midpoint that is nearest to this fraction of the interval."""
    times, horizon = kept_times(ensemble), ensemble.model.horizon
    cell = None if fraction == 1 else int(np.abs(times - fraction * horizon).argmin())
    has_law = bool(known_curves(ensemble, work).band.size)
    summary = _AtCell(tuple(methods), cell, has_law)
    found = summarised(ensemble, [summary], work)[summary]
    densities, widths = dict(zip(methods, found.densities, strict=True)), np.diff(found.bins)
    outside = {m: round(float(1 - d @ widths) * ensemble.paths) for m, d in densities.items()}
    is_certain = found.span[0] == found.span[1] and (
        has_law or ensemble.paths > 1 or not ensemble.is_random
    )
    return Distribution(
        horizon if cell is None else float(times[cell]),
        found.bins,
        densities,
        outside,
        found.x,
        found.y,
        has_law,
        float(found.span[0]) if is_certain else None,
    )
