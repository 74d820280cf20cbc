"""Curves that are estimated from paths, with their 95% sampling bands."""

from typing import NamedTuple

import numpy as np

from solver.accuracy import thresholds
from solver.core import Array, estimate


class Banded(NamedTuple):
    """A curve with its band, which holds at each point apart. One path gives no band: NaN."""

    x: Array
    value: Array
    low: Array
    high: Array


def mean_curve(x: Array, samples: Array) -> Banded:
    """Average over the paths, which run along the last axis."""
    found = estimate(samples)
    return Banded(x, found.mean, found.mean - found.margin, found.mean + found.margin)


@np.errstate(all="ignore")
def ratio_curve(x: Array, numerators: Array, denominators: Array) -> Banded:
    """Divide one mean over the paths by another, with a band by the delta method."""
    scale = estimate(denominators).mean
    ratio = estimate(numerators).mean / scale
    margin = estimate(numerators - ratio[:, None] * denominators).margin / scale
    return Banded(x, ratio, ratio - margin, ratio + margin)


def share_curve(x: Array, counts: Array, paths: int, per: Array | float = 1.0) -> Banded:
    """Give counts as shares of the paths, with Wilson's interval, all divided by ``per``."""
    size = paths + thresholds.Z_95**2
    centre = (counts + thresholds.Z_95**2 / 2) / size
    margin = (
        thresholds.Z_95 * np.sqrt(counts * (paths - counts) / paths + thresholds.Z_95**2 / 4) / size
    )
    low, high = np.maximum(centre - margin, 0), np.minimum(centre + margin, 1)
    return Banded(x, counts / paths / per, low / per, high / per)
