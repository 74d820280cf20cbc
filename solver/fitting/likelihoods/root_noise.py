"""The law of a step of dx = (a - k x) dt + σ √x dW, which is a noncentral χ².

It follows from the step's mean and variance and the dimension 4a/σ². So it also serves as a close
approximation where the drift is not linear.
"""

import numpy as np
from scipy.special import chndtr, ive, ndtri

from solver.core import TINY, Array

_LARGE = 100  # from here on, Debye's expansion of Bessel's function is right to 1e-7, and quicker
_RAREST = 1e-16  # the least chance that can be told from 0 beside 1


def _scale_and_centre(mean: Array, variance: Array, dimension: Array) -> tuple[Array, Array]:
    """Solve  mean = c (δ + λ)  and  variance = 2 c² (δ + 2 λ)  for c and λ."""
    scale = variance / (2 * mean + np.sqrt(np.maximum(4 * mean**2 - 2 * dimension * variance, 0)))
    return scale, np.maximum(mean / scale - dimension, 1e-12)


def _log_scaled_bessel(order: Array, z: Array) -> Array:
    """Give ln I(z) - z."""
    r = np.hypot(order, z)
    p = (order / r) ** 2
    series = (3 - 5 * p) / (24 * r) + (81 - 462 * p + 385 * p**2) / (1152 * r**2)
    result = order**2 / (r + z) - order * np.arcsinh(order / z) - np.log(2 * np.pi * r) / 2
    result += np.log1p(series)
    is_small = r < _LARGE
    result[is_small] = np.log(ive(np.broadcast_to(order, z.shape)[is_small], z[is_small]))
    return result


def log_density(x: Array, mean: Array, variance: Array, dimension: Array) -> Array:
    scale, centre = _scale_and_centre(mean, variance, dimension)
    order, u = np.where(dimension < 0, np.nan, dimension / 2 - 1), x / scale
    bessel = _log_scaled_bessel(order, np.sqrt(centre * u))
    distance = np.sqrt(u) - np.sqrt(centre)
    return bessel + order / 2 * np.log(u / centre) - distance**2 / 2 - np.log(2 * scale)


def normal_score(x: Array, mean: Array, variance: Array, dimension: Array) -> Array:
    """Give the standard normal value that has the same chance below it."""
    scale, centre = _scale_and_centre(mean, variance, dimension)
    chance = chndtr(x / scale, np.maximum(dimension, TINY), centre)
    return ndtri(np.clip(chance, _RAREST, 1 - _RAREST))
