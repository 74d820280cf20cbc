"""Plain and Sobol' sampling: all paths on one grid, and again on its neighbours for the bias."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from solver.accuracy import (
    Bias,
    Change,
    better_bias,
    bias_from_coarser,
    bias_from_finer,
    finest_affordable,
    lost_deviation,
    thresholds,
)
from solver.equations import GROUP
from solver.expectations.result import Outcome
from solver.expectations.sampling.chunks import Accumulator, Chunk, Job, Source
from solver.expectations.sampling.margins import (
    event_size,
    heavy_tail_event,
    mean_and_margin,
    unseen_event,
)
from solver.expectations.sampling.near_zero import with_uncertainty_near_zero

FINER_SHARE = 1 / 32  # of the paths go to the finer levels, which then add a fifth to the work
SECOND_LOOK_SHARE = 1 / 2  # and this many, if the error would otherwise be mostly doubt
SCRAMBLINGS = 16  # the fewest
_MOST_POINTS = 2**16  # in one scrambling; beyond it there are more scramblings
_CHUNK_WORK = 2**22


class Plan(NamedTuple):
    source: Source
    grids: tuple[int, ...]
    draws: int  # paths, or scramblings
    points: int = 1

    @property
    def whole(self) -> Chunk:
        return Chunk(self.source, self.grids, range(self.draws), self.points)

    def chunks(self, job: Job) -> Iterator[Chunk]:
        """They depend only on the plan, so the result is the same however they are spread."""
        width = job.width(self.grids[0])
        size = max(width // self.points, 1)
        if self.source != "sobol":
            size = max(_CHUNK_WORK // job.cost(self.grids[0]) // width, 1) * width // GROUP * GROUP
        for start in range(0, self.draws, size):
            yield self.whole._replace(span=range(start, min(start + size, self.draws)))


Run: TypeAlias = Callable[[Plan], Accumulator]


def plan_for(source: Source, m: int, paths: int, *, with_bias: bool = True) -> Plan:
    """Plan that many paths on m cells, or for Sobol' points a few more."""
    grids = (m, m // 2, m // 4) if with_bias else (m,)
    if source != "sobol":
        return Plan(source, grids, paths)
    # Only a power of two of the points is balanced, so any paths beyond it go to more scramblings.
    points = min(2 ** ((paths // SCRAMBLINGS).bit_length() - 1), _MOST_POINTS)
    return Plan(source, grids, math.ceil(paths / points), points)


def finer_plan(job: Job, m: int, paths: float) -> Plan | None:
    """Plan the finer levels above m cells, unless the pilot could not afford them."""
    if m > thresholds.FINE_CELLS or thresholds.REFINEMENT * m > finest_affordable(job.model):
        return None
    return Plan("multilevel", (4 * m, 2 * m, m), max(math.ceil(paths), thresholds.PILOT_PATHS))


def _measured(job: Job, payoff: int, found: Accumulator, size: float) -> list[Change]:
    """Give the finest grid's mean, and then the change to each grid from the next coarser one."""
    paths = found.paths.at(payoff, 0)
    unseen = unseen_event(job, payoff, paths, size)
    value = mean_and_margin(found.draws.at(payoff, 0), max(unseen, heavy_tail_event(paths)))
    coarser = range(1, found.draws.mean.shape[1])
    return [value, *(mean_and_margin(found.draws.at(payoff, grid), unseen) for grid in coarser)]


def finer_bias(job: Job, payoff: int, found: Accumulator | None, size: float) -> Bias:
    """Read the bias from the results of a `finer_plan`. ``size`` is that of a rare event."""
    if found is None:
        return Bias()
    _, last, before = _measured(job, payoff, found, size)
    return bias_from_finer(last, before, job.weak_order(payoff))


def outcome_of(
    job: Job, done: Plan, found: Accumulator, finer: Accumulator | None = None, payoff: int = 0
) -> Outcome:
    """Read one payoff's value and errors from the results of a plan, and of its finer levels."""
    own, paths = found.paths.at(payoff, 0), done.whole.paths
    size = event_size(job, payoff, own)
    (value, margin), *changes = _measured(job, payoff, found, size)
    bias = bias_from_coarser(changes[0], changes[1], job.weak_order(payoff)) if changes else Bias()
    bias = better_bias(bias, finer_bias(job, payoff, finer, size))
    # Averaging a noise's coefficient over cells takes variance away, by no regular law in a pulse.
    lost = lost_deviation(job.model, done.grids[0]) * float(np.nan_to_num(own.estimate.std))
    bias = bias._replace(extrapolation_error=max(bias.extrapolation_error, lost))
    if (
        done.grids[0] < job.least_cells / thresholds.REFINEMENT
    ):  # these grids all blur its times alike
        bias = bias._replace(extrapolation_error=math.inf)
    return Outcome(
        value=value,
        interval=float(found.draws.at(payoff, 0).estimate.margin),
        margin=margin,
        bias=bias,
        payoff=own,
        method=job.method,
        source=done.source,
        m=done.grids[0],
        paths=paths,
        lost=paths - int(own.size),
        work=done.whole.work(job),
    )


def _deserves_a_second_look(job: Job, first: Outcome, finer: Accumulator, paths: int) -> bool:
    """Tell whether the error is mostly doubt, which more paths on the finer levels would halve."""
    seen = finer_bias(job, 0, finer, event_size(job, 0, first.payoff))
    gain = math.sqrt(paths / (SECOND_LOOK_SHARE * first.paths))
    return first.bias.uncertainty > 2 * max(
        first.margin, math.hypot(gain * seen.noise, seen.extrapolation_error)
    )


def estimate_on_grid(job: Job, chosen: Plan, run: Run) -> list[Outcome]:
    """Run a plan and the finer levels that check its bias. Give each payoff's outcome."""
    found, finer, work = run(chosen), None, chosen.whole.work(job)
    for share in (FINER_SHARE, SECOND_LOOK_SHARE):
        if not (check := finer_plan(job, chosen.grids[0], share * chosen.whole.paths)):
            break
        finer, work = run(check), work + check.whole.work(job)
        if not _deserves_a_second_look(
            job, outcome_of(job, chosen, found, finer), finer, check.draws
        ):
            break
    outcomes = [outcome_of(job, chosen, found, finer, index) for index in range(len(job.payoffs))]
    return [
        own._replace(work=work, bias=with_uncertainty_near_zero(own.bias, job, index, own.m))
        for index, own in enumerate(outcomes)
    ]
