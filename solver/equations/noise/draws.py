"""Normal draws in Lévy's order, for sampling that no link's paths depend on."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from solver.core import Array, grid_arrays
from solver.equations.noise.brownian import NUMPY, NoiseBackend

SOBOL_DIMENSIONS = 64  # the coarsest draws, which hold nearly all of a payoff's variance
# Each point of a sweep takes the same draws, which cost more than solving. So a scrambling is kept
# if it has at most this many, and the usual 16 then take at most 64 MB.
_MOST_KEPT = 2**19
_SAMPLING_STREAMS = 2**32 + 1  # past those of the seeded paths


def stream(seed: int, *key: int) -> np.random.Generator:
    """Give the generator that a seed and a key name, independent of the seeded paths' streams."""
    sequence = np.random.SeedSequence(seed, spawn_key=(_SAMPLING_STREAMS, *key))
    return np.random.Generator(np.random.SFC64(sequence))


def scrambled(
    seed: int,
    scrambling: int,
    noises: int,
    steps: int,
    counts: list[int],
    backend: NoiseBackend = NUMPY,
) -> Iterator[Array]:
    """Give normal draws from one scrambling of Sobol' points, in batches of the given counts.

    Each batch has the shape (noises, steps, count). The noises take the dimensions in turn, and
    the finer draws beyond those dimensions are ordinary random ones. Callers must not change them.
    """
    size = noises * steps * sum(counts)
    batches = _scrambled(seed, scrambling, noises, steps, counts, backend)
    if size > _MOST_KEPT:
        return batches
    key = _scrambled, seed, scrambling, noises, steps, tuple(counts)
    if (kept := grid_arrays.get(key)) is None:
        grid_arrays.put(key, kept := list(batches), 8 * size)
    return iter(kept)


def _scrambled(
    seed: int, scrambling: int, noises: int, steps: int, counts: list[int], backend: NoiseBackend
) -> Iterator[Array]:
    from scipy.stats import qmc  # here, as importing it takes half a second

    if not noises:
        yield from (np.empty((0, steps, count)) for count in counts)
        return
    coarse = min(max(SOBOL_DIMENSIONS // noises, 1), steps)
    points = qmc.Sobol(coarse * noises, rng=stream(seed, 0, scrambling))
    rest = stream(seed, 1, scrambling)
    for count in counts:
        # SciPy would warn of a first batch that is no power of two, though others follow it.
        uniform = np.vstack([points.random(1), points.random(count - 1)])
        uniform += 2.0**-31  # the centre of its cell, and so never 0
        draws = np.empty((noises, steps, count))
        draws[:, :coarse] = ndtri(uniform).reshape(count, coarse, noises).T
        for noise_draws in draws:
            backend.normals(rest, noise_draws[coarse:])
        yield draws
