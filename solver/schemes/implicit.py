"""The equation that one cell's value must satisfy."""

from typing import Any

import numpy as np

from solver.model import Response

_MAX_ITERATIONS = 30
_TOLERANCE = 1e-7  # on the last step, whose square is the error that remains


def solve_cell(known: Any, *terms: tuple[Any, Response]) -> Any:
    """Solve X = known + the sum of weight * response(X) over the terms.

    A path gets NaN if no root continues it, which is how a blow-up shows.
    """
    numerator, denominator = known, 1.0
    for weight, response in terms:
        if response.line is None:
            return _newton(known, terms)
        level, slope = response.line
        if level:
            numerator = numerator + weight * level
        if slope:
            denominator = denominator - (weight if slope == 1 else weight * slope)
    return numerator / denominator


def _newton(known: Any, terms: tuple[tuple[Any, Response], ...]) -> Any:
    x = known
    floor = _TOLERANCE * np.abs(known)
    for _ in range(_MAX_ITERATIONS):
        shortfall, steepness = known - x, 1.0
        for weight, response in terms:
            value, slope = response.with_slope(x)
            shortfall = shortfall + weight * value
            steepness = steepness - weight * slope
        step = shortfall / steepness
        x = x + step
        moving = np.abs(step) > floor + _TOLERANCE * np.abs(x)
        if not moving.any():
            break
    return np.where(moving | (steepness <= 0), np.nan, x)
