"""Solve an equation for one part of its left-hand side, as m x'' + k x = F is solved for x''."""

from solver.core import FormulaError
from solver.language.expression.functions import function_of
from solver.language.expression.tree import Node, Op, call, name, number

_ZERO, _ONE = number(0), number(1)


def _holds(node: Node, target: Node) -> bool:
    """Tell whether the target stands in a tree, outside integrals, delays and derivatives."""
    if node == target:
        return True
    is_closed = node.op in (Op.INTEGRAL, Op.WINDOW, Op.DELAYED, Op.DERIVATIVE, Op.CHANGE)
    return not is_closed and any(_holds(arg, target) for arg in node.args)


def _times(left: Node, right: Node) -> Node:
    return _ZERO if left.is_number(0) or right.is_number(0) else left * right


def linear_parts(node: Node, target: Node) -> tuple[Node, Node] | None:
    """Write a tree as a * target + b, and give a and b, or None if it is not linear."""
    if node == target:
        return _ONE, _ZERO
    if not _holds(node, target):
        return _ZERO, node
    if not node.is_arithmetic:
        return None
    parts = [linear_parts(arg, target) for arg in node.args]
    if parts[0] is None or parts[-1] is None:
        return None
    (a, b), (c, d) = parts[0], parts[-1]
    if node.op is Op.NEGATE:
        return -a, _ZERO - b
    if node.is_sum:
        return (a + c, b + d) if node.op is Op.ADD else (a - c, b - d)
    if c.is_number(0):
        if node.op is Op.MULTIPLY:
            return _times(a, d), _times(b, d)
        return a / d, b if b.is_number(0) else b / d
    return (_times(b, c), _times(b, d)) if node.op is Op.MULTIPLY and a.is_number(0) else None


def _divided(above: Node, below: Node) -> Node:
    if below.op is Op.NEGATE:
        return _divided(-above, below.args[0])
    return below.args[1] * above / below.args[0] if below.op is Op.DIVIDE else above / below


def solved_linearly(left: Node, right: Node, target: Node) -> Node | None:
    """Solve left = right for the target, or give None if the left side is not linear in it."""
    parts = linear_parts(left, target)
    if parts is None or parts[0].is_number(0):
        return None
    coefficient, rest = parts
    for sign, term in signed_terms(rest):
        right = right - term if sign > 0 else right + term
    return _divided(right, coefficient)


def signed_terms(node: Node, sign: int = 1) -> list[tuple[int, Node]]:
    """Give the terms of a sum, each with its sign."""
    if node.op is Op.NEGATE:
        return signed_terms(node.args[0], -sign)
    if not node.is_sum:
        return [(sign, node)]
    left, right = node.args
    return signed_terms(left, sign) + signed_terms(right, sign if node.op is Op.ADD else -sign)


def solved_for(left: Node, right: Node, target: Node) -> Node:
    """Solve for a target that may also stand in a logarithm, an exponential, a root or a power.

    Of two roots, the positive one is taken.
    """
    if solution := solved_linearly(left, right, target):
        return solution
    for inner in left.walk():
        is_function = inner.op in (Op.CALL, Op.POWER) and _holds(inner, target)
        value = solved_linearly(left, right, inner) if is_function else None
        if value and not _holds(value, target) and (undone := _undone(inner, value, target)):
            return solved_for(*undone, target)
    raise FormulaError(
        f"this left-hand side cannot be solved for {target.text}; write {target.text} alone on it",
        left.first_place,
    )


def _undone(node: Node, value: Node, target: Node) -> tuple[Node, Node] | None:
    """Turn f(u) = value into u = …, and give its two sides."""
    inner = node.args[0]
    if node.op is Op.POWER and inner == name("e"):
        return node.args[1], call("log", value)
    if node.op is Op.POWER and not _holds(node.args[1], target):
        exponent = node.args[1]
        return inner, call("sqrt", value) if exponent.is_number(2) else value ** (1 / exponent)
    function = function_of(node)
    return (inner, function.inverse(value)) if function and function.inverse else None
