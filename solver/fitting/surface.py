"""The log-likelihood of some data over the parameters, and the way to its nearest summit."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.core import Array
from solver.fitting.domains import Chart, Domain
from solver.fitting.journal import Journal
from solver.fitting.likelihoods.base import Likelihood, Predictions
from solver.fitting.problem import Series
from solver.fitting.residuals import is_correlated

STEP = 1e-5  # of a chart's coordinates, for slopes; it leaves them five digits either way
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
        # Both are often asked for again at once.
        self._latest: tuple[bytes, Predictions] | None = None
        self._latest_slope: tuple[bytes, Array] | None = None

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
        results = [self.journal.step(partial(self._summary, batch)) for batch in batches]
        return np.hstack([result.reshape(2, -1) for result in results])

    def heights(self, theta: Array) -> Array:
        return self.summaries(theta)[0]

    def point(self, theta: Array) -> Point:
        return Point(theta, float(self.heights(theta[:, None])[0]))

    def _slope(self, chart: Chart, u: Array) -> Array:
        steps = np.full(len(u), STEP)
        theta = chart(u[:, None] + np.eye(len(u), len(u) + 1, 1) * STEP)
        if self._latest_slope and self._latest_slope[0] == theta.tobytes():
            return self._latest_slope[1]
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
        result = np.append(height, np.where(np.isfinite(slope), slope, 0))
        self._latest_slope = theta.tobytes(), result
        return result

    def height_and_slope(self, chart: Chart, u: Array) -> tuple[float, Slope]:
        result = self.journal.step(partial(self._slope, chart, u))
        rows = result[1:].reshape(len(u) + 1, len(u))
        return result[0], Slope(rows[0], rows[1:])

    def slope(self, chart: Chart, u: Array | None = None) -> Slope:
        return self.height_and_slope(chart, np.zeros(len(chart.moving)) if u is None else u)[1]
