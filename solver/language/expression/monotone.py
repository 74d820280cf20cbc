"""Take a rising or falling function off the outside of a formula, as the log off log(x)."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from solver.core import TINY
from solver.language.expression.tree import Node, Op, call, number


class Layer(NamedTuple):
    """A formula as a monotone function of one of its operands."""

    inner: Node
    sign: int  # 1 if the formula rises with that operand, and -1 if it falls
    around: Callable[[Node], Node]  # gives the formula with another operand
    inverse: Callable[[Node], Node]  # gives the operand at which the formula has some value


def positive_log(value: Node) -> Node:
    """Give the logarithm of a value, or a very low number where it has none."""
    return call("log", call("max", value, number(TINY)))


_INVERSES: dict[str, Callable[[Node], Node]] = {
    "exp": positive_log,
    "log": lambda y: call("exp", y),
    "sqrt": lambda y: y * call("abs", y),
}


def outer_layer(node: Node) -> Layer | None:
    """Find exp, log, sqrt, a minus sign, or a sum or product with a number, on the outside."""
    position = int(len(node.args) == 2 and node.args[0].op is Op.NUMBER)
    found = _sign_and_inverse(node, position)
    if found is None:
        return None

    def around(inner: Node) -> Node:
        return replace(node, args=(*node.args[:position], inner, *node.args[position + 1 :]))

    return Layer(node.args[position], found[0], around, found[1])


def _sign_and_inverse(node: Node, position: int) -> tuple[int, Callable[[Node], Node]] | None:
    if node.op is Op.NEGATE:
        return -1, Node.__neg__
    if node.op is Op.CALL and node.text in _INVERSES:
        return 1, _INVERSES[node.text]
    if len(node.args) != 2 or (constant := node.args[1 - position]).op is not Op.NUMBER:
        return None
    sign = 1 if constant.value > 0 else -1
    match node.op, position:
        case Op.ADD, _:
            return 1, lambda y: y + -constant
        case Op.SUBTRACT, 0:
            return 1, lambda y: y + constant
        case Op.SUBTRACT, 1:
            return -1, lambda y: constant + -y
        case Op.MULTIPLY, _ if constant.value:
            return sign, lambda y: y / constant
        case Op.DIVIDE, 0:
            return sign, lambda y: y * constant
    return None
