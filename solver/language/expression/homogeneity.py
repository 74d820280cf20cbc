"""Tell how a formula scales with one variable, whichever way it was written."""

import math

from solver.language.expression.tree import Node, is_number, name, names_in, rewritten


def for_positive(node: Node, variable: str) -> Node:
    """Drop the guards that change nothing while the variable is positive, as in max(x, 0)."""

    def unguarded(part: Node) -> Node | None:
        if part.op != "call" or part.text not in ("abs", "max"):
            return None
        operands = [for_positive(arg, variable) for arg in part.args if not is_number(arg, 0)]
        return name(variable) if operands == [name(variable)] else None

    return rewritten(node, unguarded)


def is_power_of(node: Node, variable: str, power: float) -> bool:
    """Tell whether a formula is that power of a positive variable, times a factor without it."""
    return math.isclose(_power(node, variable), power)


def _power(node: Node, variable: str) -> float:
    """Give the p for which scaling the variable by c scales the formula by c^p, or NaN."""
    if variable not in names_in(node):
        return 0.0
    if node.op == "name":
        return 1.0
    operation = node.text if node.op == "call" else node.op
    powers = [_power(arg, variable) for arg in node.args]
    if operation == "*":
        return powers[0] + powers[1]
    if operation == "/":
        return powers[0] - powers[1]
    if operation == "sqrt":
        return powers[0] / 2
    if operation == "^" and node.args[1].op == "number":
        return powers[0] * node.args[1].value
    if operation in ("+", "-", "neg", "abs", "max", "min"):
        # The number 0 scales in any way that the other operand does.
        own = [p for p, arg in zip(powers, node.args, strict=True) if not is_number(arg, 0)]
        return own[0] if math.isclose(own[0], own[-1]) else math.nan
    return math.nan
