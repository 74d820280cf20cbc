"""Find a drift's poles: in time, as in x/t, and in the unknowns, as in 1/x."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.core import AllowanceError, Array, FormulaError, Place, blaming
from solver.equations.assembly.separation import Product
from solver.equations.model import Boundary, Model, Term
from solver.equations.structure.boundaries import jumps_beyond, narrowed, starts_beyond, tidied
from solver.equations.structure.kernel import NOT_INTEGRABLE, kernel_of
from solver.language import Node, Op, call, divisors, evaluate, name, number, total

NEAR_POLE = 1e-9  # a pole in time is read at this share of T from it
_EARLY = 1e-3  # the share of T at which a drift is probed, as it may have no value at 0
_REACHES = np.append(0, 2.0 ** np.arange(-30, 24, 0.25))  # of a scan, in units of the start
_NEAR, _FAR = 1e-8, 1e-5  # two distances from a divisor's zero, in the same units
_POLE_GROWTH = 100  # between them 1/x grows 1000-fold, but the integrable 1/sqrt(x) only 32-fold


def fold_time_poles(
    products: list[Product], horizon: float
) -> tuple[list[Product], Node | None, tuple[float, ...]]:
    """Move the drift kernels that cannot be integrated up to 0 or T into one integrand.

    Such a kernel has no cell averages. But (S - A)/t is finite if S - A vanishes at 0, so the
    product is read at the midpoints, as a whole.

    Returns
    -------
    The other products, the integrand that holds the poles if there are any, and the poles' times.
    """
    others, folded, times = [], [], set()
    for product in products:
        if product.kernel.op is Op.NUMBER:
            others.append(product)
            continue
        kernel = kernel_of(product.kernel, horizon)
        exponents = {0.0: kernel.start_exponent, horizon: kernel.end_exponent}
        poles = {time for time, exponent in exponents.items() if exponent > NOT_INTEGRABLE}
        if not poles or kernel.has_memory:
            others.append(product)
            continue
        kernel.check_inside()
        s = call("max", name("s"), number(NEAR_POLE * horizon))
        folded.append(product.kernel.substitute({"s": s, "t": number(horizon)}) * product.integrand)
        times |= poles
    return others, total(folded) if folded else None, tuple(sorted(times))


@np.errstate(all="ignore")
def check_time_pole(model: Model, term: Term) -> None:
    """Raise unless a drift with a pole at t = 0 has one solution from the model's start."""
    if 0 not in term.pole_times:
        return
    s = model.horizon * np.array([NEAR_POLE, 1000 * NEAR_POLE])
    near, far = np.abs(s * model.integrand_at(term, model.start, s))
    if not near <= far / 2:  # s times the drift must fall towards 0
        raise FormulaError("is not finite at s = 0, and too steep there to integrate")
    if model.own_derivative(term, model.start, s[0]) > 0:
        raise FormulaError(
            "has a pole at s = 0 that drives solutions apart, so the start does not determine one"
        )


def zeros_beside(
    model: Model, formula: Node, unknown: int, state: Array, s: float
) -> Iterator[float]:
    """Yield the nearest value of one unknown, on each side, at which a formula changes sign."""

    def signs(values: Array) -> Array:
        x = model.named(state) | {model.unknowns[unknown]: values}
        return np.sign(evaluate(formula, s=s, **x))

    origin = state[unknown]
    if (side := signs(origin)) == 0:
        yield float(origin)
        return
    for direction in (1, -1):
        points = origin + direction * (abs(origin) or 1.0) * _REACHES
        scanned = signs(points)
        if (scanned == -side).any():
            zero = narrowed(points, scanned * side <= 0, lambda x: signs(x) * side <= 0)
            yield tidied(zero, origin)


def _check_side(model: Model, pole: Boundary, state: Array) -> None:
    """Raise unless all paths stay on one side of a pole, as the schemes keep them there."""
    key = model.unknowns[pole.unknown]
    if starts_beyond(model, pole) or jumps_beyond(model, pole, state):
        raise FormulaError(
            f"the drift has a pole at {key} = {pole.value:g}, and a random start or "
            f"a jump can take {key} to its other side, which is not solved"
        )


def _signed_pole(model: Model, term: Term, divisor: Node) -> Node | None:
    """Give the divisor with the sign that makes it positive, if its zero is a true pole."""
    unknown, s = term.target, _EARLY * model.horizon
    # An unknown that starts at 0 could hide the pole, if it stands in the numerator.
    is_free = (model.start == 0) & ~np.isin(range(len(model.start)), [*model.inputs_of(divisor)])
    state = np.where(is_free, 1e-3, model.start)
    if not (zeros := list(zeros_beside(model, divisor, unknown, state, s))):
        return None
    # From a start on the pole, the divisor's first unknown goes above the others.
    default_side = 1 if unknown == min(model.inputs_of(divisor)) else -1
    for zero in zeros:
        inward = np.sign(state[unknown] - zero) or default_side
        probes = np.tile(state[:, None], 2)
        scale = abs(state[unknown] - zero) or abs(zero) or 1.0
        probes[unknown] = zero + inward * scale * np.array([_NEAR, _FAR])
        near, far = model.integrand_at(term, probes, s) * term.kernel(s / 2, s)
        if not abs(near) > _POLE_GROWTH * abs(far):
            return None
        if zero == state[unknown] and inward * near < 0:  # it starts on a pole that draws it in
            return None
        _check_side(model, Boundary(unknown, zero, int(inward)), state)
    return divisor if evaluate(divisor, s=s, **model.named(probes[:, 1])) > 0 else -divisor


def _sign_changes(model: Model, term: Term) -> list[Node]:
    """Give x - p for each p at which a caller's function changes sign, as it shows no divisor."""
    x, s = name(model.unknowns[term.target]), _EARLY * model.horizon
    try:
        points = zeros_beside(model, term.integrand, term.target, model.start, s)
        return [x + number(-point) for point in points]
    except AllowanceError:
        raise
    except Exception:  # it need not be defined that far from its start
        return []


@np.errstate(all="ignore")
def with_poles(model: Model, places: list[Place]) -> Model:
    """Note the poles of the drift in its own unknown. ``places`` says where each term stands."""
    signed = []
    for term, place in zip(model.terms, places, strict=True):
        if term.noise is not None:
            continue
        candidates = [divisor for node in term.integrand.walk() for divisor in divisors(node)]
        if term.integrand.op is Op.PYTHON:
            candidates = _sign_changes(model, term)
        for divisor in dict.fromkeys(candidates):
            if term.target in model.inputs_of(divisor):
                with blaming(place):
                    signed.append(_signed_pole(model, term, divisor))
    poles = tuple(dict.fromkeys(filter(None, signed)))
    return replace(model, poles=poles) if poles else model


def starts_on_a_pole(model: Model) -> bool:
    """Tell whether the drift is infinite at the start, as in dR = dt/R + dW from 0."""
    start = model.named(model.start)
    return any(evaluate(pole, s=_EARLY * model.horizon, **start) == 0 for pole in model.poles)
