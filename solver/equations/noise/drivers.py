"""What can drive an equation. Each driver says what it is, so no other code asks for its kind."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from solver.core import Array, accumulate
from solver.equations.noise import fractional
from solver.equations.noise.jumps import JumpList, jump_list
from solver.equations.noise.random_values import RandomValue
from solver.language import Bounds, Node, name, number

MAX_STEPS = 2**14
_FIRST = np.zeros(1, dtype=int)


@dataclass(frozen=True)
class Driver:
    """Something that a term integrates against, or that a formula holds.

    Attributes
    ----------
    hurst
        Its increments over a time h have a size of about h to this power.
    is_from_normals
        Whether its path is made from normals in Lévy's order. Otherwise a path key decides it.
    is_steady
        Whether it keeps one value for all time.
    is_pathwise
        Whether an integral against it obeys the ordinary chain rule, however it is written.
    can_be_correlated
        Whether `corr` may name it.
    can_be_refined
        Whether a path can be filled in between its points, without drawing all of it again.
    max_steps
        The most steps on which references and expectations follow it.
    """

    name: str
    hurst: float = field(default=0.5, kw_only=True)

    is_from_normals: ClassVar[bool] = False
    is_steady: ClassVar[bool] = False
    is_pathwise: ClassVar[bool] = False
    can_be_correlated: ClassVar[bool] = False
    can_be_refined: ClassVar[bool] = True
    max_steps: ClassVar[int] = MAX_STEPS

    @property
    def is_brownian(self) -> bool:
        """Whether dZ² = dt, and its path is a Brownian bridge between any two points."""
        return self.is_from_normals and self.hurst == 0.5

    @property
    def jump_size(self) -> RandomValue | None:
        """The law of its jumps, or None if its paths are continuous."""
        return None

    @property
    def typical_start(self) -> float:
        return 0.0

    @property
    def start_extent(self) -> Bounds:
        """The interval in which all but the rarest of its paths start."""
        return Bounds(0.0, 0.0)

    def mean(self) -> Node | None:
        """Give its mean as a formula in t, or None if that is not known."""
        return number(0)

    def normal_variance(self, t: Array) -> Array | None:
        """Give its variance at those times if it is normal, and otherwise None."""
        return None

    def expected_jumps(self, horizon: float) -> float:
        return 0.0

    def jumps(self, path_keys: Array, horizon: float) -> JumpList:
        """List its jumps on the paths with those keys."""
        return JumpList(np.empty(0, np.intp), np.empty(0), np.empty(0), len(path_keys))

    def paths_from_normals(self, draws: Array, horizon: float) -> Array:
        """Make its paths from normals, if it is no Brownian motion."""
        raise NotImplementedError

    def fill(self, paths: Array, path_keys: Array, horizon: float) -> None:
        """Write the paths that those keys decide, in the shape (steps + 1, paths)."""
        raise NotImplementedError


TIME = Driver("s", hurst=1.0)  # the driver of a drift, which has no row among the noises' paths


@dataclass(frozen=True)
class _Gaussian(Driver):
    is_from_normals = True

    def normal_variance(self, t: Array) -> Array:
        return t ** (2 * self.hurst)


@dataclass(frozen=True)
class Brownian(_Gaussian):
    can_be_correlated = True


@dataclass(frozen=True)
class FractionalBrownian(_Gaussian):
    is_pathwise = True
    can_be_refined = False
    max_steps = fractional.MAX_STEPS

    def paths_from_normals(self, draws: Array, horizon: float) -> Array:
        return fractional.fractional_paths(self.hurst, draws, horizon)


@dataclass(frozen=True)
class PointProcess(Driver):
    """It jumps whenever the integral of its rate passes a point of a Poisson process of rate 1."""

    size: RandomValue
    label: str  # which picks those points among a seed's

    @property
    def jump_size(self) -> RandomValue:
        return self.size

    def mean(self) -> Node | None:
        return None


@dataclass(frozen=True)
class CompoundPoisson(PointProcess):
    """A point process whose rate is a number, so that its jumps can be listed beforehand."""

    rate: float

    def mean(self) -> Node | None:
        return None if math.isnan(self.size.mean) else self.rate * self.size.mean * name("t")

    def expected_jumps(self, horizon: float) -> float:
        return self.rate * horizon

    def jumps(self, path_keys: Array, horizon: float) -> JumpList:
        return jump_list(self.label, self.expected_jumps(horizon), self.size, path_keys)

    def fill(self, paths: Array, path_keys: Array, horizon: float) -> None:
        jumps = self.jumps(path_keys, horizon)
        paths[:] = 0
        np.add.at(paths[1:].reshape(-1), jumps.places(len(paths) - 1), jumps.size)
        accumulate(np.add, paths[1:])


@dataclass(frozen=True)
class Resets(Driver):
    """It jumps by 1 whenever a wall resets its unknown."""

    @property
    def jump_size(self) -> RandomValue:
        return RandomValue(number(1))

    def mean(self) -> Node | None:
        return None


@dataclass(frozen=True)
class RandomStart(Driver):
    """An unknown's value at t = 0. Its name is such as X(0)."""

    value: RandomValue
    is_independent: bool = True  # of the starts before it

    is_steady = True

    @property
    def typical_start(self) -> float:
        return self.value.median

    @property
    def start_extent(self) -> Bounds:
        return self.value.extent

    def mean(self) -> Node | None:
        return None if math.isnan(self.value.mean) else number(self.value.mean)

    def normal_variance(self, t: Array) -> Array | None:
        variance = self.value.normal_variance
        return None if variance is None or not self.is_independent else np.full(t.shape, variance)

    def fill(self, paths: Array, path_keys: Array, horizon: float) -> None:
        paths[:] = self.value.drawn(path_keys, _FIRST)


@dataclass(frozen=True)
class PathKeys(Driver):
    """This row holds the path keys, from which a scheme lists the jumps within its cells."""

    is_steady = True

    def fill(self, paths: Array, path_keys: Array, horizon: float) -> None:
        paths[:] = path_keys


PATH_KEYS = PathKeys("#keys")
