"""The law of a random start or of a jump's size: a formula in independent normal variables."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from solver.core import Array, cached_property
from solver.equations.noise.normal_means import normal_means
from solver.equations.noise.path_keys import uniforms
from solver.language import Bounds, Node, bounds, evaluate

_PROBES = 2**14  # values on which a law is examined; they reach 4 deviations from a normal's mean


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
        """Give each ticket's value with that number."""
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
