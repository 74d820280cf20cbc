"""Measure the bias of an approximate likelihood by simulation, and remove it if it matters.

On data that the model itself has made, a true likelihood has the mean gradient 0 at the model's own
parameters. Any other mean is the approximation's bias, and is subtracted from the data's gradient.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from solver.core import Array, EquationError
from solver.equations import GROUP
from solver.fitting.domains import Chart
from solver.fitting.information import inverse
from solver.fitting.likelihoods.base import Predictions
from solver.fitting.likelihoods.filtering import FilterLikelihood
from solver.fitting.problem import Series
from solver.fitting.simulation import model_on_grid, simulated_readings
from solver.fitting.summit import Summit
from solver.fitting.surface import STEP, Point, Slope, Surface, slope_from
from solver.stepping import method_for_means

_DATA_SETS = 256  # so the bias is known to a sixteenth of a standard error
_MOST_ROWS = 1024  # of each; longer data is stood for by more sets
_MOST_SETS = 2048
_STEPS_IN_A_GAP, _MOST_STEPS = 16, 2**14  # of the solver, which is then far closer than the filter
_BATCH_STEPS = 2**21  # steps times paths
_TOLERATED = 0.25  # standard errors; with its own noise, a bias under that is under a third
_SETTLED = 0.1  # standard errors, by which a last correction may move an estimate
_MOST_CORRECTIONS = 8
_LEAST_USABLE = 0.5  # the share of the simulated sets that must have a likelihood


class _Simulated(NamedTuple):
    """What the simulated sets give, scaled to the length of the data."""

    gradient: Array  # their mean
    spread: Array  # the covariance of their gradients
    information: Array
    weight: float  # as how many sets of the data's length they count


def _refusal() -> EquationError:
    return EquationError(
        "equation",
        "cannot be fitted to this data: between two rows its law gets too far from a normal one. "
        "That takes rows that are closer in time, less noise in the readings, or a simpler model",
    )


class _Simulator:
    def __init__(self, surface: Surface, likelihood: FilterLikelihood, chart: Chart) -> None:
        self._surface, self._likelihood, self._chart = surface, likelihood, chart
        series = surface.series.only(slice(surface.series.rows_to_span(_MOST_ROWS)))
        self._width = series.gap / (_STEPS_IN_A_GAP << surface.level)
        while series.t[-1] > _MOST_STEPS * self._width and len(series.t) > _MOST_ROWS // 8:
            series = series.only(slice(len(series.t) // 2))
        self._width = max(self._width, series.t[-1] / _MOST_STEPS)
        self._nodes, kept = np.unique(
            np.rint(series.t / self._width).astype(int), return_index=True
        )
        self._series = Series(self._nodes * self._width, series.y[:, kept])
        self._share = len(likelihood.counted(self._series)[0]) / surface.count
        self._sets = min(round(_DATA_SETS / self._share), _MOST_SETS)

    def _batch(self, u: Array, paths: range) -> Array:
        likelihood, series = self._likelihood, self._series
        theta = self._chart(u[:, None] + STEP * np.eye(len(u), len(u) + 1, 1))
        values = dict(zip(likelihood.free, theta[:, 0].tolist(), strict=True))
        model, steps = model_on_grid(likelihood.problem, values, series.t[-1], self._width)
        y = simulated_readings(
            likelihood.problem, model, steps, method_for_means(model), self._nodes, paths
        )
        y = np.where(np.isfinite(series.y)[..., None], y, np.nan)[
            ..., np.isfinite(y).all(axis=(0, 1))
        ]
        if not y.size:
            return np.zeros((1 + len(u), 1 + 2 * len(u)))
        predict = likelihood.on_many(series, self._surface.level, y)
        each = [np.broadcast_arrays(*predict(column[:, None])) for column in theta.T]
        at, beside = np.split(np.stack(each, axis=-1), [1], axis=-1)
        gradients, informations = slope_from(Predictions(*at), Predictions(*beside), STEP)
        is_usable = np.isfinite(gradients).all(axis=1)
        moments = np.column_stack([np.ones(is_usable.sum()), gradients[is_usable]])
        information = np.pad(informations[is_usable].sum(axis=0), ((1, 0), (0, 0)))
        return np.hstack([moments.T @ moments, information])

    def __call__(self, u: Array) -> _Simulated:
        width, size = max(_BATCH_STEPS // self._nodes[-1] // GROUP, 1) * GROUP, len(u)
        batches = [range(k, min(k + width, self._sets)) for k in range(0, self._sets, width)]
        steps = (self._surface.journal.step(partial(self._batch, u, paths)) for paths in batches)
        sums = np.sum(list(steps), axis=0).reshape(1 + size, -1)
        if (count := sums[0, 0]) < _LEAST_USABLE * self._sets:
            raise _refusal()
        mean, squares, information = np.split(sums[1:] / count, [1, 1 + size], axis=1)
        share, spread = self._share, squares - mean @ mean.T
        return _Simulated(mean[:, 0] / share, spread / share, information / share, count * share)


def without_bias(surface: Surface, summit: Summit) -> tuple[Summit, float]:
    """Give the summit with corrected estimates, and by how many standard errors they have moved."""
    likelihood, chart = surface.likelihood, summit.chart
    if not isinstance(likelihood, FilterLikelihood) or likelihood.is_exact or not chart.moving:
        return summit, 0.0
    simulate, u = _Simulator(surface, likelihood, chart), np.zeros(len(chart.moving))
    simulated, slope = simulate(u), Slope(np.zeros(len(u)), summit.slope.information)
    expected = inverse(simulated.information)
    errors = np.sqrt(np.diag(expected @ simulated.spread @ expected))
    bias = np.nanmax(np.abs(expected @ simulated.gradient) / errors, initial=0)
    is_biased = bias > max(_TOLERATED, 4 / np.sqrt(simulated.weight))
    for _ in range(_MOST_CORRECTIONS if is_biased else 0):
        step = inverse(slope.information) @ slope.gradient - expected @ simulated.gradient
        u = u + step / max(np.abs(step).max(), 1)
        if np.nanmax(np.abs(step) / errors) < _SETTLED:
            break
        simulated, slope = simulate(u), surface.slope(chart, u)
        expected = inverse(simulated.information)
    else:
        if is_biased:
            raise _refusal()
    # Gradients that scatter more than the information says mean errors that are as much wider.
    widening = np.sqrt(
        np.fmax(np.diag(expected @ simulated.spread @ expected) / expected.diagonal(), 1)
    )
    summit = summit._replace(covariance=summit.covariance * np.outer(widening, widening))
    if not is_biased:
        return summit, 0.0
    theta = chart(u[:, None])[:, 0]
    moved = Chart(surface.domains, theta, chart.moving)
    point = Point(theta, summit.point.log_likelihood)
    return summit._replace(point=point, chart=moved), float(np.nanmax(np.abs(u) / errors))
