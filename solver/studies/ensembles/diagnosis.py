"""All that there is to say about an ensemble's picture, with one diagnostic for each cause."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from solver.accuracy import grid_diagnostic, model_diagnostics, thresholds, why_lost, with_grid
from solver.diagnostics import Code, Diagnostic, notation_notes, without_consequences
from solver.stepping import SCHEMES, leading_method
from solver.studies.cache.work import Work
from solver.studies.convergence import Trend
from solver.studies.ensembles.ensemble import Ensemble
from solver.studies.ensembles.path_statistics import level_of
from solver.studies.ensembles.summaries import Spread, spreads

_IN_CAPTION = {Code.NO_ORDER, Code.UNEVEN_ERRORS, Code.WEAK_REFERENCE}  # of the error plot


def _of_method(trend: Trend, spread: Spread) -> list[Diagnostic]:
    ensemble = trend.ensemble
    level = level_of(ensemble.m)
    of_grid = grid_diagnostic(ensemble.model, ensemble.m, trend.method)
    cause = partial(
        why_lost, ensemble.model, ensemble.m, trend.method, ensemble.seed, ensemble.paths
    )
    diagnostics = with_grid(spread.diagnostics(), of_grid, cause)
    if (unmeasured := trend.lost[level] - spread.failed) > 0:
        message = (
            f"{unmeasured:,} paths have no error, as their {ensemble.reference_solution.kind} path "
            "is lost. The true solution may end there."
        )
        diagnostics.append(Diagnostic(Code.LOST_PATHS, message))
    return diagnostics + [each for each in trend.diagnostics(level) if each.code not in _IN_CAPTION]


def ensemble_diagnostics(
    trends: Mapping[str, Trend], spreads: Mapping[str, Spread]
) -> list[Diagnostic]:
    """Gather the diagnostics of the equation and of all methods that are shown."""
    leader = leading_method(trends)
    ensemble = trends[leader].ensemble
    model = ensemble.model
    by_code: dict[Code, Diagnostic] = {}
    for method in dict.fromkeys([leader, *trends]):
        label = SCHEMES[method].label
        for diagnostic in _of_method(trends[method], spreads[method]):
            if method != leader and label not in diagnostic.message:
                diagnostic = replace(diagnostic, message=f"{label}: {diagnostic.message}")
            # The leading method speaks for the others, unless one of them needs more cells.
            earlier = by_code.get(diagnostic.code)
            if earlier is None or (diagnostic.m or 0) > (earlier.m or 0):
                by_code[diagnostic.code] = diagnostic
    of_reference = [d for d in ensemble.reference_solution.diagnostics if d.code not in by_code]
    of_model = [*notation_notes(model.notes), *model_diagnostics(model, ensemble.m)]
    return list(without_consequences([*of_model, *by_code.values(), *of_reference]))


def crossing_methods(ensemble: Ensemble, methods: list[str], work: Work) -> list[str]:
    """Find the methods that take one of these paths past a boundary, or lose it there."""
    if not (methods and ensemble.model.boundaries) or ensemble.m < thresholds.COARSE_CELLS:
        return []
    by_method = spreads(ensemble, methods, work)
    fewest_lost = min(spread.failed for spread in by_method.values())
    return [
        method
        for method, spread in by_method.items()
        if spread.crosses_a_boundary or spread.failed > fewest_lost
    ]
