"""The entry function, and what it returns."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from solver.analytic.exact_paths import integrals_in, on_paths
from solver.arrays import Array
from solver.backends import backend_for
from solver.diagnostics import Code, Diagnostic, warn_of
from solver.equations.model import Model
from solver.equations.system import Stated, model_of
from solver.errors import EquationError
from solver.lazy import cached_property
from solver.limits import MAX_SEED, path_count, whole_number
from solver.references.reference import closed_form, finest_level
from solver.schemes import DEFAULT_METHOD, scheme_for
from solver.schemes.grid_limits import checked_cells
from solver.solving.batches import CACHED_VALUES, NoiseSource, Solved, batches, solve_all
from solver.solving.report import UNCHECKED, Report, report_on
from solver.solving.tolerance import read_rtol, solve_within
from solver.threads import serial_blas, worker_count
from solver.verification.estimate import ErrorEstimator
from solver.verification.grid_advice import grid_diagnostic
from solver.walsh import transform

DEFAULT_PATHS = 200
DEFAULT_M = 64
# These leave the statistics right, and `error` tells the rest. They warn only if rtol is missed.
_QUIET = (Code.ROUGH_PATHS, Code.FEW_PATHS_PART)


class Solution:
    """The result of `solve`, for the first unknown. ``solution["V"]`` is the same for another.

    Attributes
    ----------
    m : int
        The number of cells that was used.
    t : (m,) array
        The cell midpoints.
    x : (paths, m) array
        The approximation on each cell. A path that fails is NaN from then on.
    end : (paths,) array
        The value at T itself.
    error : float
        The estimated root mean square error of ``x``, over paths and midpoints, in its units.
        It is measured against the method's own limit, and is NaN with ``check=False``.
    diagnostics : tuple
        Reasons to read the result with care, each with a ``code`` and a ``message``.
    brownian : (paths, m) array
        The first noise at ``t``. ``solution["W2"].x`` gives another.
    failed_at : (paths,) array
        The time at which each path blew up or left the equation's domain; NaN if it did not.
    """

    def __init__(self, solved: Solved, output: str, report: Report = UNCHECKED) -> None:
        self._solved, self._output, self._report = solved, output, report
        x, self.end = solved.observed(output)
        self.m, self.t, self.x = solved.m, solved.t, x.T
        self.error = report.errors.get(output, math.nan)
        self.diagnostics = report.diagnostics
        self.brownian = solved.noise[0].T
        self.failed_at = solved.failure_times(x, self.end)

    def __getitem__(self, unknown: str) -> "Solution":
        """Give the solution for an unknown, a quantity or a noise, by its name.

        Raises
        ------
        EquationError
            If the equation has nothing of that name.
        """
        return Solution(self._solved, self._solved.model.output_named(unknown), self._report)

    @cached_property
    def coefficients(self) -> Array:
        """The Walsh coefficients in Paley order, shape (paths, m). Column 0 is the time average."""
        result = np.empty(self.x.shape)
        for rows in batches(len(self.x), 2**17 // len(self.t)):
            result[rows.start : rows.stop] = transform(self.x[rows.start : rows.stop])
        result /= len(self.t)
        return result

    @cached_property
    def exact(self) -> Array | None:
        """The true solution at ``t`` on the same noise, shape (paths, m), or None if unknown."""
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
    result, backend = np.empty((count, m)), backend_for(source.model, m, count)
    for rows in batches(count, CACHED_VALUES // steps):
        batch = source.finest(rows, steps, backend)
        values = on_paths(known.formula, source.model, batch, (batch.shape[1] - 1) // (2 * m))
        result[rows.start : rows.stop] = values[1::2].T
    if source.given is not None:
        diagnostics += known.diagnostics_on(source.given.shape[1] - 1)
    return result, diagnostics


def solve(
    equation: Stated,
    m: int | None = None,
    *,
    paths: int | None = None,
    seed: int = 0,
    method: str = DEFAULT_METHOD,
    brownian: ArrayLike | Mapping[str, ArrayLike] | None = None,
    rtol: float | None = None,
    check: bool = True,
    workers: int = 1,
) -> Solution:
    """Solve an equation or a system on m cells, for many paths of its noise together.

    Parameters
    ----------
    equation : Equation or System
        What to solve.
    m : int, optional
        The number of cells: a power of two, and 64 unless given. With ``rtol`` it is the most
        that may be chosen. The limit is 65,536 where the cost grows as m, and otherwise 8,192.
    paths : int, optional
        How many paths; 200 unless given. ``m * paths`` is limited to 2**27.
    seed : int
        Names the noise's paths. Path i is the same for every m, path count and method.
    method : {"walsh-ito", "walsh", "euler"}
        "walsh" is the paper's scheme, whose limit is the Stratonovich solution.
    brownian : (paths, N + 1) array, or a mapping from each noise's name to one, optional
        The caller's noise, already correlated, on an even grid over [0, T]. N is a multiple of 2m.
    rtol : float, optional
        Choose the smallest m at which each unknown's error is under ``rtol * x.std()``. If single
        paths cannot get there, as in chaos, m is chosen for their law, and a diagnostic says so.
    check : bool
        If False, the error is not estimated and nothing is checked.
    workers : int
        How many threads share the paths, or -1 for one on each core. The digits are the same.

    Returns
    -------
    Solution
        The first unknown's paths, with their estimated error and any diagnostics.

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
    >>> solution = solve(Equation(f=1, k1=1, k2=0.5), rtol=0.001)
    >>> bool(solution.error < 0.001 * solution.x.std())
    True
    """
    solution = solve_quietly(equation, m, paths, seed, method, brownian, rtol, check, workers)
    warn_of(d for d in solution.diagnostics if d.code not in _QUIET or rtol is not None)
    return solution


@serial_blas
def solve_quietly(
    equation: Stated,
    m: int | None,
    paths: int | None,
    seed: int,
    method: str,
    brownian: ArrayLike | Mapping[str, ArrayLike] | None = None,
    rtol: float | None = None,
    check: bool = True,
    workers: int = 1,
) -> Solution:
    """Do all that `solve` does, but issue no warning."""
    model = model_of(equation)
    scheme_for(model, method)
    threads = worker_count(workers)
    if m is not None or rtol is None:
        m = checked_cells(model, DEFAULT_M if m is None else m)
    least = m if m and rtol is None else 1
    given = None if brownian is None else model.noises.checked(brownian, least)
    source = NoiseSource(model, whole_number("seed", seed, 0, MAX_SEED), given)
    count = _path_count(model, least, paths, given)
    if rtol is not None:
        if not check:
            raise EquationError("rtol", "needs the error estimate, which check=False turns off")
        solved, report = solve_within(source, count, method, read_rtol(rtol), m, threads)
        return Solution(solved, model.first, report)
    solved = solve_all(source, least, count, method, threads)
    if not check:
        return Solution(solved, model.first)
    estimator = ErrorEstimator(model)
    report = report_on(solved, method, estimator, grid_diagnostic(estimator, least, method))
    return Solution(solved, model.first, report)


def _path_count(model: Model, m: int, paths: int | None, given: Array | None) -> int:
    size = m * max(len(model.unknowns), len(model.noises))
    if given is None:
        return path_count(DEFAULT_PATHS if paths is None else paths, m, size)
    if paths is not None and paths != given.shape[2]:
        raise EquationError("paths", f"is {paths}, but brownian holds {given.shape[2]} paths")
    return path_count(given.shape[2], m, size)
