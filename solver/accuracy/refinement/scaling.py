"""Carry the pilot's error over to other paths, which a heavy tail can make far larger or smaller.

A path's error is taken to grow in proportion to how far it moves.
"""

import numpy as np

from solver.accuracy.refinement.pilot import overall_rms
from solver.accuracy.refinement.thresholds import COARSE_CELLS
from solver.core import Array, root_mean_square


def _motions(values: tuple[Array, Array]) -> Array:
    """Give each path's RMS move between some evenly spaced midpoints, and from the last to T."""
    x, end = values
    some = np.vstack([x[:: max(len(x) // COARSE_CELLS, 1)], end])
    return root_mean_square(np.diff(some, axis=0))


@np.errstate(all="ignore")
def usual_motion(values: tuple[Array, Array], errors: Array) -> float:
    """Give the RMS motion of a sample whose error would be the pilot's, or NaN if none tells.

    That is not the pilot's own motion, as its largest path may have been a lucky one.
    """
    motions, sizes = _motions(values), root_mean_square(errors)
    moving = (motions > 0) & np.isfinite(motions + sizes)
    squared_share = np.sum(sizes[moving] ** 2 / motions[moving]) / np.sum(motions[moving])
    return float(overall_rms(sizes) / np.sqrt(squared_share))


@np.errstate(all="ignore")
def error_factors(values: tuple[Array, Array], motion: float) -> Array:
    """Give each path's likely error as a multiple of the pilot's, from the usual motion."""
    factors = _motions(values) / motion
    return np.where(np.isfinite(factors), factors, 1.0) if factors.any() else np.ones(len(factors))
