"""An equation with its parameters put in: the form that the schemes work on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from solver.arrays import Array, midpoints
from solver.equations.kernel import Kernel
from solver.formula.evaluate import compile_tree, evaluate
from solver.formula.polynomial import coefficients_of, horner
from solver.formula.tree import Node, degree, names_in
from solver.quadrature import cell_rule
from solver.walsh import cell_averages


@dataclass(frozen=True)
class Forcing:
    """f(t), which may hold B(t)."""

    tree: Node
    horizon: float

    def __call__(self, t: Array | float, brownian: Array | float) -> Array:
        return evaluate(self.tree, t=t, B=brownian)

    @cached_property
    def is_random(self) -> bool:
        return "B" in names_in(self.tree)

    def averages(self, brownian: Array) -> Array:
        """f's average over t in each cell, with B held at the value given for that cell."""
        m = len(brownian)
        if not self.is_random:
            return self._averages_at(0.0, m)
        if degree(self.tree, "B") == 1:
            result = self.slopes(brownian) * brownian
            result += self._averages_at(0.0, m)
            return result
        nodes, weights = cell_rule(m)
        times = (np.arange(m)[:, None] + nodes[:, None, None]) * (self.horizon / m)
        return np.asarray(sum(w * self(t, brownian) for t, w in zip(times, weights, strict=True)))

    def slopes(self, brownian: Array) -> Array:
        """The derivative of those averages in B."""
        m = len(brownian)
        if degree(self.tree, "B") <= 1:
            return self._averages_at(1.0, m) - self._averages_at(0.0, m)
        t, nudge = midpoints(m, self.horizon)[:, None], 1e-5 * self.horizon**0.5
        return (self(t, brownian + nudge) - self(t, brownian - nudge)) / (2 * nudge)

    def _averages_at(self, brownian: float, m: int) -> Array:
        if self.tree.op == "number":
            return np.full((m, 1), self.tree.value)
        return cell_averages(lambda t: self(t, brownian), m, self.horizon)[:, None]


@dataclass(frozen=True)
class Response:
    """The drift a(x) or the diffusion b(x)."""

    tree: Node

    @cached_property
    def at(self) -> Callable[[Any], Any]:
        return compile_tree(self.tree, "x")

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """(a(0), slope) if it is affine."""
        if degree(self.tree, "x") > 1:
            return None
        at_zero, at_one = evaluate(self.tree, x=np.array([0.0, 1.0]))
        return float(at_zero), float(at_one - at_zero)

    @cached_property
    def polynomial(self) -> list[float] | None:
        with np.errstate(all="ignore"):
            coefficients = coefficients_of(self.tree)
        return None if coefficients is None else list(coefficients.tolist())

    @cached_property
    def _derivative(self) -> list[float | None] | None:
        if self.polynomial is None or len(self.polynomial) < 3:
            return None
        return [power * c or None for power, c in enumerate(self.polynomial)][1:]

    @property
    def is_proportional(self) -> bool:
        return self.line is not None and self.line[0] == 0

    @property
    def is_constant(self) -> bool:
        return self.line is not None and self.line[1] == 0

    def with_slope(self, x: Any) -> tuple[Any, Any]:
        """The value and the derivative. A forward difference serves formulas and callables."""
        value = self.at(x)
        if self.line is not None:
            return value, self.line[1]
        if self._derivative is not None:
            return value, horner(self._derivative, x)
        beside = x + (1.5e-8 * np.abs(x) + 1e-12)
        return value, (self.at(beside) - value) / (beside - x)


@dataclass(frozen=True)
class Model:
    horizon: float
    f: Forcing
    k1: Kernel
    k2: Kernel
    drift: Response
    diffusion: Response
    exact: Node | None = None
    stratonovich: Node | None = None

    @property
    def is_random(self) -> bool:
        return self.f.is_random or not self.k2.is_zero

    @property
    def is_rough(self) -> bool:
        return self.k2.exponent > 0

    @property
    def has_multiplicative_noise(self) -> bool:
        return not self.k2.is_zero and not self.diffusion.is_constant

    @property
    def is_linear(self) -> bool:
        return self.drift.line is not None and self.diffusion.line is not None

    @property
    def is_homogeneous(self) -> bool:
        """Whether all that happens within a cell is proportional to x at its start."""
        proportional = self.drift.is_proportional and self.diffusion.is_proportional
        return proportional and not self.f.is_random

    @property
    def is_geometric(self) -> bool:
        """Whether each step only multiplies x: linear, with constant f and no memory."""
        memory = self.k1.has_memory or self.k2.has_memory
        return self.f.tree.op == "number" and self.is_homogeneous and not memory


# Equal formulas share one Kernel, and with it what probing has found out.
shared_kernel = lru_cache(maxsize=128)(Kernel)
