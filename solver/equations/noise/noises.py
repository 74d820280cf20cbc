"""The noises of one equation. Their paths have the shape (noises, steps + 1, paths)."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.core import Array, EquationError, cached_property, check_time, quoted
from solver.equations.noise.brownian import NUMPY, NoiseBackend, group_draws, groups_of
from solver.equations.noise.drivers import PATH_KEYS, Brownian, Driver
from solver.equations.noise.jumps import JumpList
from solver.equations.noise.path_keys import seeded_path_keys
from solver.language import folded

MAX_NOISES = 8
_VALUES_IN_A_JUMP = 8  # its path, time and size, and what it takes to sort them into cells
_ZERO_PIVOT = 1e-12  # all that rounding leaves of a variance where a correlation is 1


@dataclass(frozen=True)
class Noises:
    """The drivers that are made from normals come first, and the path keys last if any jump.

    The ``events`` are numbered after them. They follow the state, so they have no paths here.
    """

    drivers: tuple[Driver, ...] = (Brownian("B"),)
    correlation: tuple[tuple[float, ...], ...] = ((1.0,),)
    events: tuple[Driver, ...] = ()

    def __len__(self) -> int:
        return len(self.drivers)

    def __getitem__(self, index: int) -> Driver:
        return (self.drivers + self.events)[index]

    @cached_property
    def event_indices(self) -> tuple[int, ...]:
        return tuple(range(len(self.drivers), len(self.drivers) + len(self.events)))

    def index_of(self, name: str) -> int:
        return [driver.name for driver in self.drivers + self.events].index(name)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(driver.name for driver in self.drivers)

    @cached_property
    def moving(self) -> tuple[str, ...]:
        """The names of those that vary in time. They come first."""
        return tuple(driver.name for driver in self.drivers if not driver.is_steady)

    @cached_property
    def jumping(self) -> frozenset[str]:
        """The names of the drivers that jump."""
        return frozenset(driver.name for driver in self.drivers + self.events if driver.jump_size)

    @cached_property
    def from_normals(self) -> int:
        """How many are made from normals."""
        return sum(driver.is_from_normals for driver in self.drivers)

    @property
    def max_steps(self) -> int:
        return min(driver.max_steps for driver in self.drivers)

    @property
    def can_be_refined(self) -> bool:
        return all(driver.can_be_refined for driver in self.drivers)

    @property
    def typical_start(self) -> Array:
        """Their values at t = 0, with each random start at its median."""
        return np.array([driver.typical_start for driver in self.drivers])

    def expected_jumps(self, horizon: float) -> float:
        return sum(driver.expected_jumps(horizon) for driver in self.drivers)

    def jump_values(self, horizon: float) -> int:
        """Count the numbers that a path's jumps take, whatever its grid."""
        return int(_VALUES_IN_A_JUMP * self.expected_jumps(horizon))

    def jumps(self, index: int, paths: Array, horizon: float) -> JumpList:
        """List one driver's jumps on those paths of all drivers."""
        return self[index].jumps(self.path_keys(paths), horizon)

    def path_keys(self, paths: Array) -> Array:
        return np.asarray(paths[self.drivers.index(PATH_KEYS), 0])

    @cached_property
    def mixing(self) -> Array:
        """The correlation's Cholesky factor. Unlike NumPy's, it allows a correlation of 1."""
        rest = np.array(self.correlation)
        factor = np.zeros((len(self), len(self)))
        for index in range(len(self)):
            if rest[index, index] > _ZERO_PIVOT:
                factor[index:, index] = rest[index:, index] / np.sqrt(rest[index, index])
                rest -= np.outer(factor[:, index], factor[:, index])
        return factor

    @property
    def is_possible(self) -> bool:
        """Whether the correlation matrix is positive semidefinite, as any real one is."""
        return bool(np.allclose(self.mixing @ self.mixing.T, self.correlation, rtol=0, atol=1e-6))

    def named(self, paths: Iterable[Array]) -> dict[str, Array]:
        return dict(zip(self.names, paths, strict=True))

    def seeded(
        self, seed: int, paths: range, steps: int, horizon: float, backend: NoiseBackend = NUMPY
    ) -> Array:
        """Make the paths that a seed names, a group at a time to stay in the processor's cache."""
        result, count = np.empty((len(self), steps + 1, len(paths))), self.from_normals
        unmixed = {index: np.empty((steps, len(paths))) for index in self._fractional}
        for group, wanted, columns in groups_of(paths) if count else ():
            check_time()
            draws = group_draws(seed, group, range(count), steps, wanted, backend)
            for index, kept in unmixed.items():
                kept[:, columns] = draws[index]
            backend.paths(result[:count, :, columns], self._mixed(draws), horizon)
        self._fill(result, unmixed, lambda: seeded_path_keys(seed, paths), horizon)
        return result

    def from_draws(
        self,
        draws: Array,
        path_keys: np.random.Generator,
        horizon: float,
        backend: NoiseBackend = NUMPY,
    ) -> Array:
        """Make paths from independent normals in Lévy's order, shape (noises, steps, paths)."""
        count, steps, paths = draws.shape
        result = np.empty((len(self), steps + 1, paths))
        unmixed = {index: draws[index].copy() for index in self._fractional}
        if count:
            backend.paths(result[:count], self._mixed(np.ascontiguousarray(draws)), horizon)
        self._fill(result, unmixed, lambda: path_keys.random((paths,)), horizon)
        return result

    def completed(self, given: Array, seed: int, paths: range, horizon: float) -> Array:
        """Add a seed's jumps and starts to a caller's noises, unless they have them."""
        if len(given) == len(self):
            return given
        result = np.empty((len(self), *given.shape[1:]))
        result[: len(given)] = given
        self._fill(result, {}, lambda: seeded_path_keys(seed, paths), horizon)
        return result

    @property
    def _fractional(self) -> list[int]:
        return [k for k in range(self.from_normals) if not self[k].is_brownian]

    def _fill(
        self,
        paths: Array,
        draws: Mapping[int, Array],
        draw_path_keys: Callable[[], Array],
        horizon: float,
    ) -> None:
        """Write the paths that Lévy's construction does not give."""
        for index, normals in draws.items():
            paths[index] = self[index].paths_from_normals(normals, horizon)
        if self.from_normals < len(self):
            path_keys = draw_path_keys()
            for index in range(self.from_normals, len(self)):
                self[index].fill(paths[index], path_keys, horizon)

    def _mixed(self, draws: Array) -> Array:
        """Correlate the draws in place, last noise first, as each needs those before it unmixed."""
        for index in range(len(draws) - 1, 0, -1):
            if self.mixing[index, :index].any():
                draws[index] *= self.mixing[index, index]
                for other in np.flatnonzero(self.mixing[index, :index]):
                    draws[index] += self.mixing[index, other] * draws[other]
        return draws

    def checked(self, given: ArrayLike | Mapping[str, ArrayLike], m: int) -> Array:
        """Validate the caller's noises, and copy them into the shape (noises, steps + 1, paths)."""
        names = self.names[: self.from_normals]
        listed = ", ".join(names)
        if not names:
            raise EquationError("brownian", "is not needed, as jumps come from the seed")
        if not isinstance(given, Mapping):
            if len(names) > 1:
                raise EquationError("brownian", f"must map each of {listed} to its paths")
            given = {names[0]: given}
        by_name = {folded(str(key)): value for key, value in given.items()}
        if set(by_name) != set(map(folded, names)):
            raise EquationError("brownian", f"must name {listed}, not {quoted(', '.join(by_name))}")
        arrays = [_checked_paths(by_name[folded(name)], m) for name in names]
        if len({array.shape for array in arrays}) > 1:
            raise EquationError("brownian", "must give all noises in the same shape")
        return np.array([array.T for array in arrays], order="C")


def _checked_paths(given: ArrayLike, m: int) -> Array:
    try:
        paths = np.atleast_2d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        raise EquationError("brownian", "must be an array of numbers") from None
    if paths.ndim != 2 or not len(paths) or paths.shape[1] < 2 or (paths.shape[1] - 1) % (2 * m):
        raise EquationError(
            "brownian",
            f"must have shape (paths, N + 1) with N a multiple of 2m = {2 * m}, not {paths.shape}",
        )
    if not np.isfinite(paths).all():
        raise EquationError("brownian", "holds a value that is not finite")
    if paths[:, 0].any():
        raise EquationError("brownian", "must start at 0: give B itself, not its increments")
    return paths
