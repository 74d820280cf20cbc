"""Take a rising or falling function off the outside of a formula, as the log off log(x)."""

from collections.abc import Callable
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
    position = 1 if len(node.args) == 2 and node.args[0].op is Op.NUMBER else 0

    def around(inner: Node) -> Node:
        return node.with_args((*node.args[:position], inner, *node.args[position + 1 :]))

    def layer(sign: int, inverse: Callable[[Node], Node]) -> Layer:
        return Layer(node.args[position], sign, around, inverse)

    if node.op is Op.NEGATE:
        return layer(-1, lambda y: -y)
    if node.calls(*_INVERSES):
        return layer(1, _INVERSES[node.text])
    if len(node.args) != 2 or (constant := node.args[1 - position]).op is not Op.NUMBER:
        return None
    sign = 1 if constant.value > 0 else -1
    match node.op, position:
        case Op.ADD, _:
            return layer(1, lambda y: y + -constant)
        case Op.SUBTRACT, 0:
            return layer(1, lambda y: y + constant)
        case Op.SUBTRACT, 1:
            return layer(-1, lambda y: constant + -y)
        case Op.MULTIPLY, _ if constant.value:
            return layer(sign, lambda y: y / constant)
        case Op.DIVIDE, 0:
            return layer(sign, lambda y: y * constant)
    return None
