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
from solver.expectations.payoffs.lamperti import Lamperti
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
    lamperti: Lamperti | None = None  # unless that volatility is the same all along a step

    def at(self, places: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        """Give some steps' starts, ends and variances. They are not mapped by Lamperti."""
        return self.starts[places], self.ends[places], self.variances[places]

    def _mapped(self, values: Array | float) -> Array:
        return self.lamperti(values) if self.lamperti else np.asarray(values)

    def divided(self, bends: Array) -> "Steps":
        """Cut each step into equal parts, at points that lie that far from its chord."""
        parts, (_, paths) = len(bends) + 1, self.starts.shape
        shares = np.arange(1, parts)[:, None, None] / parts
        first = self._mapped(self.starts)
        inside = first + shares * (self._mapped(self.ends) - first) + bends
        inside = self.lamperti.inverse(inside) if self.lamperti else inside
        starts = np.stack([self.starts, *inside], axis=1).reshape(-1, paths)
        ends = np.concatenate([starts[1:], self.ends[-1:]])
        variances = np.repeat(self.variances / parts, parts, axis=0)
        return Steps(starts, ends, variances, self.lamperti and self.lamperti.repeated(parts))

    def free_maxima(self, exponentials: Array) -> Array:
        """Draw a Brownian bridge's maximum in each step, from standard exponential numbers."""
        starts, ends = self._mapped(self.starts), self._mapped(self.ends)
        spread = np.sqrt((ends - starts) ** 2 + 2 * self.variances * exponentials)
        maxima = np.asarray((starts + ends + spread) / 2)
        if self.lamperti is None:
            return maxima
        return np.maximum(self.lamperti.inverse(maxima), np.maximum(self.starts, self.ends))

    def chances_to_pass(self, level: float) -> Array:
        """Give the chance that each step's free bridge passes a level beyond both of its ends."""
        there = self._mapped(level)
        product = (self._mapped(self.starts) - there) * (self._mapped(self.ends) - there)
        return np.asarray(np.exp(-2 * np.abs(product) / (self.variances + TINY)))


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
    distance = np.minimum(np.abs(unknown.starts - wall.level), np.abs(unknown.ends - wall.level))
    first, last = on_wall.starts, on_wall.ends
    headroom = ties.tied_sum(first, -formula.starts), ties.tied_sum(last, -formula.ends)
    rises = np.minimum(*headroom) >= 0
    is_near = distance <= _REACH * np.sqrt(unknown.variances)
    is_blurred = on_wall.variances > _MOST_ALONG_WALL * formula.variances
    return Approach(
        not wall.reflects,  # a reset ends the step's continuous piece on the wall too
        is_on_wall=distance == 0,
        chances=unknown.chances_to_pass(wall.level),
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
