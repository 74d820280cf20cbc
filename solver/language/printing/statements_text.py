"""Write statements as text that reads back the same."""

from collections.abc import Callable, Mapping
from functools import lru_cache

from solver.language.expression.tree import Node, Op, number
from solver.language.printing.text import differential_text, to_text
from solver.language.statements.statement import DYNAMIC, OBSERVE, Kind, Statement, Statements


def joined_terms(tree: Node, write: Callable[[Node], str]) -> str:
    """Write a sum of integrals, using ``write`` for each integral."""
    if tree.op is Op.INTEGRAL:
        return write(tree)
    parts = [joined_terms(arg, write) for arg in tree.args]
    return f"-{parts[0]}" if tree.op is Op.NEGATE else f" {tree.op} ".join(parts)


def leading_sum(rate: Node) -> Node | None:
    """Give the integral that a rate starts with, if it is a drift that needs no brackets there."""
    while rate.is_sum:
        rate = rate.args[0]
    return rate if rate.text == "s" and rate.args[0].is_sum else None


def _rate_text(integral: Node, is_leading: bool) -> str:
    if integral.text != "s":
        return f"{differential_text(integral, 't')}/dt"
    inner = integral.args[0]
    needs_brackets = (inner.is_sum or inner.is_comparison) and not is_leading
    return f"({to_text(inner)})" if needs_brackets else to_text(inner)


def statement_text(statement: Statement) -> str:
    key = statement.name
    operand = key if statement.operand is None else f"({to_text(statement.operand)})"
    kind = statement.form
    if statement.typed:
        return f"d{operand} = {to_text(statement.typed)}"
    if kind is Kind.DIFFERENTIAL:
        return f"d{operand} = {joined_terms(statement.tree, lambda n: differential_text(n, 't'))}"
    if kind in DYNAMIC:
        order = statement.order
        left = f"D^{{{to_text(order)}}} {operand}" if order else operand + "'" * statement.primes
        first = leading_sum(statement.tree)
        return f"{left} = {joined_terms(statement.tree, lambda n: _rate_text(n, n is first))}"
    if kind is Kind.FRACTIONAL:
        return f"{key} = fbm({to_text(statement.tree)})"
    if kind is Kind.HISTORY:
        return f"{key}(t) = {to_text(statement.tree)} for t <= 0"
    if kind is Kind.WALL:
        target = f" to {to_text(statement.target)}" if statement.target else ""
        return f"{statement.wall_verb} {key}{target} at {to_text(statement.tree)}"
    if kind is Kind.REACTION:
        return f"{statement.reaction.written()} at {to_text(statement.tree)}"
    if statement.is_random_start:
        return f"{key}(0) ~ {to_text(statement.tree)}"
    arguments = ", ".join(statement.arguments)
    left = {
        Kind.FORMULA: f"{key}(t)",
        Kind.START: f"{key}(0)",
        Kind.READING: f"{OBSERVE} {key}",
        Kind.FUNCTION: f"{key}({arguments})",
        Kind.CORRELATION: f"corr({key}, {arguments})",
        Kind.EXACT: f"exact {key}(t)",
        Kind.STRATONOVICH: f"stratonovich {key}(t)",
    }.get(kind, key)
    return f"{left} = {to_text(statement.tree)}"


@lru_cache(maxsize=256)
def statement_lines(parsed: Statements, values: tuple[str, ...]) -> tuple[str, ...]:
    """Write each statement as a line, leaving out those that set one of ``values``."""
    kept = (s for s in parsed.statements if s.kind is not Kind.VALUE or s.name not in values)
    return tuple(statement_text(statement) for statement in kept if not statement.is_implied)


def value_lines(values: Mapping[str, float]) -> list[str]:
    return [f"{key} = {to_text(number(value))}" for key, value in values.items()]
