"""Paths between their nodes.

Within a step, a formula in the unknowns is taken to be a Brownian bridge with the step's
volatility, after Lamperti's map where that follows the formula. It bends as its noises do at the
points that were drawn, and the rest is drawn here. Rough and fractional noises have no such bridge,
so what they do between nodes stays in the bias.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from solver.core import TINY, Array, midpoints, nodes
from solver.equations import Model, Wall, inverse_gaussian, on_grid
from solver.expectations.payoffs.at_walls import (
    Approach,
    Steps,
    approach,
    maxima_near_walls,
    stopped_at_walls,
)
from solver.expectations.payoffs.bridge_draws import BridgeDraws
from solver.expectations.payoffs.conditions import comparisons_in, is_satisfied, meets, needs_others
from solver.expectations.payoffs.lamperti import Lamperti
from solver.expectations.payoffs.local import (
    bounds_of,
    in_unknowns,
    loadings,
    never_attains_its_bound,
    noise_slopes,
    noises_moving,
    unbridged_regularity,
    variance_rate,
)
from solver.expectations.payoffs.weights import weighted_parts
from solver.language import Node, Op, call, evaluate, name, number, outer_layer, positive_log, ties
from solver.stepping import Trajectory

_ON_A_NODE = 1e-9  # of a step; a time that is nearer to one than this only missed it by rounding
# Of a step's standard deviation. An absorbed path ends right on its level, where the law of the
# passage time is only a limit, so it is taken to end this far beyond.
_LEAST_OVERSHOOT = 1e-3


class _Bridges(NamedTuple):
    """A formula's steps on the noise's grid, and its largest value in each."""

    steps: Steps
    maxima: Array
    with_jumps: Array  # the maxima, with the values before and after the steps' jumps


def _share_until_met(start: Array, end: Array, variances: Array, normals: Array) -> Array:
    """Draw when a bridge meets a level, given that it does, and how far its ends are from that."""
    # The time before over the time after is inverse Gaussian.
    variation = np.sqrt(variances / (start * end + TINY))
    before = start * inverse_gaussian.with_mean_one(normals, variation)
    return np.asarray(before / (before + end + TINY))


class BridgedPaths:
    """A batch of paths on one grid, which can be read at all times.

    Parameters
    ----------
    trajectory
        The unknowns at the nodes, and beside any jumps.
    logarithms
        The unknowns whose logarithms are bridged, which keeps them positive.
    noise_steps
        On how many steps the noise is followed. It must hold all the points that the scheme read.
    """

    def __init__(
        self,
        model: Model,
        trajectory: Trajectory,
        logarithms: tuple[int, ...],
        draws: BridgeDraws,
        noise_steps: int,
    ) -> None:
        self._model, self._draws = model, draws
        self._x, self._pieces = trajectory.nodes, trajectory.pieces
        self._steps = trajectory.nodes.shape[1] - 1
        self._prices = [name(model.unknowns[index]) for index in logarithms]
        # Walls and jumps bend a path within a step, in ways that the noise does not show.
        noise_steps = self._steps if model.walls or model.jump_terms else noise_steps
        self._noise = on_grid(draws.noise, self._steps)
        self._fine_noise = on_grid(draws.noise, noise_steps)
        self._names = (*model.unknowns, *model.noises.names)
        self._states = [*self._x, *self._noise]

    def at_nodes(self, formula: Node) -> Array:
        """Evaluate a formula in the unknowns at every node."""
        t = nodes(self._steps, self._model.horizon)[:, None]
        return self._on_states(formula, t, self._states)

    def _middles(self, first: int, stop: int) -> tuple[Array, Array]:
        """Give the unknowns and the noises at the middle of some steps' chords."""
        left, right = slice(first, stop), slice(first + 1, stop + 1)
        x, noise = ((paths[:, left] + paths[:, right]) / 2 for paths in (self._x, self._noise))
        return x, noise

    def integral(self, formula: Node) -> Array:
        """Integrate a formula from 0 to T."""
        model = self._model
        sums = (
            (weight.s_averages(self._steps)[:, None] * self._averages(part)).sum(axis=0)
            for weight, part in weighted_parts(model, in_unknowns(model, formula))
        )
        return np.asarray(sum(sums) * (model.horizon / self._steps))

    def _averages(self, formula: Node) -> Array:
        """Average a formula over each step's continuous piece."""
        if not self._pieces.size:
            values = self.at_nodes(formula)
            return np.asarray((values[:-1] + values[1:]) / 2)
        if noises_moving(self._model, formula):
            return np.asarray(np.mean(self._on_pieces(formula), axis=0))
        # The schemes' own midpoint rule gets a fast decay's area right, which its ends would not.
        t = midpoints(self._steps, self._model.horizon)[:, None]
        return self._on_states(formula, t, self._pieces.mean(axis=0))

    def at(self, output: str, time: float) -> Array:
        """Give an unknown, a quantity or a noise at any time."""
        model, position = self._model, time / self._model.horizon * self._steps
        if abs(position - (node := round(position))) < _ON_A_NODE:
            return model.observe(output, self._x[:, node], time, self._noise[:, node])
        step, share = int(position), position % 1
        ends = self._noise[:, step : step + 2]
        bends = self._draws.noise_at[time] - (ends[:, 0] + share * (ends[:, 1] - ends[:, 0]))
        jumped = self._has_jumped(step, share)
        values = [self._between(k, step, share, jumped, bends) for k in range(len(self._names))]
        count = len(model.unknowns)
        return model.observe(output, np.array(values[:count]), time, values[count:])

    def _has_jumped(self, step: int, share: float) -> Array:
        """Tell for each path whether a step's jumps come before that share of it.

        Of several, all or none do, with the chance that any one of them does.
        """
        model, counts = self._model, np.zeros((2, self._x.shape[2]))
        if model.noises.events:  # whose times are not kept
            return np.asarray(self._draws.uniforms < share)
        for index, driver in enumerate(model.noises.drivers):
            if driver.jump_size:
                jumps = model.noises.jumps(index, self._noise, model.horizon)
                inside = jumps.only(jumps.step_on(self._steps) == step)
                np.add.at(counts[0], inside.path, inside.share * self._steps < step + share)
                np.add.at(counts[1], inside.path, 1)
        return np.asarray(self._draws.uniforms * counts[1] < counts[0])

    def _between(self, index: int, step: int, share: float, jumped: Array, bends: Array) -> Array:
        """Bridge an unknown or a noise to a share of a step, and add any jumps that have come."""
        model, key = self._model, name(self._names[index])
        at_nodes = self._states[index][step : step + 2]
        piece = self._pieces[:, index, step] if self._pieces.size else at_nodes
        if unbridged_regularity(model, key) < 0.5:
            # A chord would lose a rough path's variance, and a node does not.
            return np.where(self._draws.uniforms < share, at_nodes[1], at_nodes[0])
        is_price = key in self._prices
        bridged, middles = call("log", key) if is_price else key, self._middles(step, step + 1)
        moves = loadings(model, bridged, *middles, self._steps, slice(step, step + 1))
        bend = sum(loading[0] * bends[noise] for noise, loading in moves.items())
        (left, right), (start, end) = np.log([at_nodes, piece]) if is_price else (at_nodes, piece)
        if key.text in model.noises.jumping:
            return np.where(jumped, right, left)
        chord = np.where(jumped, right - (1 - share) * (end - start), left + share * (end - start))
        if is_price:
            return np.asarray(np.exp(chord + bend))
        value = chord + bend
        for _, level, inward, absorbs, *_ in model.walls_of(index):
            value = level + inward * np.abs(value - level)
            if absorbs:
                is_absorbed = (left == level) | ((right == level) & (self._draws.uniforms < share))
                value = np.where(is_absorbed, level, value)
        low, high = bounds_of(model, key)
        return np.clip(value, min(low, at_nodes.min()), max(high, at_nodes.max()))

    def _fine_steps(self, formula: Node, at_nodes: Array) -> Steps:
        model = self._model
        steps, paths = self._fine_noise.shape[1] - 1, at_nodes.shape[1]
        sides = self._on_pieces(formula) if self._pieces.size else (at_nodes[:-1], at_nodes[1:])
        if steps == self._steps and not noises_moving(model, formula):
            return Steps(*sides, np.broadcast_to(0.0, (steps, paths)))
        parts, middles = steps // self._steps, self._middles(0, self._steps)
        moves = loadings(model, formula, *middles, self._steps)
        starts, ends = sides
        rates = np.broadcast_to(variance_rate(model, moves), starts.shape)
        variances = rates * (model.horizon / self._steps)
        # The logarithm is Lamperti's map of a price already.
        is_logarithm = any(call("log", price) in formula.walk() for price in self._prices)
        slopes = None if is_logarithm else noise_slopes(model, formula, *middles)
        lamperti = None if slopes is None else Lamperti.of_steps(starts, ends, variances, slopes)
        whole = Steps(starts, ends, variances, lamperti)
        return whole if parts == 1 else whole.divided(self._bends(moves, parts))

    def _bends(self, moves: Mapping[int, Array], parts: int) -> Array:
        """Give how far some loadings' noises are from their chords, at the points inside steps.

        The shape is (parts - 1, steps, paths).
        """
        bends = np.zeros((parts - 1, self._steps, self._x.shape[2]))
        for noise, loading in moves.items():
            fine, ends = self._fine_noise[noise], self._noise[noise]
            for part in range(1, parts):
                chord = ends[:-1] + part / parts * np.diff(ends, axis=0)
                bends[part - 1] += loading * (fine[part::parts] - chord)
        return bends

    def _approaches(self, formula: Node, steps: Steps) -> list[Approach]:
        """Describe how a formula nears each wall of the unknowns in it."""
        approaches = []
        for wall in self._model.walls:
            key = self._model.unknowns[wall.unknown]
            if key in formula.names:
                on_wall = formula.substitute({key: number(wall.level)})
                unknown = self._fine_steps(name(key), self._x[wall.unknown])
                along = self._fine_steps(on_wall, self.at_nodes(on_wall))
                approaches.append(approach(wall, unknown, steps, along))
        return approaches

    def unfollowed_walls(self, formula: Node) -> Array:
        """Give each step's chance that a formula rises to a wall which its bridge cannot follow."""
        steps = self._fine_steps(formula, self.at_nodes(formula))
        chances = [wall.chances * wall.is_blurred for wall in self._approaches(formula, steps)]
        return np.asarray(np.max(chances, axis=0)) if chances else np.zeros_like(steps.starts)

    def _bridges(self, formula: Node) -> _Bridges:
        at_nodes = self.at_nodes(formula)
        steps = self._fine_steps(formula, at_nodes)
        if not noises_moving(self._model, formula):  # then it is straight between its jumps
            maxima = np.maximum(steps.starts, steps.ends)
            beside = np.maximum(at_nodes[:-1], at_nodes[1:]) if self._pieces.size else maxima
            return _Bridges(steps, maxima, np.maximum(maxima, beside))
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
            if never_attains_its_bound(self._model, formula):
                ceilings = np.full_like(reached, np.nextafter(ceiling, -math.inf))
            else:
                ceilings = np.maximum(reached, ceiling)
            maxima = np.minimum(by_step, ceilings[:, None]).reshape(maxima.shape)
        maxima = stopped_at_walls(maxima, approaches, exponentials)
        with_jumps = np.maximum(maxima, at_ends) if self._pieces.size else maxima
        for wall in self._model.resets:  # a second bridge starts where each lands
            landed, variances = self._landings(wall, formula)
            node, spread = at_nodes[1:], 2 * variances * exponentials
            after = (landed + node + np.sqrt((node - landed) ** 2 + spread)) / 2
            after = np.minimum(after, ceiling)
            with_jumps = np.where(landed > steps.ends, np.fmax(with_jumps, after), with_jumps)
        return _Bridges(steps, maxima, with_jumps)

    def _landings(self, wall: Wall, formula: Node) -> tuple[Array, Array]:
        """Give a formula just after each step's reset, or NaN, and its variance from then on."""
        model, t = self._model, nodes(self._steps, self._model.horizon)[1:, None]
        on_wall, count, k = self._pieces[1], len(model.unknowns), wall.unknown
        landed = on_wall.copy()
        for each in model.resets:  # all that come in one step are taken to come together
            has_come = on_wall[each.unknown] == each.level
            for term in (term for term in model.terms if term.noise == each.resets):
                jump = term.kernel(t, t) * model.integrand_at(term, on_wall[:count], t)
                landed[term.target] += np.where(has_come, jump, 0)
        for each in model.walls:  # which stop what a reset has kicked
            values, is_held = landed[each.unknown], on_wall[each.unknown] == each.level
            is_beyond = (values - each.level) * each.inward < 0
            values[is_beyond | (is_held & each.absorbs)] = each.level
        before, after = (
            sum(
                d.kernel(t, t) * model.integrand_at(d, x[:count], t)
                for d in model.terms_of(k, False)
            )
            for x in (on_wall, landed)
        )
        # Without the reset, the step would have ended this far from the wall.
        unknown, moved = name(model.unknowns[k]), self._x[k, 1:] - landed[k]
        time_left = np.clip(moved / (after + TINY), 0, t[0])
        old_rate, new_rate = (self._variance_rates(unknown, x) for x in (on_wall, landed))
        old_noise = (moved - after * time_left) * np.sqrt(old_rate / (new_rate + TINY))
        start, end = np.abs(self._pieces[0, k] - wall.level), np.abs(before * time_left + old_noise)
        normals = self._draws.reset_normals[:: self._draws.steps // self._steps]
        share = 1 - _share_until_met(start, end, old_rate * t[0], normals)
        values = np.where(on_wall[k] == wall.level, self._on_states(formula, t, landed), np.nan)
        return values, self._variance_rates(formula, landed) * share * t[0]

    def _variance_rates(self, formula: Node, states: Array) -> Array:
        """Give a formula's variance per unit of time, at one state for each step and path."""
        x, noise = np.split(states, [len(self._model.unknowns)])
        moves = loadings(self._model, formula, x, noise, self._steps, slice(None))
        return variance_rate(self._model, moves)

    def _on_states(self, formula: Node, t: Array, states: Iterable[Array]) -> Array:
        named = dict(zip(self._names, states, strict=True))
        return evaluate(ties.with_tied_sums(formula), t=t, **named)

    def _on_pieces(self, formula: Node) -> tuple[Array, Array]:
        """Evaluate a formula where each step's continuous piece starts, and where it ends."""
        t = nodes(self._steps, self._model.horizon)[:, None]
        starts, ends = self._pieces
        return self._on_states(formula, t[:-1], starts), self._on_states(formula, t[1:], ends)

    def extreme(self, formula: Node, sign: int) -> Array:
        """Give a formula's largest value from 0 to T, or with the sign -1 its smallest."""
        formula = in_unknowns(self._model, formula)
        # What is inside log(V) or exp(X) is far more like a Brownian motion than they are.
        if layer := outer_layer(formula):
            inner = self.extreme(layer.inner, sign * layer.sign)
            return evaluate(ties.with_tied_sums(layer.around(name("inner"))), inner=inner)
        is_price = formula in self._prices
        bridged = call("log", formula) if is_price else formula
        extremes = sign * self._bridges(bridged if sign > 0 else -bridged).with_jumps.max(axis=0)
        return np.asarray(np.exp(extremes) if is_price else extremes)

    def first_passage(self, condition: Node) -> Array:
        """Give the first time at which a condition holds, or T if it never does.

        That is a time at which one of its comparisons begins to hold, and the rest allow it.
        """
        condition, horizon = in_unknowns(self._model, condition), self._model.horizon
        excesses = {part: self.excess(part) for part in comparisons_in(condition)}
        bridges = {part: self._bridges(excess) for part, excess in excesses.items()}
        times = []
        for comparison, bridge in bridges.items():
            is_met = meets(comparison, bridge.with_jumps)
            if needs_others(condition, comparison):
                is_met = self._where_others_allow(condition, comparison, excesses, bridges, is_met)
            first = is_met.argmax(axis=0), np.arange(is_met.shape[1])
            steps = first[0] + self._share_before(comparison, bridge, first)
            times.append(np.where(is_met[first], steps * (horizon / len(is_met)), horizon))
        return np.asarray(np.min(times, axis=0))

    def _share_before(self, comparison: Node, bridge: _Bridges, at: tuple[Array, ...]) -> Array:
        """Draw the share of some steps that passes until a comparison first holds in them."""
        starts, ends, variances = bridge.steps.at(at)
        start = np.maximum(-starts, 0)
        end = np.maximum(np.abs(ends), _LEAST_OVERSHOOT * np.sqrt(variances))
        share = _share_until_met(start, end, variances, self._draws.passage_normals[at[1]])
        # A path that comes to rest on the level got there at any time within the scheme's step,
        # which may hold several of these. Its middle stands for that.
        count = len(bridge.maxima)
        stays = (at[0] + 1 < count) & (bridge.steps.ends[(at[0] + 1) % count, at[1]] == 0)
        share = np.where((start > 0) & (end == 0) & stays, 1 - count / self._steps / 2, share)
        return np.where(meets(comparison, bridge.maxima[at]), share, 1.0)

    def _where_others_allow(
        self,
        condition: Node,
        comparison: Node,
        excesses: Mapping[Node, Node],
        bridges: Mapping[Node, _Bridges],
        is_met: Array,
    ) -> Array:
        """Keep the steps in which the whole condition holds at the time when one comparison does.

        Each other formula has then left its chord by as much as it shares the noise of that one.
        """
        at = np.nonzero(is_met)
        share = self._share_before(comparison, bridges[comparison], at)
        starts, ends, variances = bridges[comparison].steps.at(at)
        bend = np.maximum(starts, 0) - (starts + share * (ends - starts))
        is_by_jump = ~meets(comparison, bridges[comparison].maxima[at])
        holds = {comparison: np.ones(len(share), dtype=bool)}
        for other in bridges.keys() - {comparison}:
            first, last, spread = bridges[other].steps.at(at)
            both = excesses[comparison] + excesses[other]
            joint = self._fine_steps(both, self.at_nodes(both)).variances[at]
            slope = (joint - variances - spread) / (2 * variances + TINY)
            chord = first + share * (last - first)
            shared_bend = np.where(variances > 0, slope * bend, 0)
            holds[other] = meets(other, ties.tied_sum(chord, shared_bend))
            if self._pieces.size:  # a jump brings the path to a node, where all is known
                one = self._at_step_ends(comparison, excesses[comparison], at)
                two = self._at_step_ends(other, excesses[other], at)
                holds[other] = np.where(is_by_jump, (one & two).any(axis=0), holds[other])
        is_allowed = np.zeros_like(is_met)
        is_allowed[at] = is_satisfied(condition, holds)
        return is_allowed

    def _at_step_ends(self, comparison: Node, excess: Node, at: tuple[Array, ...]) -> Array:
        """Tell whether a comparison holds at the two nodes of some steps."""
        values = self.at_nodes(excess)
        return meets(comparison, np.array([values[:-1][at], values[1:][at]]))

    def excess(self, comparison: Node) -> Node:
        """Give a formula that is positive where a comparison holds, and is 0 at its edge."""
        smaller, larger = comparison.smaller_and_larger()
        if smaller.names <= {"t"}:
            return self._above(larger, smaller, 1)
        if larger.names <= {"t"}:
            return self._above(smaller, larger, -1)
        return Node(Op.SUBTRACT, (larger, smaller))

    def _above(self, formula: Node, level: Node, sign: int) -> Node:
        """Give how far a formula is above a level, or below it, with its outer layers off."""
        if layer := outer_layer(formula):
            return self._above(layer.inner, layer.inverse(level), sign * layer.sign)
        if formula in self._prices:
            formula, level = call("log", formula), positive_log(level)
        return Node(Op.SUBTRACT, (formula, level) if sign > 0 else (level, formula))
