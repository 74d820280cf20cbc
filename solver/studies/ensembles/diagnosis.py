"""All that there is to say about an ensemble's picture, with one diagnostic for each cause."""

from collections.abc import Mapping
from dataclasses import replace

from solver.accuracy.checks.model_checks import model_diagnostics
from solver.accuracy.checks.sample_checks import with_grid
from solver.accuracy.refinement.grid_advice import grid_diagnostic
from solver.diagnostics import SLOW_PATHS, Code, Diagnostic, distinct, notation_notes
from solver.stepping.methods import SCHEMES, leading_method
from solver.studies.convergence import Trend
from solver.studies.ensembles.path_statistics import level_of
from solver.studies.ensembles.summaries import Spread

_LOST, _COARSE = {Code.LOST_PATHS}, {Code.COARSE_GRID, Code.WHOLE_CELLS, Code.NOT_CONVERGED}
_SLOW = {*SLOW_PATHS, Code.BOUNDARY_CROSSED}
_IN_CAPTION = {Code.NO_ORDER, Code.UNEVEN_ERRORS, Code.WEAK_REFERENCE}  # of the error plot
# A diagnostic is left out if one of its causes is reported.
_CAUSES = {
    Code.COARSE_GRID: _LOST,
    Code.NOT_CONVERGED: _LOST,
    Code.HUGE_PATHS: _LOST | _COARSE | SLOW_PATHS,
    Code.SIGN_CHANGED: _LOST | _COARSE,
    Code.FEW_PATHS_DOMINATE: _LOST | _COARSE | {Code.HUGE_PATHS},
    Code.WEAK_REFERENCE: _LOST | _COARSE | _SLOW,
    Code.FEW_PATHS_PART: _LOST | _COARSE | {Code.PATHS_PART},
    Code.PATHS_PART: _LOST,
}


def _of_method(trend: Trend, spread: Spread) -> list[Diagnostic]:
    ensemble = trend.ensemble
    level = level_of(ensemble.m)
    found = with_grid(
        spread.diagnostics(), grid_diagnostic(ensemble.model, ensemble.m, trend.method)
    )
    if (unmeasured := trend.lost[level] - spread.failed) > 0:
        message = (
            f"{unmeasured:,} paths have no error, as their {ensemble.reference_solution.kind} path "
            "is lost. The true solution may end there."
        )
        found.append(Diagnostic(Code.LOST_PATHS, message))
    return [*found, *(own for own in trend.diagnostics(level) if own.code not in _IN_CAPTION)]


def diagnose(trends: Mapping[str, Trend], spreads: Mapping[str, Spread]) -> list[Diagnostic]:
    """Gather the diagnostics of the equation and of all methods that are shown."""
    leader = leading_method(trends)
    ensemble = trends[leader].ensemble
    model = ensemble.model
    by_code: dict[Code, Diagnostic] = {}
    for method in dict.fromkeys([leader, *trends]):
        for own in _of_method(trends[method], spreads[method]):
            label = SCHEMES[method].label
            if method != leader and label not in own.message:
                own = replace(own, message=f"{label}: {own.message}")
            # The leading method speaks for the others, unless one of them needs more cells.
            if own.code not in by_code or (own.m or 0) > (by_code[own.code].m or 0):
                by_code[own.code] = own
    reference = [d for d in ensemble.reference_solution.diagnostics if d.code not in by_code]
    found = [
        *notation_notes(model.notes),
        *model_diagnostics(model, ensemble.m),
        *by_code.values(),
        *reference,
    ]
    codes = {own.code for own in found}
    return list(distinct(own for own in found if codes.isdisjoint(_CAUSES.get(own.code, ()))))
