"""Bound a formula's values by interval arithmetic. What it does not know is unbounded."""

import math
import operator
from collections.abc import Mapping
from typing import NamedTuple

from solver.language.expression.functions import function_of
from solver.language.expression.tree import Node, Op


class Bounds(NamedTuple):
    low: float = -math.inf
    high: float = math.inf


def bounds(node: Node, names: Mapping[str, Bounds]) -> Bounds:
    """Give an interval that holds all of a formula's values, from those of its names."""
    if node.op is Op.NUMBER:
        return Bounds(node.value, node.value)
    if node.op is Op.NAME:
        return names.get(node.text, Bounds())
    first, last = bounds(node.args[0], names), Bounds()
    if len(node.args) == 2:
        last = bounds(node.args[1], names)
    if node.calls("max", "min"):
        return Bounds(*map(max if node.text == "max" else min, first, last))
    if function := function_of(node):
        return Bounds(*function.range)
    match node.op:
        case Op.NEGATE:
            return Bounds(-first.high, -first.low)
        case Op.ADD:
            return Bounds(first.low + last.low, first.high + last.high)
        case Op.SUBTRACT:
            return Bounds(first.low - last.high, first.high - last.low)
        case Op.MULTIPLY:
            return _product(first, last)
        case Op.DIVIDE if last.low > 0:
            return _product(first, Bounds(1 / last.high, 1 / last.low))
        case Op.LESS | Op.LESS_EQUAL:
            return _comparison(first, last, is_strict=not node.allows_equality)
        case Op.GREATER | Op.GREATER_EQUAL:
            return _comparison(last, first, is_strict=not node.allows_equality)
        case Op.POWER if first.low >= 0 or (last.low == last.high and last.low % 2 == 0):
            return Bounds(low=0)
    return Bounds()


def _comparison(smaller: Bounds, larger: Bounds, is_strict: bool) -> Bounds:
    holds = operator.lt if is_strict else operator.le
    return Bounds(float(holds(smaller.high, larger.low)), float(holds(smaller.low, larger.high)))


def _product(first: Bounds, second: Bounds) -> Bounds:
    corners = [a * b if a and b else 0.0 for a in first for b in second]  # 0 · ∞ counts as 0
    return Bounds(min(corners), max(corners))
