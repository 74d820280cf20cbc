"""Walls, met by the Brownian bridge between the two ends of a step.

So a path is reflected, absorbed or reset with the right chance, although neither end lies beyond
the wall.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.core import TINY
from solver.equations import Model, Wall, bridge_extremes
from solver.stepping.cell.quantities import Cell, Vector
from solver.stepping.engine.symbols import ZERO, Symbol, apply, fixed, is_above, rounded, summed


def _magnified_noise(cell: Cell, wall: Wall, point: int) -> Symbol:
    """Magnify the first noise by a factor of the wall's own, so that no two walls share digits."""
    factor = bridge_extremes.MAGNIFICATION * math.exp(1 / (1 + cell.model.walls.index(wall)))
    return cell.noises(point)[0] * (factor / math.sqrt(cell.model.horizon))


def _variance_rate(cell: Cell, weights: Vector, unknown: int, x: Vector) -> Symbol:
    loadings = cell.loadings(weights, unknown, x)
    squared = summed(cell.covariation(i, j) * a * b for i, a in loadings for j, b in loadings)
    return apply(np.abs, squared) if len(loadings) > 1 else squared  # rounding may leave it below 0


def _distance(wall: Wall, value: Symbol) -> Symbol:
    return (value - wall.level) * wall.inward


def _misses(start: Symbol, end: Symbol, variance: Symbol, digits: Symbol) -> Symbol:
    """Give 1 where the bridge between two distances from a wall stays clear of it, and else 0."""
    return is_above(start * end, variance / 2 * apply(bridge_extremes.exponential, digits))


def _beside(wall: Wall, start: Symbol, step: Symbol, variance: Symbol, digits: Symbol) -> Symbol:
    """Give the end of a step that one wall may reflect or absorb."""
    distance, away = _distance(wall, start), step * wall.inward
    if not wall.absorbs:
        end = apply(bridge_extremes.reflected, distance, away, variance, digits)
        return end * wall.inward + wall.level
    # A path that starts on the wall always meets it, and so stays.
    misses = _misses(distance, distance + away, variance, digits)
    return apply(np.add, (distance + away) * misses * wall.inward, fixed(wall.level))  # never -0


def _unless_absorbed(wall: Wall, value: Symbol, otherwise: Symbol) -> Symbol:
    """Give the wall's level where it holds a path at that value, and ``otherwise`` elsewhere."""
    if not wall.absorbs:
        return otherwise
    is_free = is_above(_distance(wall, value), ZERO)
    return is_free * otherwise + (1 - is_free) * wall.level


def _between(
    cell: Cell, unknown: int, start: Symbol, step: Symbol, variance: Symbol, point: int
) -> Symbol:
    """Give the end of an unknown's step, at that point of the cell, from its one or two walls."""
    walls = [wall for wall in cell.model.walls_of(unknown) if wall.resets is None]
    walls.sort(key=lambda wall: not wall.absorbs)
    first, second = walls[0], walls[-1]
    met = _beside(first, start, step, variance, _magnified_noise(cell, first, point))
    if len(walls) == 1:
        return met
    end = _beside(second, start, met - start, variance, _magnified_noise(cell, second, point))
    # On a coarse grid a step can reach both, and neither may undo what the other has done.
    end = apply(np.maximum if first.inward > 0 else np.minimum, end, fixed(first.level))
    return _unless_absorbed(second, start, _unless_absorbed(first, met, end))


def held_by_walls(model: Model) -> list[int]:
    """List the unknowns that a wall reflects or absorbs."""
    return list(dict.fromkeys(wall.unknown for wall in model.walls if wall.resets is None))


def is_beyond(wall: Wall, value: Symbol) -> Symbol:
    """Give 1 where a value lies on a wall or beyond it, and else 0."""
    return 1 - is_above(rounded(_distance(wall, value), fixed(wall.level)), ZERO)


def after_a_jump(walls: list[Wall], before: Symbol, after: Symbol) -> Symbol:
    """Stop a jump at the walls that reflect or absorb."""
    for wall in (wall for wall in walls if wall.resets is None):
        stops = is_beyond(wall, after)
        after = (1 - stops) * after + stops * wall.level
    for wall in walls:
        after = _unless_absorbed(wall, before, after)
    return after


def _mean_share(start: Symbol, end: Symbol, variance: Symbol) -> Symbol:
    """Give the mean share of a bridge that passes before it meets a level, given that it does.

    That is start/σ times Mills's ratio at (start + end)/σ. Boyd's formula for the ratio is right
    to 1.2%, and gives linear interpolation without noise.
    """
    both = start + end
    root = apply(np.sqrt, both * both + 2 * math.pi * variance)
    return math.pi * start / ((math.pi - 1) * both + root + TINY)


class Meeting(NamedTuple):
    """Where the path between two states meets a wall."""

    happens: Symbol  # 1 or 0
    share: Symbol  # of the span that lies before it, on average
    bend: Symbol  # how far the wall is from the path's chord at that share


def meeting(
    cell: Cell, weights: Vector, wall: Wall, ends: tuple[Vector, Vector], span: tuple[int, int]
) -> Meeting:
    """Follow the bridge between the states at two points of a cell."""
    start, end = (_distance(wall, x[wall.unknown]) for x in ends)
    start = apply(np.maximum, start, ZERO)
    variance = _variance_rate(cell, weights, wall.unknown, ends[0]) * cell.duration(
        span[1] - span[0]
    )
    misses = _misses(start, end, variance, _magnified_noise(cell, wall, span[1]))
    share = _mean_share(start, apply(np.abs, end), variance)
    return Meeting(1 - misses, share, (start + share * (end - start)) * -wall.inward)


def within_walls(
    cell: Cell,
    weights: Vector,
    start: Vector,
    free: Vector,
    first: int,
    last: int,
    origin: Vector | None = None,
) -> list[Symbol]:
    """Give the unknowns at a cell's point ``last``, from ``start`` at its point ``first``.

    Without walls they would move from ``origin``, which is the start unless given, to ``free``.
    ``weights`` holds the terms' kernels.
    """
    x, origin = list(free), origin or start
    for unknown in held_by_walls(cell.model):
        variance = _variance_rate(cell, weights, unknown, start) * cell.duration(last - first)
        step = free[unknown] - origin[unknown]
        x[unknown] = _between(cell, unknown, start[unknown], step, variance, last)
    return x
