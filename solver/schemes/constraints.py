"""Keep values where the true solution keeps: inside boundaries, beside poles, on a bridge's end."""

from collections.abc import Callable, Sequence

import numpy as np

from solver.arrays import TINY, Array
from solver.equations.kernel import NOT_INTEGRABLE
from solver.equations.model import Boundary, BoundaryKind, Model, per_model
from solver.equations.poles import NEAR_POLE
from solver.schemes.scheme import Trajectory
from solver.stepping.calculus import derivative
from solver.stepping.program import Program
from solver.stepping.symbols import Stage, Symbol, apply, fixed, from_tree, replaced, summed

_OFF_POLE = 1e-9  # a value that is exactly on a pole is moved this far from it
_MAX_REFLECTIONS = 50
_VANISHED = 1e-3  # a drift that pinning brings below this share of its size has no pole left
_PINNING_STEPS = 8  # of Newton's method; a bridge's drift is linear as a rule, and needs one


def mirrored(x: Sequence[Symbol], distances: Sequence[Symbol]) -> list[Symbol]:
    """Reflect x in each pole whose distance is negative, as if that pole were a plane."""
    point = list(x)
    for distance in distances:
        at_point = dict(zip(x, point, strict=True))
        normal = [replaced(derivative(distance, variable), at_point) for variable in x]
        depth = apply(np.maximum, _OFF_POLE - 2 * replaced(distance, at_point), fixed(0))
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
def _mirror(model: Model) -> Program:
    variables = {key: Symbol(Stage.STATE) for key in (*model.unknowns, "s")}
    distances = [from_tree(pole, variables) for pole in model.poles]
    x = [variables[key] for key in model.unknowns]
    return Program(mirrored(x, distances), lambda _: False, list(variables.values()))


def absorb(model: Model, x: Array) -> None:
    """Put the values that passed an absorbing boundary on it, in place."""
    for unknown, value, inward, kind in model.boundaries:
        if kind is BoundaryKind.ABSORBING:
            limit = np.maximum if inward > 0 else np.minimum
            limit(x[unknown], value, out=x[unknown])


def barriers(model: Model) -> list[Boundary]:
    """Give the boundaries that the true paths can touch and never pass, though a step may."""
    return [boundary for boundary in model.boundaries if boundary.kind is BoundaryKind.BARRIER]


def clip_at_barriers(model: Model, m: int, found: Trajectory, noise: Array) -> None:
    """Show each value that a step took beyond a barrier as lying on it, in place."""
    for unknown, value, inward, _ in barriers(model):
        limit = np.maximum if inward > 0 else np.minimum
        beside_jumps = found.pieces[:, unknown : unknown + 1]
        for values in (found.x[unknown], found.nodes[unknown], found.end[unknown], beside_jumps):
            limit(values, value, out=values)


def constrain(model: Model, x: Array, t: Array | float) -> None:
    """In place, put absorbed values on their boundary, and those beyond a pole back."""
    absorb(model, x)
    if model.poles:
        x[...] = reflected(_mirror(model), x, [t])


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
