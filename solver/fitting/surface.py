"""The log-likelihood of some data over the parameters, and the way to its nearest summit."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from solver.core import Array
from solver.fitting.domains import Chart, Domain
from solver.fitting.information import inverse
from solver.fitting.journal import Journal
from solver.fitting.likelihoods.base import Likelihood, Predictions
from solver.fitting.problem import Series
from solver.fitting.residuals import is_correlated

STEP = 1e-5  # of a chart's coordinates, for slopes; it leaves them five digits either way
_GAIN = 1e-4  # of the log-likelihood; a climb that promises less is within 0.02 standard errors
_STALL = 1e-7  # a step that gains less ends a climb; on a plateau far more may lie ahead
_MOST_STRETCH = 1e4  # of a chart for a climb; a longer step of Newton's follows a flat direction
# In a chart. Towards a bound, the information fades faster than the gradient, and would ask for far
# longer steps. They would fail, and so shorten the other parameters' steps too.
_STRIDE = 2
_MOST_STEPS = 100  # of one climb
_MOST_DENSITY = 400  # no log-density is larger, as no double is smaller than e to twice its minus
_BATCH_VALUES = 2**19  # readings times sets of parameters that are predicted at once


class Point(NamedTuple):
    theta: Array
    log_likelihood: float


class Slope(NamedTuple):
    """The gradient of the log-likelihood in a chart, and Fisher's information there."""

    gradient: Array
    information: Array


def _squared(rows: Array) -> Array:
    return np.einsum("r...i,r...j->...ij", rows, rows)


def slope_from(at: Predictions, beside: Predictions, steps: Array | float) -> Slope:
    """Differentiate predictions along their last axis. Any middle axis holds sets of data."""
    residuals, scales, corrections = (
        np.subtract(b, a) / steps for a, b in zip(at, beside, strict=True)
    )
    scores = corrections - at.residuals * residuals - scales
    if np.any(corrections):  # the law is not normal, so only the scores' scatter tells
        return Slope(scores.sum(axis=0), _squared(scores))
    means = residuals + at.residuals * scales  # how far each prediction moves, in its deviations
    return Slope(scores.sum(axis=0), _squared(means) + 2 * _squared(scales))


def _is_beside(top: Point, chart: Chart, u: Array, height: float, information: Array) -> bool:
    """Tell whether a climb has come within a standard error of a summit, and so must end there."""
    if not 0 <= top.log_likelihood - height < 1 / 2:
        return False
    here, ahead = chart(np.column_stack([u, u + STEP]))[chart.moving].T
    way = (top.theta[chart.moving] - here) * STEP / (ahead - here)
    return bool(way @ information @ way < 1)


class Surface:
    """A likelihood on some readings and one grid. All its costly work goes through the journal."""

    def __init__(
        self,
        likelihood: Likelihood,
        domains: Sequence[Domain],
        journal: Journal,
        series: Series,
        level: int = 0,
    ) -> None:
        self.likelihood, self.domains, self.journal = likelihood, domains, journal
        self.series, self.level = series, level
        self.count = len(likelihood.counted(series)[0])
        self._predict = likelihood.on(series, level)
        self._latest: tuple[bytes, Predictions] | None = None  # which is often asked for again

    def finer(self) -> "Surface":
        return Surface(self.likelihood, self.domains, self.journal, self.series, self.level + 1)

    def on_rows(self, rows: Array | slice) -> "Surface":
        part = self.series.only(rows)
        return Surface(self.likelihood, self.domains, self.journal, part, self.level)

    def predicted(self, theta: Array) -> Predictions:
        """Predict for some sets. Costly ones are taken one by one, with a chance to pause."""
        if self._latest and self._latest[0] == theta.tobytes():
            return self._latest[1]

        def one(column: Array) -> Array:
            return np.array(self._predict(column[:, None])[:2])

        if self.likelihood.is_costly:
            parts = [self.journal.part(c.tobytes().hex(), partial(one, c)) for c in theta.T]
            predictions = Predictions(*np.transpose(parts).reshape(2, -1, len(parts)))
        else:
            predictions = self._predict(theta)
        self._latest = theta.tobytes(), predictions
        return predictions

    def leaves_a_pattern(self, theta: Array) -> bool:
        """Tell whether some parameters' residuals follow each other."""

        def test() -> Array:
            return np.array(is_correlated(self.predicted(theta[:, None]).residuals[:, 0]), float)

        return bool(self.journal.step(test)[0])

    def _summary(self, theta: Array) -> Array:
        predictions = self.predicted(theta)
        return np.array([predictions.log_likelihoods, (predictions.residuals**2).mean(axis=0)])

    def summaries(self, theta: Array) -> Array:
        """Give each set's log-likelihood, and the mean square of its residuals."""
        width = 1 if self.likelihood.is_costly else max(_BATCH_VALUES // self.count, 1)
        batches = (theta[:, k : k + width] for k in range(0, theta.shape[1], width))
        return np.hstack(
            [self.journal.step(partial(self._summary, b)).reshape(2, -1) for b in batches]
        )

    def heights(self, theta: Array) -> Array:
        return self.summaries(theta)[0]

    def point(self, theta: Array) -> Point:
        return Point(theta, float(self.heights(theta[:, None])[0]))

    def _slope(self, chart: Chart, u: Array) -> Array:
        steps = np.full(len(u), STEP)
        theta = chart(u[:, None] + np.eye(len(u), len(u) + 1, 1) * STEP)
        if self.likelihood.is_costly:  # and so the first is known already, as a rule
            at, beside = self.predicted(theta[:, :1]), self.predicted(theta[:, 1:])
        else:
            both = self.predicted(theta)
            at, beside = both.of_sets(slice(1)), both.of_sets(slice(1, None))
        [height], is_blocked = at.log_likelihoods, np.isinf(beside.log_likelihoods)
        if is_blocked.any() and np.isfinite(height):  # so look the other way
            steps[is_blocked] *= -1
            beside = self.predicted(chart(u[:, None] + np.diag(steps)))
        slope = np.vstack(slope_from(at, beside, steps))
        return np.append(height, np.where(np.isfinite(slope), slope, 0))

    def _height_and_slope(self, chart: Chart, u: Array) -> tuple[float, Slope]:
        result = self.journal.step(partial(self._slope, chart, u))
        rows = result[1:].reshape(len(u) + 1, len(u))
        return result[0], Slope(rows[0], rows[1:])

    def slope(self, chart: Chart, u: Array | None = None) -> Slope:
        return self._height_and_slope(chart, np.zeros(len(chart.moving)) if u is None else u)[1]

    def _chart_for_a_climb(self, start: Point, moving: Sequence[int]) -> tuple[Chart, Slope]:
        """Give a chart in which Newton's first step is short, and the slope at its centre.

        Or a level that starts at 0.5 and belongs at 500 would seem to matter little, and the other
        parameters would be bent to make up for it.
        """
        plain = Chart(self.domains, start.theta, moving)
        gradient, information = self.slope(plain)
        step = np.clip(inverse(information) @ gradient, -_MOST_STRETCH, _MOST_STRETCH)
        chart = Chart(self.domains, start.theta, moving, np.abs(step * plain.slopes))
        stretch = np.nan_to_num(chart.slopes / plain.slopes, nan=1.0)
        return chart, Slope(gradient * stretch, information * np.outer(stretch, stretch))

    def climbed(self, start: Point, moving: Sequence[int], known: Sequence[Point] = ()) -> Point:
        """Climb with those parameters by Fisher's scoring, until a summit or near a known one.

        SciPy's least squares does that if it is handed one residual, whose half square is the depth
        below a ceiling, and a Jacobian that gives the gradient and the information.
        """
        if not moving:
            return start
        (chart, first), size = self._chart_for_a_climb(start, moving), len(moving)
        ceiling, depths, slopes = _MOST_DENSITY * self.count, {}, {np.zeros(size).tobytes(): first}
        reached: list[Point] = []

        def residuals(u: Array) -> Array:
            if not u.any():
                height = start.log_likelihood
            elif self.likelihood.is_costly:
                height = self.heights(chart(u[:, None]))[0]
            else:  # the slope comes almost free
                height, slopes[u.tobytes()] = self._height_and_slope(chart, u)
            depths[u.tobytes()] = depth = math.sqrt(2 * (ceiling - height))
            return np.append(depth, np.zeros(size))

        def jacobian(u: Array) -> Array:
            gradient, information = slopes.get(u.tobytes()) or self.slope(chart, u)
            height = ceiling - depths[u.tobytes()] ** 2 / 2
            reached.extend(top for top in known if _is_beside(top, chart, u, height, information))
            sizes, directions = np.linalg.eigh(information + np.diag(np.abs(gradient)) / _STRIDE)
            promise = ((gradient @ directions) ** 2 / sizes).sum() / 2  # of a step of Newton's
            if reached or (sizes[0] > 0 and promise < _GAIN):
                return np.zeros((size + 1, size))  # which ends the climb
            root = (directions * np.sqrt(np.maximum(sizes, 0))).T
            return np.vstack([-gradient / depths[u.tobytes()], root])

        limits = {"ftol": _STALL / ceiling, "xtol": 1e-10, "gtol": 1e-9, "max_nfev": _MOST_STEPS}
        found = least_squares(residuals, np.zeros(size), jacobian, x_scale=1.0, **limits)
        return reached[0] if reached else Point(chart(found.x[:, None])[:, 0], ceiling - found.cost)
