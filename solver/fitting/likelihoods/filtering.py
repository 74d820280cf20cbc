"""The likelihood of an equation without memory, by Kalman's filter.

The engine runs the filter's step as it runs a scheme's. Its "paths" are lanes here: sets of
parameters, times the stretches of the data that do not depend on each other.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from solver.core import Array, EquationError, cached_property
from solver.fitting.continuation import continued_paths
from solver.fitting.formulas import VALUE, value_of
from solver.fitting.likelihoods import root_noise
from solver.fitting.likelihoods.base import (
    Likelihood,
    Predictions,
    Predictor,
    normal_points,
    root_of,
)
from solver.fitting.likelihoods.dynamics import Dynamics
from solver.fitting.likelihoods.filter_step import FilterStep, Law
from solver.fitting.problem import Problem, Series
from solver.language import Node, bind, call, name, number, total
from solver.solving import Report, Solved
from solver.stepping import StagedStep, fastest_backend

MAX_STEPS = 2**21
_FEWEST_STEPS = 256  # over all of the data, so that a few rows far apart still get a useful grid
# A linear step is exact unless it is very long for the rates, as a night is among seconds.
_GAPS_IN_A_LINEAR_STEP, _MOST_LINEAR_STEPS = 16, 2**16
_MOST_STRETCHES, _SHORTEST_STRETCH = 64, 32  # more lanes gain no speed, and each repeats a step
_BLOCK_VALUES = 2**17  # steps times lanes that are laid out at once


class _Steps(NamedTuple):
    """The filter's steps, laid out in the shape (steps, stretches)."""

    t: Array
    h: Array
    read_rows: Array  # the row that is read at a step's end, or -1
    ends: tuple[Array, Array]  # the step and the stretch at which each row is read


def _laid_out(t: Array, width: float, restarts: Array) -> _Steps:
    """Cut the gaps into steps, and cut those into stretches at some rows that fix the state.

    With rows at 0, 1 and 3 and the width 1, the steps end at 0, 1, 2 and 3, and all but the third
    read a row. If the row at 1 fixes the state, the steps from there on can run beside the others.
    """
    gaps = np.diff(t, prepend=0.0)
    counts = np.maximum(np.ceil(gaps / width - 1e-6), 1).astype(int)
    ends, h = np.cumsum(counts) - 1, np.repeat(gaps / counts, counts)
    starts = np.repeat(t, counts) - h * (np.repeat(ends, counts) - np.arange(len(h)) + 1)
    read_rows = np.full(len(h), -1)
    read_rows[ends] = np.arange(len(t))
    length = max(len(h) // _MOST_STRETCHES, _SHORTEST_STRETCH)
    cuts = ends[restarts[restarts < len(t) - 1]]
    cuts = np.union1d([0], cuts[np.unique(cuts // length, return_index=True)[1]])
    lasts = np.append(cuts[1:], len(h) - 1)
    # A stretch first reads the row at its cut again, and at its end it idles.
    steps = cuts + np.arange((lasts - cuts).max() + 1)[:, None]
    is_moving, is_idle, steps = steps > cuts, steps > lasts, np.minimum(steps, lasts)
    is_moving &= ~is_idle
    stretch = np.maximum(np.searchsorted(cuts, ends) - 1, 0)
    return _Steps(
        np.where(is_moving, starts[steps], (starts + h)[steps]),
        h[steps] * is_moving,
        np.where(is_idle, -1, read_rows[steps]),
        (ends - cuts[stretch], stretch),
    )


class _Readings(NamedTuple):
    """Sets of data in the shape (readings, rows, sets), as the filter's step takes them."""

    values: Array  # with one of its reading's own in each gap, as every transform can take that
    is_read: Array

    @classmethod
    def of(cls, y: Array, is_left_out: Array) -> "_Readings":
        is_read = np.isfinite(y) & ~is_left_out[..., None]
        return cls(np.where(is_read, y, np.nanmax(y, axis=1, keepdims=True)), is_read)


class _Filter:
    """The filter of some unknowns, which gives its predictions or else its laws."""

    def __init__(self, dynamics: Dynamics, free: Sequence[str], gives_laws: bool) -> None:
        self.dynamics, self._free, self._step = dynamics, free, FilterStep(dynamics, free)
        after = self._step.after
        outputs = [*after.mean, *after.covariance.flat] if gives_laws else self._step.predictions
        self._backend = fastest_backend()
        self._staged = StagedStep(self._step.recurrence(outputs), self._backend)

    def _start(self, theta: Array) -> Array:
        law = self.dynamics.start_law(dict(zip(self._free, theta, strict=True)), theta.shape[1])
        return np.array(self._step.flat(Law(*law)))[:, None]

    @cached_property
    def _fixed_start(self) -> Array | None:
        return None if self.dynamics.has_free_start else self._start(np.ones((len(self._free), 1)))

    def steps(self, series: Series, level: int) -> _Steps:
        dynamics = self.dynamics
        width = min(series.gap, series.t[-1] / _FEWEST_STEPS) / 2**level
        fixing = [
            k
            for k, r in enumerate(dynamics.readings)
            if r.is_exact and r.mean.text in dynamics.keys
        ]
        is_fixed = np.isfinite(series.y[fixing]).all(axis=0) & (len(fixing) == len(dynamics.keys))
        if dynamics.is_linear and dynamics.is_autonomous:
            width = max(_GAPS_IN_A_LINEAR_STEP * series.gap, series.t[-1] / _MOST_LINEAR_STEPS)
        return _laid_out(series.t, width, np.flatnonzero(is_fixed))

    def __call__(self, steps: _Steps, readings: _Readings, theta: Array) -> Array:
        """Filter data sets (readings, rows, sets of data) under parameters (free, sets).

        One of the two numbers of sets is 1, or they are equal. The result is (outputs, rows, sets).
        """
        y, is_read = readings
        sets, stretches = max(y.shape[2], theta.shape[1]), steps.t.shape[1]
        carried = self._start(theta) if self._fixed_start is None else self._fixed_start
        length = 1 << max(_BLOCK_VALUES // (sets * stretches), 1).bit_length() - 1
        results = np.empty((len(self._staged.step.outputs), y.shape[1], sets))
        for first in range(0, len(steps.t), length):
            block, count = slice(first, first + length), min(length, len(steps.t) - first)
            rows = steps.read_rows[block]
            table = np.zeros((self._step.rows, self._padded(count), stretches, sets))
            times, values = table[:2], table[2 : 2 + len(y)]
            flags, by_lane = table[2 + len(y) : 2 + 2 * len(y)], table[2 + 2 * len(y) :]
            times[0, count:], values[:, count:] = steps.t[block][-1, :, None], y[:, -1, None, None]
            times[0, :count], times[1, :count] = steps.t[block, :, None], steps.h[block, :, None]
            values[:, :count] = y[:, rows]
            flags[:, :count] = is_read[:, rows] & (rows >= 0)[..., None]
            by_lane[: len(theta), 0], by_lane[len(theta) :, 0] = theta[:, None], carried
            stepped = self._staged.on(table.shape[1], {})(table.reshape(*table.shape[:2], -1))
            carried = np.reshape(stepped.carried, (-1, stretches, sets))
            outputs = stepped.outputs.reshape(len(results), -1, stretches, sets)
            step, stretch = steps.ends
            is_here = (first <= step) & (step < first + count)
            results[:, is_here] = outputs[:, step[is_here] - first, stretch[is_here]]
        return results

    def _padded(self, count: int) -> int:
        """Round a number of steps up to whole blocks of the engine's loop."""
        block = min(1 << (count - 1).bit_length(), self._backend.most_rows)
        return math.ceil(count / block) * block


class FilterLikelihood(Likelihood):
    is_costly = False

    def __init__(self, problem: Problem, free: Sequence[str]) -> None:
        super().__init__(problem, free)
        form = problem.form
        read = {word for r in self.readings for word in r.mean.names | r.noise.names}
        needed = {other for key in read & form.forcings.keys() for other in form.upstream(key)}
        keys = [key for key in form.forcings if key in needed] or [*form.forcings]
        self._dynamics = dynamics = Dynamics(self, keys)
        self.is_exact, self.is_random = dynamics.is_exact, dynamics.is_random

    @cached_property
    def _predicting(self) -> _Filter:
        return _Filter(self._dynamics, self.free, gives_laws=False)

    @cached_property
    def _tracking(self) -> _Filter:
        return _Filter(Dynamics(self, [*self.problem.form.forcings]), self.free, gives_laws=True)

    def finest_level(self, series: Series) -> int:
        if self._dynamics.is_linear and self._dynamics.is_autonomous:
            return 0
        steps = max(series.t[-1] / series.gap, _FEWEST_STEPS) + len(series.t)
        return max(int(math.log2(MAX_STEPS / steps)), 1)

    def on(self, series: Series, level: int) -> Predictor:
        return self.on_many(series, level, series.y[..., None])

    def on_many(self, series: Series, level: int, y: Array, as_normal: bool = False) -> Predictor:
        """Set it up for other readings at the same times, in the shape (readings, rows, sets)."""
        steps, (rows, numbers) = self._predicting.steps(series, level), self.counted(series)
        readings = _Readings.of(y, self.left_out(series))

        def predict(theta: Array) -> Predictions:
            outputs = self._predicting(steps, readings, theta)
            innovations, variances = outputs[2 * numbers, rows], outputs[2 * numbers + 1, rows]
            known = self.named(theta) | {"t": series.t[rows, None], VALUE: y[numbers, rows]}
            log_scales = np.log(variances) / 2
            for k, reading in enumerate(self._dynamics.readings):
                if reading.transform != name(VALUE):
                    log_scales -= np.where(
                        numbers[:, None] == k, self.log_slopes(reading, known), 0
                    )
            normal = Predictions(innovations / np.sqrt(variances), log_scales)
            if not self._dynamics.has_root_noise:
                return normal
            x = known[VALUE]
            law = x, x - innovations, variances, self._dimension(known)
            if as_normal:
                return normal._replace(residuals=root_noise.normal_score(*law))
            return normal._replace(corrections=root_noise.log_density(*law) - normal.log_densities)

        return predict

    def _dimension(self, known: Mapping[str, Array]) -> Array:
        """Give 4 f(0)/σ², which tells how the drift f keeps the noise σ √x from 0."""
        [key], [drift], [[variance]] = (
            self._dynamics.keys,
            self._dynamics.drift,
            self._dynamics.covariance,
        )
        at_zero = np.nan_to_num(value_of(drift, {**known, key: 0.0}))
        return 4 * at_zero / value_of(variance, {**known, key: 1.0})

    def normal_residuals(self, theta: Array, level: int, predict: Predictor | None = None) -> Array:
        if not self._dynamics.has_root_noise:
            return super().normal_residuals(theta, level, predict)
        series = self.problem.series
        return self.on_many(series, level, series.y[..., None], True)(theta[:, None]).residuals[
            :, 0
        ]

    def _laws(self, theta: Array, level: int, rows: Array) -> tuple[Array, Array]:
        """Give the coordinates' means (rows, keys), and a root of their covariances."""
        series, size = self.problem.series, len(self._tracking.dynamics.keys)
        steps = self._tracking.steps(series, level)
        readings = _Readings.of(series.y[..., None], self.left_out(series))
        laws = self._tracking(steps, readings, theta[:, None])[:, rows, 0].T
        return laws[:, :size], root_of(laws[:, size:].reshape(-1, size, size))

    def _state(self, key: str) -> Node:
        dynamics = self._tracking.dynamics
        state = dynamics.state(key)
        return call("max", state, number(0)) if key in dynamics.under_roots else state

    def filtered(self, theta: Array, level: int, rows: Array) -> dict[str, Array]:
        keys, (means, roots) = self._tracking.dynamics.keys, self._laws(theta, level, rows)
        points = (means[..., None] + roots @ normal_points(len(keys))).swapaxes(0, 1)
        known = self.named(theta) | {"t": self.problem.series.t[rows, None]}
        known |= dict(zip(keys, points, strict=True))
        return {key: value_of(self._state(key), known) for key in keys}

    def continued(
        self, theta: Array, level: int, horizon: float, paths: int, seed: int
    ) -> tuple[Solved, Report]:
        form = self.problem.form
        for key in (k for k, tree in form.outputs.items() if tree.names & {*form.noises.moving}):
            cause = f"{key} holds a noise itself, whose past the filter does not keep"
            raise EquationError(
                "equation", f"has no forecast, as {cause}. Make it an unknown: dU = dW"
            )
        [mean], [root] = self._laws(theta, level, np.array([-1]))
        now, values = (
            float(self.problem.series.t[-1]),
            dict(zip(self.free, theta.tolist(), strict=True)),
        )
        starts = {}
        for key, centre, row in zip(self._tracking.dynamics.keys, mean, root, strict=True):
            spread = total(size * name(f"#now{k}") for k, size in enumerate(row.tolist()) if size)
            state = self._state(key).substitute({key: spread + centre})
            starts[key] = bind(state, values | {"t": now})
        return continued_paths(self.problem.model(values, now + horizon), now, starts, paths, seed)
