"""Bound a formula's values by interval arithmetic. What it does not know is unbounded."""

import math
import operator
from collections.abc import Mapping
from typing import NamedTuple

from solver.language.expression.tree import Node


class Bounds(NamedTuple):
    low: float = -math.inf
    high: float = math.inf


_OF_FUNCTIONS = {
    **dict.fromkeys(("abs", "sqrt", "exp", "cosh"), Bounds(low=0)),
    **dict.fromkeys(("sin", "cos", "tanh", "erf", "sign"), Bounds(-1, 1)),
}


def bounds(node: Node, names: Mapping[str, Bounds]) -> Bounds:
    """Give an interval that holds all of a formula's values, from those of its names."""
    if node.op == "number":
        return Bounds(node.value, node.value)
    if node.op == "name":
        return names.get(node.text, Bounds())
    operation = node.text if node.op == "call" else node.op
    first, last = bounds(node.args[0], names), Bounds()
    if len(node.args) == 2:
        last = bounds(node.args[1], names)
    match operation:
        case "neg":
            return Bounds(-first.high, -first.low)
        case "+":
            return Bounds(first.low + last.low, first.high + last.high)
        case "-":
            return Bounds(first.low - last.high, first.high - last.low)
        case "*":
            return _product(first, last)
        case "/" if last.low > 0:
            return _product(first, Bounds(1 / last.high, 1 / last.low))
        case "max":
            return Bounds(*map(max, first, last))
        case "min":
            return Bounds(*map(min, first, last))
        case "<" | "<=":
            return _comparison(first, last, is_strict=operation == "<")
        case ">" | ">=":
            return _comparison(last, first, is_strict=operation == ">")
        case "^" if first.low >= 0 or (last.low == last.high and last.low % 2 == 0):
            return Bounds(low=0)
    return _OF_FUNCTIONS.get(operation, Bounds())


def _comparison(smaller: Bounds, larger: Bounds, is_strict: bool) -> Bounds:
    holds = operator.lt if is_strict else operator.le
    return Bounds(float(holds(smaller.high, larger.low)), float(holds(smaller.low, larger.high)))


def _product(first: Bounds, second: Bounds) -> Bounds:
    corners = [a * b if a and b else 0.0 for a in first for b in second]  # 0 · ∞ counts as 0
    return Bounds(min(corners), max(corners))
