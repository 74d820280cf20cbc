"""A kernel k(s, t), and what probing it tells about its structure. Only s <= t counts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, wraps
from typing import Any, TypeVar

import numpy as np
from numpy.polynomial import chebyshev

from solver.core import Array, FormulaError, cached_property, irregular, nodes
from solver.equations.structure.edges import edges_in
from solver.equations.structure.mesh import FORMULA_PANELS, Curve, Mesh, breakpoints_in, find_mesh
from solver.language import Node, Op, evaluate, factored, require_finite

_RANKS = (4, 16, 28, 48)  # the numbers of Chebyshev nodes in t that are tried
_TOLERANCE = 1e-12  # relative; an interpolation in t that is this close is exact but for rounding
_CALLABLE_PANELS = 4096  # of a first scan, as a caller's function shows no breakpoints
_DISTANCES = np.array([[2.0**-34], [2.0**-42]])  # shares of T between which a power law is measured
_PROBED_PULSES = 128  # stretches between jumps; a formula's later ones only repeat its first
_NEAR = 2.0**-32  # how close t - s may come to 0 before its rounding shows
_LEAST_EXPONENT = 0.001  # a measured exponent up to this counts as 0, and the kernel as bounded
_STEEP_LOSS = 0.005  # the share of its variance that a steep kernel loses in the last of 1024 cells
EXPONENT_TOLERANCE = 5e-4  # a measured exponent that is this close to a limit has reached it
NOT_INTEGRABLE = 1 - EXPONENT_TOLERANCE

_Result = TypeVar("_Result")
_Line = Callable[[Array], dict[str, Any]]


@cache
def _from_nodes(rank: int) -> Array:
    return np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(rank), rank - 1))


@np.errstate(all="ignore")
def _growth(sizes: Array, distances: Array, further: Array) -> float:
    """Give the exponent of the steepest power law through the sizes at two distances."""
    slopes = np.log(sizes[1] / sizes[0]) / np.log(distances[0] / distances[1])
    if np.isinf(sizes).any():
        return np.inf
    # A kernel that vanishes there is all rounding error this close to it.
    growing = slopes[np.isfinite(slopes) & (sizes[1] > further)]
    steepest = round(float(growing.max(initial=0)), 4)
    return steepest if steepest > _LEAST_EXPONENT else 0.0


def _only_lags(node: Node) -> bool:
    """Tell whether s and t appear as t - s alone."""
    if node.degree(("s", "t")) < 2:
        return bool(np.ptp(evaluate(node, s=np.array([0.0, 1]), t=np.array([0.0, 1]))) == 0)
    return node.op is not Op.PYTHON and all(map(_only_lags, node.args))


def _scale_free(probe: Callable[["Kernel"], _Result]) -> "cached_property[_Result]":
    """Make a property that is probed once for all kernels that differ only by a constant factor."""

    @wraps(probe)
    def shared(kernel: "Kernel") -> _Result:
        unit = kernel.factored[1]
        return probe(kernel) if unit is kernel else getattr(unit, probe.__name__)

    return cached_property(shared)


@dataclass(frozen=True)
class Kernel:
    tree: Node
    horizon: float

    def __call__(self, s: Array | float, t: Array | float) -> Array:
        """Evaluate the kernel. A caller's function is never asked about s > t."""
        return evaluate(self.tree, s=s if self.is_formula else np.minimum(s, t), t=t)

    @cached_property
    def is_zero(self) -> bool:
        return self.constant == 0

    @cached_property
    def is_formula(self) -> bool:
        return not self.tree.holds(Op.PYTHON)

    @cached_property
    def factored(self) -> tuple[float, "Kernel"]:
        """A number times another kernel. Kernels that differ by a number share their weights."""
        scale, rest = factored(self.tree)
        return (1.0, self) if scale == 1 else (scale, kernel_of(rest, self.horizon))

    @cached_property
    def squared(self) -> "Kernel":
        return kernel_of(self.tree**2, self.horizon)

    def _scattered(self, count: int) -> tuple[Array, Array]:
        first, second = irregular(count) * self.horizon, irregular(count, 1) * self.horizon
        return np.minimum(first, second), np.maximum(first, second)

    @cached_property
    def _lines(self) -> dict[str, _Line]:
        """The three sides of the triangle s < t. A feature at one s, t or lag crosses two."""
        end, gap = self.horizon, self.horizon / 293
        return {
            "last": lambda lag: {"s": np.maximum(end - lag, end * _NEAR), "t": end},
            "first": lambda t: {"s": t * 0 + gap, "t": gap + t * (1 - gap / end)},
            "diagonal": lambda s: {"s": s * (1 - gap / end), "t": gap + s * (1 - gap / end)},
        }

    def _features(self, line: _Line) -> Array:
        """Give times along a line at which it may spike, and some on either side of its jumps."""
        edges = np.union1d(edges_in(self.tree, self.horizon, line), [0, self.horizon])
        between = (edges[:-1] + edges[1:]) / 2 if len(edges) > 2 else []
        return np.append(breakpoints_in(self.tree, self.horizon, line), between[:_PROBED_PULSES])

    @cached_property
    def _probes(self) -> tuple[Array, Array]:
        """Irregular points, closely along the sides, and where the formula may hide something."""
        points = [self._scattered(1024)]
        count = 1024 if self.is_formula else 8 * _CALLABLE_PANELS
        for line in self._lines.values():
            along = np.append(irregular(count) * self.horizon, self._features(line))
            points.append(np.broadcast_arrays(*line(along).values()))  # type: ignore[arg-type]
        s, t = zip(*points, strict=True)
        return np.concatenate(s), np.concatenate(t)

    def _agrees(self, other: Callable[[Array, Array], Any], tolerance: float = 0.0) -> bool:
        def on(s: Array, t: Array) -> bool:
            return bool(np.allclose(self(s, t), other(s, t), rtol=tolerance, atol=0))

        return on(*self._scattered(32)) and on(*self._probes)

    @_scale_free
    def has_memory(self) -> bool:
        return "t" in self.tree.names and not self._agrees(lambda s, t: self(s, self.horizon))

    @cached_property
    def constant(self) -> float | None:
        if self.tree.op is Op.NUMBER:
            return self.tree.value
        if (unit := self.factored[1]) is not self and unit.constant is None:
            return None
        value = float(self(0.37 * self.horizon, self.horizon))
        return value if self._agrees(lambda s, t: value) else None

    @_scale_free
    def is_convolution(self) -> bool:
        return _only_lags(self.tree) or self._agrees(lambda s, t: self(0.0, t - s), 1e-11)

    def check(self, variable: str = "s") -> None:
        """Raise unless it is finite, but for an integrable singularity at s = t or s = 0."""
        self.check_inside(variable)
        if self.start_exponent > NOT_INTEGRABLE:
            raise FormulaError(f"is not finite at {variable} = 0, and too steep there to integrate")

    def check_inside(self, variable: str = "s") -> None:
        """Raise unless it is finite for 0 < s < t < T."""
        unit = self.factored[1]
        if unit.tree.op is Op.NUMBER or variable in unit._checked:
            return
        grid = np.append(nodes(1024 if variable == "t" else 64, self.horizon)[:-1], self.horizon)
        grid[-1] *= 1 - 1e-6
        if self.is_singular_at_start:
            grid[0] = self.horizon * 1e-9
        if variable == "t":  # a forcing, which is held as a kernel that is free of t
            require_finite(self.tree, {"s": "t"}, s=grid, t=np.full_like(grid, self.horizon))
        else:
            later, earlier = np.tril_indices(len(grid), -1)
            s = np.concatenate([grid[earlier], grid[:-1]])
            t = np.concatenate([grid[later], grid[:-1] + 1e-6 * self.horizon])
            require_finite(self.tree, {}, s=s, t=t)
        unit._checked.add(variable)

    @cached_property
    def _checked(self) -> set[str]:
        return set()

    @cached_property
    def size(self) -> float:
        return float(np.abs(self(*self._scattered(1024))).max())

    @_scale_free
    def exponent(self) -> float:
        """beta, if the kernel grows as (t - s)^(-beta) towards the diagonal, and otherwise 0.

        Measured rather than matched, so that 1/sqrt(t-s), sums and callables all count.
        """
        if not self.has_memory:
            return 0.0
        t = self.horizon * np.linspace(0.0137, 0.9971, 16)
        s = t - self.horizon * _DISTANCES
        return _growth(np.abs(self(s, t)), t - s, np.abs(self(t * 0.9999, t)))

    @_scale_free
    def is_singular_at_start(self) -> bool:
        return not np.isfinite(self(0.0, self.horizon * np.array([0.0137, 0.61, 1.0]))).all()

    @_scale_free
    def start_exponent(self) -> float:
        """beta, if the kernel grows as s^(-beta) towards s = 0, and otherwise 0."""
        if not self.is_singular_at_start:
            return 0.0
        s, t = self.horizon * _DISTANCES, self.horizon * irregular(4)
        return _growth(np.abs(self(s, t)), s, np.abs(self(t * 1e-4, t)))

    @_scale_free
    def end_exponent(self) -> float:
        """beta, if a kernel that is free of t grows as (T - s)^(-beta), and otherwise 0."""
        end = self.horizon
        if self.has_memory or self.constant is not None:
            return 0.0
        s = end - end * _DISTANCES
        return _growth(np.abs(self(s, end)), end - s, np.abs(self(end * 0.9999, end)))

    def _along(self, line: _Line) -> Curve:
        return lambda u: self(**line(u))

    def _mesh(self, line: _Line, **more: float) -> Mesh:
        panels = FORMULA_PANELS if self.is_formula else _CALLABLE_PANELS
        breakpoints = breakpoints_in(self.tree, self.horizon, line)
        edges = edges_in(self.tree, self.horizon, line)
        return find_mesh(self._along(line), self.horizon, breakpoints, edges, panels, **more)

    @cached_property
    def lag_mesh(self) -> Mesh:
        """The mesh of a convolution, as a function of t - s."""
        return self._mesh(lambda lag: {"s": 0.0, "t": lag})

    @cached_property
    def s_mesh(self) -> Mesh:
        """The mesh of a kernel of low rank, as a function of s."""
        if self.constant is not None:
            return Mesh(self.horizon)
        times = (1.0, 0.43, 0.02) if self.has_memory else (1.0,)
        meshes = [self._mesh(lambda s, t=t: {"s": s, "t": t * self.horizon}) for t in times]  # type: ignore[misc]
        rough = [mesh.breaks for mesh in meshes if mesh.breaks is not None]
        breaks = np.unique(np.concatenate(rough)) if rough else None
        return Mesh(self.horizon, breaks, max(m.error for m in meshes), meshes[0].turns)

    @cached_property
    def sides(self) -> list[tuple[Curve, Mesh]]:
        """The kernel along each side of the triangle, with a mesh for it. The first has t = T."""
        return [(self._along(line), self._mesh(line, depth=_NEAR)) for line in self._lines.values()]

    @property
    def meshes(self) -> list[Mesh]:
        """The meshes that its weights are built on, or checked against."""
        if self.rank is not None:
            return [self.s_mesh]
        return [self.lag_mesh] if self.is_convolution else [mesh for _, mesh in self.sides]

    def s_averages(self, m: int) -> Array:
        """Average the kernel over s in each cell, at t = T."""
        if self.constant is not None:
            return np.full(m, self.constant)
        averages = self.s_mesh.averages(lambda s, _: self(s, self.horizon), m)
        if 0 < self.end_exponent <= NOT_INTEGRABLE and not np.isfinite(averages[-1]):
            curve, mesh = self.sides[0]  # in T - s, where a mesh can follow a singularity
            averages[-1] = mesh.averages(lambda lag, _: curve(lag), m)[0]
        return averages

    def interpolation_times(self, rank: int) -> Array:
        return (chebyshev.chebpts1(rank) + 1) * (self.horizon / 2)

    def interpolation_basis(self, rank: int, t: Array) -> Array:
        """Give the weights of k(s, interpolation_times) in k(s, t), shape (len(t), rank)."""
        return chebyshev.chebvander(2 * t / self.horizon - 1, rank - 1) @ _from_nodes(rank)

    @_scale_free
    def rank(self) -> int | None:
        """How many products g(s) h(t) give the kernel to rounding, or None if too many.

        Interpolating in t reads s > t, so it is for formulas only, and is checked on s <= t.
        """
        if not self.has_memory:
            return 1
        if self.exponent or not self.is_formula:
            return None
        breakpoints = self._features(lambda u: {"s": u, "t": u * 0 + self.horizon})
        s = np.concatenate([[self.horizon * 1e-9], irregular(40) * self.horizon, breakpoints])
        breakpoints = self._features(lambda u: {"s": u * 0, "t": u})
        t = np.concatenate([irregular(512, 1) * self.horizon, breakpoints, [self.horizon]])
        values, past = self(s, t[:, None]), s <= t[:, None]
        allowed = _TOLERANCE * np.where(past, np.abs(values), 0).max(axis=1, keepdims=True)
        for rank in _RANKS:
            at_nodes = self(s, self.interpolation_times(rank)[:, None])
            if not np.isfinite(at_nodes).all():
                break
            with np.errstate(all="ignore"):
                rebuilt = self.interpolation_basis(rank, t) @ at_nodes
                if ((np.abs(rebuilt - values) <= allowed) | ~past).all():
                    return rank if self._interpolates(rank) else None
        return None

    def _interpolates(self, rank: int) -> bool:
        """Check a rank at the probes too, which find what is narrow in s and not smooth in t."""
        if self.s_mesh.is_plain:
            return True
        s, t = self._probes
        at_nodes = self(s[:, None], self.interpolation_times(rank))
        rebuilt, values = (self.interpolation_basis(rank, t) * at_nodes).sum(axis=1), self(s, t)
        return bool(np.abs(rebuilt - values).max() <= 1e-10 * np.abs(values).max())

    @cached_property
    def is_dense(self) -> bool:
        """Whether its weights have no structure, and take memory that grows as m squared."""
        return self.rank is None and not self.is_convolution

    @np.errstate(all="ignore")
    def lost_variance(self, m: int, latest_only: bool = False) -> float:
        """Give the share of its square's integral at t = T that averaging over m cells loses."""
        if self.constant is not None:
            return 0.0
        curve: Curve
        if not self.has_memory:
            curve, mesh = lambda s: self(s, self.horizon), self.s_mesh
        elif self.is_convolution:
            curve, mesh = lambda lag: self(0.0, lag), self.lag_mesh
        else:
            curve, mesh = self.sides[0]
        mean, square = mesh.averages(lambda u, _: curve(u) ** np.array([[1], [2]]), m)
        lost = square - mean**2
        return float(np.nan_to_num((lost[0] if latest_only else lost.sum()) / square.sum()))

    @_scale_free
    def is_steep(self) -> bool:
        """Whether it is singular at s = t, or so nearly that no grid of the page can tell."""
        if not self.has_memory or self.rank is not None:
            return False
        return self.exponent > 0 or self.lost_variance(1024, latest_only=True) > _STEEP_LOSS


# Equal formulas share one Kernel, and with it the results of probing.
shared_kernel = lru_cache(maxsize=256)(Kernel)


def kernel_of(tree: Node, horizon: float) -> Kernel:
    return Kernel(tree, horizon) if tree.holds(Op.PYTHON) else shared_kernel(tree, horizon)
