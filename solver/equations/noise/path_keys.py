"""A path key is one random number for each path, from which its starts and jumps are computed.

The key travels with the noises' paths, so every grid finds the same jumps in it. Saved links
depend on these numbers: never change them.
"""

import zlib
from typing import Any

import numpy as np

from solver.core import Array

_KEY_STREAM = 2**32 + 2  # past the streams of the Brownian paths, the bridges and the samplers
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BITS = 52  # so that the centre of the last interval is still a double below 1


def mixed(bits: Array) -> Array:
    """Scramble 64 bits as SplitMix64 does (Steele, Lea and Flood, OOPSLA 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


def uniform_of(bits: Any) -> Any:
    """Give the centre of the interval that some bits pick. Numba runs this on a single word."""
    return np.int64(bits >> np.uint64(64 - _BITS)) * 2.0**-_BITS + 2.0 ** -(_BITS + 1)


def _uniforms(keys: Array, numbers: Array) -> Array:
    """Read each key's sequence at those places. NumPy's generators would take one key at a time."""
    return uniform_of(mixed(keys + numbers.astype(np.uint64) * GOLDEN))


def seeded_path_keys(seed: int, paths: range) -> Array:
    """Give the keys of the paths that a seed names."""
    key = np.random.SeedSequence(seed, spawn_key=(_KEY_STREAM,)).generate_state(1, np.uint64)
    return _uniforms(key, np.arange(paths.start, paths.stop))


def label_number(label: str) -> int:
    return zlib.crc32(label.encode())


def drawn(path_keys: Array, labels: Array, numbers: Array) -> Array:
    """Give each path key's uniform draw with that number, in the sequence of a `label_number`."""
    salt = mixed(np.atleast_1d(labels).astype(np.uint64))
    return _uniforms(mixed(path_keys.view(np.uint64) ^ salt), np.atleast_1d(numbers))


def uniforms(path_keys: Array, label: str, numbers: Array) -> Array:
    """Give each path key's draws with those numbers. Each label names an independent sequence."""
    return drawn(path_keys, np.array(label_number(label)), numbers)
