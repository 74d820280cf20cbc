"""The equation that one cell's value must satisfy."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from solver.formula.polynomial import MAX_DEGREE, horner
from solver.model import Response

_MAX_ITERATIONS = 30
_TOLERANCE = 1e-7  # on the last step, whose square is the error that remains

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
            return _newton(known, _polynomial_excess(known, terms) or _any_excess(known, terms))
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


def _newton(known: Any, excess_at: _Excess) -> Any:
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
    x[moving | (derivative >= 0)] = np.nan
    return x
