"""Each path's lagged products and spectra, and curves over all paths with their 95% bands.

Values have the shape (times, paths).
"""

from typing import NamedTuple

import numpy as np

from solver import walsh
from solver.accuracy import thresholds
from solver.core import Array, estimate


def second_half(values: Array) -> Array:
    return values[len(values) // 2 :]


def usable_lags(count: int) -> Array:
    """Give the lags that still leave a quarter of that many values to average."""
    return np.arange(3 * count // 4)


def lagged_moments(y: Array, lags: Array) -> tuple[Array, Array]:
    """Average y(t) y(t + τ) over t for each lag, and likewise (y(t)² + y(t + τ)²)/2.

    The ratio of the two lies between -1 and 1, even if the variance changes in time.
    """
    count = len(y)
    products = np.fft.irfft(np.abs(np.fft.rfft(y, 2 * count, axis=0)) ** 2, axis=0)[lags]
    running = np.concatenate([np.zeros_like(y[:1]), np.cumsum(y**2, axis=0)])
    squares = (running[count - lags] + running[count] - running[lags]) / 2
    pairs = (count - lags)[:, None]
    return products / pairs, squares / pairs


def fourier_power(y: Array, duration: float) -> Array:
    """Give the one-sided periodogram at 1, 2, … cycles in the duration, under Hann's taper."""
    count = len(y)
    taper = np.sin(np.pi * (np.arange(count)[:, None] + 0.5) / count) ** 2
    amplitudes = np.fft.rfft(taper * y, axis=0)[1 : count // 2]
    return 2 * duration / count * np.abs(amplitudes) ** 2 / np.sum(taper**2)


def walsh_power(y: Array, duration: float) -> Array:
    """Give the power in the two Walsh functions that have 1, 2, … pairs of sign changes.

    A square wave also responds to slower oscillations, so this spectrum has echoes and steps that
    Fourier's lacks.
    """
    count = len(y)
    changes = np.arange(count)
    # The function with that many sign changes has their Gray code as its place in Paley order.
    squares = (walsh.transform(y, axis=0)[changes ^ (changes >> 1)] / count) ** 2
    return duration * (squares[1:-1:2] + squares[2::2])


class Banded(NamedTuple):
    """A curve with its band, which holds at each point apart. One path gives no band: NaN."""

    x: Array
    value: Array
    low: Array
    high: Array


def mean_curve(x: Array, samples: Array) -> Banded:
    """Average over the paths, which run along the last axis."""
    average = estimate(samples)
    return Banded(x, average.mean, average.mean - average.margin, average.mean + average.margin)


@np.errstate(all="ignore")
def ratio_curve(x: Array, numerators: Array, denominators: Array) -> Banded:
    """Divide one mean over the paths by another, with a band by the delta method."""
    scale = estimate(denominators).mean
    ratio = estimate(numerators).mean / scale
    margin = estimate(numerators - ratio[:, None] * denominators).margin / scale
    return Banded(x, ratio, ratio - margin, ratio + margin)


def share_curve(x: Array, counts: Array, paths: int, per: Array | float = 1.0) -> Banded:
    """Give counts as shares of the paths, with Wilson's interval, all divided by ``per``."""
    z = thresholds.Z_95
    size = paths + z**2
    centre = (counts + z**2 / 2) / size
    margin = z * np.sqrt(counts * (paths - counts) / paths + z**2 / 4) / size
    low, high = np.maximum(centre - margin, 0), np.minimum(centre + margin, 1)
    return Banded(x, counts / paths / per, low / per, high / per)
