"""Choose an expectation's grid: one on which the law holds, refined until the bias is small."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from solver.accuracy import estimate_error, refined, thresholds
from solver.core import EquationError
from solver.expectations.result import Outcome
from solver.expectations.sampling.chunks import Job

BIAS_RTOL = 0.01  # of a value; a chosen grid may leave this much, or as much as sampling does
_MOST_CELLS = 2**14  # that the bias alone may ask for, as more would take minutes
_AHEAD = 1 / 8  # of the paths try a grid first; their margin is under three times that of all
_ERRATIC_LEVELS, _ERRATIC_ROOM = 8, 2  # grids that show an erratic bias, which may be twice theirs
_RARER = 0.9  # of the paths that half the cells lose; the equation's own losses stay above it


def _allowed_bias(outcome: Outcome) -> float:
    spread = float(outcome.payoff.estimate.std) if outcome.payoff.size > 1 else 0.0
    return max(outcome.margin, BIAS_RTOL * abs(outcome.value), thresholds.NEGLIGIBLE * spread)


def is_fine_enough(job: Job, outcome: Outcome) -> bool:
    """Tell whether the grid's part of an error is under the sampling's, or 1% of the value."""
    outcome = outcome.uncontrolled  # so that a control variate never asks for more work
    if outcome.lacks_bias:
        return False
    # A bias that is lost in the sampling's noise is not visible, and so counts as small enough.
    if not outcome.bias.visible > _allowed_bias(outcome):
        return True
    # Without noise, a value of 0 is known to no share of itself, so the solution's error decides.
    is_smooth = not (job.model.is_random or job.model.resets)
    is_zero = is_smooth and abs(outcome.value) <= 2 * outcome.error
    return is_zero and estimate_error(job.model, outcome.m, job.method).meets(thresholds.NEGLIGIBLE)


def _is_out_of_reach(job: Job, outcome: Outcome, finest: int) -> bool:
    """Tell whether the bias falls too slowly to become small, or to be halved by a cheap grid."""
    order = job.weak_order(0)  # by theory, as a grid that resolves nothing shows no order
    if order >= 1 or (outcome.m / thresholds.FINE_CELLS) ** order < 1 / 2:
        return False
    at_best = outcome.bias.visible * (outcome.m / finest) ** order
    return bool(at_best > _allowed_bias(outcome))


def _is_erratic(job: Job) -> bool:
    """Tell whether the bias follows where one path's resets fall in their cells.

    It then falls as h on the whole, but can stand still over several grids.
    """
    reads_nodes = not job.needs_only_the_end or bool(job.model.delays)
    return bool(job.model.resets) and not job.model.is_random and reads_nodes


def _with_erratic_bias(
    estimate_on: Callable[[int, float], Outcome],
) -> Callable[[int, float], Outcome]:
    """Bound each grid's bias by the largest that many coarser grids predict for it."""
    plain = cache(lambda m: estimate_on(m, 1))

    def estimate(m: int, _: float) -> Outcome:
        outcome, coarser = plain(m), (plain(m >> k) for k in range(1, _ERRATIC_LEVELS + 1))
        seen = max(abs(other.value - outcome.value) * other.m / m for other in coarser)
        # Its paths differ only where a time falls into a reset's cell, which is the grid's fault.
        blur = float(np.nan_to_num(outcome.payoff.estimate.std))
        error = max(outcome.bias.extrapolation_error, _ERRATIC_ROOM * max(seen, blur))
        bias = outcome.bias._replace(extrapolation_error=error, noise=0.0)
        return outcome._replace(bias=bias, margin=0.0)

    return estimate


def check_choosable(job: Job) -> None:
    """Refuse a payoff whose bias follows no law by which a grid could be chosen."""
    if job.searches_a_delay:
        raise EquationError(
            "payoff",
            "a delayed value is known at the nodes alone, so no grid finds its extremes or first "
            "times reliably. Ask about the unknown itself, or name m to see what one grid gives",
        )


def on_chosen_grid(
    job: Job, grids: tuple[int, int], estimate_on: Callable[[int, float], Outcome]
) -> Outcome:
    """Estimate on finer and finer grids until one is fine enough. The work counts them all.

    ``grids`` holds the first and the finest m, and ``estimate_on`` takes an m and a share of the
    paths. After the first grid, a few paths go ahead, so that a plainly coarse one costs little.
    """
    check_choosable(job)
    first = min(max(grids[0], job.least_cells), grids[1])
    # No number of cells ends a bridge's near misses.
    most = thresholds.FINE_CELLS if job.has_degenerate_noise else _MOST_CELLS
    if _is_erratic(job) and grids[1] >= thresholds.FINE_CELLS:  # its one path costs little
        first, most = max(first, thresholds.FINE_CELLS), grids[1]
        estimate_on = _with_erratic_bias(estimate_on)
    finest = min(max(thresholds.REFINEMENT * first, most), grids[1])
    tried: dict[tuple[int, float], Outcome] = {}

    def outcome_on(m: int, share: float) -> Outcome:
        if (m, share) not in tried:
            tried[m, share] = estimate_on(m, share)
        return tried[m, share]

    def passes(m: int, share: float) -> bool:
        outcome = outcome_on(m, share)
        # The pilot's few paths can miss a rare loss, which is the grid's while it is getting rarer.
        before = [other.lost / other.paths for other in tried.values() if other.m == m // 2]
        is_suspect = outcome.lost and not job.model.is_network
        if is_suspect and outcome.lost / outcome.paths < _RARER * max(before, default=math.inf):
            return False
        return is_fine_enough(job, outcome) or _is_out_of_reach(job, outcome.uncontrolled, finest)

    m = refined(first, finest, lambda k: (k == first or passes(k, _AHEAD)) and passes(k, 1))
    return outcome_on(m, 1)._replace(work=sum(outcome.work for outcome in tried.values()))
