"""The quantities of one cell, in which the schemes are written."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from solver.core import Array, cached_property, cell_rule, midpoints, nodes
from solver.equations import Forcing, Model, Term, on_grid
from solver.language import Node
from solver.stepping.engine.calculus import derivative
from solver.stepping.engine.symbols import ZERO, Stage, Symbol, fixed, from_tree, replaced, summed
from solver.stepping.weights.averages import Sampling, diagonal_weights, left_nodes

Vector = Sequence[Symbol]  # one entry for each unknown, noise or term
LEFT, MIDDLE, RIGHT = range(3)


def noise_at(noise: Array, m: int, point: int) -> Array:
    """The noises at that point of every cell, shape (noises, m, paths)."""
    if point == MIDDLE:
        return on_grid(noise, 2 * m)[:, 1::2]
    return on_grid(noise, m)[:, :-1] if point == LEFT else on_grid(noise, m)[:, 1:]


def start_values(model: Model, m: int, noise: Array) -> Array:
    """Give the unknowns at the first node, or within the first cell where f is infinite at 0."""
    return np.array([f(left_nodes(f.noise_free, m)[0], noise[:, 0]) for f in model.forcings])


def start_of(forcing: Forcing) -> Symbol:
    """Give the same for one unknown, as a symbol."""
    if not forcing.tree.names:
        return from_tree(forcing.tree, {})
    return Symbol(
        Stage.PER_PATH, lambda m, noise: forcing(left_nodes(forcing.noise_free, m)[0], noise[:, 0])
    )


def times_at(forcing: Forcing, m: int, point: int) -> Array:
    if point == LEFT:
        return left_nodes(forcing.noise_free, m)[:, None]
    if point == MIDDLE:
        return midpoints(m, forcing.horizon)[:, None]
    return nodes(m, forcing.horizon)[1:, None]


def forcing_averages(forcing: Forcing, values: Array) -> Array:
    """f's average over t in each cell, with the noises held at the values given for that cell."""
    m = values.shape[1]
    if not forcing.is_affine:
        nodes, weights = cell_rule(m)
        times = (np.arange(m)[:, None] + nodes[:, None, None]) * (forcing.horizon / m)
        return np.asarray(sum(w * forcing(t, values) for t, w in zip(times, weights, strict=True)))
    slopes = (
        _derivative(forcing, key, m) * value
        for key, value in zip(forcing.noises.names, values, strict=True)
    )
    return _level(forcing, None, m) + sum(slopes)


def _level(forcing: Forcing, noise: str | None, m: int) -> Array:
    return diagonal_weights(forcing.with_unit(noise), m, Sampling.AVERAGE)[:, None]


def _derivative(forcing: Forcing, noise: str, m: int) -> Array:
    return _level(forcing, noise, m) - _level(forcing, None, m)


class Cell:
    """Cell j of a model's grid. Each symbol stands for its values on all paths."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.h = Symbol(Stage.PER_CELL, lambda m: np.float64(model.horizon / m))
        self._noises = [
            [self._noise(index, point) for index in range(len(model.noises))]
            for point in (LEFT, MIDDLE, RIGHT)
        ]
        self._times = [self._time(point) for point in (LEFT, MIDDLE, RIGHT)]
        self._x = [Symbol(Stage.TRIAL) for _ in model.unknowns]
        self._gradients: dict[tuple[Symbol, ...], dict[Symbol, Symbol]] = {}

    def _time(self, point: int) -> Symbol:
        horizon = self.model.horizon
        return Symbol(Stage.PER_CELL, lambda m: nodes(2 * m, horizon)[point:][::2][:m, None])

    @staticmethod
    def _noise(index: int, point: int) -> Symbol:
        return Symbol(Stage.PER_PATH, lambda m, noise: noise_at(noise, m, point)[index])

    def noises(self, point: int) -> Vector:
        return self._noises[point]

    def increments(self, point: int) -> Vector:
        """Give each noise's increment from the left node: δ to the middle, or Δ to the right."""
        return [z - left for z, left in zip(self.noises(point), self.noises(LEFT), strict=True)]

    def duration(self, point: int) -> Symbol:
        return self.h * (point / 2)

    def driver_increment(self, term: Term, point: int) -> Symbol:
        """The increment of the term's driver, be that time or a noise."""
        return self.duration(point) if term.noise is None else self.increments(point)[term.noise]

    def _general(self, formula: Node, point: int) -> Symbol:
        names = dict(zip(self.model.unknowns, self._x, strict=True))
        return from_tree(formula, {**names, "s": self._times[point]})

    def formula(
        self, tree: Node, x: Vector, point: int, held: Mapping[Node, Symbol] | None = None
    ) -> Symbol:
        """Give a formula at x, with s at that point. ``held`` gives values to some of its parts."""
        parts = {self._general(part, point): value for part, value in (held or {}).items()}
        return replaced(self._general(tree, point), dict(zip(self._x, x, strict=True)) | parts)

    def integrand(self, term: Term, x: Vector, point: int = MIDDLE) -> Symbol:
        """g(s, x), with s at that point."""
        return self.formula(term.integrand, x, point)

    def directional_derivative(
        self, term: Term, x: Vector, direction: Vector, point: int = MIDDLE
    ) -> Symbol:
        """∇g(x) · direction."""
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
        names = {**dict(zip(self.model.unknowns, x, strict=True)), "s": self._times[point]}
        return [from_tree(pole, names) for pole in self.model.poles]

    def summed_for_each_unknown(self, value: Callable[[int, Term], Symbol]) -> list[Symbol]:
        """Sum ``value(number, term)`` over the terms of each unknown."""
        values = [(term.target, value(k, term)) for k, term in enumerate(self.model.terms)]
        return [summed(v for target, v in values if target == i) for i in range(len(self._x))]

    def continuous_sums(self, value: Callable[[int, Term], Symbol]) -> list[Symbol]:
        """Do the same over the terms that do not jump."""
        jumps = self.model.jump_terms
        return self.summed_for_each_unknown(lambda k, t: ZERO if k in jumps else value(k, t))

    def _each_forcing(self, value: Callable[[Forcing], Symbol]) -> list[Symbol]:
        """Give a value for each f. A steady one gets 0, as `History` starts its sums from it."""
        return [ZERO if f.is_steady else value(f) for f in self.model.forcings]

    @cached_property
    def _levels(self) -> dict[Forcing, Symbol]:
        return {
            f: Symbol(Stage.PER_CELL, lambda m, f=f: _level(f, None, m))
            for f in self.model.forcings
        }

    def forcing_averages(self, point: int) -> list[Symbol]:
        """F: f averaged over the cell, with the noises held at that point."""

        def average(f: Forcing) -> Symbol:
            if not f.is_affine:
                return Symbol(
                    Stage.PER_PATH, lambda m, noise: forcing_averages(f, noise_at(noise, m, point))
                )
            slopes = zip(self._derivatives[f], self.noises(point), strict=True)
            return summed([self._levels[f], *(slope * z for slope, z in slopes)])

        return self._each_forcing(average)

    def forcing_values(self, point: int) -> list[Symbol]:
        return self._each_forcing(
            lambda f: Symbol(
                Stage.PER_PATH, lambda m, noise: f(times_at(f, m, point), noise_at(noise, m, point))
            )
        )

    @cached_property
    def _derivatives(self) -> dict[Forcing, list[Symbol]]:
        return {
            f: [_derivative_symbol(f, k) for k in range(len(f.noises))] for f in self.model.forcings
        }

    def forcing_derivatives(self, noise: int) -> Vector:
        """The derivative of each F in that noise."""
        return [self._derivatives[f][noise] for f in self.model.forcings]


def _derivative_symbol(f: Forcing, noise: int) -> Symbol:
    if f.noises.names[noise] not in f.tree.names:
        return fixed(0)
    if f.is_affine:
        return Symbol(Stage.PER_CELL, lambda m: _derivative(f, f.noises.names[noise], m))
    nudge = 1e-5 * f.horizon**0.5 * np.eye(len(f.noises))[noise, :, None, None]

    def by_difference(m: int, paths: Array) -> Array:
        t, left = times_at(f, m, MIDDLE), noise_at(paths, m, LEFT)
        return (f(t, left + nudge) - f(t, left - nudge)) / (2 * nudge.max())

    return Symbol(Stage.PER_PATH, by_difference)
