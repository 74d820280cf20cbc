"""Turn a tree into numbers."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from solver.core.arrays import Array
from solver.core.errors import FormulaError
from solver.core.limits import check_time
from solver.language.expression.ties import deciding_value, rounded, tied_sum
from solver.language.expression.tree import COMPARISONS, Node, is_number, is_step, names_in, number
from solver.language.expression.vocabulary import CONSTANTS, FUNCTIONS
from solver.language.syntax.parser import parse

Evaluator: TypeAlias = Callable[[tuple[Any, ...]], Any]

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "neg": operator.neg,
    "tied": tied_sum,
    "rounded": rounded,
}


def operation_of(node: Node) -> Callable[..., Any]:
    """Give the function that computes a node from the values of its operands."""
    if node.function is not None:
        return node.function
    return FUNCTIONS[node.text].compute if node.op == "call" else OPERATORS[node.op]


def bind(node: Node, values: Mapping[str, float]) -> Node:
    """Put in the parameters and work out what is constant, so that structure shows."""
    if node.op == "name":
        value = values.get(node.text, CONSTANTS.get(node.text))
        return node if value is None else number(value)
    if node.op in ("number", "python", "differential"):
        return node
    args = tuple([bind(arg, values) for arg in node.args])
    if node.op == "integral":
        return args[0] if is_number(args[0], 0) else node.with_args(args)
    if node.op in ("at", "delayed", "draw"):
        return node.with_args(args)
    if all(arg.op == "number" for arg in args):
        return _fold(node, [arg.value for arg in args])
    return _simplify(node.with_args(args))


def _fold(node: Node, operands: list[float]) -> Node:
    with np.errstate(all="ignore"):
        if is_step(node):
            return number(_compile(node.with_args(tuple(map(number, operands))), ())(()))
        value = float(operation_of(node)(*map(np.float64, operands)))
    if math.isfinite(value):
        return number(value)
    shown = [f"{operand:g}" for operand in operands]
    if node.op == "call":
        raise FormulaError(f"{node.text}({', '.join(shown)}) is not finite")
    bracketed = [f"({text})" if text.startswith("-") else text for text in shown]
    raise FormulaError(f"{node.op.join(bracketed)} is not finite")


def _simplify(node: Node) -> Node:
    if node.op not in ("+", "-", "*", "/", "^"):
        return node
    left, right = node.args
    if node.op == "*" and (is_number(left, 0) or is_number(right, 0)):
        return number(0)
    if node.op == "/" and is_number(left, 0):
        return left
    if node.op == "^" and is_number(right, 0):
        return number(1)
    if is_number(right, 0 if node.op in "+-" else 1):
        return left
    if node.op in "+*" and is_number(left, 0 if node.op == "+" else 1):
        return right
    if node.op == "*" and is_number(left, -1):
        return Node("neg", (right,))
    if node.op == "^" and is_number(left, math.e):
        return Node("call", (right,), "exp")
    return node


def _in_time(function: Callable[..., Any]) -> Callable[..., Any]:
    def checked(*args: Any) -> Any:
        check_time()
        return function(*args)

    return checked


def _compile_step(node: Node, variables: tuple[str, ...]) -> Evaluator:
    decided_by = _compile(deciding_value(node), variables)
    if node.op in COMPARISONS:  # unlike NumPy's comparisons, this keeps a NaN
        return lambda values: np.heaviside(decided_by(values), float("=" in node.op))
    operation = _in_time(operation_of(node))
    return lambda values: operation(decided_by(values))


def _compile(node: Node, variables: tuple[str, ...]) -> Evaluator:
    if node.op == "number":
        value = node.value
        return lambda _: value
    if node.op == "name":
        return operator.itemgetter(variables.index(node.text))
    if is_step(node):
        return _compile_step(node, variables)
    operation = operation_of(node)
    if node.op == "call":  # a long formula of them, on large arrays, could outlast a time limit
        operation = _in_time(operation)
    first = _compile(node.args[0], variables)
    if node.op == "^" and is_number(node.args[1], 2):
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
    found, shape = np.asarray(result, dtype=float), np.broadcast(0.0, *values.values()).shape
    if found.shape != shape:
        return np.broadcast_to(found, shape)
    found = found.view()  # read-only like the above, as it may be one of the arguments
    found.flags.writeable = False
    return found


def constant(text: str) -> float:
    """Read a number as people type it: 0.5, 1/2, 1e-3 or 2pi."""
    tree = bind(parse(text, variables=()), {})
    if tree.op != "number":
        raise FormulaError(f"must be a number, and '{min(names_in(tree))}' is not one")
    return tree.value


def factored(node: Node) -> tuple[float, Node]:
    """Split a product into its numerical factor and the rest."""
    if node.op == "number":
        return node.value, number(1)
    if node.op == "neg":
        scale, rest = factored(node.args[0])
        return -scale, rest
    if node.op in ("*", "/"):
        (first, left), (second, right) = map(factored, node.args)
        if node.op == "*" or second:
            scale = first * second if node.op == "*" else first / second
            if 1e-100 < abs(scale) < 1e100:
                return scale, left * right if node.op == "*" else left / right
    return 1.0, node
