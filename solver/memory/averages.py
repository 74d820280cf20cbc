"""Average a kernel over the cells, in the form that its structure allows."""

from collections.abc import Callable
from enum import Enum
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np

from solver import quadrature
from solver.arrays import Array
from solver.cache.lru import SizedCache
from solver.equations.kernel import Kernel
from solver.limits import check_time
from solver.memory.storage import DenseTable, LowRankTable, Table, ToeplitzTable, blocks
from solver.quadrature import PlaneRule, Rule, cell_rule, gauss, point, product

_TAME = 20  # how much larger a kernel may be for s > t than it ever is for s < t
_Builder = TypeVar("_Builder", bound=Callable[..., Any])
_built: SizedCache[Any] = SizedCache(160 * 2**20)


class Sampling(Enum):
    """Where W[j, i] reads k(s, t): s in cell i, t in cell j."""

    AVERAGE = "both averaged"
    EDGE = "s averaged, t at the left edge"
    LEFT_TO_EDGE = "both at the left edge"
    LEFT_TO_MIDDLE = "s at the left edge, t at the midpoint"


def forget_weights() -> None:
    _built.clear()


def _remembered(build: _Builder) -> _Builder:
    @wraps(build)
    def fetch(kernel: Kernel, *args: Any) -> Any:
        if not kernel.is_formula:  # a caller's function may answer differently next time
            return build(kernel, *args)
        key = (build.__name__, kernel, args)
        result = _built.get(key)
        if result is None:
            result = build(kernel, *args)
            _built.put(key, result, result.nbytes)
        return result

    return cast(_Builder, fetch)


def cell_values(kernel: Kernel, m: int, rule: PlaneRule) -> Array:
    """The kernel at a rule's points in each cell along the diagonal, shape (m, points)."""
    cells = np.arange(m)[:, None]
    h = kernel.horizon / m
    return kernel((cells + rule.s) * h, (cells + rule.t) * h)


@_remembered
def diagonal(kernel: Kernel, m: int) -> Array:
    """K_jj, shape (m, 1): the average over the whole diagonal cell, as in the paper.

    The equation never reads the half s > t. Where the kernel is singular, undefined or wild
    there, the other half stands for the cell.
    """
    if not kernel.has_memory:
        return _s_averages(kernel, m, m, cell_rule(m), np.array([kernel.horizon])).T
    rule = quadrature.own_triangle(kernel.exponent)
    below = cell_values(kernel, m, rule) @ rule.weights
    if not kernel.exponent:
        above = cell_values(kernel, m, PlaneRule(rule.t, rule.s, rule.weights))
        if (np.abs(above) <= _TAME * kernel.size).all():
            below = (below + above @ rule.weights) / 2
    return below[:, None]


@_remembered
def weight_table(kernel: Kernel, m: int, sampling: Sampling) -> Table:
    """Weights for m cells. Sampling.EDGE has one more row, for t = T."""
    rows = m + (sampling is Sampling.EDGE)
    # A convolution needs only m averages, so it can afford to be careful near the diagonal.
    average = gauss(10) if kernel.rank is None and kernel.is_convolution else cell_rule(m)
    in_s, in_t, touching = {
        Sampling.AVERAGE: (average, average, quadrature.next_cell),
        Sampling.EDGE: (average, point(0), quadrature.next_edge),
        Sampling.LEFT_TO_EDGE: (point(0), point(0), lambda _: product(point(0), point(1))),
        Sampling.LEFT_TO_MIDDLE: (point(0), point(0.5), lambda _: product(point(0), point(1.5))),
    }[sampling]
    if kernel.rank is not None:
        return _low_rank(kernel, kernel.rank, m, rows, in_s, in_t)
    rule = touching(kernel.exponent)
    if kernel.is_convolution:
        return _toeplitz(kernel, m, rows, product(in_s, in_t), rule)
    return _dense(kernel, m, rows, product(in_s, in_t), cell_values(kernel, m, rule) @ rule.weights)


def _s_averages(kernel: Kernel, m: int, columns: int, in_s: Rule, times: Array) -> Array:
    s = (np.arange(m)[:, None] + in_s.nodes) * (kernel.horizon / m)
    result = np.zeros((len(times), columns))
    result[:, :m] = kernel(s, times[:, None, None]) @ in_s.weights
    return result


def _low_rank(kernel: Kernel, rank: int, m: int, rows: int, in_s: Rule, in_t: Rule) -> Table:
    left = np.zeros((rows, rank))
    for node, weight in zip(*in_t, strict=True):
        t = (np.arange(rows) + node) * (kernel.horizon / m)
        left += weight * kernel.interpolation_basis(rank, t)
    return LowRankTable(left, _s_averages(kernel, m, rows, in_s, kernel.interpolation_times(rank)))


def _toeplitz(kernel: Kernel, m: int, rows: int, apart: PlaneRule, touching: PlaneRule) -> Table:
    h = kernel.horizon / m
    by_lag = np.zeros(max(rows, 2))
    by_lag[1] = kernel(0.0, (touching.t - touching.s) * h) @ touching.weights
    by_lag[2:] = kernel(0.0, (np.arange(2, rows)[:, None] + apart.t - apart.s) * h) @ apart.weights
    return ToeplitzTable(by_lag)


def _dense(kernel: Kernel, m: int, rows: int, apart: PlaneRule, touching: Array) -> Table:
    h = kernel.horizon / m
    panels = []
    for start, stop in blocks(rows):
        check_time()
        later, earlier = np.arange(start, stop), np.arange(stop)
        panel = np.zeros((stop - start, stop))
        with np.errstate(all="ignore"):
            for s, t, weight in zip(*apart, strict=True):
                panel += weight * kernel((earlier + s) * h, (later[:, None] + t) * h)
        panel[:, start:] = np.tril(panel[:, start:], -1)
        later = later[later > 0]
        panel[later - start, later - 1] = touching[later - 1]
        panels.append(panel)
    return DenseTable(panels)
