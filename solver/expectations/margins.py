"""Sampling margins that also allow for what a sample has hardly seen, or not at all.

A sample of n paths with k rare events has a normal interval that is too short for a small k, and
has none for k = 0. Adding z² such events to its variance mends both, as in Wilson's interval.
"""

import math

import numpy as np

from solver.expectations.chunks import Job
from solver.expectations.moments import Moments
from solver.verification.extrapolation import Change
from solver.verification.thresholds import FEWEST_EFFECTIVE, WIDENING, Z_95


def has_spread(sample: Moments) -> bool:
    return bool(sample.squares > 0)


def event_size(job: Job, payoff: int, paths: Moments) -> float:
    """Estimate by how much a rare event changes a payoff. It is infinite if nothing tells."""
    if has_spread(paths):
        # An event that half the paths have is twice the deviation in size.
        seen = max(math.sqrt(paths.fourths / paths.squares), 2 * float(paths.estimate.std))
        return max(seen, job.formulas[payoff].largest_jump) if job.formulas else seen
    if not job.is_random(payoff):
        return 0.0
    if not job.formulas:
        return math.inf
    low, high = job.formulas[payoff].bounds
    return high - low


def unseen_event(job: Job, payoff: int, paths: Moments, size: float) -> float:
    """Give how far one event of that size would move the mean, if these paths may have missed it.

    They have missed none if the payoff is continuous, and enough of them vary.
    """
    is_continuous = job.formulas and not job.formulas[payoff].can_jump
    if is_continuous and paths.effective_size >= FEWEST_EFFECTIVE:
        return 0.0
    return size / max(float(paths.size), 1)


@np.errstate(all="ignore")
def mean_and_margin(draws: Moments, unseen: float) -> Change:
    """Give the mean of independent draws, and a 95% margin that holds for rare events too."""
    # For rare events this is their size squared, and for a normal sample it is 0.
    excess = np.nan_to_num(draws.fourths / draws.squares - 3 * draws.squares / draws.size)
    event = max(math.sqrt(max(excess, 0)) / max(float(draws.size), 1), unseen)
    found = draws.estimate
    return Change(float(found.mean), math.hypot(WIDENING * found.margin, Z_95**2 * event))
