"""The strong error E|X − x| and the weak error |E Xᵖ − E xᵖ| at T, with their orders."""

from typing import NamedTuple

import numpy as np

from solver.accuracy import interpretations_differ, thresholds
from solver.core import Array, Estimate, estimate
from solver.stepping import SCHEMES
from solver.studies.cache.work import Work
from solver.studies.convergence import Trend
from solver.studies.ensembles.ensemble import Ensemble, Gathered, summarised
from solver.studies.ensembles.linear_moments import method_moments, true_moments
from solver.studies.ensembles.path_statistics import ErrorsOf, shortly_before_the_end
from solver.studies.ensembles.summaries import OfErrors
from solver.studies.orders import FIRST_FITTED_M, RESOLVED, Fit, NoOrder, fit_order


class _Estimates(NamedTuple):
    absolute: Array  # (3, levels): an Estimate
    signed: Array  # (3, 2, levels): an Estimate for each of the first two powers
    mean_squares: Array  # of the true paths: at T, and shortly before


class EndErrors(OfErrors):
    result = _Estimates

    def of(self, ensemble: Ensemble, gathered: Gathered) -> _Estimates:
        errors = gathered[ErrorsOf(self.method)]
        truth = errors.true_end[0]
        gaps = errors.ends - truth
        signed = estimate(np.array([gaps, gaps * (errors.ends + truth)]))
        absolute = estimate(np.abs(gaps))
        return _Estimates(np.array(absolute), np.array(signed), estimate(errors.true_end**2).mean)


class ErrorCurve(NamedTuple):
    """An error at each level of a study."""

    size: Array  # 0 where it is only rounding
    margin: Array  # of its 95% interval
    fit: Fit
    is_sampled: bool


def _has_other_limit(trend: Trend) -> bool:
    """Tell whether a method tends to another solution than the exact or the reference one."""
    ensemble = trend.ensemble
    return (
        SCHEMES[trend.method].interpretation == "Stratonovich"
        and interpretations_differ(ensemble.model, ensemble.output)
        and ensemble.reference_solution.kind != "supplied"
    )


def _is_rounding(size: Array, scales: Array) -> Array:
    _, shortly_before = scales
    return np.asarray(size <= thresholds.ROUNDING * shortly_before)


def _fitted(
    trend: Trend,
    errors: Estimate,
    scales: Array,
    exclusions: dict[NoOrder, Array],
    is_sampled: bool,
) -> ErrorCurve:
    """Fit an order to an error's size. ``scales`` are the truth's at T and shortly before."""
    size, (at_end, _) = np.abs(errors.mean), scales
    is_rounding = _is_rounding(size, scales)
    # A scheme that has decayed far too fast is off by just the solution, whatever its grid.
    is_saturated = np.abs(size - at_end) < RESOLVED * at_end
    is_wild = exclusions.get(NoOrder.WILD, False) | is_saturated | ~np.isfinite(size)
    exclusions = exclusions | {NoOrder.ROUNDING: is_rounding, NoOrder.WILD: is_wild}
    fit = fit_order(trend.m, errors._replace(mean=size), exclusions)
    if is_rounding[trend.m >= FIRST_FITTED_M].all():
        fit = Fit(None, why_none=NoOrder.ROUNDING)
    elif _has_other_limit(trend):
        fit = Fit(None, why_none=NoOrder.OTHER_LIMIT)
    elif fit.why_none is NoOrder.ROUNDING:  # no path happens to go wrong on some grid
        fit = Fit(None, why_none=NoOrder.NOISY if is_sampled else NoOrder.BENT)
    elif fit.order is not None and fit.order < thresholds.MIN_ORDER:
        fit = Fit(None, why_none=NoOrder.FLAT if fit.levels[-1] == trend.m[-1] else NoOrder.BENT)
    return ErrorCurve(np.where(is_rounding, 0, size), errors.margin, fit, is_sampled)


def _sampled(trend: Trend, work: Work) -> _Estimates:
    summary = EndErrors(trend.method)
    return summarised(trend.ensemble, [summary], work)[summary]


def strong_error(trend: Trend, work: Work) -> ErrorCurve:
    absolute, _, mean_squares = _sampled(trend, work)
    errors = Estimate(*absolute)
    # All levels share their paths, so a slope is sound unless a handful of those hold the error.
    exclusions = trend.exclusions | {NoOrder.NOISY: errors.mean < errors.margin}
    return _fitted(trend, errors, mean_squares**0.5, exclusions, True)


def weak_error(trend: Trend, power: int, work: Work) -> ErrorCurve:
    """Give the error in the mean or in the mean square, without sampling wherever that can be."""
    ensemble, (absolute, signed, mean_squares) = trend.ensemble, _sampled(trend, work)
    if _is_rounding(Estimate(*absolute).mean, mean_squares**0.5).all():
        return strong_error(trend, work)  # exact paths have exact moments
    model, output = ensemble.model, ensemble.output
    truth = true_moments(model, output)
    finest = method_moments(model, output, int(trend.m[-1]), trend.method)
    if truth is None or finest is None or ensemble.reference_solution.kind == "supplied":
        errors = Estimate(*signed[:, power - 1])
        # Three margins leave a slope through three levels an error of about 0.15.
        is_noisy = np.abs(errors.mean) < thresholds.CLEARLY_LARGER * errors.margin
        exclusions = trend.exclusions | {NoOrder.NOISY: is_noisy}
        return _fitted(trend, errors, mean_squares ** (power / 2), exclusions, True)
    levels = [method_moments(model, output, m, trend.method) for m in trend.m.tolist()]
    gaps = np.array([level[power - 1, -1] for level in levels if level is not None])
    gaps -= truth[power - 1, -1]
    exact = Estimate(gaps, np.zeros(len(gaps)), np.ones(len(gaps)))
    mean_squares = np.array([truth[1, -1], shortly_before_the_end(truth[1]).max()])
    return _fitted(trend, exact, mean_squares ** (power / 2), {}, False)
