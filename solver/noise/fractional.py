"""Fractional Brownian motion from the draws that Lévy's construction would use.

With the times in that order, the Cholesky factor for a coarse grid is the top left corner of that
for a fine one. So all grids share their paths, and H = 1/2 gives the Brownian path itself.
"""

import numpy as np
from scipy.linalg import LinAlgError, blas, cholesky

from solver.arrays import Array
from solver.cache.lru import SizedCache
from solver.errors import EquationError

MAX_STEPS = 4096  # the factor's cost grows as the cube of this, and its size as the square
MIN_HURST, MAX_HURST = 0.01, 0.99

_factors: SizedCache[Array] = SizedCache(140 * 2**20)


def _levy_order(steps: int) -> Array:
    """List a grid's nodes in the order of Lévy's construction: the end, the middle, and so on."""
    gaps = (steps >> level for level in range(steps.bit_length() - 1))
    return np.concatenate([[steps], *(np.arange(gap // 2, steps, gap) for gap in gaps)])


def _factor(hurst: float, steps: int) -> Array:
    """Give the Cholesky factor of the covariance on [0, 1], with the times in Lévy's order."""
    factor = _factors.get((hurst, steps))
    if factor is None:
        order = _levy_order(steps)
        half_variance = (np.arange(steps + 1) / steps) ** (2 * hurst) / 2
        ordered = half_variance[order]
        covariance = np.empty((steps, steps))
        for row, time in enumerate(order):
            covariance[row] = ordered[row] + ordered - half_variance[np.abs(order - time)]
        try:
            factor = cholesky(covariance.T, lower=True, overwrite_a=True, check_finite=False)
        except LinAlgError:
            raise EquationError("m", f"is too large for fbm({hurst:g}); lower m or H") from None
        _factors.put((hurst, steps), factor, factor.nbytes)
    return factor


def fractional_paths(hurst: float, draws: Array, horizon: float) -> Array:
    """Turn normal draws of shape (steps, paths) into paths at steps + 1 even times."""
    steps = len(draws)
    if steps > MAX_STEPS:
        raise EquationError(
            "m", f"is too large: fractional noise is limited to {MAX_STEPS:,} half cells"
        )
    result = np.zeros((steps + 1, draws.shape[1]))
    scaled = blas.dtrmm(horizon**hurst, _factor(hurst, steps), draws.T, side=1, lower=1, trans_a=1)
    result[_levy_order(steps)] = scaled.T
    return result
