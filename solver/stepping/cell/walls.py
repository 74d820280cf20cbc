"""Walls, met by the Brownian bridge between the two ends of a step.

So a path is reflected, absorbed or reset with the right chance, although neither end lies beyond
the wall.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.core import TINY
from solver.equations import Model, Wall, bridge_extremes
from solver.stepping.cell.barriers import Bessel, is_where_noise_dies, variance_rate_at
from solver.stepping.cell.quantities import Cell, Vector, covariance_rate
from solver.stepping.engine.symbols import ONE, ZERO, Symbol, apply, fixed, is_above, rounded

_SAME_NOISE = 1 - 1e-9  # a squared correlation above this is 1, but for rounding


def _digits(cell: Cell, weights: Vector, wall: Wall, x: Vector, point: int) -> Symbol:
    """Give the random digits that decide how far a bridge goes towards a wall.

    They are the first noise, magnified by a factor of the wall's own. Walls that one noise drives
    two unknowns towards see one bridge, so they share the first one's.
    """
    model = cell.model

    def own(wall: Wall) -> Symbol:
        factor = bridge_extremes.MAGNIFICATION * math.exp(1 / (1 + model.walls.index(wall)))
        return cell.noises(point)[0] * (factor / math.sqrt(model.horizon))

    digits, k = own(wall), wall.unknown
    for other in reversed(model.walls[: model.walls.index(wall)]):
        j = other.unknown
        both, one, two = (covariance_rate(cell, weights, p, x) for p in ((j, k), (j, j), (k, k)))
        if j != k and both is not ZERO:
            alike = both * apply(np.abs, both) * (wall.inward * other.inward)
            is_shared = is_above(alike, _SAME_NOISE * one * two)
            digits = is_shared * own(other) + (1 - is_shared) * digits
    return digits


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
    walls: list[Wall], start: Symbol, step: Symbol, variances: Vector, digits: Vector
) -> Symbol:
    """Give the end of an unknown's step from its one or two walls. One that absorbs is first."""
    first, second = walls[0], walls[-1]
    met = _beside(first, start, step, variances[0], digits[0])
    if len(walls) == 1:
        return met
    end = _beside(second, start, met - start, variances[1], digits[1])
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

    def noise_at(distance: Symbol) -> Symbol:
        return apply(np.sqrt, variance_rate_at(cell, weights, wall, ends[0], distance))

    # Each end's distance counts in the mean noise on its way to the wall, as in Lamperti's map.
    on_wall, first, last = map(noise_at, (ZERO, start, apply(np.abs, end)))
    variance = (first + on_wall) * (last + on_wall) * cell.duration(span[1] - span[0]) / 4
    can_arrive = ONE
    if is_where_noise_dies(cell.model, wall):
        bessel = Bessel(cell, weights, wall, ends[0])
        can_arrive, variance = bessel.can_arrive, bessel.variance(end, span)
    misses = _misses(start, end, variance, _digits(cell, weights, wall, ends[0], span[1]))
    share = _mean_share(start, apply(np.abs, end), variance)
    return Meeting(can_arrive * (1 - misses), share, (start + share * (end - start)) * -wall.inward)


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
    for k in held_by_walls(cell.model):
        walls = [wall for wall in cell.model.walls_of(k) if wall.resets is None]
        walls.sort(key=lambda wall: not wall.absorbs)
        step, span, variances = free[k] - origin[k], (first, last), []
        for wall in walls:
            variance = covariance_rate(cell, weights, (k, k), start) * cell.duration(last - first)
            if wall.absorbs and is_where_noise_dies(cell.model, wall):
                bessel = Bessel(cell, weights, wall, start)
                step = bessel.shortened(step)
                variance = bessel.variance(_distance(wall, start[k] + step), span)
            variances.append(variance)
        digits = [_digits(cell, weights, wall, start, last) for wall in walls]
        x[k] = _between(walls, start[k], step, variances, digits)
    return x
