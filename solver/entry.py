"""The function `solve`: it checks its arguments, solves, and reports on the result."""

from collections.abc import Mapping

from numpy.typing import ArrayLike

from solver.arrays import Array
from solver.diagnostics import Code, warn_of
from solver.equations.model import Model
from solver.equations.system import Stated, model_of
from solver.errors import EquationError
from solver.limits import MAX_SEED, path_count, whole_number
from solver.schemes import DEFAULT_METHOD, check_path_method
from solver.schemes.grid_limits import checked_cells
from solver.solution import Solution
from solver.solving.batches import NoiseSource, solve_all
from solver.solving.report import report_on
from solver.solving.tolerance import read_rtol, solve_within
from solver.threads import serial_blas, worker_count
from solver.verification.estimate import ErrorEstimator
from solver.verification.grid_advice import grid_diagnostic

DEFAULT_PATHS = 200
DEFAULT_M = 64
# These leave the statistics right, and `error` tells the rest. They warn only if rtol is missed.
_QUIET = (Code.ROUGH_PATHS, Code.FEW_PATHS_PART)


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
    check_path_method(model, method)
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
        return Solution(equation, solved, report)
    solved = solve_all(source, least, count, method, threads)
    if not check:
        return Solution(equation, solved)
    estimator = ErrorEstimator(model)
    report = report_on(solved, method, estimator, grid_diagnostic(estimator, least, method))
    return Solution(equation, solved, report)


def _path_count(model: Model, m: int, paths: int | None, given: Array | None) -> int:
    size = m * max(len(model.unknowns), len(model.noises))
    if given is None:
        return path_count(DEFAULT_PATHS if paths is None else paths, m, size)
    if paths is not None and paths != given.shape[2]:
        raise EquationError("paths", f"is {paths}, but brownian holds {given.shape[2]} paths")
    return path_count(given.shape[2], m, size)
