"""A kernel k(s, t), and what probing it tells about its structure."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from solver.arrays import Array, edges, midpoints
from solver.formula.evaluate import evaluate
from solver.formula.finiteness import require_finite
from solver.formula.tree import Node, is_number, names_in, walk

_RANKS = (4, 16, 28, 48)
_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Kernel:
    tree: Node
    horizon: float

    def __call__(self, s: Array | float, t: Array | float) -> Array:
        return evaluate(self.tree, s=s, t=t)

    @cached_property
    def is_zero(self) -> bool:
        return is_number(self.tree, 0)

    @cached_property
    def has_memory(self) -> bool:
        return "t" in names_in(self.tree)

    @cached_property
    def is_formula(self) -> bool:
        return all(node.op != "python" for node in walk(self.tree))

    def samples(self, count: int = 64) -> tuple[Array, Array]:
        """Points that fill 0 <= s < t < T, up to the edges and close to the diagonal."""
        grid = np.append(edges(count, self.horizon)[:-1], self.horizon * (1 - 1e-6))
        later, earlier = np.tril_indices(len(grid), -1)
        s = np.concatenate([grid[earlier], grid[:-1]])
        return s, np.concatenate([grid[later], grid[:-1] + 1e-6 * self.horizon])

    def check(self) -> None:
        s, t = self.samples()
        require_finite(self.tree, s=s, t=t)

    @cached_property
    def size(self) -> float:
        return float(np.abs(self(*self.samples())).max())

    @cached_property
    def exponent(self) -> float:
        """beta, if the kernel grows as (t - s)^(-beta) towards the diagonal, and otherwise 0.

        Measured rather than matched, so that 1/sqrt(t-s), sums and callables all count.
        """
        if not self.has_memory:
            return 0.0
        t = self.horizon * np.linspace(0.0137, 0.9971, 16)
        s = t - self.horizon * np.array([[2.0**-34], [2.0**-42]])
        with np.errstate(all="ignore"):
            sizes, lags = np.abs(self(s, t)), t - s
            slopes = np.log(sizes[1] / sizes[0]) / np.log(lags[0] / lags[1])
        if np.isinf(sizes).any():
            return np.inf
        # A kernel that vanishes on the diagonal is all rounding error this close to it.
        growing = slopes[np.isfinite(slopes) & (sizes[1] > np.abs(self(t * 0.9999, t)))]
        steepest = round(float(growing.max(initial=0)), 4)
        return steepest if steepest > 0.001 else 0.0

    @cached_property
    def is_convolution(self) -> bool:
        s, t = self.samples()
        values = self(s, t)
        return bool(np.allclose(values, self(0.0, t - s), rtol=1e-11, atol=0))

    def interpolation_times(self, rank: int) -> Array:
        return (chebyshev.chebpts1(rank) + 1) * (self.horizon / 2)

    def interpolation_basis(self, rank: int, t: Array) -> Array:
        """Weights that give k(s, t) from k(s, interpolation_times), shape (len(t), rank)."""
        at_nodes = chebyshev.chebvander(chebyshev.chebpts1(rank), rank - 1)
        return chebyshev.chebvander(2 * t / self.horizon - 1, rank - 1) @ np.linalg.inv(at_nodes)

    @cached_property
    def rank(self) -> int | None:
        """How many products g(s) h(t) give the kernel to rounding, or None if too many.

        Separable kernels have few, and so has any kernel that is smooth in t on the whole square.
        """
        if not self.has_memory:
            return 1
        if self.exponent:
            return None
        s, t = midpoints(61, self.horizon), midpoints(1024, self.horizon)
        s[0] = 0
        values = self(s, t[:, None])
        past = s <= t[:, None]
        allowed = _TOLERANCE * np.where(past, np.abs(values), 0).max(axis=1, keepdims=True)
        for rank in _RANKS:
            at_nodes = self(s, self.interpolation_times(rank)[:, None])
            if not np.isfinite(at_nodes).all():
                break
            rebuilt = self.interpolation_basis(rank, t) @ at_nodes
            if ((np.abs(rebuilt - values) <= allowed) | ~past).all():
                return rank
        return None

    @cached_property
    def is_dense(self) -> bool:
        """Whether its weights have no structure, and take memory that grows as m squared."""
        return self.rank is None and not self.is_convolution
