"""The likelihood of an equation with memory, from the normal law of all its readings together.

That law is exact for a linear equation, and for any equation that has no noise but its readings'.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError

from solver.core import Array, EquationError, midpoints
from solver.equations import Model, stream
from solver.fitting.formulas import VALUE, value_of
from solver.fitting.likelihoods.base import (
    Likelihood,
    Predictions,
    Predictor,
    normal_points,
    root_of,
)
from solver.fitting.likelihoods.covariances import whiten
from solver.fitting.likelihoods.responses import MAX_NODES, Responses
from solver.fitting.problem import Problem, Series
from solver.fitting.simulation import model_on_grid
from solver.language import Node, bind, name
from solver.solving import NoiseSource, Report, Solved, unchecked
from solver.stepping import DEFAULT_METHOD

MAX_READINGS = 5000
_FEWEST_STEPS = 64  # over all of the data
_FORECAST_CELLS = 64
_FORECAST_STREAM = 5  # its key under a seed; expectations take 2 to 4
_NONE = np.empty(0, int)


class _Whitened(NamedTuple):
    """The readings' predictions, and the law of some other values before any reading is known."""

    predictions: Predictions
    mean: Array
    covariance: Array
    moves: Array  # of each one's mean, with each residual


class _Future(NamedTuple):
    """The normal law of the unknowns and noises at a forecast's times, given all readings."""

    model: Model
    mean: Array
    root: Array  # of the covariance


class MemoryLikelihood(Likelihood):
    is_costly = is_exact = True

    def __init__(self, problem: Problem, free: Sequence[str], is_random: bool) -> None:
        super().__init__(problem, free)
        self.is_random = is_random
        self._latest_future: dict[object, _Future] = {}
        count = np.isfinite(problem.series.y).sum() if is_random else len(problem.series.t)
        if count > MAX_READINGS:
            cause = f"has {count:,} values, and a model with memory can take {MAX_READINGS:,}"
            raise EquationError("data", cause)

    def _width(self, series: Series, level: int) -> float:
        """Give a step that divides the usual gap, so that even times lie on the nodes."""
        span, gap = series.t[-1], series.gap
        doublings = max(math.ceil(math.log2(_FEWEST_STEPS * gap / span)), 1)
        doublings = min(doublings, math.floor(math.log2(MAX_NODES * gap / span)) - 1)
        return gap / 2.0 ** (doublings + level)

    def finest_level(self, series: Series) -> int:
        return int(math.log2(MAX_NODES * self._width(series, 0) / series.t[-1]))

    def _responses(
        self, values: Mapping[str, float], end: float, width: float, more: Sequence[Node] = ()
    ) -> Responses:
        """Solve up to that time, for each reading's mean, each one's noise, and more formulas."""
        trees = [r.mean for r in self.readings] + [r.noise for r in self.readings]
        model, steps = model_on_grid(self.problem, values, end, width)
        return Responses(model, steps, [*(bind(tree, values) for tree in trees), *more])

    def _transformed(self, series: Series, values: Mapping[str, float]) -> tuple[Array, Array]:
        """Give the counted readings as their laws are stated, and their transforms' log-slopes."""
        results = np.empty((2, *series.y.shape))
        for k, reading in enumerate(self.readings):
            known = {**values, "t": series.t, VALUE: series.y[k]}
            results[0, k] = value_of(reading.transform, known)
            results[1, k] = self.log_slopes(reading, known)
        rows, numbers = self.counted(series)
        return results[0, numbers, rows], results[1, numbers, rows]

    def _whitened(
        self,
        series: Series,
        values: Mapping[str, float],
        responses: Responses,
        other_t: Array = _NONE,
        others: Array = _NONE,
    ) -> _Whitened:
        """Predict the readings, and relate to them the formulas ``others`` at ``other_t``."""
        (rows, numbers), (y, log_slopes) = self.counted(series), self._transformed(series, values)
        count, wanted = len(rows), (np.append(series.t[rows], other_t), np.append(numbers, others))
        noise = np.abs(responses.means(series.t[rows], numbers + len(self.readings)))
        mean = responses.means(*wanted)
        if not self.is_random:
            predictions = Predictions((y - mean[:count]) / noise, np.log(noise) - log_slopes)
            zeros = np.zeros((len(others), len(mean)))
            return _Whitened(predictions, mean[count:], zeros[:, count:], zeros[:, :count])
        related = np.empty((0, count))
        if len(others):
            related = responses.covariance_of_last(len(others), *wanted)
        columns = np.column_stack([y - mean[:count], related[:, :count].T])
        scales = whiten(responses.panels(series.t[rows], numbers), noise, columns)
        predictions = Predictions(columns[:, 0], np.log(scales) - log_slopes)
        return _Whitened(predictions, mean[count:], related[:, count:], columns[:, 1:].T)

    def on(self, series: Series, level: int) -> Predictor:
        width, count = self._width(series, level), len(self.counted(series)[0])

        def predict(theta: Array) -> Predictions:
            results = np.full((2, count, theta.shape[1]), np.nan)
            for k, column in enumerate(theta.T):
                values = self._values(column)
                try:
                    responses = self._responses(values, series.t[-1], width)
                except EquationError:  # these values make no equation, as H = 2 would
                    continue
                with suppress(LinAlgError):
                    results[..., k] = self._whitened(series, values, responses).predictions[:2]
            return Predictions(*results)

        return predict

    def _values(self, theta: Array) -> dict[str, float]:
        return dict(zip(self.free, theta.tolist(), strict=True))

    def _beside_readings(
        self, theta: Array, width: float, t: Array, keys: Sequence[str]
    ) -> _Whitened:
        """Give `_whitened` for some unknowns or noises at some times, one time after another."""
        series, values, first = self.problem.series, self._values(theta), 2 * len(self.readings)
        responses = self._responses(values, max(t[-1], series.t[-1]), width, [*map(name, keys)])
        others = np.tile(first + np.arange(len(keys)), len(t))
        return self._whitened(series, values, responses, t.repeat(len(keys)), others)

    def filtered(self, theta: Array, level: int, rows: Array) -> dict[str, Array]:
        series, keys = self.problem.series, [*self.problem.form.forcings]
        width, size = self._width(series, level), len(keys)
        predictions, mean, covariance, moves = self._beside_readings(
            theta, width, series.t[rows], keys
        )
        is_known = self.counted(series)[0] <= rows[:, None]
        moves = moves.reshape(len(rows), size, -1) * is_known[:, None]
        mean = mean.reshape(-1, size) + moves @ predictions.residuals
        before = np.einsum("aiaj->aij", covariance.reshape(len(rows), size, len(rows), size))
        roots = root_of(before - moves @ moves.swapaxes(1, 2))
        points = mean[..., None] + roots @ normal_points(size)
        return dict(zip(keys, points.swapaxes(0, 1), strict=True))

    def _future(self, theta: tuple[float, ...], level: int, horizon: float) -> _Future:
        series, values = self.problem.series, np.array(theta)
        now, width = float(series.t[-1]), self._width(series, level)
        model = self.problem.model(self._values(values), now + horizon)
        while width > horizon / _FORECAST_CELLS and 4 * model.horizon < MAX_NODES * width:
            width /= 2
        while model.horizon > MAX_NODES * width:
            width *= 2
        t = now + np.append(midpoints(_FORECAST_CELLS, horizon), horizon)
        keys = [*model.unknowns, *model.noises.names]
        predictions, mean, covariance, moves = self._beside_readings(values, width, t, keys)
        mean = mean + moves @ predictions.residuals
        return _Future(model, mean, root_of(covariance - moves @ moves.T))

    def continued(
        self, theta: Array, level: int, horizon: float, paths: int, seed: int
    ) -> tuple[Solved, Report]:
        asked = tuple(theta.tolist()), level, horizon
        if asked not in self._latest_future:  # a fan draws several batches from one law
            self._latest_future = {asked: self._future(*asked)}
        model, mean, root = self._latest_future[asked]
        draws = stream(seed, _FORECAST_STREAM).standard_normal((paths, len(mean))).T
        values = (mean[:, None] + root @ draws).reshape(_FORECAST_CELLS + 1, -1, paths)
        now = float(self.problem.series.t[-1])
        return _as_solved(model, now, seed, values), unchecked(DEFAULT_METHOD)


def _as_solved(model: Model, now: float, seed: int, values: Array) -> Solved:
    """Lay out values of the shape (midpoints and the end, unknowns and noises, paths)."""
    x, noise = np.split(values.swapaxes(0, 1), [len(model.unknowns)])
    moving = noise[: len(model.noises.moving), :-1]
    return Solved(NoiseSource(model, seed), x[:, :-1], x[:, -1], moving, noise[:, -1], now)
