"""Write equations as TeX, from the same trees that are solved."""

from collections.abc import Collection, Iterable, Mapping

from solver.language.expression.tree import CIRCLE, Node, Op, name, number
from solver.language.printing.statements_text import joined_terms, leading_sum
from solver.language.printing.tex import differential_tex, name_tex, to_tex
from solver.language.statements.statement import (
    DYNAMIC,
    OBSERVE,
    SOLUTIONS,
    Kind,
    Statement,
    Statements,
)

_VALUES_IN_A_LINE = 6


def _rate_tex(integral: Node, processes: list[str], rate: Node) -> str:
    if integral is leading_sum(rate):
        return to_tex(integral.args[0], processes, timed=False)
    if integral.text == "s":
        return differential_tex(integral, processes).removesuffix(r"\,dt") or "1"
    differential = "d" + name_tex(integral.text.lstrip(CIRCLE))
    before, _, after = differential_tex(integral, processes).rpartition(differential)
    return before + after + rf"\frac{{{differential}}}{{dt}}"


def statement_tex(statement: Statement, processes: list[str]) -> str:
    key = name_tex(statement.name)
    operand = key if statement.operand is None else f"({to_tex(statement.operand, ())})"
    kind = statement.form
    tree = statement.tree
    if statement.typed:
        return f"d{operand} = {to_tex(statement.typed, processes, timed=False)}"
    if kind is Kind.DIFFERENTIAL:
        return f"d{operand} = {joined_terms(tree, lambda n: differential_tex(n, processes))}"
    if kind in DYNAMIC:
        order = statement.order
        left = f"D^{{{to_tex(order)}}}{operand}" if order else operand + "'" * statement.primes
        return f"{left} = {joined_terms(tree, lambda n: _rate_tex(n, processes, tree))}"
    right = to_tex(tree, processes)
    arguments = ",".join(map(name_tex, statement.arguments))
    if kind is Kind.FRACTIONAL:
        return rf"{key} = \operatorname{{fbm}}({right})"
    if kind is Kind.HISTORY:
        return rf"{key}(t) = {right}\ \text{{ for }} t \le 0"
    if kind is Kind.WALL:
        target = rf" \text{{ to }} {to_tex(statement.target, ())}" if statement.target else ""
        return rf"\text{{{statement.wall_verb} }} {key}{target} \text{{ at }} {right}"
    if kind is Kind.REACTION:
        sides = statement.reaction.written(r"\to", name_tex)
        return rf"{sides}\ \text{{ at }}\ {to_tex(tree, processes, timed=False)}"
    if statement.is_random_start:
        return rf"{key}(0) \sim {right}"
    if kind is Kind.SIZE and tree.holds(Op.DRAW):
        return rf"{key} \sim {right}"
    left = {
        Kind.FORMULA: f"{key}(t)",
        Kind.START: f"{key}(0)",
        Kind.READING: rf"\text{{{OBSERVE} }} {key}",
        Kind.FUNCTION: f"{key}({arguments})",
        Kind.CORRELATION: rf"\operatorname{{corr}}({key},{arguments})",
    }.get(kind, key)
    return f"{left} = {right}"


def statements_tex(parsed: Statements, parameters: Collection[str]) -> list[str]:
    """Typeset each statement but the known solutions, and those that set T or a parameter."""
    processes = [*parsed.processes, *parsed.noises]
    return [
        statement_tex(statement, processes)
        for statement in parsed.statements
        if statement.kind not in SOLUTIONS and statement.name not in (*parameters, "T")
        if not statement.is_implied
    ]


def parts_tex(parsed: Statements, symbol: str = "x") -> str:
    """Typeset the statement that an Equation's parts make, with that letter for its unknown."""
    side = parsed.statements[0].tree.substitute({"x": name("x" if symbol == "B" else symbol)})
    return f"{symbol}(t) = {to_tex(side, (symbol, 'B'))}"


def notebook_tex(lines: Iterable[str], parameters: Mapping[str, float], horizon: float) -> str:
    """Set lines of TeX as one formula for a notebook, with the values and the interval below."""
    values = [f"{name_tex(key)} = {to_tex(number(value))}" for key, value in parameters.items()]
    values.append(rf"0 \le t \le {to_tex(number(horizon))}")
    starts = range(0, len(values), _VALUES_IN_A_LINE)
    rows = [*lines, *(r",\quad ".join(values[k : k + _VALUES_IN_A_LINE]) for k in starts)]
    return r"$$\begin{aligned}" + r" \\ ".join(f"& {row}" for row in rows) + r"\end{aligned}$$"
