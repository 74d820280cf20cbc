"""Paths between their nodes.

Within a step, a formula in the unknowns is taken to be a Brownian bridge with the step's
volatility. It bends as its noises do at the points that were drawn, and the rest is drawn here.
Rough and fractional noises have no such bridge, so what they do between nodes stays in the bias.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.arrays import TINY, Array, nodes
from solver.equations.model import Model
from solver.expectations.at_walls import (
    Approach,
    Steps,
    approach,
    maxima_near_walls,
    stopped_at_walls,
)
from solver.expectations.bridge_draws import BridgeDraws
from solver.expectations.local import (
    bounds_of,
    in_unknowns,
    is_interrupted,
    loadings,
    unbridged_regularity,
)
from solver.formula.evaluate import evaluate
from solver.formula.monotone import outer_layer, positive_log
from solver.formula.tree import (
    COMPARISONS,
    Node,
    call,
    name,
    names_in,
    number,
    smaller_and_larger,
    substitute,
)
from solver.noise import inverse_gaussian
from solver.noise.brownian import on_grid
from solver.schemes.scheme import Trajectory

_ON_A_NODE = 1e-9  # of a step; a time that is nearer to one than this only missed it by rounding
# Of a step's standard deviation. An absorbed path ends right on its level, where the law of the
# passage time is only a limit, so it is taken to end this far beyond.
_LEAST_OVERSHOOT = 1e-3


class _Bridges(NamedTuple):
    """A formula's steps on the noise's grid, and its largest value in each."""

    steps: Steps
    maxima: Array
    with_jumps: Array  # the maxima, with the values before and after the steps' jumps


class _Passage(NamedTuple):
    """A condition on the noise's grid."""

    is_met: Array  # (steps, paths): at some time within the step
    share_before: Callable[[tuple[Array, Array]], Array]  # of those steps, until it is first met


class BridgedPaths:
    """A batch of paths on one grid, which can be read at all times.

    Parameters
    ----------
    found
        The unknowns at the nodes, and beside any jumps.
    logarithms
        The unknowns whose logarithms are bridged, which keeps them positive.
    noise_steps
        On how many steps the noise is followed. It must hold all the points that the scheme read.
    """

    def __init__(
        self,
        model: Model,
        found: Trajectory,
        logarithms: tuple[int, ...],
        draws: BridgeDraws,
        noise_steps: int,
    ) -> None:
        self._model, self._x, self._pieces, self._draws = model, found.nodes, found.pieces, draws
        self._steps = found.nodes.shape[1] - 1
        self._prices = [name(model.unknowns[index]) for index in logarithms]
        # Walls and jumps bend a path within a step, in ways that the noise does not show.
        noise_steps = self._steps if model.walls or model.jump_terms else noise_steps
        self._noise, self._fine_noise = (
            on_grid(draws.noise, n) for n in (self._steps, noise_steps)
        )

    def at_nodes(self, formula: Node) -> Array:
        """Evaluate a formula in the unknowns at every node."""
        model = self._model
        unknowns = dict(zip(model.unknowns, self._x, strict=True))
        t = nodes(self._steps, model.horizon)[:, None]
        return evaluate(formula, t=t, **model.noises.named(self._noise), **unknowns)

    def _loadings(self, formula: Node, first: int, stop: int) -> dict[int, Array]:
        x, noise = (
            (values[:, first:stop] + values[:, first + 1 : stop + 1]) / 2
            for values in (self._x, self._noise)
        )
        return loadings(self._model, formula, x, noise, self._steps, slice(first, stop))

    def integral(self, formula: Node) -> Array:
        """Integrate a formula from 0 to T."""
        values = self.at_nodes(in_unknowns(self._model, formula))
        return np.asarray(np.trapezoid(values, dx=self._model.horizon / self._steps, axis=0))

    def at(self, output: str, time: float) -> Array:
        """Give an unknown, a quantity or a noise at any time."""
        model, position = self._model, time / self._model.horizon * self._steps
        if abs(position - (node := round(position))) < _ON_A_NODE:
            return model.observe(output, self._x[:, node], time, self._noise[:, node])
        step, share = int(position), position % 1
        ends = self._noise[:, step : step + 2]
        bends = self._draws.noise_at[time] - (ends[:, 0] + share * (ends[:, 1] - ends[:, 0]))
        x, noise = (
            np.array([self._between(name(key), own, step, share, bends) for key, own in pairs])
            for pairs in (
                zip(model.unknowns, self._x, strict=True),
                zip(model.noises.names, self._noise, strict=True),
            )
        )
        return model.observe(output, x, time, noise)

    def _between(self, key: Node, values: Array, step: int, share: float, bends: Array) -> Array:
        left, right = values[step], values[step + 1]
        if unbridged_regularity(self._model, key) < 0.5 or is_interrupted(self._model, key):
            # A chord would lose a rough path's variance, and smear a jump. A node does neither.
            return np.where(self._draws.uniforms < share, right, left)
        formula = call("log", key) if key in self._prices else key
        moves = self._loadings(formula, step, step + 1)
        bend = sum(loading[0] * bends[noise] for noise, loading in moves.items())
        if key in self._prices:
            return np.asarray(left ** (1 - share) * right**share * np.exp(bend))
        chord, (low, high) = left + share * (right - left), bounds_of(self._model, key)
        return np.clip(chord + bend, np.minimum(chord, low), np.maximum(chord, high))

    def _fine_steps(self, formula: Node, at_nodes: Array) -> Steps:
        model = self._model
        steps, paths = self._fine_noise.shape[1] - 1, at_nodes.shape[1]
        by_step = (self._steps, steps // self._steps, paths)
        shares = np.arange(by_step[1])[:, None] / by_step[1]
        moves = self._loadings(formula, 0, self._steps)

        def chords(ends: Array) -> Array:
            return np.asarray(ends[:-1, None] + shares * np.diff(ends, axis=0)[:, None])

        inside, squared = chords(at_nodes), np.zeros((self._steps, paths))
        for noise, loading in moves.items():
            bends = self._fine_noise[noise, :-1].reshape(by_step) - chords(self._noise[noise])
            inside += loading[:, None] * bends
            for other, others in moves.items():
                squared += model.noises.correlation[noise][other] * loading * others
        values = np.concatenate([inside.reshape(steps, paths), at_nodes[-1:]])
        starts, ends = self._on_pieces(formula) if self._pieces.size else (values[:-1], values[1:])
        variances = np.repeat(np.maximum(squared, 0) * (model.horizon / steps), by_step[1], axis=0)
        return Steps(starts, ends, variances)

    def _approaches(self, formula: Node, steps: Steps) -> list[Approach]:
        """Describe how a formula nears each wall of the unknowns in it."""
        found = []
        for wall in self._model.walls:
            key = self._model.unknowns[wall.unknown]
            if key in names_in(formula):
                on_wall = substitute(formula, {key: number(wall.level)})
                unknown = self._fine_steps(name(key), self._x[wall.unknown])
                along = self._fine_steps(on_wall, self.at_nodes(on_wall))
                found.append(approach(wall, unknown, steps, along))
        return found

    def unfollowed_walls(self, formula: Node) -> Array:
        """Give each step's chance that a formula rises to a wall which its bridge cannot follow."""
        steps = self._fine_steps(formula, self.at_nodes(formula))
        chances = [own.chances * own.is_blurred for own in self._approaches(formula, steps)]
        return np.asarray(np.max(chances, axis=0)) if chances else np.zeros_like(steps.starts)

    def _bridges(self, formula: Node) -> _Bridges:
        at_nodes = self.at_nodes(formula)
        steps = self._fine_steps(formula, at_nodes)
        exponentials = self._draws.exponentials[:: self._draws.steps // len(steps.starts)]
        approaches = self._approaches(formula, steps)
        maxima = maxima_near_walls(steps, approaches, exponentials)
        reached = at_ends = np.maximum(at_nodes[:-1], at_nodes[1:])
        if self._pieces.size:
            reached = np.maximum(steps.starts, steps.ends)
            maxima = np.maximum(maxima, reached)  # to the last digit, as a jump may end on a level
        # A bridge may not take the formula out of its range, unless a node is there already.
        if (ceiling := bounds_of(self._model, formula).high) < math.inf:
            by_step = maxima.reshape(self._steps, -1, maxima.shape[1])
            ceilings = np.maximum(reached, ceiling)
            maxima = np.minimum(by_step, ceilings[:, None]).reshape(maxima.shape)
        maxima = stopped_at_walls(maxima, approaches, exponentials)
        with_jumps = np.maximum(maxima, at_ends) if self._pieces.size else maxima
        return _Bridges(steps, maxima, with_jumps)

    def _on_pieces(self, formula: Node) -> list[Array]:
        """Evaluate a formula where each step's continuous piece starts, and where it ends."""
        names = (*self._model.unknowns, *self._model.noises.names)
        t = nodes(self._steps, self._model.horizon)[:, None]
        return [
            evaluate(formula, t=times, **dict(zip(names, side, strict=True)))
            for times, side in zip((t[:-1], t[1:]), self._pieces, strict=True)
        ]

    def extreme(self, formula: Node, sign: int) -> Array:
        """Give a formula's largest value from 0 to T, or with the sign -1 its smallest."""
        formula = in_unknowns(self._model, formula)
        # What is inside log(V) or exp(X) is far more like a Brownian motion than they are.
        if layer := outer_layer(formula):
            inner = self.extreme(layer.inner, sign * layer.sign)
            return evaluate(layer.around(name("inner")), inner=inner)
        is_price = formula in self._prices
        bridged = call("log", formula) if is_price else formula
        found = sign * self._bridges(bridged if sign > 0 else -bridged).with_jumps.max(axis=0)
        return np.asarray(np.exp(found) if is_price else found)

    def first_passage(self, condition: Node) -> Array:
        """Give the first time at which a condition holds, or T if it never does."""
        is_met, share_before = self._passage(in_unknowns(self._model, condition))
        first = is_met.argmax(axis=0), np.arange(is_met.shape[1])
        times = (first[0] + share_before(first)) * (self._model.horizon / len(is_met))
        return np.where(is_met[first], times, self._model.horizon)

    def _passage(self, condition: Node) -> _Passage:
        """Follow each comparison on a bridge of its own, and join them step by step."""
        if condition.op in COMPARISONS:
            return self._crossing(condition)
        one, other = parts = [self._passage(part) for part in condition.args]
        if condition.op == "*":
            return _Passage(
                one.is_met & other.is_met,
                lambda at: np.maximum(one.share_before(at), other.share_before(at)),
            )
        return _Passage(
            one.is_met | other.is_met,
            lambda at: np.min([np.where(p.is_met[at], p.share_before(at), 1) for p in parts], 0),
        )

    def _crossing(self, comparison: Node) -> _Passage:
        (starts, ends, variances), maxima, with_jumps = self._bridges(self._excess(comparison))

        def meets(values: Array) -> Array:
            # A comparison without a value counts as met, and its time then comes out as NaN.
            return ~(values < 0 if "=" in comparison.op else values <= 0)

        def share_before(at: tuple[Array, Array]) -> Array:
            start = np.maximum(-starts[at], 0)
            end = np.maximum(np.abs(ends[at]), _LEAST_OVERSHOOT * np.sqrt(variances[at]))
            # If a bridge meets a level, the time before over the time after is inverse Gaussian.
            variation = np.sqrt(variances[at] / (start * end + TINY))
            before = start * inverse_gaussian.with_mean_one(self._draws.passage_normals, variation)
            return np.where(meets(maxima[at]), before / (before + end + TINY), 1.0)

        return _Passage(meets(with_jumps), share_before)

    def _excess(self, comparison: Node) -> Node:
        """Give a formula that is positive where a comparison holds, and is 0 at its edge."""
        smaller, larger = smaller_and_larger(comparison)
        if names_in(smaller) <= {"t"}:
            return self._above(larger, smaller, 1)
        if names_in(larger) <= {"t"}:
            return self._above(smaller, larger, -1)
        return Node("-", (larger, smaller))

    def _above(self, formula: Node, level: Node, sign: int) -> Node:
        """Give how far a formula is above a level, or below it, with its outer layers off."""
        if layer := outer_layer(formula):
            return self._above(layer.inner, layer.inverse(level), sign * layer.sign)
        if formula in self._prices:
            formula, level = call("log", formula), positive_log(level)
        return Node("-", (formula, level) if sign > 0 else (level, formula))
