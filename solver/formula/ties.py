"""Values that differ only by rounding are equal, although three jumps of 0.1 add up to over 0.3.

So wherever a formula jumps, a sum that cancels up to rounding counts as exactly 0.
"""

import numpy as np

from solver.arrays import Array
from solver.formula.tree import COMPARISONS, Node, call, number, smaller_and_larger

# The share of a value that rounding can explain. 10,000 jumps of 0.1 are off by a sixth of it.
TIE = 1e-12


def tied_sum(first: Array | float, second: Array | float) -> Array:
    """Add two values, and give exactly 0 where they cancel up to rounding."""
    total = np.add(first, second)
    return np.where(np.abs(total) < TIE * np.abs(second), 0.0, total)


def with_tied_sums(formula: Node) -> Node:
    """Make each sum and difference in a formula a tied one."""
    operands = tuple(map(with_tied_sums, formula.args))
    if formula.op in ("+", "-"):
        return Node("tied", (operands[0], operands[1] if formula.op == "+" else -operands[1]))
    return formula.with_args(operands) if operands else formula


def deciding_value(step: Node) -> Node:
    """Give the formula that decides a step function. A comparison holds where it is positive."""
    if step.op in COMPARISONS:
        smaller, larger = smaller_and_larger(step)
        return with_tied_sums(larger - smaller)
    value = with_tied_sums(step.args[0])
    outward = {"sign": 0, "floor": TIE, "ceil": -TIE}[step.text]
    return value + number(outward) * call("abs", value) if outward else value
