"""Running moments, so that memory does not grow with the number of paths."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from solver.core import Array, Estimate


class Moments(NamedTuple):
    """The count and mean of a sample's finite values, and their sums of powers about the mean."""

    size: Array
    mean: Array
    squares: Array
    cubes: Array
    fourths: Array

    @property
    @np.errstate(all="ignore")
    def estimate(self) -> Estimate:
        mean = np.where(self.size > 0, self.mean, np.nan)
        variance = self.squares / np.where(self.size > 1, self.size - 1, np.nan)
        return Estimate(mean, np.sqrt(variance), self.size)

    @property
    @np.errstate(all="ignore")
    def effective_size(self) -> Array:
        """Estimate how many values hold the variance: for a rare event, how often it was seen."""
        return self.squares**2 / self.fourths

    def at(self, *index: int) -> "Moments":
        return Moments(*(part[index] for part in self))

    def _about(self, centre: Array) -> Array:
        """Give the sums of the second, third and fourth powers about another centre."""
        n, _, s2, s3, s4 = self
        d = self.mean - centre
        fourths = s4 + 4 * d * s3 + 6 * d**2 * s2 + n * d**4
        return np.array([s2 + n * d**2, s3 + 3 * d * s2 + n * d**3, fourths])

    def joined(self, other: "Moments") -> "Moments":
        """Give the moments of the two samples taken together."""
        size = self.size + other.size
        mean = self.mean + (other.mean - self.mean) * other.size / np.maximum(size, 1)
        return Moments(size, mean, *(self._about(mean) + other._about(mean)))


def moments_of(values: Array) -> Moments:
    """Compute the moments of the finite values along the last axis."""
    kept = np.isfinite(values)
    all_finite = kept.all()
    size = kept.sum(axis=-1).astype(float)
    mean = (values if all_finite else np.where(kept, values, 0)).sum(axis=-1) / np.maximum(size, 1)
    largest = np.fmax.reduce(values, axis=-1)
    is_constant = (largest == np.fmin.reduce(values, axis=-1)) & (size > 0)
    mean = np.where(is_constant, largest, mean)  # so that rounding gives it no spread
    gaps = values - mean[..., None] if all_finite else np.where(kept, values - mean[..., None], 0)
    squares = gaps * gaps
    powers = squares, squares * gaps, squares * squares
    return Moments(size, mean, *(power.sum(axis=-1) for power in powers))


def all_joined(parts: Iterable[Moments]) -> Moments:
    """Join the moments in the order given, which fixes the result to the last digit."""
    return reduce(Moments.joined, parts)
