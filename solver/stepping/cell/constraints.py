"""Keep values where the true solution keeps: inside boundaries, beside poles, on a bridge's end."""

from collections.abc import Callable, Sequence

import numpy as np

from solver.core import TINY, Array
from solver.equations import NEAR_POLE, NOT_INTEGRABLE, Boundary, BoundaryKind, Model, per_model
from solver.language import Node, evaluate, name, ties
from solver.stepping.engine.calculus import derivative
from solver.stepping.engine.program import Program
from solver.stepping.engine.symbols import ZERO, Stage, Symbol, apply, from_tree, replaced, summed
from solver.stepping.scheme import Trajectory

_OFF_POLE = 1e-9  # a value that is exactly on a pole is moved this far from it
_MAX_REFLECTIONS = 50
_OVERSHOOT = 4  # of a path's longest steps; it can pass a boundary by a few small ones in a row
_VANISHED = 1e-3  # a drift that pinning brings below this share of its size has no pole left
_PINNING_STEPS = 8  # of Newton's method; a bridge's drift is linear as a rule, and needs one


def mirrored(x: Sequence[Symbol], distances: Sequence[Symbol]) -> list[Symbol]:
    """Reflect x in each pole whose distance is negative, as if that pole were a plane."""
    return _moved_back(x, distances, lambda distance: _OFF_POLE - 2 * distance)


def _projected(x: Sequence[Symbol], distances: Sequence[Symbol]) -> list[Symbol]:
    return _moved_back(x, distances, Symbol.__neg__)


def _moved_back(
    x: Sequence[Symbol], distances: Sequence[Symbol], gain: Callable[[Symbol], Symbol]
) -> list[Symbol]:
    """Move x along each distance's gradient, so that the distance gains that much if positive."""
    point = list(x)
    for distance in distances:
        at_point = dict(zip(x, point, strict=True))
        normal = [replaced(derivative(distance, variable), at_point) for variable in x]
        depth = apply(np.maximum, gain(replaced(distance, at_point)), ZERO)
        length = summed(part * part for part in normal) + TINY
        point = [value + depth / length * part for value, part in zip(point, normal, strict=True)]
    return point


def reflected(
    mirror: Callable[..., list[Array]], x: Sequence[Array] | Array, given: Sequence[Array | float]
) -> Array:
    """Run `mirrored` until no value moves, as a reflection can carry one past another pole."""
    now = np.array(x)
    for _ in range(_MAX_REFLECTIONS):
        before, now = now, np.array(np.broadcast_arrays(*mirror(*now, *given)))
        if not (np.abs(now - before) > 0).any():
            break
    return now


@per_model
def _program(model: Model, move: Callable[..., list[Symbol]], trees: tuple[Node, ...]) -> Program:
    """State a move back from where those formulas are negative. It takes the unknowns and s."""
    variables = {key: Symbol(Stage.STATE) for key in (*model.unknowns, "s")}
    distances = [from_tree(tree, variables) for tree in trees]
    x = [variables[key] for key in model.unknowns]
    return Program(move(x, distances), first=list(variables.values()))


def absorb(model: Model, x: Array) -> None:
    """Put the values that passed an absorbing boundary on it, in place."""
    for unknown, value, inward, kind in model.boundaries:
        if kind is BoundaryKind.ABSORBING:
            limit = np.maximum if inward > 0 else np.minimum
            limit(x[unknown], value, out=x[unknown])


def barriers(model: Model) -> list[Boundary]:
    """Give the boundaries that the true paths can touch and never pass, though a step may."""
    return [boundary for boundary in model.boundaries if boundary.kind is BoundaryKind.BARRIER]


def clip_at_barriers(model: Model, m: int, solved: Trajectory, noise: Array) -> None:
    """Show each value that a step took beyond a barrier as lying on it, in place."""
    for unknown, value, inward, _ in barriers(model):
        limit = np.maximum if inward > 0 else np.minimum
        for values in solved.values_of(unknown):
            limit(values, value, out=values)


@per_model
def _kept_distances(model: Model) -> tuple[Node, ...]:
    """List the moving boundaries, and the fixed ones that a move back could lead past.

    Those of a single unknown come last, so that they hold to the last digit.
    """
    moved = set[int]().union(*map(model.inputs_of, model.moving_boundaries))
    fixed_ones = [
        inward * (name(model.unknowns[unknown]) - value)
        for unknown, value, inward, kind in model.boundaries
        if unknown in moved and kind in (BoundaryKind.ABSORBING, BoundaryKind.BARRIER)
    ]
    distances = (*model.moving_boundaries, *fixed_ones)
    return tuple(sorted(distances, key=lambda distance: -len(model.inputs_of(distance))))


def constrain(model: Model, x: Array, t: Array | float) -> None:
    """In place, put values that passed a boundary on it, and those beyond a pole back."""
    absorb(model, x)
    if model.moving_boundaries:
        x[...] = reflected(_program(model, _projected, _kept_distances(model)), x, [t])
    if model.poles:
        x[...] = reflected(_program(model, mirrored, model.poles), x, [t])


def has_left_the_domain(model: Model, x: Array, t: Array) -> Array:
    """Tell for each time and path whether it is too far past a moving boundary for an overshoot.

    ``x`` holds the unknowns at the times t, from the start on.
    """
    has_left = np.zeros(x.shape[1:], dtype=bool)
    for boundary in model.moving_boundaries:
        distance = evaluate(boundary, s=t, **model.named(x))
        after_a_step = evaluate(boundary, s=t[:-1], **model.named(x[:, 1:]))
        rounding = ties.JUMP_TIE * np.abs(x[[*model.inputs_of(boundary)], :-1]).max(axis=0)
        longest = np.maximum.accumulate(np.abs(after_a_step - distance[:-1]) + rounding)
        has_left[1:] |= distance[1:] < -_OVERSHOOT * longest
    return np.logical_or.accumulate(has_left)


def pin_end(model: Model, end: Array) -> None:
    """Move the values at T, in place, to where a drift with a pole at T vanishes.

    Such a drift pulls with infinite force, as in a Brownian bridge. If it does not pull, or a noise
    of infinite variance works against it, the solution has no value at T.
    """
    s = model.horizon * (1 - NEAR_POLE)
    terms = [term for term in model.terms if model.horizon in term.pole_times]
    before = [np.abs(model.integrand_at(term, end, s)) for term in terms]
    pulling = [term for term in terms if term.target in model.inputs_of(term.integrand)]
    for term in pulling:
        for _ in range(_PINNING_STEPS):
            slope = model.own_derivative(term, end, s)
            end[term.target] -= model.integrand_at(term, end, s) / slope
        noises = model.terms_of(term.target, True)
        is_outdone = any(2 * noise.kernel.end_exponent > NOT_INTEGRABLE for noise in noises)
        end[term.target, (slope > 0) | is_outdone] = np.nan
    for term, size in zip(terms, before, strict=True):
        if term not in pulling:  # it has a value only if another's pull has made it vanish
            end[term.target, np.abs(model.integrand_at(term, end, s)) > _VANISHED * size] = np.nan
