"""Find where a formula has no finite value, including poles that lie between the samples."""

from collections.abc import Mapping

import numpy as np

from solver.core import Array, FormulaError
from solver.language.expression.evaluate import evaluate
from solver.language.expression.functions import function_of
from solver.language.expression.tree import Node, Op


def require_finite(node: Node, shown_as: Mapping[str, str], /, **samples: Array) -> None:
    """Raise unless the formula is finite on the connected region that the samples fill."""
    bad = np.flatnonzero(~np.isfinite(evaluate(node, **samples)))
    if bad.size:
        raise FormulaError(f"is not finite at {_place(node, shown_as, samples, int(bad[0]))}")
    for part in node.walk():
        for divisor in divisors(part):
            values = evaluate(divisor, **samples)
            if values.min() < 0 < values.max():
                place = _place(divisor, shown_as, samples, int(np.abs(values).argmin()))
                raise FormulaError(f"is not finite near {place}")


def has_pole(node: Node, **samples: Array) -> bool:
    try:
        require_finite(node, {}, **samples)
    except FormulaError:
        return True
    return False


def _place(node: Node, shown_as: Mapping[str, str], samples: dict[str, Array], index: int) -> str:
    shown = [key for key in samples if key in node.names] or list(samples)
    return ", ".join(f"{shown_as.get(key, key)} = {samples[key][index]:.3g}" for key in shown)


def divisors(node: Node) -> list[Node]:
    """Give the parts whose zeros make this operation infinite."""
    if node.op is Op.DIVIDE:
        return _vanishing_parts(node.args[1])
    if node.op is Op.POWER and node.args[1].op is Op.NUMBER and node.args[1].value < 0:
        return _vanishing_parts(node.args[0])
    if (function := function_of(node)) and function.poles:
        return _vanishing_parts(function.poles(node.args[0]))
    return []


def _vanishing_parts(node: Node) -> list[Node]:
    """Give the parts at whose zeros a formula is 0, so that a change of sign reveals each zero.

    A square or an absolute value touches zero without changing sign, but its inside does.
    """
    if node.op is Op.MULTIPLY:
        return [factor for arg in node.args for factor in _vanishing_parts(arg)]
    if node.op in (Op.POWER, Op.NEGATE) or node.calls("abs", "sqrt"):
        return _vanishing_parts(node.args[0])
    return [node]


def is_polynomial(node: Node) -> bool:
    """Tell whether a formula is a polynomial, and so has a value wherever its variables have."""
    return all(
        part.op in (Op.NUMBER, Op.NAME, Op.NEGATE, Op.ADD, Op.SUBTRACT, Op.MULTIPLY)
        or (part.op is Op.DIVIDE and part.args[1].op is Op.NUMBER)
        or (part.op is Op.POWER and part.args[1].value > 0 and part.args[1].value.is_integer())
        for part in node.walk()
    )


def roots_in(formula: Node) -> dict[Node, float]:
    """Find each root in a formula, such as sqrt(u) or u^0.3, with its power."""
    roots = {}
    for node in formula.walk():
        if node.calls("sqrt"):
            roots[node] = 0.5
        elif node.op is Op.POWER and 0 < node.args[1].value < 1:
            roots[node] = node.args[1].value
    return roots
