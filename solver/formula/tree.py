"""The tree that a formula is read into."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, slots=True, eq=False)
class Node:
    """One operation and its operands.

    ``op`` is "number", "name", "neg", one of "+-*/^", "call" (of the function ``text``),
    "integral" (from 0 to t, against ``text``: "ds" or "dB") or "python" (a caller's function).
    """

    op: str
    args: tuple[Node, ...] = ()
    text: str = ""
    value: float = 0.0
    function: Callable[..., Any] | None = None

    # Comparing level by level would overflow the stack on a long chain such as t t t ...
    def _flattened(self) -> tuple[object, ...]:
        return tuple((node.op, node.text, node.value, node.function) for node in walk(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self._flattened() == other._flattened()

    def __hash__(self) -> int:
        return hash(self._flattened())


def number(value: float) -> Node:
    return Node("number", value=float(value))


def name(text: str) -> Node:
    return Node("name", text=text)


def is_number(node: Node, value: float) -> bool:
    return node.op == "number" and node.value == value


def walk(node: Node) -> Iterator[Node]:
    pending = [node]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(reversed(current.args))


def names_in(node: Node) -> set[str]:
    return {part.text for part in walk(node) if part.op == "name"}


def substitute(node: Node, replacements: Mapping[Node, Node]) -> Node:
    if node.op in ("name", "integral") and node in replacements:
        return replacements[node]
    return replace(node, args=tuple([substitute(arg, replacements) for arg in node.args]))


def degree(node: Node, variable: str) -> int:
    """0 if the formula is free of the variable, 1 if it is affine in it, and 2 otherwise."""
    if node.op == "name":
        return int(node.text == variable)
    degrees = [degree(arg, variable) for arg in node.args]
    if not any(degrees):
        return 0
    if node.op in ("+", "-", "neg"):
        return max(degrees)
    if node.op == "*":
        return min(sum(degrees), 2)
    return degrees[0] if node.op == "/" and not degrees[1] else 2
