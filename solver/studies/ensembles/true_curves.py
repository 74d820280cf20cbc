"""The true mean and 5-95% band: from the law where that is known, and else from the true paths."""

from typing import Any, NamedTuple

import numpy as np

from solver.accuracy import BAND_LEVELS, STEPS, exact_law, true_mean
from solver.core import Array, estimate, nodes, quantiles
from solver.diagnostics import Code, Diagnostic
from solver.equations import Model, per_model
from solver.studies.cache.codec import Record
from solver.studies.cache.results import key_for
from solver.studies.cache.work import Work
from solver.studies.ensembles.ensemble import (
    Ensemble,
    Gathered,
    PathStatistics,
    Summary,
    summarised,
)
from solver.studies.ensembles.path_statistics import TrueSample, kept_count


class KnownCurves(NamedTuple):
    """Each is empty if it is not known."""

    mean: Array
    band: Array
    fails_at: Array  # from when the mean is infinite or beyond computing


class SampledCurves(NamedTuple):
    mean: Array
    band: Array
    lost: Array


class TrueSpread(Summary[SampledCurves]):
    result = SampledCurves

    @property
    def needs(self) -> PathStatistics:
        return [TrueSample()]

    def of(self, ensemble: Ensemble, gathered: Gathered) -> SampledCurves:
        x = gathered[TrueSample()].x
        return SampledCurves(estimate(x).mean, quantiles(x, BAND_LEVELS), np.isnan(x[-1]).sum())


class TrueCurves(NamedTuple):
    """Each label says where its curve is from, as "exact mean" or "reference 5–95%" does."""

    t: Array
    mean: Array
    band: Array
    mean_source: str
    band_source: str
    diagnostics: list[Diagnostic]


def _key(ensemble: Ensemble) -> str:
    return key_for(ensemble.equation_key, "curves", kept_count(ensemble.m))


@per_model  # so that the workers inherit those that a server finds as it starts
def _find_curves(model: Model, output: str, steps: int) -> KnownCurves:
    law, nothing = exact_law(model, output), np.empty(0)
    mean = true_mean(model, output, law, steps)
    band = law.band(slice(None, None, STEPS // steps)) if law else None
    return KnownCurves(
        nothing if mean is None else mean.values.copy(),
        nothing if band is None else band,
        nothing if mean is None or mean.fails_at is None else np.array([mean.fails_at]),
    )


def known_curves(ensemble: Ensemble, work: Work) -> KnownCurves:
    def compute() -> Record:
        return _find_curves(ensemble.model, ensemble.output, kept_count(ensemble.m))._asdict()

    return KnownCurves(**work.one(_key(ensemble), compute))


def curve_summaries(known: KnownCurves) -> list[Summary[Any]]:
    is_complete = (
        known.band.size and np.isfinite(known.band).all() and np.isfinite(known.mean[1:]).any()
    )
    return [] if is_complete else [TrueSpread()]


def _diagnostics(known: KnownCurves) -> list[Diagnostic]:
    if known.fails_at.size:
        return [
            Diagnostic(
                Code.NO_MEAN,
                f"From about t = {known.fails_at[0]:.2g} the true mean is infinite, undefined or "
                "too large to find, so the paths' means say nothing there. Read the 5–95% band "
                "instead.",
            )
        ]
    if known.mean.size and np.isnan(known.mean).all():
        return [
            Diagnostic(
                Code.WEAK_REFERENCE,
                "The true mean could not be found accurately on any affordable grid, so the plot "
                "shows the mean of the true paths instead. A shorter T would help.",
            )
        ]
    return []


def curves_at_hand(ensemble: Ensemble, work: Work) -> TrueCurves | None:
    """Give the true curves if the cache holds them, and otherwise None."""
    record = work.cache.get(_key(ensemble))
    return (
        true_curves(ensemble, work)
        if record and not curve_summaries(KnownCurves(**record))
        else None
    )


def true_curves(ensemble: Ensemble, work: Work) -> TrueCurves:
    known, t = known_curves(ensemble, work), nodes(kept_count(ensemble.m), ensemble.model.horizon)
    if not curve_summaries(known):
        return TrueCurves(t, known.mean, known.band, "exact", "exact", _diagnostics(known))
    sampled, kind = (
        summarised(ensemble, [TrueSpread()], work)[TrueSpread()],
        ensemble.reference_solution.kind,
    )
    source = "survivors'" if sampled.lost else kind if kind == "reference" else f"{kind} paths'"
    has_mean = np.isfinite(known.mean[1:]).any()
    has_band = known.band.size and np.isfinite(known.band).all()
    mean, mean_source = (known.mean, "exact") if has_mean else (sampled.mean, source)
    band, band_source = (known.band, "exact") if has_band else (sampled.band, source)
    return TrueCurves(t, mean, band, mean_source, band_source, _diagnostics(known))
