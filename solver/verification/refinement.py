"""The refinement study: solve a few paths on finer and finer grids, and see how they converge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, end_lost_paths, median, midpoints, nodes, root_mean_square
from solver.backends import backend_for
from solver.equations.model import Model
from solver.formula.tree import walk
from solver.kernels.tables import dense_bytes
from solver.limits import WEIGHT_BYTES, check_time
from solver.noise.brownian import GROUP, on_grid
from solver.quadrature import irregular
from solver.schemes import DEFAULT_METHOD, noise_steps, scheme_for
from solver.schemes.cell import MIDDLE, noise_at
from solver.schemes.grid_limits import most_cells
from solver.schemes.stepper import Points, Stepper
from solver.stepping.backend import Backend
from solver.stepping.interpreted import NUMPY
from solver.verification import thresholds
from solver.verification.extrapolation import measured_order, remainder
from solver.verification.thresholds import CEILING

_PERIODIC = ("sin", "cos", "floor", "ceil")


def finest_affordable(model: Model) -> int:
    """Give the most cells that a level of the study may have."""
    dense = {term.kernel.factored[1] for term in model.terms if term.kernel.is_dense}
    m = min(thresholds.DENSE_CELLS, most_cells(model)) if dense else most_cells(model)
    while len(dense) * dense_bytes(m * scheme_for(model).steps_per_cell) > WEIGHT_BYTES:
        m //= 2
    return m


def observed_at_nodes(model: Model, output: str, x: Array, noise: Array) -> Array:
    """Compute an output from the unknowns at the nodes."""
    steps = x.shape[1] - 1
    t = nodes(steps, model.horizon)[:, None]
    return end_lost_paths(model.observe(output, x, t, on_grid(noise, steps)), CEILING)


def difference(first: Array, second: Array) -> Array:
    """Subtract on the paths that both have. A fine level may hold fewer than a coarse one."""
    paths = min(first.shape[-1], second.shape[-1])
    return first[..., :paths] - second[..., :paths]


def overall_rms(values: Array) -> float:
    """Give the root mean square over all times and paths that are not lost, or infinity."""
    known = values if np.isfinite(values.sum()) else values[np.isfinite(values)]
    return float(np.sqrt(np.vdot(known, known) / known.size)) if known.size else np.inf


def rms_distance(fine: Array, coarse: Array) -> float:
    """Give the RMS distance at the coarser level's nodes, over all paths."""
    return overall_rms(difference(on_grid(fine, len(coarse) - 1), coarse)[1:])


def median_distance(fine: Array, coarse: Array) -> float:
    """Give the median path's RMS distance at the coarser nodes. A few huge paths cannot move it."""
    gaps = difference(on_grid(fine, len(coarse) - 1), coarse)[1:]
    return median(root_mean_square(gaps), np.inf)


class Convergence(NamedTuple):
    """How fast the levels converge, and the error that is left on the finest."""

    order: float
    error: float
    correlation: float  # of one doubling's change with the next: 1 for a bias, 0 for noise


class _Level(NamedTuple):
    midpoints: dict[str, Array]
    nodes: dict[str, Array]
    absorbed_shift: Array  # for each unknown
    is_aliased: bool


def _is_aliased(model: Model, x: Array) -> bool:
    """Tell whether a periodic integrand swings between a path's nodes, unseen by the grid."""
    t, path = nodes(x.shape[1] - 1, model.horizon), x[..., 0]
    within = irregular(len(t) - 1)
    for term in model.terms:
        if not term.pole_times and any(node.text in _PERIODIC for node in walk(term.integrand)):
            at_nodes = model.integrand_at(term, path, t)
            between = model.integrand_at(
                term, path[:, :-1] + within * np.diff(path), t[:-1] + within * t[1]
            )
            missed = np.mean((between - at_nodes[:-1] - within * np.diff(at_nodes)) ** 2)
            if missed > max(thresholds.UNRESOLVED_SHARE * between.var(), thresholds.ROUNDING):
                return True
    return False


class RefinementStudy:
    """One model on the pilot paths. It keeps its levels, so keep it no longer than one task."""

    def __init__(self, model: Model, method: str = DEFAULT_METHOD) -> None:
        self.model, self.method = model, method  # which solves the finer levels
        self._noise = np.empty((0, 0, 0))
        self._found: dict[tuple[str, int, object], Convergence] = {}
        self._levels: dict[tuple[int, str], _Level] = {}

    def noise(self, steps: int, backend: Backend = NUMPY) -> Array:
        """Give the pilot paths' noises on that many steps."""
        model, paths = self.model, 1
        if model.is_random:
            affordable = thresholds.PILOT_VALUES // (
                steps * (len(model.noises) + len(model.unknowns))
                + model.noises.jump_values(model.horizon)
            )
            paths = min(max(affordable // GROUP, 1) * GROUP, thresholds.PILOT_PATHS)
        if self._noise.shape[1] <= steps or self._noise.shape[2] < paths:
            self._noise = np.empty((0, 0, 0))  # so that both are never in memory together
            self._noise = model.noises.seeded(
                thresholds.PILOT_SEED, range(paths), steps, model.horizon, backend.noise
            )
        return on_grid(self._noise, steps)[..., :paths]

    def _level(self, m: int, method: str) -> _Level:
        if (m, method) not in self._levels:
            check_time()
            model = self.model
            backend = backend_for(model, m, thresholds.PILOT_PATHS if model.is_random else 1)
            noise = self.noise(noise_steps(model, m), backend)
            stepper = Stepper(model, m, method, Points.MIDPOINTS | Points.NODES, backend)
            x, at_nodes, end, overshoot, _ = stepper(noise)
            t, shift = midpoints(m, model.horizon)[:, None], np.nan_to_num(overshoot).mean(axis=1)
            level = _Level({}, {}, shift, _is_aliased(model, at_nodes))
            for key in model.outputs:
                inside = model.observe(key, x, t, noise_at(noise, m, MIDDLE))
                last = model.observe(key, end, model.horizon, noise[:, -1])
                level.midpoints[key] = end_lost_paths(np.vstack([inside, last]), CEILING)
                if method == self.method:  # the others are only ever judged, at their midpoints
                    on_cells = on_grid(at_nodes, m)
                    level.nodes[key] = observed_at_nodes(model, key, on_cells, noise).copy()
            self._levels[m, method] = level
        return self._levels[m, method]

    def at_nodes(self, output: str, m: int) -> Array:
        """Give an output at the nodes of m cells, in the shape (m + 1, paths)."""
        return self._level(m, self.method).nodes[output]

    def at_midpoints(self, output: str, m: int, method: str) -> Array:
        """Give an output at the midpoints of m cells and then at T, in the shape (m + 1, paths)."""
        return self._level(m, method).midpoints[output]

    def absorbed_shift(self, output: str, m: int, method: str, spread: float) -> float:
        """Give how far the mean at T was moved by putting absorbed paths back on their boundary.

        It is relative to the spread, or to the start's distance from the boundary if that is less.
        """
        model, shifts = self.model, self._level(m, method).absorbed_shift
        relative = [
            abs(shifts[unknown]) / (min(spread, abs(model.start[unknown] - value)) or spread)
            for unknown, value, _, _ in model.boundaries
            if model.unknowns[unknown] == output and shifts[unknown]
        ]
        return float(max(relative, default=0.0))

    def is_aliased(self, m: int) -> bool:
        """Tell whether an integrand swings between the nodes of m cells, unseen by them."""
        return self._level(m, self.method).is_aliased

    @np.errstate(all="ignore")
    def convergence(
        self, output: str, m: int, distance: Callable[[Array, Array], float] = rms_distance
    ) -> Convergence:
        """Estimate the error at the nodes of m cells, from that level and the two below it."""
        if known := self._found.get((output, m, distance)):
            return known
        fine, middle, coarse = (self.at_nodes(output, m // k) for k in (1, 2, 4))
        last, before, both = (
            distance(fine, middle),
            distance(middle, coarse),
            distance(fine, coarse),
        )
        order = measured_order(before, last)
        cosine = np.divide(both**2 - last**2 - before**2, 2 * last * before)
        correlation = float(np.clip(np.nan_to_num(cosine), -1, 1))
        found = Convergence(order, last * remainder(order, correlation), correlation)
        return self._found.setdefault((output, m, distance), found)
