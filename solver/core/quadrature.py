"""Rules for averaging over one cell, in units of the cell's width."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.core.arrays import Array

GRADED_DEPTH = 2.0**-24  # how near to 0 a graded rule goes


class Rule(NamedTuple):
    """A quadrature rule: the integral of f is about ``f(nodes) @ weights``."""

    nodes: Array
    weights: Array


def point(position: float) -> Rule:
    """Give the rule that reads a function at one position only."""
    return Rule(np.array([position]), np.ones(1))


@lru_cache(maxsize=64)
def gauss(count: int) -> Rule:
    """Give the Gauss–Legendre rule with ``count`` nodes on [0, 1]."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    return Rule((roots + 1) / 2, weights / 2)


def on_panels(breaks: Array, count: int) -> Rule:
    """Give the composite Gauss rule with ``count`` nodes between each break and the next."""
    nodes, weights = gauss(count)
    widths = np.diff(breaks)[:, None]
    return Rule((breaks[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel())


def cell_rule(m: int) -> Rule:
    """Give enough Gauss nodes to average a smooth function over one of m cells to rounding."""
    if m >= 512:
        return gauss(2)
    if m >= 128:
        return gauss(3)
    if m >= 16:
        return gauss(5)
    return gauss(10)


@lru_cache(maxsize=64)
def graded(pieces: int = 1) -> Rule:
    """Give a rule whose panels shrink towards 0, and are nowhere wider than 1/pieces.

    The first two nodes have no weight: `graded_sum` passes their values to `near_zero`.
    """
    breaks = np.union1d(np.geomspace(GRADED_DEPTH, 1, 13), np.linspace(0, 1, pieces + 1)[1:])
    nodes, weights = on_panels(breaks, 8)
    return Rule(np.append([GRADED_DEPTH, 16 * GRADED_DEPTH], nodes), np.append([0, 0], weights))


def near_zero(at_depth: Array, further: Array, depth: float) -> Array:
    """Integrate from 0 to ``depth`` the power law through the values at depth and 16 depth.

    So a singularity is integrated with its own exponent, which need not be known or constant.
    """
    with np.errstate(all="ignore"):
        exponent = np.log2(at_depth / further) / 4
    # The cap keeps the integral finite, as it diverges at an exponent of 1.
    exponent = np.where(np.isfinite(exponent), np.minimum(exponent, 1 - 1e-6), 0.0)
    return depth * at_depth / (1 - exponent)


def graded_sum(values: Array, rule: Rule) -> Array:
    """Integrate over [0, 1] the values at a graded rule's nodes, along the last axis."""
    return values @ rule.weights + near_zero(values[..., 0], values[..., 1], GRADED_DEPTH)


def irregular(count: int, dimension: int = 0) -> Array:
    """Give points that fill (0, 1) evenly but share no period with any grid.

    The points of dimensions 0 and 1, taken as pairs, fill the unit square.
    """
    return (0.5 + np.arange(1, count + 1) * (0.7548776662466927, 0.5698402909980532)[dimension]) % 1
