"""The Mittag-Leffler function, which solves fractional relaxation and which SciPy lacks."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from solver.core import Array, check_time

_CONTOUR_NODES = 16
_MAX_CONTOUR_ORDER = 8  # beyond it the series falls fast enough
_MAX_TERMS = 1000
_NEGLIGIBLE = 1e-17  # a term under this share of the largest is lost in rounding
_MAX_CANCELLATION = 1e5  # the largest term over the sum, beyond which too few digits are left


def mittag_leffler(alpha: float, z: ArrayLike) -> Array:
    """Evaluate E_alpha(z) for real z and alpha > 0, with NaN where double precision fails."""
    points = np.asarray(z, dtype=float)
    values = np.full(points.shape, np.nan)
    if alpha > 0:
        cancelling = (points < (0 if alpha <= 1 else -1)) & (alpha <= _MAX_CONTOUR_ORDER)
        if cancelling.any():
            values[cancelling] = _by_contour(alpha, points[cancelling])
        values[~cancelling] = _by_series(alpha, points[~cancelling])
    return values


def _by_contour(alpha: float, z: Array) -> Array:
    """Invert the Laplace transform p^(alpha-1) / (p^alpha - z) along a parabola round the cut.

    For alpha > 1 it has poles too. They are taken out of it, and their residues added.
    """
    step = 3 / _CONTOUR_NODES
    width = np.pi * _CONTOUR_NODES / 12
    odd = np.arange(1, alpha, 2)
    poles = [(-z) ** (1 / alpha) * np.exp(1j * np.pi * k / alpha) for k in (*odd, *-odd)]
    total = np.zeros(z.shape)
    for node in range(_CONTOUR_NODES + 1):
        root = 1 + 1j * node * step
        p = width * root**2
        transform = p ** (alpha - 1) / (p**alpha - z) - sum(1 / (p - q) for q in poles) / alpha
        term = (np.exp(p) * root * transform).real
        total += term if node == 0 else 2 * term
    return total * (width * step / np.pi) + sum(np.exp(q).real for q in poles) / alpha


def _by_series(alpha: float, z: Array) -> Array:
    total, largest, size = np.ones(z.shape), np.ones(z.shape), np.ones(z.shape)
    with np.errstate(all="ignore"):
        log_size, sign = np.log(np.abs(z)), np.sign(z)
        for k in range(1, _MAX_TERMS):
            check_time()
            size = np.exp(k * log_size - gammaln(alpha * k + 1))
            total += size * sign if k % 2 else size
            largest = np.maximum(largest, size)
            if not (size > _NEGLIGIBLE * largest).any():
                break
    cancelled = largest > _MAX_CANCELLATION * np.maximum(np.abs(total), 1)
    return np.where(cancelled | (size > _NEGLIGIBLE * largest), np.nan, total)
