"""Find the boundaries that move with other unknowns or with time, as in sqrt(1 - X - Y).

As at a fixed boundary, a step can pass one that the true paths never do. The root is then 0. The
same holds where an unknown without noise runs dry, as b does in b' = sqrt(a) - sqrt(b).
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from solver.core import Array
from solver.equations.model import Model, clamped
from solver.equations.structure.poles import zeros_beside
from solver.language import Node, Op, evaluate, roots_in

_PROBED_TIMES = 8  # from 0 to T; a path that leaves between them is caught by the stepper
_STEP = 1e-3  # of T: the length of the trial step that is taken from a boundary
_BEYOND = 1e-12  # of a value: a trial starts this far outside, so that the root is exactly 0
_NO_MOVE = 1000  # a trial that ends up to this many times as far outside has moved only by rounding


def _factors(radicand: Node) -> list[Node]:
    if radicand.op in (Op.MULTIPLY, Op.DIVIDE, Op.NEGATE):
        return [factor for part in radicand.args for factor in _factors(part)]
    return [radicand]


def _with_truncated_roots(model: Model, distance: Node, inward: int) -> Model:
    """Make each root read one of its factors as 0, where that has left its side of 0."""
    inside = clamped(distance, 0, inward)

    def truncated(integrand: Node) -> Node:
        roots = [root for root in roots_in(integrand) if distance in _factors(root.args[0])]

        def within(root: Node) -> Node:
            return root.rewrite(lambda part: inside if part == distance else None)

        return integrand.rewrite(lambda part: within(part) if part in roots else None)

    terms = tuple(replace(term, integrand=truncated(term.integrand)) for term in model.terms)
    return replace(model, terms=terms)


def _trial_steps(model: Model, x: Array, s: float) -> Iterator[tuple[Array, float]]:
    """Yield the state and the time after a short step of the drift, or of one noise either way."""
    duration, noise_free = _STEP * model.horizon, model.noises.typical_start
    moving = [model.noises.names.index(key) for key in model.noises.moving]
    steps: list[tuple[int | None, float]] = [(None, duration)]
    steps += [(noise, sign * duration**0.5) for noise in moving for sign in (1, -1)]
    for noise, size in steps:
        later = s + duration * (noise is None)
        noises = noise_free + size * (np.arange(len(noise_free)) == noise)
        moved = x + [f(later, noises) - f(s, noise_free) for f in model.forcings]
        for term in model.terms:
            if term.noise == noise:
                moved[term.target] += term.kernel(s, s) * model.integrand_at(term, x, s) * size
        yield moved, later


def _holds_beside_the_start(model: Model, distance: Node, inward: int) -> bool:
    """Tell whether nothing leads out from the points of a boundary that lie beside the start."""

    def depth(x: Array, s: float) -> float:
        return inward * float(evaluate(distance, s=s, **model.named(x)))

    has_zero = False
    for s in np.linspace(0, 1 - _STEP, _PROBED_TIMES) * model.horizon:
        for unknown in model.inputs_of(distance):
            along = np.arange(len(model.unknowns)) == unknown
            for zero in zeros_beside(model, distance, unknown, model.start, s):
                on_it = np.where(along, zero, model.start)
                nudge = along * _BEYOND * (np.abs([zero, *model.start]).max() or 1.0)
                x = min(on_it + nudge, on_it - nudge, key=lambda point: depth(point, s))
                least = _NO_MOVE * depth(x, s)
                if not all(depth(*step) >= least for step in _trial_steps(model, x, s)):
                    return False
                has_zero = True
    return has_zero


def _side_of_the_start(model: Model, distance: Node) -> int:
    """Give the sign that a formula has at every start, or 0 if it has both."""
    keys = [model.unknowns[unknown] for unknown in model.inputs_of(distance)]
    extents = [model.start_extent(unknown) for unknown in model.inputs_of(distance)]
    corners = np.transpose([*product(*extents)])
    values = evaluate(distance, s=0.0, **dict(zip(keys, corners, strict=True)))
    return 1 if values.min() >= 0 else -1 if values.max() <= 0 else 0


def _moves_by_small_steps(model: Model, unknown: int) -> bool:
    """Tell whether the present state alone decides an unknown's next move, and that is no jump."""
    is_delayed = any(delay.unknown == unknown for delay in model.delays)
    return not (is_delayed or model.jumps_of(unknown) or model.has_memory(unknown))


@np.errstate(all="ignore")
def with_moving_boundaries(model: Model) -> Model:
    """Truncate the roots whose end the true paths seem to keep. The stepper checks that they do."""
    roots = [root for term in model.terms for root in roots_in(term.integrand)]
    for distance in dict.fromkeys(factor for root in roots for factor in _factors(root.args[0])):
        inputs = model.inputs_of(distance)
        is_fixed = len(inputs) + ("s" in distance.names) == 1
        if is_fixed and any(map(model.diffusions_of, inputs)):
            continue  # which boundaries.py looks at
        if not (inputs and all(_moves_by_small_steps(model, unknown) for unknown in inputs)):
            continue
        if inward := _side_of_the_start(model, distance):
            truncated = _with_truncated_roots(model, distance, inward)
            if _holds_beside_the_start(truncated, distance, inward):
                kept = (*model.moving_boundaries, distance if inward > 0 else -distance)
                model = replace(truncated, moving_boundaries=kept)
    return model
