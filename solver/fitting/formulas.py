"""What fitting needs to know of a formula."""

from collections.abc import Mapping
from typing import Any

from solver.core import Array
from solver.equations import Lettered
from solver.language import Node, Op, bind, call, evaluate, for_positive, name, number

VALUE = "#y"  # a reading's value, in the formula that transforms it


def with_letters(tree: Node, fixed: Mapping[str, float]) -> Node:
    """Put in some parameters' values, and make plain names of the others."""
    named = tree.rewrite(lambda node: name(node.text) if node.op is Op.PARAMETER else None)
    return bind(named, fixed)


def value_of(tree: Node, values: Mapping[str, Any]) -> Array:
    """Evaluate a formula, in the shape of those values alone that it holds."""
    return evaluate(tree, **{key: values[key] for key in tree.names})


def has_factor(tree: Node, key: str) -> bool:
    """Tell whether each term of a formula is a multiple of a power of that name."""
    if tree.is_signed_sum:
        return all(has_factor(arg, key) for arg in tree.args)
    if tree.op is Op.MULTIPLY:
        return any(has_factor(arg, key) for arg in tree.args)
    if tree.op in (Op.DIVIDE, Op.POWER) or tree.calls("sqrt"):
        return has_factor(tree.args[0], key)
    return tree == name(key)


def exponent_in(tree: Node, key: str) -> Node | None:
    """Give the p of a formula that is a multiple of the power p of a positive variable."""
    holding = [factor for factor in for_positive(tree, key).factors() if key in factor.names]
    is_divided = any(key in node.args[1].names for node in tree.find(Op.DIVIDE))
    if len(holding) != 1 or is_divided:
        return None
    [factor] = holding
    if factor == name(key):
        return number(1)
    is_power = factor.op is Op.POWER and key not in factor.args[1].names
    if not (is_power or factor.calls("sqrt")) or not (inner := exponent_in(factor.args[0], key)):
        return None
    return bind(inner * (factor.args[1] if is_power else 0.5), {})


def logarithm(tree: Node) -> Node:
    """Give a product's logarithm as a sum, in which exponentials are undone."""
    if tree.op in (Op.MULTIPLY, Op.DIVIDE):
        first, second = map(logarithm, tree.args)
        return first + second if tree.op is Op.MULTIPLY else first - second
    if tree.op is Op.POWER:
        return tree.args[1] * logarithm(tree.args[0])
    return tree.args[0] if tree.calls("exp") else call("log", tree)


def noise_terms(form: Lettered, key: str) -> list[Node]:
    return [tree for tree, measure, _ in form.terms[key] if measure != "s"]


def _upstream_of(form: Lettered, tree: Node) -> list[str]:
    """List the unknowns that a formula depends on. With a delay, that may be all of them."""
    read = form.forcings if form.has_delays else sorted(tree.names & form.forcings.keys())
    return list(dict.fromkeys(other for key in read for other in form.upstream(key)))


def is_noisy(form: Lettered, tree: Node) -> bool:
    """Tell whether a noise moves a formula, as opposed to a random start or nothing."""
    keys = _upstream_of(form, tree)
    held = tree.names.union(*(form.forcings[key].names for key in keys))
    return any(noise_terms(form, key) for key in keys) or not held.isdisjoint(form.noises.moving)
