"""From the changes between levels to the error that is left, for paths and for means."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.accuracy.refinement.thresholds import MAX_ORDER, MIN_ORDER
from solver.core import Array

POWER_LAW_UNCERTAINTY = 0.3  # of an extrapolated bias, which an order off by 0.2 moves this much


@np.errstate(all="ignore")
def measured_order(before: float, last: float) -> float:
    """Give the order at which the changes fell from one doubling to the next."""
    return float(np.clip(np.nan_to_num(np.log2(before) - np.log2(last)), MIN_ORDER, MAX_ORDER))


def power_law(m: ArrayLike, sizes: Array) -> tuple[float, Array]:
    """Fit sizes by a multiple of m^-order. Give the order, and the residuals in doublings."""
    x, y = np.log2(m) - np.log2(m).mean(), np.log2(sizes)
    slope = (x @ y) / (x @ x)
    return float(-slope), y - y.mean() - slope * x


def remainder(order: float, correlation: float = 1.0) -> float:
    """Give the size of the sum of all further changes, as a multiple of the last one.

    They are taken to shrink by the ratio q = 2^-order, and to follow each other with that
    correlation. Their squares then sum to q²/(1 - q²), and their products add the rest.
    """
    ratio = 2**-order
    squares = ratio**2 / (1 - ratio**2)
    if correlation > 0:  # a bias, which all later changes share
        return math.sqrt(squares * (1 + correlation * ratio) / (1 - correlation * ratio))
    # Each level's own noise, which only the next change takes back.
    return math.sqrt(max(squares * (1 + 2 * correlation * ratio), ratio**2 / (1 + ratio**2)))


class Change(NamedTuple):
    """How a mean moved when the cells were doubled."""

    mean: float
    margin: float  # of its 95% sampling interval

    @property
    def is_clear(self) -> bool:
        return abs(self.mean) > self.margin


class Bias(NamedTuple):
    """A grid's mean less the true one, and how well that is known."""

    value: float = math.nan
    noise: float = math.nan  # the 95% sampling margin of the value
    extrapolation_error: float = math.nan  # as the changes follow no exact power law
    order: float = math.nan
    is_shrinking: bool = True

    @property
    def uncertainty(self) -> float:
        return math.hypot(self.noise, self.extrapolation_error)

    @property
    def is_clear(self) -> bool:
        return abs(self.value) > self.noise

    def whole_error(self, margin: float) -> float:
        """Add the size of the bias to two independent uncertainties: its own and sampling's."""
        error = abs(self.value) + math.hypot(margin, self.uncertainty)
        return math.inf if math.isnan(error) else error

    @property
    def visible(self) -> float:
        """The size that it may well have, or 0 if sampling error hides it."""
        return abs(self.value) + self.extrapolation_error if self.significant else 0.0

    @property
    def significant(self) -> float:
        """The error that more paths would leave, as far as it stands out from sampling error."""
        if not self.is_clear and not self.extrapolation_error > self.noise:
            return 0.0
        return max(abs(self.value) - self.noise, 0) + self.extrapolation_error


def _orders(last: Change, before: Change, expected: float) -> tuple[float, float]:
    """Give the order to use, and the slowest that is plausible. Only clear evidence moves them."""
    if not (last.is_clear and before.is_clear and last.mean * before.mean > 0):
        return expected, expected
    slowest = measured_order(abs(before.mean) - before.margin, abs(last.mean) + last.margin)
    fastest = measured_order(abs(before.mean) + before.margin, abs(last.mean) - last.margin)
    if slowest <= expected <= fastest:
        return expected, expected
    order = measured_order(abs(before.mean), abs(last.mean))
    return order, min(max(slowest, order / 2), expected)


def bias_from_coarser(last: Change, before: Change, expected_order: float) -> Bias:
    """Extrapolate the bias on m cells from the changes from m/2 to m, and from m/4 to m/2."""
    if not math.isfinite(last.mean + last.margin):
        return Bias()
    if not math.isfinite(before.mean + before.margin):  # then nothing confirms the order
        value = -last.mean * remainder(expected_order)
        return Bias(value, last.margin * remainder(expected_order), abs(value), expected_order)
    order, slowest = _orders(last, before, expected_order)
    # The change before predicts the last one, and helps where that is lost in sampling error.
    predicted = Change(before.mean / 2**order, before.margin / 2**order)
    uncertainty = math.hypot(predicted.margin, POWER_LAW_UNCERTAINTY * predicted.mean)
    weight = (last.margin / math.hypot(last.margin, uncertainty)) ** 2 if last.margin else 0.0
    change = last.mean + weight * (predicted.mean - last.mean)
    noise = math.hypot((1 - weight) * last.margin, weight * predicted.margin)
    surprise = max(abs(last.mean - predicted.mean) - math.hypot(last.margin, predicted.margin), 0)
    share = remainder(order)
    other_shares = max(remainder(slowest) - share, POWER_LAW_UNCERTAINTY * share)
    extrapolation_error = math.hypot(change * other_shares, surprise * remainder(slowest))
    grows = abs(last.mean) - abs(before.mean) > last.margin + before.margin
    return Bias(-change * share, noise * share, extrapolation_error, order, not grows)


def bias_from_finer(last: Change, before: Change, expected_order: float) -> Bias:
    """Measure the bias on m cells, from the changes from 2m to 4m and from m to 2m."""
    rest = bias_from_coarser(last, before, expected_order)
    noise = math.hypot(last.margin, before.margin) + rest.noise
    return rest._replace(value=rest.value - last.mean - before.mean, noise=noise)


def better_bias(coarser: Bias, finer: Bias) -> Bias:
    """Take the estimate that is less uncertain. If the two disagree, trust the finer grids."""
    if math.isnan(finer.value):
        return coarser
    agree = abs(coarser.value - finer.value) <= coarser.uncertainty + finer.uncertainty
    return coarser if agree and coarser.uncertainty <= finer.uncertainty else finer
