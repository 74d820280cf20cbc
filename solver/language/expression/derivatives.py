"""Recognise derivatives in a tree as it is built, and work out that of a user's function."""

from dataclasses import replace

from solver.core.errors import FormulaError
from solver.core.places import Place
from solver.language.expression.tree import (
    CAPUTO,
    Node,
    call,
    is_number,
    name,
    names_in,
    number,
    place_of,
)

PARTIAL = (
    "partial differential equations are not solved; write one equation for each of up to 8 "
    "points or modes"
)
AWAITED = Node("awaited")  # the operand of d/dt, until the factor after it is read

_ONE = number(1)


def derivative(operand: Node, order: Node, place: Place | None) -> Node:
    """Build a derivative in time. It is Caputo's, unless its order is written as a whole number."""
    is_whole = order.op == "number" and order.value.is_integer() and order.value >= 1
    return Node("derivative", (operand, order), "" if is_whole else CAPUTO, place=place)


def noise_rate(noise: str, time: str, place: Place | None) -> Node:
    """Build dW/dt."""
    above, below = (Node("differential", text=text, place=place) for text in (noise, time))
    return Node("/", (above, below))


def _last_factor(node: Node) -> Node:
    while node.op in ("*", "neg"):
        node = node.args[-1]
    return node


def _with_last_factor(node: Node, factor: Node) -> Node:
    if node.op not in ("*", "neg"):
        return factor
    return replace(node, args=(*node.args[:-1], _with_last_factor(node.args[-1], factor)))


def product(left: Node, right: Node) -> Node:
    """Multiply two trees, unless the first ends in d/dt, which then takes the second."""
    last = _last_factor(left)
    if last.op == "derivative" and last.args[0] is AWAITED:
        return _with_last_factor(left, replace(last, args=(right, last.args[1])))
    return Node("*", (left, right))


def quotient(above: Node, below: Node) -> Node:
    """Divide two trees, unless they are the halves of a derivative such as dx/dt."""
    last = _last_factor(above)
    variable, power = below.args if below.op == "^" else (below, _ONE)
    if last.op != "change" or variable.op not in ("differential", "change"):
        return Node("/", (above, below))
    operand, order = last.args
    if variable.op == "change":
        return _with_last_factor(above, _slope(last, variable.args[0]))
    if variable.text not in ("s", "t") or power != order:
        raise FormulaError(
            f"the derivative at {last.place} must be in t, with one order above and below",
            last.place,
        )
    return _with_last_factor(above, derivative(operand, order, last.place))


def _slope(change: Node, variable: Node) -> Node:
    """Read dV/dx as V'(x), if V is a function that the text defines."""
    function, order = change.args
    if function.op == "defined" and function.args in ((), (variable,)) and is_number(order, 1):
        return replace(function, args=(variable,), text=f"{function.text}'")
    raise FormulaError(
        f"the derivative at {change.place} is not in time. For the slope of a potential, define "
        f"it in one variable, as in V(x) = x^4. Otherwise, {PARTIAL}",
        place_of(change),
    )


def _outer_slope(node: Node) -> Node:
    [inner, *_] = node.args
    slopes = {
        "sin": call("cos", inner),
        "cos": -call("sin", inner),
        "sinh": call("cosh", inner),
        "cosh": call("sinh", inner),
        "tanh": _ONE - node * node,
        "atan": _ONE / (_ONE + inner * inner),
        "exp": node,
        "log": _ONE / inner,
        "sqrt": number(0.5) / node,
        "abs": call("sign", inner),
    }
    if node.op != "call" or node.text not in slopes:
        raise FormulaError(f"{node.text or node.op} cannot be differentiated; write the slope out")
    return slopes[node.text]


def differentiated(node: Node, variable: str) -> Node:
    """Give a formula's derivative in one of its names."""
    if variable not in names_in(node):
        return number(0)
    if node.op == "name":
        return _ONE
    slopes = [differentiated(arg, variable) for arg in node.args]
    if node.op in ("+", "-", "neg"):
        return replace(node, args=tuple(slopes))
    if node.op not in ("*", "/", "^"):
        return _outer_slope(node) * slopes[0]
    (left, right), (left_slope, right_slope) = node.args, slopes
    if node.op == "*":
        return left_slope * right + left * right_slope
    if node.op == "/":
        return left_slope / right - left * right_slope / (right * right)
    along_base = right * Node("^", (left, right - _ONE)) * left_slope
    if is_number(right_slope, 0):
        return along_base
    logarithm = _ONE if left == name("e") else call("log", left)
    return along_base + node * logarithm * right_slope
