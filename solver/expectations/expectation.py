"""The entry function, which checks its arguments and picks a method and a sampler."""

from dataclasses import replace
from functools import partial

import numpy as np

from solver.accuracy import Goal, choose, mean_events, one_pilot, thresholds
from solver.core import MAX_SEED, EquationError, cell_count, quoted, whole_number
from solver.diagnostics import Diagnostic, distinct, warn_of
from solver.equations import Stated, model_of, read_number
from solver.expectations.diagnosis import expectation_diagnostics
from solver.expectations.result import Expectation, Outcome
from solver.expectations.sampling.chunks import Job, PayoffLike, Source
from solver.expectations.sampling.grids import on_chosen_grid
from solver.expectations.sampling.one_grid import SCRAMBLINGS, estimate_on_grid, plan_for
from solver.expectations.sampling.parallel import MAX_WORK, Runner, run_plan, runner
from solver.expectations.sampling.pools import Workers
from solver.expectations.sampling.tolerance import estimate_within
from solver.stepping import DEFAULT_METHOD, most_cells, scheme_for

SAMPLERS = ("random", "sobol", "multilevel")
MIN_M = 4  # the bias needs two coarser grids
DEFAULT_PATHS = 2**14
# The steps that a default call spends, which take some seconds. A finer grid gets fewer paths.
_DEFAULT_STEPS, _FEWEST_PATHS = 2**26, 2**10
_SEARCH_COST = 4  # times as long as a plain step, for the bridge that hit, sup and inf need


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

    A price whose mean is known serves as a control variate wherever that narrows the error.

    Parameters
    ----------
    equation : Equation or System
        What to solve.
    payoff : str or callable
        A formula such as ``"max(S(T) - 100, 0)"``, which may hold ``S(0.5)``, ``int(S(s) ds)``,
        ``sup(S)``, ``inf(S)``, ``hit(S > 120)``, comparisons and the parameters. Or a function
        that takes a `Solution` of some paths and returns a number for each.
    m, paths : int
        A power of two from 4 on, and the number of paths, which is 16,384 unless given. Without
        m, the grid is refined from 64 cells until its part of the error is under the sampling's,
        or 1% of the value. With a tolerance both are chosen, and m is only the most that may be.
    seed : int
        As for `solve`.
    method : str, optional
        As for `solve`. But unless given, it is "inverse-gaussian" or "log-price" wherever one of
        those applies, as they leave less bias.
    sampler : {"random", "sobol", "multilevel"}
        Unless given, "random". With a tolerance it is "multilevel" where that saves work, and
        otherwise "sobol".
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
    result, _ = expect_quietly(
        equation, payoff, m, paths, seed, method, sampler, tolerance, workers
    )
    warn_of(result.diagnostics)
    return result


@one_pilot()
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
) -> tuple[Expectation, Source]:
    """Do all that `expect` does, but issue no warning. Give the sampler that was used too."""
    if not isinstance(payoff, str) and not callable(payoff):
        raise EquationError("payoff", f"must be a formula or a callable, not {quoted(payoff)}")
    job = Job(equation, (payoff,), DEFAULT_METHOD, whole_number("seed", seed, 0, MAX_SEED))
    if method is not None:
        scheme_for(model_of(equation), method)
    _ = job.formulas  # so that a mistake in one shows before any process starts
    source, finest = _source(sampler, tolerance, paths), most_cells(job.model)
    if m is not None:
        finest = cell_count(whole_number("m", m, MIN_M, finest), finest)
    bound = None if tolerance is None else _tolerance(tolerance)
    count = _path_count(paths, source)
    named = None if bound else m
    coarsest, method = choose(job.model, named, method, Goal(finest, is_for_means=True))
    job, remarks = replace(job, method=method), list[Diagnostic]()
    with runner(job, workers) as run, np.errstate(all="ignore"):
        on_one_grid = partial(_on_one_grid, job, source or "random", run)

        def with_share(cells: int, share: float) -> Outcome:
            whole = count if paths else min(count, _affordable_paths(job, cells))
            return on_one_grid(cells, max(int(share * whole), min(whole, thresholds.PILOT_PATHS)))

        if bound:
            outcome, remarks = estimate_within(job, source, bound, (coarsest, finest), run)
        elif named:
            outcome = on_one_grid(named, count)
        else:
            outcome = on_chosen_grid(job, (coarsest, finest), with_share)
        diagnostics = expectation_diagnostics(job, outcome, is_chosen=not (bound or named))
        return replace(outcome.result, diagnostics=distinct(diagnostics + remarks)), outcome.source


def _on_one_grid(job: Job, source: Source, run: Runner, m: int, paths: int) -> Outcome:
    # Without noise all paths are alike, so a few stand for the rest.
    is_alike = job.formulas and not job.is_random(0) and not job.model.is_random
    wanted = plan_for(source, m, paths)
    solved = plan_for(source, m, min(paths, 2 * SCRAMBLINGS)) if is_alike else wanted
    [outcome] = estimate_on_grid(job, solved, partial(run_plan, job, run, "paths"))
    count = wanted.whole.paths
    return outcome._replace(paths=count, lost=outcome.lost * count // outcome.paths)


def _affordable_paths(job: Job, m: int) -> int:
    steps = m * job.sources * (_SEARCH_COST if job.has_search else 1) + mean_events(job.model)
    return max(int(_DEFAULT_STEPS // steps), _FEWEST_PATHS)


def _path_count(paths: int | None, source: Source | None) -> int:
    fewest = 2 * SCRAMBLINGS if source == "sobol" else 2
    return whole_number("paths", DEFAULT_PATHS if paths is None else paths, fewest, MAX_WORK)


def _source(sampler: object, tolerance: float | None, paths: int | None) -> Source | None:
    if sampler is not None and (not isinstance(sampler, str) or sampler not in SAMPLERS):
        message = f"must be one of {', '.join(SAMPLERS)}, not {quoted(sampler)}"
        raise EquationError("sampler", message)
    if sampler == "multilevel" and tolerance is None:
        message = "is needed, as multilevel sampling chooses its paths by it"
        raise EquationError("tolerance", message)
    if tolerance is not None and paths is not None:
        raise EquationError("paths", "cannot be given with a tolerance, which decides how many")
    return sampler  # type: ignore[return-value]


def _tolerance(value: object) -> float:
    tolerance = read_number("tolerance", value)
    if tolerance < 1e-100:
        raise EquationError("tolerance", f"must be positive, not {tolerance:g}")
    return tolerance
