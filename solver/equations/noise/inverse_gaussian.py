"""The inverse Gaussian law, which is that of the time at which a drifting noise meets a level.

It is drawn by its quantiles, as a smooth and increasing function of one normal variable. The usual
method chooses between two roots at random. That jump would spoil Sobol' points, and would part
the paths of two grids that share their noise.
"""

from functools import cache

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from solver.core import Array

# The table has a column for each normal value, and a row for each variation c, which is the
# standard deviation over the mean. The rows are evenly spaced in 1/sqrt(1 + c).
REACH, _COLUMNS, _ROWS = 8.0, 512, 256
MAX_VARIATION = 1e4  # within the last rows. Such a variable is nearly 0 all but always


def _quantiles(variation: float, normals: Array) -> Array:
    """Invert the distribution function, whose smaller tail is written so as not to underflow."""
    logs = np.linspace(-2, 2, 3000) * np.arcsinh(0.6 * REACH * variation)
    y, z = 2 * np.sinh(logs / 2) / variation, 2 * np.cosh(logs / 2) / variation
    tails = np.exp(-(y**2) / 2) * (erfcx(np.abs(y) / 2**0.5) - np.sign(y) * erfcx(z / 2**0.5)) / 2
    return np.asarray(np.exp(np.interp(normals, -np.sign(y) * ndtri(tails), logs)))


@cache
def quantile_table() -> Array:
    """Give (X - 1)(1 + c)/c for X of mean 1, which stays smooth as c tends to 0 and to infinity."""
    normals = np.linspace(-REACH, REACH, _COLUMNS + 1)
    # The mean of a row that is read along straight lines. Making it exact keeps a martingale one.
    ramps = normals * ndtr(normals) + np.exp(-(normals**2) / 2) / np.sqrt(2 * np.pi)
    left_half = np.diff(ramps, 2, prepend=0)[: _COLUMNS // 2 + 1]
    weights = np.concatenate([left_half, left_half[-2::-1]])
    rows = [normals]
    for variation in (1 - np.arange(1, _ROWS) / _ROWS) ** -2 - 1:
        quantiles = _quantiles(variation, normals)
        rows.append((quantiles / np.average(quantiles, weights=weights) - 1) * (1 + 1 / variation))
    return np.array(rows)


def _interpolated(rows: Array, columns: Array) -> Array:
    """Read the table between its entries. A position that is NaN gives NaN."""
    table, row, column = quantile_table().ravel(), np.floor(rows), np.floor(columns)
    corner, across = (row * (_COLUMNS + 1) + column).astype(np.intp), columns - column

    def along_row(start: int) -> Array:
        left = table[start:].take(corner, mode="clip")
        return np.asarray(left + across * (table[start + 1 :].take(corner, mode="clip") - left))

    upper = along_row(0)
    return np.asarray(upper + (rows - row) * (along_row(_COLUMNS + 1) - upper))


@np.errstate(invalid="ignore")
def standardised(normal: Array, variation: Array) -> Array:
    """Give (X - mean) / deviation for the inverse Gaussian X at the same quantile as ``normal``.

    ``variation`` is X's standard deviation over its mean, and at most MAX_VARIATION.
    """
    scale = 1 / (1 + variation)
    columns = (normal.clip(-REACH, REACH) + REACH) * (_COLUMNS / REACH / 2)
    return np.asarray(scale * _interpolated(_ROWS - _ROWS * np.sqrt(scale), columns))


def with_mean_one(normal: Array, variation: Array) -> Array:
    """Give the inverse Gaussian variable of mean 1 at the same quantile as ``normal``."""
    variation = np.minimum(variation, MAX_VARIATION)
    return np.asarray(np.maximum(1 + variation * standardised(normal, variation), 0))
