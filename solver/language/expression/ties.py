"""Values that differ only by rounding are equal, although three jumps of 0.1 add up to over 0.3.

So wherever a formula jumps, a sum that cancels up to rounding counts as exactly 0.
"""

import numpy as np

from solver.core import Array
from solver.language.expression.functions import function_of
from solver.language.expression.tree import Node, Op, call, number, total

# The share of a value that rounding can explain: 64 of its last binary digit, as a grid adds up
# that many steps. More would swallow real differences at a high level, as in 1e9 ± 0.001.
TIE = 2.0**-46
# The share of a jump that may be left when it brings a path back to 0, however far that has been.
JUMP_TIE = 1e-10
_MOST_SIZES = 8  # that are followed, innermost first, so that a long sum stays quick


def rounded(value: Array | float, size: Array | float, share: float = TIE) -> Array:
    """Give exactly 0 where a value is under that share of the size of what it was computed from."""
    return np.where(np.abs(value) < share * np.abs(size), 0.0, value)


def tied_sum(first: Array | float, second: Array | float, share: float = TIE) -> Array:
    """Add two values, and give exactly 0 where they cancel up to that share of their size."""
    return rounded(np.add(first, second), second, share)


def cancelled_sizes(formula: Node) -> list[Node]:
    """List the sizes whose rounding a formula inherits, such as 100/Y for (X - 100)/Y."""
    op = formula.op
    if op is Op.ROUNDED:
        return [formula.args[1]]
    if not (formula.is_arithmetic or op is Op.POWER or formula.calls("abs", "min", "max")):
        return []
    first, last = formula.args[0], formula.args[-1]
    inherited = [cancelled_sizes(operand) for operand in formula.args]
    if op is Op.MULTIPLY:
        sizes = [size * last for size in inherited[0]] + [first * size for size in inherited[1]]
    elif op is Op.DIVIDE:
        sizes = [size / last for size in inherited[0]]
    elif op is Op.POWER:
        sizes = [size * first for size in inherited[0]] if last.is_number(2) else []
    else:
        sizes = [size for operand_sizes in inherited for size in operand_sizes]
    if formula.is_sum:  # where a sum cancels, either of its parts has the size
        sizes.append(first if first.op in (Op.NUMBER, Op.PARAMETER) else last)
    return [size for size in sizes[:_MOST_SIZES] if not size.has_steps]


def _tied_throughout(formula: Node) -> Node:
    if formula.is_step:  # it ties its own sums, in deciding_value
        return formula
    operands = tuple(map(_tied_throughout, formula.args))
    if formula.is_sum:
        left, right = operands
        return Node(Op.TIED_SUM, (left, right if formula.op is Op.ADD else -right))
    formula = formula.with_args(operands) if operands else formula
    if (function := function_of(formula)) and function.rounded_like:
        return Node(Op.ROUNDED, (formula, function.rounded_like(operands[0])))
    return formula


def with_tied_sums(formula: Node) -> Node:
    """Make a formula, and each sum in it, exactly 0 where rounding alone keeps it from that."""
    tied = _tied_throughout(formula)
    # A sum is tied by the size of its own parts already.
    for part in formula.args if formula.is_sum else [formula]:
        for size in cancelled_sizes(part):
            tied = Node(Op.ROUNDED, (tied, size))
    return tied


def deciding_value(step: Node) -> Node:
    """Give the formula that decides a step function. A comparison holds where it is positive."""
    if step.is_comparison:
        smaller, larger = step.smaller_and_larger()
        return with_tied_sums(larger - smaller)
    value = with_tied_sums(step.args[0])
    if step.text == "sign":
        return value
    size = total(call("abs", part) for part in (value, *cancelled_sizes(step.args[0])))
    return value + number(TIE if step.text == "floor" else -TIE) * size
