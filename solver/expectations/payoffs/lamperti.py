"""Lamperti's map, which turns a noise whose size follows a formula into one of a fixed size."""

from typing import NamedTuple

import numpy as np

from solver.core import TINY, Array

# The share by which a noise may change within a step. Beyond it, a straight line no longer
# describes the noise, as beside the zero of a square root.
_MOST_CHANGE = 1 / 2


class Lamperti(NamedTuple):
    """The map for a noise of the size 1 + slope (u - centre), which is exact for a price's."""

    centres: Array
    slopes: Array  # never 0

    @classmethod
    def of_steps(cls, starts: Array, ends: Array, variances: Array, slopes: Array) -> "Lamperti":
        reach = np.maximum(np.abs(ends - starts) / 2, np.sqrt(variances))
        sizes = np.minimum(np.abs(slopes), _MOST_CHANGE / (reach + TINY))
        return cls((starts + ends) / 2, np.copysign(np.maximum(sizes, np.sqrt(TINY)), slopes))

    def __call__(self, values: Array | float) -> Array:
        change = np.maximum(self.slopes * (values - self.centres), np.nextafter(-1, 0))
        return np.asarray(np.log1p(change) / self.slopes)

    def inverse(self, mapped: Array) -> Array:
        return np.asarray(self.centres + np.expm1(self.slopes * mapped) / self.slopes)

    def repeated(self, count: int) -> "Lamperti":
        """Give the same maps for that many parts of each step."""
        return Lamperti(*(np.repeat(values, count, axis=0) for values in self))
