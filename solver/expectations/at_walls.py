"""Keep a bridge from passing a wall, and draw whether it meets one that reflects."""

from typing import NamedTuple

import numpy as np

from solver.arrays import TINY, Array
from solver.equations.model import Wall
from solver.verification.thresholds import ROUNDING

_REACH = 4  # standard deviations of a step; a bridge goes further from both ends once in e^32


class Steps(NamedTuple):
    """A formula on the noise's grid. Each array has the shape (steps, paths)."""

    starts: Array
    ends: Array
    variances: Array  # its squared volatility, times the step's length


def _touches(start: Array, end: Array, variances: Array, exponentials: Array) -> Array:
    """Draw whether a reflected path meets its wall within each step, from its ends' distances.

    If a free bridge would with the chance p, it does with 2p/(1 + p), as it may have been turned.
    """
    chance = np.exp(-2 * start * end / (variances + TINY))
    return np.asarray(np.exp(-exponentials) < 2 * chance / (1 + chance))


def maxima_at_wall(
    wall: Wall, unknown: Steps, formula: Steps, on_wall: Array, maxima: Array, exponentials: Array
) -> Array:
    """Correct a formula's maxima in the steps that are near a wall, where it rises towards that.

    ``on_wall`` is a column of its values on the wall, at each node's time.
    """
    # A level that is on the wall but for rounding, as 0.3/3 is on 0.1, counts as on it.
    rounding = ROUNDING * abs(wall.level)
    on_wall = np.where(np.abs(on_wall) <= rounding, 0.0, on_wall)
    gaps = on_wall[:-1] - formula.starts, on_wall[1:] - formula.ends
    distance = np.minimum(np.abs(unknown.starts - wall.level), np.abs(unknown.ends - wall.level))
    is_near = distance <= _REACH * np.sqrt(unknown.variances)
    is_limited = is_near & (np.minimum(*gaps) >= -rounding)
    ceilings = np.maximum(on_wall[:-1], on_wall[1:])
    if wall.absorbs:
        is_met = distance == 0  # the scheme has said who arrives
    else:
        start, end = np.maximum(gaps, 0)
        is_met = _touches(start, end, formula.variances, exponentials)
    short_of_it = np.minimum(maxima, np.nextafter(ceilings, -np.inf))
    return np.where(is_limited, np.where(is_met, ceilings, short_of_it), maxima)
