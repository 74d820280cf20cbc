"""Write statements as text that reads back the same."""

from collections.abc import Callable, Mapping

from solver.equations.left_sides import DYNAMIC, Kind
from solver.equations.statements import Statement, Statements
from solver.formula.text import differential_text, to_text
from solver.formula.tree import Node, is_number, number, substitute, without_sign


def joined_terms(tree: Node, write: Callable[[Node], str]) -> str:
    """Write a sum of integrals, using ``write`` for each integral."""
    if tree.op == "integral":
        return write(tree)
    parts = [joined_terms(arg, write) for arg in tree.args]
    return f"-{parts[0]}" if tree.op == "neg" else f" {tree.op} ".join(parts)


def _rate_text(integral: Node) -> str:
    text = differential_text(integral, "t")
    if integral.text != "s":
        return f"{text}/dt"
    inner = integral.args[0]
    return f"({to_text(inner)})" if inner.op in ("+", "-", "<", "<=", ">", ">=") else to_text(inner)


def statement_text(statement: Statement) -> str:
    key = statement.name
    left_side = statement.left_side
    kind = statement.kind
    if kind is Kind.DIFFERENTIAL:
        return f"d{key} = {joined_terms(statement.tree, lambda n: differential_text(n, 't'))}"
    if kind in DYNAMIC:
        order = statement.order
        left = key + "'" * left_side.primes if order is None else f"D^{{{to_text(order)}}} {key}"
        return f"{left} = {joined_terms(statement.tree, _rate_text)}"
    if kind is Kind.FRACTIONAL:
        return f"{key} = fbm({to_text(statement.tree)})"
    left = {
        Kind.FORMULA: f"{key}(t)",
        Kind.START: f"{key}(0)",
        Kind.FUNCTION: f"{key}({', '.join(left_side.arguments)})",
        Kind.CORRELATION: f"corr({', '.join([key, *left_side.arguments])})",
        Kind.EXACT: f"exact {key}(t)",
        Kind.STRATONOVICH: f"stratonovich {key}(t)",
    }.get(kind, key)
    return f"{left} = {to_text(statement.tree)}"


def statement_lines(parsed: Statements, values: Mapping[str, float]) -> tuple[str, ...]:
    """Write each statement as a line, leaving out those that set one of ``values``."""
    kept = (s for s in parsed.statements if s.kind is not Kind.VALUE or s.name not in values)
    return tuple(map(statement_text, kept))


def value_lines(values: Mapping[str, float]) -> list[str]:
    return [f"{key} = {to_text(number(value))}" for key, value in values.items()]


def right_side(trees: Mapping[str, Node], unknown: Node) -> Node:
    """Join an Equation's parts into f plus two integrals, with ``unknown`` in the place of x."""
    result = trees["f"]
    for kernel, response, driver in (("k1", "drift", "s"), ("k2", "diffusion", "B")):
        if is_number(trees[kernel], 0) or is_number(trees[response], 0):
            continue
        first_sign, first = without_sign(trees[kernel])
        second_sign, second = without_sign(trees[response])
        integral = Node("integral", (_flat(first, substitute(second, {"x": unknown})),), driver)
        result += integral if first_sign == second_sign else -integral
    return result


def _flat(left: Node, right: Node) -> Node:
    """Multiply two trees so that the product prints as a b c, and not as a (b c)."""
    if right.op == "*" or (right.op == "/" and not is_number(right.args[0], 1)):
        return Node(right.op, (_flat(left, right.args[0]), right.args[1]))
    return left * right
