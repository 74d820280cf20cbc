"""The tree that a formula is read into."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, cast

from solver.core.errors import FormulaError
from solver.core.places import Place

COMPARISONS = ("<", "<=", ">", ">=")
MAX_NODES = 1500
MAX_TREE_DEPTH = 260
CIRCLE = "∘"
CAPUTO = "caputo"
_STEP_FUNCTIONS = ("sign", "floor", "ceil")


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """One operation and its operands. ``op`` is one of these:

    "number", "name", "neg", one of "+-*/^", or a comparison, which gives 0 or 1.
    "call", of the function ``text``; "defined", of one that the user's text defines.
    "integral", from 0 to t, against ``text``: "s" for time, or a noise, marked "∘W" if
    Stratonovich's. "differential" is such a measure that no integral has taken yet.
    "change", as in dX, and "derivative", of their first operand; the second is the order.
    A derivative whose ``text`` is "caputo" is Caputo's. "white": the white noise ``text``.
    "delayed": its first operand at the time that the second gives, such as t - 1.
    "draw": a random number with the law ``text``, or for "poisson" a process that jumps.
    "at", in a payoff: the unknown ``text`` at a time. "python": a caller's function.
    "tied": a sum that is exactly 0 where it cancels up to rounding.
    "rounded": its first operand, or 0 where that is within the rounding of its second.
    """

    op: str
    args: tuple[Node, ...] = ()
    text: str = ""
    value: float = 0.0
    function: Callable[..., Any] | None = None
    place: Place | None = None  # for messages only: it makes no two trees differ
    _hash: int | None = field(default=None, init=False, repr=False)  # kept, as kernels are keys

    # Comparing level by level would overflow the stack on a long chain such as t t t ...
    def _flattened(self) -> tuple[object, ...]:
        return tuple([(n.op, n.text, n.value, n.function, len(n.args)) for n in walk(self)])

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Node) and self._flattened() == other._flattened()
        )

    def __hash__(self) -> int:
        if self._hash is None:
            object.__setattr__(self, "_hash", hash(self._flattened()))
        return cast(int, self._hash)

    def __reduce__(self) -> tuple[object, ...]:
        """Leave the hash behind, as that of a string differs from process to process."""
        return Node, (self.op, self.args, self.text, self.value, self.function, self.place)

    def with_args(self, args: tuple[Node, ...]) -> Node:
        return Node(self.op, args, self.text, self.value, self.function, self.place)

    def __add__(self, other: Node) -> Node:
        if is_number(self, 0) or is_number(other, 0):
            return other if is_number(self, 0) else self
        return Node("-", (self, other.args[0])) if other.op == "neg" else Node("+", (self, other))

    def __neg__(self) -> Node:
        return self.args[0] if self.op == "neg" else Node("neg", (self,))

    def __sub__(self, other: Node) -> Node:
        return self if is_number(other, 0) else self + -other

    def __mul__(self, other: Node) -> Node:
        if is_number(self, 1) or is_number(other, 1):
            return other if is_number(self, 1) else self
        return Node("*", (self, other))

    def __truediv__(self, other: Node) -> Node:
        return self if is_number(other, 1) else Node("/", (self, other))


def number(value: float) -> Node:
    return Node("number", value=float(value))


def name(text: str) -> Node:
    return Node("name", text=text)


def call(function: str, *args: Node) -> Node:
    return Node("call", args, function)


def total(parts: Iterable[Node]) -> Node:
    """Add up trees, leaving out those that are the number 0."""
    return reduce(Node.__add__, parts, number(0))


def is_number(node: Node, value: float) -> bool:
    return node.op == "number" and node.value == value


def walk(node: Node) -> Iterator[Node]:
    """Yield the node and all below it, each parent before its operands."""
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending += current.args[::-1]


def names_in(node: Node) -> set[str]:
    return {part.text for part in walk(node) if part.op == "name"}


def terms_of(tree: Node) -> Iterator[Node]:
    """Yield the terms of a sum, looking inside signs, integrals and a divisor of the whole."""
    if tree.op in ("+", "-", "neg", "integral"):
        for arg in tree.args:
            yield from terms_of(arg)
    elif tree.op == "/" and tree.args[0].op in ("+", "-"):
        yield from terms_of(tree.args[0])
    else:
        yield tree


def place_of(node: Node) -> Place | None:
    """Give the first place in the text that a tree knows of."""
    return next((part.place for part in walk(node) if part.place is not None), None)


def holds(node: Node, *ops: str) -> bool:
    """Tell whether any node of the tree has one of these operations."""
    return any(part.op in ops for part in walk(node))


def smaller_and_larger(comparison: Node) -> tuple[Node, Node]:
    """Give a comparison's sides, with the one first that is the smaller where it holds."""
    left, right = comparison.args
    return (left, right) if comparison.op.startswith("<") else (right, left)


def is_step(node: Node) -> bool:
    """Tell whether a node is a step function: a comparison, a sign, a floor or a ceiling."""
    return node.op in COMPARISONS or (node.op == "call" and node.text in _STEP_FUNCTIONS)


def has_jumps(node: Node) -> bool:
    """Tell whether a formula holds a step function."""
    return any(map(is_step, walk(node)))


def rewritten(node: Node, rule: Callable[[Node], Node | None]) -> Node:
    """Replace each outermost part for which the rule has an answer."""
    found = rule(node)
    if found is not None:
        return found
    if not node.args:
        return node
    return node.with_args(tuple([rewritten(arg, rule) for arg in node.args]))


def bounded(tree: Node) -> Node:
    """Return the tree, or refuse it if it is too large or too deep.

    Definitions that use each other can double a formula's size at every step.
    """
    pending = [(tree, 1)]
    count = 0
    while pending:
        node, depth = pending.pop()
        count += 1
        if count > MAX_NODES or depth > MAX_TREE_DEPTH:
            raise FormulaError(
                f"grows too large once its definitions are put in: the limit is {MAX_NODES:,} "
                f"parts, {MAX_TREE_DEPTH} deep"
            )
        pending += [(arg, depth + 1) for arg in node.args]
    return tree


def substitute(node: Node, names: Mapping[str, Node]) -> Node:
    return rewritten(node, lambda part: names.get(part.text) if part.op == "name" else None)


def degree(node: Node, variables: Collection[str]) -> int:
    """Give 0 if the formula is free of the variables, 1 if it is affine in them, or else 2."""
    if node.op == "name":
        return int(node.text in variables)
    degrees = [degree(arg, variables) for arg in node.args]
    if not any(degrees):
        return 0
    if node.op in ("+", "-", "neg"):
        return max(degrees)
    if node.op == "*":
        return min(sum(degrees), 2)
    return degrees[0] if node.op == "/" and not degrees[1] else 2


def without_sign(node: Node) -> tuple[bool, Node]:
    """Tell whether a product starts with a minus, and give the product without it."""
    if node.op == "neg":
        negative, rest = without_sign(node.args[0])
        return not negative, rest
    if node.op == "number" and node.value < 0:
        return True, number(-node.value)
    if node.op in ("*", "/", "integral"):
        negative, first = without_sign(node.args[0])
        if negative and node.op == "*":
            return True, first * node.args[1]
        return negative, node.with_args((first, *node.args[1:]))
    return False, node
