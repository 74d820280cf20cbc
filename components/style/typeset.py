"""An equation and its solution in TeX, from the same trees that are solved."""

from solver.equations.equation import Equation, model_of, trees_of
from solver.formula.tex import to_tex
from solver.formula.tree import Node, is_number, name
from solver.truth.exact_paths import exact_solution


def _factor(tree: Node, symbols: dict[str, str]) -> str:
    """As it stands inside a product: in brackets if it is a sum."""
    if is_number(tree, 1):
        return ""
    return to_tex(Node("*", (name("#"), tree)), {**symbols, "#": "#"}).removeprefix("#")


def _without_sign(tree: Node) -> tuple[str, Node]:
    if tree.op == "neg":
        return "-", tree.args[0]
    if tree.op in ("*", "/"):
        sign, first = _without_sign(tree.args[0])
        return sign, Node(tree.op, (first, tree.args[1]))
    return "+", tree


def _integral(kernel: Node, response: Node, measure: str, symbol: str) -> str:
    if is_number(kernel, 0) or is_number(response, 0):
        return ""
    (first_sign, kernel), (second_sign, response) = _without_sign(kernel), _without_sign(response)
    integrand = _factor(kernel, {}) + _factor(response, {"x": f"{symbol}(s)"})
    sign = "+" if first_sign == second_sign else "-"
    integrand = integrand.removeprefix(r"\cdot")
    return rf" {sign} \int_0^t {integrand}\,{measure}"


def equation_tex(equation: Equation, symbol: str = "x") -> str:
    trees = trees_of(equation)
    return (
        f"{symbol}(t) = {to_tex(trees['f'])}"
        + _integral(trees["k1"], trees["drift"], "ds", symbol)
        + _integral(trees["k2"], trees["diffusion"], "dB(s)", symbol)
    )


def solution_tex(equation: Equation, symbol: str = "x") -> str | None:
    tree = trees_of(equation).get("exact") or exact_solution(model_of(equation))
    return f"{symbol}(t) = {to_tex(tree)}" if tree else None
