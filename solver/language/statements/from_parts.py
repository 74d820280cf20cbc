"""Turn the parts of an Equation into the statements that a text would have made."""

from collections.abc import Mapping
from dataclasses import replace

from solver.core import Note, Place
from solver.language.expression.tree import Node, Op, name
from solver.language.statements.statement import SOLUTION_WORDS, Kind, Statement, Statements

_TERMS = (("k1", "drift", "s"), ("k2", "diffusion", "B"))


def statements_from_parts(trees: Mapping[str, Node], notes: list[Note]) -> Statements:
    """State x(t) = f + ∫ k1 drift ds + ∫ k2 diffusion dB, and the known solutions."""
    statements = [Statement(Kind.FORMULA, "x", _right_side(trees), Place.of_argument("f"))]
    for part, kind in SOLUTION_WORDS.items():
        if part in trees:
            statements.append(Statement(kind, "x", trees[part], Place.of_argument(part)))
    return Statements(tuple(statements), ("B",), tuple(notes))


def _right_side(trees: Mapping[str, Node]) -> Node:
    right_side = trees["f"]
    for kernel, response, driver in _TERMS:
        if trees[kernel].is_number(0) or trees[response].is_number(0):
            continue
        x = replace(name("x"), place=Place.of_argument(response))
        first_sign, first = trees[kernel].without_sign()
        second_sign, second = trees[response].substitute({"x": x}).without_sign()
        integrand = _flat(first, second)
        integral = Node(Op.INTEGRAL, (integrand,), driver, place=Place.of_argument(kernel))
        right_side += integral if first_sign == second_sign else -integral
    return right_side


def _flat(left: Node, right: Node) -> Node:
    """Multiply two trees so that the product prints as a b c, and not as a (b c)."""
    if right.op is Op.MULTIPLY or (right.op is Op.DIVIDE and not right.args[0].is_number(1)):
        return Node(right.op, (_flat(left, right.args[0]), right.args[1]))
    return left * right
