"""How a formula in the unknowns behaves over a short time: its noise, roughness and bounds."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from solver.core import Array, midpoints
from solver.equations import Boundary, BoundaryKind, Model, Term, per_model
from solver.language import Bounds, Node, bounds, name, ties
from solver.stepping import (
    ZERO,
    Program,
    Sampling,
    Stage,
    Symbol,
    derivative,
    diagonal_weights,
    from_tree,
    is_above,
    summed,
)

_NEAR = 1e-8  # of the start's distance from a boundary; Feller's test is made this near to it
_PROBED_TIMES = 16  # at which Feller's test is made


def in_unknowns(model: Model, formula: Node) -> Node:
    """Write a formula in the unknowns, the noises and t alone."""
    return formula.substitute({**model.outputs, "s": name("t")})


def bounds_of(model: Model, formula: Node) -> Bounds:
    """Bound a formula in the unknowns, from the boundaries that they never pass."""
    known = {"t": Bounds(0, model.horizon)}
    for unknown, value, inward, kind in model.boundaries:
        if kind is not BoundaryKind.PASSABLE:
            key = model.unknowns[unknown]
            low, high = known.get(key, Bounds())
            known[key] = Bounds(value, high) if inward > 0 else Bounds(low, value)
    for unknown, level, inward, *_ in model.walls:
        low, high = known.get(model.unknowns[unknown], Bounds())
        within = Bounds(max(low, level), high) if inward > 0 else Bounds(low, min(high, level))
        known[model.unknowns[unknown]] = within
    low, high = bounds(formula, known)
    for value, slope in _on_moving_boundaries(model, formula):
        low, high = (max(low, value), high) if slope > 0 else (low, min(high, value))
    return Bounds(low, high)


def _on_moving_boundaries(model: Model, formula: Node) -> Iterator[tuple[float, float]]:
    """Yield a linear formula's value and inward slope on each boundary that it is constant on."""
    if not model.moving_boundaries or (line := model.line_of(formula)) is None:
        return
    for plane in map(model.line_of, model.moving_boundaries):
        if plane is None or not plane[1:].any():
            continue
        slope = line[1:] @ plane[1:] / (plane[1:] @ plane[1:])
        if slope and np.allclose(line[1:] / slope, plane[1:], atol=0):
            yield float(ties.tied_sum(line[0], -slope * plane[0])), float(slope)


@np.errstate(all="ignore")
def _repels(model: Model, boundary: Boundary) -> bool:
    """Apply Feller's test: the drift outweighs the noise so much that no path gets there."""
    unknown, terms = boundary.unknown, [t for t in model.terms if t.target == boundary.unknown]
    is_plain = all(model.is_classical(t) and not t.kernel.has_memory for t in terms)
    is_plain &= all(model.inputs_of(t.integrand) <= {unknown} for t in terms)
    gap = _NEAR * (model.start[unknown] - boundary.value)
    if not (is_plain and gap) or any(t.is_stratonovich for t in terms):
        return False
    x, s = model.start.copy(), midpoints(_PROBED_TIMES, model.horizon)
    x[unknown] = boundary.value + gap
    sizes = [(t.noise, t.kernel(s, s) * model.integrand_at(t, x, s)) for t in terms]
    noises = [(noise, size) for noise, size in sizes if noise is not None]
    drift = sum(size for noise, size in sizes if noise is None)
    variance = sum(model.noises.correlation[i][j] * a * b for i, a in noises for j, b in noises)
    return bool(np.all(2 * drift * gap >= variance * (1 - math.sqrt(_NEAR))))


@per_model
def never_attains_its_bound(model: Model, formula: Node) -> bool:
    """Tell whether a formula owes its upper bound to boundaries that the paths never reach."""
    inputs = model.inputs_of(formula)
    if bounds(formula, {"t": Bounds(0, model.horizon)}).high < math.inf:
        return False
    if any(map(model.walls_of, inputs)) or any(_on_moving_boundaries(model, formula)):
        return False
    boundaries = [boundary for boundary in model.boundaries if boundary.unknown in inputs]
    return all(_repels(model, boundary) for boundary in boundaries)


def _is_brownian(model: Model, term: Term) -> bool:
    return model.driver_of(term).is_brownian and not model.is_rough_term(term)


def unbridged_regularity(model: Model, formula: Node) -> float:
    """Give the least Hölder exponent of the noises in a formula that no Brownian bridge follows.

    It is infinite if there are none.
    """
    unknowns = model.inputs_of(formula)
    held = formula.names.union(*(model.forcings[i].tree.names for i in unknowns))
    terms = [term for index in unknowns for term in model.terms_of(index, True)]
    exponents = [d.hurst for d in model.noises.drivers if d.name in held and d.hurst != 0.5]
    exponents += [
        model.regularity_of(term)
        for term in terms
        if model.is_rough_term(term) or model.driver_of(term).hurst != 0.5
    ]
    delayed = unknowns & {delay.unknown for delay in model.delays}  # their bends are long past
    exponents += [0.5 for index in delayed if model.is_random_in(name(model.unknowns[index]))]
    return min(exponents, default=math.inf)


class _Ito:
    """Itô's formula on symbols for the unknowns, the noises, t and the terms' kernels."""

    def __init__(self, model: Model) -> None:
        keys = (*model.unknowns, *model.noises.names, "t")
        self.model, self.names = model, {key: Symbol(Stage.STATE) for key in keys}
        self.kernels = [Symbol(Stage.STATE) for _ in model.terms]

    def loadings(self, value: Symbol) -> dict[int, Symbol]:
        model, names = self.model, self.names
        slopes = [derivative(value, names[key]) for key in model.unknowns]
        for unknown, level, inward, absorbs, *_ in model.walls:
            if absorbs:  # from then on, no noise moves it
                slopes[unknown] *= is_above((names[model.unknowns[unknown]] - level) * inward, ZERO)
        by_noise = {}
        for noise, key in enumerate(model.noises.names):
            if not model.noises[noise].is_brownian:
                continue
            parts = [derivative(value, names[key])]
            for slope, forcing in zip(slopes, model.forcings, strict=True):
                if forcing.is_random:
                    parts.append(slope * derivative(from_tree(forcing.tree, names), names[key]))
            for kernel, term in zip(self.kernels, model.terms, strict=True):
                if term.noise == noise and _is_brownian(model, term):
                    integrand = from_tree(term.integrand, {**names, "s": names["t"]})
                    parts.append(slopes[term.target] * kernel * integrand)
            if (loading := summed(parts)) is not ZERO:
                by_noise[noise] = loading
        return by_noise

    def covariance(self, first: Symbol, second: Symbol) -> Symbol:
        pairs = product(self.loadings(first).items(), self.loadings(second).items())
        return summed(self.model.noises.correlation[i][j] * a * b for (i, a), (j, b) in pairs)

    def program(self, outputs: list[Symbol]) -> Program:
        return Program(outputs, lambda _: False, [*self.names.values(), *self.kernels])


@per_model
def _loadings(model: Model, formula: Node) -> tuple[list[int], Program]:
    ito = _Ito(model)
    by_noise = ito.loadings(from_tree(formula, ito.names))
    return [*by_noise], ito.program([*by_noise.values()])


@per_model
def _slope_program(model: Model, formula: Node) -> Program | None:
    """State the share by which a formula's noise grows as it rises by 1, unless that is 0.

    A noise that follows other unknowns too keeps the size that it has at a step's middle.
    """
    ito, inputs = _Ito(model), model.inputs_of(formula)
    noisy = [term for unknown in inputs for term in model.terms_of(unknown, noisy=True)]
    if not all(model.inputs_of(term.integrand) <= inputs for term in noisy):
        return None
    value = from_tree(formula, ito.names)
    variance = ito.covariance(value, value)
    # Where the noise moves the value by 1, it moves the variance by growth/variance, and so its
    # own size by the share 1/(2 variance) of that.
    growth = ito.covariance(variance, value)
    return None if growth is ZERO else ito.program([growth / variance / (2 * variance)])


def noises_moving(model: Model, formula: Node) -> list[int]:
    """List the Brownian noises that move a formula."""
    return _loadings(model, formula)[0]


def _in_steps(
    model: Model, program: Program, x: Array, noise: Array, steps: int, rows: slice
) -> list[Array]:
    kernels = [
        diagonal_weights(term.kernel, steps, Sampling.TO_RIGHT)[rows, None]
        if _is_brownian(model, term)
        else 0.0
        for term in model.terms
    ]
    values = program(*x, *noise, midpoints(steps, model.horizon)[rows, None], *kernels)
    return [np.broadcast_to(np.where(np.isfinite(v), v, 0), x.shape[1:]) for v in values]


def loadings(
    model: Model, formula: Node, x: Array, noise: Array, steps: int, rows: slice = slice(None)
) -> dict[int, Array]:
    """Give how far a formula moves with each Brownian noise, in those rows of a grid's steps.

    ``x`` and ``noise`` hold the values at the middle of each of the rows.
    """
    noises, program = _loadings(model, formula)
    return dict(zip(noises, _in_steps(model, program, x, noise, steps, rows), strict=True))


def noise_slopes(model: Model, formula: Node, x: Array, noise: Array) -> Array | None:
    """Give the slope for `Lamperti` from the values at the middle of every step, if it has one."""
    program = _slope_program(model, formula)
    return _in_steps(model, program, x, noise, x.shape[1], slice(None))[0] if program else None


def variance_rate(model: Model, moves: Mapping[int, Array]) -> Array:
    """Give the variance per unit of time of what has these loadings on the noises."""
    pairs = product(moves.items(), repeat=2)
    rate = sum(model.noises.correlation[i][j] * a * b for (i, a), (j, b) in pairs)
    return np.asarray(np.maximum(rate, 0.0))
