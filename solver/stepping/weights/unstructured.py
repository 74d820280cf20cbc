"""Weights for a kernel with no structure to use: every cell gets a rule of its own."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from solver.core import Array, Rule, cell_rule, gauss, graded, graded_sum, nodes, on_panels, point
from solver.equations import Kernel

_MAX_NODES = 1024  # along one side of the square
_BAND = 4  # this many cells beside the diagonal get a finer rule


def _rule_error(kernel: Kernel, m: int, rule: Rule) -> float:
    """Give the relative error of a rule's cell averages, on the worst side of the triangle."""
    errors = [0.0]
    for curve, mesh in kernel.sides:
        true = mesh.averages(lambda u, _, curve=curve: curve(u), m)  # type: ignore[misc]
        by_rule = curve((np.arange(m)[:, None] + rule.nodes) * (kernel.horizon / m)) @ rule.weights
        size = mesh.averages(lambda u, _, curve=curve: np.abs(curve(u)), 1)[0] * m  # type: ignore[misc]
        # The first cell has a graded rule, and the last may touch a singularity at s = 0.
        stop = m - 1 if kernel.is_singular_at_start else m
        errors.append(np.abs(by_rule - true)[1:stop].sum() / (size or 1.0))
    return max(errors)


@lru_cache(maxsize=256)
@np.errstate(all="ignore")
def chosen_rule(kernel: Kernel, m: int) -> tuple[Rule, float]:
    """Give the cheapest rule that is accurate enough, or the best affordable, and its error."""
    cells = max(m, 4)
    rule = cell_rule(m)
    pieces = 1
    while (error := _rule_error(kernel, cells, rule)) > max(1e-5, 0.01 / cells**2):
        pieces *= 2
        if 6 * pieces * cells > _MAX_NODES * 1.5:
            break
        rule = on_panels(nodes(pieces, 1), 6)
    return rule, error


def _near_rules(kernel: Kernel, m: int) -> tuple[Rule, Rule]:
    """Give a rule across the diagonal, graded towards it, and a rule along it."""
    rule = chosen_rule(kernel, m)[0]
    return graded(max(len(rule.nodes) // 6, 1)), rule if len(rule.nodes) > 3 else gauss(4)


def _at(kernel: Kernel, m: int, cells: Array, s: Array, lag: Array) -> Array:
    """Evaluate the kernel at s and s + lag, both in cell widths from each cell's left node.

    The cells lie along a new first axis.
    """
    h = kernel.horizon / m
    earlier = (cells.reshape(-1, *[1] * np.broadcast(s, lag).ndim) + s) * h
    return kernel(earlier, np.minimum(earlier + lag * h, kernel.horizon))


def diagonal_weights(kernel: Kernel, m: int, to_right: bool) -> Array:
    """Average the kernel in each diagonal cell: over s < t, or over s with t at the right node."""
    across, along = _near_rules(kernel, m)
    lag = across.nodes
    cells = np.arange(m)
    start = graded()
    if to_right:
        result = graded_sum(_at(kernel, m, cells, 1 - lag, lag), across)
        if kernel.is_singular_at_start:  # each half of the first cell is graded towards its end
            u = start.nodes / 2
            halves = _at(kernel, m, cells[:1], u, 1 - u) + _at(kernel, m, cells[:1], 1 - u, u)
            result[0] = graded_sum(halves, start)[0] / 2
        return result
    lag = lag[:, None]
    on_lags = _at(kernel, m, cells, along.nodes * (1 - lag), lag) @ along.weights
    on_lags[0] = graded_sum(_at(kernel, m, cells[:1], start.nodes * (1 - lag), lag), start)
    return graded_sum(2 * (1 - across.nodes) * on_lags, across)


def _touching(kernel: Kernel, m: int) -> Array:
    """Average the kernel with s in one cell and t in the next.

    That square has one corner on s = t, so it is integrated along lines of equal lag.
    """
    across, along = _near_rules(kernel, m)
    cells = np.arange(m - 1)
    lag = across.nodes[:, None]
    near = _at(kernel, m, cells, 1 - lag * along.nodes, lag) @ along.weights
    far_rule = along if len(along.nodes) > 8 else gauss(8)
    width = far_rule.nodes[:, None]
    far = _at(kernel, m, cells, width * along.nodes, 2 - width) @ along.weights
    return graded_sum(near * across.nodes, across) + far @ (far_rule.nodes * far_rule.weights)


def _averaged(
    kernel: Kernel, m: int, earlier: Array, later: Array, in_s: Rule, in_t: Rule
) -> Array:
    h = kernel.horizon / m
    total = np.zeros(np.broadcast_shapes(earlier.shape, later.shape))
    s = (earlier[..., None] + in_s.nodes) * h
    for node, weight in zip(*in_t, strict=True):
        total += weight * (kernel(s, (later[..., None] + node) * h) @ in_s.weights)
    return total


def _near_entries(kernel: Kernel, m: int, position: float | None, rule: Rule) -> list[Array]:
    """Compute the first subdiagonals with a finer rule, as a singularity at s = t reaches them."""
    fine = rule if len(rule.nodes) > 5 else gauss(5)
    in_t = fine if position is None else point(position)
    bands = [
        _averaged(kernel, m, np.arange(m - lag), np.arange(lag, m), fine, in_t)
        for lag in range(1, min(_BAND + 1, m))
    ]
    return [_touching(kernel, m), *bands[1:]] if position is None and bands else bands


def _first_column(kernel: Kernel, m: int, in_t: Rule) -> Array:
    start = graded()
    h = kernel.horizon / m
    t = (np.arange(1, m)[:, None] + in_t.nodes) * h
    return graded_sum(kernel(start.nodes * h, t[..., None]), start) @ in_t.weights


def dense_panels(
    kernel: Kernel, m: int, position: float | None, left: Array | None
) -> Callable[[int, int], Array]:
    """Give a function that computes some rows of the weights below the diagonal, by quadrature.

    t is at ``position`` in its cell, and s is at the times ``left``. None means averaged.
    """
    rule = chosen_rule(kernel, m)[0] if left is None else point(0.0)
    in_t = rule if position is None else point(position)
    earlier = np.arange(m) if left is None else left * (m / kernel.horizon)
    bands = _near_entries(kernel, m, position, rule) if left is None else []
    is_graded = left is None and kernel.is_singular_at_start
    first = _first_column(kernel, m, in_t) if is_graded else None

    def rows_from(start: int, stop: int) -> Array:
        later = np.arange(start, stop)
        panel = _averaged(kernel, m, earlier[:stop], later[:, None], rule, in_t)
        panel[:, start:] = np.tril(panel[:, start:], -1)
        for lag, band in enumerate(bands, start=1):
            rows = later[later >= lag]
            panel[rows - start, rows - lag] = band[rows - lag]
        if first is not None:
            panel[later > 0, 0] = first[later[later > 0] - 1]
        return panel

    return rows_from
