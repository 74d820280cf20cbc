"""Fractional Brownian motion from the draws that Lévy's construction would use.

With the times in that order, the Cholesky factor for a coarse grid is the top left corner of that
for a fine one. So all grids share their paths, and H = 1/2 gives the Brownian path itself.
"""

import numpy as np
from scipy.linalg import solve_triangular

from solver.core import Array, EquationError, check_time, grid_arrays

MAX_STEPS = 4096  # the factor's cost grows as the cube of this, and its size as the square
MIN_HURST, MAX_HURST = 0.01, 0.99
_PANEL = 256  # rows of the factor that are computed and kept together


def _levy_order(steps: int) -> Array:
    """List a grid's nodes in the order of Lévy's construction: the end, the middle, and so on."""
    gaps = (steps >> level for level in range(steps.bit_length() - 1))
    return np.concatenate([[steps], *(np.arange(gap // 2, steps, gap) for gap in gaps)])


def _next_panel(hurst: float, above: list[Array]) -> Array:
    """Compute the factor's next rows, up to the diagonal, from the panels above them."""
    first, order = len(above) * _PANEL, _levy_order(MAX_STEPS)
    rows, columns = order[first : first + _PANEL, None], order[: first + _PANEL]
    half_variance = (np.arange(MAX_STEPS + 1) / MAX_STEPS) ** (2 * hurst) / 2
    panel = half_variance[rows] + half_variance[columns] - half_variance[np.abs(rows - columns)]
    for start, other in zip(range(0, first, _PANEL), above, strict=True):
        check_time()
        block = panel[:, start : start + _PANEL]
        block -= panel[:, :start] @ other[:, :start].T
        block[:] = solve_triangular(other[:, start:], block.T, lower=True, check_finite=False).T
    schur_complement = panel[:, first:] - panel[:, :first] @ panel[:, :first].T
    try:
        panel[:, first:] = np.linalg.cholesky(schur_complement)
    except np.linalg.LinAlgError:
        raise EquationError("m", f"is too large for fbm({hurst:g}); lower m or H") from None
    return panel


def _factor(hurst: float, steps: int) -> list[Array]:
    """Give the Cholesky factor of the covariance on [0, 1] in Lévy's order, as panels of rows."""
    panels: list[Array] = []
    for first in range(0, steps, _PANEL):
        panel = grid_arrays.get(("fbm", hurst, first))
        if panel is None:
            panel = _next_panel(hurst, panels)
            grid_arrays.put(("fbm", hurst, first), panel, panel.nbytes)
        panels.append(panel)
    return panels


def fractional_paths(hurst: float, draws: Array, horizon: float) -> Array:
    """Turn normal draws of shape (steps, paths) into paths at steps + 1 even times."""
    steps = len(draws)
    if steps > MAX_STEPS:
        cause = f"is too large: fractional noise is limited to {MAX_STEPS:,} half cells"
        raise EquationError("m", cause)
    result, order = np.zeros((steps + 1, draws.shape[1])), _levy_order(steps)
    for first, panel in zip(range(0, steps, _PANEL), _factor(hurst, steps), strict=True):
        stop = first + _PANEL
        result[order[first:stop]] = horizon**hurst * (panel[:steps, :steps] @ draws[:stop])
    return result
