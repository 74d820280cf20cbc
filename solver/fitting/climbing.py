"""Climb a likelihood from one point to the summit above it, by Fisher's scoring."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from solver.core import Array
from solver.fitting.domains import Chart
from solver.fitting.information import inverse
from solver.fitting.surface import STEP, Point, Slope, Surface

SAME_HEIGHT = 0.01  # of the log-likelihood; two climbs that end this close found one summit
_GAIN = 1e-4  # of the log-likelihood; a climb that promises less is within 0.02 standard errors
_STALL = 1e-7  # a step that gains less ends a climb; on a plateau far more may lie ahead
_MOST_STEPS = 100
_MOST_STRETCH = 1e4  # of a chart; a longer step of Newton's follows a flat direction
# In a chart. Towards a bound, the information fades faster than the gradient, and would ask for far
# longer steps. They would fail, and so shorten the other parameters' steps too.
_STRIDE = 2
_MOST_DENSITY = 400  # no variance that a double can hold gives a log-density above 372


def _suitable_chart(surface: Surface, start: Point, moving: Sequence[int]) -> tuple[Chart, Slope]:
    """Give a chart in which Newton's first step is short, and the slope at its centre.

    Otherwise a level that starts at 0.5 and belongs at 500 would seem to matter little, and the
    other parameters would be bent to make up for it.
    """
    plain = Chart(surface.domains, start.theta, moving)
    gradient, information = surface.slope(plain)
    step = np.clip(inverse(information) @ gradient, -_MOST_STRETCH, _MOST_STRETCH)
    chart = Chart(surface.domains, start.theta, moving, np.abs(step * plain.slopes))
    stretch = np.nan_to_num(chart.slopes / plain.slopes, nan=1.0)
    return chart, Slope(gradient * stretch, information * np.outer(stretch, stretch))


class _Climb:
    """A climb as a problem for SciPy's least squares.

    That takes the steps of Fisher's scoring if it is handed one residual, whose half square is the
    depth below a ceiling, and a Jacobian that gives the gradient and the information.
    """

    def __init__(
        self, surface: Surface, start: Point, moving: Sequence[int], known: Sequence[Point]
    ) -> None:
        self._surface, self._known = surface, known
        self._ceiling, self._centre = _MOST_DENSITY * surface.count, np.zeros(len(moving))
        self._chart, slope = _suitable_chart(surface, start, moving)
        self._heights = {self._centre.tobytes(): start.log_likelihood}
        self._slopes = {self._centre.tobytes(): slope}
        self._previous = self._centre, slope.gradient
        self._reached: Point | None = None

    def _depth(self, u: Array) -> float:
        surface, key = self._surface, u.tobytes()
        if key not in self._heights and surface.likelihood.is_costly:
            self._heights[key] = surface.heights(self._chart(u[:, None]))[0]
        elif key not in self._heights:  # the slope comes almost free
            self._heights[key], self._slopes[key] = surface.height_and_slope(self._chart, u)
        return math.sqrt(2 * (self._ceiling - self._heights[key]))

    def _residuals(self, u: Array) -> Array:
        return np.append(self._depth(u), self._centre)

    def _is_beside(self, top: Point, u: Array, information: Array) -> bool:
        """Tell whether it has come within a standard error of a summit, and so must end there."""
        if not 0 <= top.log_likelihood - self._heights[u.tobytes()] < 1 / 2:
            return False
        here, ahead = self._chart(np.column_stack([u, u + STEP]))[self._chart.moving].T
        way = (top.theta[self._chart.moving] - here) * STEP / (ahead - here)
        return bool(way @ information @ way < 1)

    def _corrected(self, u: Array, slope: Slope) -> Array:
        """Give the information the curvature that the last step has met, by the update of BFGS.

        The expected curvature is not the data's, and alone would near the summit only slowly.
        """
        (before, old_gradient), (gradient, information) = self._previous, slope
        self._previous = u, gradient
        step, change = u - before, old_gradient - gradient
        expected = information @ step
        surprise = change - expected
        # A surprise as large as the change that was expected means a bend, which is soon past.
        is_smooth = surprise @ inverse(information) @ surprise < step @ expected
        if not (is_smooth and step @ change > 0):
            return information
        met = np.outer(change, change) / (step @ change)
        return np.asarray(information - np.outer(expected, expected) / (step @ expected) + met)

    def _jacobian(self, u: Array) -> Array:
        slope = self._slopes.get(u.tobytes()) or self._surface.slope(self._chart, u)
        near = (top for top in self._known if self._is_beside(top, u, slope.information))
        self._reached = self._reached or next(near, None)
        gradient, information = slope.gradient, self._corrected(u.copy(), slope)
        sizes, directions = np.linalg.eigh(information + np.diag(np.abs(gradient)) / _STRIDE)
        promise = ((gradient @ directions) ** 2 / sizes).sum() / 2  # of a step of Newton's
        if self._reached or (sizes[0] > 0 and promise < _GAIN):
            return np.zeros((len(u) + 1, len(u)))  # which ends the climb
        root = (directions * np.sqrt(np.maximum(sizes, 0))).T
        return np.vstack([-gradient / self._depth(u), root])

    def summit(self) -> Point:
        limits = {"ftol": _STALL / self._ceiling, "xtol": 1e-10, "gtol": 1e-9}
        top = least_squares(
            self._residuals,
            self._centre,
            self._jacobian,
            x_scale=1.0,
            max_nfev=_MOST_STEPS,
            **limits,
        ).x
        return self._reached or Point(self._chart(top[:, None])[:, 0], self._heights[top.tobytes()])


def climbed(
    surface: Surface, start: Point, moving: Sequence[int], known: Sequence[Point] = ()
) -> Point:
    """Climb with those parameters, until a summit or near a known one."""
    if not moving:
        return start
    result = surface.journal.stage(
        lambda: np.append(*_Climb(surface, start, moving, known).summit())
    )
    return Point(result[:-1], float(result[-1]))
