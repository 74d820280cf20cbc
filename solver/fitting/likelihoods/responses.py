"""The mean and covariance of a linear equation's values at any times, from its own solutions.

The solution is its mean plus a response to each increment of the noises. The engine finds those
by solving for noises that move in one step only. If the equation does not change with time, one
such response is all of them, shifted.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from solver.core import Array, EquationError, cached_property, check_time, nodes
from solver.equations import Model, RandomStart, on_grid
from solver.fitting.likelihoods import covariances
from solver.fitting.likelihoods.covariances import BLOCK, Places
from solver.language import Node, evaluate
from solver.stepping import Points, Stepper, fastest_backend, scheme_for

MAX_NODES = 2**15
_MOST_VARYING_NODES = 2**12  # if the equation changes with time, as the cost is then their cube
_ON_A_NODE = 1e-6  # of a step; a time that is nearer to one only missed it by rounding
_SHIFTS_AGREE = 1e-7  # of their size; rounding leaves far less
_SPECIAL = 2  # first steps, which a delay interpolates in a way of their own
_IMPULSE = 2.0**20  # so large that a response keeps its digits beside the mean


class _Solved(NamedTuple):
    """What one solve tells. Each array ends in the axes (formulas, nodes)."""

    mean: Array
    to_first_increments: Array  # from the node after them on
    to_starts: Array
    is_shift_invariant: bool


class Responses:
    """Some linear formulas in a model's unknowns, on a grid of that many steps over its T."""

    def __init__(self, model: Model, steps: int, formulas: Sequence[Node]) -> None:
        self._model, self._steps, self._formulas = model, steps, formulas
        self._h, scheme = model.horizon / steps, scheme_for(model)
        m = steps // scheme.steps_per_cell
        self._stepper = Stepper(model, m, points=Points.NODES, backend=fastest_backend())
        self._points = scheme.noise_steps_per_cell // scheme.steps_per_cell  # read in each step
        self._shapes: list[Array] = []  # how a channel's increment moves the noises in its step
        self._hursts: list[float] = []
        for k in range(model.noises.from_normals if model.is_random else 0):
            self._add_channels(k)
        self._starts = {
            k: d.value for k, d in enumerate(model.noises.drivers) if isinstance(d, RandomStart)
        }

    def _add_channels(self, noise: int) -> None:
        """A Brownian noise moves freely in each part of a step, and a fractional one evenly."""
        driver, points = self._model.noises[noise], self._points
        if driver.is_brownian:
            parts = np.tri(points).T * math.sqrt(self._h / points)
        else:
            parts = np.arange(1, points + 1)[None] / points * self._h**driver.hurst
        self._shapes += [np.outer(self._model.noises.mixing[:, noise], part) for part in parts]
        self._hursts += [driver.hurst] * len(parts)

    def _solve(self, increments: Array, starts: Array | None = None) -> Array:
        """Give the formulas (formulas, nodes, paths) for increments (channels, steps, paths).

        ``starts`` moves each random start by that many of its standard deviations.
        """
        model, paths = self._model, increments.shape[2]
        noise = np.zeros((len(model.noises), self._steps * self._points + 1, paths))
        for shape, moves in zip(self._shapes, increments[:, :, None], strict=True):
            before = (np.cumsum(moves, axis=0) - moves) * shape[:, None, -1:, None]
            noise[:, 1:] += (before + moves * shape[:, None, :, None]).reshape(
                len(noise), -1, paths
            )
        for index, (k, law) in enumerate(self._starts.items()):
            spread = math.sqrt(law.normal_variance or 0)
            noise[k] = law.mean + (0 if starts is None else spread * starts[index])
        known = model.named(self._stepper(noise).nodes)
        known |= model.noises.named(on_grid(noise, self._steps))
        t = nodes(self._steps, model.horizon)[:, None]
        return np.array([evaluate(formula, t=t, **known) for formula in self._formulas])

    @cached_property
    def _solved(self) -> _Solved:
        """Solve without noise, for each first increment, each start, and for a trial noise."""
        channels, paths = len(self._shapes), 2 + len(self._shapes) + len(self._starts)
        increments = np.zeros((channels, self._steps, paths))
        increments[range(channels), _SPECIAL, range(1, 1 + channels)] = 1
        trial = np.random.default_rng(0).normal(size=(channels, self._steps - _SPECIAL))
        increments[:, _SPECIAL:, -1] = trial
        starts = np.eye(len(self._starts), paths, 1 + channels)
        values = self._solve(increments * _IMPULSE, starts * _IMPULSE)
        mean, responses = values[..., 0], np.moveaxis(values - values[..., :1], 2, 0) / _IMPULSE
        later = responses[..., 1 + _SPECIAL :]
        first, to_trial = later[1 : 1 + channels], later[-1]
        misfit = np.abs(covariances.convolved(first, trial[:, None]).sum(axis=0) - to_trial)
        is_varying = (misfit.max(axis=1) > _SHIFTS_AGREE * np.abs(to_trial).max(axis=1)).any()
        first = np.pad(first, ((0, 0), (0, 0), (0, _SPECIAL)), mode="reflect", reflect_type="odd")
        return _Solved(mean, first, responses[1 + channels : -1], not is_varying)

    def _places(self, t: Array, formulas: Array) -> Places:
        node = np.floor(t / self._h + _ON_A_NODE).astype(int)
        share = t / self._h - node
        return Places(node, np.where(share > _ON_A_NODE, share, 0), formulas)

    def means(self, t: Array, formulas: Array) -> Array:
        """Give the mean of the formulas with those numbers, each at its time."""
        return self._places(t, formulas).read(self._solved.mean)

    def panels(self, t: Array, formulas: Array, size: int = BLOCK) -> Iterator[Array]:
        """Yield the covariance of the formulas with those numbers, each at its time, in panels."""
        places, solved, hursts = self._places(t, formulas), self._solved, self._hursts
        first, slices = solved.to_first_increments, covariances.panel_slices(len(t), size)
        # The responses of a value's change over one step, and over two.
        steady = [first - np.pad(first, ((0, 0), (0, 0), (k, 0)))[..., :-k] for k in (1, 2)]
        if solved.is_shift_invariant:
            changes, panels = steady, covariances.by_shifts(first, hursts, places, size)
        else:
            values, *changes = self._to_all_increments(places)
            pairs = ((values[:, rows], values[:, columns]) for rows, columns in slices)
            panels = (covariances.covariance_of(*pair, hursts) for pair in pairs)
        roughness = None
        if places.share.any():
            one, two = (covariances.variances_of(each, hursts) for each in changes)
            if solved.is_shift_invariant:  # then there is one for each formula, not each place
                one, two = one[formulas], two[formulas]
            roughness = covariances.Roughness(places, one, two, self._correlations(steady[0]))
        to_starts = [places.read(moves) for moves in solved.to_starts]
        for (rows, columns), panel in zip(slices, panels, strict=True):
            for moves in to_starts:
                panel[:] += np.outer(moves[rows], moves[columns])
            if roughness:
                roughness.put_back(panel, rows.start)
            yield panel

    def _correlations(self, responses: Array) -> Array:
        together = covariances.covariance_of(responses, responses, self._hursts)
        alike = np.nan_to_num(together / np.sqrt(np.outer(*[together.diagonal()] * 2)))
        np.fill_diagonal(alike, 1)
        return alike

    def covariance_of_last(self, count: int, t: Array, formulas: Array) -> Array:
        """Give the covariances of the last so many values with all, whose times have any order."""
        order, first = np.argsort(t, kind="stable"), len(t) - count
        covariance = np.empty((count, len(t)))
        size = max(BLOCK // len(np.unique(formulas)) ** 2, 1)  # as each pair of them takes memory
        slices = covariances.panel_slices(len(t), size)
        panels = self.panels(t[order], formulas[order], size)
        for (rows, columns), panel in zip(slices, panels, strict=True):
            check_time()
            for one, other, values in (
                (order[rows], order[columns], panel),
                (order[columns], order[rows], panel.T),
            ):
                is_last = one >= first
                covariance[np.ix_(one[is_last] - first, other)] = values[is_last]
        return covariance

    def _to_all_increments(self, places: Places) -> Array:
        """Give the responses of the values, and of their changes in the last one and two steps."""
        if self._steps > _MOST_VARYING_NODES:
            cause = "its terms change with time, which with memory allows about 1,000 rows"
            raise EquationError("equation", f"cannot be fitted, as {cause}")
        channels, last = len(self._shapes), min(places.node.max() + 1, self._steps)
        responses = np.zeros((3, channels, len(places.node), last))
        ends = np.maximum(places.node, 2)
        for channel, start in product(range(channels), range(0, last, BLOCK)):
            steps = np.arange(start, min(start + BLOCK, last))
            increments = np.zeros((channels, self._steps, len(steps)))
            increments[channel, steps, range(len(steps))] = _IMPULSE
            values = (self._solve(increments) - self._solved.mean[..., None]) / _IMPULSE
            changes = (
                values[places.formula, ends] - values[places.formula, ends - k] for k in (1, 2)
            )
            responses[:, channel, :, start : start + BLOCK] = places.read(values), *changes
        return responses
