"""Turn the parts of an Equation into the statements that a text would have made."""

from collections.abc import Mapping
from dataclasses import replace

from solver.core.places import Note, Place
from solver.language.expression.tree import Node, is_number, name, substitute, without_sign
from solver.language.statements.statement import Kind, Statement, Statements

_TERMS = (("k1", "drift", "s"), ("k2", "diffusion", "B"))
_SOLUTIONS = {"exact": Kind.EXACT, "stratonovich": Kind.STRATONOVICH}


def statements_from_parts(trees: Mapping[str, Node], notes: list[Note]) -> Statements:
    """State x(t) = f + ∫ k1 drift ds + ∫ k2 diffusion dB, and the known solutions."""
    statements = [Statement(Kind.FORMULA, "x", _right_side(trees), Place.of_argument("f"))]
    for part, kind in _SOLUTIONS.items():
        if part in trees:
            statements.append(Statement(kind, "x", trees[part], Place.of_argument(part)))
    return Statements(tuple(statements), ("B",), tuple(notes))


def _right_side(trees: Mapping[str, Node]) -> Node:
    result = trees["f"]
    for kernel, response, driver in _TERMS:
        if is_number(trees[kernel], 0) or is_number(trees[response], 0):
            continue
        x = replace(name("x"), place=Place.of_argument(response))
        first_sign, first = without_sign(trees[kernel])
        second_sign, second = without_sign(substitute(trees[response], {"x": x}))
        integral = Node(
            "integral", (_flat(first, second),), driver, place=Place.of_argument(kernel)
        )
        result += integral if first_sign == second_sign else -integral
    return result


def _flat(left: Node, right: Node) -> Node:
    """Multiply two trees so that the product prints as a b c, and not as a (b c)."""
    if right.op == "*" or (right.op == "/" and not is_number(right.args[0], 1)):
        return Node(right.op, (_flat(left, right.args[0]), right.args[1]))
    return left * right
