"""Walk the terms and factors of statements as they were typed."""

from collections.abc import Iterable, Iterator

from solver.language.expression.tree import CIRCLE, Node, Op
from solver.language.statements.statement import Kind, Statement, Statements


def factors_of(term: Node) -> list[Node]:
    """Give the factors above a product's fraction line, in the order in which they were typed."""
    if term.op in (Op.MULTIPLY, Op.NEGATE):
        return [factor for arg in term.args for factor in factors_of(arg)]
    return factors_of(term.args[0]) if term.op is Op.DIVIDE else [term]


def rate_terms(parsed: Statements) -> Iterator[Node]:
    """Yield the terms of each rate that hold no white noise."""
    for statement in parsed.of(Kind.RATE, Kind.CAPUTO):
        for node in statement.tree.walk():
            if node.op is Op.INTEGRAL and node.text == "s":
                yield from node.terms()


def drivers_in(statements: Iterable[Statement]) -> set[str]:
    """Give the noises that these statements integrate against."""
    integrals = (node for s in statements for node in s.tree.walk() if node.op is Op.INTEGRAL)
    return {node.text.removeprefix(CIRCLE) for node in integrals} - {"s"}
