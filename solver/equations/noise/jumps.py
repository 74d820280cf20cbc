"""The jumps of a compound Poisson process, as they follow from the path keys."""

import math
from typing import NamedTuple

import numpy as np

from solver.core import Array, check_time, jump_lists
from solver.equations.noise.path_keys import uniforms
from solver.equations.noise.random_values import RandomValue

MAX_JUMPS = 10**7  # on one path, which then takes about half a second
# A rate counts as 0, and not as negative, while all of T would lack fewer jumps than this by it.
# So a scheme's small overshoot of a rate that decays to 0 loses no path.
NEGLIGIBLE_JUMPS = 1e-3
MAX_LISTED_JUMPS = 10_000  # expected on one path; more are found one by one, and take no memory
_BLOCK_VALUES = 2**16  # waiting times that are drawn together


class JumpList(NamedTuple):
    """One entry for each jump of a batch of paths."""

    path: Array
    share: Array  # of T, at which it comes
    size: Array
    paths: int

    def step_on(self, steps: int) -> Array:
        """Give the step of a grid in which each jump falls."""
        return (self.share * steps).astype(np.intp)

    def only(self, is_kept: Array) -> "JumpList":
        return JumpList(self.path[is_kept], self.share[is_kept], self.size[is_kept], self.paths)

    def places(self, steps: int) -> Array:
        """Give each jump's place in a flat array of steps by paths."""
        return self.step_on(steps) * self.paths + self.path

    def summed(self, values: Array, steps: int) -> Array:
        """Add up one value for each jump, by step and path, in the shape (steps, paths)."""
        sums = np.zeros(steps * self.paths)
        np.add.at(sums, self.places(steps), values)
        return sums.reshape(steps, self.paths)

    def compounded(self, slope: float, steps: int) -> Array:
        """Give the size Y for each step and path, such that 1 + slope · Y is its jumps' product."""
        sizes, places = np.zeros(steps * self.paths), self.places(steps)
        sizes[places] = 1
        np.multiply.at(sizes, places, 1 + slope * self.size)
        sizes[places] = (sizes[places] - 1) / slope
        return sizes.reshape(steps, self.paths)


def jump_list(label: str, expected: float, size: RandomValue, path_keys: Array) -> JumpList:
    """List the jumps, of which a path has ``expected`` on average.

    A higher rate or a longer T keeps a path's jumps and their sizes, and adds later ones.
    """
    key = label, expected, size, path_keys.tobytes()
    jumps: JumpList | None = jump_lists.get(key)
    if jumps is None:
        path, number, clock = _arrivals(label, expected, path_keys)
        sizes = size.drawn(path_keys[path], number)
        jumps = JumpList(path, clock / (expected or 1), sizes, len(path_keys))
        jump_lists.put(key, jumps, 3 * clock.nbytes + path_keys.nbytes)
    return jumps


def _arrivals(label: str, end: float, path_keys: Array) -> list[Array]:
    """Run a Poisson process of rate 1 until ``end``. Give each jump's path, number and time."""
    running, clocks = np.arange(len(path_keys)), np.zeros(len(path_keys))
    first, blocks = 0, []
    while len(running):
        check_time()
        count = max(min(math.ceil(end - clocks.min()) + 1, _BLOCK_VALUES // len(running)), 1)
        numbers = np.arange(first, first + count)[:, None]
        times = -np.log(uniforms(path_keys[running], label, numbers))
        times[0] += clocks
        np.cumsum(times, axis=0, out=times)
        rows, columns = np.nonzero(times < end)
        blocks.append((running[columns], first + rows, times[rows, columns]))
        goes_on = times[-1] < end
        running, clocks, first = running[goes_on], times[-1, goes_on], first + count
    return [np.concatenate(parts) for parts in zip(*blocks, strict=True)]
