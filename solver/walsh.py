"""The objects of the paper, on any interval [0, T).

Walsh functions come in Paley order and are right-continuous. Coefficients are normalised by
the length of the interval, so the first is the time average.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from solver.core import MAX_VALUES, Array, EquationError, cell_count, cell_rule, whole_number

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


def _fraction_of_horizon(t: ArrayLike, T: float) -> Array:
    return np.asarray(t, dtype=float) / _checked_horizon(T)


def _checked_horizon(T: float) -> float:
    if not 0 < T < np.inf:
        raise EquationError("T", f"must be positive and finite, not {T}")
    return T


def rademacher(i: int, t: ArrayLike, T: float = 1.0) -> Array:
    """Evaluate the Rademacher function r_i, a square wave with 2^i steps on [0, T).

    Parameters
    ----------
    i : int
        The index, from 0 to 52. r_0 is 1 everywhere.
    t : array_like
        The times.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    ndarray
        1 or -1 at each time, in the shape of t. The wave repeats outside [0, T).

    Raises
    ------
    EquationError
        If i is not a whole number in its range, or T is not positive and finite.

    Examples
    --------
    >>> rademacher(2, [0, 0.25, 0.5, 0.75])
    array([ 1., -1.,  1., -1.])
    """
    fraction = _fraction_of_horizon(t, T)
    if whole_number("i", i, 0, _MAX_RADEMACHER) == 0:
        return np.ones_like(fraction)
    return 1 - 2 * (np.floor(fraction * 2.0**i) % 2)


def walsh(n: int, t: ArrayLike, T: float = 1.0) -> Array:
    """Evaluate the Walsh function w_n, in Paley order.

    It is the product of the Rademacher functions r_(k+1) for which bit k of n is set.

    Parameters
    ----------
    n : int
        The index, from 0 to 2**52 - 1.
    t : array_like
        The times.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    ndarray
        1 or -1 at each time, in the shape of t. The function repeats outside [0, T).

    Raises
    ------
    EquationError
        If n is not a whole number in its range, or T is not positive and finite.

    Examples
    --------
    >>> walsh(3, [0, 0.25, 0.5, 0.75])
    array([ 1., -1., -1.,  1.])
    """
    index = whole_number("n", n, 0, 2**_MAX_RADEMACHER - 1)
    product = rademacher(0, t, T)
    for digit in range(index.bit_length()):
        if index >> digit & 1:
            product = product * rademacher(digit + 1, t, T)
    return product


def block_pulse(i: int, m: int, t: ArrayLike, T: float = 1.0) -> Array:
    """Evaluate the block pulse function phi_i, the indicator of one of m equal cells.

    Parameters
    ----------
    i : int
        The cell, from 0 to m - 1.
    m : int
        The number of cells, from 1 to 2**27. It need not be a power of two.
    t : array_like
        The times.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    ndarray
        1 where i T/m <= t < (i + 1) T/m and 0 elsewhere, in the shape of t.

    Raises
    ------
    EquationError
        If i or m is not a whole number in its range, or T is not positive and finite.

    Examples
    --------
    >>> block_pulse(1, 4, [0, 0.25, 0.4, 0.5])
    array([0., 1., 1., 0.])
    """
    cells = whole_number("m", m, 1, MAX_VALUES)
    whole_number("i", i, 0, cells - 1)
    return np.asarray(np.floor(_fraction_of_horizon(t, T) * m) == i, dtype=float)


def walsh_matrix(m: int) -> Array:
    """Build T_W, the matrix of the first m Walsh functions on m cells.

    Parameters
    ----------
    m : int
        The number of cells: a power of two, at most 8192.

    Returns
    -------
    (m, m) ndarray
        Row i holds w_i on each cell. The matrix is symmetric, and its square is m I.

    Raises
    ------
    EquationError
        If m is not a power of two up to 8192.

    Examples
    --------
    >>> walsh_matrix(4)
    array([[ 1.,  1.,  1.,  1.],
           [ 1.,  1., -1., -1.],
           [ 1., -1.,  1., -1.],
           [ 1., -1., -1.,  1.]])
    """
    matrix = np.ones((1, 1))
    while len(matrix) < cell_count(m):
        doubled = np.repeat(matrix, 2, axis=1)
        matrix = np.vstack([doubled, doubled * np.tile([1, -1], len(matrix))])
    return matrix


_small_matrix = cache(walsh_matrix)
_RADIX = 16  # the size of the matrix by which one pass of the fast transform multiplies


def transform(values: ArrayLike, axis: int = -1) -> Array:
    """Multiply by T_W along an axis, in O(m log m) operations.

    The transform is not normalised: doing it twice multiplies by m.

    Parameters
    ----------
    values : array_like
        Its length m along the axis is a power of two, at most 2**27.
    axis : int, optional
        The axis to transform; the last unless given.

    Returns
    -------
    ndarray
        The product, in the shape of values. For cell values it is m times their coefficients.

    Raises
    ------
    EquationError
        If the length along the axis is not a power of two up to 2**27.

    Examples
    --------
    >>> transform([1, 2, 3, 4])
    array([10., -4., -2.,  0.])
    >>> transform(transform([1, 2, 3, 4])) / 4
    array([1., 2., 3., 4.])
    """
    moved = np.asarray(values, dtype=float).swapaxes(axis, 0)
    m = cell_count(len(moved), MAX_VALUES)
    # Each pass takes the next four binary digits of time. Paley order puts them above the rest.
    result = moved.reshape(1, m, -1)
    while result.shape[1] > 1:
        done, left, width = result.shape
        radix = min(_RADIX, left)
        mixed = np.empty((radix, done, left // radix * width))
        np.matmul(_small_matrix(radix), result.reshape(done, radix, -1), out=mixed.swapaxes(0, 1))
        result = mixed.reshape(done * radix, left // radix, width)
    return result.reshape(moved.shape).swapaxes(0, axis)


def _transform_2d(values: ArrayLike) -> Array:
    return transform(transform(values, 0), 1)


def cell_averages_2d(k: Callable[[Array, Array], ArrayLike], m: int, T: float) -> Array:
    """Average k(s, t) over each pair of cells, in an (m, m) array with s first."""
    nodes, weights = cell_rule(m)
    times = (np.arange(m) + nodes[:, None]) * (_checked_horizon(T) / m)
    total = np.zeros((m, m))
    for s, s_weight in zip(times, weights, strict=True):
        for t, t_weight in zip(times, weights, strict=True):
            total += s_weight * t_weight * np.asarray(k(s[:, None], t[None, :]))
    return total


def coefficients(f: Callable[[Array], ArrayLike], m: int, T: float = 1.0) -> Array:
    """Compute the first m Walsh coefficients of a function of time.

    Parameters
    ----------
    f : callable
        A vectorised ``f(t)``. Gauss's rule averages it, so it should be smooth within each cell.
    m : int
        The number of cells: a power of two, at most 8192.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    (m,) ndarray
        Entry i is the average of f(t) w_i(t) over [0, T).

    Raises
    ------
    EquationError
        If m is not a power of two up to 8192, or T is not positive and finite.

    Examples
    --------
    >>> coefficients(lambda t: t, 2)
    array([ 0.5 , -0.25])
    """
    m = cell_count(m)
    nodes, weights = cell_rule(m)
    t = (np.arange(m)[:, None] + nodes) * (_checked_horizon(T) / m)
    averages = np.broadcast_to(np.asarray(f(t), dtype=float), t.shape) @ weights
    return transform(averages) / m


def coefficients_2d(k: Callable[[Array, Array], ArrayLike], m: int, T: float = 1.0) -> Array:
    """Compute the first m × m Walsh coefficients of a kernel.

    Parameters
    ----------
    k : callable
        A vectorised ``k(s, t)``. It is read on the whole square, s > t included, and should be
        smooth within each cell.
    m : int
        The number of cells: a power of two, at most 8192.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    (m, m) ndarray
        Entry (i, j) is the average of k(s, t) w_i(s) w_j(t) over the square.

    Raises
    ------
    EquationError
        If m is not a power of two up to 8192, or T is not positive and finite.

    Examples
    --------
    >>> coefficients_2d(lambda s, t: s * (1 + t), 2)
    array([[ 0.75  , -0.125 ],
           [-0.375 ,  0.0625]])
    """
    return _transform_2d(cell_averages_2d(k, cell_count(m), T)) / m**2


def _cell_of(t: ArrayLike, m: int, T: float) -> Array:
    return np.floor(_fraction_of_horizon(t, T) * m).astype(int) % m


def series(c: ArrayLike, t: ArrayLike, T: float = 1.0) -> Array:
    """Evaluate the Walsh series with the given coefficients.

    Parameters
    ----------
    c : (..., m) array_like
        The coefficients in Paley order, along the last axis. m is a power of two.
    t : array_like
        The times.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    ndarray
        The sum of c_i w_i(t). Its shape is that of c without the last axis, then that of t.
        The series repeats outside [0, T), so t = T gives the first cell's value.

    Raises
    ------
    EquationError
        If m is not a power of two, or T is not positive and finite.

    Examples
    --------
    >>> series([0.5, -0.25], [0.1, 0.9])
    array([0.25, 0.75])
    """
    values = transform(c)
    return values[..., _cell_of(t, values.shape[-1], T)]


def series_2d(c: ArrayLike, s: ArrayLike, t: ArrayLike, T: float = 1.0) -> Array:
    """Evaluate the double Walsh series with the given coefficients.

    Parameters
    ----------
    c : (m, n) array_like
        The coefficients in Paley order, with s on the first axis. m and n are powers of two.
    s, t : array_like
        The two times, which are broadcast against each other.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    ndarray
        The sum of c_ij w_i(s) w_j(t), in the broadcast shape of s and t.

    Raises
    ------
    EquationError
        If m or n is not a power of two, or T is not positive and finite.

    Examples
    --------
    >>> series_2d([[1, 0], [0, 0.5]], 0.1, [0.1, 0.9])
    array([1.5, 0.5])
    """
    values = _transform_2d(c)
    return values[_cell_of(s, values.shape[0], T), _cell_of(t, values.shape[1], T)]


def _operational_matrix(whole: Array, half: Array) -> Array:
    """Build it from the increments over each whole cell, and over each cell's first half."""
    return np.triu(np.outer(whole, np.ones(len(whole))), 1) + np.diag(half)


def integration_matrix(m: int, T: float = 1.0) -> Array:
    """Build P, the operational matrix of integration for block pulse functions.

    Parameters
    ----------
    m : int
        The number of cells: a power of two, at most 8192.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    (m, m) ndarray
        Entry (i, j) is the integral of phi_i from 0 to the midpoint of cell j.

    Raises
    ------
    EquationError
        If m is not a power of two up to 8192, or T is not positive and finite.

    Examples
    --------
    >>> integration_matrix(2)
    array([[0.25, 0.5 ],
           [0.  , 0.25]])
    """
    widths = np.full(cell_count(m), _checked_horizon(T) / m)
    return _operational_matrix(widths, widths / 2)


def stochastic_integration_matrix(m: int, brownian: ArrayLike) -> Array:
    """Build P_S, the operational matrix of integration against one Brownian path.

    Parameters
    ----------
    m : int
        The number of cells: a power of two, at most 8192.
    brownian : (N + 1,) array_like
        One Brownian path on an even grid from 0 to T. N is a multiple of 2m.

    Returns
    -------
    (m, m) ndarray
        Entry (i, j) is the integral of phi_i dB from 0 to the midpoint of cell j.

    Raises
    ------
    EquationError
        If m is not a power of two up to 8192, or the path has the wrong shape.

    Examples
    --------
    >>> stochastic_integration_matrix(2, [0, 1, 3, 2, 5])
    array([[ 1.,  3.],
           [ 0., -1.]])
    """
    path = np.asarray(brownian, dtype=float)
    if path.ndim != 1 or len(path) < 2 or (len(path) - 1) % (2 * cell_count(m)):
        raise EquationError(
            "brownian", f"must be one path of N + 1 values, N a multiple of {2 * m}"
        )
    path = path[:: (len(path) - 1) // (2 * m)]
    return _operational_matrix(np.diff(path[::2]), path[1::2] - path[:-1:2])


def walsh_integration_matrix(m: int, T: float = 1.0) -> Array:
    """Build Λ, the operational matrix of integration for Walsh functions.

    Parameters
    ----------
    m : int
        The number of cells: a power of two, at most 8192.
    T : float, optional
        The end of the interval [0, T).

    Returns
    -------
    (m, m) ndarray
        T_W P T_W / m. Row i holds the Walsh coefficients of the integral of w_i from 0 to t.

    Raises
    ------
    EquationError
        If m is not a power of two up to 8192, or T is not positive and finite.

    Examples
    --------
    >>> walsh_integration_matrix(2)
    array([[ 0.5 , -0.25],
           [ 0.25,  0.  ]])
    """
    return _transform_2d(integration_matrix(m, T)) / m


def walsh_stochastic_integration_matrix(m: int, brownian: ArrayLike) -> Array:
    """Build Λ_S, the operational matrix of integration against one path for Walsh functions.

    Parameters
    ----------
    m : int
        The number of cells: a power of two, at most 8192.
    brownian : (N + 1,) array_like
        One Brownian path on an even grid from 0 to T. N is a multiple of 2m.

    Returns
    -------
    (m, m) ndarray
        T_W P_S T_W / m. Row i holds the Walsh coefficients of the integral of w_i dB from 0 to
        t, with that integral read at each cell's midpoint.

    Raises
    ------
    EquationError
        If m is not a power of two up to 8192, or the path has the wrong shape.

    Examples
    --------
    >>> walsh_stochastic_integration_matrix(2, [0, 1, 3, 2, 5])
    array([[ 1.5, -0.5],
           [ 2.5, -1.5]])
    """
    return _transform_2d(stochastic_integration_matrix(m, brownian)) / m
