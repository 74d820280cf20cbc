"""The noises of one equation. Their paths have the shape (noises, steps + 1, paths)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array
from solver.errors import EquationError, quoted
from solver.formula.vocabulary import folded
from solver.lazy import cached_property
from solver.limits import check_time
from solver.noise import fractional
from solver.noise.brownian import NUMPY, NoiseBackend, group_draws, groups_of

MAX_NOISES = 8
MAX_STEPS = 2**14


@dataclass(frozen=True)
class Noises:
    names: tuple[str, ...] = ("B",)
    hursts: tuple[float | None, ...] = (None,)  # None for Brownian motion
    correlation: tuple[tuple[float, ...], ...] = ((1.0,),)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def max_steps(self) -> int:
        return MAX_STEPS if set(self.hursts) == {None} else fractional.MAX_STEPS

    @cached_property
    def mixing(self) -> Array:
        """The correlation's Cholesky factor. Unlike NumPy's, it allows a correlation of 1."""
        rest = np.array(self.correlation)
        factor = np.zeros((len(self), len(self)))
        for index in range(len(self)):
            if rest[index, index] > 1e-12:
                factor[index:, index] = rest[index:, index] / np.sqrt(rest[index, index])
                rest -= np.outer(factor[:, index], factor[:, index])
        return factor

    @property
    def is_possible(self) -> bool:
        """Whether the correlation matrix is positive semidefinite, as any real one is."""
        return bool(np.allclose(self.mixing @ self.mixing.T, self.correlation, rtol=0, atol=1e-6))

    def named(self, paths: Array) -> dict[str, Array]:
        return dict(zip(self.names, paths, strict=True))

    def seeded(
        self, seed: int, paths: range, steps: int, horizon: float, backend: NoiseBackend = NUMPY
    ) -> Array:
        """Make the paths that a seed names, a group at a time to stay in the processor's cache."""
        result = np.empty((len(self), steps + 1, len(paths)))
        fractional_draws = {k: np.empty((steps, len(paths))) for k in self._fractional}
        for group, wanted, columns in groups_of(paths):
            check_time()
            draws = group_draws(seed, group, range(len(self)), steps, wanted, backend)
            for index, kept in fractional_draws.items():
                kept[:, columns] = draws[index]
            backend.paths(result[..., columns], self._mixed(draws), horizon)
        return self._with_fractional(result, fractional_draws, horizon)

    def from_draws(self, draws: Array, horizon: float, backend: NoiseBackend = NUMPY) -> Array:
        """Make paths from independent normals in Lévy's order, shape (noises, steps, paths)."""
        count, steps, paths = draws.shape
        result = np.empty((count, steps + 1, paths))
        fractional_draws = {index: draws[index].copy() for index in self._fractional}
        backend.paths(result, self._mixed(np.ascontiguousarray(draws)), horizon)
        return self._with_fractional(result, fractional_draws, horizon)

    @property
    def _fractional(self) -> dict[int, float]:
        return {index: hurst for index, hurst in enumerate(self.hursts) if hurst not in (None, 0.5)}

    def _with_fractional(self, paths: Array, draws: Mapping[int, Array], horizon: float) -> Array:
        for index, hurst in self._fractional.items():
            paths[index] = fractional.fractional_paths(hurst, draws[index], horizon)
        return paths

    def _mixed(self, draws: Array) -> Array:
        """Correlate the draws in place, last noise first, as each needs those before it unmixed."""
        for index in range(len(self) - 1, 0, -1):
            if self.mixing[index, :index].any():
                draws[index] *= self.mixing[index, index]
                for other in np.flatnonzero(self.mixing[index, :index]):
                    draws[index] += self.mixing[index, other] * draws[other]
        return draws

    def checked(self, given: ArrayLike | Mapping[str, ArrayLike], m: int) -> Array:
        """Validate the caller's noises, and copy them into the shape (noises, steps + 1, paths)."""
        listed = ", ".join(self.names)
        if not isinstance(given, Mapping):
            if len(self) > 1:
                raise EquationError("brownian", f"must map each of {listed} to its paths")
            given = {self.names[0]: given}
        by_name = {folded(str(key)): value for key, value in given.items()}
        if set(by_name) != set(map(folded, self.names)):
            raise EquationError("brownian", f"must name {listed}, not {quoted(', '.join(by_name))}")
        arrays = [_checked_paths(by_name[folded(name)], m) for name in self.names]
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
