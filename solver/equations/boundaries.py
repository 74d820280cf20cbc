"""Find where an unknown's noise dies away, as sqrt(x) does at 0, so that paths go on from there.

The true solution never passes such an edge, but a scheme's steps do. Beyond it, an integrand that
has no value takes the one that it has on the edge.
"""

from dataclasses import replace

import numpy as np

from solver.arrays import Array, midpoints, nodes
from solver.equations.model import Boundary, Model, Term
from solver.formula.tree import call, name, number, substitute, walk

_REACHES = 2.0 ** np.arange(-40, 24, 0.25)


def noise_size(model: Model, unknown: int, values: Array, others: Array) -> Array:
    """The sum of the squares of an unknown's noise integrands, as that unknown alone varies."""
    x = [values if index == unknown else other for index, other in enumerate(others)]
    sizes = [
        model.integrand_at(t, x, model.horizon / 2) ** 2 for t in model.terms_of(unknown, True)
    ]
    return np.sum(sizes, axis=0)


def _boundary_value(model: Model, unknown: int, inward: int, start: Array) -> float | None:
    def size(values: Array | float) -> Array:
        return noise_size(model, unknown, np.asarray(values), start)

    origin = start[unknown]
    points = origin - inward * (abs(origin) or 1.0) * np.append(0, _REACHES)
    sizes = size(points)
    dead = np.isnan(sizes) | np.logical_and.accumulate(~(sizes > 0)[::-1])[::-1]
    if not dead.any():  # a root of |x| stops the solution at 0 as well
        is_root = size(0.0) == 0 and size(inward * 1e-12) > 1e-6 * 1e-12 * size(inward * 1.0) > 0
        return 0.0 if is_root and origin * inward > 0 else None
    for _ in range(10):
        first = max(int(dead.argmax()), 1)
        points = np.linspace(points[first - 1], points[first], 64)
        dead = ~(size(points) > 0)
    value = round(float(points[0]), 12) + 0.0
    value = value if size(value) >= 0 else float(points[0])
    within = size(value + inward * 1e-3 * (abs(origin - value) or 1.0))
    return value if size(value) < 1e-4 * within and within > 1e-30 else None


def _points_out(model: Model, boundary: Boundary, start: Array) -> bool:
    """Whether f and the drift would carry the unknown out, if it stood on the edge."""
    x, f = start.copy(), model.forcings[boundary.unknown]
    x[boundary.unknown] = boundary.value
    t = nodes(64, model.horizon)[1:, None]
    s = t * midpoints(64, 1)
    drifts = model.terms_of(boundary.unknown, False)
    pushes = [term.kernel(s, t) * model.integrand_at(term, x, s) for term in drifts]
    level = f.quiet(t, model.horizon)[:, 0] + sum(push.mean(axis=1) for push in pushes) * t[:, 0]
    has_memory = any(
        term.kernel.has_memory for term in model.terms if term.target == boundary.unknown
    )
    inside = boundary.inward * (level - boundary.value if has_memory else np.diff(level))
    return f.is_random or not (inside >= -1e-9 * np.abs(level).max()).all()


def _truncated_at(model: Model, term: Term, boundary: Boundary, start: Array) -> Term:
    x = start.copy()
    x[boundary.unknown] = boundary.value - boundary.inward * 1e-6 * (abs(boundary.value) or 1.0)
    if np.isfinite(model.integrand_at(term, x, model.horizon / 2)):
        return term
    key = model.unknowns[boundary.unknown]
    truncated = call("max" if boundary.inward > 0 else "min", name(key), number(boundary.value))
    return replace(term, integrand=substitute(term.integrand, {key: truncated}))


def _may_end(term: Term) -> bool:
    return any(
        node.op in ("call", "python", "<", "<=", ">", ">=")
        or (node.op == "^" and not node.args[1].value.is_integer())
        for node in walk(term.integrand)
    )


@np.errstate(all="ignore")
def with_boundaries(model: Model) -> Model:
    found, terms = [], model.terms
    # An edge must not depend on the other unknowns, so it is sought at two states of them.
    first, second = (np.where(model.start == 0, k / 1000, model.start * k) for k in (1.0, 0.93))
    for unknown in range(len(model.unknowns)):
        if not any(map(_may_end, model.terms_of(unknown, True))):
            continue
        starts = [others.copy() for others in (first, second)[: min(len(first), 2)]]
        for start in starts:
            start[unknown] = model.start[unknown]
        for inward in (1, -1):
            values = {_boundary_value(model, unknown, inward, start) for start in starts}
            if len(values) > 1 or (value := values.pop()) is None:
                continue
            boundary = Boundary(unknown, value, inward)
            if not any(_points_out(model, boundary, start) for start in starts):
                found.append(boundary)
                terms = tuple(_truncated_at(model, term, boundary, first) for term in terms)
    return replace(model, terms=terms, boundaries=tuple(found)) if found else model
