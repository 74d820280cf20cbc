"""An equation and its solution in TeX, from the same trees that are solved."""

from solver.analytic.closed_forms import derived_output
from solver.equations.equation import Equation, trees_of
from solver.equations.left_sides import DYNAMIC, Kind
from solver.equations.statements import Statement
from solver.equations.system import Stated, model_of, statements_of
from solver.equations.writing import joined_terms, right_side
from solver.formula.tex import differential_tex, name_tex, to_tex
from solver.formula.tree import Node, name, number, rewritten, walk

_LONGEST_SOLUTION = 90  # nodes; a derived formula beyond this tells nobody anything


def _rate_tex(integral: Node, processes: list[str]) -> str:
    if integral.text == "s":
        return differential_tex(integral, processes).removesuffix(r"\,dt") or "1"
    size, _, noise = differential_tex(integral, processes).rpartition(
        "d" + name_tex(integral.text.lstrip("∘"))
    )
    return size + noise + rf"\frac{{d{name_tex(integral.text.lstrip('∘'))}}}{{dt}}"


def _statement_tex(statement: Statement, processes: list[str]) -> str:
    key = name_tex(statement.name)
    left_side = statement.left_side
    kind = statement.kind
    if kind is Kind.DIFFERENTIAL:
        return f"d{key} = {joined_terms(statement.tree, lambda n: differential_tex(n, processes))}"
    if kind in DYNAMIC:
        order = statement.order
        left = key + "'" * left_side.primes if order is None else rf"D^{{{to_tex(order)}}}{key}"
        return f"{left} = {joined_terms(statement.tree, lambda n: _rate_tex(n, processes))}"
    right = to_tex(statement.tree, processes)
    arguments = ",".join(map(name_tex, left_side.arguments))
    if kind is Kind.FRACTIONAL:
        return rf"{key} = \operatorname{{fbm}}({right})"
    left = {
        Kind.FORMULA: f"{key}(t)",
        Kind.START: f"{key}(0)",
        Kind.FUNCTION: f"{key}({arguments})",
        Kind.CORRELATION: rf"\operatorname{{corr}}({key},{arguments})",
    }.get(kind, key)
    return f"{left} = {right}"


def equation_tex(equation: Stated, symbol: str = "x") -> list[str]:
    """Typeset each statement. Plain values are left out, as their sliders show them."""
    if isinstance(equation, Equation):
        side = right_side(equation, name("x" if symbol == "B" else symbol))
        return [f"{symbol}(t) = {to_tex(side, (symbol, 'B'))}"]
    parsed = statements_of(equation)
    processes = [*parsed.lexicon.processes, *parsed.noises]
    shown = [
        statement
        for statement in parsed.statements
        if statement.kind not in (Kind.EXACT, Kind.STRATONOVICH)
        and statement.name not in (*equation.parameters, "T")
    ]
    return [_statement_tex(statement, processes) for statement in shown]


def _rounded(node: Node) -> Node | None:
    return number(float(f"{node.value:.5g}")) if node.op == "number" else None


def solution_tex(
    equation: Stated, symbol: str = "x", output: str | None = None, *, supplied: bool = True
) -> str | None:
    """Typeset the supplied solution as written, or else a short derived one, or give None."""
    model = model_of(equation)
    output = model.output_named(output)
    if isinstance(equation, Equation):
        tree = trees_of(equation).get("exact") if supplied else None
    else:
        stated = statements_of(equation).of(Kind.EXACT) if supplied else []
        symbol = output
        tree = next((s.tree for s in stated if s.name == output), None)
    if tree is None:
        tree = derived_output(model, output, dict(model.exact) if supplied else {})
        if tree is None or len(list(walk(tree))) > _LONGEST_SOLUTION:
            return None
        tree = rewritten(tree, _rounded)
    return f"{name_tex(symbol)}(t) = {to_tex(tree, model.noises.names)}"
