"""The mean and covariance of a linear equation's values at any times, from its own solutions.

The solution is its mean plus a response to each increment of the noises. The engine finds those
by solving for noises that move in one step only. If the equation does not change with time, one
such response is all of them, shifted.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.linalg import matmul_toeplitz

from solver.core import Array, EquationError, cached_property, check_time, nodes
from solver.equations import Model, RandomStart, on_grid
from solver.language import Node, evaluate
from solver.stepping import Points, Stepper, fastest_backend, scheme_for

MAX_NODES = 2**15
MAX_VARYING_NODES = 2**12  # if the equation changes with time, as the cost then grows as their cube
_BLOCK = 128  # rows of a covariance, or responses, that are computed at once
_ON_A_NODE = 1e-6  # of a step; a time that is nearer to one only missed it by rounding
_SHIFTS_AGREE = 1e-7  # of their size; rounding leaves far less
_IMPULSE = 2.0**20  # so large that a response keeps its digits beside the mean


class Places(NamedTuple):
    """Some values that are asked for: each one's time, and which formula it is of."""

    t: Array
    formula: Array


class _Channel(NamedTuple):
    """Increments that are independent of all others, one in each step."""

    shape: Array  # how one moves all noises within its step: (noises, points of the step)
    hurst: float


def _channels(model: Model, points: int, h: float) -> list[_Channel]:
    """List the channels, with increments of the variance 1. A scheme reads a step at some points."""
    noises, channels = model.noises, []
    for k in range(noises.from_normals):
        if noises[k].is_brownian:
            parts = np.tri(points).T * math.sqrt(h / points)
        else:
            parts = np.arange(1, points + 1)[None] / points * h ** noises[k].hurst
        channels += [
            _Channel(np.outer(noises.mixing[:, k], part), noises[k].hurst) for part in parts
        ]
    return channels


def _correlations(steps: int, hurst: float) -> Array:
    """Give the correlation of two increments of fractional Brownian motion, by their lag."""
    lags, power = np.arange(steps, dtype=float), 2 * hurst
    return ((lags + 1) ** power + np.abs(lags - 1) ** power) / 2 - lags**power


def _correlated(responses: Array, hurst: float) -> Array:
    """Multiply each row by the correlation matrix of a noise's increments."""
    if hurst == 0.5:
        return responses
    correlations = _correlations(responses.shape[1], hurst)
    return matmul_toeplitz(correlations, responses.T, check_finite=False).T


def _convolved(first: Array, second: Array) -> Array:
    """Convolve along the last axis, and keep its length."""
    steps = first.shape[-1]
    return np.fft.irfft(np.fft.rfft(first, 2 * steps) * np.fft.rfft(second, 2 * steps))[..., :steps]


class Responses:
    """Some linear formulas in a model's unknowns, on a grid of that many steps over its T."""

    def __init__(self, model: Model, steps: int, formulas: Sequence[Node]) -> None:
        scheme = scheme_for(model)
        self._model, self._steps, self._formulas = model, steps, formulas
        self._h, self._points = (
            model.horizon / steps,
            scheme.noise_steps_per_cell // scheme.steps_per_cell,
        )
        m = steps // scheme.steps_per_cell
        self._stepper = Stepper(model, m, points=Points.NODES, backend=fastest_backend())
        self._channels = _channels(model, self._points, self._h) if model.is_random else []
        drivers = model.noises.drivers
        self._centre = np.array(
            [d.value.mean if isinstance(d, RandomStart) else 0 for d in drivers]
        )
        self._spreads = [
            np.eye(len(drivers))[k] * math.sqrt(driver.value.normal_variance or 0)
            for k, driver in enumerate(drivers)
            if isinstance(driver, RandomStart)
        ]

    def _solved(self, increments: Array, starts: Array | float = 0.0) -> Array:
        """Give the formulas (formulas, nodes, paths) for increments (channels, steps, paths)."""
        model, paths = self._model, increments.shape[2]
        noise = np.zeros((len(model.noises), self._steps * self._points + 1, paths))
        for (shape, _), moves in zip(self._channels, increments, strict=True):
            before = np.cumsum(moves, axis=0) - moves
            within = (
                before[:, None] * shape[:, None, -1:, None]
                + moves[:, None] * shape[:, None, :, None]
            )
            noise[:, 1:] += within.reshape(len(noise), -1, paths)
        noise += self._centre[:, None, None] + starts
        known = model.named(self._stepper(noise).nodes) | model.noises.named(
            on_grid(noise, self._steps)
        )
        t = nodes(self._steps, model.horizon)[:, None]
        return np.array([evaluate(formula, t=t, **known) for formula in self._formulas])

    @cached_property
    def _first_solve(self) -> tuple[Array, Array, Array, bool]:
        """The mean, the responses to each first increment and each start, and if shifts serve."""
        count, steps = len(self._channels), self._steps
        increments = np.zeros((count, steps, 2 + count + len(self._spreads)))
        trial = increments[..., 1] = np.random.default_rng(0).standard_normal((count, steps))
        increments[range(count), 0, range(2, 2 + count)] = 1
        starts = np.zeros((len(self._centre), 1, increments.shape[2]))
        starts[:, 0, 2 + count :] = np.reshape(self._spreads, (-1, len(self._centre))).T
        solved = self._solved(increments * _IMPULSE, starts * _IMPULSE)
        responses = np.moveaxis(solved - solved[..., :1], 2, 0) / _IMPULSE
        first = responses[2 : 2 + count, :, 1:]
        misfit = np.abs(_convolved(first, trial[:, None]).sum(axis=0) - responses[1, :, 1:])
        are_shifts = not (
            misfit.max(axis=1) > _SHIFTS_AGREE * np.abs(responses[1]).max(axis=1)
        ).any()
        return solved[..., 0], first, responses[2 + count :], are_shifts

    def _neighbours(self, t: Array) -> tuple[Array, Array]:
        """Give the node before each time, and the share of a step that the time lies beyond it."""
        before = np.floor(t / self._h + _ON_A_NODE).astype(int)
        shares = t / self._h - before
        return before, np.where(shares > _ON_A_NODE, shares, 0)

    def _interpolation(self, places: Places) -> tuple[Array, sparse.csr_array]:
        """Give the nodes that some places need, and their weights on (those nodes, formulas)."""
        before, shares = self._neighbours(places.t)
        needed, index = np.unique([before, before + (shares > 0)], return_inverse=True)
        columns = index.reshape(2, -1) * len(self._formulas) + places.formula
        entries = (
            np.append(1 - shares, shares),
            (np.tile(np.arange(len(before)), 2), columns.ravel()),
        )
        return needed, sparse.csr_array(entries, (len(before), len(needed) * len(self._formulas)))

    def law(self, places: Places) -> tuple[Array, Array]:
        """Give the mean and the covariance of the values at those places."""
        _, first, by_start, are_shifts = self._first_solve
        needed, weights = self._interpolation(places)
        if are_shifts:
            covariance = self._from_shifts(first, needed, weights)
            steps = [
                first[..., :-1] - np.pad(first, ((0, 0), (0, 0), (lag, 0)))[..., : -1 - lag]
                for lag in (1, 2)
            ]
            one, two = (self._variances(step)[places.formula] for step in steps)
        else:
            covariance, one, two = self._from_all(places, needed, weights)
        for response in by_start:
            moves = weights @ response[:, needed].T.ravel()
            covariance += np.outer(moves, moves)
        self._add_roughness(covariance, places, one, two)
        return self.means(places), covariance

    @cached_property
    def _mean(self) -> Array:
        if self._model.is_random:
            return self._first_solve[0]
        return self._solved(np.zeros((0, self._steps, 1)))[..., 0]

    def means(self, places: Places) -> Array:
        before, shares = self._neighbours(places.t)
        return (
            self._mean[places.formula, before] * (1 - shares)
            + self._mean[places.formula, before + (shares > 0)] * shares
        )

    def _variances(self, responses: Array) -> Array:
        """Give the variances of values with those responses, of the shape (channels, values, steps)."""
        pairs = zip(responses, self._channels, strict=True)
        return np.sum([(g * _correlated(g, hurst)).sum(axis=1) for g, (_, hurst) in pairs], axis=0)

    def _from_shifts(self, first: Array, needed: Array, weights: sparse.csr_array) -> Array:
        """Build the covariance row by row.

        A node later, two values have one more increment behind them, the first. So their covariance
        grows by  g v' + v g',  where g and g' are their responses to it, and v + g/2 is a value's
        covariance with it.
        """
        left, right, size = [], [], len(self._formulas)
        for g, (_, hurst) in zip(first[..., : needed[-1]], self._channels, strict=True):
            v = _convolved(g, _correlations(g.shape[1], hurst)) - g / 2
            left += [g] if hurst == 0.5 else [g, v]
            right += [g] if hurst == 0.5 else [v, g]
        lefts, rights = np.array(left), np.pad(right, ((0, 0), (0, 0), (0, needed[-1] + 1)))
        windows = sliding_window_view(rights, needed[-1] + 1, axis=2)
        by_lag, done = np.zeros((size, size, needed[-1] + 1)), 0
        covariance = np.zeros((weights.shape[0],) * 2)
        for start in range(0, len(needed), _BLOCK):
            check_time()
            upper = np.zeros((min(_BLOCK, len(needed) - start), size, len(needed), size))
            for k, node in enumerate(needed[start : start + _BLOCK].tolist(), start):
                lags = needed[-1] - node + 1
                new = lefts[..., done:node], windows[:, :, done:node, :lags]
                by_lag[..., :lags] += np.einsum("cpa,cqal->pql", *new)
                upper[k - start, :, k:] = by_lag[..., needed[k:] - node].swapaxes(1, 2)
                upper[k - start, :, k] /= 2  # as the transpose is added
                done = node
            near = weights[:, start * size : (start + _BLOCK) * size]
            touched = np.unique(near.nonzero()[0])
            part = near[touched] @ (weights @ upper.reshape(len(upper) * size, -1).T).T
            covariance[touched] += part
            covariance[:, touched] += part.T
        return covariance

    def _from_all(
        self, places: Places, needed: Array, weights: sparse.csr_array
    ) -> tuple[Array, Array, Array]:
        """Solve for each step's response. Also give the variances of one and two steps' changes."""
        if self._steps > MAX_VARYING_NODES:
            cause = "its terms change with time, which with memory allows about 1,000 rows"
            raise EquationError("equation", cause)
        count, mean = len(self._channels), self._mean
        last = np.maximum(self._neighbours(places.t)[0], 2)
        responses = np.zeros((3, count, len(places.t), needed[-1]))
        for channel, start in product(range(count), range(0, needed[-1], _BLOCK)):
            steps = np.arange(start, min(start + _BLOCK, needed[-1]))
            increments = np.zeros((count, self._steps, len(steps)))
            increments[channel, steps, range(len(steps))] = _IMPULSE
            solved = (self._solved(increments) - mean[..., None]) / _IMPULSE
            values = weights @ solved[:, needed].swapaxes(0, 1).reshape(-1, len(steps))
            changes = (
                solved[places.formula, last] - solved[places.formula, last - lag] for lag in (1, 2)
            )
            responses[:, channel, :, start : start + _BLOCK] = values, *changes
        pairs = zip(responses[0], self._channels, strict=True)
        covariance = np.sum([g @ _correlated(g, hurst).T for g, (_, hurst) in pairs], axis=0)
        return covariance, self._variances(responses[1]), self._variances(responses[2])

    def _add_roughness(self, covariance: Array, places: Places, one: Array, two: Array) -> None:
        """Put back what interpolation between the nodes has lost.

        Over a few steps, a value moves as fractional Brownian motion does. The variances of its
        change in ``one`` step and in ``two`` give that motion's size and exponent.
        """
        before, shares = self._neighbours(places.t)
        for formula in np.unique(places.formula[(shares > 0) & (one > 0)]):
            own = np.flatnonzero((places.formula == formula) & (one > 0))
            power = np.clip(np.log2(two[own].sum() / one[own].sum()), 0.02, 2)
            table, sizes = np.arange(self._steps + 2) ** power, np.sqrt(one[own])
            node, share = before[own], shares[own]
            for rows in np.array_split(np.arange(len(own)), math.ceil(len(own) / _BLOCK)):
                check_time()
                lags, a = node[rows, None] - node, share[rows, None]
                lost = table[np.abs(lags)] * ((1 - a) * (1 - share) + a * share)
                lost += table[np.abs(lags + 1)] * a * (1 - share)
                lost += table[np.abs(lags - 1)] * (1 - a) * share
                lost -= np.abs(lags + a - share) ** power
                covariance[np.ix_(own[rows], own)] += lost * np.outer(sizes[rows], sizes) / 2
