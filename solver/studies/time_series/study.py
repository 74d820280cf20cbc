"""All the statistics of one unknown, in two passes over its paths, and what to say about them."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from solver.accuracy import (
    estimate_error,
    grid_diagnostic,
    model_diagnostics,
    thresholds,
    why_lost,
    why_no_diffusion,
    with_grid,
)
from solver.diagnostics import (
    SLOW_PATHS,
    Code,
    Diagnostic,
    distinct,
    notation_notes,
    without_consequences,
)
from solver.expectations import DEGENERATE_NOISE
from solver.studies.cache.work import Work
from solver.studies.ensembles.distribution import cell_at
from solver.studies.ensembles.ensemble import Ensemble, Summary, summarised
from solver.studies.ensembles.path_statistics import SINGLE_PRECISION
from solver.studies.ensembles.summaries import spread_summaries, spreads
from solver.studies.time_series.correlation import Correlations, CorrelationSummary
from solver.studies.time_series.density import Density, DensitySummary, Evolution, EvolutionSummary
from solver.studies.time_series.evolved import Evolved, evolved_density
from solver.studies.time_series.first_pass import Late, LateSummary
from solver.studies.time_series.passage import Passage, PassageSummary, usual_level

FEWEST_CELLS = 16  # the second half must have some lags and frequencies
AUTOMATIC_CELLS = 512  # with fewer, a spectrum spans under two decades


class Statistics(NamedTuple):
    ensemble: Ensemble
    late: Late
    evolution: Evolution
    density: Density
    correlations: Correlations | None  # None if the second half is constant, or lost
    passage: Passage | None  # None if it was not asked for
    cell: int | None  # of the density's time; None for T itself
    fokker_planck: Evolved | None = None  # until `with_fokker_planck` has added it

    @property
    def is_one_path(self) -> bool:
        return not self.ensemble.is_random or self.ensemble.paths == 1

    @property
    def why_no_diffusion(self) -> str | None:
        """What keeps the unknown from having Fokker–Planck's density, to follow its name."""
        return why_no_diffusion(self.ensemble.model, self.ensemble.output)

    @property
    def awaits_fokker_planck(self) -> bool:
        return self.fokker_planck is None and self.why_no_diffusion is None

    def with_fokker_planck(self, work: Work, only_if_solved: bool = False) -> "Statistics":
        """Add Fokker–Planck's density. It is solved once, for all times, paths and seeds."""
        if not self.awaits_fokker_planck:
            return self
        evolved = evolved_density(self.ensemble, self.cell, self.density.bins, work, only_if_solved)
        return self._replace(fokker_planck=evolved)


def statistics_of(
    ensemble: Ensemble, fraction: float, level: float | None, work: Work, with_passage: bool = True
) -> Statistics:
    """Study the paths, with the density at that fraction of T. Without a level, one is chosen."""
    ensemble = replace(ensemble, m=max(ensemble.m, FEWEST_CELLS))
    density = DensitySummary(cell_at(ensemble, fraction), ensemble.method)
    work.begin_stage(0, 2)
    wanted = [LateSummary(), EvolutionSummary(), density, *spread_summaries([ensemble.method])]
    first = summarised(ensemble, wanted, work)
    late: Late = first[LateSummary()]
    varies = late.deviation > SINGLE_PRECISION * abs(late.mean)
    correlation = CorrelationSummary.after(late, ensemble.m) if varies else None
    if level is None:
        level = usual_level(ensemble.model, ensemble.output, late)
    passage = PassageSummary(level) if with_passage else None
    work.begin_stage(1, 2)
    later: list[Summary[Any]] = [summary for summary in (correlation, passage) if summary]
    second = summarised(ensemble, later, work)
    return Statistics(
        ensemble,
        late,
        first[EvolutionSummary()],
        first[density],
        second[correlation] if correlation else None,
        second[passage] if passage else None,
        density.cell,
    )


def _why_not_stationary(statistics: Statistics, symbol: str) -> str | None:
    late = statistics.late
    if statistics.correlations is None:
        return None
    if statistics.is_one_path:
        return (
            "The autocorrelation and the spectrum are averages in time over one path, so nothing "
            "tells whether it has settled."
        )
    if not late.is_stationary:
        return (
            f"{symbol} is not stationary: its {'centre' if late.centre_moves else 'spread'} still "
            "changes after T/2. The autocorrelation and the spectrum average over that change. "
            "If it is a transient, raise T."
        )
    if not statistics.density.ends_stationary:
        return (
            f"{symbol} is not stationary: by T the paths have not reached the stationary law. The "
            "autocorrelation and the spectrum describe only where they have been. Raise T."
        )
    if late.has_long_memory:
        return (
            f"{symbol} stays correlated for much of the interval. So it may not be stationary "
            "yet, and its spectrum is blurred. If a longer T does not help, it never settles."
        )
    return None


def _of_grid(statistics: Statistics) -> Diagnostic | None:
    """Judge the grid by the law alone. Paths that hop between wells need a far finer one."""
    ensemble, correlations = statistics.ensemble, statistics.correlations
    model, m, method = ensemble.model, ensemble.m, ensemble.method
    has_converged = correlations is not None and correlations.holds_on_half_the_cells
    can_judge_by_law = has_converged and not statistics.is_one_path
    if can_judge_by_law and estimate_error(model, m, method).law <= thresholds.LAW_ERROR:
        return None
    of_paths = grid_diagnostic(model, m, method)
    if of_paths is None or of_paths.m is None:
        return of_paths
    finer_m = min(of_paths.m, thresholds.REFINEMENT * m)
    message = f"The grid is too coarse for these statistics at m = {m}. Try m = {finer_m}."
    return Diagnostic(Code.COARSE_GRID, message, finer_m)


def _of_passage(ensemble: Ensemble, passage: Passage) -> list[Diagnostic]:
    if passage.has_degenerate_noise and passage.missing < ensemble.paths:
        return [replace(DEGENERATE_NOISE, message=f"First passage: {DEGENERATE_NOISE.message}")]
    if passage.is_biased:
        finer_m = thresholds.REFINEMENT * ensemble.m
        message = (
            f"The grid is too coarse for the first passage at m = {ensemble.m}, so its curve may "
            f"be off by more than its band. Try m = {finer_m}."
        )
        return [Diagnostic(Code.COARSE_GRID, message, finer_m)]
    return []


def statistics_diagnostics(statistics: Statistics, symbol: str, work: Work) -> list[Diagnostic]:
    """Give the reasons to read the statistics with care. ``symbol`` names the unknown."""
    ensemble, model = statistics.ensemble, statistics.ensemble.model
    spread = spreads(ensemble, [ensemble.method], work)[ensemble.method]
    # The mean's interval is not shown here, and a single path only if there is no other.
    unseen = {Code.FEW_PATHS_DOMINATE, *(() if statistics.is_one_path else SLOW_PATHS)}
    cause = partial(why_lost, model, ensemble.m, ensemble.method, ensemble.seed, ensemble.paths)
    of_paths = without_consequences(with_grid(spread.diagnostics(), _of_grid(statistics), cause))
    reported = [diagnostic for diagnostic in of_paths if diagnostic.code not in unseen]
    if not statistics.density.fits_exact and not reported:
        message = (
            f"At t = {statistics.density.time:.4g} the paths are further from the exact law than "
            "chance would make them. Try a larger m."
        )
        reported.append(Diagnostic(Code.COARSE_GRID, message))
    notes = [*notation_notes(model.notes), *model_diagnostics(model, ensemble.m)]
    if statistics.passage is not None:
        codes = {diagnostic.code for diagnostic in reported}
        of_passage = _of_passage(ensemble, statistics.passage)
        reported += [diagnostic for diagnostic in of_passage if diagnostic.code not in codes]
    if reason := _why_not_stationary(statistics, symbol):
        reported.append(Diagnostic(Code.NOT_STATIONARY, reason))
    return list(distinct([*notes, *reported]))
