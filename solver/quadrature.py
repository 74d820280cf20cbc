"""Rules for averaging over one cell, in units of the cell's width."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_jacobi

from solver.arrays import Array

_NEAR_NODES = 10


class Rule(NamedTuple):
    nodes: Array
    weights: Array


class PlaneRule(NamedTuple):
    """Points (s, t) measured from the left edge of s's cell, with weights that average."""

    s: Array
    t: Array
    weights: Array


def point(position: float) -> Rule:
    return Rule(np.array([position]), np.ones(1))


@lru_cache(maxsize=256)
def gauss(count: int, exponent: float = 0.0) -> Rule:
    """Integrate over [0, 1] a function that is u^(-exponent) times a smooth one."""
    roots, weights = roots_jacobi(count, 0.0, -exponent)
    nodes = (roots + 1) / 2
    return Rule(nodes, weights * 2 ** (exponent - 1) * nodes**exponent)


def cell_rule(m: int) -> Rule:
    """Enough Gauss nodes to average a smooth function over 1/m of the interval to rounding."""
    return gauss(2 if m >= 512 else 3 if m >= 128 else 5 if m >= 16 else 10)


def product(in_s: Rule, in_t: Rule, lag: int = 0) -> PlaneRule:
    s, t = np.meshgrid(in_s.nodes, in_t.nodes + lag, indexing="ij")
    return PlaneRule(s.ravel(), t.ravel(), np.outer(in_s.weights, in_t.weights).ravel())


def own_triangle(exponent: float) -> PlaneRule:
    """The half s < t of a diagonal cell, cut along lines of constant t - s."""
    lag, along, weights = product(gauss(_NEAR_NODES, exponent), gauss(_NEAR_NODES))
    s = along * (1 - lag)
    return PlaneRule(s, s + lag, 2 * weights * (1 - lag))


def next_cell(exponent: float) -> PlaneRule:
    """s in one cell and t in the next: a square that touches s = t with one corner."""
    lag, along, weights = product(gauss(_NEAR_NODES, exponent), gauss(_NEAR_NODES))
    near = PlaneRule(1 - lag * along, 1 + lag * (1 - along), weights * lag)
    width, along, weights = product(gauss(_NEAR_NODES), gauss(_NEAR_NODES))
    far = PlaneRule(width * along, 2 - width * (1 - along), weights * width)
    return PlaneRule(*(np.concatenate(pair) for pair in zip(near, far, strict=True)))


def next_edge(exponent: float) -> PlaneRule:
    """s in one cell and t at its right edge."""
    lag, weights = gauss(2 * _NEAR_NODES, exponent)
    return PlaneRule(1 - lag, np.ones_like(lag), weights)


def normal_rule(count: int = 96) -> Rule:
    """Nodes and weights for the mean of a function of a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return Rule(nodes, weights / weights.sum())
