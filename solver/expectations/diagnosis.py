"""Say when an expectation's error may not hold."""

import math
from collections.abc import Iterator

import numpy as np

from solver.accuracy import (
    estimate_error,
    grid_diagnostic,
    is_unresolved,
    limit_of,
    model_diagnostics,
    shares_beyond,
    thresholds,
    why_lost,
)
from solver.diagnostics import Code, Diagnostic, distinct, notation_notes
from solver.equations import statements_of, variances
from solver.expectations.payoffs.degenerate_noise import DEGENERATE_NOISE
from solver.expectations.result import Outcome
from solver.expectations.sampling.chunks import Job
from solver.expectations.sampling.grids import is_fine_enough
from solver.expectations.sampling.margins import has_spread
from solver.stepping import method_for_means, most_cells, scheme_for

LARGE_BIAS = 0.1  # of the value or the payoff's spread; beyond it no power law can be relied on
SLOW_ORDER = 0.35  # below it the bias is over three times the last change, and only a rough figure
_FEW = 0.05  # of a small sample; a normal one's variance rests on a third of it
_CROSSED = 0.02  # of the values; the bias keeps its order while fewer pass a boundary


def expectation_diagnostics(
    job: Job, outcome: Outcome, is_chosen: bool = False
) -> list[Diagnostic]:
    """Give all diagnostics for a job's first payoff, on a grid that was chosen or named."""
    model, m = job.model, outcome.m
    # A value such as a strike is there for the payoff, though no equation uses it.
    for_payoffs = {key for payoff in job.formulas for key in payoff.parameters}
    for_payoffs -= statements_of(job.equation).parameters.keys()
    diagnostics = [
        *_of_sampling(job, outcome, is_chosen),
        *notation_notes(note for note in model.notes if note.about not in for_payoffs),
        *notation_notes(note for payoff in job.formulas[:1] for note in payoff.notes),
        *model_diagnostics(model, m),
        *([DEGENERATE_NOISE] if job.has_degenerate_noise else []),
        *_of_singular_noise(job),
        *_of_crossings(job, m),
        *_of_interpretation(job),
        *_of_rare_jumps(job, outcome),
    ]
    of_grid = _of_chosen_grid(job, outcome) if is_chosen else _of_named_grid(job, outcome)
    return list(distinct(diagnostics + of_grid))


def _of_chosen_grid(job: Job, outcome: Outcome) -> list[Diagnostic]:
    model, m = job.model, outcome.m
    of_paths = estimate_error(model, m, job.method)
    if of_paths.loses_paths:
        return []  # which the sample shows too
    if model.is_random:
        is_law_off = of_paths.law > thresholds.LAW_ERROR
    else:  # the one path is the whole law
        is_law_off = not of_paths.meets(thresholds.PATH_ERROR)
    is_blurred = is_unresolved(model, m, job.method) or m < job.least_cells
    if is_blurred or (is_law_off and m >= most_cells(model)):
        fault = "the grid does not resolve what this payoff depends on, and the error may not hold"
    elif not (is_fine_enough(job, outcome) or job.has_degenerate_noise):
        fault = f"the grid's part of the error is still {outcome.bias.visible:.2g}"
    else:
        return []
    message = f"No affordable grid is fine enough: at m = {m}, {fault}."
    return [Diagnostic(Code.NOT_CONVERGED, message)]


def _of_named_grid(job: Job, outcome: Outcome) -> list[Diagnostic]:
    """Report first what the coarser grids that give the bias would all miss alike."""
    model, m = job.model, outcome.m
    is_lost = estimate_error(model, m, job.method).loses_paths
    is_far_off = is_unresolved(model, m, job.method) and not is_lost
    of_paths = grid_diagnostic(model, m, job.method) if is_far_off else None
    if of_paths and of_paths.code is Code.COARSE_GRID:
        return [of_paths]
    return [*filter(None, [of_paths]), *_of_delayed_extremes(job), *_of_bias(outcome)]


def _of_sampling(job: Job, outcome: Outcome, is_chosen: bool) -> Iterator[Diagnostic]:
    payoff = outcome.payoff
    if outcome.lost:
        advice = why_lost(job.model, outcome.m, job.method, job.seed, outcome.paths)
        advice = advice or f"{'Try' if is_chosen else 'Try a larger m or'} a shorter T."
        message = (
            f"{outcome.lost:,} of {outcome.paths:,} paths blew up, left the domain or had no "
            f"payoff. The value is the mean over the survivors alone. {advice}"
        )
        yield Diagnostic(Code.LOST_PATHS, message)
    is_spread = payoff.estimate.std > thresholds.AGREEMENT * abs(outcome.value)
    if job.is_random(0) and payoff.size > 1 and not has_spread(payoff):
        message = (
            f"All {outcome.paths:,} paths gave the same payoff. An event rarer than 3 in "
            f"{outcome.paths:,} may have been missed; try more paths."
        )
        yield Diagnostic(Code.NO_SPREAD, message)
    elif is_spread and payoff.effective_size < min(thresholds.FEWEST_EFFECTIVE, _FEW * payoff.size):
        message = (
            "A few paths dominate this payoff, so its error may be too small, and its mean may "
            "even be infinite. Try more paths."
        )
        yield Diagnostic(Code.FEW_PATHS_DOMINATE, message)


def _of_crossings(job: Job, m: int) -> Iterator[Diagnostic]:
    model = job.model
    for boundary, share in zip(model.boundaries, shares_beyond(model, m, job.method), strict=True):
        if share > _CROSSED:
            best = method_for_means(model)
            advice = best if best != job.method and variances(model) else "a much larger m"
            message = (
                f"The grid is too coarse: at m = {m}, {share:.0%} of the values of "
                f"{model.unknowns[boundary.unknown]} pass {boundary.value:g}, which the true "
                "solution never does. The bias then falls very slowly, and may be larger than "
                f"estimated. Try {advice}."
            )
            yield Diagnostic(Code.BOUNDARY_CROSSED, message)


def _of_singular_noise(job: Job) -> Iterator[Diagnostic]:
    if scheme_for(job.model).restores_variance and not job.scheme.restores_variance:
        best = method_for_means(job.model)
        message = f"{job.scheme.label} misses part of a singular noise's variance. Use {best}."
        yield Diagnostic(Code.NOT_CONVERGED, message)


def _of_interpretation(job: Job) -> Iterator[Diagnostic]:
    if limit_of(job.model, job.method) is not job.model:
        message = (
            f"The method {job.method} tends to the Stratonovich solution, and the error leaves out "
            "the gap to Itô's. Use another method for Itô's."
        )
        yield Diagnostic(Code.OTHER_INTERPRETATION, message)


def _of_rare_jumps(job: Job, outcome: Outcome) -> Iterator[Diagnostic]:
    """Report jumps that too few paths have, as the sample cannot show what it lacks."""
    for driver in job.model.noises.drivers:
        expected = driver.expected_jumps(job.model.horizon) * outcome.paths
        if 0 < expected < thresholds.FEWEST_EFFECTIVE:
            message = (
                f"{driver.name} is expected to jump only {expected:.2g} times on all "
                f"{outcome.paths:,} paths, so the error leaves out what one can do. Try more paths."
            )
            yield Diagnostic(Code.FEW_PATHS_DOMINATE, message)


def _of_delayed_extremes(job: Job) -> Iterator[Diagnostic]:
    if job.searches_a_delay:
        message = (
            "A delayed value is read at the nodes alone, so its extremes come out too mild, by "
            "more than the error may say. Try a much larger m, or ask about the unknown itself."
        )
        yield Diagnostic(Code.NOT_CONVERGED, message)


def _of_bias(outcome: Outcome) -> list[Diagnostic]:
    bias, m = outcome.bias, outcome.m
    if outcome.lacks_bias:
        message = f"The grid is too coarse: below m = {m} no path lasts, so the bias is not known."
        return [Diagnostic(Code.COARSE_GRID, message)]
    size = abs(bias.value)
    scale = max(abs(outcome.value), float(np.nan_to_num(outcome.payoff.estimate.std)))
    negligible = max(outcome.margin, thresholds.AGREEMENT * abs(outcome.value))
    matters = bias.is_clear and size > negligible
    is_steady = bias.is_shrinking and bias.order >= SLOW_ORDER
    if not matters or (is_steady and size <= LARGE_BIAS * scale):
        if not bias.extrapolation_error > max(outcome.margin, bias.noise, LARGE_BIAS * scale):
            return []
        is_known = math.isfinite(bias.extrapolation_error)
        size_text = f"may be {bias.extrapolation_error:.2g} or so" if is_known else "is not known"
        message = (
            f"The grid is too coarse: at m = {m} it does not resolve what this payoff depends on, "
            f"and the bias {size_text}. Try a much larger m."
        )
        return [Diagnostic(Code.COARSE_GRID, message)]
    how = f"falls at order {bias.order:.2f}" if bias.is_shrinking else "does not yet fall with m"
    cure = None
    if is_steady and bias.order >= thresholds.STEADY_ORDER and scale:
        cure = m << math.ceil(math.log2(size / (thresholds.AUTO_RTOL * scale)) / bias.order)
    message = (
        f"The grid is too coarse: at m = {m} the bias is about {bias.value:.2g}, and {how}, so "
        f"that figure is itself rough. Try {f'm = {cure}' if cure else 'a much larger m'}."
    )
    return [Diagnostic(Code.COARSE_GRID, message, cure)]
