"""Say what the estimated error means for a grid, and which grid would cure it."""

import math
from collections.abc import Sequence

from solver.diagnostics import Code, Diagnostic
from solver.equations.model import Model
from solver.schemes import DEFAULT_METHOD, leading_method, scheme_for
from solver.schemes.grid_limits import most_cells
from solver.verification.checks import reads_beyond_diagonal
from solver.verification.estimate import ErrorEstimate, ErrorEstimator
from solver.verification.grid_choice import (
    GridChoice,
    Settled,
    choose_grid,
    is_equation_at_fault,
    is_out_of_reach,
    only_few_are_off,
    search_limit,
)
from solver.verification.thresholds import (
    AUTO_RTOL,
    COARSE_CELLS,
    END_ERROR,
    LAW_ERROR,
    PATH_ERROR,
    STEADY_ORDER,
)


def automatic_m(estimator: ErrorEstimator, methods: Sequence[str]) -> int:
    """Choose m for the page: about 3% for the best method, and no coarse grid for the others."""
    finest = search_limit(estimator.model)
    m = choose_grid(estimator, leading_method(methods), AUTO_RTOL, finest, coarsest=COARSE_CELLS).m
    for method in methods:
        found = grid_diagnostic(estimator, m, method)
        if found and found.m:
            m = min(found.m, finest)
    return m


def automatic_m_for_means(estimator: ErrorEstimator, method: str) -> int:
    """Choose m for the page's expectations, which need only the law to be right."""
    m = COARSE_CELLS
    while m < search_limit(estimator.model) and not _serves_means(estimator, m, method):
        m *= 2
    return m


def _serves_means(estimator: ErrorEstimator, m: int, method: str) -> bool:
    """Tell whether the law holds on m cells, and the grid is not known to be too coarse."""
    if estimator(m, method).law > AUTO_RTOL:
        return False
    # The pilot's few paths can hide a law's error, so a curable error on the paths counts too.
    found = grid_diagnostic(estimator, m, method)
    return found is None or found.m is None


def grid_diagnostic(estimator: ErrorEstimator, m: int, method: str) -> Diagnostic | None:
    """Say what is wrong with the method on m cells, if anything is."""
    model, found = estimator.model, estimator(m, method)
    if found.meets(PATH_ERROR):
        return None
    finest, law_holds = max(search_limit(model, method), m), found.law <= LAW_ERROR
    if law_holds and (model.has_rough_paths or only_few_are_off(model, found)):
        return _law_note(model, found)
    is_chaotic = law_holds and is_equation_at_fault(model, m, found)
    if is_chaotic and is_out_of_reach(model, found, AUTO_RTOL, finest / m):
        return _law_note(model, found)
    if (cure := _cure(estimator, method, m, finest)) > m:
        return _too_coarse(estimator, m, method, cure)
    if is_chaotic:
        return _law_note(model, found)
    is_method_at_fault = estimator(m, DEFAULT_METHOD).law <= LAW_ERROR < found.law
    return Diagnostic(
        Code.NOT_CONVERGED,
        f"{scheme_for(model, method).label} does not converge on grids of up to {finest:,} cells: "
        f"at m = {m}, {_fault(model, found)}. "
        f"Try {DEFAULT_METHOD if is_method_at_fault else 'a shorter T'}.",
    )


def is_unresolved(estimator: ErrorEstimator, m: int, method: str) -> bool:
    """Tell whether the law is so far off that coarser grids say nothing about a mean's bias."""
    model, found = estimator.model, estimator(m, method)
    error = found.law if model.is_random else max(found.law, found.at_end)
    return not found.loses_paths and error > END_ERROR


def _cure(estimator: ErrorEstimator, method: str, coarsest: int, finest: int) -> int:
    """Find a good m up to ``finest``, foretell one from a steady fall of the error, or give 0."""
    m, settled = choose_grid(estimator, method, AUTO_RTOL, finest, coarsest=coarsest)
    found = estimator(m, method)
    if settled is not Settled.NOTHING or found.meets(PATH_ERROR):
        return m
    if found.loses_paths or not 0 < found.on_paths < 1 or found.worst.order < STEADY_ORDER:
        return 0
    m <<= max(math.ceil(math.log2(found.on_paths / LAW_ERROR) / found.worst.order), 1)
    return m if m <= most_cells(estimator.model) else 0


def _too_coarse(estimator: ErrorEstimator, m: int, method: str, cure: int) -> Diagnostic:
    model = estimator.model
    fault = f"at m = {m}, {_fault(model, estimator(m, method))}"
    if reads_beyond_diagonal(model, m, method) and estimator(m, DEFAULT_METHOD).meets(PATH_ERROR):
        message = (
            "The paper's scheme averages the kernels over whole cells, including s > t, so "
            f"{fault}. Use {DEFAULT_METHOD}, or m = {cure}."
        )
        return Diagnostic(Code.WHOLE_CELLS, message, cure)
    message = (
        f"The grid is too coarse for {scheme_for(model, method).label}: {fault}. Use m = {cure}."
    )
    return Diagnostic(Code.COARSE_GRID, message, cure)


def tolerance_diagnostic(
    estimator: ErrorEstimator, choice: GridChoice, method: str, advice: str
) -> Diagnostic | None:
    """Say how a grid that was chosen for a tolerance falls short of it, if it does."""
    model, found = estimator.model, estimator(choice.m, method)
    if choice.settled is Settled.PATHS:
        return None
    if choice.settled is Settled.LAW:
        return _law_note(model, found)
    message = f"No grid that is allowed meets rtol: at m = {choice.m}, {_fault(model, found)}."
    return Diagnostic(Code.TOLERANCE_MISSED, f"{message} {advice}")


def _law_note(model: Model, found: ErrorEstimate) -> Diagnostic:
    if model.has_rough_paths:
        message = (
            "The noise is rough, so single paths converge slowly: they are off by "
            f"{_percent(found.on_paths)} of their spread. The statistics hold."
        )
        return Diagnostic(Code.ROUGH_PATHS, message)
    if only_few_are_off(model, found):
        fault = (
            "graze a wall, and may be absorbed wrongly"
            if model.absorbs
            else "part from the true ones"
        )
        message = f"A few paths {fault}. Most are right, and the statistics hold."
        return Diagnostic(Code.FEW_PATHS_PART, message)
    holds = "The statistics hold" if model.is_random else "Only its statistics over time hold"
    message = (
        f"Paths part from the true ones after t ≈ {_rounded(found.worst.parts_at)}, as this "
        f"equation magnifies small differences. {holds}."
    )
    return Diagnostic(Code.PATHS_PART, message)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _percent(share: float) -> str:
    return "100% or more" if share >= 1 else f"about {_rounded(100 * share)}%"


def _fault(model: Model, found: ErrorEstimate) -> str:
    """Describe the error that matters most, as the end of a sentence."""
    if found.loses_paths:
        return "it loses paths"
    if found.law > LAW_ERROR and (model.has_rough_paths or found.on_paths <= PATH_ERROR):
        return f"the paths' mean or spread is off by {_percent(found.law)}"
    if found.on_paths <= PATH_ERROR < found.at_end:
        return f"the value at T is off by {_percent(found.at_end)} of the solution's spread"
    subject = found.worst_name if len(found.unknowns) > 1 else "the solution"
    return f"{subject} is off by {_percent(found.on_paths)} of its spread"
