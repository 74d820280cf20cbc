"""A wall that stands where the noise dies, as at a square root's 0.

Near it, the distance x follows dx = a dt + b dW with b = c x^γ. Lamperti's map y = x/((1 - γ) b)
makes that dy = (δ - 1)/(2y) dt + dW, a Bessel process of the dimension

    δ = 1 + (2ax/b² - γ)/(1 - γ).

From δ = 2 on it never arrives, which is Feller's condition. A Brownian bridge knows nothing of
that, and would meet the wall far too often. Below, p is 1 - δ/2.
"""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ive, kve

from solver.core import TINY, Array
from solver.equations import Boundary, BoundaryKind, Model, Wall
from solver.stepping.cell.quantities import LEFT, Cell, Vector, covariance_rate
from solver.stepping.engine.symbols import ONE, ZERO, Symbol, apply, fixed, is_above

_NEAREST = 1e-100  # a distance that stands for 0, and whose powers still have values
_BESIDE_A_LEVEL = 1e-9  # of a level; a distance from it that keeps seven digits
_HIGHEST_POWER = 0.99  # of a noise; with the power 1, no path gets to its end
_FELLER = 2 - 1e-5  # so that a dimension of exactly 2 counts as that after rounding
_LONGEST_APPROACH = 0.999  # the share of its distance that a step may go, if no path can arrive
# If γ is ½ and δ is above 1, Milstein's step cannot end near 0, and `_chance_of_cell` applies.
# This is how far γ may be from ½ for that, and how far δ must be above 1.
_MARGIN = 0.05
_ON_THE_WALL = 1e-20  # a smaller product of the ends means that one of them is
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
    has_floor = (np.abs(power - 0.5) < _MARGIN) & (dimension > 1 + _MARGIN)
    p = np.minimum(1 - dimension / 2, 1)
    product, square, p, has_floor = np.broadcast_arrays(product, square, p, has_floor)
    is_open = (p > 0) & (product > _ON_THE_WALL)
    chances = ((p > 0) & ~is_open).astype(float)
    for formula, size, is_near in (
        (_chance_of_bridge, product, is_open & ~has_floor & (product < _FAR_PRODUCT)),
        (_chance_of_cell, square, is_open & has_floor & (square < _FAR_SQUARE)),
    ):
        if is_near.any():
            chances[is_near] = formula(size[is_near], p[is_near])
    return np.asarray(np.clip(np.nan_to_num(chances), 0, 1))


def _lies_on(model: Model, wall: Wall, kind: BoundaryKind) -> bool:
    return Boundary(wall.unknown, wall.level, wall.inward, kind) in model.boundaries


def is_where_noise_dies(model: Model, wall: Wall) -> bool:
    kinds = (BoundaryKind.BARRIER, BoundaryKind.ABSORBING)
    has_noise = bool(model.diffusions_of(wall.unknown))
    return has_noise and any(_lies_on(model, wall, kind) for kind in kinds)


def _placed(wall: Wall, x: Vector, distance: Symbol) -> Vector:
    k = wall.unknown
    return [*x[:k], wall.level + wall.inward * distance, *x[k + 1 :]]


def variance_rate_at(
    cell: Cell, weights: Vector, wall: Wall, x: Vector, distance: Symbol
) -> Symbol:
    """Give an unknown's squared noise at a distance from its wall, with the others as in x."""
    k = wall.unknown
    return covariance_rate(cell, weights, (k, k), _placed(wall, x, distance))


class Bessel:
    """The Bessel process that a path follows near a wall, in a step from the state x."""

    def __init__(self, cell: Cell, weights: Vector, wall: Wall, x: Vector) -> None:
        self._cell, self._weights, self._wall, self._x = cell, weights, wall, x
        k, near = wall.unknown, fixed(_NEAREST + _BESIDE_A_LEVEL * abs(wall.level))
        self._start = apply(np.maximum, (x[k] - wall.level) * wall.inward, fixed(_NEAREST))
        power = apply(np.log2, self._variance_rate(2 * near) / self._variance_rate(near)) / 2
        self._power = apply(np.minimum, power, fixed(_HIGHEST_POWER))
        beside = _placed(wall, x, near)
        drifts = {j: cell.integrand(term, beside) for j, term in cell.model.drift_terms.items()}
        drift = cell.weighted_sums(weights, drifts)[k] * wall.inward
        # Stratonovich's noise brings a drift of its own, which cancels the γ.
        is_ito = not any(term.is_stratonovich for term in cell.model.diffusions_of(k))
        push = 2 * drift * near / self._variance_rate(near) - (power if is_ito else ZERO)
        self._dimension = 1 + push / (1 - self._power)
        # A wall without a drift holds a path even as a mere boundary, so it can always be reached.
        is_led_back = _lies_on(cell.model, wall, BoundaryKind.BARRIER)
        self.can_arrive = is_above(fixed(_FELLER), self._dimension) if is_led_back else ONE

    def _variance_rate(self, distance: Symbol) -> Symbol:
        return variance_rate_at(self._cell, self._weights, self._wall, self._x, distance) + TINY

    def shortened(self, step: Symbol) -> Symbol:
        """Stop a step short of the wall, if no path can arrive there."""
        away = step * self._wall.inward
        excess = apply(np.minimum, away + _LONGEST_APPROACH * self._start, ZERO)
        return step - (1 - self.can_arrive) * excess * self._wall.inward

    def variance(self, end: Symbol, span: tuple[int, int]) -> Symbol:
        """Give the variance of a Brownian bridge that meets the wall as often as the path does.

        That bridge's chance is exp(-2 start end/variance), where both are distances from the wall.
        """
        cell, start, end = self._cell, self._start, apply(np.maximum, end, fixed(_NEAREST))
        y_start, y_end = (
            x / ((1 - self._power) * apply(np.sqrt, self._variance_rate(x))) for x in (start, end)
        )
        product = y_start * y_end / cell.duration(span[1] - span[0])
        # A whole cell's chance is taken in its first part.
        square = y_start * y_start / cell.h if span[0] == LEFT else fixed(np.inf)
        chance = apply(_chance, product, square, self._dimension, self._power)
        return -2 * start * end / (apply(np.log, chance) - TINY)
