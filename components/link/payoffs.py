"""The payoff of a link: one of the ready-made ones by its key, or a formula."""

import numpy as np

from solver.equations.model import Model
from solver.equations.parts import blaming
from solver.expectations.payoff import parse_payoff
from solver.formula.text import to_text
from solver.formula.tree import Node, rewritten

# Links hold these keys, so their meanings are fixed. K is the value at t = 0.
PAYOFFS = {
    "call": ("Call", "max({x}(T) - {K}, 0)"),
    "put": ("Put", "max({K} - {x}(T), 0)"),
    "asian": ("Asian", "max(int({x}(s) ds)/T - {K}, 0)"),
    "barrier": ("Barrier", "(sup({x}) < {barrier}) max({x}(T) - {K}, 0)"),
    "probability": ("Probability", "{x}(T) > {K}"),
    "moment": ("Moment", "{x}(T)^2"),
}
OPTIONS = ("call", "put", "asian", "barrier")


@np.errstate(all="ignore")
def payoff_formula(payoff: str, model: Model, output: str, symbol: str) -> str:
    """Write out a ready-made payoff for this unknown, or return a typed formula as it is."""
    if payoff not in PAYOFFS:
        return payoff
    start = float(model.observe(output, model.start, 0.0, np.zeros(len(model.noises))))
    start = start if np.isfinite(start) else 0.0
    barrier = start + 0.3 * abs(start) if start else 1.0
    text = PAYOFFS[payoff][1].format(x=symbol, K=f"{start:.6g}", barrier=f"{barrier:.6g}")
    return text.replace("- -", "+ ").replace(" - 0,", ",").replace("(0 - ", "(-")


def with_x_for(symbol: str, text: str, parameters: list[str]) -> str:
    """Rename ``symbol`` to x in a payoff.

    An equation in parts may be shown with any letter, but the solver calls its unknown x.
    """

    def renamed(node: Node) -> Node | None:
        is_it = node.op in ("name", "at") and node.text == symbol
        return Node(node.op, node.args, "x") if is_it else None

    notes: list[str] = []
    with blaming("payoff"):
        tree = parse_payoff(text, [symbol, "x", "B"], parameters, notes)
    if notes:  # rewriting it would hide the ambiguity that the notes report
        return text
    return to_text(rewritten(tree, renamed))
