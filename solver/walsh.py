"""The objects of the paper, on any interval [0, T).

Walsh functions come in Paley order and are right-continuous. Coefficients are normalised by
the length of the interval, so the first is the time average.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array
from solver.errors import EquationError
from solver.limits import MAX_VALUES, cell_count, whole_number
from solver.quadrature import cell_rule

__all__ = [
    "block_pulse",
    "coefficients",
    "coefficients_2d",
    "integration_matrix",
    "rademacher",
    "series",
    "series_2d",
    "stochastic_integration_matrix",
    "transform",
    "walsh",
    "walsh_integration_matrix",
    "walsh_matrix",
    "walsh_stochastic_integration_matrix",
]

_MAX_RADEMACHER = 52  # finer steps than a double can tell apart


def _fraction(t: ArrayLike, T: float) -> Array:
    return np.asarray(t, dtype=float) / _horizon(T)


def _horizon(T: float) -> float:
    if not 0 < T < np.inf:
        raise EquationError("T", f"must be positive and finite, not {T}")
    return T


def rademacher(i: int, t: ArrayLike, T: float = 1.0) -> Array:
    """r_i(t): 1 for i = 0, otherwise a square wave with 2^i steps on [0, T)."""
    fraction = _fraction(t, T)
    if whole_number("i", i, 0, _MAX_RADEMACHER) == 0:
        return np.ones_like(fraction)
    return 1 - 2 * (np.floor(fraction * 2.0**i) % 2)


def walsh(n: int, t: ArrayLike, T: float = 1.0) -> Array:
    """w_n(t): the product of the Rademacher functions that n's binary digits pick."""
    index = whole_number("n", n, 0, 2**_MAX_RADEMACHER - 1)
    result = rademacher(0, t, T)
    for digit in range(index.bit_length()):
        if index >> digit & 1:
            result = result * rademacher(digit + 1, t, T)
    return result


def block_pulse(i: int, m: int, t: ArrayLike, T: float = 1.0) -> Array:
    """phi_i(t): 1 on the i-th of m cells, and 0 elsewhere."""
    whole_number("i", i, 0, whole_number("m", m, 1, MAX_VALUES) - 1)
    return np.asarray(np.floor(_fraction(t, T) * m) == i, dtype=float)


def walsh_matrix(m: int) -> Array:
    """T_W, shape (m, m): row i holds w_i on each cell."""
    matrix = np.ones((1, 1))
    while len(matrix) < cell_count(m):
        doubled = np.repeat(matrix, 2, axis=1)
        matrix = np.vstack([doubled, doubled * np.tile([1, -1], len(matrix))])
    return matrix


_small_matrix = cache(walsh_matrix)
_RADIX = 16


def transform(values: ArrayLike, axis: int = -1) -> Array:
    """Multiply by T_W along an axis in O(m log m). Doing it twice multiplies by m."""
    moved = np.moveaxis(np.asarray(values, dtype=float), axis, 0)
    m = cell_count(len(moved), MAX_VALUES)
    # Each pass takes the next four binary digits of time. Paley order puts them above the rest.
    result = moved.reshape(1, m, -1)
    while result.shape[1] > 1:
        done, left, width = result.shape
        radix = min(_RADIX, left)
        mixed = np.empty((radix, done, left // radix * width))
        np.matmul(_small_matrix(radix), result.reshape(done, radix, -1), out=mixed.swapaxes(0, 1))
        result = mixed.reshape(done * radix, left // radix, width)
    return np.moveaxis(result.reshape(moved.shape), 0, axis)


def cell_averages(f: Callable[[Array], ArrayLike], m: int, T: float) -> Array:
    nodes, weights = cell_rule(m)
    t = (np.arange(m)[:, None] + nodes) * (_horizon(T) / m)
    return np.broadcast_to(np.asarray(f(t), dtype=float), t.shape) @ weights


def cell_averages_2d(k: Callable[[Array, Array], ArrayLike], m: int, T: float) -> Array:
    nodes, weights = cell_rule(m)
    times = (np.arange(m) + nodes[:, None]) * (_horizon(T) / m)
    total = np.zeros((m, m))
    for s, s_weight in zip(times, weights, strict=True):
        for t, t_weight in zip(times, weights, strict=True):
            total += s_weight * t_weight * np.asarray(k(s[:, None], t[None, :]))
    return total


def coefficients(f: Callable[[Array], ArrayLike], m: int, T: float = 1.0) -> Array:
    """The first m Walsh coefficients of a vectorised f(t), shape (m,)."""
    return transform(cell_averages(f, cell_count(m), T)) / m


def coefficients_2d(k: Callable[[Array, Array], ArrayLike], m: int, T: float = 1.0) -> Array:
    """The Walsh coefficients of a vectorised k(s, t), shape (m, m), with s first."""
    return transform(transform(cell_averages_2d(k, cell_count(m), T), 0), 1) / m**2


def _cell_of(t: ArrayLike, m: int, T: float) -> Array:
    return np.floor(_fraction(t, T) * m).astype(int) % m


def series(c: ArrayLike, t: ArrayLike, T: float = 1.0) -> Array:
    """The sum of c_i w_i(t): the Walsh approximation with these coefficients."""
    values = transform(c)
    return values[..., _cell_of(t, values.shape[-1], T)]


def series_2d(c: ArrayLike, s: ArrayLike, t: ArrayLike, T: float = 1.0) -> Array:
    """The sum of c_ij w_i(s) w_j(t)."""
    values = transform(transform(c, 0), 1)
    return values[_cell_of(s, values.shape[0], T), _cell_of(t, values.shape[1], T)]


def _operational_matrix(whole: Array, half: Array) -> Array:
    return np.triu(np.outer(whole, np.ones(len(whole))), 1) + np.diag(half)


def integration_matrix(m: int, T: float = 1.0) -> Array:
    """P, shape (m, m): row i holds the integral of phi_i up to each cell's midpoint."""
    widths = np.full(cell_count(m), _horizon(T) / m)
    return _operational_matrix(widths, widths / 2)


def stochastic_integration_matrix(m: int, brownian: ArrayLike) -> Array:
    """P_S, shape (m, m), for one path given at N + 1 even times, N a multiple of 2m."""
    path = np.asarray(brownian, dtype=float)
    if path.ndim != 1 or len(path) < 2 or (len(path) - 1) % (2 * cell_count(m)):
        raise EquationError(
            "brownian", f"must be one path of N + 1 values, N a multiple of {2 * m}"
        )
    path = path[:: (len(path) - 1) // (2 * m)]
    return _operational_matrix(np.diff(path[::2]), path[1::2] - path[:-1:2])


def _in_walsh_basis(matrix: Array) -> Array:
    return transform(transform(matrix, 0), 1) / len(matrix)


def walsh_integration_matrix(m: int, T: float = 1.0) -> Array:
    """Lambda = T_W P T_W / m."""
    return _in_walsh_basis(integration_matrix(m, T))


def walsh_stochastic_integration_matrix(m: int, brownian: ArrayLike) -> Array:
    """Lambda_S = T_W P_S T_W / m."""
    return _in_walsh_basis(stochastic_integration_matrix(m, brownian))
