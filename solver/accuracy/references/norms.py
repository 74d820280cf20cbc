"""The sizes of an error along one path."""

import numpy as np

from solver.core import Array, root_mean_square
from solver.walsh import transform

# "coefficients" is the paper's E. "averages" reads that same definition on cell averages.
NORMS = ("coefficients", "max", "rms", "averages")
RMS = NORMS.index("rms")


def error_norms(pointwise: Array, on_average: Array) -> Array:
    """Measure each path's errors at points and in cell averages by all NORMS: shape (4, paths)."""
    rms, spectrum = root_mean_square(pointwise), transform(on_average, 0)
    peaks = [np.abs(values).max(axis=0) for values in (spectrum, pointwise, on_average)]
    return np.array([peaks[0] / len(on_average), peaks[1], rms, peaks[2]])


def trapezoid_averages(fine: Array, m: int) -> Array:
    """Average paths that are known at N + 1 even times over each of m cells."""
    per_cell = (len(fine) - 1) // m
    sums = fine[:-1].reshape(m, per_cell, -1).sum(axis=1)
    return np.asarray((sums + np.diff(fine[::per_cell], axis=0) / 2) / per_cell)
