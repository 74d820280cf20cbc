"""The largest value of a formula within a step, where a wall is near.

Let a free bridge pass a level with the chance p, and the wall behind that level with the chance w.
By the method of images, a path that the wall reflects passes the level with the chance
(p + w)/(1 + w), and one that the wall has not absorbed with (p - w)/(1 - w).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.core import TINY, Array
from solver.equations import Wall
from solver.language import ties

_REACH = 4  # standard deviations of a step; a bridge goes further from both ends once in e^32
# Of a formula's variance, the most that may move it along the wall. Up to about this share, a
# ceiling that ignores that motion errs less than a bridge that ignores the wall.
_MOST_ALONG_WALL = 1 / 3


class Steps(NamedTuple):
    """A formula on the noise's grid. Each array has the shape (steps, paths)."""

    starts: Array
    ends: Array
    variances: Array  # its squared volatility, times the step's length

    def free_maxima(self, exponentials: Array) -> Array:
        """Draw a Brownian bridge's maximum in each step, from standard exponential numbers."""
        rise = self.ends - self.starts
        spread = np.sqrt(rise**2 + 2 * self.variances * exponentials)
        return np.asarray((self.starts + self.ends + spread) / 2)


class Approach(NamedTuple):
    """How a formula nears one wall. Each array has the shape (steps, paths)."""

    absorbs: bool
    is_on_wall: Array  # at one of the step's ends
    chances: Array  # that a free bridge of the unknown would pass the wall
    ceilings: Array  # the formula's value on the wall
    is_limited: Array  # the wall is near, and the formula rises towards it
    is_blurred: Array  # it would be limited, but other noises move the ceiling too much


def approach(wall: Wall, unknown: Steps, formula: Steps, on_wall: Steps) -> Approach:
    """Describe how a formula nears a wall. ``on_wall`` is the formula with its unknown there."""
    start, end = np.abs(unknown.starts - wall.level), np.abs(unknown.ends - wall.level)
    distance = np.minimum(start, end)
    first, last = on_wall.starts, on_wall.ends
    headroom = ties.tied_sum(first, -formula.starts), ties.tied_sum(last, -formula.ends)
    rises = np.minimum(*headroom) >= 0
    is_near = distance <= _REACH * np.sqrt(unknown.variances)
    is_blurred = on_wall.variances > _MOST_ALONG_WALL * formula.variances
    return Approach(
        not wall.reflects,  # a reset ends the step's continuous piece on the wall too
        is_on_wall=distance == 0,
        chances=np.exp(-2 * start * end / (unknown.variances + TINY)),
        ceilings=np.maximum(first, last),
        is_limited=rises & is_near & ~is_blurred,
        is_blurred=rises & is_near & is_blurred & (unknown.variances > 0),
    )


def maxima_near_walls(formula: Steps, approaches: Sequence[Approach], exponentials: Array) -> Array:
    """Draw a formula's maximum in each step, from standard exponential numbers."""
    if not approaches:
        return formula.free_maxima(exponentials)
    uniforms = np.exp(-exponentials)
    # Set (p ± w)/(1 ± w) equal to the uniform numbers, and solve for the free bridge's p.
    shift = sum((1 if a.absorbs else -1) * np.where(a.is_limited, a.chances, 0) for a in approaches)
    return formula.free_maxima(-np.log(np.clip(uniforms + (1 - uniforms) * shift, TINY, 1)))


def stopped_at_walls(maxima: Array, approaches: Sequence[Approach], exponentials: Array) -> Array:
    """Make a formula's maxima come to their ceilings just where the path meets the wall."""
    for wall in approaches:
        short_of_it = np.minimum(maxima, np.nextafter(wall.ceilings, -np.inf))
        maxima = np.where(wall.is_limited, short_of_it, maxima)
    for wall in approaches:
        is_met = wall.is_on_wall
        if not wall.absorbs:
            is_met = np.exp(-exponentials) < 2 * wall.chances / (1 + wall.chances)
        maxima = np.where(wall.is_limited & is_met, np.maximum(maxima, wall.ceilings), maxima)
    return maxima
