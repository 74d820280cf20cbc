"""Walls, met by the Brownian bridge between the two ends of a step.

A step from a to b with the variance v strays below a by (√((b - a)² + 2 v E) - (b - a)) / 2,
where E is exponential. So a path is reflected or absorbed with the right chance, although neither
end need lie beyond the wall.
"""

import math

import numpy as np

from solver.equations.model import Wall
from solver.schemes.cell import Cell, Vector
from solver.schemes.iterated import covariation
from solver.stepping.symbols import ZERO, Symbol, apply, fixed, is_above, summed

_MAGNIFICATION = 2.0**20  # far more than the root of any number of steps, and far less than 2^53


def _exponential(cell: Cell, wall: Wall, point: int) -> Symbol:
    """Draw E from the late digits of the first noise, which say nothing about its increments.

    So a path stays a function of its noise alone. Each wall magnifies by a factor of its own.
    """
    factor = _MAGNIFICATION * math.exp(1 / (1 + cell.model.walls.index(wall)))
    magnified = cell.noises(point)[0] * (factor / math.sqrt(cell.model.horizon))
    return -apply(np.log, apply(np.floor, magnified) - magnified + 1)


def _variance_rate(cell: Cell, weights: Vector, unknown: int, x: Vector) -> Symbol:
    loadings = [
        (term.noise, weights[k] * cell.integrand(term, x))
        for k, term in enumerate(cell.model.terms)
        if term.target == unknown and term.noise is not None
    ]
    squared = summed(covariation(cell, i, j) * a * b for i, a in loadings for j, b in loadings)
    return apply(np.abs, squared) if len(loadings) > 1 else squared  # rounding may leave it below 0


def _inside(wall: Wall, value: Symbol, limit: Symbol) -> Symbol:
    return apply(np.maximum if wall.inward > 0 else np.minimum, value, limit)


def _distance(wall: Wall, value: Symbol) -> Symbol:
    return (value - wall.level) * wall.inward


def _reflected(wall: Wall, start: Symbol, end: Symbol, reach: Symbol) -> Symbol:
    """Push the end back by as much as the bridge strayed beyond the wall."""
    step = end - start
    return _inside(wall, end, (step + wall.inward * (step * step + reach) ** 0.5) / 2 + wall.level)


def _absorbed(wall: Wall, start: Symbol, end: Symbol, reach: Symbol) -> Symbol:
    """Put the end on the wall if the bridge met it, as one that starts there always does."""
    misses = is_above((start - wall.level) * (end - wall.level), reach / 4)
    return apply(np.add, (end - wall.level) * misses, fixed(wall.level))


def within_walls(
    cell: Cell, weights: Vector, start: Vector, free: Vector, first: int, last: int
) -> list[Symbol]:
    """Give the unknowns at the point ``last`` of a cell, from ``start`` at the point ``first``.

    ``free`` is where they would be without walls, and ``weights`` holds the terms' kernels.
    """
    x = list(free)
    for unknown in dict.fromkeys(wall.unknown for wall in cell.model.walls):
        walls = cell.model.walls_of(unknown)
        variance = _variance_rate(cell, weights, unknown, start) * cell.duration(last - first)
        for wall in walls:
            reach = ZERO if variance is ZERO else 2 * variance * _exponential(cell, wall, last)
            meet = _absorbed if wall.absorbs else _reflected
            x[unknown] = meet(wall, start[unknown], x[unknown], reach)
        # On a coarse grid, one wall could undo what the other has done.
        for wall in walls if len(walls) > 1 else ():
            x[unknown] = _inside(wall, x[unknown], fixed(wall.level))
            if wall.absorbs:
                is_free = is_above(_distance(wall, start[unknown]), ZERO)
                x[unknown] = is_free * x[unknown] + (1 - is_free) * wall.level
    return x
