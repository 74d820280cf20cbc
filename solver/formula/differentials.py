"""Read an expression that holds dt and dW as a sum of coefficients, each times one of them."""

from dataclasses import replace
from typing import TypeAlias

from solver.errors import FormulaError, Place
from solver.formula.tree import CIRCLE, Node, holds, number, total, walk, without_sign

# A coefficient, the differentials that it multiplies, and those that it is divided by.
_Product: TypeAlias = tuple[Node, tuple[Node, ...], tuple[Node, ...]]

_MAX_PRODUCTS = 64


def has_differential(node: Node) -> bool:
    return holds(node, "differential")


def _place_of(node: Node) -> Place | None:
    return next((part.place for part in walk(node) if part.place is not None), None)


def _shown(differential: Node) -> str:
    return "d" + differential.text.removeprefix(CIRCLE)


def _products(node: Node) -> list[_Product]:
    if not has_differential(node):
        return [(node, (), ())]
    if node.op == "differential":
        return [(number(1), (node,), ())]
    if node.op not in ("+", "-", "neg", "*", "/"):
        inner = next(part for part in walk(node) if part.op == "differential")
        hint = "; number the noises as dW1 and dW2" if node.op == "^" else ""
        raise FormulaError(
            f"{_shown(inner)} at {inner.place} stands in a power or a function{hint}", inner.place
        )
    *first, last = map(_products, node.args)
    if node.op in ("-", "neg"):
        last = [(replace(-c, place=_place_of(c)), above, below) for c, above, below in last]
    if node.op in ("+", "-", "neg"):
        return [*(first[0] if first else ()), *last]
    if len(first[0]) * len(last) > _MAX_PRODUCTS or (node.op == "/" and len(last) > 1):
        raise FormulaError("this product of differentials cannot be read", _place_of(node))
    if node.op == "*":
        return [(c * k, a + p, b + q) for c, a, b in first[0] for k, p, q in last]
    return [(c / k, a + q, b + p) for c, a, b in first[0] for k, p, q in last]


def integrated(node: Node, time: str, *, is_rate: bool = False) -> Node:
    """Give the sum of integrals whose differential is ``node``, or ``node`` dt for a rate.

    ``time`` is the variable whose differential may appear: t in an SDE, s under an integral sign.
    """
    integrals = []
    for coefficient, above, below in _products(node):
        if is_rate and [part.text for part in below] == [time]:
            below = ()
        elif is_rate and above and not below:
            wrong = _shown(above[0])
            advice = "leave it out" if above[0].text == time else f"write {wrong}/dt"
            raise FormulaError(
                f"a rate cannot hold {wrong} at {above[0].place}; {advice}", above[0].place
            )
        elif is_rate:
            above = (Node("differential", text=time, place=_place_of(coefficient)), *above)
        measure = _only_measure(coefficient, above, below, time)
        negative, size = without_sign(coefficient)
        driver = "s" if measure.text == time else measure.text
        integral = Node("integral", (size,), driver, place=measure.place)
        integrals.append(-integral if negative else integral)
    return total(integrals)


def _only_measure(
    coefficient: Node, above: tuple[Node, ...], below: tuple[Node, ...], time: str
) -> Node:
    if below:
        place = below[0].place
        raise FormulaError(f"cannot divide by {_shown(below[0])} at {place} here", place)
    if not above:
        place = _place_of(coefficient)
        where = "a term" if place is None else f"the term at {place}"
        raise FormulaError(f"{where} has neither d{time} nor a noise such as dW", place)
    place = above[0].place
    if len(above) > 1:
        raise FormulaError(
            f"{' '.join(map(_shown, above[:2]))} at {place} is a product of two differentials; "
            "each term takes one, and corr(W1, W2) = rho says how noises are related",
            place,
        )
    if above[0].text in ("s", "t") and above[0].text != time:
        where = "outside an integral" if time == "t" else "under an integral sign"
        raise FormulaError(f"{_shown(above[0])} at {place} must be d{time} {where}", place)
    return above[0]
