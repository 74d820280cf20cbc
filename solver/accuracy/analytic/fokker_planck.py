"""A diffusion's law at any time, from Fokker–Planck's equation ∂p/∂t = -∂(a p)/∂x + ∂²(b² p)/2∂x².

The unknowns are the probabilities below the nodes of a moving grid. Each changes by the flux
through its node, so no mass is lost, and SciPy's Radau method follows them in time. Whenever the
density has slipped on its grid, a new one is laid. A law is given only if a grid of half the cells
gives the same.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.integrate import Radau
from scipy.interpolate import PchipInterpolator
from scipy.sparse import diags_array
from scipy.special import ndtri

from solver.accuracy.analytic.diffusion import Diffusion, diffusion_of
from solver.accuracy.analytic.moving_grid import Coordinate, MovingGrid
from solver.core import Array, check_time, midpoints
from solver.equations import Model
from solver.language import evaluate

GRID_SIZES = (400, 800, 1600, 3200)
# Each size may take about a second: that many steps times cells. A usual equation needs 40 steps.
_MOST_STEPS, _MOST_WORK = 800, 10**6
# These three shrink with the cells, so that the comparison of two grids tests them too.
_STEP_ERROR = 0.4  # over the cells, in a probability; Radau's true error is far smaller
_FIRST_WIDTH = 4.0  # over the cells, of a fixed start, in its spreads at the first time
_STARTS_PER_CELL = 256  # values that stand for a random start
_PROBED_TIMES = 2**14  # at which the coefficients are searched for pulses
_NEGLIGIBLE = 1e-3  # a probability that does not show on a plot
# Two grids may differ by this much in a probability, and by this share of the highest density.
# The finer one is then off by about a third of that.
_PROBABILITY_CHANGE, _DENSITY_CHANGE = 4e-3, 0.015
_COMPARED_BINS = 64


class GridLaw(NamedTuple):
    """The probability of a value below each x. The last point may be repeated.

    What lies beyond the first or last point is on the diffusion's end, be that infinite.
    """

    x: Array
    below: Array

    @np.errstate(all="ignore")
    def at(self, values: Array) -> Array:
        x, kept = np.unique(self.x, return_index=True)
        return np.asarray(PchipInterpolator(x, self.below[kept])(np.clip(values, x[0], x[-1])))


def _even_scores(count: int, dimensions: int) -> Array:
    """Give normal scores that fill their space evenly, in the shape (dimensions, count)."""
    strides = np.append(1 / count, 2 ** (np.arange(1, dimensions) / dimensions))
    return np.asarray(ndtri(np.outer(strides, np.arange(count) + 0.5) % 1))


def _starts(model: Model, output: str, count: int) -> Array:
    """Give an unknown's values at t = 0, in order: a sample without sampling error."""
    forcing = model.forcings[model.unknowns.index(output)]
    if not forcing.is_random:
        return np.array([forcing.start])
    drivers = [driver for driver in model.noises.drivers if driver.name in forcing.tree.names]
    tree = forcing.tree.substitute({d.name: d.value.tree for d in drivers})  # type: ignore[attr-defined]
    scores = dict(zip(sorted(tree.names), _even_scores(count, len(tree.names)), strict=False))
    return np.sort(evaluate(tree, **scores), axis=None)


def _widened(diffusion: Diffusion, start: float, times: Array, cells: int) -> Array:
    """Spread a fixed start over a small share of the spread that it has at the first time."""
    for span in times:  # a noise may set in later
        t, x = midpoints(16, span), np.full(16, start)
        # A noise may vanish at the start, as a square root's does, until the drift has moved it.
        pushed = x + t * np.nan_to_num(diffusion.drift(x, t), posinf=0, neginf=0)
        if variance := np.nan_to_num([diffusion.variance(at, t) for at in (x, pushed)]).mean():
            break
    room = min(start - diffusion.low or np.inf, diffusion.high - start or np.inf)
    width = _FIRST_WIDTH / cells * min(math.sqrt(variance * times[0]), room)
    values = start + width * _even_scores(cells, 1)[0]
    return values[(values > diffusion.low) & (values < diffusion.high)]


def _stops(diffusion: Diffusion, starts: Array, horizon: float) -> Array:
    """Give times at which steps must end, so that none passes over a pulse in a coefficient."""
    t, stops = midpoints(_PROBED_TIMES, horizon), [np.inf]
    for x in np.quantile(starts, (0.1, 0.9)):
        for coefficient in (diffusion.drift, diffusion.variance):
            values = np.nan_to_num(coefficient(np.full_like(t, x), t))
            swings = np.abs(np.diff(values, prepend=values[0])).cumsum() / (np.ptp(values) or 1.0)
            stops += t[1:][np.diff(swings.round()) > 0].tolist()
    return np.unique(stops)


def _masses(below: Array) -> Array:
    """Give the mass before the first node, in each cell, and after the last node."""
    return np.diff(np.concatenate([[0], below, [1]]))


def _rates(diffusion: Diffusion, grid: MovingGrid, t: float) -> Array:
    """Give the rates at which the mass before each node passes it, and the mass after it."""
    y, speed = grid.at(t)
    x, slope = grid.coordinate.x_at(y)
    drift = diffusion.drift(x[::2], t) - (speed * slope)[::2]
    half_variance = diffusion.variance(x, t) / 2
    gaps = np.diff(np.concatenate([x[:1], x[1::2], x[-1:]]))
    spreading = half_variance[1::2] / np.diff(x[::2])
    # Central differences do not blur. Far out, where cells are too wide for them, lean upwind.
    peclet = drift * gaps / np.maximum(half_variance[::2], np.finfo(float).tiny)
    lean = np.tanh(peclet / 6) * np.minimum(np.gradient(y[::2]) / grid.spread, 1)
    up = np.append(0, spreading) + drift * (1 + lean) / 2
    down = np.append(spreading, 0) - drift * (1 - lean) / 2
    # Beyond the grid, the density is a power of the distance from the end. That ties the mass
    # there to the density at the outermost node, unless the end keeps all that it gets.
    for node, inward, end in ((0, 1, diffusion.low), (-1, -1, diffusion.high)):
        rise = (half_variance[node + inward] - half_variance[node]) / gaps[node]
        push = half_variance[node] / abs(x[node] - end) - rise  # only a wall can push inward
        release = inward * drift[node] + (push if end in diffusion.walls else min(push, 0))
        coming, leaving = (up, down)[::inward]
        coming[node] = 0 if end in diffusion.absorbing or np.isinf(end) else max(release, 0)
        # Only a drift carries a path off to infinity.
        leaving[node] = max(-inward * drift[node], 0) / 2 + spreading[node] * np.isfinite(end)
    return np.asarray(np.array([up, down]) / gaps)


class _Flow:
    """The equation on one moving grid. Nothing passes a node at which it has no value."""

    def __init__(self, diffusion: Diffusion, grid: MovingGrid) -> None:
        self._diffusion, self._grid = diffusion, grid
        self._known: dict[float, tuple[Array, Array]] = {}  # Radau comes back to each time

    def _at(self, t: float) -> tuple[Array, Array]:
        if t not in self._known:
            rates = _rates(self._diffusion, self._grid, t)
            has_value = np.isfinite(rates.sum(axis=0))
            self._known[t] = np.where(has_value, rates, 0), has_value
        return self._known[t]

    def change(self, t: float, below: Array) -> Array:
        (up, down), masses = self._at(t)[0], _masses(below)
        return np.asarray(down * masses[1:] - up * masses[:-1])

    def jacobian(self, t: float, _: Array) -> object:
        up, down = self._at(t)[0]
        return diags_array([up[1:], -up - down, down[:-1]], offsets=(-1, 0, 1), format="csc")

    def stranded(self, t: float, below: Array) -> float:
        """Give the mass beside the nodes without a value."""
        masses = np.abs(_masses(below))
        return float((masses[:-1] + masses[1:])[~self._at(t)[1]].sum())


def _quantiles(x: Array, below: Array, levels: Array) -> Array:
    """Give quantiles of the mass that is still on a grid."""
    return np.interp(below[0] + (below[-1] - below[0]) * levels, np.maximum.accumulate(below), x)


def _centre_and_spread(y: Array, below: Array) -> tuple[float, float]:
    quantiles = _quantiles(y, below, midpoints(32, 1))  # so that heavy tails do not count
    return float(quantiles.mean()), float(quantiles.std())


@contextmanager
def _radau(
    flow: _Flow, start: float, below: Array, horizon: float, step: float | None
) -> Iterator[Radau]:
    options = {"atol": _STEP_ERROR / (len(below) - 1), "rtol": 1e-6, "jac": flow.jacobian}
    solver = Radau(flow.change, start, below, horizon, first_step=step, **options)
    try:
        yield solver
    finally:
        # SuperLU's factors leak if another thread frees them, as the garbage collector's may.
        solver.LU_real = solver.LU_complex = None


def _takes_step(solver: Radau) -> bool:
    try:
        solver.step()
    except RuntimeError:  # its matrix is singular to rounding
        return False
    return bool(solver.status != "failed" and np.isfinite(solver.y).all())


def _steps(
    diffusion: Diffusion, starts: Array, horizon: float, cells: int
) -> Iterator[tuple[MovingGrid, Radau]]:
    """Yield the grid and the integrator after each step in time, until the end or a failure."""
    coordinate = Coordinate(diffusion.low, diffusion.high)
    inside = coordinate.of(starts[(starts > diffusion.low) & (starts < diffusion.high)])
    if len(np.unique(inside)) < 2:
        return
    grid = MovingGrid(coordinate, cells, 0, *_centre_and_spread(inside, midpoints(len(inside), 1)))
    below = np.interp(grid.nodes_at(0), starts, midpoints(len(starts), 1), 0, 1)
    stops, step = _stops(diffusion, starts, horizon), None
    while grid.is_sound:
        flow, centre, has_slipped = _Flow(diffusion, grid), grid.centre, False
        with _radau(flow, grid.time, below, horizon, step) as solver:
            while not has_slipped:
                check_time()
                later = stops[stops > solver.t + horizon / _PROBED_TIMES / 2]
                solver.max_step = later[0] - solver.t
                if not _takes_step(solver) or flow.stranded(solver.t, solver.y) > _NEGLIGIBLE:
                    return
                yield grid, solver
                t, y, before = solver.t, grid.at(solver.t)[0][::2], centre
                centre, spread = _centre_and_spread(y, solver.y)
                has_mass = np.ptp(solver.y) > _NEGLIGIBLE / 10
                has_slipped = has_mass and not grid.suits(t, centre, spread)
        grid = grid.followed_by(t, centre, spread, before, solver.step_size)
        below = GridLaw(y, solver.y).at(grid.at(t)[0][::2])
        step = min(solver.step_size, horizon - t)


@np.errstate(all="ignore")
def laws_on_grid(model: Model, output: str, times: Array, cells: int) -> Array:
    """Give a `GridLaw` for each of some rising times, in the shape (times, 2, cells + 1).

    The output must be a diffusion of its own. A time that could not be reached gets NaN.
    """
    diffusion = diffusion_of(model, output)
    starts = _starts(model, output, _STARTS_PER_CELL * cells)
    if not np.ptp(starts):
        starts = _widened(diffusion, starts[0], times, cells)
    laws, done = np.full((len(times), 2, cells + 1), np.nan), 0
    steps = _steps(diffusion, starts, times[-1], cells)
    for grid, solver in islice(steps, min(_MOST_STEPS, _MOST_WORK // cells)):
        for t in times[done:][times[done:] <= solver.t]:
            laws[done] = grid.nodes_at(t), solver.dense_output()(t)
            done += 1
        if done == len(times):
            break
    return laws


def _agree(fine: GridLaw, coarse: GridLaw) -> bool:
    """Compare two laws as Kolmogorov's test would see them, and as a plot would show them."""
    quantiles = _quantiles(*fine, np.linspace(0.002, 0.995, _COMPARED_BINS + 1))
    values = np.array([quantiles, np.linspace(quantiles[0], quantiles[-1], len(quantiles))])
    values = np.clip(values, coarse.x[0], coarse.x[-1])
    below = fine.at(values)
    changes = below - coarse.at(values)
    # A density that is all but absorbed is a flat line beside the absorbed paths' bar.
    highest = max(np.diff(below[1]).max(), (1 - np.ptp(fine.below)) / _COMPARED_BINS)
    is_close = np.abs(changes).max() <= _PROBABILITY_CHANGE
    return bool(is_close and np.abs(np.diff(changes[1])).max() <= _DENSITY_CHANGE * highest)


@np.errstate(all="ignore")
def settled_laws(times: Array, on_grid: Callable[[Array, int], Array]) -> Array:
    """Refine `laws_on_grid`, which a caller may cache, until two grids agree at each time."""
    coarse = on_grid(times, GRID_SIZES[0])
    settled, rows = np.full_like(coarse, np.nan), np.flatnonzero(~np.isnan(coarse[:, 0, 0]))
    for cells in GRID_SIZES[1:]:
        if not len(rows):
            break
        fine = on_grid(times[: rows[-1] + 1], cells)
        rows = rows[~np.isnan(fine[rows, 0, 0])]
        agrees = np.array(
            [_agree(GridLaw(*fine[row]), GridLaw(*coarse[row])) for row in rows], bool
        )
        settled = np.pad(settled, [(0, 0), (0, 0), (0, cells + 1 - settled.shape[2])], "edge")
        settled[rows[agrees]] = fine[rows[agrees]]
        coarse, rows = fine, rows[~agrees]
    return settled
