"""Turn a tree into numbers."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from solver.core import Array, FormulaError, check_time
from solver.language.expression.functions import FUNCTIONS
from solver.language.expression.ties import deciding_value, rounded, tied_sum
from solver.language.expression.tree import Node, Op, call, number
from solver.language.expression.vocabulary import CONSTANTS
from solver.language.syntax.parser import parse_part

Evaluator: TypeAlias = Callable[[tuple[Any, ...]], Any]

OPERATORS: dict[Op, Callable[..., Any]] = {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: np.divide,
    Op.POWER: np.power,
    Op.NEGATE: operator.neg,
    Op.TIED_SUM: tied_sum,
    Op.ROUNDED: rounded,
}
_MOST_BROADCAST = 64  # arrays that NumPy's quick way takes at once
_NEVER_FOLDED = (Op.INTEGRAL, Op.AT, Op.DELAYED, Op.DRAW, Op.WINDOW, Op.PYTHON)


def operation_of(node: Node) -> Callable[..., Any]:
    """Give the function that computes a node from the values of its operands."""
    if node.function is not None:
        return node.function
    return FUNCTIONS[node.text].compute if node.op is Op.CALL else OPERATORS[node.op]


def bind(node: Node, values: Mapping[str, float]) -> Node:
    """Put in the parameters and work out what is constant, so that structure shows."""
    if node.op in (Op.NAME, Op.PARAMETER):
        value = values.get(node.text, CONSTANTS.get(node.text))
        return node if value is None else number(value)
    if not node.args:
        return node
    args = tuple([bind(arg, values) for arg in node.args])
    is_the_same = all(map(operator.is_, args, node.args))  # then it keeps its hash and its names
    if node.op in _NEVER_FOLDED:
        is_empty = node.op is Op.INTEGRAL and args[0].is_number(0)
        return args[0] if is_empty else node.with_args(args)
    if args[0].op is args[-1].op is Op.NUMBER:
        return _fold(node, [arg.value for arg in args])
    return _simplify(node if is_the_same else node.with_args(args))


def _fold(node: Node, operands: list[float]) -> Node:
    with np.errstate(all="ignore"):
        if node.is_step:
            return number(_compile(node.with_args(tuple(map(number, operands))), ())(()))
        value = float(operation_of(node)(*map(np.float64, operands)))
    if math.isfinite(value):
        return number(value)
    shown = [f"{operand:g}" for operand in operands]
    if node.op is Op.CALL:
        raise FormulaError(f"{node.text}({', '.join(shown)}) is not finite")
    bracketed = [f"({text})" if text.startswith("-") else text for text in shown]
    raise FormulaError(f"{node.op.join(bracketed)} is not finite")


def _simplify(node: Node) -> Node:
    if node.op not in (Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.POWER):
        return node
    left, right = node.args
    if node.op is Op.MULTIPLY and (left.is_number(0) or right.is_number(0)):
        return number(0)
    if node.op is Op.DIVIDE and left.is_number(0):
        return left
    if node.op is Op.POWER and right.is_number(0):
        return number(1)
    if right.is_number(0 if node.is_sum else 1):
        return left
    if node.op in (Op.ADD, Op.MULTIPLY) and left.is_number(0 if node.op is Op.ADD else 1):
        return right
    if node.op is Op.MULTIPLY and left.is_number(-1):
        return Node(Op.NEGATE, (right,))
    if node.op is Op.POWER and left.is_number(math.e):
        return call("exp", right)
    return node


def _with_time_check(function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*args: Any) -> Any:
        check_time()
        return function(*args)

    return checked


def _compile_step(node: Node, variables: tuple[str, ...]) -> Evaluator:
    decided_by = _compile(deciding_value(node), variables)
    if node.is_comparison:  # unlike NumPy's comparisons, this keeps a NaN
        return lambda values: np.heaviside(decided_by(values), float(node.allows_equality))
    operation = _with_time_check(operation_of(node))
    return lambda values: operation(decided_by(values))


def _compile(node: Node, variables: tuple[str, ...]) -> Evaluator:
    if node.op is Op.NUMBER:
        value = node.value
        return lambda _: value
    if node.op is Op.NAME:
        return operator.itemgetter(variables.index(node.text))
    if node.is_step:
        return _compile_step(node, variables)
    operation = operation_of(node)
    if node.op is Op.CALL:  # a long formula of them, on large arrays, could outlast a time limit
        operation = _with_time_check(operation)
    first = _compile(node.args[0], variables)
    if node.op is Op.POWER and node.args[1].is_number(2):
        return lambda values: np.square(first(values))
    if len(node.args) == 1:
        return lambda values: operation(first(values))
    second = _compile(node.args[1], variables)
    return lambda values: operation(first(values), second(values))


def evaluate(node: Node, /, **values: Any) -> Array:
    """Evaluate a formula in the broadcast shape of the arguments, with NaN where undefined."""
    check_time()
    with np.errstate(all="ignore"):
        result = _compile(node, tuple(values))(tuple(values.values()))
    array = np.asarray(result, dtype=float)
    if len(values) < _MOST_BROADCAST:
        shape = np.broadcast(0.0, *values.values()).shape
    else:
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
    if array.shape == shape:
        array = array.view()
    elif array.ndim:
        return np.broadcast_to(array, shape)
    else:  # the same as that, in a tenth of its time
        array = np.ndarray(shape, buffer=array, strides=(0,) * len(shape))
    array.flags.writeable = False  # as it may be one of the arguments
    return array


def typed_number(text: str) -> float:
    """Read a number as people type it: 0.5, 1/2, 1e-3 or 2pi."""
    tree = bind(parse_part(text, variables=()), {})
    if tree.op is not Op.NUMBER:
        raise FormulaError(f"must be a number, and '{min(tree.names)}' is not one")
    return tree.value


def factored(node: Node) -> tuple[float, Node]:
    """Split a product into its numerical factor and the rest."""
    if node.op is Op.NUMBER:
        return node.value, number(1)
    if node.op is Op.NEGATE:
        scale, rest = factored(node.args[0])
        return -scale, rest
    if node.op in (Op.MULTIPLY, Op.DIVIDE):
        (first, left), (second, right) = map(factored, node.args)
        if node.op is Op.MULTIPLY or second:
            scale = first * second if node.op is Op.MULTIPLY else first / second
            if 1e-100 < abs(scale) < 1e100:  # far from underflow and overflow
                return scale, left * right if node.op is Op.MULTIPLY else left / right
    return 1.0, node
