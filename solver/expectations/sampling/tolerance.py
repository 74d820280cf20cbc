"""Add paths and refine the grid until an expectation's whole error is within a tolerance."""

import math
from functools import partial

from solver.accuracy import is_unresolved, refined, thresholds
from solver.diagnostics import Code, Diagnostic
from solver.expectations.result import Outcome
from solver.expectations.sampling.chunks import Job, Source
from solver.expectations.sampling.multilevel import FEWEST_LEVELS, FIRST_PATHS, Levels
from solver.expectations.sampling.one_grid import estimate_on_grid, finer_plan, plan_for
from solver.expectations.sampling.parallel import MAX_WORK, Runner, check_work, run_plan

BIAS_SHARE = 0.3  # of a tolerance; sampling gets what the grid leaves
_FIRST_M, _FIRST_PATHS = 16, 2**12  # on one grid
_MOST_DOUBLINGS = 2  # of m at once, as an order that is measured on coarse grids is rough
# The paths grow in stages, so that the variances are known before most of the work is spent.
_MOST_GROWTH = 8
_SPARE = 0.95  # each stage aims this much below what it needs, so that it is seldom followed by one
_FINER_SHARE = 1 / 8  # of the finest level's paths check its bias on finer ones, at half its cost
_SEARCH_PATHS = 2**20  # that are tried for an event which few paths have shown, or none


def estimate_within(
    job: Job, source: Source | None, tolerance: float, grids: tuple[int, int], run: Runner
) -> tuple[Outcome, list[Diagnostic]]:
    """Estimate to the tolerance, and say if that could not be done.

    ``grids`` holds an m on which the law is known to hold, and the finest that is allowed. Without
    a source, multilevel sampling is taken where its first levels show that it saves work.
    """
    resolved, finest = _first_resolved(job, *grids), grids[1]
    diagnostics: list[Diagnostic] = []
    levels = None
    if source == "multilevel" or (source is None and job.scheme.has_close_paths):
        levels = _first_levels(job, resolved, finest, run)
    if levels and (source or levels.saves_work):
        found = _levels_within(levels, tolerance, finest, run)
        diagnostics = levels.futility() if source else []
    else:
        found = _one_grid_within(job, source or "sobol", tolerance, (resolved, finest), run)
        found = found._replace(work=found.work + (levels.work if levels else 0))
    if not found.error <= tolerance:
        diagnostics.append(Diagnostic(Code.TOLERANCE_MISSED, _why_missed(found)))
    return found, diagnostics


def _why_missed(found: Outcome) -> str:
    if not math.isfinite(found.error):
        return "The tolerance is not met, as these paths do not tell how large the error is."
    return (
        f"The grid is too coarse for this tolerance: at m = {found.m}, the finest that the limits "
        f"allow, the error is still {found.error:.2g}, with a bias of about "
        f"{found.bias.value:.2g}. Try a larger tolerance."
    )


def _first_resolved(job: Job, holds: int, finest: int) -> int:
    """Find the first grid that resolves the equation, as no bias can be estimated before."""
    first = max(holds if holds > thresholds.COARSE_CELLS else _FIRST_M, job.least_cells)
    last = min(max(holds, first), finest)
    return refined(first, last, lambda m: not is_unresolved(job.model, m, job.method))


def _is_coarse(found: Outcome, tolerance: float) -> bool:
    return found.lacks_bias or found.bias.significant > BIAS_SHARE * tolerance


def _is_searching(found: Outcome) -> bool:
    """Tell whether the payoff's variance rests on too few paths yet, or on none."""
    is_unknown = (
        math.isinf(found.margin) or found.payoff.effective_size < thresholds.FEWEST_EFFECTIVE
    )
    return bool(is_unknown) and found.paths < _SEARCH_PATHS


def _excess(found: Outcome, tolerance: float) -> float:
    """Give by what factor the sampling errors must still fall, or 0 if more paths are of no use."""
    if _is_searching(found):
        return math.sqrt(_MOST_GROWTH)
    if not tolerance < found.error < math.inf:
        return 0.0
    significant = found.bias.significant
    if significant < (1 - BIAS_SHARE) * tolerance:
        return (found.error - significant) / (tolerance - significant) / _SPARE
    # The grid alone uses up the tolerance, so sampling gets just its usual share.
    excess = found.margin / ((1 - BIAS_SHARE) * tolerance)
    return excess / _SPARE if excess > 1 else 0.0


def _one_grid_within(
    job: Job, source: Source, tolerance: float, grids: tuple[int, int], run: Runner
) -> Outcome:
    (m, finest), paths, work = grids, _FIRST_PATHS, 0
    while True:
        [found] = estimate_on_grid(
            job, plan_for(source, m, paths), partial(run_plan, job, run, "tolerance")
        )
        work += found.work
        if not found.error <= tolerance and _is_coarse(found, tolerance) and m < finest:
            coarseness = found.bias.significant / (BIAS_SHARE * tolerance)
            doublings = math.ceil(math.log2(coarseness) / found.bias.order) if coarseness else 1
            m = min(m << min(doublings, _MOST_DOUBLINGS), finest)
        elif excess := _excess(found, tolerance):
            # Sobol's error falls faster than 1/sqrt(n), but never faster than 1/n.
            check_work(found.work * (excess if source == "sobol" else excess**2), "tolerance")
            paths = math.ceil(found.paths * min(excess**2, _MOST_GROWTH))
        else:
            return found._replace(work=work)


def _extend(levels: Levels, wanted: dict[int, int], run: Runner) -> None:
    chunks = list(levels.chunks(wanted))
    for chunk, found in run(chunks, sum(chunk.work(levels.job) for chunk in chunks)):
        levels.add(chunk, found)


def _add_level(levels: Levels, run: Runner) -> None:
    _extend(levels, {2 * levels.ms[-1]: FIRST_PATHS}, run)


def _first_levels(job: Job, resolved: int, finest: int, run: Runner) -> Levels:
    levels = Levels(job)
    _extend(levels, {min(2**power, finest): FIRST_PATHS for power in range(FEWEST_LEVELS)}, run)
    while (
        levels.base < thresholds.COARSE_CELLS
        and levels.ms[-1] < finest
        and levels.drop_useless_base()
    ):
        _add_level(levels, run)
    while levels.ms[-1] < resolved:
        _add_level(levels, run)
    while len(levels.ms) > FEWEST_LEVELS and levels.drop_useless_base():
        pass
    return levels


def _levels_within(levels: Levels, tolerance: float, finest: int, run: Runner) -> Outcome:
    job, finer, checked = levels.job, None, (0, 0.0)
    while True:
        m = levels.ms[-1]
        paths = max(levels.paths[m] * _FINER_SHARE, thresholds.PILOT_PATHS)
        if m != checked[0] or paths >= 2 * checked[1]:
            check, finer, checked = finer_plan(job, m, paths), None, (m, paths)
            if check:
                finer = run_plan(job, run, "tolerance", check)
                levels.work += check.whole.work(job)
        found = levels.outcome(finer)
        least = levels.difficulty * (thresholds.Z_95 / tolerance) ** 2
        check_work(least, "tolerance")
        # The next level costs no more than twice all that came before.
        can_refine = m < finest and 2 * max(least, levels.work) <= MAX_WORK
        if not found.error <= tolerance and _is_coarse(found, tolerance) and can_refine:
            _add_level(levels, run)
        elif excess := _excess(found, tolerance):
            _extend(levels, _next_paths(levels, found, excess), run)
            check_work(levels.work, "tolerance")
        else:
            return found


def _next_paths(levels: Levels, found: Outcome, excess: float) -> dict[int, int]:
    """Give the paths on each level for the next stage, of which at least one level has more."""
    paths = {m: levels.paths[m] for m in levels.ms}
    if math.isinf(found.margin):
        return {m: count * _MOST_GROWTH for m, count in paths.items()}
    if _is_searching(found):
        return {levels.base: paths[levels.base] * _MOST_GROWTH}
    work = levels.work_for(found.margin / excess) if found.margin else 0.0
    wanted = levels.split(work, levels.cautious_spreads)
    if found.bias.noise > found.margin / 2:  # the bias is read from the two finest levels
        for m in levels.ms[-2:]:
            wanted[m] = max(wanted[m], math.ceil(paths[m] * excess**2))
    if all(wanted[m] <= paths[m] for m in paths):
        wanted = {m: math.ceil(count * excess**2) for m, count in paths.items()}
    return {m: min(count, paths[m] * _MOST_GROWTH) for m, count in wanted.items()}
