"""The first time at which a path reaches a level, on the bridges between its nodes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.accuracy import bias_from_coarser, mean_passage_time, thresholds
from solver.core import Array, check_time, nodes
from solver.equations import Model
from solver.expectations import (
    BridgedPaths,
    BridgeDraws,
    Payoff,
    Record,
    in_unknowns,
    is_of_counts,
    mean_and_margin,
    moments_of,
    with_records,
)
from solver.language import Node, Op, call, name, number
from solver.stepping import Points, Stepper, noise_steps, scheme_for
from solver.studies.ensembles.ensemble import Ensemble, Gathered, Needs, Summary
from solver.studies.ensembles.path_statistics import Batch, PathStatistic, Values
from solver.studies.time_series.estimators import Banded, share_curve
from solver.studies.time_series.first_pass import Late

_CURVE_POINTS = 256


def usual_level(model: Model, output: str, late: Late) -> float:
    """Choose a round level that many paths reach: their late mean, unless they start near it."""
    start, mean, deviation = model.start_of(output), float(late.mean), float(late.deviation)
    if not (deviation > 0 and math.isfinite(start)):
        return float(f"{np.nan_to_num(mean):.3g}")
    level = mean if abs(mean - start) > deviation / 2 else start + deviation
    # The unit of rounding is the largest 1, 2 or 5 times a power of ten well below the deviation.
    unit = 10.0 ** math.ceil(math.log10(deviation))
    unit /= next(parts for parts in (2, 5, 10, 20) if unit / parts < 0.75 * deviation)
    return float(f"{round(level / unit) * unit:.12g}")


@dataclass(frozen=True)
class _TimesOf(PathStatistic[Values]):
    """The passage times on m, m/2 and m/4 cells, shape (3, paths), or T if there is none."""

    level: float
    result = Values

    def on(self, batch: Batch) -> Values:
        model, m = batch.model, batch.m
        noise = batch.noise(noise_steps(model, m))
        draws = BridgeDraws(model, noise, (), batch.seed, (m, batch.paths.start))
        times, formula = [], in_unknowns(model, name(batch.output))
        for cells in (m, m // 2, m // 4):
            check_time()
            if is_of_counts(model, formula):
                times.append(self._recorded_times(batch, formula, cells, noise))
                continue
            step = Stepper(model, cells, batch.method, Points.NODES | Points.JUMPS, batch.backend)
            paths = BridgedPaths(model, step(noise), (), draws, draws.steps)
            times.append(self._passage_times(paths, batch.output))
        return Values(np.array(times))

    def _recorded_times(self, batch: Batch, formula: Node, cells: int, noise: Array) -> Array:
        """Ask for both sides of the level. The one on which a path starts is reached at once."""
        sides = (
            Node(op, (formula, number(self.level))) for op in (Op.LESS_EQUAL, Op.GREATER_EQUAL)
        )
        model = with_records(batch.model, tuple(Record(call("hit", side), side) for side in sides))
        end = Stepper(model, cells, batch.method, Points.END, batch.backend)(noise).end
        return np.asarray(end[-2:].max(axis=0))

    def _passage_times(self, paths: BridgedPaths, output: str) -> Array:
        """Let each path come from the side on which it starts, as a random start has two."""
        is_above = self.level < paths.at(output, 0.0)
        times = np.empty(len(is_above))
        for side, chosen in ((Op.LESS_EQUAL, is_above), (Op.GREATER_EQUAL, ~is_above)):
            if chosen.any():
                condition = Node(side, (name(output), number(self.level)))
                times[chosen] = paths.first_passage(condition)[chosen]
        return times


class Passage(NamedTuple):
    level: Array
    by_time: Array  # the rows of a `Banded` curve: the share of the paths that have arrived
    mean: Array  # which counts T for the paths that do not arrive
    error: Array  # all of it, as for an expectation
    is_biased: Array  # whether the grid's part of that is large, and beyond the sampling's
    has_degenerate_noise: Array  # whether the noise vanishes or turns at the level
    missing: Array  # how many paths do not arrive by T
    lost: Array  # and how many are lost before they do
    theory: Array  # the mean by quadrature, or NaN

    @property
    def arrived(self) -> Banded:
        return Banded(*self.by_time)


@dataclass(frozen=True)
class PassageSummary(Summary[Passage]):
    level: float
    result = Passage

    @property
    def needs(self) -> Needs:
        return [_TimesOf(self.level)]

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Passage:
        model, times = ensemble.model, gathered[_TimesOf(self.level)].x
        arrivals = np.sort(times[0, times[0] < model.horizon])
        missing, lost = np.sum(times[0] >= model.horizon), np.isnan(times[0]).sum()
        # Long after the last arrival there is nothing to see.
        latest = arrivals.max(initial=0)
        end = model.horizon if missing or not latest else min(1.05 * latest, model.horizon)
        t = nodes(_CURVE_POINTS, end)
        rows = (times[0], *(times[:-1] - times[1:]))  # the times, and how each grid changes them
        (mean, margin), later, earlier = (mean_and_margin(moments_of(row), 0.0) for row in rows)
        side = Op.LESS_EQUAL if self.level < model.start_of(ensemble.output) else Op.GREATER_EQUAL
        arrival = Node(side, (in_unknowns(model, name(ensemble.output)), number(self.level)))
        as_payoff = Payoff(model, name("time"), {"time": call("hit", arrival)})
        order = min(scheme_for(model, ensemble.method).weak_order(model), as_payoff.weak_order)
        bias = bias_from_coarser(later, earlier, order)
        return Passage(
            np.array(self.level),
            np.array(share_curve(t, np.searchsorted(arrivals, t, "right"), ensemble.paths)),
            np.array(mean),
            np.array(bias.whole_error(margin)),
            np.array(bias.significant > max(margin, thresholds.LAW_ERROR * mean)),
            np.array(as_payoff.has_degenerate_noise),
            missing,
            lost,
            np.array(mean_passage_time(model, ensemble.output, self.level)),
        )
