"""The random numbers that fill in a batch of paths between the points of its noise."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from solver.accuracy import Pilot, thresholds
from solver.core import Array, cached_property
from solver.equations import Model, stream
from solver.stepping import Backend, backend_for

_BRIDGE_STREAMS = 3  # their key under a seed, which differs from those in chunks.py


class _Purpose(IntEnum):
    EXTREMES = 0
    PASSAGE = 1
    TIMES = 2
    NODE = 3
    RESETS = 4


class BridgeDraws:
    """The draws that all grids share. Each kind is made when first needed, from its own stream."""

    def __init__(
        self, model: Model, noise: Array, times: Sequence[float], seed: int, key: tuple[int, ...]
    ) -> None:
        self.model, self.noise, self._times = model, noise, sorted(set(times))
        self._seed, self._key = seed, key
        self.steps, self.paths = noise.shape[1] - 1, noise.shape[2]

    def _stream(self, purpose: _Purpose) -> np.random.Generator:
        return stream(self._seed, _BRIDGE_STREAMS, purpose, *self._key)

    @cached_property
    def exponentials(self) -> Array:
        """One for each step of the noise, which decides the path's extreme within it."""
        return self._stream(_Purpose.EXTREMES).standard_exponential((self.steps, self.paths))

    @cached_property
    def passage_normals(self) -> Array:
        """One for each path, which decides when within a step it first meets a level."""
        return self._stream(_Purpose.PASSAGE).standard_normal((self.paths,))

    @cached_property
    def reset_normals(self) -> Array:
        """One for each step of the noise, which decides when within it a reset has come."""
        return self._stream(_Purpose.RESETS).standard_normal((self.steps, self.paths))

    @cached_property
    def uniforms(self) -> Array:
        """One for each path, which picks the node that stands in for a time between two."""
        return self._stream(_Purpose.NODE).random((self.paths,))

    @cached_property
    def noise_at(self) -> dict[float, Array]:
        """The Brownian noises at the payoff's times, each drawn given the time before it."""
        generator, length = self._stream(_Purpose.TIMES), self.model.horizon / self.steps
        noises, known_time, known = {}, 0.0, self.noise[:, 0]
        for time in self._times:
            step = min(int(time / length), self.steps - 1)
            if known_time < step * length:
                known_time, known = step * length, self.noise[:, step]
            before, after = max(time - known_time, 0), max((step + 1) * length - time, 0)
            share = before / (before + after)
            normals = self.model.noises.mixing @ generator.standard_normal(known.shape)
            chord = known + share * (self.noise[:, step + 1] - known)
            noises[time] = known = chord + np.sqrt(share * after) * normals
            known_time = time
        return noises


def pilot_draws(
    model: Model, m: int, steps: int, times: Sequence[float] = ()
) -> tuple[BridgeDraws, Backend]:
    """Give the pilot paths' draws on that many steps, and a back end to solve them on m cells."""
    backend = backend_for(model, m, thresholds.PILOT_PATHS)
    noise = Pilot(model).noise(steps, backend)
    return BridgeDraws(model, noise, times, thresholds.PILOT_SEED, ()), backend
