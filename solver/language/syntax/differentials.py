"""Read an expression that holds dt and dW as a sum of coefficients, each times one of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NoReturn, TypeAlias

from solver.core import FormulaError, Place, Suggestion
from solver.language.expression.tree import CIRCLE, Node, Op, name, number, total

# A coefficient, the differentials that it multiplies, and those that it is divided by.
_Product: TypeAlias = tuple[Node, tuple[Node, ...], tuple[Node, ...]]

LAG = Node(Op.SUBTRACT, (name("t"), name("s")))
AHEAD = Node(Op.ADD, (name("t"), name("s")))  # for a window whose s is negative

_MAX_PRODUCTS = 64  # of two sums that are multiplied out, as each further bracket doubles them
POWERS = (2, 3, 4)  # of a differential; from the third on, only jumps are left of it
_ONLY_NAMES = "only a name has a differential here, so for d(X^2) write dU, with U(t) = X^2"
_PER_TIME = Node(Op.DIFFERENTIAL, text="t")  # white noise is a differential divided by this


def has_differential(node: Node) -> bool:
    return node.holds(Op.DIFFERENTIAL, Op.WHITE_NOISE)


def needs_ito(node: Node, is_noise: Callable[[str], bool]) -> bool:
    """Tell whether a tree holds a product of differentials, or that of an unknown."""
    keys = {part.text.removeprefix(CIRCLE) for part in node.find(Op.DIFFERENTIAL)} - {"s", "t"}
    is_product = any(above[1:] and not below for _, above, below in _products(node))
    return is_product or not all(map(is_noise, keys))


def refuse_bare_term(term: Node, place: Place | None, time: str, *edits: Suggestion) -> NoReturn:
    """Raise at a term that has no differential, in which a d was read as a parameter."""
    where = "a term" if place is None else f"the term at {place}"
    advice = f"; {_ONLY_NAMES}" if "d" in term.names else ""
    raise FormulaError(f"{where} has neither d{time} nor a noise such as dW{advice}", place, *edits)


def refuse_changes(node: Node) -> None:
    """Raise if the tree holds a differential that cannot be read where it stands."""
    for change in node.find(Op.CHANGE):
        if change.args[0].op is not Op.NAME:
            cause = _ONLY_NAMES
        else:
            shown = change.args[0].text
            cause = (
                f"d{shown} is no noise, and an unknown's differential belongs in another, or under "
                f"an equation's integral; write d*{shown} for a product"
            )
        raise FormulaError(cause, change.place)


def _shown(differential: Node) -> str:
    letter = differential.text.removeprefix(CIRCLE)
    return f"the white noise {letter}(t)" if differential.op is Op.WHITE_NOISE else f"d{letter}"


def _products(node: Node) -> list[_Product]:
    if not has_differential(node):
        return [(node, (), ())]
    if node.op is Op.DIFFERENTIAL:
        return [(number(1), (node,), ())]
    if node.op is Op.WHITE_NOISE:
        return [(number(1), (node,), (_PER_TIME,))]
    if node.op is Op.POWER and node.args[1] in map(number, POWERS):
        copies = [node.args[0]] * int(node.args[1].value)
        if not any(below for _, _, below in _products(node.args[0])):
            return _products(reduce(Node.__mul__, copies))
    if not node.is_arithmetic:
        inner = node.find(Op.DIFFERENTIAL, Op.WHITE_NOISE)[0]
        where = "a power" if node.op is Op.POWER else "a function or a comparison"
        cause = f"{_shown(inner)} at {inner.place} stands in {where}, but can only be a factor"
        raise FormulaError(cause, inner.place)
    left = [] if node.op is Op.NEGATE else _products(node.args[0])
    right = _products(node.args[-1])
    if node.op in (Op.SUBTRACT, Op.NEGATE):
        right = [(replace(-c, place=c.first_place), above, below) for c, above, below in right]
    if node.is_signed_sum:
        return left + right
    if len(left) * len(right) > _MAX_PRODUCTS or (node.op is Op.DIVIDE and len(right) > 1):
        raise FormulaError("this product of differentials cannot be read", node.first_place)
    if node.op is Op.MULTIPLY:
        _refuse_slip(left, right)
        if len(right) > 1:
            _refuse_slip(right, left)
        return [(c * k, a + p, b + q) for c, a, b in left for k, p, q in right]
    return [(c / k, a + q, b + p) for c, a, b in left for k, p, q in right]


def _refuse_slip(one: list[_Product], other: list[_Product]) -> None:
    """Raise at (a - dX) dt and at dx dt, in which the d is likelier to be a parameter."""
    if not all([part.text for part in above] in (["s"], ["t"]) for _, above, _ in other):
        return
    is_mixed = not all(above for _, above, _ in one)
    for _, above, below in one:
        for part in () if below else above:
            if part.text not in ("s", "t") and (is_mixed or part.text.islower()):
                raise FormulaError(
                    f"{_shown(part)} at {part.place} times dt is 0 by Itô's rules; leave it out, "
                    f"or write d*{part.text.removeprefix(CIRCLE)} for a product",
                    part.place,
                )


def integrated(node: Node, time: str, *, is_rate: bool = False) -> Node:
    """Give the sum of integrals whose differential is ``node``, or ``node`` dt for a rate.

    ``time`` is the variable whose differential may appear: t in an SDE, s under an integral sign.
    """
    integrals = []
    for coefficient, above, below in _products(node):
        is_noise_rate = len(below) == 1 and (below[0] is _PER_TIME or below[0].text == time)
        noises = tuple(part for part in above if part.text != time)
        if len(above) > 1 and is_noise_rate and (is_rate or len(noises) > 1):
            both = " ".join(map(_shown, above[:2]))
            cause = f"{both} at {above[0].place} is a product of two differentials"
            raise FormulaError(f"{cause}, which a rate cannot hold", above[0].place)
        if is_noise_rate and is_rate:
            below = ()
        elif is_noise_rate and len(noises) == len(above) - 1:  # as in ξ(t) dt
            above, below = noises, ()
        elif is_rate and above and not below:
            wrong = _shown(above[0])
            advice = "leave it out" if above[0].text == time else f"write {wrong}/dt"
            place = above[0].place
            raise FormulaError(f"a rate cannot hold {wrong} at {place}; {advice}", place)
        elif is_rate:
            above = (Node(Op.DIFFERENTIAL, text=time, place=coefficient.first_place), *above)
        _check_measures(coefficient, above, below, time)
        negative, size = coefficient.without_sign()
        measures = ["s" if part.text == time else part.text for part in above]
        # In a product, Stratonovich's reading is the same as Itô's.
        driver = " ".join(measures).replace(CIRCLE, "") if measures[1:] else measures[0]
        integral = Node(Op.INTEGRAL, (size,), driver, place=above[0].place)
        integrals.append(-integral if negative else integral)
    return total(integrals)


def _check_measures(
    coefficient: Node, above: tuple[Node, ...], below: tuple[Node, ...], time: str
) -> None:
    if white := [part for part in above if part.op is Op.WHITE_NOISE and below]:
        place = white[0].place
        raise FormulaError(
            f"{_shown(white[0])} at {place} must be multiplied by d{time} alone here; "
            "if it is a function of time, give its formula",
            place,
        )
    if below:
        place = below[0].place
        raise FormulaError(f"cannot divide by {_shown(below[0])} at {place} here", place)
    if not above:
        refuse_bare_term(coefficient, coefficient.first_place, time)
    for part in above:
        if part.text in ("s", "t") and part.text != time:
            where = "outside an integral" if time == "t" else "under an integral sign"
            cause = f"{_shown(part)} at {part.place} must be d{time} {where}"
            raise FormulaError(cause, part.place)


def with_ds_outside(body: Node, *, any_measure: bool) -> Node:
    """Make the ds of int(a + b ds) multiply the whole sum.

    Before a noise, a ds is more likely missing, so that needs ``any_measure``.
    """
    if not body.is_sum or has_differential(body.args[0]):
        return body
    last = body.args[1]
    if last.op is not Op.MULTIPLY or last.args[1].op is not Op.DIFFERENTIAL:
        return body
    if not any_measure and last.args[1].text != "s":
        return body
    return Node(body.op, (body.args[0], last.args[0])) * last.args[1]


def with_lag_in_kernel(body: Node, time: Node) -> Node:
    """Write K(s) x(t - s) ds as K(t - s) x(s) ds, and K(s) x(t + s) ds as K(s - t) x(s) ds."""
    offset = LAG if time == LAG else Node(Op.SUBTRACT, (name("s"), name("t")))

    def rule(part: Node) -> Node | None:
        if part.op is Op.AT:
            return Node(Op.NAME, text=part.text, place=part.place)
        if part == time:
            return name("s")
        return offset if part == name("s") else None

    return body.rewrite(rule)
