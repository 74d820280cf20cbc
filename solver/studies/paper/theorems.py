"""How well Walsh functions approximate f and the kernels: the paper's first two theorems."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.core import Array, midpoints, nodes
from solver.equations import Forcing, Kernel
from solver.stepping import Sampling, weight_table, whole_cells
from solver.walsh import cell_averages_2d

LEVELS = np.array([2, 4, 8, 16, 32, 64])
_FINE = 512  # the cells of the grid that stands for the continuum
_BOUNDED_GROWTH = 1.1  # a slope that refining raises by a larger factor is taken as unbounded


class TheoremCheck(NamedTuple):
    """The root mean square error at each of LEVELS, and its bound, or None if not Lipschitz."""

    error: Array
    bound: Array | None


def _lipschitz(sample: Callable[[Array], Array], horizon: float) -> float | None:
    """Estimate the Lipschitz constant on a fine grid, or give None if refining still raises it."""

    def steepest(steps: int) -> float:
        values = sample(nodes(steps, horizon)[:-1])
        corner = (slice(steps - 1),) * values.ndim
        squares = sum((np.diff(values, axis=k)[corner] ** 2 for k in range(values.ndim)), 0.0)
        slopes = np.sqrt(squares) * steps / horizon
        return float(np.max(slopes, initial=0, where=np.isfinite(slopes)))

    with np.errstate(all="ignore"):
        coarse, fine = steepest(_FINE // 4), steepest(_FINE)
    return fine if fine <= _BOUNDED_GROWTH * coarse else None


def _projection_errors(values: Array) -> Array:
    """Give the root mean square error of the cell averages at each of LEVELS.

    ``values`` are at the fine grid's midpoints, and any that are not finite are left out.
    """
    known = np.isfinite(values)
    errors = []
    for m in LEVELS.tolist():
        shape = (m, _FINE // m) * values.ndim
        within = tuple(range(1, 2 * values.ndim, 2))
        cells = np.where(known, values, 0).reshape(shape)
        mask = known.reshape(shape)
        means = cells.sum(within, keepdims=True) / np.maximum(mask.sum(within, keepdims=True), 1)
        errors.append(np.sqrt((((cells - means) * mask) ** 2).sum() / known.sum()))
    return np.array(errors)


def check_forcing(f: Forcing, noises: Array) -> TheoremCheck:
    """Compare the error of f's Walsh series with the bound C h.

    f is read on one path of each noise, given at 2 * 512 + 1 times.
    """
    values = f(midpoints(_FINE, f.horizon), noises[:, 1::2])
    is_rough = f.is_random and not f.is_steady  # a random start is constant on each path
    slope = None if is_rough else _lipschitz(lambda t: f.noise_free(t, f.horizon), f.horizon)
    bound = None if slope is None else slope * f.horizon / LEVELS
    return TheoremCheck(_projection_errors(values), bound)


def on_square(kernel: Kernel, times: Array) -> Array:
    """Evaluate k(s, t) with s first. A singular or partly undefined kernel is NaN for s ≥ t."""
    values = kernel(times[:, None], times)
    if kernel.exponent or not np.isfinite(values).all():
        return np.where(times[:, None] < times, values, np.nan)
    return values


@lru_cache(maxsize=64)
def check_kernel(kernel: Kernel) -> TheoremCheck:
    """Compare the error of a kernel's Walsh series with the bound sqrt(2) L h."""
    slope = _lipschitz(lambda times: on_square(kernel, times), kernel.horizon)
    bound = None if slope is None else np.sqrt(2) * slope * kernel.horizon / LEVELS
    values = on_square(kernel, midpoints(_FINE, kernel.horizon))
    return TheoremCheck(_projection_errors(values), bound)


def kernel_matrix(kernel: Kernel, m: int) -> Array:
    """Give the kernel's cell averages with s first, including those for s > t where defined."""
    with np.errstate(all="ignore"):
        unused = cell_averages_2d(kernel, m, kernel.horizon)
    if np.isnan(on_square(kernel, midpoints(8, kernel.horizon))).any():
        unused[:] = np.nan
    used = weight_table(kernel, m, Sampling.AVERAGE).near(0, m).T
    matrix = np.where(np.triu(np.ones((m, m), dtype=bool), 1), used, unused)
    np.fill_diagonal(matrix, whole_cells(kernel, m))
    return matrix
