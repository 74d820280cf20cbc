"""The quantities of one cell, in which the schemes are written."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from solver.core import Array, cached_property, cell_rule, midpoints, nodes
from solver.equations import Forcing, Model, Term, on_grid
from solver.language import Node
from solver.stepping.engine.calculus import derivative
from solver.stepping.engine.symbols import (
    ZERO,
    Stage,
    Symbol,
    apply,
    fixed,
    from_tree,
    replaced,
    summed,
)
from solver.stepping.weights.averages import Sampling, diagonal_weights, left_nodes

Vector = Sequence[Symbol]  # one entry for each unknown, noise or term
LEFT, MIDDLE, RIGHT = range(3)
_NUDGE = 1e-5  # of a noise's size; a central difference's truncation and rounding balance there


def noise_at(noise: Array, m: int, point: int) -> Array:
    """Give the noises at that point of every cell, shape (noises, m, paths)."""
    if point == MIDDLE:
        return on_grid(noise, 2 * m)[:, 1::2]
    return on_grid(noise, m)[:, :-1] if point == LEFT else on_grid(noise, m)[:, 1:]


def _start_value(forcing: Forcing, m: int, noise: Array) -> Array:
    return forcing(left_nodes(forcing.noise_free, m)[0], noise[:, 0])


def start_values(model: Model, m: int, noise: Array) -> Array:
    """Give the unknowns at the first node, or within the first cell where f is infinite at 0."""
    return np.array([_start_value(forcing, m, noise) for forcing in model.forcings])


def start_of(forcing: Forcing) -> Symbol:
    """Give an unknown's value at the first node, as a symbol."""
    if not forcing.tree.names:
        return from_tree(forcing.tree, {})
    return Symbol(Stage.PER_PATH, partial(_start_value, forcing))


def times_at(forcing: Forcing, m: int, point: int) -> Array:
    if point == LEFT:
        return left_nodes(forcing.noise_free, m)[:, None]
    if point == MIDDLE:
        return midpoints(m, forcing.horizon)[:, None]
    return nodes(m, forcing.horizon)[1:, None]


def forcing_averages(forcing: Forcing, values: Array) -> Array:
    """Average f over t in each cell, with the noises held at the values given for that cell."""
    m = values.shape[1]
    if not forcing.is_affine:
        nodes, weights = cell_rule(m)
        times = (np.arange(m)[:, None] + nodes[:, None, None]) * (forcing.horizon / m)
        return np.asarray(sum(w * forcing(t, values) for t, w in zip(times, weights, strict=True)))
    slopes = (_derivative(forcing, key, m) * z for key, z in forcing.noises.named(values).items())
    return _level(forcing, None, m) + sum(slopes)


def _level(forcing: Forcing, noise: str | None, m: int) -> Array:
    return diagonal_weights(forcing.with_unit(noise), m, Sampling.AVERAGE)[:, None]


def _derivative(forcing: Forcing, noise: str, m: int) -> Array:
    return _level(forcing, noise, m) - _level(forcing, None, m)


def _per_path(compute: Callable[..., Array], point: int) -> Symbol:
    """Make a symbol whose values follow from m and the noises at that point of each cell."""
    return Symbol(Stage.PER_PATH, lambda m, noise: compute(m, noise_at(noise, m, point)))


class Cell:
    """Cell j of a model's grid. Each symbol stands for its values on all paths."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.h = Symbol(Stage.PER_CELL, lambda m: np.float64(model.horizon / m))
        self._noises = [
            [_per_path(lambda _, z, k=k: z[k], point) for k in range(len(model.noises))]
            for point in (LEFT, MIDDLE, RIGHT)
        ]
        self._times = [self._time(point) for point in (LEFT, MIDDLE, RIGHT)]
        self._x = [Symbol(Stage.TRIAL) for _ in model.unknowns]
        self._gradients: dict[tuple[Symbol, ...], dict[Symbol, Symbol]] = {}

    def _time(self, point: int) -> Symbol:
        horizon = self.model.horizon
        return Symbol(Stage.PER_CELL, lambda m: nodes(2 * m, horizon)[point:][::2][:m, None])

    def time(self, point: int) -> Symbol:
        return self._times[point]

    def noises(self, point: int) -> Vector:
        return self._noises[point]

    def increments(self, point: int) -> Vector:
        """Give each noise's increment from the left node: δ to the middle, or Δ to the right."""
        return [z - left for z, left in zip(self.noises(point), self.noises(LEFT), strict=True)]

    def duration(self, point: int) -> Symbol:
        return self.h * (point / 2)

    def driver_increment(self, term: Term, point: int) -> Symbol:
        """Give the increment of the term's driver, be that time or a noise."""
        return self.duration(point) if term.noise is None else self.increments(point)[term.noise]

    def covariation(self, first: int, second: int) -> Symbol:
        """Give ρ in dZ dZ' = ρ dt, which is 0 unless both noises are Brownian."""
        if not self.model.noises[first].is_brownian:
            return ZERO
        return from_tree(self.model.open_correlations[first][second], {})

    def _general(self, formula: Node, point: int) -> Symbol:
        return from_tree(formula, {**self.model.named(self._x), "s": self._times[point]})

    def formula(
        self, tree: Node, x: Vector, point: int, held: Mapping[Node, Symbol] | None = None
    ) -> Symbol:
        """Give a formula at x, with s at that point. ``held`` gives values to some of its parts."""
        parts = {self._general(part, point): value for part, value in (held or {}).items()}
        return replaced(self._general(tree, point), dict(zip(self._x, x, strict=True)) | parts)

    def at_time(self, tree: Node, x: Vector, s: Symbol) -> Symbol:
        """Give a formula at x, at a time that may differ from path to path."""
        return from_tree(tree, {**self.model.named(x), "s": s})

    def integrand(self, term: Term, x: Vector, point: int = MIDDLE) -> Symbol:
        """Give g(s, x), with s at that point."""
        return self.formula(term.integrand, x, point)

    def directional_derivative(
        self, term: Term, x: Vector, direction: Vector, point: int = MIDDLE
    ) -> Symbol:
        """Give ∇g(x) · direction."""
        g, at_x = self._general(term.integrand, point), dict(zip(self._x, x, strict=True))
        gradient = self._gradients.setdefault((g, *x), {})  # each noise's direction needs it again
        parts = []
        for variable, step in zip(self._x, direction, strict=True):
            if step is not ZERO:
                if variable not in gradient:
                    gradient[variable] = replaced(derivative(g, variable), at_x)
                parts.append(gradient[variable] * step)
        return summed(parts)

    def pole_distances(self, x: Vector, point: int = MIDDLE) -> list[Symbol]:
        """Give the drift's divisors at x. Each is positive on the start's side of its pole."""
        names = {**self.model.named(x), "s": self._times[point]}
        return [from_tree(pole, names) for pole in self.model.poles]

    def loadings(self, weights: Vector, unknown: int, x: Vector) -> list[tuple[int, Symbol]]:
        """List an unknown's diffusions, each as its noise and its kernel times its integrand."""
        return [
            (term.noise, weights[k] * self.integrand(term, x))
            for k, term in self.model.continuous_terms.items()
            if term.target == unknown and term.noise is not None
        ]

    def sums(self, values: Mapping[int, Symbol]) -> list[Symbol]:
        """Add up the values of some terms, given by their numbers, for each unknown."""
        pairs = [(self.model.terms[k].target, value) for k, value in values.items()]
        return [summed(v for target, v in pairs if target == i) for i in range(len(self._x))]

    def weighted_sums(self, weights: Vector, values: Mapping[int, Symbol]) -> list[Symbol]:
        """Add up those values for each unknown, each times its term's weight."""
        return self.sums({k: weights[k] * value for k, value in values.items()})

    def _each_forcing(self, value: Callable[[Forcing], Symbol]) -> list[Symbol]:
        """Give a value for each f. A steady one gets 0, as `History` starts its sums from it."""
        return [ZERO if f.is_steady else value(f) for f in self.model.forcings]

    @cached_property
    def _levels(self) -> dict[Forcing, Symbol]:
        return {f: Symbol(Stage.PER_CELL, partial(_level, f, None)) for f in self.model.forcings}

    def forcing_averages(self, point: int) -> list[Symbol]:
        """Give each F, which is f averaged over the cell, with the noises held at that point."""

        def average(f: Forcing) -> Symbol:
            if not f.is_affine:
                return _per_path(lambda _, z: forcing_averages(f, z), point)
            slopes = zip(self._derivatives[f], self.noises(point), strict=True)
            return summed([self._levels[f], *(slope * z for slope, z in slopes)])

        return self._each_forcing(average)

    def forcing_values(self, point: int) -> list[Symbol]:
        """Give each f at that point of the cell."""
        return self._each_forcing(
            lambda f: _per_path(lambda m, z: f(times_at(f, m, point), z), point)
        )

    @cached_property
    def _derivatives(self) -> dict[Forcing, list[Symbol]]:
        noises = range(len(self.model.noises))
        return {f: [_derivative_symbol(f, k) for k in noises] for f in self.model.forcings}

    def forcing_derivatives(self, noise: int) -> Vector:
        """Give the derivative of each F in that noise."""
        return [self._derivatives[f][noise] for f in self.model.forcings]


def _derivative_symbol(f: Forcing, noise: int) -> Symbol:
    if f.noises.names[noise] not in f.tree.names:
        return fixed(0)
    if f.is_affine:
        return Symbol(Stage.PER_CELL, lambda m: _derivative(f, f.noises.names[noise], m))
    nudge = _NUDGE * f.horizon**0.5 * np.eye(len(f.noises))[noise, :, None, None]

    def by_difference(m: int, paths: Array) -> Array:
        t, left = times_at(f, m, MIDDLE), noise_at(paths, m, LEFT)
        return (f(t, left + nudge) - f(t, left - nudge)) / (2 * nudge.max())

    return Symbol(Stage.PER_PATH, by_difference)


def covariance_rate(cell: Cell, weights: Vector, pair: tuple[int, int], x: Vector) -> Symbol:
    """Give the covariance of two unknowns' noises per unit of time, at the state x."""
    first, second = (cell.loadings(weights, unknown, x) for unknown in pair)
    rate = summed(cell.covariation(i, j) * a * b for i, a in first for j, b in second)
    is_variance = pair[0] == pair[1] and len(first) > 1
    return apply(np.abs, rate) if is_variance else rate  # rounding may leave that below 0
