"""Find the times at which a formula jumps, however short the pulse between two of them is."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from solver.core import Array, nodes
from solver.language import Node, Op, evaluate, ties

Line: TypeAlias = Callable[[Array], dict[str, Array]]  # a formula's variables, from 0 to T

MAX_EDGES = 4096  # with more, the first scan may have passed some over
_SCAN = 4 * MAX_EDGES - 1  # cells; an odd number, so that no round period repeats with them
_SECTIONS, _ROUNDS = nodes(16, 1), 10  # by which a cell of the scan is narrowed to rounding


def _sections(low: Array, high: Array) -> Array:
    return low[:, None] + (high - low)[:, None] * _SECTIONS


def _turning_points(formula: Node, line: Line, t: Array) -> Array:
    """Close in on each peak and trough, as a pulse may last only while one passes a level."""
    slopes = np.sign(np.diff(evaluate(formula, **line(t))))
    turns = np.flatnonzero((slopes[:-1] != slopes[1:]) & (np.abs(slopes[:-1]) == 1))[:MAX_EDGES]
    low, high, rows = t[turns], t[turns + 2], np.arange(len(turns))
    for _ in range(_ROUNDS if len(turns) else 0):
        points = _sections(low, high)
        heights = slopes[turns, None] * evaluate(formula, **line(points))
        highest = np.clip(heights.argmax(axis=1), 1, len(_SECTIONS) - 2)
        low, high = points[rows, highest - 1], points[rows, highest + 1]
    return (low + high) / 2


def _changes(step: Node, line: Line, t: Array) -> tuple[Array, Array]:
    """Give the times just before and just after each change in a step function's value."""
    cells = np.flatnonzero(np.abs(np.diff(evaluate(step, **line(t)))) > 0)[: MAX_EDGES + 1]
    low, high, rows = t[cells], t[cells + 1], np.arange(len(cells))
    for _ in range(_ROUNDS if len(cells) else 0):
        points = _sections(low, high)
        points[:, -1] = high
        values = evaluate(step, **line(points))
        first = (values != values[:, :1]).argmax(axis=1)
        low, high = points[rows, first - 1], points[rows, first]
    return low, high


@np.errstate(all="ignore")
def edges_in(formula: Node, horizon: float, line: Line) -> Array:
    """Give the times along a line at which a formula jumps, or a min or max in it changes sides."""
    parts = [
        Node(Op.GREATER, part.args) if part.text in ("min", "max") else part
        for part in formula.walk()
    ]
    steps = dict.fromkeys(part for part in reversed(parts) if part.is_step)
    if not steps:
        return np.empty(0)
    t, edges = nodes(_SCAN, horizon), []
    for step in steps:  # the inner ones first, as their edges are where the outer ones turn
        t = np.union1d(t, _turning_points(ties.deciding_value(step), line, t))
        before, after = _changes(step, line, t)
        t = np.union1d(t, [before, after])
        edges.append(after)
    return np.unique(np.concatenate(edges))[: MAX_EDGES + 1]
