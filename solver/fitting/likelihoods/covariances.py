"""Sum up responses to a noise's increments into covariances, on a grid and between its nodes.

A response has the shape (channels, formulas, steps). Each channel is one series of increments of
the variance 1, with its own Hurst exponent, and is independent of the others.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import matmul_toeplitz

from solver.core import Array, check_time

BLOCK = 128  # rows of a covariance that are computed at once


class Places(NamedTuple):
    """Some values on a grid: the node before each, its share of the next step, and its formula."""

    node: Array
    share: Array
    formula: Array

    def weights(self, formulas: int) -> tuple[Array, sparse.csr_array]:
        """Give the nodes that are needed, and each value's weights on (those nodes, formulas)."""
        needed, index = np.unique([self.node, self.node + (self.share > 0)], return_inverse=True)
        rows, columns = np.tile(np.arange(len(self.node)), 2), index.reshape(2, -1) * formulas
        entries = np.append(1 - self.share, self.share), (rows, (columns + self.formula).ravel())
        return needed, sparse.csr_array(entries, (len(self.node), len(needed) * formulas))

    def read(self, values: Array) -> Array:
        """Interpolate values of the shape (formulas, nodes, …)."""
        before, after = (values[self.formula, self.node + k * (self.share > 0)] for k in (0, 1))
        return (before.T + self.share * (after - before).T).T


def _correlations(steps: int, hurst: float) -> Array:
    """Give the correlation of two increments of fractional Brownian motion, by their lag."""
    lags, power = np.arange(steps, dtype=float), 2 * hurst
    return ((lags + 1) ** power + np.abs(lags - 1) ** power) / 2 - lags**power


def _correlated(rows: Array, hurst: float) -> Array:
    """Multiply each row by the correlation matrix of a channel's increments."""
    if hurst == 0.5:
        return rows
    return matmul_toeplitz(_correlations(rows.shape[1], hurst), rows.T, check_finite=False).T


def covariance_of(responses: Array, hursts: Sequence[float]) -> Array:
    """Give the covariance of values that have those responses to all increments."""
    return np.sum([g @ _correlated(g, h).T for g, h in zip(responses, hursts, strict=True)], axis=0)


def variances_of(responses: Array, hursts: Sequence[float]) -> Array:
    products = [g * _correlated(g, h) for g, h in zip(responses, hursts, strict=True)]
    return np.sum(products, axis=(0, 2))


def convolved(first: Array, second: Array) -> Array:
    """Convolve along the last axis, and keep its length."""
    steps = first.shape[-1]
    return np.fft.irfft(np.fft.rfft(first, 2 * steps) * np.fft.rfft(second, 2 * steps))[..., :steps]


def _rows_by_shifts(first: Array, hursts: Sequence[float], nodes: Array) -> Iterator[Array]:
    """Yield each node's covariance with it and all later ones, as (formulas, nodes, formulas).

    A node later, two values have one more increment behind them, the first. So their covariance
    grows by  g v' + v g',  where g and g' are their responses to it, and v + g/2 is a value's
    covariance with it. That gives each row of the covariance from the one before.
    """
    size, last, left, right = first.shape[1], nodes[-1], [], []
    for g, hurst in zip(first[..., :last], hursts, strict=True):
        v = convolved(g, _correlations(last, hurst)) - g / 2
        left += [g] if hurst == 0.5 else [g, v]  # as v is then g/2
        right += [g] if hurst == 0.5 else [v, g]
    stride = np.gcd.reduce(nodes)  # the nodes in between are summed by one product of matrices
    ends, count = nodes // stride, last // stride

    def by_strides(factors: list[Array]) -> Array:
        grouped = np.reshape(factors, (-1, size, count, stride)).transpose(2, 1, 0, 3)
        return grouped.reshape(count * size, -1)

    lefts, rights = by_strides(left), by_strides(right)
    by_lag, done = np.zeros((size, (count + 1) * size)), 0
    for k, end in enumerate(ends.tolist()):
        if k % BLOCK == 0:
            check_time()
        for first_row in range(done * size, end * size, size):
            growth = lefts[first_row : first_row + size] @ rights[first_row:].T
            by_lag[:, : growth.shape[1]] += growth
        done = end
        yield by_lag.reshape(size, -1, size)[:, ends[k:] - end]


def by_shifts(first: Array, hursts: Sequence[float], places: Places) -> Array:
    """Give the covariance at some places, if all responses are the ``first`` one, shifted."""
    used, formula = np.unique(places.formula, return_inverse=True)
    size = len(used)
    needed, weights = places._replace(formula=formula).weights(size)
    later = _rows_by_shifts(first[:, used], hursts, needed)
    if size == 1 and np.array_equal(needed, places.node) and not places.share.any():  # even times
        whole = np.empty((len(needed),) * 2)
        for k, row in enumerate(later):
            whole[k, k:] = whole[k:, k] = row.ravel()
        return whole
    half = np.zeros((weights.shape[0],) * 2)  # which gives the whole with its transpose
    for start in range(0, len(needed), BLOCK):
        block = np.zeros((min(BLOCK, len(needed) - start), size, len(needed), size))
        for k, row in enumerate(islice(later, BLOCK)):
            block[k, :, start + k :] = row
            block[k, :, start + k] /= 2
        near = weights[:, start * size : (start + BLOCK) * size]
        touched = np.unique(near.nonzero()[0])
        half[touched] += near[touched] @ (weights @ block.reshape(len(block) * size, -1).T).T
    for start in range(0, len(half), BLOCK):  # in place, as it may take 200 MB
        rows = slice(start, start + BLOCK)
        half[rows, start:] += half[start:, rows].T.copy()
        half[start:, rows] = half[rows, start:].T.copy()
    return half


def _lost(lags: Array, early: Array, late: Array, power: float) -> Array:
    """Give what interpolation adds to |t - t'|^power, for times at those shares of two steps."""
    table = np.arange(np.abs(lags).max() + 2) ** power
    lost = table[np.abs(lags)] * ((1 - early) * (1 - late) + early * late)
    lost += (
        table[np.abs(lags + 1)] * early * (1 - late) + table[np.abs(lags - 1)] * (1 - early) * late
    )
    return lost - np.abs(lags + early - late) ** power


def add_roughness(covariance: Array, places: Places, one: Array, two: Array, alike: Array) -> None:
    """Put back what interpolation between the nodes has lost.

    Over a few steps, a value moves as fractional Brownian motion does. Each place's variance of the
    change in ``one`` step and in ``two`` gives that motion's size and exponent. ``alike`` holds the
    correlations of the formulas' changes.
    """
    node, share, formula = places
    moving = {k: np.flatnonzero((formula == k) & (one > 0)) for k in np.unique(formula[one > 0])}
    powers = {k: np.log2(two[own].sum() / one[own].sum()) for k, own in moving.items()}
    for (i, all_rows), (j, columns) in product(moving.items(), repeat=2) if share.any() else ():
        power = np.clip((powers[i] + powers[j]) / 2, 0.02, 2)
        from_start = _lost(node, share, np.zeros(1), power)
        for rows in np.array_split(all_rows, len(all_rows) // BLOCK + 1):
            check_time()
            lost = _lost(node[rows, None] - node[columns], share[rows, None], share[columns], power)
            lost -= from_start[rows, None] + from_start[columns]
            sizes = alike[i, j] * np.sqrt(np.outer(one[rows], one[columns]))
            covariance[np.ix_(rows, columns)] += sizes * lost / 2
