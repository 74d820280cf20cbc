"""Plain and Sobol' sampling: all paths on one grid, and again on coarser ones for the bias."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.diagnostics import Diagnostic
from solver.expectations.bias import Bias, estimate_bias
from solver.expectations.chunks import Accumulator, Chunk, Job, Source
from solver.expectations.moments import Moments
from solver.expectations.result import (
    Expectation,
    expected_order,
    grid_diagnostics,
    sampling_diagnostics,
)
from solver.noise.brownian import GROUP

SCRAMBLINGS = 16
_MOST_POINTS = 2**16  # in one scrambling; beyond it there are more scramblings
_COARSER_GRIDS = 3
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


def plan(source: Source, m: int, paths: int, *, with_bias: bool = True) -> Plan:
    grids = tuple(m >> k for k in range(1 + _COARSER_GRIDS if with_bias else 1) if m >> k)
    if source != "sobol":
        return Plan(source, grids, paths)
    scramblings = max(SCRAMBLINGS, math.ceil(paths / _MOST_POINTS))
    return Plan(source, grids, scramblings, math.ceil(paths / scramblings))


class Outcome(NamedTuple):
    result: Expectation
    bias: Bias
    paths: Moments  # of the payoff itself

    def diagnostics(self, job: Job) -> list[Diagnostic]:
        spread = float(np.nan_to_num(self.paths.estimate.std))
        return [
            *sampling_diagnostics(job, self.result, self.paths),
            *grid_diagnostics(job, self.result, self.bias, spread),
        ]


def outcome(job: Job, done: Plan, accumulator: Accumulator, payoff: int = 0) -> Outcome:
    found, own = (
        accumulator.draws.estimate.at(payoff),
        Moments(*(part[payoff, 0] for part in accumulator.paths)),
    )
    bias = estimate_bias(found.mean[1:], found.standard_error[1:], expected_order(job))
    value, margin, paths = float(found.mean[0]), float(found.margin[0]), done.whole.paths
    lost, work = paths - int(own.size), done.whole.work(job)
    result = Expectation(
        value, value - margin, value + margin, bias.value, done.grids[0], paths, lost, work
    )
    return Outcome(result, bias, own)
