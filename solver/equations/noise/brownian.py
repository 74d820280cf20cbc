"""Brownian paths that a seed names, whatever the grid and the number of paths.

Each group of 50 paths has one random stream for each noise, read in the order of Lévy's
construction: B(T), then B(T/2), then the quarters, and so on. A finer grid only reads further, and
any range of paths can be made without those before it. Saved links depend on this layout: never
change it.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from solver.core import Array

GROUP = 50
_BUFFER_STEPS = 1024  # drawn at a time where only some of a group's paths are wanted
_BRIDGE_STREAM = 2**32  # past every group's number
# Numbers that these streams gave when links were first saved.
_PINNED = (-0.38295750562, 0.23499371454, 0.31476857077, 0.74271854365)
_PINNED_SUM = -2460.1073213


def _stream(seed: int, group: int, noise: int) -> np.random.Generator:
    key = (group, noise) if noise else (group,)
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def groups_of(paths: range) -> Iterator[tuple[int, slice, slice]]:
    """Yield each group's number, which of its paths are wanted, and their place in ``paths``."""
    for group in range(paths.start // GROUP, math.ceil(paths.stop / GROUP)):
        first = group * GROUP
        start, stop = max(paths.start, first), min(paths.stop, first + GROUP)
        wanted = slice(start - first, stop - first)
        yield group, wanted, slice(start - paths.start, stop - paths.start)


class NoiseBackend(NamedTuple):
    """The two routines that make paths, which NumPy and Numba each provide."""

    normals: Callable[[np.random.Generator, Array], object]  # into a contiguous matrix
    paths: Callable[[Array, Array, float], None]  # as `refine`, into a few columns of a wide array


def _through_the_cache(out: Array, draws: Array, horizon: float) -> None:
    """Refine in a small array that stays in the processor's cache, and then copy it out."""
    path = out if out.flags.c_contiguous else np.empty(out.shape)
    path[:, 0] = 0
    refine(path, draws, horizon)
    out[:] = path  # which costs nothing if they are one


NUMPY = NoiseBackend(lambda stream, out: stream.standard_normal(out=out), _through_the_cache)


def group_draws(
    seed: int, group: int, noises: range, steps: int, wanted: slice, backend: NoiseBackend
) -> Array:
    """Give the normal draws of some paths of one group, in the shape (noises, steps, paths)."""
    result = np.empty((len(noises), steps, wanted.stop - wanted.start))
    for noise, draws in zip(noises, result, strict=True):
        stream = _stream(seed, group, noise)
        if draws.shape[1] == GROUP:
            backend.normals(stream, draws)
            continue
        # The other paths' draws lie between these, and pass through a small array.
        buffer = np.empty((min(steps, _BUFFER_STEPS), GROUP))
        for start in range(0, steps, len(buffer)):
            backend.normals(stream, buffer)
            draws[start : start + len(buffer)] = buffer[:, wanted]
    return result


def brownian_paths(seed: int, paths: range, steps: int, horizon: float, noise: int = 0) -> Array:
    """Give B at steps + 1 even times, shape (steps + 1, len(paths)). steps is a power of two."""
    result = np.empty((1, steps + 1, len(paths)))
    for group, wanted, columns in groups_of(paths):
        draws = group_draws(seed, group, range(noise, noise + 1), steps, wanted, NUMPY)
        NUMPY.paths(result[..., columns], draws, horizon)
    return result[0]


def refine(path: Array, draws: Array, horizon: float) -> None:
    """Fill the path level by level, along the last axis but one. The draws are used up."""
    steps = draws.shape[-2]
    path[..., -1, :] = math.sqrt(horizon) * draws[..., 0, :]
    known = 1
    while known < steps:
        gap = steps // known
        middles = draws[..., known : 2 * known, :]
        middles *= math.sqrt(horizon / known)
        middles += path[..., :-1:gap, :]
        middles += path[..., gap::gap, :]
        np.multiply(middles, 0.5, out=path[..., gap // 2 :: gap, :])
        known *= 2


def on_grid(paths: Array, steps: int) -> Array:
    """View the same paths on a coarser grid, whose steps divide theirs.

    Time is the last axis but one.
    """
    return paths[..., :: (paths.shape[-2] - 1) // steps, :]


def bridged(brownian: Array, steps: int, horizon: float, seed: int, mixing: Array) -> Array:
    """Give the noises at steps + 1 times, filling in midpoints by a Brownian bridge if needed."""
    count, known_steps, paths = brownian.shape
    if (known_steps - 1) % steps == 0:
        return on_grid(brownian, steps)
    known = on_grid(brownian, steps // 2)
    streams = (_stream(seed, _BRIDGE_STREAM, noise) for noise in range(count))
    draws = np.tensordot(mixing, [s.standard_normal((paths, steps // 2)).T for s in streams], 1)
    result = np.empty((count, steps + 1, paths))
    result[:, ::2] = known
    result[:, 1::2] = (known[:, :-1] + known[:, 1:]) / 2 + np.sqrt(horizon / steps / 2) * draws
    return result


@cache
def stream_warning() -> str | None:
    """Give a warning if this NumPy draws other numbers than saved links expect, or else None.

    NumPy does not promise to keep its streams. The long sum reaches its sampler's rare branches.
    """
    short = brownian_paths(1, range(60, 61), 4, 1.0)[1:, 0]
    total = brownian_paths(0, range(GROUP), 512, 1.0).sum()
    if np.allclose([*short, total], [*_PINNED, _PINNED_SUM], rtol=1e-9, atol=0):
        return None
    return (
        f"NumPy {np.__version__} draws other random numbers than those that links were made with, "
        "so a seed names other paths here. Install the NumPy of requirements.txt to match them."
    )
