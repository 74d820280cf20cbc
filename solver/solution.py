"""The entry function, and what it returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solver.analytic.exact_paths import integrals_in, on_paths
from solver.arrays import Array, end_lost_paths, loss_times, midpoints
from solver.diagnostics import Code, Diagnostic, distinct, notation_notes, warn_of
from solver.equations.model import Model
from solver.equations.system import Stated, model_of
from solver.errors import EquationError
from solver.limits import MAX_SEED, cell_count, path_count, whole_number
from solver.noise.brownian import GROUP, bridged
from solver.schemes import noise_steps, scheme_for
from solver.schemes.cell import MIDDLE, noise_at
from solver.schemes.stepper import Points, Stepper, staged_step
from solver.verification.crossings import count_crossings, crossing_diagnostics
from solver.verification.grid_checks import grid_diagnostics, weight_diagnostics
from solver.verification.reference import closed_form, finest_level
from solver.walsh import transform

DEFAULT_PATHS = 200
_WIDEST = 2000  # paths in a batch; wider rows gain no more speed
_BATCH_VALUES = 2**23  # 64 MB of noise and history in a batch
_CACHED_VALUES = 2**18  # 2 MB, which a core's own cache holds


def batches(count: int, widest: int) -> Iterator[range]:
    """Split the paths into batches of about equal width, in whole groups of the noise."""
    number = math.ceil(count / max(widest, 1))
    width = math.ceil(count / number / GROUP) * GROUP
    return (range(start, min(start + width, count)) for start in range(0, count, width))


def batch_width(model: Model, m: int, method: str) -> int:
    """Choose how many paths to solve together."""
    arrays = 2 * len(model.noises) + sum(term.kernel.has_memory for term in model.terms)
    width = min(_BATCH_VALUES // (noise_steps(model, m) // 2 * arrays), _WIDEST)
    # A loop likes wide rows, but a running product likes what fits the processor's cache.
    if staged_step(model, scheme_for(model, method), Points.MIDPOINTS).is_geometric:
        width = min(width, _CACHED_VALUES // m)
    return max(width, GROUP)


@dataclass(frozen=True)
class NoiseSource:
    """The paths of one call, batch by batch: the caller's, or those that the seed names."""

    model: Model
    seed: int
    given: Array | None = None

    def finest(self, rows: range, steps: int) -> Array:
        if self.given is not None:
            return self.given[..., rows.start : rows.stop]
        return self.model.noises.seeded(self.seed, rows, steps, self.model.horizon)

    def refined(self, steps: int) -> "NoiseSource":
        if self.given is None:
            return self
        model = self.model
        if (self.given.shape[1] - 1) % steps and set(model.noises.hursts) != {None}:
            raise EquationError("brownian", f"must have a multiple of {steps} steps here")
        given = bridged(self.given, steps, model.horizon, self.seed, model.noises.mixing)
        return NoiseSource(model, self.seed, given)


@dataclass(frozen=True)
class Solved:
    """All unknowns and noises on some paths, with time down the rows."""

    source: NoiseSource
    x: Array  # (unknowns, m, paths)
    end: Array  # (unknowns, paths)
    noise: Array  # (noises, m, paths), at the midpoints
    noise_end: Array  # (noises, paths)

    @property
    def model(self) -> Model:
        return self.source.model


class Solution:
    """The result of `solve`, for the first unknown. ``solution["V"]`` is the same for another.

    Attributes
    ----------
    t : (m,) array
        The cell midpoints.
    x : (paths, m) array
        The approximation on each cell. A path that fails is NaN from then on.
    end : (paths,) array
        The value at T itself.
    brownian : (paths, m) array
        The first noise at ``t``. ``solution["W2"].x`` gives another.
    failed_at : (paths,) array
        The time at which each path blew up or left the equation's domain; NaN if it did not.
    """

    def __init__(
        self, solved: Solved, output: str, diagnostics: tuple[Diagnostic, ...] = ()
    ) -> None:
        self.diagnostics = diagnostics
        model, self._solved, self._output = solved.model, solved, output
        self.t = midpoints(solved.x.shape[1], model.horizon)
        x = model.observe(output, solved.x, self.t[:, None], solved.noise)
        end = model.observe(output, solved.end, model.horizon, solved.noise_end)
        if output in model.unknowns:
            x = solved.x[model.unknowns.index(output)]
        else:
            x = end_lost_paths(np.array(x))
        self.x = x.T
        self.end = np.where(np.isnan(x[-1]) | ~np.isfinite(end), np.nan, end)
        self.brownian = solved.noise[0].T
        self.failed_at = loss_times(x, self.t)
        self.failed_at[np.isnan(self.end) & np.isnan(self.failed_at)] = model.horizon

    def __getitem__(self, unknown: str) -> "Solution":
        return Solution(self._solved, self._solved.model.output_named(unknown), self.diagnostics)

    @cached_property
    def coefficients(self) -> Array:
        """(paths, m) Walsh coefficients in Paley order. Column 0 is the time average."""
        result = np.empty(self.x.shape)
        for rows in batches(len(self.x), 2**17 // len(self.t)):
            result[rows.start : rows.stop] = transform(self.x[rows.start : rows.stop])
        result /= len(self.t)
        return result

    @cached_property
    def exact(self) -> Array | None:
        """(paths, m) the true solution at ``t`` on the same noise, or None if none is known."""
        values, diagnostics = exact_quietly(self)
        warn_of(diagnostics, stacklevel=4)
        return values

    def __repr__(self) -> str:
        return f"<Solution: {len(self.x)} paths on {len(self.t)} cells>"


def exact_quietly(solution: Solution) -> tuple[Array | None, list[Diagnostic]]:
    """Compute `Solution.exact`, and give its diagnostics in the place of warnings."""
    (count, m), source = solution.x.shape, solution._solved.source
    known = closed_form(source.model, solution._output, finest_level(m))
    diagnostics = list(known.diagnostics)
    if known.formula is None:
        return None, diagnostics
    steps = known.steps if integrals_in(known.formula) else 2 * m
    result = np.empty((count, m))
    for rows in batches(count, _CACHED_VALUES // steps):
        batch = source.finest(rows, steps)
        values = on_paths(known.formula, source.model, batch, (batch.shape[1] - 1) // (2 * m))
        result[rows.start : rows.stop] = values[1::2].T
    if source.given is not None:
        diagnostics += known.diagnostics_on(source.given.shape[1] - 1)
    return result, diagnostics


def solve(
    equation: Stated,
    m: int = 64,
    *,
    paths: int | None = None,
    seed: int = 0,
    method: str = "walsh-ito",
    brownian: ArrayLike | Mapping[str, ArrayLike] | None = None,
) -> Solution:
    """Solve an equation or a system on m cells, for many paths of its noise together.

    Parameters
    ----------
    equation : Equation or System
    m : int
        A power of two, at most 8192.
    paths : int
        How many paths; 200 unless given. ``m * paths`` is limited to 2**27.
    seed : int
        Names the noise's paths. Path i is the same for every m, path count and method.
    method : {"walsh-ito", "walsh", "euler"}
        "walsh" is the paper's scheme, whose limit is the Stratonovich solution.
    brownian : (paths, N + 1) array, or a mapping from each noise's name to one, optional
        The caller's noise, already correlated, on an even grid over [0, T]. N is a multiple of 2m.

    Raises
    ------
    EquationError
        If an argument is wrong, or the method does not apply to the equation.

    Warns
    -----
    AccuracyWarning
        If the result may be wrong: paths are lost, or the grid does not resolve the equation.

    Examples
    --------
    >>> from solver import Equation
    >>> solve(Equation(f="1/10", k1="log(1+s)", k2="s"), m=32, paths=5).x.shape
    (5, 32)
    """
    solution = solve_quietly(equation, m, paths, seed, method, brownian)
    warn_of(solution.diagnostics)
    return solution


def solve_quietly(
    equation: Stated,
    m: int,
    paths: int | None,
    seed: int,
    method: str,
    brownian: ArrayLike | Mapping[str, ArrayLike] | None = None,
) -> Solution:
    """Do all that `solve` does, but issue no warning."""
    model, m = model_of(equation), cell_count(m)
    scheme_for(model, method)
    given = None if brownian is None else model.noises.checked(brownian, m)
    source = NoiseSource(model, whole_number("seed", seed, 0, MAX_SEED), given)
    count = _path_count(model, m, paths, given)
    solved, crossings = solve_all(source, m, count, method)
    solution = Solution(solved, model.first)
    states = solved.x[:, :: max(m // 8, 1), :8].reshape(len(solved.x), -1)
    seen = [*_failures(solution.failed_at), *crossing_diagnostics(model, crossings, m * count)]
    on_grid = (
        weight_diagnostics(model, m, method) if seen else grid_diagnostics(model, m, method, states)
    )
    solution.diagnostics = distinct([*notation_notes(model.notes), *seen, *on_grid])
    return solution


def _path_count(model: Model, m: int, paths: int | None, given: Array | None) -> int:
    size = m * max(len(model.unknowns), len(model.noises))
    if given is None:
        return path_count(DEFAULT_PATHS if paths is None else paths, m, size)
    if paths is not None and paths != given.shape[2]:
        raise EquationError("paths", f"is {paths}, but brownian holds {given.shape[2]} paths")
    return path_count(given.shape[2], m, size)


def solve_all(source: NoiseSource, m: int, count: int, method: str) -> tuple[Solved, Array]:
    model, steps = source.model, noise_steps(source.model, m)
    step, refined = Stepper(model, m, method), source.refined(steps)
    unknowns, noises = len(model.unknowns), len(model.noises)
    arrays = (unknowns, m, count), (unknowns, count), (noises, m, count), (noises, count)
    solved, crossings = Solved(source, *map(np.empty, arrays)), np.zeros((len(model.boundaries), 3))
    for rows in batches(count, batch_width(model, m, method)):
        noise, own = refined.finest(rows, steps), slice(rows.start, rows.stop)
        x, _, solved.end[:, own] = step(noise, solved.x[..., own])
        solved.noise[..., own], solved.noise_end[:, own] = noise_at(noise, m, MIDDLE), noise[:, -1]
        crossings += count_crossings(model, x).sum(axis=2)
    return solved, crossings


def _failures(failed_at: Array) -> list[Diagnostic]:
    times = failed_at[~np.isnan(failed_at)]
    if not len(times):
        return []
    return [
        Diagnostic(
            Code.LOST_PATHS,
            f"{len(times):,} of {len(failed_at):,} paths blew up or left the equation's domain, "
            f"the first at t = {times.min():.3g}. Figures over the rest describe only the "
            "survivors. If the true solution lasts, try a larger m.",
        )
    ]
