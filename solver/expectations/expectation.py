"""The entry function, which checks its arguments and picks a method and a sampler."""

from functools import partial

import numpy as np

from solver.diagnostics import Diagnostic, warn_of
from solver.equations.parts import read_number
from solver.equations.system import Stated, model_of
from solver.errors import EquationError, quoted
from solver.expectations.chunks import Job, PayoffLike, Source
from solver.expectations.diagnosis import diagnose
from solver.expectations.one_grid import SCRAMBLINGS, estimate, plan
from solver.expectations.parallel import MAX_WORK, run_plan, runner
from solver.expectations.pools import Workers
from solver.expectations.result import Expectation
from solver.expectations.tolerance import estimate_within
from solver.limits import MAX_M, MAX_SEED, cell_count, whole_number
from solver.schemes import method_for_means, scheme_for

SAMPLERS = ("random", "sobol", "multilevel")
MIN_M = 4  # the bias needs two coarser grids
DEFAULT_M, DEFAULT_PATHS = 64, 2**14


def expect(
    equation: Stated,
    payoff: PayoffLike,
    m: int | None = None,
    *,
    paths: int | None = None,
    seed: int = 0,
    method: str | None = None,
    sampler: str | None = None,
    tolerance: float | None = None,
    workers: Workers = 1,
) -> Expectation:
    """Estimate the mean of a payoff, with one error that covers the sampling and the grid.

    Parameters
    ----------
    equation : Equation or System
        What to solve.
    payoff : str or callable
        A formula such as ``"max(S(T) - 100, 0)"``, which may hold ``S(0.5)``, ``int(S(s) ds)``,
        ``sup(S)``, ``inf(S)``, ``hit(S > 120)``, comparisons and the parameters. Or a function
        that takes a `Solution` of some paths and returns a number for each.
    m, paths : int
        A power of two from 4 to 8192, and the number of paths: 64 and 16,384 unless given.
        With a tolerance they are chosen, and m is only the most that may be.
    seed : int
        As for `solve`.
    method : str, optional
        One of `solve`'s, or "inverse-gaussian" for a square-root variance, or "log-price" for a
        price. Unless given, the first of those two that applies, and otherwise "walsh-ito".
    sampler : {"random", "sobol", "multilevel"}
        Unless given, "random". With a tolerance it is "multilevel", or "sobol" for the method
        "inverse-gaussian".
    tolerance : float
        A bound on the result's ``error``.
    workers : int or map-like callable
        How many processes (-1 for one on each core), or a function such as ``client.map``.
        Threads take the place of processes that could not load the payoff or the equation.
        The result is the same to the last digit.

    Returns
    -------
    Expectation
        The value, its error, and the parts of that error.

    Raises
    ------
    EquationError
        If an argument is wrong, or the work would pass 10**12 steps.

    Warns
    -----
    AccuracyWarning
        If the errors may be larger than stated, or multilevel sampling gains nothing.

    Examples
    --------
    >>> from solver import System
    >>> round(expect(System("dx = dW, x(0) = 0"), "x(T)^2", sampler="sobol").value, 2)
    1.0
    """
    result = expect_quietly(equation, payoff, m, paths, seed, method, sampler, tolerance, workers)
    warn_of(result.diagnostics)
    return result


def expect_quietly(
    equation: Stated,
    payoff: PayoffLike,
    m: int | None,
    paths: int | None,
    seed: int,
    method: str | None,
    sampler: str | None,
    tolerance: float | None,
    workers: Workers,
) -> Expectation:
    """Do all that `expect` does, but issue no warning."""
    if not isinstance(payoff, str) and not callable(payoff):
        raise EquationError("payoff", f"must be a formula or a callable, not {quoted(payoff)}")
    method = method_for_means(model_of(equation)) if method is None else method
    job = Job(equation, (payoff,), method, whole_number("seed", seed, 0, MAX_SEED))
    scheme_for(job.model, method)
    _ = job.formulas  # so that a mistake in one shows before any process starts
    source = _source(
        default_sampler(job, tolerance) if sampler is None else sampler, tolerance, paths
    )
    finest = min(MAX_M, job.model.noises.max_steps // 2)
    if m is not None:
        finest = cell_count(whole_number("m", m, MIN_M, finest))
    with runner(job, workers) as run, np.errstate(all="ignore"):
        if tolerance is None:
            fewest = 2 * SCRAMBLINGS if source == "sobol" else 2
            count = whole_number(
                "paths", DEFAULT_PATHS if paths is None else paths, fewest, MAX_WORK
            )
            chosen = plan(source, finest if m else DEFAULT_M, count)
            [found] = estimate(job, chosen, partial(run_plan, job, run, "paths"))
            remarks: list[Diagnostic] = []
        else:
            found, remarks = estimate_within(job, source, _tolerance(tolerance), finest, run)
        return found.result.with_diagnostics([*diagnose(job, found), *remarks])


def default_sampler(job: Job, tolerance: float | None) -> str:
    if tolerance is None:
        return "random"
    return "multilevel" if job.scheme.suits_multilevel else "sobol"


def _source(sampler: object, tolerance: float | None, paths: int | None) -> Source:
    if not isinstance(sampler, str) or sampler not in SAMPLERS:
        raise EquationError(
            "sampler", f"must be one of {', '.join(SAMPLERS)}, not {quoted(sampler)}"
        )
    if sampler == "multilevel" and tolerance is None:
        raise EquationError(
            "tolerance", "is needed, as multilevel sampling chooses its paths by it"
        )
    if tolerance is not None and paths is not None:
        raise EquationError("paths", "cannot be given with a tolerance, which decides how many")
    return sampler  # type: ignore[return-value]


def _tolerance(value: object) -> float:
    tolerance = read_number("tolerance", value)
    if tolerance < 1e-100:
        raise EquationError("tolerance", f"must be positive, not {tolerance:g}")
    return tolerance
