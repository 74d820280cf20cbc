"""The entry function: it picks a sampler, and adds paths and levels until a tolerance is met."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from solver.diagnostics import Code, Diagnostic, warn_of
from solver.equations.parts import read_number
from solver.equations.system import Stated
from solver.errors import EquationError, quoted
from solver.expectations.chunks import Accumulator, Job, PayoffLike, Source
from solver.expectations.multilevel import FEWEST_LEVELS, FIRST_PATHS, Z_95, Levels
from solver.expectations.one_grid import SCRAMBLINGS, Outcome, Plan, outcome, plan
from solver.expectations.parallel import Runner, runner
from solver.expectations.pools import Workers
from solver.expectations.result import Expectation, margin_of
from solver.limits import MAX_M, MAX_SEED, cell_count, whole_number
from solver.schemes import DEFAULT_METHOD, scheme_for
from solver.verification.estimate import ErrorEstimator
from solver.verification.grid_advice import is_unresolved
from solver.verification.grid_choice import search_limit

SAMPLERS = ("random", "sobol", "multilevel")
MAX_WORK = 10**12
MIN_M = 4  # the bias needs two coarser grids
DEFAULT_M, DEFAULT_PATHS = 64, 2**14
_BIAS_SHARE = 0.3  # of a tolerance; the interval gets what the bias leaves
_COARSEST_BASE = 64


def expect(
    equation: Stated,
    payoff: PayoffLike,
    m: int | None = None,
    *,
    paths: int | None = None,
    seed: int = 0,
    method: str = DEFAULT_METHOD,
    sampler: str | None = None,
    tolerance: float | None = None,
    workers: Workers = 1,
) -> Expectation:
    """The mean of a payoff, with its 95% sampling interval and its bias from the grid.

    Parameters
    ----------
    equation : Equation or System
        What to solve.
    payoff : str or callable
        A formula such as ``"max(S(T) - 100, 0)"``, which may hold ``S(0.5)``, ``int(S(s) ds)``,
        ``sup(S)``, ``inf(S)``, comparisons and the parameters. Or a function that takes a
        `Solution` of some paths and returns a number for each.
    m, paths : int
        A power of two from 4 to 8192, and the number of paths: 64 and 16,384 unless given.
        With a tolerance they are chosen, and m is only the most that may be.
    seed, method
        As for `solve`.
    sampler : {"random", "sobol", "multilevel"}
        Unless given, "multilevel" if there is a tolerance, and otherwise "random".
    tolerance : float
        A bound on half the interval's width plus the size of the bias.
    workers : int or map-like callable
        How many processes (-1 for one on each core), or a function such as ``client.map``.
        Threads take the place of processes that could not load the payoff or the equation.
        The result is the same to the last digit.

    Returns
    -------
    Expectation
        The value, its sampling interval and its bias.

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
    method: str,
    sampler: str | None,
    tolerance: float | None,
    workers: Workers,
) -> Expectation:
    """Do all that `expect` does, but issue no warning."""
    if not isinstance(payoff, str) and not callable(payoff):
        raise EquationError("payoff", f"must be a formula or a callable, not {quoted(payoff)}")
    job = Job(equation, (payoff,), method, whole_number("seed", seed, 0, MAX_SEED))
    scheme_for(job.model, method)
    _ = job.formulas  # so that a mistake in one shows before any process starts
    source = _source(sampler, tolerance, paths)
    finest = min(MAX_M, job.model.noises.max_steps // 2)
    if m is not None:
        finest = cell_count(whole_number("m", m, MIN_M, finest))
    with runner(job, workers) as run, np.errstate(all="ignore"):
        if tolerance is None:
            fewest = 2 * SCRAMBLINGS if source == "sobol" else 2
            count = whole_number(
                "paths", DEFAULT_PATHS if paths is None else paths, fewest, MAX_WORK
            )
            found = _run_plan(job, plan(source, finest if m else DEFAULT_M, count), run)
            remarks: list[Diagnostic] = []
        else:
            found, remarks = _within(job, source, _tolerance(tolerance), finest, run)
        return found.result.with_diagnostics([*found.diagnostics(job), *remarks])


def default_sampler(tolerance: float | None) -> str:
    return "random" if tolerance is None else "multilevel"


def _source(sampler: str | None, tolerance: float | None, paths: int | None) -> Source:
    sampler = default_sampler(tolerance) if sampler is None else sampler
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


def _check_work(work: float, part: str) -> None:
    if not work <= MAX_WORK:
        advice = (
            "lower it, or m"
            if part == "paths"
            else f"try one {math.sqrt(work / MAX_WORK) * 1.2:.2g} times as large"
        )
        raise EquationError(
            part, f"needs about {work:.1e} steps, and the limit is {MAX_WORK:.0e}; {advice}"
        )


def _run_plan(job: Job, chosen: Plan, run: Runner, part: str = "paths") -> Outcome:
    _check_work(work := chosen.whole.work(job), part)
    return outcome(
        job,
        chosen,
        reduce(Accumulator.joined, (found for _, found in run(chosen.chunks(job), work))),
    )


def _within(
    job: Job, source: Source, tolerance: float, finest: int, run: Runner
) -> tuple[Outcome, list[Diagnostic]]:
    if source == "multilevel":
        levels = _levels_within(job, tolerance, finest, run)
        found, diagnostics = levels.outcome(), levels.futility()
    else:
        found, diagnostics = _one_grid_within(job, source, tolerance, finest, run), []
    result = found.result
    if margin_of(result) + abs(result.bias) > 1.05 * tolerance:
        diagnostics.append(
            Diagnostic(
                Code.TOLERANCE_MISSED,
                f"The grid is too coarse for this tolerance: at m = {result.m}, the finest that "
                f"the limits allow, the bias is still about {result.bias:.2g}. Try a larger "
                "tolerance.",
            )
        )
    return found, diagnostics


def _allowed_margin(tolerance: float, bias: float) -> float:
    return tolerance - min(abs(np.nan_to_num(bias)), _BIAS_SHARE * tolerance)


def _first_resolved(job: Job, m: int, finest: int) -> int:
    """Double m until the grid resolves the equation, as no bias can be estimated before."""
    estimator = ErrorEstimator(job.model)
    while m < min(finest, search_limit(job.model)) and is_unresolved(estimator, m, job.method):
        m *= 2
    return m


def _one_grid_within(
    job: Job, source: Source, tolerance: float, finest: int, run: Runner
) -> Outcome:
    m, paths, work = _first_resolved(job, min(16, finest), finest), 2**12, 0
    while True:
        found = _run_plan(job, plan(source, m, paths), run, "tolerance")
        result, work = found.result, work + found.result.work
        excess = margin_of(result) / _allowed_margin(tolerance, result.bias)
        coarseness = abs(result.bias) / (_BIAS_SHARE * tolerance)
        is_met = not margin_of(result) + abs(result.bias) > tolerance
        if not is_met and coarseness > 1 and m < finest and (found.bias.is_clear or excess <= 1):
            m = min(m << min(math.ceil(math.log2(coarseness) / found.bias.order), 3), finest)
        elif not is_met and excess > 1:
            # Sobol's error falls faster than 1/sqrt(n), but by how much is not known.
            _check_work(result.work * (excess if source == "sobol" else excess**2), "tolerance")
            growth = (
                2 ** min(math.ceil(1.4 * math.log2(excess)), 4)
                if source == "sobol"
                else 1.1 * excess**2
            )
            paths = math.ceil(paths * growth)
        else:
            return found._replace(result=replace(result, work=work))


def _levels_within(job: Job, tolerance: float, finest: int, run: Runner) -> Levels:
    levels = Levels(job)

    def extend(wanted: dict[int, int]) -> None:
        chunks = list(levels.chunks(wanted))
        for chunk, found in run(chunks, sum(chunk.work(job) for chunk in chunks)):
            levels.add(chunk, found)

    def add_level(m: int) -> None:
        extend({m: FIRST_PATHS})

    for power in range(FEWEST_LEVELS):
        add_level(min(2**power, finest))
    while (
        levels.base < _COARSEST_BASE and 2 * levels.ms[-1] <= finest and levels.drop_useless_base()
    ):
        add_level(2 * levels.ms[-1])
    while levels.ms[-1] < _first_resolved(job, levels.ms[-1], finest):
        add_level(2 * levels.ms[-1])
    while True:
        bias = levels.bias
        needed = levels.difficulty * (Z_95 / _allowed_margin(tolerance, bias.value)) ** 2
        _check_work(needed, "tolerance")
        # The next level costs no more than twice all that came before.
        can_refine = 2 * levels.ms[-1] <= finest and 2 * needed <= MAX_WORK
        is_coarse = abs(bias.value) > _BIAS_SHARE * tolerance and can_refine
        is_short = any(count > levels.paths[m] for m, count in levels.split(needed).items())
        if is_coarse and (bias.is_clear or not is_short):
            add_level(2 * levels.ms[-1])
        elif is_short:
            # In stages, so that the variances are known better before most of the work is spent.
            extend(levels.split(min(1.02 * needed, 30 * levels.work)))
        else:
            return levels
