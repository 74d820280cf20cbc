"""Differentiate a formula, as V'(x) asks."""

from solver.core import FormulaError
from solver.language.expression.functions import partial_slope
from solver.language.expression.tree import Node, Op, call, name, number, total


def _chain_rule(node: Node, inner_slopes: list[Node]) -> Node:
    parts = []
    for index, inner in enumerate(inner_slopes):
        outer = partial_slope(node, index)
        if outer is None or node.is_step:
            operation = node.text or node.op
            raise FormulaError(f"{operation} cannot be differentiated; write the slope out")
        parts.append(outer * inner)
    return total(parts)


def differentiated(node: Node, variable: str) -> Node:
    """Give a formula's derivative in one of its names."""
    if variable not in node.names:
        return number(0)
    if node.op is Op.NAME:
        return number(1)
    slopes = [differentiated(arg, variable) for arg in node.args]
    if node.is_signed_sum:
        return node.with_args(tuple(slopes))
    if node.op not in (Op.MULTIPLY, Op.DIVIDE, Op.POWER):
        return _chain_rule(node, slopes)
    (left, right), (left_slope, right_slope) = node.args, slopes
    if node.op is Op.MULTIPLY:
        return left_slope * right + left * right_slope
    if node.op is Op.DIVIDE:
        return left_slope / right - left * right_slope / (right * right)
    along_base = right * left ** (right - 1) * left_slope
    if right_slope.is_number(0):
        return along_base
    logarithm = number(1) if left == name("e") else call("log", left)
    return along_base + node * logarithm * right_slope
