"""The same paths from the same streams, made by Numba in a fraction of NumPy's time."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numba import carray, uint64
from numba.np.random._constants import fi_double as heights
from numba.np.random._constants import ki_double as inner_sizes
from numba.np.random._constants import wi_double as widths
from numba.np.random._constants import ziggurat_nor_inv_r, ziggurat_nor_r

from solver.core import Array
from solver.equations import NoiseBackend, bridge_extremes, inverse_gaussian, path_keys
from solver.stepping.engine.jit import doubles_at, inlined, jit

State: TypeAlias = tuple[int, int, int, int]


@inlined
def _next_bits(state: State) -> tuple[int, State]:
    """Take one step of the generator SFC64."""
    a, b, c, counter = state
    bits, rotated = a + b + counter, (c << uint64(24)) | (c >> uint64(40))
    return bits, (b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + bits, counter + uint64(1))


@inlined
def _next_uniform(state: State) -> tuple[float, State]:
    bits, state = _next_bits(state)
    return (bits >> uint64(11)) * 2.0**-53, state


@inlined
def _next_in_tail(state: State) -> tuple[float, State]:
    while True:
        first, state = _next_uniform(state)
        second, state = _next_uniform(state)
        beyond = -ziggurat_nor_inv_r * math.log1p(-first)
        if -2 * math.log1p(-second) > beyond * beyond:
            return ziggurat_nor_r + beyond, state


@jit("void(u8[::1], f8[:, ::1])")
def _fill(words: Array, out: Array) -> None:
    """Draw by Marsaglia and Tsang's ziggurat, and use the bits as NumPy does.

    It is written out so that the generator's state stays in registers, which halves the time.
    """
    state, values, count = (words[0], words[1], words[2], words[3]), out.reshape(-1), 0
    while count < len(values):
        bits, state = _next_bits(state)
        layer, is_negative = bits & uint64(255), bits & uint64(256)
        size = np.int64((bits >> uint64(9)) & uint64(2**52 - 1))
        x = (-size if is_negative else size) * widths[layer]
        if size >= np.int64(inner_sizes[layer]):
            if layer == 0:
                x, state = _next_in_tail(state)
                x = -x if size & 256 else x
            else:
                uniform, state = _next_uniform(state)
                low, high = heights[layer], heights[layer - uint64(1)]
                if (high - low) * uniform + low >= math.exp(-0.5 * x * x):
                    continue
        values[count] = x
        count += 1
    words[0], words[1], words[2], words[3] = state


def _normals(stream: np.random.Generator, out: Array) -> None:
    saved = stream.bit_generator.state
    assert saved["bit_generator"] == "SFC64"
    _fill(saved["state"]["state"], out)
    stream.bit_generator.state = saved


@inlined
def _row(values: Array, noise: int, step: int) -> Array:
    """Give ``values[noise, step]`` as a contiguous array, so that loops over it are vectorised."""
    address = values.ctypes.data + noise * values.strides[0] + step * values.strides[1]
    return carray(doubles_at(address), values.shape[2])


@jit("void(f8[:, :, :], f8[:, :, :], f8)")
def _paths(out: Array, draws: Array, horizon: float) -> None:
    noises, steps, paths = draws.shape
    assert paths == 1 or out.strides[2] == draws.strides[2] == out.itemsize
    for noise in range(noises):
        for path in range(paths):
            out[noise, 0, path] = 0.0
            out[noise, steps, path] = math.sqrt(horizon) * draws[noise, 0, path]
        known = 1
        while known < steps:
            gap = steps // known
            scale = math.sqrt(horizon / known)
            for index in range(known):
                left, right = _row(out, noise, index * gap), _row(out, noise, (index + 1) * gap)
                middle = _row(out, noise, index * gap + gap // 2)
                draw = _row(draws, noise, known + index)
                for path in range(paths):
                    middle[path] = (draw[path] * scale + left[path] + right[path]) * 0.5
            known *= 2


@jit("void(f8[:], f8[:], f8[:, ::1], f8, f8[::1])")
def _read_quantiles(
    normal: Array, variation: Array, table: Array, reach: float, out: Array
) -> None:
    """Do what `inverse_gaussian.standardised` does, in the same order, in one pass."""
    rows, columns, values = table.shape[0], table.shape[1] - 1, table.ravel()
    for k in range(len(out)):
        scale = 1 / (1 + variation[k])
        row = rows - rows * math.sqrt(scale)
        column = (min(max(normal[k], -reach), reach) + reach) * (columns / reach / 2)
        if not 0 <= row < rows - 2 or math.isnan(normal[k]):
            out[k] = math.nan
            continue
        corner = int(row) * (columns + 1) + int(column)
        below, across = corner + columns + 1, column - int(column)
        upper = values[corner] + across * (values[corner + 1] - values[corner])
        lower = values[below] + across * (values[below + 1] - values[below])
        out[k] = scale * (upper + (row - int(row)) * (lower - upper))


def _standardised(normal: Array, variation: Array) -> Array:
    out = np.empty(normal.shape)
    variation = variation if variation.shape == out.shape else np.full(out.shape, variation)
    table = inverse_gaussian.quantile_table()
    _read_quantiles(normal, variation, table, inverse_gaussian.REACH, out)
    return out


@jit("void(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def reflect(
    start: Array, step: Array, variance: Array, magnified: Array, reach: Array, out: Array
) -> None:
    """Do what `bridge_extremes.reflected` does, in its order. The second pass is vectorised."""
    stride = int(len(variance) > 1)
    for k in range(len(out)):
        index = uint64(np.int64(magnified[k]) & (bridge_extremes.TABLE_SIZE - 1))
        reach[k] = 2 * variance[uint64(k * stride)] * bridge_extremes.EXPONENTIALS[index]
    for k in range(len(out)):
        lifted, end = (step[k] + math.sqrt(step[k] * step[k] + reach[k])) * 0.5, start[k] + step[k]
        out[k] = lifted if lifted > end else end


_mixed, _uniform = inlined(path_keys.mixed), inlined(path_keys.uniform_of)


@jit("void(f8[::1], f8[::1], f8[::1], f8[::1])")
def draw(keys: Array, labels: Array, numbers: Array, out: Array) -> None:
    """Do what `path_keys.drawn` does. The labels and the numbers may each be a single one."""
    bits, label_stride, stride = keys.view(np.uint64), int(len(labels) > 1), int(len(numbers) > 1)
    for k in range(len(out)):
        key = _mixed(bits[k] ^ _mixed(uint64(np.int64(labels[uint64(k * label_stride)]))))
        place = key + uint64(np.int64(numbers[uint64(k * stride)])) * path_keys.GOLDEN
        out[k] = _uniform(_mixed(place))


# For the operations that a step hands back to Python: twins with the same digits, on one row.
FASTER: dict[Callable[..., Array], Callable[..., Array]] = {
    inverse_gaussian.standardised: _standardised
}
COMPILED = NoiseBackend(_normals, _paths)
