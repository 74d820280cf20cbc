"""The equation that one cell's value must satisfy."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from solver.equations.model import Response
from solver.formula.polynomial import MAX_DEGREE, horner

_MAX_ITERATIONS = 10
_TOLERANCE = 1e-7  # on the last step, whose square is the error that remains
_REACHES = np.append(0, 2.0 ** np.arange(-12, 12.5, 0.5))[:, None]
_SECTIONS, _ROUNDS = np.linspace(0, 1, 33)[:, None], 7

_Terms: TypeAlias = tuple[tuple[Any, Response], ...]
# From X, how far the right side exceeds it, and the derivative of that excess.
_Excess: TypeAlias = Callable[[Any], tuple[Any, Any]]


def solve_cell(known: Any, *terms: tuple[Any, Response]) -> Any:
    """Solve X = known + the sum of weight * response(X) over the terms.

    A path gets NaN if no root continues it, which is how a blow-up shows.
    """
    numerator, denominator = known, 1.0
    for weight, response in terms:
        if response.line is None:
            return _root(known, terms)
        level, slope = response.line
        if level:
            numerator = numerator + weight * level
        if slope:
            denominator = denominator - (weight if slope == 1 else weight * slope)
    return numerator / denominator


def _any_excess(known: Any, terms: _Terms) -> _Excess:
    def at(x: Any) -> tuple[Any, Any]:
        excess, derivative = known - x, -1.0
        for weight, response in terms:
            value, slope = response.with_slope(x)
            excess = excess + weight * value
            derivative = derivative + weight * slope
        return excess, derivative

    return at


def _polynomial_excess(known: Any, terms: _Terms) -> _Excess | None:
    """Adding the polynomials up once halves the work of each iteration."""
    total: list[Any] = [known, -1.0, *[None] * (MAX_DEGREE - 1)]
    for weight, response in terms:
        if response.polynomial is None:
            return None
        factor = weight.item() if weight.size == 1 else weight
        for power, coefficient in enumerate(response.polynomial):
            if coefficient:
                term = factor * coefficient
                total[power] = term if total[power] is None else total[power] + term
    while total[-1] is None:
        total.pop()
    if len(total) < 3:
        return None
    derivative = [total[1], *(c if c is None else k * c for k, c in enumerate(total[2:], 2))]
    return lambda x: (horner(total, x), horner(derivative, x))


def _root(known: Any, terms: _Terms) -> Any:
    """By Newton's method, and by a search for the few paths on which that fails."""
    excess_at = _polynomial_excess(known, terms) or _any_excess(known, terms)
    excess, derivative = excess_at(known)
    x = known - excess / derivative
    for iteration in range(_MAX_ITERATIONS):
        if iteration % 4 == 0:  # the size of x soon settles, and measuring it takes time
            allowed = _TOLERANCE * (np.abs(known) + np.abs(x))
        excess, derivative = excess_at(x)
        step = excess / derivative
        x -= step
        moving = np.abs(step) > allowed
        if not np.count_nonzero(moving):
            break
    # An excess that rises through its root marks the branch beyond a blow-up.
    failed = moving | ~(derivative < 0) | np.isnan(x)
    if np.count_nonzero(failed):
        x[failed] = np.nan
        failed &= np.isfinite(known)
        if failed.any():
            own = tuple((np.broadcast_to(w, x.shape)[failed], response) for w, response in terms)
            x[failed] = _nearest_crossing(known[failed], own)
    return x


def _nearest_crossing(known: Any, terms: _Terms) -> Any:
    """Walk from ``known`` the way that the excess points, and close in on where it changes sign.

    This copes with kinks, jumps and infinite slopes, as in max(x, 0), sign(x) and sqrt(x).
    """

    def excess_at(x: Any) -> Any:
        return known - x + sum(weight * response.at(x) for weight, response in terms)

    push, paths = excess_at(known), np.arange(len(known))
    points = known + push * _REACHES
    for _ in range(_ROUNDS + 1):
        excess = excess_at(points)
        first = np.maximum((~(excess * np.sign(push) > 0)).argmax(axis=0), 1)
        before, after, beyond = points[first - 1, paths], points[first, paths], excess[first, paths]
        points = before + (after - before) * _SECTIONS
        points[-1] = after
    # The edge of the domain is no root, and neither is a pole.
    crossed = (beyond * np.sign(push) <= 0) & (np.abs(beyond) <= 1e3 * np.abs(push))
    return np.where(crossed, after, np.nan)
