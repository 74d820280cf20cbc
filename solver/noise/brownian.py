"""Brownian paths that a seed names, whatever the grid and the number of paths.

Each group of 50 paths has one random stream, read in the order of Lévy's construction: B(T),
then B(T/2), then the quarters, and so on. A finer grid only reads further, and any range of
paths can be made without those before it. Saved links depend on this layout: never change it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array
from solver.errors import EquationError

GROUP = 50
_BRIDGE_STREAM = 2**32  # past every group's number


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def brownian_paths(seed: int, paths: range, steps: int, horizon: float) -> Array:
    """B at steps + 1 even times, shape (steps + 1, len(paths)). steps is a power of two."""
    result = np.empty((steps + 1, len(paths)))
    draws, path = np.empty((steps, GROUP)), np.zeros((steps + 1, GROUP))
    for group in range(paths.start // GROUP, -(-paths.stop // GROUP)):
        _stream(seed, group).standard_normal(out=draws)
        _refine(path, draws, horizon)
        first = group * GROUP
        start, stop = max(paths.start, first), min(paths.stop, first + GROUP)
        result[:, start - paths.start : stop - paths.start] = path[:, start - first : stop - first]
    return result


def _refine(path: Array, draws: Array, horizon: float) -> None:
    """Fill the path level by level. One group at a time stays in the processor's cache."""
    steps = len(draws)
    path[-1] = math.sqrt(horizon) * draws[0]
    known = 1
    while known < steps:
        gap = steps // known
        middles = draws[known : 2 * known]
        middles *= math.sqrt(horizon / known)
        middles += path[:-1:gap]
        middles += path[gap::gap]
        middles *= 0.5
        path[gap // 2 :: gap] = middles
        known *= 2


def on_grid(brownian: Array, steps: int) -> Array:
    """The same paths at steps + 1 times. steps divides the number that they have."""
    return brownian[:: (len(brownian) - 1) // steps]


class CellNoise:
    """B at each cell's left edge and midpoint, and its increments from that edge."""

    def __init__(self, brownian: Array, m: int) -> None:
        path = on_grid(brownian, 2 * m)
        self.left, self.middle, self.right = path[:-1:2], path[1::2], path[2::2]

    def half(self, cells: int | slice) -> Array:
        return self.middle[cells] - self.left[cells]

    def whole(self, cells: int | slice) -> Array:
        return self.right[cells] - self.left[cells]


def checked_paths(brownian: ArrayLike, m: int) -> Array:
    """A private copy of the caller's noise, with time down the rows."""
    try:
        paths = np.array(brownian, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise EquationError("brownian", "must be an array of numbers") from None
    if paths.ndim != 2 or not len(paths) or paths.shape[1] < 2 or (paths.shape[1] - 1) % (2 * m):
        raise EquationError(
            "brownian",
            f"must have shape (paths, N + 1) with N a multiple of 2m = {2 * m}, not {paths.shape}",
        )
    if not np.isfinite(paths).all():
        raise EquationError("brownian", "holds a value that is not finite")
    if paths[:, 0].any():
        raise EquationError("brownian", "must start at 0: give B itself, not its increments")
    return np.ascontiguousarray(paths.T)


def bridged(brownian: Array, steps: int, horizon: float, seed: int) -> Array:
    """The paths at steps + 1 times, drawing every other value if their grid lacks it."""
    if (len(brownian) - 1) % steps == 0:
        return on_grid(brownian, steps)
    known = on_grid(brownian, steps // 2)
    draws = _stream(seed, _BRIDGE_STREAM).standard_normal((known.shape[1], steps // 2)).T
    result = np.empty((steps + 1, known.shape[1]))
    result[::2] = known
    result[1::2] = (known[:-1] + known[1:]) / 2 + np.sqrt(horizon / steps / 2) * draws
    return result
