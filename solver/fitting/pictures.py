"""The curves that set data beside a model: its band, its memory, its filtered state and its fan."""

import math
from typing import NamedTuple

import numpy as np

from solver.accuracy import Goal, choose, grid_diagnostic
from solver.core import MAX_SEED, Array, estimate, quantiles
from solver.diagnostics import SLOW_PATHS, Code, Diagnostic
from solver.equations import GROUP, READING_NOISE, is_made_up, model_of, stream
from solver.fitting.problem import Problem
from solver.fitting.result import Fit, forecast_paths
from solver.fitting.simulation import READING_STREAM, model_on_grid, simulated_readings
from solver.language import evaluate, name
from solver.stepping import DEFAULT_METHOD, PAGE, most_cells, scheme_for

BAND = (0.05, 0.5, 0.95)
FAN = (0.05, 0.25, 0.5, 0.75, 0.95)
_FAN_PATHS, _FAN_BATCHES = 500, 4  # one batch at a time, which spares memory on a fine grid
_BAND_PATHS, _BAND_STEPS = (200, 1000), 2**18  # the fewest and the most, and the steps of all
_FEWEST_STEPS, _MOST_CELLS = 256, 2048  # over the data; more would make a drag lag
_MOST_FRACTIONAL_CELLS = 512  # as each H needs a factor of its own
_FOR_LONG_DATA = PAGE._replace(linear=2**15, values=2**16)  # 200 such paths take under a second
_BEYOND_THE_MEMORY = 3  # how far an autocorrelation is drawn, in lags at which it first ends
_DRAWN_TIMES = 256  # of a band
_DRAWN_LAGS = 40
_LONGEST_LAG = 0.25  # of the data's length
_FEWEST_PAIRS = 4  # at a lag, for it to be drawn
_MOST_GAPS_AHEAD = 30  # of a forecast whose horizon is not given
_FAN_TIMES = 32  # half of a forecast's cells, so that interpolation costs under 1% of a width


class Beside(NamedTuple):
    """A statistic of the data, and the BAND of the same statistic on the model's paths."""

    lags: Array
    data: Array
    model: Array


class Overlay(NamedTuple):
    """What a model gives for one column, from the data's first row on."""

    t: Array
    band: Array
    path_t: Array
    path: Array
    autocorrelation: Beside
    displacement: Beside
    diagnostics: list[Diagnostic]


def _by_lag(values: Array, lags: Array, step: float, is_product: bool) -> Beside:
    """Average over all pairs at each lag. The first column is the data, and gaps are NaN."""
    is_known = np.isfinite(values[:, 0])
    centred = np.where(is_known[:, None], values - values[is_known].mean(axis=0), 0)
    means = np.full((len(lags), values.shape[1]), np.nan)
    for row, lag in zip(means, lags, strict=True):
        pairs = np.flatnonzero(is_known[lag:] & is_known[: len(values) - lag])
        if len(pairs) >= _FEWEST_PAIRS:
            early, late = centred[pairs], centred[pairs + lag]
            row[:] = (early * late if is_product else (late - early) ** 2).mean(axis=0)
    if is_product:  # as usual, long lags are shrunk by their share of the length
        means *= (1 - lags[:, None] / len(values)) / means[0]
    is_drawn = np.isfinite(means[:, 0])
    return Beside(lags[is_drawn] * step, means[is_drawn, 0], quantiles(means[is_drawn, 1:], BAND))


class _Paths(NamedTuple):
    """A model's readings at even times from the first row on."""

    width: float
    readings: Array  # (times, paths)
    diagnostics: list[Diagnostic]


def _simulated(problem: Problem, key: str, span: float, seed: int, is_draft: bool) -> _Paths:
    gap, stated = problem.series.gap, model_of(problem.system)
    most = min(most_cells(stated, PAGE), _MOST_CELLS)
    most = most if stated.noises.can_be_refined else min(most, _MOST_FRACTIONAL_CELLS)
    halvings = max(math.ceil(math.log2(_FEWEST_STEPS * gap / span)), 0)
    width = gap / 2.0 ** min(halvings, math.floor(math.log2(most * gap / span)))
    model, steps = model_on_grid(problem, {}, span, width)
    method, fine, diagnostics = DEFAULT_METHOD, steps, []
    if not is_draft:
        if width > gap and stated.noises.can_be_refined:  # long data needs more steps than it shows
            most = max(most, most_cells(stated, _FOR_LONG_DATA))
        m, method = choose(model, None, None, Goal(most, is_for_means=True))
        per_cell = scheme_for(model, method).steps_per_cell
        fine = max(steps, m * per_cell)
        doubt = grid_diagnostic(model, fine // per_cell, method)
        if doubt and doubt.code not in SLOW_PATHS:
            message = "At these values the model changes too fast for its curves to be exact."
            diagnostics.append(Diagnostic(Code.COARSE_GRID, message))
    nodes = np.arange(min(math.ceil(span / width - 1e-6), steps) + 1) * (fine // steps)
    count, number = int(np.clip(_BAND_STEPS // fine, *_BAND_PATHS)), [*problem.columns].index(key)
    size = count if fine <= 2 * _MOST_CELLS else GROUP  # of a batch, to spare memory
    batches = (range(first, min(first + size, count)) for first in range(0, count, size))
    readings = np.hstack(
        [simulated_readings(problem, model, fine, method, nodes, b, seed)[number] for b in batches]
    )
    if lost := int(np.isnan(readings[-1]).sum()):
        message = f"At these values {lost} of {count} paths blow up or leave the equation's domain."
        diagnostics = [Diagnostic(Code.LOST_PATHS, message)]
    return _Paths(width, readings, diagnostics)


def _memory(t: Array, y: Array, gap: float, paths: _Paths) -> tuple[Beside, Beside]:
    """Give the autocorrelation and the mean-square displacement, as far as the paths reach."""
    stride = max(round(gap / paths.width), 1)
    step, readings = stride * paths.width, paths.readings[::stride, : _BAND_PATHS[0]]
    # Both are read on even times, each at the nearest, so that uneven rows have lags in common.
    values = np.column_stack([np.full(len(readings), np.nan), readings])
    slots = np.rint(t / step).astype(int)
    is_used = np.isfinite(y) & (slots < len(values))
    values[slots[is_used], 0] = y[is_used]
    longest = max(int(_LONGEST_LAG * len(values)), 1)
    growing = np.unique(np.geomspace(1, longest, _DRAWN_LAGS).astype(int))
    displacement = _by_lag(values, growing, step, is_product=False)
    # The correlation has gone where the displacement reaches twice the variance.
    gone = displacement.lags[displacement.data > 2 * np.nanvar(values[:, 0])] / step
    longest = min(longest, max(_DRAWN_LAGS, int(_BEYOND_THE_MEMORY * min(gone, default=longest))))
    even = np.unique(np.linspace(0, longest, _DRAWN_LAGS).astype(int))
    return _by_lag(values, even, step, is_product=True), displacement


@np.errstate(all="ignore")
def overlay(problem: Problem, key: str, seed: int, is_draft: bool) -> Overlay:
    """Simulate the model at its own values, and measure it as the data is measured."""
    series = problem.series
    span, y = float(series.t[-1]), series.y[[*problem.columns].index(key)]
    whole = first = _simulated(problem, key, span, seed, is_draft)
    if (reach := float(series.t[:_MOST_CELLS][-1])) < span / 2 and reach > 0:
        first = _simulated(problem, key, reach, seed, is_draft)  # so that short lags are seen
    t, stride = np.arange(len(whole.readings)) * whole.width, round(series.gap / whole.width) or 1
    drawn = np.unique(np.linspace(0, len(t) - 1, _DRAWN_TIMES).astype(int))
    return Overlay(
        t[drawn],
        quantiles(whole.readings[drawn], BAND),
        t[::stride],
        whole.readings[::stride, 0],
        *_memory(series.t, y, series.gap, first),
        whole.diagnostics,
    )


def uncertain_outputs(result: Fit) -> list[str]:
    """List the unknowns that no column gives exactly."""
    problem = result._likelihood.problem
    model = model_of(problem.system)
    exact = problem.columns.keys() - model.readings.keys()
    return [key for key in model.principal_outputs if key not in exact and not is_made_up(key)]


@np.errstate(all="ignore")
def filtered_band(result: Fit, output: str) -> tuple[Array, Array]:
    """Give some of the data's times, and there an unknown's BAND given the readings so far."""
    problem = result._likelihood.problem
    rows = np.unique(np.linspace(0, len(problem.rows) - 1, _DRAWN_TIMES).astype(int))
    points = result._likelihood.filtered(result._theta, result._estimates.level, rows)
    t, model = problem.series.t[rows], model_of(result.system)
    values = evaluate(model.outputs[output], t=t[:, None], **points)
    return t, quantiles(values, BAND)


def is_read_by(result: Fit, output: str, key: str) -> bool:
    """Tell whether a column is an unknown itself, but for its noise."""
    return any(r.key == key and r.mean == name(output) for r in result._likelihood.readings)


def residuals_of(result: Fit, key: str) -> tuple[Array, Array]:
    """Give the times and the residuals of one column."""
    problem = result._likelihood.problem
    rows, numbers = result._likelihood.counted(problem.series)
    is_own = numbers == [*problem.columns].index(key)
    return problem.series.t[rows[is_own]], result.residuals[is_own]


class Fan(NamedTuple):
    """A forecast of each column's readings, at coming multiples of the data's usual gap."""

    t: Array
    means: dict[str, Array]
    quantiles: dict[str, Array]  # those of FAN
    diagnostics: list[Diagnostic]


def usual_horizon(problem: Problem) -> float:
    """Give a whole number of gaps near a fifth of the data's length, but few enough to draw."""
    series = problem.series
    gaps = float(f"{series.t[-1] / 5 / series.gap:.1g}") // 1
    return min(max(gaps, 1), _MOST_GAPS_AHEAD) * series.gap


def _batch_of_fan(result: Fit, horizon: float, seed: int) -> Fan:
    problem = result._likelihood.problem
    solved, report = forecast_paths(result, horizon, _FAN_PATHS, seed)
    model, gap = solved.model, problem.series.gap
    step = gap * math.ceil(horizon / gap / _FAN_TIMES - 1e-6)
    t = solved.start + np.append(np.arange(step, horizon - step / 2, step), horizon)
    known = model.named(np.hstack([solved.x, solved.end[:, None]]))
    known |= zip(
        model.noises.moving,
        np.hstack([solved.noise, solved.noise_end[: len(solved.noise), None]]),
        strict=True,
    )
    times, means, fans = np.append(solved.t, model.horizon), {}, {}
    for k, key in enumerate(problem.columns):
        noise = stream(seed, READING_STREAM, k).standard_normal(_FAN_PATHS)
        values = evaluate(
            problem.formula(key, model), t=times[:, None], **known, **{READING_NOISE: noise}
        )
        means[key] = np.interp(t, times, estimate(values).mean)
        fans[key] = np.array([np.interp(t, times, row) for row in quantiles(values, FAN)])
    return Fan(t, means, fans, [d for d in report.diagnostics if d.code not in SLOW_PATHS])


@np.errstate(all="ignore")
def fan(result: Fit, horizon: float, seed: int) -> Fan:
    seeds = ((seed * _FAN_BATCHES + k) % MAX_SEED for k in range(_FAN_BATCHES))
    batches = [_batch_of_fan(result, horizon, each) for each in seeds]
    keys = batches[0].means
    return Fan(
        batches[0].t,
        {key: np.mean([batch.means[key] for batch in batches], axis=0) for key in keys},
        {key: np.mean([batch.quantiles[key] for batch in batches], axis=0) for key in keys},
        [*{d.code: d for batch in batches for d in batch.diagnostics}.values()],
    )
