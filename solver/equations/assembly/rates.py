"""Solve each differential equation for its highest derivative, once the orders have their values.

Integrating D^a u = F gives u = p + I^a F, where I^a is the fractional integral and p is Taylor's
polynomial at 0. A lower derivative is D^b u = D^b p + I^(a-b) F. If it stands in F with a constant
factor, I^a D^b u = I^(a-b) (u - p) holds only u, so it needs no derivative that noise would spoil.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from scipy.special import rgamma

from solver.core import FormulaError
from solver.equations.assembly.definitions import Constants
from solver.equations.assembly.separation import summands
from solver.language import (
    DYNAMIC,
    LAG,
    Node,
    Op,
    Statement,
    Statements,
    bind,
    hints,
    linear_parts,
    name,
    number,
)

MAX_ORDER = 2  # of Caputo's derivative


def power_kernel(order: float) -> Node:
    """Give the kernel of the fractional integral of that order."""
    return number(1) if order == 1 else number(rgamma(order)) * LAG ** (order - 1)


def power_of_time(order: float) -> Node:
    """Give the fractional integral of 1, which is t^order / Γ(order + 1)."""
    return bind(number(rgamma(order + 1)) * name("t") ** order, {})


@dataclass(frozen=True)
class Rate:
    """The equation D^order key = terms + lower derivatives, for one unknown.

    Attributes
    ----------
    key
        The unknown's highest derivative that is an unknown too: x, or x' for x'' = ….
    terms
        Each term's constant factor, and its integral from 0 to t.
    lower
        The constant factor of each lower derivative, by its order.
    """

    key: str
    order: float
    terms: tuple[tuple[Node, Node], ...]
    lower: dict[float, float]

    @property
    def all_terms(self) -> Iterator[tuple[Node, Node]]:
        """The terms, with one more for each lower derivative."""
        yield from self.terms
        for order, factor in self.lower.items():
            yield number(factor), Node(Op.INTEGRAL, (_derivative(self.key, order),), "s")

    def starts(self, derivative: float) -> Iterator[tuple[str, Node]]:
        """Yield each start that a derivative of that order holds, with its power of t."""
        for count in range(math.ceil(derivative), math.ceil(self.order)):
            yield self.key + "'" * count, power_of_time(count - derivative)


def _derivative(key: str, order: float) -> Node:
    return Node(Op.DERIVATIVE, (name(key), number(order)))


def _order_of(order: Node, constants: Constants) -> float:
    value = constants.number(order, "the order")
    if value <= 0:
        raise FormulaError(f"the order must be above 0, not {value:g}", order.place)
    return value


def with_orders(tree: Node, parsed: Statements, constants: Constants) -> Node:
    """Put the definitions into a formula, and make each derivative one of a `Rate`'s key."""
    primes = {statement.name: statement.primes - 1 for statement in parsed.of(*DYNAMIC)}

    def rule(node: Node) -> Node | None:
        if node.op is not Op.DERIVATIVE:
            return None
        unknown, order = node.args[0].text, _order_of(node.args[1], constants)
        if order > primes[unknown]:
            key = unknown + "'" * primes[unknown]
            return replace(_derivative(key, order - primes[unknown]), place=node.place)
        whole = name(unknown + "'" * math.ceil(order))
        if order.is_integer():
            return whole
        kernel = power_kernel(math.ceil(order) - order)
        return Node(Op.INTEGRAL, (kernel * whole,), "s", place=node.place)

    return constants.symbolic_form(tree.rewrite(rule))


def rate_of(statement: Statement, parsed: Statements, constants: Constants) -> Rate:
    """Collect a statement's derivatives that have constant factors, and solve for the highest."""
    key = statement.name + "'" * (statement.primes - 1)
    factors = {1.0 if statement.order is None else _order_of(statement.order, constants): -1.0}
    terms = []
    for sign, integral in summands(statement.tree):
        integrand = with_orders(integral.args[0], parsed, constants)
        for node in integrand.find(Op.DERIVATIVE):
            if node.args[0].text != key or integral.text != "s" or statement.operand is not None:
                continue
            factor, rest = linear_parts(integrand, node) or (node, integrand)
            if not factor.names:
                order = node.args[1].value
                factors[order] = factors.get(order, 0) + constants.bound(sign * factor).value
                integrand = rest
        terms.append((sign, replace(integral, args=(integrand,))))
    factors = {order: factor for order, factor in factors.items() if factor}
    if not factors:
        raise FormulaError(f"the derivatives of {statement.name} cancel, so they decide nothing")
    order = max(factors)
    if order > MAX_ORDER:
        cause = f"the order must be at most {MAX_ORDER}, not {order:g}; {hints.HIGHER_ORDER}"
        raise FormulaError(cause)
    scale = -1 / factors.pop(order)
    scaled_terms = tuple((scale * sign, integral) for sign, integral in terms)
    return Rate(key, order, scaled_terms, {lower: scale * c for lower, c in factors.items()})
