"""The error from the grid, extrapolated from how the mean changed over coarser grids."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Array

_ORDERS = np.arange(0.15, 2.01, 0.01)
_LEEWAY = 0.25  # how far the measured order may be from the expected one without evidence


class Bias(NamedTuple):
    value: float  # the mean on the finest grid, less the true one
    order: float  # the weak order: the bias falls as m^-order
    is_clear: bool  # whether the changes stand out from their sampling errors
    is_shrinking: bool = True


@np.errstate(all="ignore")
def estimate_bias(changes: Array, errors: Array, expected_order: float) -> Bias:
    """Fit a power law to the mean's changes, and extrapolate the finest grid's bias from it.

    ``changes`` holds the change at each doubling of m, the finest first, and ``errors`` holds
    their sampling errors.
    """
    known = np.logical_and.accumulate(np.isfinite(changes) & np.isfinite(errors))
    changes, errors = changes[known], errors[known]
    if not len(changes) or not changes.any():
        return Bias(0.0 if len(changes) else np.nan, expected_order, False)
    # The power law is only asymptotic, so a coarser grid counts for less.
    levels = np.arange(len(changes))
    uncertainties = (
        np.hypot(errors, np.abs(changes) * 0.04 * 3.0**levels) + 1e-9 * np.abs(changes).max()
    )
    shapes = 2 ** np.outer(_ORDERS, levels) / uncertainties
    sizes = shapes @ (changes / uncertainties) / (shapes**2).sum(axis=1)
    misfits = ((changes / uncertainties - sizes[:, None] * shapes) ** 2).sum(axis=1)
    best = int((misfits + ((_ORDERS - expected_order) / _LEEWAY) ** 2).argmin())
    order = float(_ORDERS[best])
    is_clear = abs(changes[0]) > 3 * errors[0]
    grows = len(changes) > 1 and abs(changes[0]) - abs(changes[1]) > 3 * np.hypot(*errors[:2])
    return Bias(float(-sizes[best] / (2**order - 1)), order, bool(is_clear), not grows)
