"""The entry function, and what it returns."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Array, loss_times, midpoints
from solver.equations.equation import Equation, model_of
from solver.equations.model import Model
from solver.errors import EquationError
from solver.limits import MAX_SEED, cell_count, path_count, whole_number
from solver.noise import brownian as noise
from solver.schemes import check_method, stepper
from solver.schemes.scheme import noise_steps
from solver.truth.exact_paths import exact_solution, integrals_in, on_paths
from solver.truth.yardstick import truth_for
from solver.walsh import transform

DEFAULT_PATHS = 200


class Solution:
    """The result of `solve`.

    Attributes
    ----------
    t : (m,) array
        The cell midpoints.
    x : (paths, m) array
        The approximation on each cell. A path that fails is NaN from then on.
    brownian : (paths, m) array
        B at ``t``.
    failed_at : (paths,) array
        The time at which each path blew up or left the equation's domain; NaN if it did not.
    """

    def __init__(
        self, t: Array, x: Array, brownian: Array, exact: Callable[[], Array | None]
    ) -> None:
        self.t = t
        self.x = x
        self.brownian = brownian
        self.failed_at = loss_times(x.T, t)
        self._exact = exact

    @cached_property
    def coefficients(self) -> Array:
        """(paths, m) Walsh coefficients in Paley order. Column 0 is the time average."""
        result = np.empty_like(self.x)
        for rows in _batches(len(self.x), 2**17 // len(self.t)):
            result[rows.start : rows.stop] = transform(self.x[rows.start : rows.stop])
        result /= len(self.t)
        return result

    @cached_property
    def exact(self) -> Array | None:
        """(paths, m) the Itô solution at ``t`` on the same noise, or None if none is known."""
        return self._exact()

    def __repr__(self) -> str:
        return f"<Solution: {len(self.x)} paths on {len(self.t)} cells>"


def solve(
    equation: Equation,
    m: int = 64,
    *,
    paths: int | None = None,
    seed: int = 0,
    method: str = "walsh-ito",
    brownian: ArrayLike | None = None,
) -> Solution:
    """Solve an equation on m cells, for many Brownian paths together.

    Parameters
    ----------
    equation : Equation
    m : int
        A power of two, at most 8192.
    paths : int
        How many paths; 200 unless given. ``m * paths`` is limited to 2**27.
    seed : int
        Names the Brownian paths. Path i is the same for every m, path count and method.
    method : {"walsh-ito", "walsh", "euler"}
        "walsh" is the paper's scheme, whose limit is the Stratonovich solution.
    brownian : (paths, N + 1) array, optional
        The caller's noise, on an even grid over [0, T], with N a multiple of 2m.

    Raises
    ------
    EquationError
        If an argument is wrong, or the method does not apply to the equation.

    Warns
    -----
    RuntimeWarning
        If paths blow up or leave the equation's domain.

    Examples
    --------
    >>> solve(Equation(f="1/10", k1="log(1+s)", k2="s"), m=32, paths=5).x.shape
    (5, 32)
    """
    model, m = checked_model(equation), cell_count(m)
    check_method(model, method)
    source = _Noise(model, m, paths, whole_number("seed", seed, 0, MAX_SEED), brownian)
    step = stepper(model, m, method)
    x, middles = np.empty((source.count, m)), np.empty((source.count, m))
    for rows in _batches(source.count, _batch_width(model, m)):
        batch = source.for_scheme(rows)
        x[rows.start : rows.stop] = step(batch).T
        middles[rows.start : rows.stop] = noise.on_grid(batch, 2 * m)[1::2].T
    solution = Solution(midpoints(m, model.horizon), x, middles, source.exact)
    if message := describe_failures(solution.failed_at):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solution


def checked_model(equation: object) -> Model:
    if not isinstance(equation, Equation):
        raise EquationError("equation", f"must be an Equation, not {type(equation).__name__}")
    return model_of(equation)


def describe_failures(failed_at: Array) -> str | None:
    times = failed_at[~np.isnan(failed_at)]
    if not len(times):
        return None
    return (
        f"{len(times):,} of {len(failed_at):,} paths blew up or left the equation's domain, "
        f"the first at t = {times.min():.3g}"
    )


def _batch_width(model: Model, m: int) -> int:
    """A cumulative product likes to fit the processor's cache. A long loop likes wide rows."""
    if model.is_geometric:
        return 2**16 // m
    values = 2**20 if model.is_homogeneous or model.is_rough else 2**21
    return min(max(values // m, 512), 4096)


def _batches(count: int, width: int) -> list[range]:
    width = max(width // noise.GROUP, 1) * noise.GROUP
    return [range(start, min(start + width, count)) for start in range(0, count, width)]


class _Noise:
    """The paths of one call, batch by batch: the caller's, or those that the seed names."""

    def __init__(
        self, model: Model, m: int, paths: int | None, seed: int, brownian: ArrayLike | None
    ) -> None:
        self.model, self.m, self.seed = model, m, seed
        self.given = None if brownian is None else noise.checked_paths(brownian, m)
        if self.given is None:
            self.count = path_count(DEFAULT_PATHS if paths is None else paths, m)
            return
        self.count = path_count(self.given.shape[1], m)
        if paths is not None and paths != self.count:
            raise EquationError("paths", f"is {paths}, but brownian holds {self.count} paths")
        self.coarse = noise.bridged(self.given, noise_steps(model, m), model.horizon, seed)

    def for_scheme(self, rows: range) -> Array:
        if self.given is not None:
            return self.coarse[:, rows.start : rows.stop]
        return self.finest(rows, noise_steps(self.model, self.m))

    def finest(self, rows: range, steps: int) -> Array:
        if self.given is not None:
            return self.given[:, rows.start : rows.stop]
        return noise.brownian_paths(self.seed, rows, steps, self.model.horizon)

    def exact(self) -> Array | None:
        formula = exact_solution(self.model)
        if formula is None:
            return None
        steps = truth_for(self.model, self.m).steps if integrals_in(formula) else 2 * self.m
        result = np.empty((self.count, self.m))
        for rows in _batches(self.count, 2**18 // steps):
            batch = self.finest(rows, steps)
            stride = (len(batch) - 1) // (2 * self.m)
            values = on_paths(formula, self.model.horizon, batch, stride)
            result[rows.start : rows.stop] = values[1::2].T
        return result
