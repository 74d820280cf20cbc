"""Formulas in independent normal variables, such as a random start, and their means."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from solver.core import Array, cached_property, median
from solver.equations.noise.path_keys import uniforms
from solver.language import Bounds, Node, bounds, evaluate

_PROBES = 2**14  # values on which a law is examined; they reach 4 deviations from a normal's mean
# Even grids, as Gauss's rule is poor on kinks and jumps. They share no period.
_COUNTS = (193, 271, 1021, 4099, 16411, 23003)
_REACHES = (9.0, 37.0)  # beyond the second, the density is not a double
# Relative changes between two grids: at the first refining stops, and above the second it failed.
_SETTLED, _ACCEPTED = 1e-7, 2.5e-3


@cache
def _probe_scores(variable: int) -> Array:
    """Give evenly spread normal scores, in another order for each variable."""
    scores = ndtri((np.arange(_PROBES) + 0.5) / _PROBES)
    return np.random.default_rng(variable).permutation(scores)


@dataclass(frozen=True)
class RandomValue:
    """A formula whose every name is a standard normal variable, and the label of its draws."""

    tree: Node

    @cached_property
    def variables(self) -> list[str]:
        return sorted(self.tree.names)

    def drawn(self, path_keys: Array, numbers: Array) -> Array:
        """Give each path key's draw with that number."""
        scores = {key: ndtri(uniforms(path_keys, key, numbers)) for key in self.variables}
        return np.broadcast_to(evaluate(self.tree, **scores), path_keys.shape)

    @cached_property
    def _probes(self) -> Array:
        scores = {key: _probe_scores(index) for index, key in enumerate(self.variables)}
        return np.sort(evaluate(self.tree, **scores), axis=None)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self._probes).all())

    @property
    def median(self) -> float:
        middle = len(self._probes) // 2
        return float(self._probes[middle] / 2 + self._probes[-1 - middle] / 2)

    @property
    def extent(self) -> Bounds:
        """The interval that holds all but the rarest of its values."""
        return Bounds(float(self._probes[0]), float(self._probes[-1]))

    @property
    def bounds(self) -> Bounds:
        """An interval that holds all of its values."""
        return bounds(self.tree, {})

    @property
    def normal_variance(self) -> float | None:
        """Its variance if it is normal, and otherwise None."""
        if self.tree.degree(self.variables) > 1:
            return None
        values = self._at_units()
        return float(np.sum((values[1:] - values[0]) ** 2))

    def _at_units(self) -> Array:
        """Evaluate it with all variables at 0, and then with each one at 1."""
        count = len(self.variables)
        scores = dict(zip(self.variables, np.eye(count, count + 1, 1), strict=True))
        return np.atleast_1d(evaluate(self.tree, **scores))

    @cached_property
    def mean(self) -> float:
        """NaN if it is infinite, or would take an integral over several variables."""
        if self.normal_variance is not None:
            return float(self._at_units()[0])
        if len(self.variables) > 1:
            return math.nan

        def values(_: Array, scores: Array) -> Array:
            return evaluate(self.tree, **{self.variables[0]: scores[None]})

        return float(normal_means(values, 1)[0])


@np.errstate(all="ignore")
def normal_means(values: Callable[[Array, Array], Array], count: int) -> Array:
    """Give the means of some functions of a standard normal variable, or NaN where unreliable.

    ``values`` takes the functions' numbers and standard scores, and gives a row for each function.
    """
    result, rows = np.full(count, np.nan), np.arange(count)
    # A mean that is tiny at one time need only be right beside those at the others.
    usual = median(np.abs(values(rows, np.linspace(-2, 2, 40))).mean(axis=1))
    for reach in _REACHES:
        rows = np.flatnonzero(np.isnan(result))
        if len(rows):
            result[rows] = _means_within(values, rows, reach, usual / 10)
    return result


def _means_within(
    values: Callable[[Array, Array], Array], rows: Array, reach: float, floor: float
) -> Array:
    mean, size, change = np.full((3, len(rows)), np.nan)
    open_rows = np.arange(len(rows))
    for count in _COUNTS:
        scores = np.linspace(-reach, reach, count) + 0.3 * reach / count
        weights = np.exp(-(scores**2) / 2)
        for part in np.array_split(open_rows, 1 + len(open_rows) * count // 2**19):
            terms = values(rows[part], scores) * (weights / weights.sum())
            sums, size[part] = terms.sum(axis=1), np.maximum(np.abs(terms).sum(axis=1), floor)
            # If the ends still count, the mean lies further out, or is infinite.
            sums[np.abs(terms[:, [0, -1]]).max(axis=1) * count > 1e-6 * size[part]] = np.nan
            change[part], mean[part] = np.abs(sums - mean[part]), sums
        open_rows = np.flatnonzero(np.isfinite(mean) & ~(change <= _SETTLED * size))
        if not len(open_rows):
            break
    return np.where(change <= _ACCEPTED * np.maximum(size, 10 * floor), mean, np.nan)
