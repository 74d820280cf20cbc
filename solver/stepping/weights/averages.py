"""Average a kernel over the cells, in the form that its structure allows."""

from collections.abc import Callable
from enum import Enum
from functools import wraps
from itertools import starmap
from typing import Any, TypeVar, cast

import numpy as np

from solver.core import AllowanceError, Array, Rule, cell_rule, gauss, grid_arrays, nodes, point
from solver.equations import Kernel
from solver.language import evaluate
from solver.stepping.weights import unstructured
from solver.stepping.weights.tables import (
    DenseTable,
    LowRankTable,
    StreamedTable,
    Table,
    ToeplitzTable,
    blocks,
    dense_bytes,
)

_MAX_GROWTH = 20  # how much larger a kernel may be for s > t than it ever is for s < t
_Builder = TypeVar("_Builder", bound=Callable[..., Any])


class Sampling(Enum):
    """Where the weight W[j, i] of cell i in cell j reads its kernel k(s, t).

    Each member says whether s is averaged over cell i or stands at its left node, and at which
    share of cell j t stands.
    """

    AVERAGE = True, None  # t is averaged too, and in its own cell over s < t
    TO_RIGHT = True, 1.0
    LEFT_TO_LEFT = False, 0.0
    LEFT_TO_MIDDLE = False, 0.5
    LEFT_TO_RIGHT = False, 1.0

    def __init__(self, averages_s: bool, position: float | None) -> None:
        self.averages_s = averages_s
        self.position = position


def _cached(build: _Builder) -> _Builder:
    @wraps(build)
    @np.errstate(all="ignore")
    def fetch(kernel: Kernel, *args: Any) -> Any:
        if not kernel.is_formula:  # a caller's function may answer differently next time
            return build(kernel, *args)
        key = (build.__name__, kernel, args)
        result = grid_arrays.get(key)
        if result is None:
            result = build(kernel, *args)
            grid_arrays.put(key, result, result.nbytes)
        return result

    return cast(_Builder, fetch)


def left_nodes(kernel: Kernel, m: int) -> Array:
    """Give each cell's left node, but a point within the first cell if k is infinite at s = 0."""
    left = nodes(m, kernel.horizon)[:-1]
    if kernel.is_singular_at_start:
        left[0] = kernel.horizon / (4 * m)
    return left


def _t_rule(kernel: Kernel, m: int) -> Rule:
    return gauss(24 if m < 16 else len(cell_rule(m).nodes) + (kernel.rank or 0) // 12)


@_cached
def _lag_moments(kernel: Kernel, m: int) -> Array:
    """Average k and v k over each cell of lags, where v runs from 0 to 1 across the cell."""
    return kernel.lag_mesh.averages(lambda lag, v: kernel(0.0, lag) * v ** np.array([[0], [1]]), m)


@_cached
def diagonal_weights(kernel: Kernel, m: int, sampling: Sampling) -> Array:
    """Give W[j, j], shape (m,). For a kernel that is free of t, that is all of column j."""
    h = kernel.horizon / m
    position = sampling.position
    if not sampling.averages_s:
        t = (np.arange(m) + (position or 0)) * h if kernel.has_memory else kernel.horizon
        return kernel(left_nodes(kernel, m), t)
    if not kernel.has_memory:
        return kernel.s_averages(m)
    if kernel.rank is None and kernel.is_convolution:
        mean, moment = _lag_moments(kernel, m)[:, 0]
        return np.full(m, mean if position else 2 * (mean - moment))
    if kernel.rank is None:
        return unstructured.diagonal_weights(kernel, m, to_right=bool(position))
    nodes, weights = point(position) if position else _t_rule(kernel, m)

    def over_t(s: Array, v: Array) -> Array:
        values = weights @ kernel(s, s + (1 - v) * h * nodes[:, None])
        return values if position else 2 * (1 - v) * values

    return kernel.s_mesh.averages(over_t, m)


@_cached
def whole_cells(kernel: Kernel, m: int) -> Array:
    """Give the paper's K_jj, shape (m,): the average over the whole square, s > t included.

    Where the kernel is singular, undefined or very large there, the half s < t stands for the cell.
    """
    past = diagonal_weights(kernel, m, Sampling.AVERAGE)
    if kernel.exponent or "t" not in kernel.tree.names:
        return past
    nodes, weights = gauss(10)
    lag, along = np.repeat(nodes, 10), np.tile(nodes, 10)
    weights = 2 * np.outer(weights, weights).ravel() * (1 - lag)
    earlier = (np.arange(m)[:, None] + along * (1 - lag)) * (kernel.horizon / m)
    later = earlier + lag * (kernel.horizon / m)
    try:
        above = evaluate(kernel.tree, s=later, t=earlier)
    except AllowanceError:
        raise
    except Exception:  # a caller's function need not be defined there
        return past
    if not (np.abs(above) <= _MAX_GROWTH * max(kernel.size, np.abs(past).max())).all():
        return past
    below = past if kernel.has_memory else kernel(earlier, later) @ weights
    return (below + above @ weights) / 2


@_cached
def weight_table(kernel: Kernel, m: int, sampling: Sampling) -> Table:
    """Give W[j, i] for i < j, as a low-rank, Toeplitz or dense table."""
    h = kernel.horizon / m
    position = sampling.position
    if kernel.rank is not None:
        return _low_rank(kernel, kernel.rank, m, sampling)
    if not kernel.is_convolution:
        return DenseTable(list(starmap(_dense_panels(kernel, m, sampling), blocks(m))))
    by_lag = np.zeros(m)
    if not sampling.averages_s:
        by_lag[1:] = kernel(0.0, (np.arange(1, m) + (position or 0)) * h)
    else:
        mean, moment = _lag_moments(kernel, m)
        by_lag[1:] = mean[1:] if position else moment[:-1] + mean[1:] - moment[1:]
    return ToeplitzTable(by_lag)


def table_for_one_use(kernel: Kernel, m: int, sampling: Sampling) -> Table:
    """Give `weight_table`, but never hold all of one that is too large to be cached."""
    if kernel.is_dense and dense_bytes(m) > grid_arrays.max_bytes:
        return StreamedTable(_dense_panels(kernel, m, sampling))
    return weight_table(kernel, m, sampling)


def _dense_panels(kernel: Kernel, m: int, sampling: Sampling) -> Callable[[int, int], Array]:
    left = None if sampling.averages_s else left_nodes(kernel, m)
    return unstructured.dense_panels(kernel, m, sampling.position, left)


def _low_rank(kernel: Kernel, rank: int, m: int, sampling: Sampling) -> Table:
    position = sampling.position
    times = kernel.interpolation_times(rank)[:, None]
    nodes, weights = _t_rule(kernel, m) if position is None else point(position)
    t = (np.arange(m) + nodes[:, None]) * (kernel.horizon / m)
    left = np.tensordot(weights, kernel.interpolation_basis(rank, t), 1)
    if not kernel.has_memory:
        return LowRankTable(left, diagonal_weights(kernel, m, sampling)[None])
    if sampling.averages_s:
        return LowRankTable(left, kernel.s_mesh.averages(lambda s, _: kernel(s, times), m))
    return LowRankTable(left, np.array(kernel(left_nodes(kernel, m), times)))


@_cached
def final_weights(kernel: Kernel, m: int, averages_s: bool) -> Array:
    """Give the weight of each cell at t = T, shape (m,)."""
    if not averages_s:
        return np.array(kernel(left_nodes(kernel, m), kernel.horizon))
    if kernel.rank is not None:
        return kernel.s_averages(m)
    if kernel.is_convolution:
        return _lag_moments(kernel, m)[0, ::-1].copy()
    curve, mesh = kernel.sides[0]
    return mesh.averages(lambda lag, _: curve(lag), m)[::-1].copy()
