"""Norms, sample statistics and fitted orders. NaN marks a lost path; it is counted, not used."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Array
from solver.walsh import transform

Z_95 = 1.96  # as in the paper
FIRST_FITTED_M = 16

# "coefficients" is the paper's E. "averages" reads that same definition on cell averages.
NORMS = ("coefficients", "max", "rms", "averages")


def error_norms(x: Array, at_midpoints: Array, cell_averages: Array) -> Array:
    """Each path's error in each of NORMS, shape (4, paths)."""
    pointwise, on_average = x - at_midpoints, x - cell_averages
    rms = np.sqrt(np.einsum("ij,ij->j", pointwise, pointwise) / len(x))
    spectrum = transform(on_average, 0)
    peaks = [np.abs(values, out=values).max(axis=0) for values in (spectrum, pointwise, on_average)]
    return np.array([peaks[0] / len(x), peaks[1], rms, peaks[2]])


def trapezoid_averages(fine: Array, m: int) -> Array:
    """Averages over m cells of paths that are known at N + 1 even times."""
    per_cell = (len(fine) - 1) // m
    sums = fine[:-1].reshape(m, per_cell, -1).sum(axis=1)
    return np.asarray((sums + np.diff(fine[::per_cell], axis=0) / 2) / per_cell)


class Estimate(NamedTuple):
    """A sample's mean, standard deviation and size. One value has no deviation: NaN."""

    mean: Array
    std: Array
    size: Array

    @property
    def margin(self) -> Array:
        """Half the width of the 95% interval of the mean."""
        return np.asarray(Z_95 * self.std / np.sqrt(np.maximum(self.size, 1)))

    def at(self, *index: int | slice) -> "Estimate":
        return Estimate(self.mean[index], self.std[index], self.size[index])


def estimate(samples: Array) -> Estimate:
    """Along the last axis."""
    kept = np.isfinite(samples)
    size = kept.sum(axis=-1)
    # Measured from one of its own values, a constant sample has a deviation of exactly 0.
    origin = np.take_along_axis(samples, kept.argmax(axis=-1)[..., None], -1).astype(float)
    with np.errstate(all="ignore"):
        shifted = np.where(kept, samples - origin, 0)
        mean = shifted.sum(axis=-1) / size
        squares = (np.where(kept, shifted - mean[..., None], 0) ** 2).sum(axis=-1)
        std = np.where(size > 1, np.sqrt(squares / (size - 1)), np.nan)
    return Estimate(mean + origin[..., 0], std, size)


def running_estimate(samples: Array, sizes: Sequence[int]) -> Estimate:
    """The estimate from the first n samples for each n, along a new last axis."""
    parts = np.array([estimate(samples[..., :size]) for size in sizes])
    return Estimate(*np.moveaxis(parts, 0, -1))


def quantiles(samples: Array, levels: Sequence[float]) -> Array:
    """Of each row, shape (len(levels), rows). Far quicker than np.nanquantile, and equal to it."""
    ordered = np.sort(samples, axis=1)
    last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
    position = np.outer(levels, last)
    below = np.floor(position).astype(int)
    rows = np.arange(len(ordered))
    low, high = ordered[rows, below], ordered[rows, np.minimum(below + 1, last)]
    return np.asarray(low + (high - low) * (position - below))


def fitted_levels(m: Array, trusted_m: float) -> Array:
    """Which m a slope is fitted on: from 16 up, and only the trusted if there are two."""
    fine = m >= FIRST_FITTED_M
    trusted = fine & (m <= trusted_m)
    return trusted if trusted.sum() >= 2 else fine


def fitted_order(m: Array, errors: Array, floor: float = 0.0) -> float | None:
    """Minus the least-squares slope on log-log axes. Errors below the floor are only rounding."""
    usable = np.isfinite(errors) & (errors > floor)
    if usable.sum() < 2:
        return None
    x, y = np.log(m[usable]), np.log(errors[usable])
    x = x - x.mean()
    return float(-(x @ y) / (x @ x))
