"""Sample statistics. NaN marks a lost path; it is counted, not used."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from solver.core.arrays import Array

_FEW = 10  # the most paths that count as a few


class Estimate(NamedTuple):
    """A sample's mean, standard deviation and size. One value has no deviation: NaN."""

    mean: Array
    std: Array
    size: Array

    @property
    def standard_error(self) -> Array:
        return np.asarray(self.std / np.sqrt(np.maximum(self.size, 1)))

    @property
    def margin(self) -> Array:
        """Half the width of the 95% interval of the mean, by Student's t."""
        freedom = np.maximum(self.size - 1, 1)
        is_alike = freedom.size and freedom.min() == freedom.max()  # the quantile is slow
        quantile = stdtrit(freedom.max() if is_alike else freedom, 0.975)
        return np.asarray(quantile * self.standard_error)

    def at(self, *index: int | slice) -> "Estimate":
        return Estimate(self.mean[index], self.std[index], self.size[index])


def estimate(samples: Array) -> Estimate:
    """Estimate the mean and the standard deviation along the last axis."""
    kept = np.isfinite(samples)
    size = kept.sum(axis=-1)
    # Measured from one of its own values, a constant sample has a deviation of exactly 0.
    origin = np.take_along_axis(samples, kept.argmax(axis=-1)[..., None], -1).astype(float)
    with np.errstate(all="ignore"):
        shifted = samples - origin  # the one large copy, which the rest works on in place
        shifted[~kept] = 0
        mean = shifted.sum(axis=-1) / size
        np.subtract(shifted, mean[..., None], out=shifted, where=kept)
        squares = np.square(shifted, out=shifted).sum(axis=-1)
        std = np.where(size > 1, np.sqrt(squares / (size - 1)), np.nan)
    return Estimate(mean + origin[..., 0], std, size)


def running_estimate(samples: Array, sizes: Sequence[int]) -> Estimate:
    """Give the estimate from the first n samples for each n, along a new last axis."""
    parts = np.array([estimate(samples[..., :size]) for size in sizes])
    return Estimate(*np.moveaxis(parts, 0, -1))


def quantiles(samples: Array, levels: Sequence[float]) -> Array:
    """Give np.nanquantile of each row, in the shape (len(levels), rows), but far quicker."""
    ordered = np.sort(samples, axis=1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    position = np.outer(levels, last)
    below = np.floor(position).astype(int)
    rows = np.arange(len(ordered))
    low, high = ordered[rows, below], ordered[rows, np.minimum(below + 1, last)]
    return np.asarray(low + (high - low) * (position - below))


def few_dominate(samples: Array) -> Array:
    """Tell for each row whether a few paths hold so much spread that the interval is too short.

    The few are a twentieth of the paths, or 10 at most. In a normal sample they hold about 15%.
    """
    size = np.isfinite(samples).sum(axis=1)
    deviations = np.nan_to_num(np.abs(samples - quantiles(samples, [0.5]).T))
    running = np.sort(deviations, axis=1)[:, ::-1].cumsum(axis=1)
    few = running[np.arange(len(samples)), np.clip(size // 20, 1, _FEW) - 1]
    largest_share = 0.4 + 6 / np.maximum(size, 1)  # more in a small sample, where chance does more
    return (size >= 20) & (few > largest_share * running[:, -1])
