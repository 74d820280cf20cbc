"""Find where an unknown's noise dies away, as sqrt(x) does at 0, so that paths go on from there.

A scheme's steps can pass such a boundary even if the true solution never does. Beyond it, an
integrand that has no value is truncated: it takes the value that it has on the boundary.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solver.core.arrays import Array, midpoints, nodes
from solver.equations.model import Boundary, BoundaryKind, Model, Term
from solver.language.expression.finiteness import is_polynomial, roots_in
from solver.language.expression.tree import Op, call, name, number

_REACHES = 2.0 ** np.arange(-40, 24, 0.25)  # of a scan, in units of the start
_TOUCHING = 1e-15  # a distance from a boundary, in the same units, that is as good as none
_JUMP_PROBES = 10.0 ** np.arange(-6, 4)  # distances from a boundary, from which jumps are tried
_UNDERFLOW = 1e-30  # of the start's noise; one that is this small beside its end only underflows
_DEAD = 1e-4  # a noise whose variance has fallen to this share of a nearby one has died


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
    dead = np.isnan(sizes) | np.logical_and.accumulate(~(sizes > 0)[::-1])[::-1]
    if not dead.any():  # a noise that is 0 at 0, as x and sqrt(|x|) are, stops the solution too
        tends_to_zero = at_any_time(0.0) == 0 and size(origin * _TOUCHING) < _DEAD * size(origin)
        return 0.0 if tends_to_zero and origin * inward > 0 else None
    for _ in range(10):
        first = max(int(dead.argmax()), 1)
        points = np.linspace(points[first - 1], points[first], 64)
        dead = ~(size(points) > 0)
    value = tidied(float(points[0]), origin)
    value = value if size(value) >= 0 else float(points[0])
    within = size(value + inward * 1e-3 * (abs(origin - value) or 1.0))
    is_dead = at_any_time(value) < _DEAD * within
    return value if is_dead and within > _UNDERFLOW * sizes[0] else None


def _placed(start: Array, boundary: Boundary, beyond: float = 0.0) -> Array:
    """Move one unknown of a state onto its boundary, or that far beyond it."""
    x = start.copy()
    x[boundary.unknown] = boundary.value - boundary.inward * beyond * _unit(start, boundary)
    return x


def _points_out(model: Model, boundary: Boundary, start: Array) -> bool:
    """Tell whether f and the drift would carry the unknown out, if it stood on the boundary."""
    x, f = _placed(start, boundary), model.forcings[boundary.unknown]
    t = nodes(64, model.horizon)[1:, None]
    s = t * midpoints(64, 1)
    terms = model.terms_of(boundary.unknown, False)
    drifts = [term.kernel(s, t) * model.integrand_at(term, x, s) for term in terms]
    level = f.quiet(t, model.horizon)[:, 0] + sum(drift.mean(axis=1) for drift in drifts) * t[:, 0]
    if np.isinf(level).all():  # a pole
        return bool(boundary.inward * level[0] < 0)
    if _has_memory(model, boundary.unknown):
        inside = level - boundary.value
    else:  # from the last row alone, as each row's quadrature misses a jump in its own way
        rates = sum((drift[-1] for drift in drifts), np.zeros(len(t)))
        inside = np.diff(f.quiet(t, model.horizon)[:, 0] + np.cumsum(rates) * t[0])
    is_noisy = f.is_random and not f.is_steady
    return is_noisy or not (boundary.inward * inside >= -1e-9 * np.abs(level).max()).all()


def _has_memory(model: Model, unknown: int) -> bool:
    return any(term.kernel.has_memory for term in model.terms if term.target == unknown)


def _is_at_rest(model: Model, boundary: Boundary, start: Array) -> bool:
    """Tell whether nothing but its noise could move the unknown off the boundary."""
    unknown, s = boundary.unknown, midpoints(16, model.horizon)
    if not model.forcings[unknown].is_steady or _has_memory(model, unknown):
        return False
    x = _placed(start, boundary)
    drifts = [*model.terms_of(unknown, False), *model.jumps_of(unknown)]
    return not any(model.integrand_at(term, x, s).any() for term in drifts)


def _is_reached(model: Model, terms: Sequence[Term], boundary: Boundary, start: Array) -> bool:
    """Tell whether the terms fall more slowly than the distance, so that paths can arrive."""
    distances = np.array([1e-6, 1e-3]) * _unit(start, boundary)
    values = boundary.value + boundary.inward * distances
    near, far = noise_size(model, terms, values, start) / (values - boundary.value) ** 2
    return bool(near > 2 * far)


def _has_no_value_beyond(model: Model, term: Term, boundary: Boundary, start: Array) -> bool:
    x = _placed(start, boundary, beyond=1e-6)
    return not np.isfinite(model.integrand_at(term, x, model.horizon / 2))


def truncated_at(model: Model, term: Term, boundary: Boundary, start: Array) -> Term:
    """Give a term the value that it has on a boundary, where it has none beyond."""
    # An absorbed path must look absorbed to all terms. A linear drift of its own does no harm.
    is_harmless = term.target == boundary.unknown and term.integrand.degree(model.unknowns) <= 1
    is_absorbed = boundary.kind is BoundaryKind.ABSORBING and not is_harmless
    delayed = [delay.unknown for delay in model.delays if delay.source == boundary.unknown]
    for unknown in (boundary.unknown, *delayed):
        beyond = _has_no_value_beyond(model, term, boundary._replace(unknown=unknown), start)
        if beyond or (is_absorbed and unknown == boundary.unknown):
            key, limit = model.unknowns[unknown], "max" if boundary.inward > 0 else "min"
            inside = call(limit, name(key), number(boundary.value))
            term = replace(term, integrand=term.integrand.substitute({key: inside}))
    return term


def _dying_terms(model: Model, unknown: int) -> list[Term]:
    """Give the terms whose end would stop an unknown: its noise, or else a drift with a root."""
    terms = model.diffusions_of(unknown) or model.terms_of(unknown, False)
    may_have_root = any(roots_in(t.integrand) or t.integrand.holds(Op.PYTHON) for t in terms)
    if terms and terms[0].noise is None and not may_have_root:
        return []
    return terms if any(unknown in model.inputs_of(term.integrand) for term in terms) else []


def _candidates(model: Model, unknown: int, inward: int, starts: list[Array]) -> Iterator[Boundary]:
    """Yield the point where all of an unknown's noise dies, and then where one term's does."""
    terms = _dying_terms(model, unknown)
    singles = [[term] for term in terms if not is_polynomial(term.integrand)]
    for group in [terms, *singles] if len(terms) > 1 else [terms]:
        values = {_vanishing_point(model, group, inward, start) for start in starts}
        if len(values) > 1 or (value := values.pop()) is None:
            continue
        boundary = Boundary(unknown, value, inward)
        is_cut_off = any(_has_no_value_beyond(model, term, boundary, starts[0]) for term in group)
        if group is not terms:
            if is_cut_off and group[0].noise is not None:
                yield boundary._replace(kind=BoundaryKind.PASSABLE)
            continue
        is_reached = _is_reached(model, terms, boundary, starts[0])
        is_at_rest = all(_is_at_rest(model, boundary, start) for start in starts)
        is_dead_beyond = is_cut_off or not noise_size(
            model, terms, _placed(starts[0], boundary, 1e-6)[unknown], starts[0]
        )
        if is_reached and is_at_rest and is_dead_beyond:
            yield boundary._replace(kind=BoundaryKind.ABSORBING)
        elif terms[0].noise is None:
            continue
        elif is_at_rest and not is_reached:
            yield boundary._replace(kind=BoundaryKind.UNREACHABLE)
        elif is_reached or is_cut_off:
            yield boundary


def starts_beyond(model: Model, boundary: Boundary) -> bool:
    """Tell whether a random start can lie beyond a boundary."""
    return any(
        boundary.inward * (x - boundary.value) < 0 for x in model.start_extent(boundary.unknown)
    )


def jumps_beyond(model: Model, boundary: Boundary, start: Array) -> bool:
    """Tell whether a jump can carry an unknown from inside a boundary to beyond it."""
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


def _boundary_of(model: Model, unknown: int, inward: int, starts: list[Array]) -> Boundary | None:
    boundary = next(_candidates(model, unknown, inward, starts), None)
    if boundary is None or any(_points_out(model, boundary, start) for start in starts):
        return None
    if starts_beyond(model, boundary) or jumps_beyond(model, boundary, starts[0]):
        terms = _dying_terms(model, unknown)
        is_cut_off = any(_has_no_value_beyond(model, t, boundary, starts[0]) for t in terms)
        return boundary._replace(kind=BoundaryKind.PASSABLE) if is_cut_off else None
    return boundary


@np.errstate(all="ignore")
def with_boundaries(model: Model) -> Model:
    """Note the boundaries of each unknown, and truncate the integrands that end at them."""
    found, terms = [], model.terms
    # A boundary must not depend on the other unknowns, so it is sought at two states of them.
    states = [np.where(model.start == 0, k / 1000, model.start * k) for k in (1.0, 0.93)]
    for unknown in range(len(model.unknowns)):
        if not _dying_terms(model, unknown):
            continue
        starts = [state.copy() for state in states[: len(model.unknowns)]]
        for start in starts:
            start[unknown] = model.start[unknown]
        for inward in (1, -1):
            # A caller's function need not be defined out there, and may raise.
            with suppress(ValueError, ArithmeticError):
                if boundary := _boundary_of(model, unknown, inward, starts):
                    terms = tuple(truncated_at(model, term, boundary, states[0]) for term in terms)
                    found.append(boundary)
    return replace(model, terms=terms, boundaries=tuple(found)) if found else model
