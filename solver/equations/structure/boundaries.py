"""Find where an unknown's noise dies away, as sqrt(x) does at 0, so that paths go on from there.

A scheme's steps can pass such a boundary even if the true solution never does. Beyond it, an
integrand that has no value is truncated: it takes the value that it has on the boundary.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.core import Array, midpoints, nodes
from solver.equations.model import Boundary, BoundaryKind, Model, Term, clamped
from solver.equations.structure.kernel import kernel_of
from solver.language import Node, Op, is_polynomial, name, number, roots_in

_REACHES = 2.0 ** np.arange(-40, 24, 0.25)  # of a scan, in units of the start
_SECTIONS, _ROUNDS = 64, 10  # by which a step of that scan is narrowed to rounding
_JUST_BEYOND = 1e-6  # how far outside a boundary an integrand is tried, in units of `_unit`
_TOUCHING = 1e-15  # a distance from a boundary, in units of the start, that is as good as none
_JUMP_PROBES = 10.0 ** np.arange(-6, 4)  # distances from a boundary, from which jumps are tried
_UNDERFLOW = 1e-30  # of the start's noise; one that is this small beside its end only underflows
_NO_MOVE = 1e-9  # of a level; a drift that leads out by less does so by rounding
_TIMES, _MIDPOINTS = nodes(64, 1)[1:], midpoints(64, 1)  # shares of T at which a drift is read
_DEAD = 1e-4  # a noise whose variance has fallen to this share of a nearby one has died
_OTHER_STATE = 0.93  # of the start; it is no round share, so that it meets no special value


def narrowed(points: Array, is_past: Array, test: Callable[[Array], Array]) -> float:
    """Close in on the last value before ``test`` holds. ``is_past`` says where it does at first."""
    for _ in range(_ROUNDS):
        first = max(int(is_past.argmax()), 1)
        points = np.linspace(points[first - 1], points[first], _SECTIONS)
        is_past = test(points)
    return float(points[0])


def tidied(level: float, start: float) -> float:
    """Round a level that a search from the start has found, so that 3e-17 is 0 in any units."""
    return 0.0 if abs(level) <= _TOUCHING * abs(start or 1.0) else float(f"{level:.14g}")


def _unit(start: Array, boundary: Boundary) -> float:
    """Give the length by which distances from a boundary are measured."""
    return float(abs(start[boundary.unknown] - boundary.value) or abs(boundary.value) or 1.0)


def noise_size(
    model: Model, terms: Sequence[Term], values: Array, others: Array, shares: Array | float = 0.5
) -> Array:
    """Sum the squares of one unknown's noise integrands, at those values and shares of T."""
    x = [values if index == terms[0].target else other for index, other in enumerate(others)]
    s = shares * model.horizon
    return np.sum([model.integrand_at(term, x, s) ** 2 for term in terms], axis=0)


def _vanishing_point(
    model: Model, terms: Sequence[Term], inward: int, start: Array
) -> float | None:
    """Find the value, outward from the start, beyond which these noise terms are 0 or undefined."""

    def size(values: Array | float) -> Array:
        return noise_size(model, terms, np.asarray(values), start)

    def at_any_time(value: float) -> float:  # as a boundary that moves is no such value
        return float(noise_size(model, terms, np.asarray(value), start, midpoints(16, 1)).max())

    origin = start[terms[0].target]
    points = origin - inward * (abs(origin) or 1.0) * np.append(0, _REACHES)
    sizes = size(points)
    # A noise is dead where it has no value, or is 0 from there on outward.
    dead = np.isnan(sizes) | np.logical_and.accumulate(~(sizes > 0)[::-1])[::-1]
    if not dead.any():  # a noise that is 0 at 0, as x and sqrt(|x|) are, stops the solution too
        tends_to_zero = at_any_time(0.0) == 0 and size(origin * _TOUCHING) < _DEAD * size(origin)
        return 0.0 if tends_to_zero and origin * inward > 0 else None
    last_alive = narrowed(points, dead, lambda values: ~(size(values) > 0))
    value = tidied(last_alive, origin)
    value = value if size(value) >= 0 else last_alive
    # A noise that jumps to 0, or only underflows, makes no boundary. Compare it just inside.
    within = size(value + inward * 1e-3 * (abs(origin - value) or 1.0))
    is_dead = at_any_time(value) < _DEAD * within
    return value if is_dead and within > _UNDERFLOW * sizes[0] else None


def _placed(start: Array, boundary: Boundary, beyond: float = 0.0) -> Array:
    """Move one unknown of a state onto its boundary, or that far beyond it."""
    x = start.copy()
    x[boundary.unknown] = boundary.value - boundary.inward * beyond * _unit(start, boundary)
    return x


class _Push(Enum):
    """What all but its noise would do to an unknown that stood on a boundary."""

    NONE = auto()
    INWARD = auto()
    OUTWARD = auto()


def _push_on(model: Model, boundary: Boundary, start: Array) -> _Push:
    """Hold an unknown on a boundary, and see which way its forcing and drift would lead it."""
    unknown, x = boundary.unknown, _placed(start, boundary)
    f, terms = model.forcings[unknown], model.terms_of(unknown, False)
    t, s = _TIMES * model.horizon, _MIDPOINTS * model.horizon
    if f.is_random and not f.is_steady:
        return _Push.OUTWARD
    level = f.start if f.is_steady else f.noise_free(t, model.horizon)
    if model.has_memory(unknown):  # the whole past counts, so compare the value at each t
        s = t[:, None] * _MIDPOINTS
        drifts = (term.kernel(s, t[:, None]) * model.integrand_at(term, x, s) for term in terms)
        level = level + sum(drift.mean(axis=1) for drift in drifts) * t
        moves = level - boundary.value
    else:  # only the rate counts, so compare each t with the one before
        values = [model.integrand_at(term, x, s) for term in (*terms, *model.jumps_of(unknown))]
        if f.is_steady and not any(value.any() for value in values):
            return _Push.NONE
        rates = sum(term.kernel(s, t[-1]) * g for term, g in zip(terms, values, strict=False))
        level = level + np.cumsum(rates + 0 * t) * t[0]
        moves = level[1:] - level[:-1]
    if np.isinf(level).all():  # a pole
        moves, level = level[:1], 0 * t
    is_inward = (boundary.inward * moves >= -_NO_MOVE * np.abs(level).max()).all()
    return _Push.INWARD if is_inward else _Push.OUTWARD


def _is_reached(model: Model, terms: Sequence[Term], boundary: Boundary, start: Array) -> bool:
    """Tell whether the terms fall more slowly than the distance, so that paths can arrive."""
    distances = np.array([1e-6, 1e-3]) * _unit(start, boundary)
    values = boundary.value + boundary.inward * distances
    near, far = noise_size(model, terms, values, start) / (values - boundary.value) ** 2
    return bool(near > 2 * far)


def _has_no_value_beyond(model: Model, term: Term, boundary: Boundary, start: Array) -> bool:
    if model.unknowns[boundary.unknown] not in term.integrand.names:
        return False
    return not model.has_value_at(term, _placed(start, boundary, _JUST_BEYOND), model.horizon / 2)


@lru_cache(maxsize=256)
def _clamped(formula: Node, key: str, boundary: Boundary) -> Node:
    return formula.substitute({key: clamped(name(key), boundary.value, boundary.inward)})


def truncated_at(model: Model, term: Term, boundary: Boundary, start: Array) -> Term:
    """Give a term the value that it has on a boundary, where it has none beyond."""
    # An absorbed path must look absorbed to all terms. A linear drift of its own does no harm.
    is_absorbed = boundary.kind is BoundaryKind.ABSORBING
    if is_absorbed and term.target == boundary.unknown:
        is_absorbed = term.integrand.degree(model.unknowns) > 1
    delayed = [delay.unknown for delay in model.delays if delay.source == boundary.unknown]
    for unknown in (boundary.unknown, *delayed):
        beyond = _has_no_value_beyond(model, term, boundary._replace(unknown=unknown), start)
        if beyond or (is_absorbed and unknown == boundary.unknown):
            integrand = _clamped(term.integrand, model.unknowns[unknown], boundary)
            term = replace(term, integrand=integrand)
    return term


def _dying_terms(model: Model, unknown: int) -> list[Term]:
    """Give the terms whose end would stop an unknown: its noise, or else a drift with a root."""
    if not (terms := model.diffusions_of(unknown)):
        terms = model.terms_of(unknown, False)
        if not any(roots_in(term.integrand) or term.integrand.holds(Op.PYTHON) for term in terms):
            return []
    return terms if any(unknown in model.inputs_of(term.integrand) for term in terms) else []


class _End(NamedTuple):
    """A point at which noise dies. Its kind is PASSABLE if only one of several terms does."""

    boundary: Boundary
    is_cut_off: bool  # whether a term has no value beyond it
    is_reached: bool = False
    is_dead_beyond: bool = False


@lru_cache(maxsize=256)  # as they stay where they are while a drift's parameters move
def _ends(
    horizon: float,
    unknowns: tuple[str, ...],
    integrands: tuple[Node, ...],
    unknown: int,
    states: tuple[tuple[float, ...], ...],
    inward: int,
) -> list[_End]:
    """Find the point where all of an unknown's noise dies, and then where one term's does."""
    terms = [Term(unknown, kernel_of(number(1), horizon), tree) for tree in integrands]
    model = Model(horizon, unknowns, forcings=(), terms=())  # only to evaluate those terms
    starts, ends = list(np.array(states)), []
    singles = [[term] for term in terms if not is_polynomial(term.integrand)]
    for group in [terms, *singles] if len(terms) > 1 else [terms]:
        values = {_vanishing_point(model, group, inward, start) for start in starts}
        if len(values) > 1 or (value := values.pop()) is None:
            continue
        boundary, start = Boundary(unknown, value, inward), starts[0]
        is_cut_off = any(_has_no_value_beyond(model, term, boundary, start) for term in group)
        if group is not terms:
            ends.append(_End(boundary._replace(kind=BoundaryKind.PASSABLE), is_cut_off))
            continue
        beyond = _placed(start, boundary, _JUST_BEYOND)[unknown]
        is_dead_beyond = is_cut_off or not noise_size(model, terms, beyond, start)
        is_reached = _is_reached(model, terms, boundary, start)
        ends.append(_End(boundary, is_cut_off, is_reached, is_dead_beyond))
    return ends


def _kind_of(end: _End, is_at_rest: bool, has_noise: bool) -> BoundaryKind | None:
    if end.boundary.kind is BoundaryKind.PASSABLE:
        return BoundaryKind.PASSABLE if end.is_cut_off and has_noise else None
    if end.is_reached and is_at_rest and end.is_dead_beyond:
        return BoundaryKind.ABSORBING
    if not has_noise:
        return None
    if is_at_rest and not end.is_reached:
        return BoundaryKind.UNREACHABLE
    return BoundaryKind.BARRIER if end.is_reached or end.is_cut_off else None


def starts_beyond(model: Model, boundary: Boundary) -> bool:
    """Tell whether a random start can lie beyond a boundary."""
    extent = model.start_extent(boundary.unknown)
    return any(boundary.inward * (x - boundary.value) < 0 for x in extent)


def jumps_beyond(model: Model, boundary: Boundary, start: Array) -> bool:
    """Tell whether a jump can carry an unknown from inside a boundary to beyond it."""
    if not model.jump_terms:
        return False
    unknown, s = boundary.unknown, midpoints(16, model.horizon)[:, None]
    x = list(start)
    x[unknown] = boundary.value + boundary.inward * _unit(start, boundary) * _JUMP_PROBES
    for term in model.jumps_of(unknown):
        size = model.driver_of(term).jump_size
        assert size is not None
        for y in size.extent:
            after = x[unknown] + term.kernel(s * (1 - 1e-6), s) * model.integrand_at(term, x, s) * y
            if (boundary.inward * (after - boundary.value) < 0).any():
                return True
    return False


def _boundary_of(
    model: Model, terms: list[Term], inward: int, starts: tuple[tuple[float, ...], ...]
) -> Boundary | None:
    unknown, integrands = terms[0].target, tuple([term.integrand for term in terms])
    for end in _ends(model.horizon, model.unknowns, integrands, unknown, starts, inward):
        others = [*model.terms_of(unknown, False), *model.jumps_of(unknown)]
        reads_others = any(model.inputs_of(term.integrand) - {unknown} for term in others)
        states = np.array(starts if reads_others else starts[:1])
        pushes = {_push_on(model, end.boundary, state) for state in states}
        kind = _kind_of(end, pushes == {_Push.NONE}, terms[0].noise is not None)
        if kind is None:
            continue
        boundary = end.boundary._replace(kind=kind)
        if _Push.OUTWARD in pushes:
            return None
        if starts_beyond(model, boundary) or jumps_beyond(model, boundary, states[0]):
            is_cut_off = any(_has_no_value_beyond(model, t, boundary, states[0]) for t in terms)
            return boundary._replace(kind=BoundaryKind.PASSABLE) if is_cut_off else None
        return boundary
    return None


@np.errstate(all="ignore")
def with_boundaries(model: Model) -> Model:
    """Note the boundaries of each unknown, and truncate the integrands that end at them."""
    boundaries, terms, start = [], model.terms, model.start.tolist()
    # A boundary must not depend on the other unknowns, so it is sought at two states of them.
    scales = (1.0, _OTHER_STATE) if len(start) > 1 else (1.0,)
    states = [[x * scale or scale / 1000 for x in start] for scale in scales]
    for unknown, x in enumerate(start):
        if not (dying := _dying_terms(model, unknown)):
            continue
        starts = tuple([(*state[:unknown], x, *state[unknown + 1 :]) for state in states])
        for inward in (1, -1):
            # A caller's function need not be defined out there, and may raise.
            with suppress(ValueError, ArithmeticError):
                if boundary := _boundary_of(model, dying, inward, starts):
                    state = np.array(states[0])
                    terms = tuple([truncated_at(model, term, boundary, state) for term in terms])
                    boundaries.append(boundary)
    rates = model.rates
    for boundary in (each for each in boundaries if each.kind is not BoundaryKind.PASSABLE):
        # A step's overshoot must not make a rate negative.
        rates = tuple(_clamped(rate, model.unknowns[boundary.unknown], boundary) for rate in rates)
    if not boundaries:
        return model
    return replace(model, terms=terms, rates=rates, boundaries=tuple(boundaries))
