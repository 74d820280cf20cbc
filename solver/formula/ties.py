"""Values that differ only by rounding are equal, although three jumps of 0.1 add up to over 0.3.

So wherever a formula jumps, a sum that cancels up to rounding counts as exactly 0.
"""

import numpy as np

from solver.arrays import Array
from solver.formula.tree import COMPARISONS, Node, call, number, smaller_and_larger

# The share of a value that rounding can explain: 64 of its last binary digit, as a grid adds up
# that many steps. More would swallow real differences at a high level, as in 1e9 ± 0.001.
TIE = 2.0**-46
# The share of a jump that may be left when it brings a path back to 0, however far that has been.
JUMP_TIE = 1e-10
_LOGARITHMS, _WAVES = ("log", "log2", "log10"), ("sin", "cos", "tan")


def tied_sum(first: Array | float, second: Array | float, share: float = TIE) -> Array:
    """Add two values, and give exactly 0 where they cancel up to that share of their size."""
    total = np.add(first, second)
    return np.where(np.abs(total) < share * np.abs(second), 0.0, total)


def with_tied_sums(formula: Node) -> Node:
    """Make each sum in a formula a tied one, and each function that has a zero away from 0."""
    operands = tuple(map(with_tied_sums, formula.args))
    if formula.op in ("+", "-"):
        return Node("tied", (operands[0], operands[1] if formula.op == "+" else -operands[1]))
    formula = formula.with_args(operands) if operands else formula
    if formula.op != "call" or formula.text not in (*_LOGARITHMS, *_WAVES):
        return formula
    # Near its zero, a logarithm is rounded as 1 is, and a wave as its phase is.
    size = number(1) if formula.text in _LOGARITHMS else operands[0]
    return Node("tied", (formula + size, -size))


def deciding_value(step: Node) -> Node:
    """Give the formula that decides a step function. A comparison holds where it is positive."""
    if step.op in COMPARISONS:
        smaller, larger = smaller_and_larger(step)
        return with_tied_sums(larger - smaller)
    value = with_tied_sums(step.args[0])
    outward = {"sign": 0, "floor": TIE, "ceil": -TIE}[step.text]
    return value + number(outward) * call("abs", value) if outward else value
