"""A wall that stands where the noise dies and the drift leads back, as at a square root's 0.

Near it the noise is a power of the distance, so Lamperti's map makes a Bessel process of the path.
Its dimension tells how well the drift keeps it away: from 2 on it never arrives, which is Feller's
condition. A Brownian bridge knows nothing of that, and would meet the wall far too often.
Below, p is 1 - dimension/2.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ive, kve

from solver.core import TINY, Array
from solver.equations import Boundary, BoundaryKind, Model, Wall
from solver.stepping.cell.quantities import LEFT, Cell, Vector, covariance_rate
from solver.stepping.engine.symbols import ZERO, Symbol, apply, fixed

_NEAREST = 1e-100  # a distance that stands for 0, and whose powers still have values
_HIGHEST_POWER = 0.99  # of a noise; with the power 1, no path gets to its end
_ABOUT = 0.05  # by which a power may differ from ½, or a dimension from 1, and count as that
_FAR_PRODUCT, _FAR_SQUARE = 6, 50  # beyond them, a chance is too small for the bridge's table
_NORMALS, _WEIGHTS = hermegauss(24)


def _chance_of_bridge(product: Array, p: Array) -> Array:
    """Give the chance that a Bessel bridge meets 0, from its ends' product over its variance.

    That is 1 - I_p/I_-p, written with K_p so that a small chance keeps its digits.
    """
    excess = 2 / np.pi * np.sin(np.pi * p) * kve(p, product) * np.exp(-2 * product)
    return np.asarray(excess / (excess + ive(p, product)))


def _chance_of_cell(square: Array, p: Array) -> Array:
    """Give the chance to meet 0 that keeps the power 2p a martingale, over a step of Milstein's.

    Such a step takes a Bessel process from y to √((y + ΔW)² + (1 - 2p) h), and ``square`` is y²/h.
    It never comes as near to 0 as the true path, so its bridge would meet 0 too rarely.
    """
    powers = ((np.sqrt(square) + _NORMALS[:, None]) ** 2 + 1 - 2 * p) ** p
    return np.asarray(1 - square**p * _WEIGHTS.sum() / (_WEIGHTS[:, None] * powers).sum(axis=0))


def _chance(product: Array, square: Array, dimension: Array, power: Array) -> Array:
    """Give a step's chance to meet the wall. The costly formulas are spent on the paths near it."""
    product, square, dimension, power = np.broadcast_arrays(product, square, dimension, power)
    p, chances = np.minimum(1 - dimension / 2, 1), np.zeros(product.shape)
    has_floor = (np.abs(power - 0.5) < _ABOUT) & (dimension > 1 + _ABOUT)
    for formula, size, is_near in (
        (_chance_of_bridge, product, ~has_floor & (product < _FAR_PRODUCT)),
        (_chance_of_cell, square, has_floor & (square < _FAR_SQUARE)),
    ):
        is_near &= p > 0
        chances[is_near] = formula(size[is_near], p[is_near])
    return np.asarray(np.clip(np.nan_to_num(chances), 0, 1))


def is_on_a_barrier(model: Model, wall: Wall) -> bool:
    return Boundary(wall.unknown, wall.level, wall.inward, BoundaryKind.BARRIER) in model.boundaries


def variance_at_barrier(
    cell: Cell, weights: Vector, wall: Wall, x: Vector, end: Symbol, span: tuple[int, int]
) -> Symbol:
    """Give the variance of a Brownian bridge that meets such a wall as often as the path does.

    Between two points of a cell, the path goes from the state x to the distance ``end``.
    """
    k, start = wall.unknown, (x[wall.unknown] - wall.level) * wall.inward
    start, end = (apply(np.maximum, distance, fixed(_NEAREST)) for distance in (start, end))

    def state(distance: Symbol) -> Vector:
        return [*x[:k], wall.level + wall.inward * distance, *x[k + 1 :]]

    def variance_rate(distance: Symbol) -> Symbol:
        return covariance_rate(cell, weights, (k, k), state(distance)) + TINY

    first, last = variance_rate(start), variance_rate(end)
    power = apply(np.log2, first / variance_rate(start / 2)) / 2
    rest = 1 - apply(np.minimum, power, fixed(_HIGHEST_POWER))
    drifts = {j: cell.integrand(term, state(ZERO)) for j, term in cell.model.drift_terms.items()}
    push = cell.weighted_sums(weights, drifts)[k] * wall.inward * start / first
    is_ito = not any(term.is_stratonovich for term in cell.model.diffusions_of(k))
    dimension = 1 + (2 * push - (power if is_ito else ZERO)) / rest

    variance = apply(np.sqrt, first * last) * cell.duration(span[1] - span[0])
    product = start * end / (rest * rest * variance)
    # A whole cell's chance is taken in its first part.
    square = start * start / (rest * rest * first * cell.h) if span[0] == LEFT else fixed(np.inf)
    chance = apply(_chance, product, square, dimension, power)
    return -2 * start * end / (apply(np.log, chance) - TINY)
