"""Prepare and check the rates of jumps. They are formulas in the unknowns and the time s."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import mul

import numpy as np

from solver.core import TINY, FormulaError, midpoints
from solver.equations.model import ONE, Model
from solver.equations.noise.jumps import MAX_JUMPS, NEGLIGIBLE_JUMPS
from solver.equations.structure.kernel import NOT_INTEGRABLE, kernel_of
from solver.language import Node, Op, call, evaluate, number

_PROBED_TIMES = 4096  # at which a rate that is a formula in time alone is checked


def zero_over_zero_as_zero(rate: Node) -> Node:
    """Give 0/0 the value 0, as S I/(S + I) is meant to have once nobody is left."""

    def rule(node: Node) -> Node | None:
        if node.op is not Op.DIVIDE or node.args[1].names <= {"s"}:
            return None
        above, below = (part.rewrite(rule) for part in node.args)
        is_zero = Node(Op.LESS_EQUAL, (call("abs", above), number(0)))
        return node.with_args((above, below + TINY * is_zero))

    return rate.rewrite(rule)


def _factors(node: Node, is_above: bool = True) -> Iterator[tuple[Node, bool]]:
    """Yield a product's factors, each with whether it stands above the fraction line."""
    if node.op not in (Op.MULTIPLY, Op.DIVIDE) or node.names <= {"s"}:
        yield node, is_above
        return
    first, second = node.args
    yield from _factors(first, is_above)
    yield from _factors(second, not is_above if node.op is Op.DIVIDE else is_above)


def _fraction(factors: list[tuple[Node, bool]]) -> Node:
    above = reduce(mul, (factor for factor, is_above in factors if is_above), ONE)
    below = [factor for factor, is_above in factors if not is_above]
    return above / reduce(mul, below) if below else above


def with_time_parts(rate: Node, replaced: Callable[[Node], Node]) -> Node:
    """Replace each part that holds time alone. In X sin(s)/s, that part is sin(s)/s."""

    def rule(node: Node) -> Node | None:
        if node.names == {"s"}:
            return replaced(node)
        factors = [*_factors(node)]
        timed = [each for each in factors if "s" in each[0].names]
        if not timed or any(factor.names != {"s"} for factor, _ in timed):
            return None
        rest = [each for each in factors if each not in timed]
        return _fraction(rest) * replaced(_fraction(timed))

    return rate.rewrite(rule)


def _check_poles(model: Model, rate: Node) -> None:
    """Refuse the poles in time that no clock can pass."""

    def checked(part: Node) -> Node:
        kernel = kernel_of(part, model.horizon)
        if kernel.start_exponent > NOT_INTEGRABLE:
            raise FormulaError("has a pole at t = 0 that is too steep to integrate")
        # The state may bring a rate to 0 before T, as in the hazard (1 - N)/(T - t).
        if kernel.end_exponent > NOT_INTEGRABLE and not model.inputs_of(rate):
            raise FormulaError("has a pole at t = T that is too steep to integrate")
        kernel.check_inside("t")
        return part

    with_time_parts(rate, checked)


def check_rate(model: Model, rate: Node) -> None:
    """Refuse at once what is known of a rate beforehand: its start, or all of one in t alone."""
    is_known = not model.inputs_of(rate)
    t = midpoints(_PROBED_TIMES, model.horizon)[: None if is_known else 1]
    at_start = evaluate(zero_over_zero_as_zero(rate), s=t, **model.named(model.start))
    values = np.broadcast_to(at_start, t.shape)
    is_right = (values * model.horizon >= -NEGLIGIBLE_JUMPS) & np.isfinite(values)
    if len(wrong := np.flatnonzero(~is_right)):
        when = f"from t = {t[wrong[0]]:.3g}" if wrong[0] else "at the start"
        if values[wrong[0]] < 0:
            raise FormulaError(f"is negative {when}; write max(…, 0) if that means no jumps")
        raise FormulaError(f"has no value {when}")
    _check_poles(model, rate)
    if is_known and not (expected := values.mean() * model.horizon) <= MAX_JUMPS:
        raise FormulaError(
            f"gives a path about {expected:.3g} jumps, and the limit is {MAX_JUMPS:,}; so many act "
            "like a drift and a Brownian noise"
        )
