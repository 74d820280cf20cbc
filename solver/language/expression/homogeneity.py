"""Tell how a formula scales with one variable, whichever way it was written."""

import math

from solver.language.expression.tree import Node, Op, name


def for_positive(node: Node, variable: str) -> Node:
    """Drop the guards that change nothing while the variable is positive, as in max(x, 0)."""

    def unguarded(part: Node) -> Node | None:
        if not part.calls("abs", "max"):
            return None
        operands = [for_positive(arg, variable) for arg in part.args if not arg.is_number(0)]
        return name(variable) if operands == [name(variable)] else None

    return node.rewrite(unguarded)


def is_power_of(node: Node, variable: str, power: float) -> bool:
    """Tell whether a formula is that power of a positive variable, times a factor without it."""
    return math.isclose(_power(node, variable), power)


def _power(node: Node, variable: str) -> float:
    """Give the p for which scaling the variable by c scales the formula by c^p, or NaN."""
    if variable not in node.names:
        return 0.0
    if node.op is Op.NAME:
        return 1.0
    powers = [_power(arg, variable) for arg in node.args]
    if node.op is Op.MULTIPLY:
        return powers[0] + powers[1]
    if node.op is Op.DIVIDE:
        return powers[0] - powers[1]
    if node.calls("sqrt"):
        return powers[0] / 2
    if node.op is Op.POWER and node.args[1].op is Op.NUMBER:
        return powers[0] * node.args[1].value
    if node.is_signed_sum or node.calls("abs", "max", "min"):
        # The number 0 scales in any way that the other operand does.
        nonzero = [p for p, arg in zip(powers, node.args, strict=True) if not arg.is_number(0)]
        return nonzero[0] if math.isclose(nonzero[0], nonzero[-1]) else math.nan
    return math.nan
