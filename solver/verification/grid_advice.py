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
    can_trust_law,
    choose_grid,
    is_out_of_reach,
    search_limit,
)
from solver.verification.thresholds import (
    AUTO_RTOL,
    COARSE_CELLS,
    LAW_ERROR,
    PATH_ERROR,
    STEADY_ORDER,
)


def automatic_m(estimator: ErrorEstimator, methods: Sequence[str]) -> int:
    """Choose m for the page: about 3% for the best method, and no coarse grid for the others."""
    finest = search_limit(estimator.model)
    m = max(choose_grid(estimator, leading_method(methods), AUTO_RTOL, finest).m, COARSE_CELLS)
    for method in methods:
        found = grid_diagnostic(estimator, m, method)
        if found and found.m:
            m = min(found.m, finest)
    return m


def grid_diagnostic(estimator: ErrorEstimator, m: int, method: str) -> Diagnostic | None:
    """Say what is wrong with the method on m cells, if anything is."""
    model, found = estimator.model, estimator(m, method)
    if found.meets(PATH_ERROR) and not found.lost:
        return None
    law_holds = found.law <= LAW_ERROR and not found.lost
    finest, scheme = max(search_limit(model), m), scheme_for(model, method)
    is_trusted = law_holds and can_trust_law(model, m, found)
    has_few_apart = law_holds and model.is_random and found.on_most_paths <= PATH_ERROR
    is_chaotic = (
        is_trusted and model.is_random and is_out_of_reach(model, found, AUTO_RTOL, finest / m)
    )
    if has_few_apart or is_chaotic or (law_holds and model.has_rough_paths):
        return _law_note(model, found)
    cure = _cure(estimator, method, finest)
    if cure and cure > m:
        if reads_beyond_diagonal(model, m, method) and estimator(m, DEFAULT_METHOD).meets(
            PATH_ERROR
        ):
            message = (
                "The paper's scheme averages the kernels over whole cells, including s > t, so at "
                f"m = {m} {_fault(model, found)}. Use {DEFAULT_METHOD}, or m = {cure}."
            )
            return Diagnostic(Code.WHOLE_CELLS, message, cure)
        message = (
            f"The grid is too coarse for {scheme.label}: at m = {m} {_fault(model, found)}. "
            f"Use m = {cure}."
        )
        return Diagnostic(Code.COARSE_GRID, message, cure)
    if is_trusted:
        return _law_note(model, found)
    is_helped = scheme_for(model).restores_variance and not scheme.restores_variance
    return Diagnostic(
        Code.NOT_CONVERGED,
        f"{scheme.label} does not converge on grids of up to {finest:,} cells: at m = {m} "
        f"{_fault(model, found)}. Try {DEFAULT_METHOD if is_helped else 'a shorter T'}.",
    )


def _cure(estimator: ErrorEstimator, method: str, finest: int) -> int | None:
    """Find a good m up to ``finest``, or else foretell one from a steady fall of the error."""
    m, settled = choose_grid(estimator, method, AUTO_RTOL, finest)
    found = estimator(m, method)
    if settled is not Settled.NOTHING or (found.meets(PATH_ERROR) and not found.lost):
        return m
    error, order = max(found.relative().values()), found.worst.order
    if found.lost or error >= 1 or order < STEADY_ORDER:
        return None
    m <<= max(math.ceil(math.log2(error / LAW_ERROR) / order), 1)
    return m if m <= most_cells(estimator.model) else None


def tolerance_diagnostic(
    estimator: ErrorEstimator, choice: GridChoice, method: str, rtol: float
) -> Diagnostic | None:
    """Say how a grid that was chosen for a tolerance falls short of it, if it does."""
    model, found = estimator.model, estimator(choice.m, method)
    if choice.settled is Settled.PATHS:
        return None
    law_holds = choice.settled is Settled.LAW
    if law_holds and not found.meets(PATH_ERROR):
        return _law_note(model, found)
    return Diagnostic(
        Code.TOLERANCE_MISSED,
        f"No grid that is allowed meets rtol = {rtol:g}: at m = {choice.m} {_fault(model, found)}. "
        "Try a larger rtol or a shorter T.",
    )


def _law_note(model: Model, found: ErrorEstimate) -> Diagnostic:
    if model.has_rough_paths:
        message = (
            "The noise is rough, so single paths converge slowly: they are off by "
            f"{_percent(max(found.relative().values()))} of their spread. The statistics hold."
        )
        return Diagnostic(Code.ROUGH_PATHS, message)
    if model.is_random and found.on_most_paths <= PATH_ERROR:
        message = (
            "A few paths part from the true ones, as this equation magnifies small differences. "
            "Most are right, and the statistics hold."
        )
        return Diagnostic(Code.FEW_PATHS_PART, message)
    message = (
        f"Paths part from the true ones after t ≈ {_rounded(found.worst.parts_at)}, as this "
        "equation magnifies small differences. The statistics hold."
    )
    return Diagnostic(Code.PATHS_PART, message)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _percent(share: float) -> str:
    return "100% or more" if share >= 1 else f"about {_rounded(100 * share)}%"


def _fault(model: Model, found: ErrorEstimate) -> str:
    """Describe the error that matters most, as the end of a sentence."""
    relative = found.relative()
    name = max(relative, key=relative.__getitem__)
    if found.lost:
        return "it loses paths"
    if found.law > LAW_ERROR and (model.has_rough_paths or relative[name] <= PATH_ERROR):
        return f"the paths' mean or spread is off by {_percent(found.law)}"
    if relative[name] <= PATH_ERROR < found.at_end:
        return f"the value at T is off by {_percent(found.at_end)} of the solution's spread"
    subject = name if len(relative) > 1 else "the solution"
    return f"{subject} is off by {_percent(relative[name])} of its spread"
