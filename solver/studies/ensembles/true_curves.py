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
from solver.studies.ensembles.ensemble import Ensemble, Gathered, Needs, Summary, summarised
from solver.studies.ensembles.path_statistics import TrueSample, kept_count


class KnownCurves(NamedTuple):
    """The curves that need no sampling. Each array is empty if it is not known."""

    mean: Array
    band: Array
    fails_at: Array  # from when the mean is infinite or beyond computing

    @property
    def has_mean(self) -> bool:
        return bool(np.isfinite(self.mean[1:]).any())

    @property
    def has_band(self) -> bool:
        return bool(self.band.size and np.isfinite(self.band).all())


class SampledCurves(NamedTuple):
    mean: Array
    band: Array
    lost: Array


class TrueSpread(Summary[SampledCurves]):
    result = SampledCurves

    @property
    def needs(self) -> Needs:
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
    law = exact_law(model, output)
    mean = true_mean(model, output, law, steps)
    band = law.band(slice(None, None, STEPS // steps)) if law else None
    nothing = np.empty(0)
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
    """Give the summaries that must stand in for the curves that are not known."""
    return [] if known.has_mean and known.has_band else [TrueSpread()]


def _diagnostics(known: KnownCurves) -> list[Diagnostic]:
    if known.fails_at.size:
        message = (
            f"From about t = {known.fails_at[0]:.2g} the true mean is infinite, undefined or too "
            "large to find, so the paths' means say nothing there. Read the 5–95% band instead."
        )
        return [Diagnostic(Code.NO_MEAN, message)]
    if known.mean.size and np.isnan(known.mean).all():
        message = (
            "The true mean could not be found accurately on any affordable grid, so the plot "
            "shows the mean of the true paths instead. A shorter T would help."
        )
        return [Diagnostic(Code.WEAK_REFERENCE, message)]
    return []


def curves_at_hand(ensemble: Ensemble, work: Work) -> TrueCurves | None:
    """Give the true curves if the cache holds them, and otherwise None."""
    record = work.cache.get(_key(ensemble))
    if not record or curve_summaries(KnownCurves(**record)):
        return None
    return true_curves(ensemble, work)


def true_curves(ensemble: Ensemble, work: Work) -> TrueCurves:
    known = known_curves(ensemble, work)
    t = nodes(kept_count(ensemble.m), ensemble.model.horizon)
    if not curve_summaries(known):
        return TrueCurves(t, known.mean, known.band, "exact", "exact", _diagnostics(known))
    sampled = summarised(ensemble, [TrueSpread()], work)[TrueSpread()]
    kind = ensemble.reference_solution.kind
    source = kind if kind == "reference" else f"{kind} paths'"
    if sampled.lost:
        source = "survivors'"
    mean, mean_source = (known.mean, "exact") if known.has_mean else (sampled.mean, source)
    band, band_source = (known.band, "exact") if known.has_band else (sampled.band, source)
    return TrueCurves(t, mean, band, mean_source, band_source, _diagnostics(known))
