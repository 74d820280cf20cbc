"""The extremes of a Brownian bridge between its ends, which decide whether it meets a wall.

A step d with the variance v dips below its start by (√(d² + 2 v E) - d) / 2, where E is
exponential. E is read from late digits of the noise, which say nothing about its increments, so a
path stays a function of its noise alone.
"""

import numpy as np
from scipy.special import xlogy

from solver.core import Array

# A table, as a logarithm would take longer than the rest of a cell. With this many values, no
# chance of meeting a wall is off by more than about 1 in 8,000.
TABLE_SIZE = 2**12
# The noise's increments times this pass the table's size many times, even on the finest grid.
MAGNIFICATION = 2.0**32


def _exponentials() -> Array:
    """Give the exponential law's mean on each of some intervals of equal probability."""
    beyond = np.linspace(1, 0, TABLE_SIZE + 1)
    return np.asarray(np.diff(xlogy(beyond, beyond) - beyond) * TABLE_SIZE)


EXPONENTIALS = _exponentials()


def exponential(magnified: Array) -> Array:
    """Give E from the last binary digits of a whole number."""
    return np.asarray(EXPONENTIALS[np.asarray(magnified).astype(np.int64) & (TABLE_SIZE - 1)])


def reflected(start: Array, step: Array, variance: Array, magnified: Array) -> Array:
    """Give the end of a step that is pushed up by as much as its bridge dips below 0."""
    lifted = (step + np.sqrt(step * step + 2 * variance * exponential(magnified))) * 0.5
    return np.where(lifted > start + step, lifted, start + step)
