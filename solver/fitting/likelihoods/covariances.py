"""Sum up responses to a noise's increments into covariances, on a grid and between its nodes.

A response has the shape (channels, formulas, steps). Each channel is one series of increments of
the variance 1, with its own Hurst exponent, and is independent of the others.

A covariance of 5,000 values would take 200 MB, so it is given in panels. The values are in the
order of time, and a panel holds the covariances of BLOCK values with themselves and all later ones.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, matmul_toeplitz, solve_triangular

from solver.core import Array, check_time

BLOCK = 128  # values in a panel


class Places(NamedTuple):
    """Some values on a grid: the node before each, its share of the next step, and its formula."""

    node: Array
    share: Array
    formula: Array

    def only(self, rows: slice) -> "Places":
        return Places(self.node[rows], self.share[rows], self.formula[rows])

    def read(self, values: Array) -> Array:
        """Interpolate values of the shape (formulas, nodes, …)."""
        before = values[self.formula, self.node]
        if not self.share.any():
            return before
        after = values[self.formula, self.node + (self.share > 0)]
        return (before.T + self.share * (after - before).T).T


def panel_slices(count: int, size: int = BLOCK) -> list[tuple[slice, slice]]:
    """Give the rows and the columns of each panel."""
    return [(slice(start, start + size), slice(start, None)) for start in range(0, count, size)]


def _correlations(steps: int, hurst: float) -> Array:
    """Give the correlation of two increments of fractional Brownian motion, by their lag."""
    lags, power = np.arange(steps, dtype=float), 2 * hurst
    return ((lags + 1) ** power + np.abs(lags - 1) ** power) / 2 - lags**power


def _correlated(rows: Array, hurst: float) -> Array:
    """Multiply each row by the correlation matrix of a channel's increments."""
    if hurst == 0.5:
        return rows
    return matmul_toeplitz(_correlations(rows.shape[1], hurst), rows.T, check_finite=False).T


def covariance_of(first: Array, second: Array, hursts: Sequence[float]) -> Array:
    """Give the covariances of two sets of values that have those responses to all increments."""
    channels = zip(first, second, hursts, strict=True)
    return np.sum([_correlated(one, hurst) @ other.T for one, other, hurst in channels], axis=0)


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
        for first_row in range(done * size, end * size, size):
            growth = lefts[first_row : first_row + size] @ rights[first_row:].T
            by_lag[:, : growth.shape[1]] += growth
        done = end
        yield by_lag.reshape(size, -1, size)[:, ends[k:] - end]


def by_shifts(first: Array, hursts: Sequence[float], places: Places, size: int) -> Iterator[Array]:
    """Yield the panels of some places, if all responses are the ``first`` one, shifted."""
    used, formula = np.unique(places.formula, return_inverse=True)
    needed = np.union1d(places.node, places.node + (places.share > 0))
    on_needed = Places(np.searchsorted(needed, places.node), places.share, formula)
    coming = enumerate(_rows_by_shifts(first[:, used], hursts, needed))
    held: dict[int, Array] = {}
    for rows, columns in panel_slices(len(formula), size):
        own, later = on_needed.only(rows), on_needed.only(columns)
        low, high = own.node[0], (own.node + (own.share > 0)).max() + 1
        # The last nodes of one panel can be the first of the next.
        held = {node: row for node, row in held.items() if node >= low}
        held.update(islice(coming, high - low - len(held)))
        # The shape is (formulas, the panel's nodes, formulas, those and all later nodes).
        at_nodes = np.empty((len(used), high - low, len(used), len(needed) - low))
        for k, row in enumerate(held.values()):
            at_nodes[:, k, :, k:] = row.swapaxes(1, 2)
            at_nodes[:, k:, :, k] = row[:, : high - low - k].T
        flat = at_nodes.reshape(*at_nodes.shape[:2], -1)
        with_nodes = own._replace(node=own.node - low).read(flat)
        by_formula = with_nodes.T.reshape(len(used), -1, len(with_nodes))
        yield later._replace(node=later.node - low).read(by_formula).T


def _lost(lags: Array, early: Array, late: Array, power: float) -> Array:
    """Give what interpolation adds to |t - t'|^power, for times at those shares of two steps."""
    table = np.arange(np.abs(lags).max() + 2) ** power
    lost = table[np.abs(lags)] * ((1 - early) * (1 - late) + early * late)
    lost += (
        table[np.abs(lags + 1)] * early * (1 - late) + table[np.abs(lags - 1)] * (1 - early) * late
    )
    return lost - np.abs(lags + early - late) ** power


class Roughness:
    """What interpolation between the nodes has lost.

    Over a few steps, a value moves as fractional Brownian motion does. Each place's variance of the
    change in ``one`` step and in ``two`` gives that motion's size and exponent. ``alike`` holds the
    correlations of the formulas' changes.
    """

    def __init__(self, places: Places, one: Array, two: Array, alike: Array) -> None:
        self._places, self._one, self._alike = places, one, alike
        formula, moves = places.formula, one > 0
        self._moving = {k: (formula == k) & moves for k in np.unique(formula[moves])}
        self._powers = {
            k: np.log2(two[own].sum() / one[own].sum()) for k, own in self._moving.items()
        }

    def put_back(self, panel: Array, start: int) -> None:
        """Add it to the panel that begins with that place."""
        node, share, _ = self._places.only(slice(start, None))
        one, at_zero = self._one[start:], np.zeros(1)
        for i, j in product(self._moving, repeat=2):
            rows = np.flatnonzero(self._moving[i][start : start + len(panel)])[:, None]
            columns = np.flatnonzero(self._moving[j][start:])
            if not (rows.size and columns.size):
                continue
            power = np.clip((self._powers[i] + self._powers[j]) / 2, 0.02, 2)
            from_start = _lost(node, share, at_zero, power)
            lost = _lost(node[rows] - node[columns], share[rows], share[columns], power)
            lost -= from_start[rows] + from_start[columns]
            panel[rows, columns] += self._alike[i, j] * np.sqrt(one[rows] * one[columns]) * lost / 2


def whiten(panels: Iterable[Array], noise: Array, columns: Array) -> Array:
    """Divide some columns by the Cholesky factor of a covariance, in place. Give its diagonal.

    ``noise`` holds standard deviations to add. A panel needs only the factor's rows from its own
    on, so no more than a quarter of the matrix is ever kept.
    """
    diagonal, factor = np.empty(len(noise)), list[Array]()
    for (rows, _), panel in zip(panel_slices(len(noise)), panels, strict=True):
        check_time()
        size = len(panel)
        for k, earlier in enumerate(factor):
            panel[:] -= earlier[:, :size].T @ earlier
            factor[k] = earlier[:, size:].copy()
        root = cholesky(panel[:, :size] + np.diag(noise[rows] ** 2), True, check_finite=False)
        divided = partial(solve_triangular, root, lower=True, check_finite=False)
        factor.append(divided(panel[:, size:]))
        diagonal[rows], columns[rows] = root.diagonal(), divided(columns[rows])
        columns[rows.stop :] -= factor[-1].T @ columns[rows]
    return diagonal
