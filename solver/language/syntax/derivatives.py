"""Recognise derivatives in a tree as it is built."""

from dataclasses import replace

from solver.core import FormulaError, Place
from solver.language.expression.tree import CAPUTO, Node, Op, number

PARTIAL = (
    "partial differential equations are not solved; write one equation for each of up to 8 "
    "points or modes"
)
AWAITED = Node(Op.AWAITED)


def derivative(operand: Node, order: Node, place: Place | None) -> Node:
    """Build a derivative in time. It is Caputo's, unless its order is written as a whole number."""
    is_whole = order.op is Op.NUMBER and order.value.is_integer() and order.value >= 1
    return Node(Op.DERIVATIVE, (operand, order), "" if is_whole else CAPUTO, place=place)


def noise_rate(noise: str, time: str, place: Place | None) -> Node:
    """Build dW/dt."""
    above, below = (Node(Op.DIFFERENTIAL, text=text, place=place) for text in (noise, time))
    return Node(Op.DIVIDE, (above, below))


def _last_factor(node: Node) -> Node:
    while node.op in (Op.MULTIPLY, Op.NEGATE):
        node = node.args[-1]
    return node


def _with_last_factor(node: Node, factor: Node) -> Node:
    if node.op not in (Op.MULTIPLY, Op.NEGATE):
        return factor
    return replace(node, args=(*node.args[:-1], _with_last_factor(node.args[-1], factor)))


def product(left: Node, right: Node) -> Node:
    """Multiply two trees, unless the first ends in d/dt, which then takes the second."""
    last = _last_factor(left)
    if last.op is Op.DERIVATIVE and last.args[0] is AWAITED:
        return _with_last_factor(left, replace(last, args=(right, last.args[1])))
    return Node(Op.MULTIPLY, (left, right))


def quotient(above: Node, below: Node) -> Node:
    """Divide two trees, unless they are the halves of a derivative such as dx/dt."""
    last = _last_factor(above)
    variable, power = below.args if below.op is Op.POWER else (below, number(1))
    if last.op is not Op.CHANGE or variable.op not in (Op.DIFFERENTIAL, Op.CHANGE):
        return Node(Op.DIVIDE, (above, below))
    operand, order = last.args
    if variable.op is Op.CHANGE:
        return _with_last_factor(above, _slope(last, variable.args[0]))
    if variable.text not in ("s", "t") or power != order:
        cause = f"the derivative at {last.place} must be in t, with one order above and below"
        raise FormulaError(cause, last.place)
    return _with_last_factor(above, derivative(operand, order, last.place))


def _slope(change: Node, variable: Node) -> Node:
    """Read dV/dx as V'(x), if V is a function that the text defines."""
    function, order = change.args
    if function.op is Op.DEFINED and function.args in ((), (variable,)) and order.is_number(1):
        return replace(function, args=(variable,), text=f"{function.text}'")
    raise FormulaError(
        f"the derivative at {change.place} is not in time. For the slope of a potential, define "
        f"it in one variable, as in V(x) = x^4. Otherwise, {PARTIAL}",
        change.first_place,
    )
