"""An equation and its solution in TeX, from the same trees that are solved."""

from solver.accuracy import derived_output
from solver.equations import Equation, Stated, model_of, statements_of
from solver.language import Kind, Node, Op, name_tex, number, parts_tex, statements_tex, to_tex

_LONGEST_SOLUTION = 90  # nodes; a derived formula beyond this tells nobody anything


def equation_tex(equation: Stated, symbol: str = "x") -> list[str]:
    """Typeset each statement. Plain values are left out, as their sliders show them."""
    if isinstance(equation, Equation):
        return [parts_tex(statements_of(equation), symbol)]
    return statements_tex(statements_of(equation), equation.parameters)


def rounded(node: Node) -> Node | None:
    """Shorten a number for the eye, as a rule for `Node.rewrite`."""
    return number(float(f"{node.value:.5g}")) if node.op is Op.NUMBER else None


def solution_tex(
    equation: Stated, symbol: str = "x", output: str | None = None, *, supplied: bool = True
) -> str | None:
    """Typeset the supplied solution as written, or else a short derived one, or give None."""
    model = model_of(equation)
    output = model.output_named(output)
    stated = statements_of(equation).of(Kind.EXACT) if supplied else []
    tree = next((s.tree for s in stated if s.name == output), None)
    symbol = symbol if isinstance(equation, Equation) else output
    if tree is None:
        tree = derived_output(model, output, dict(model.exact) if supplied else {})
        if tree is None or len(list(tree.walk())) > _LONGEST_SOLUTION:
            return None
        tree = tree.rewrite(rounded)
    return f"{name_tex(symbol)}(t) = {to_tex(tree, model.noises.moving)}"
