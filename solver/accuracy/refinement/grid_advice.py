"""Say what the estimated error means for a grid, and which grid would cure it."""

import math

from solver.accuracy.checks.model_checks import reads_beyond_diagonal
from solver.accuracy.refinement.choice import choose
from solver.accuracy.refinement.estimate import ErrorEstimate, estimate_error
from solver.accuracy.refinement.grid_choice import (
    Goal,
    Settled,
    choose_grid,
    has_slow_paths,
    is_lost_for_good,
    only_few_are_off,
    search_limit,
    settled_on,
)
from solver.accuracy.refinement.pilot import one_pilot
from solver.accuracy.refinement.thresholds import END_ERROR, LAW_ERROR, PATH_ERROR, STEADY_ORDER
from solver.diagnostics import Code, Diagnostic
from solver.equations import Model
from solver.stepping import DEFAULT_METHOD, most_cells, scheme_for


@one_pilot()
def grid_diagnostic(model: Model, m: int, method: str) -> Diagnostic | None:
    """Say what is wrong with the method on m cells, if anything is."""
    estimate = estimate_error(model, m, method)
    if estimate.meets(PATH_ERROR):
        return None
    goal = Goal(most_cells(model))
    law_holds = estimate.law <= LAW_ERROR and not estimate.is_blurred
    is_slow = law_holds and (has_slow_paths(model, m, method) or only_few_are_off(model, estimate))
    if is_slow or settled_on(model, m, method, goal) is Settled.LAW:
        return _law_note(model, m, method)
    finest = max(search_limit(model, method), m)
    if (cure := _sufficient_cells(model, method, m, Goal(finest))) > m:
        return _too_coarse(model, m, method, cure)
    if settled_on(model, m, method, Goal(finest)) is Settled.LAW:
        return _law_note(model, m, method)
    if is_lost_for_good(model, m, method, goal.finest):
        return _lost_for_good(goal.finest)
    other = choose(model, m, None, goal).method
    is_cured = other != method and estimate_error(model, m, other).law <= LAW_ERROR
    return Diagnostic(
        Code.NOT_CONVERGED,
        f"{scheme_for(model, method).label} does not converge on grids of up to {finest:,} cells: "
        f"at m = {m}, {_fault(model, estimate)}. Try {other if is_cured else 'a shorter T'}.",
    )


def is_unresolved(model: Model, m: int, method: str) -> bool:
    """Tell whether the law is so far off that coarser grids say nothing about a mean's bias."""
    estimate = estimate_error(model, m, method)
    if estimate.is_blurred and not estimate.meets(PATH_ERROR):
        return True
    return (estimate.law if model.is_random else max(estimate.law, estimate.at_end)) > END_ERROR


def _sufficient_cells(model: Model, method: str, coarsest: int, goal: Goal) -> int:
    """Find a grid that meets the goal, predict one from a steady fall of the error, or give 0."""
    m = choose_grid(model, method, goal, coarsest)
    estimate = estimate_error(model, m, method)
    if settled_on(model, m, method, goal) is not Settled.NOTHING:
        return m
    if estimate.loses_paths:
        return 0 if is_lost_for_good(model, m, method, most_cells(model)) else most_cells(model)
    if not 0 < estimate.on_paths < 1 or estimate.worst.order < STEADY_ORDER:
        return 0
    m <<= max(math.ceil(math.log2(estimate.on_paths / LAW_ERROR) / estimate.worst.order), 1)
    return m if m <= most_cells(model) else 0


def _too_coarse(model: Model, m: int, method: str, cure: int) -> Diagnostic:
    fault = f"at m = {m}, {_fault(model, estimate_error(model, m, method))}"
    reads_beyond = reads_beyond_diagonal(model, m, method)
    if reads_beyond and estimate_error(model, m, DEFAULT_METHOD).meets(PATH_ERROR):
        message = (
            "The paper's scheme averages the kernels over whole cells, including s > t, so "
            f"{fault}. Use {DEFAULT_METHOD}, or m = {cure}."
        )
        return Diagnostic(Code.WHOLE_CELLS, message, cure)
    label = scheme_for(model, method).label
    message = f"The grid is too coarse for {label}: {fault}. Use m = {cure}."
    return Diagnostic(Code.COARSE_GRID, message, cure)


def chosen_grid_diagnostic(
    model: Model, m: int, method: str, goal: Goal, advice: str
) -> Diagnostic | None:
    """Say how a grid that was chosen for a goal falls short of it, if it does."""
    estimate, settled = estimate_error(model, m, method), settled_on(model, m, method, goal)
    if estimate.meets(goal.rtol or PATH_ERROR, goal.spreads):
        return None
    if settled is Settled.LAW:
        return _law_note(model, m, method)
    if is_lost_for_good(model, m, method, goal.finest):
        return _lost_for_good(goal.finest)
    fault = f"at m = {m}, {_fault(model, estimate)}. {advice}"
    if goal.rtol:
        return Diagnostic(Code.TOLERANCE_MISSED, f"No grid that is allowed meets rtol: {fault}")
    return Diagnostic(Code.NOT_CONVERGED, f"No grid that is allowed is fine enough: {fault}")


def _lost_for_good(finest: int) -> Diagnostic:
    message = f"Even {finest:,} cells lose paths: the solution ends, or is too fast for them."
    return Diagnostic(Code.NOT_CONVERGED, message)


def _law_note(model: Model, m: int, method: str) -> Diagnostic:
    estimate = estimate_error(model, m, method)
    if has_slow_paths(model, m, method):
        cause = "A variance comes close to 0"
        if model.has_rough_paths:
            cause = "The noise is rough"
        elif model.has_shifting_events:
            cause = "An event that comes a little late shifts those after it"
        paths = f"those of {estimate.worst_name}" if len(estimate.unknowns) > 1 else "they"
        message = (
            f"{cause}, so single paths converge slowly: {paths} are off by "
            f"{_percent(estimate.on_paths)} of their spread. The statistics hold."
        )
        return Diagnostic(Code.ROUGH_PATHS, message)
    if only_few_are_off(model, estimate):
        grazing = "graze a wall, and may be absorbed wrongly"
        fault = grazing if model.absorbs else "part from the true ones"
        message = f"A few paths {fault}. Most are right, and the statistics hold."
        if not model.is_random:
            message = (
                f"Each reset comes slightly early or late, so {estimate.worst_name} is far off "
                "just beside them. At most times it is right."
            )
        return Diagnostic(Code.FEW_PATHS_PART, message)
    holds = "The statistics hold" if model.is_random else "Only its statistics over time hold"
    message = (
        f"Paths part from the true ones after t ≈ {_rounded(estimate.worst.parts_at)}, as this "
        f"equation magnifies small differences. {holds}."
    )
    return Diagnostic(Code.PATHS_PART, message)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _percent(share: float) -> str:
    return "100% or more" if share >= 1 else f"about {_rounded(100 * share)}%"


def _fault(model: Model, estimate: ErrorEstimate) -> str:
    """Describe the error that matters most, as the end of a sentence."""
    if estimate.loses_paths:
        return "it loses paths, or they grow too large to be measured"
    if math.isinf(estimate.on_paths):
        return "something in the equation is too narrow or too fast for its error to be measured"
    if estimate.changes_sign and estimate.largest <= PATH_ERROR:
        return "some paths change their sign, which the true ones never do"
    if estimate.law > LAW_ERROR and (model.has_rough_paths or estimate.on_paths <= PATH_ERROR):
        return f"the paths' mean or spread is off by {_percent(estimate.law)}"
    if estimate.on_paths <= PATH_ERROR < estimate.at_end:
        return f"the value at T is off by {_percent(estimate.at_end)} of the solution's spread"
    subject = estimate.worst_name if len(estimate.unknowns) > 1 else "the solution"
    return f"{subject} is off by {_percent(estimate.on_paths)} of its spread"
