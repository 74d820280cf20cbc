"""The same paths from the same streams, made by Numba in a third of NumPy's time."""

import math

import numpy as np

from solver.arrays import Array
from solver.jit import jit
from solver.noise.brownian import NoiseBackend


@jit("void(npy_rng, f8[:, ::1])")
def _normals(stream: np.random.Generator, out: Array) -> None:
    for row in out:
        for path in range(len(row)):
            row[path] = stream.standard_normal()


@jit("void(f8[:, :, :], f8[:, :, :], f8)")
def _paths(out: Array, draws: Array, horizon: float) -> None:
    noises, steps, paths = draws.shape
    for noise in range(noises):
        at = out[noise]
        noise_draws = draws[noise]
        for path in range(paths):
            at[0, path] = 0.0
            at[steps, path] = math.sqrt(horizon) * noise_draws[0, path]
        known = 1
        while known < steps:
            gap = steps // known
            scale = math.sqrt(horizon / known)
            for index in range(known):
                left, right = at[index * gap], at[(index + 1) * gap]
                middle = at[index * gap + gap // 2]
                draw = noise_draws[known + index]
                for path in range(paths):
                    middle[path] = (draw[path] * scale + left[path] + right[path]) * 0.5
            known *= 2


COMPILED = NoiseBackend(_normals, _paths)
