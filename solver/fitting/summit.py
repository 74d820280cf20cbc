"""Read a likelihood's summit: which estimates lie on bounds, and how well the rest are known."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from solver.core import Array
from solver.fitting.climbing import SAME_HEIGHT, climbed
from solver.fitting.domains import Chart
from solver.fitting.information import NO_INFORMATION, inverse, principal_axes
from solver.fitting.surface import Point, Slope, Surface

_INVOLVED = 0.02  # a parameter's least share in a flat direction, for it to be part of that
_VAGUE = 1.0  # a standard error in a chart above which a value is not known to a factor of e
_NEAR = 1e-3  # in a chart; a climb that ends this near to values without a likelihood was stopped
# Of a standard error, and at most of a chart's unit, for second differences.
_PROBE, _LONGEST_PROBE = 0.03, 0.007
_LONG_STEP = 0.002  # in a chart; it changes an error by up to twice that share
_MOST_RESTARTS = 4
# Standard errors. At 1, an error would be that of the longer side of a likelihood-ratio interval,
# and hold the truth too often on the shorter side.
_ALONG_THE_RIDGE = 2 / 3
_MOST_GROWTH = 2  # of an error along a ridge; more tells of a bound nearby, where it has no limit
_PLAUSIBLE_DROP = 1.92  # of the log-likelihood, at the end of a 95% interval
_OFFSETS = 10.0 ** np.arange(-15, 16, 1 / 4)  # from a bound, among which that end is sought


class Summit(NamedTuple):
    point: Point
    chart: Chart  # of the parameters that lie on no bound
    slope: Slope
    covariance: Array  # in that chart, and 0 along any flat direction

    @property
    def on_bounds(self) -> list[int]:
        return [k for k in range(len(self.point.theta)) if k not in self.chart.moving]

    @property
    def unfelt(self) -> list[int]:
        """The parameters that change nothing."""
        is_unfelt = self.slope.information.diagonal() < NO_INFORMATION
        return [k for k, flag in zip(self.chart.moving, is_unfelt, strict=True) if flag]

    @property
    def confounded(self) -> list[list[int]]:
        """The groups of parameters that can make up for each other exactly."""
        if not (flat := principal_axes(self.slope.information)[1]).size:
            return []
        is_linked = np.abs(flat @ flat.T) > _INVOLVED**2
        labels, moving = connected_components(is_linked)[1], np.array(self.chart.moving)
        groups = [moving[labels == label].tolist() for label in np.unique(labels)]
        return [group for group in groups if len(group) > 1]

    @property
    def errors(self) -> Array:
        """Each standard error. It is NaN on a bound, and infinite where the data does not tell."""
        chart, errors = self.chart, np.full(len(self.point.theta), np.nan)
        errors[chart.moving] = np.abs(chart.slopes) * np.sqrt(self.covariance.diagonal())
        errors[[*self.unfelt, *(k for group in self.confounded for k in group)]] = np.inf
        return errors

    def in_errors(self, gradient: Array) -> float:
        """Give the most standard errors by which a change of the gradient moves an estimate."""
        variances = self.covariance.diagonal()
        is_known = variances > 0
        shifts = np.abs(self.covariance @ gradient)[is_known] / np.sqrt(variances[is_known])
        return float(shifts.max(initial=0))


def _changed(theta: Array, k: int, values: Sequence[float] | Array) -> Array:
    changed = np.repeat(theta[:, None], len(values), axis=1)
    changed[k] = values
    return changed


def _escapes(
    surface: Surface, point: Point, chart: Chart, slope: Slope
) -> Iterator[tuple[Point, int | None]]:
    """Yield points to climb again from, each with the parameter that it holds on a bound, if any.

    A chart has no ends, so a climb towards a bound only slows down. It may also have slowed down
    there too soon, before the other parameters were right.
    """
    covariance = inverse(slope.information)
    errors, newton = np.sqrt(covariance.diagonal()), covariance @ slope.gradient
    for index, k in enumerate(chart.moving):
        low, high, _ = surface.domains[k]
        unit = np.eye(len(chart.moving))[:, [index]]
        gain = slope.gradient[index] * newton[index]
        is_pushed = abs(newton[index]) > _NEAR and gain > SAME_HEIGHT
        ahead = chart(unit * _NEAR * np.sign(slope.gradient[index]))
        if is_pushed and np.isinf(surface.heights(ahead)[0]):
            yield point, k
        bound = min(low, high, key=lambda end: abs(end - point.theta[k]))
        if np.isfinite(bound) and not 0 < errors[index] < _VAGUE:
            offset = point.theta[k] - bound
            inwards = 1 if bound == low else -1  # as the offset may have shrunk to 0
            away = bound + np.append(offset * 10.0 ** np.arange(1, 12, 2), inwards)
            trials = _changed(point.theta, k, [bound, *away[(low < away) & (away < high)]])
            heights = surface.heights(trials)
            if heights[best := heights.argmax()] > point.log_likelihood + SAME_HEIGHT and best:
                yield Point(trials[:, best], heights[best]), None
            is_felt = np.ptp(heights) != 0
            if is_felt and heights[0] > point.log_likelihood - SAME_HEIGHT / 100:
                yield Point(trials[:, 0], heights[0]), k


def summit_near(surface: Surface, point: Point) -> Summit:
    """Finish a climb, holding on its bound each parameter that is pushed there."""
    moving, restarts = list(range(len(point.theta))), 0
    while True:
        chart = Chart(surface.domains, point.theta, moving)
        slope = surface.slope(chart) if moving else Slope(np.empty(0), np.empty((0, 0)))
        escape = next(_escapes(surface, point, chart, slope), None)
        if escape is None or restarts == _MOST_RESTARTS:
            return Summit(point, chart, slope, inverse(slope.information))
        moving = [k for k in moving if k != escape[1]]
        point, restarts = climbed(surface, escape[0], moving), restarts + (escape[1] is None)


def sharpened(surface: Surface, summit: Summit, is_last: bool = False) -> Summit:
    """Measure the summit's own curvature, in place of the expected one, and take Newton's step."""
    point, chart, slope, _ = summit
    axes = principal_axes(slope.information)[0]
    if not (size := axes.shape[1]):
        return summit
    axes *= np.minimum(_PROBE, _LONGEST_PROBE / np.abs(axes).max(axis=0))
    pairs = list(combinations(range(size), 2))
    probes = np.column_stack([*axes.T, *(axes[:, i] + axes[:, j] for i, j in pairs)])
    ahead, behind = np.split(surface.heights(chart(np.hstack([probes, -probes]))), 2)
    drops = 2 * point.log_likelihood - ahead - behind
    curvature = np.diag(drops[:size])
    for (i, j), drop in zip(pairs, drops[size:], strict=True):
        curvature[i, j] = curvature[j, i] = (drop - drops[i] - drops[j]) / 2
    if not (np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature)[0] > 0):
        return summit
    step = axes @ np.linalg.solve(curvature, (ahead - behind)[:size] / 2)
    stepped = surface.point(chart(step[:, None])[:, 0])
    best = max(point, stepped, key=lambda each: each.log_likelihood)
    # After a long step the curvature is no longer the summit's, so a cheap one is taken again.
    if np.abs(step).max() > _LONG_STEP and not (is_last or surface.likelihood.is_costly):
        moved = Chart(surface.domains, best.theta, chart.moving)
        return sharpened(surface, summit._replace(point=best, chart=moved), is_last=True)
    return summit._replace(point=best, covariance=axes @ np.linalg.solve(curvature, axes.T))


def _away_from_bound(surface: Surface, summit: Summit, k: int) -> Point | None:
    """Move a parameter off its bound while the others follow, until the data would reject it."""
    top, (low, high, _) = summit.point, surface.domains[k]
    values = top.theta[k] + (_OFFSETS if top.theta[k] - low < high - top.theta[k] else -_OFFSETS)
    values = values[(low < values) & (values < high) & (values != top.theta[k])].tolist()

    def moved(start: Point, value: float) -> Point:
        return surface.point(_changed(start.theta, k, [value])[:, 0])

    def is_rejected(point: Point) -> bool:
        return not point.log_likelihood > top.log_likelihood - _PLAUSIBLE_DROP

    point = None
    # As long as the others stand still the likelihood falls faster, so the search starts there.
    for value in values[bisect_left(values, True, key=lambda v: is_rejected(moved(top, v))) :]:
        if not np.isfinite((start := moved(point or top, value)).log_likelihood):
            break
        if is_rejected(point := climbed(surface, start, summit.chart.moving)):
            break
    return point


def widened_for_bounds(surface: Surface, summit: Summit) -> Summit:
    """Widen the errors by how far the estimates would move, if one on a bound lay off it.

    Where the readings' noise is estimated as 0, say, the data seldom rules out some, and the
    model's own noise would then be smaller.
    """
    (theta, height), chart, _, covariance = summit
    for k in summit.on_bounds if chart.moving else ():
        if point := _away_from_bound(surface, summit, k):
            shift = (point.theta - theta)[chart.moving] / chart.slopes
            drop = max(height - point.log_likelihood, SAME_HEIGHT)
            covariance = covariance + np.outer(shift, shift) / (2 * drop)
    return summit._replace(covariance=covariance)


def widened_along_the_ridge(surface: Surface, summit: Summit) -> Summit:
    """Give each estimate the largest error that it would have a little way along the ridge.

    A memory's exponent, a rate and a noise's size can make up for each other, and their errors grow
    with them. So estimates that fell low by chance would seem too certain.
    """
    _, chart, slope, covariance = summit
    sizes = np.sqrt(covariance.diagonal())
    if len(sizes) < 2 or not np.isfinite(summit.errors[chart.moving]).all():
        return summit
    variances, directions = np.linalg.eigh(covariance / np.outer(sizes, sizes))
    step = sizes * directions[:, -1] * np.sqrt(variances[-1]) * _ALONG_THE_RIDGE

    def errors_at(u: Array, information: Array) -> Array:
        slopes = chart.slopes_at(u)
        return np.abs(slopes) * np.sqrt(inverse(information).diagonal())

    beside = [errors_at(u, surface.slope(chart, u).information) for u in (step, -step)]
    growth = np.fmax(*beside) / errors_at(0 * step, slope.information)
    growth = np.clip(np.nan_to_num(growth), 1, _MOST_GROWTH)
    return summit._replace(covariance=covariance * np.outer(growth, growth))
