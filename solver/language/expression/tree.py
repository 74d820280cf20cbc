"""The tree that a formula is read into."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, cast

from solver.core import FormulaError, Place

MAX_NODES = 1500
MAX_TREE_DEPTH = 260
CIRCLE = "∘"  # before a noise's name, it marks Stratonovich's integral
CAPUTO = "caputo"
_STEP_FUNCTIONS = ("sign", "floor", "ceil")


class Op(StrEnum):
    """What a node does. An operator's value is its sign, and ``text`` is the node's."""

    NUMBER = "number"
    PARAMETER = "parameter"  # a constant called ``text``, whose value is put in later
    NAME = "name"
    NEGATE = "neg"
    ADD = "+"
    SUBTRACT = "-"
    MULTIPLY = "*"
    DIVIDE = "/"
    POWER = "^"
    LESS = "<"  # a comparison gives 0 or 1
    LESS_EQUAL = "<="
    GREATER = ">"
    GREATER_EQUAL = ">="
    CALL = "call"  # of the built-in function ``text``
    DEFINED = "defined"  # a call of a function that the user's text defines
    PYTHON = "python"  # a call of the caller's ``function``
    INTEGRAL = "integral"  # from 0 to t, against the measure ``text``: see `measures_of`
    WINDOW = "window"  # an integral, and the limits that it has in place of 0 and t
    DERIVATIVE = "derivative"  # in time, of the order that its second operand gives
    DELAYED = "delayed"  # its first operand at the time that the second gives, such as t - 1
    DRAW = "draw"  # a random number with the law ``text``, or a Poisson process
    AT = "at"  # in a payoff, the unknown ``text`` at a time
    # Only the parser meets these.
    DIFFERENTIAL = "differential"  # a dt, a dW or a dX that no integral has taken yet
    CHANGE = "change"  # the differential of anything else, or half of dx/dt
    WHITE_NOISE = "white"
    AWAITED = "awaited"  # the operand of d/dt, until the factor after it is read
    # These make values that differ only by rounding equal.
    TIED_SUM = "tied"  # a sum that is exactly 0 where it cancels up to rounding
    ROUNDED = "rounded"  # its first operand, or 0 where that is within the rounding of its second


COMPARISONS = (Op.LESS, Op.LESS_EQUAL, Op.GREATER, Op.GREATER_EQUAL)
_SUMS = (Op.ADD, Op.SUBTRACT)


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """One operation and its operands. Arithmetic on nodes builds trees."""

    op: Op
    args: tuple[Node, ...] = ()
    text: str = ""
    value: float = 0.0
    function: Callable[..., Any] | None = None
    place: Place | None = None  # for messages only: it makes no two trees differ
    # These are kept once they are known, as trees are the keys of caches.
    _flat: tuple[object, ...] | None = field(default=None, init=False, repr=False)
    _hash: int | None = field(default=None, init=False, repr=False)
    _names: frozenset[str] | None = field(default=None, init=False, repr=False)

    # Comparing level by level would overflow the stack on a long chain such as t t t ...
    def _flattened(self) -> tuple[object, ...] | None:
        if self._flat is None:
            parts = [(n.op, n.text, n.value, n.function, len(n.args)) for n in self.walk()]
            object.__setattr__(self, "_flat", tuple(parts))
        return self._flat

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Node) or self.op is not other.op:
            return False
        return self is other or self._flattened() == other._flattened()

    def __hash__(self) -> int:
        if self._hash is None:
            object.__setattr__(self, "_hash", hash(self._flattened()))
        return cast(int, self._hash)

    def __reduce__(self) -> tuple[object, ...]:
        """Leave the hash behind, as that of a string differs from process to process."""
        return Node, (self.op, self.args, self.text, self.value, self.function, self.place)

    def __add__(self, other: Node | float) -> Node:
        other = _node(other)
        if self.is_number(0) or other.is_number(0):
            return other if self.is_number(0) else self
        if other.op is Op.NEGATE:
            return Node(Op.SUBTRACT, (self, other.args[0]))
        return Node(Op.ADD, (self, other))

    def __neg__(self) -> Node:
        return self.args[0] if self.op is Op.NEGATE else Node(Op.NEGATE, (self,))

    def __sub__(self, other: Node | float) -> Node:
        return self if _node(other).is_number(0) else self + -_node(other)

    def __mul__(self, other: Node | float) -> Node:
        other = _node(other)
        if self.is_number(1) or other.is_number(1):
            return other if self.is_number(1) else self
        return Node(Op.MULTIPLY, (self, other))

    def __truediv__(self, other: Node | float) -> Node:
        return self if _node(other).is_number(1) else Node(Op.DIVIDE, (self, _node(other)))

    def __pow__(self, other: Node | float) -> Node:
        return Node(Op.POWER, (self, _node(other)))

    def __radd__(self, other: float) -> Node:
        return number(other) + self

    def __rsub__(self, other: float) -> Node:
        return number(other) - self

    def __rmul__(self, other: float) -> Node:
        return number(other) * self

    def __rtruediv__(self, other: float) -> Node:
        return number(other) / self

    def is_number(self, value: float) -> bool:
        return self.op is Op.NUMBER and self.value == value

    def calls(self, *functions: str) -> bool:
        """Tell whether it is a call of one of these built-in functions."""
        return self.op is Op.CALL and self.text in functions

    @property
    def is_sum(self) -> bool:
        """Whether it adds or subtracts."""
        return self.op in _SUMS

    @property
    def is_signed_sum(self) -> bool:
        """Whether it adds, subtracts or negates."""
        return self.op in _SUMS or self.op is Op.NEGATE

    @property
    def is_arithmetic(self) -> bool:
        """Whether it adds, subtracts, negates, multiplies or divides."""
        return self.is_signed_sum or self.op in (Op.MULTIPLY, Op.DIVIDE)

    @property
    def is_comparison(self) -> bool:
        return self.op in COMPARISONS

    @property
    def allows_equality(self) -> bool:
        """Whether it is a comparison that holds for equal sides."""
        return self.op in (Op.LESS_EQUAL, Op.GREATER_EQUAL)

    @property
    def is_root(self) -> bool:
        """Whether it is a root, or any power whose exponent is not written as a whole number."""
        if self.op is not Op.POWER:
            return self.calls("sqrt")
        exponent = self.args[1].without_sign()[1]
        return exponent.op is not Op.NUMBER or not exponent.value.is_integer()

    @property
    def is_step(self) -> bool:
        """Whether it is a step function: a comparison, a sign, a floor or a ceiling."""
        return self.op in COMPARISONS or self.calls(*_STEP_FUNCTIONS)

    def smaller_and_larger(self) -> tuple[Node, Node]:
        """Give a comparison's sides, with the one first that is the smaller where it holds."""
        left, right = self.args
        return (left, right) if self.op in (Op.LESS, Op.LESS_EQUAL) else (right, left)

    def walk(self) -> Iterator[Node]:
        """Yield the node and all below it, each parent before its operands."""
        pending = [self]
        while pending:
            current = pending.pop()
            yield current
            pending += current.args[::-1]

    @property
    def names(self) -> frozenset[str]:
        """All the names in the tree."""
        if self._names is None:
            op = Op.NAME  # looked up once, as that is slow for an enumeration
            names = frozenset([part.text for part in self.walk() if part.op is op])
            object.__setattr__(self, "_names", names)
        return cast("frozenset[str]", self._names)

    @property
    def has_steps(self) -> bool:
        """Whether the tree holds a step function."""
        return any(part.is_step for part in self.walk())

    @property
    def first_place(self) -> Place | None:
        """The first place in the text that the tree knows of."""
        return next((part.place for part in self.walk() if part.place is not None), None)

    def holds(self, *ops: Op) -> bool:
        """Tell whether any node of the tree has one of these operations."""
        return any(part.op in ops for part in self.walk())

    def find(self, *ops: Op) -> list[Node]:
        """List the nodes of the tree that have one of these operations, as `walk` meets them."""
        return [part for part in self.walk() if part.op in ops]

    def factors(self) -> list[Node]:
        """List the factors above a product's fraction line, in the order that they were typed."""
        if self.op in (Op.MULTIPLY, Op.NEGATE):
            return [factor for arg in self.args for factor in arg.factors()]
        return self.args[0].factors() if self.op is Op.DIVIDE else [self]

    def terms(self) -> Iterator[Node]:
        """Yield the terms of a sum, looking inside signs, integrals and a divisor of the whole."""
        if self.is_signed_sum or self.op is Op.INTEGRAL:
            for arg in self.args:
                yield from arg.terms()
        elif self.op is Op.DIVIDE and self.args[0].is_sum:
            yield from self.args[0].terms()
        else:
            yield self

    def degree(self, variables: Collection[str]) -> int:
        """Give 0 if the formula is free of the variables, 1 if it is affine in them, or else 2."""
        if self.op is Op.NAME:
            return int(self.text in variables)
        degrees = [arg.degree(variables) for arg in self.args]
        if not any(degrees):
            return 0
        if self.is_signed_sum:
            return max(degrees)
        if self.op is Op.MULTIPLY:
            return min(sum(degrees), 2)
        return degrees[0] if self.op is Op.DIVIDE and not degrees[1] else 2

    def with_args(self, args: tuple[Node, ...]) -> Node:
        return Node(self.op, args, self.text, self.value, self.function, self.place)

    def rewrite(self, rule: Callable[[Node], Node | None]) -> Node:
        """Replace each outermost part for which the rule has an answer."""
        replacement = rule(self)
        if replacement is not None:
            return replacement
        if not self.args:
            return self
        return self.with_args(tuple([arg.rewrite(rule) for arg in self.args]))

    def substitute(self, trees: Mapping[str, Node]) -> Node:
        """Replace some names by trees."""
        if self.names.isdisjoint(trees):
            return self
        return self.rewrite(lambda part: trees.get(part.text) if part.op is Op.NAME else None)

    def without_sign(self) -> tuple[bool, Node]:
        """Tell whether a product starts with a minus, and give the product without it."""
        if self.op is Op.NEGATE:
            is_negative, rest = self.args[0].without_sign()
            return not is_negative, rest
        if self.op is Op.NUMBER and self.value < 0:
            return True, number(-self.value)
        if self.op in (Op.MULTIPLY, Op.DIVIDE, Op.INTEGRAL):
            is_negative, first = self.args[0].without_sign()
            if is_negative and self.op is Op.MULTIPLY:
                return True, first * self.args[1]
            return is_negative, self.with_args((first, *self.args[1:]))
        return False, self

    def within_limits(self) -> Node:
        """Return the tree, or refuse it if it is too large or too deep.

        Definitions that use each other can double a formula's size at every step.
        """
        pending = [(self, 1)]
        count = 0
        while pending:
            node, depth = pending.pop()
            count += 1
            if count > MAX_NODES or depth > MAX_TREE_DEPTH:
                raise FormulaError(
                    "grows too large once its definitions are put in: the limit is "
                    f"{MAX_NODES:,} parts, {MAX_TREE_DEPTH} deep"
                )
            pending += [(arg, depth + 1) for arg in node.args]
        return self


def number(value: float) -> Node:
    return Node(Op.NUMBER, value=float(value))


def name(text: str) -> Node:
    return Node(Op.NAME, text=text)


def call(function: str, *args: Node) -> Node:
    return Node(Op.CALL, args, function)


def total(parts: Iterable[Node]) -> Node:
    """Add up trees, leaving out those that are the number 0."""
    return sum(parts, number(0))


def integral_of(integrand: Node, measure: str) -> Node:
    return Node(Op.INTEGRAL, (integrand,), measure)


def measures_of(measure: str) -> list[str]:
    """List what a measure differentiates: "s" for time, a noise, or an unknown.

    A product such as dX dY is "X Y", and d⟨X,Y⟩ and d[X] keep their brackets.
    """
    factors = [re.findall(r"\w+", factor) * (1 + _is_square(factor)) for factor in measure.split()]
    return [key for factor in factors for key in factor]


def _is_square(factor: str) -> bool:
    return factor.endswith(("]", "⟩")) and "," not in factor


def _node(value: Node | float) -> Node:
    return value if isinstance(value, Node) else number(value)
