"""Average a function of one variable over cells, however narrow, steep or singular its features."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from solver.core import Array, cell_rule, near_zero, nodes, on_panels
from solver.equations.structure.edges import MAX_EDGES, Line
from solver.language import Node, Op, evaluate

Curve: TypeAlias = Callable[[Array], Array]

FORMULA_PANELS = 512  # of a first scan; few will do, as a formula shows its breakpoints
_DEPTH = 2.0**-40  # the share of T down to which panels are graded towards 0
_MAX_ROUNDS = 40
_MAX_PANELS = 2**14
_MAX_BREAKPOINTS = 32
_SMOOTH = 1e-5  # the relative size of the last Chebyshev coefficients on a panel that is smooth
_NEGLIGIBLE = 1e-12  # of the whole integral; a panel whose error is smaller is not halved
# Almost at the panel's ends, so that no jump can hide beside one.
_PROBES = (chebyshev.chebpts2(9) * (1 - 1e-9) + 1) / 2
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(2 * _PROBES - 1, 8)).T
_PROBE_WEIGHTS = _TO_CHEBYSHEV[:, ::2] @ (1 / (1 - np.arange(0, 9, 2.0) ** 2))


@dataclass(frozen=True, eq=False)
class Mesh:
    """Panels of [0, T] on each of which a function is nearly a polynomial."""

    horizon: float
    breaks: Array | None = None  # None if eight even panels will do
    error: float = 0.0  # the estimated relative error of the function's integral
    turns: int = 0  # how often the function changes direction

    @property
    def is_plain(self) -> bool:
        return self.breaks is None

    def averages(self, function: Callable[[Array, Array], Array], m: int) -> Array:
        """Average a function over each of m cells, which lie along the result's last axis.

        The function takes the times, and how far through its cell each lies.
        """
        h = self.horizon / m
        if self.breaks is None:
            pieces = max(8 // m, 1)
            within, weights = on_panels(nodes(pieces, 1), len(cell_rule(m).nodes))
            t = (np.arange(m)[:, None] + within) * h
            values = function(t.ravel(), np.tile(within, m))
            return values.reshape(*values.shape[:-1], m, -1) @ weights
        depth = self.breaks[0]
        breaks = np.union1d(self.breaks, nodes(m, self.horizon)[1:])
        t, weights = on_panels(breaks, 8)
        cells = np.repeat(np.minimum((breaks[:-1] + breaks[1:]) // (2 * h), m - 1), 8)
        starts = np.searchsorted(cells, np.arange(m))
        sums = np.add.reduceat(function(t, t / h - cells) * weights, starts, axis=-1)
        nearest = function(np.array([depth, 16 * depth]), np.array([depth, 16 * depth]) / h)
        sums[..., 0] += near_zero(nearest[..., 0], nearest[..., 1], depth)
        return sums / h


def _probed(curve: Curve, left: Array, width: Array) -> tuple[Array, Array]:
    """Give the curve's values on each panel, and how far they are from a polynomial's."""
    t = left[:, None] + width[:, None] * _PROBES
    values = np.nan_to_num(curve(t.ravel()).reshape(t.shape), nan=0.0, posinf=0.0, neginf=0.0)
    return values, np.abs(values @ _TO_CHEBYSHEV[:, -2:]).sum(axis=1)


def _turns(values: Array) -> int:
    steps = np.diff(values)
    signs = np.sign(steps[np.abs(steps) > 1e-9 * np.abs(values[1:])])
    return int(np.count_nonzero(np.diff(signs)))


@np.errstate(all="ignore")
def find_mesh(
    curve: Curve,
    horizon: float,
    breakpoints: Array,
    edges: Array,
    panels: int,
    depth: float = _DEPTH,
) -> Mesh:
    """Scan the function, closely round its breakpoints, and halve each panel where it is rough.

    ``edges`` are the times at which it is known to jump.
    """
    offsets = horizon / panels * np.append(0, np.outer([-1, 1], 4.0 ** -np.arange(14)))
    breaks = np.union1d(nodes(panels, horizon), np.append(breakpoints[:, None] + offsets, edges))
    breaks = breaks[(breaks >= 0) & (breaks <= horizon)]
    values, _ = _probed(curve, breaks[:-1], np.diff(breaks))
    turns = _turns(values[:, 4])
    coarse, roughness = _probed(curve, nodes(8, horizon)[:-1], np.full(8, horizon / 8))
    scale = float(np.abs(values).max()) or 1.0
    squares = [((v / scale) ** 2 @ _PROBE_WEIGHTS) for v in (coarse, values)]
    is_smooth = (roughness <= _SMOOTH / 10 * np.abs(coarse).max(axis=1)).all()
    if is_smooth and np.isclose(squares[0].mean(), squares[1] @ np.diff(breaks) / horizon, 1e-7, 0):
        return Mesh(horizon, turns=turns)
    start = horizon * np.geomspace(depth, 1 / panels, round(-np.log2(depth * panels)) + 1)
    breaks = np.union1d(start[:-1], breaks[breaks > start[0]])
    mesh = _refined(curve, horizon, breaks, turns)
    return replace(mesh, error=1.0) if len(edges) > MAX_EDGES else mesh


def _refined(curve: Curve, horizon: float, breaks: Array, turns: int) -> Mesh:
    left, width = breaks[:-1], np.diff(breaks)
    all_breaks = [breaks]
    settled = 0.0  # the integral of |curve| over the panels that are done
    for _ in range(_MAX_ROUNDS):
        values, roughness = _probed(curve, left, width)
        sizes = np.abs(values) @ _PROBE_WEIGHTS * width
        rough = roughness > _SMOOTH * np.abs(values).max(axis=1)
        rough &= roughness * width > _NEGLIGIBLE * (settled + sizes.sum())
        error_estimate = float(roughness[rough] @ width[rough] / (settled + sizes.sum() or 1.0))
        settled += sizes[~rough].sum()
        if not rough.any() or 2 * rough.sum() + sum(map(len, all_breaks)) > 2 * _MAX_PANELS:
            break
        left, width = left[rough], width[rough] / 2
        all_breaks.append(left + width)
        left, width = np.append(left, left + width), np.tile(width, 2)
    return Mesh(horizon, np.unique(np.concatenate(all_breaks)), error_estimate, turns)


def _inner_sums(node: Node, is_inside: bool = False) -> Iterator[Node]:
    if is_inside and (node.is_sum or node.text in ("sin", "cos", "log")):
        yield node
    if node.text in ("min", "max"):
        yield Node(Op.SUBTRACT, node.args)
    for index, arg in enumerate(node.args):
        is_linear = node.is_arithmetic and not (node.op is Op.DIVIDE and index == 1)
        yield from _inner_sums(arg, is_inside or not is_linear)


@np.errstate(all="ignore")
def breakpoints_in(tree: Node, horizon: float, line: Line) -> Array:
    """Find the times at which a formula may spike or bend: where an inner sum changes sign.

    ``line`` gives the formula's variables along the way from 0 to T.
    """
    zeros = [np.empty(0)]
    grid = nodes(FORMULA_PANELS - 1, horizon)
    for part in dict.fromkeys(part for part in _inner_sums(tree) if part.names):
        t = grid[None, :]
        for _ in range(3):
            values = evaluate(part, **line(t))
            crossing = (values[:, :-1] * values[:, 1:] < 0) | (values[:, 1:] == 0)
            rows, columns = (index[:_MAX_BREAKPOINTS] for index in np.nonzero(crossing))
            if not len(rows) or not values.any():
                break
            low, high = t[rows, columns], t[rows, columns + 1]
            before, after = values[rows, columns], values[rows, columns + 1]
            t = low[:, None] + (high - low)[:, None] * nodes(32, 1)
        else:
            zeros.append(low + (high - low) * before / (before - after))
    breakpoints = np.unique(np.concatenate(zeros))
    is_interior = (breakpoints > 0) & (breakpoints < horizon * (1 - 1e-9))
    return breakpoints[is_interior][: 2 * _MAX_BREAKPOINTS]
