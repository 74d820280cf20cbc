"""Conditions: comparisons, and their products ("and") and sums ("or")."""

from collections.abc import Mapping

from solver.core import Array
from solver.language import Node, Op


def is_condition(node: Node) -> bool:
    """Tell whether a formula is a comparison, or a product or a sum of conditions."""
    is_joined = node.op in (Op.MULTIPLY, Op.ADD)
    return node.is_comparison or (is_joined and all(map(is_condition, node.args)))


def comparisons_in(condition: Node) -> list[Node]:
    """List the comparisons that a condition joins."""
    if condition.is_comparison:
        return [condition]
    return [comparison for part in condition.args for comparison in comparisons_in(part)]


def needs_others(condition: Node, comparison: Node) -> bool:
    """Tell whether a condition can fail although one of its comparisons holds."""
    if condition.is_comparison:
        return condition != comparison
    needs = (needs_others(part, comparison) for part in condition.args)
    return any(needs) if condition.op is Op.MULTIPLY else all(needs)


def is_satisfied(condition: Node, holds: Mapping[Node, Array]) -> Array:
    """Tell where a condition holds, from where each of its comparisons does."""
    if condition.is_comparison:
        return holds[condition]
    one, other = (is_satisfied(part, holds) for part in condition.args)
    return one & other if condition.op is Op.MULTIPLY else one | other


def meets(comparison: Node, excess: Array) -> Array:
    """Tell where a comparison holds, from a formula that is positive there and 0 at its edge.

    One without a value counts as met, and its time then comes out as NaN.
    """
    return ~(excess < 0 if comparison.allows_equality else excess <= 0)
