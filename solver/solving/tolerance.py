"""Solve on the smallest grid that meets a relative tolerance."""

import numpy as np

from solver.diagnostics import Code
from solver.equations.parts import read_number
from solver.errors import EquationError
from solver.limits import MAX_VALUES
from solver.schemes import noise_steps
from solver.schemes.grid_limits import most_cells
from solver.solving.batches import NoiseSource, Solved, solve_all
from solver.solving.report import Report, report_on
from solver.verification.estimate import ErrorEstimator
from solver.verification.grid_advice import tolerance_diagnostic
from solver.verification.grid_choice import Settled, choose_grid

_UNLIKE = 30  # a spread that is this far from the pilot's comes from a huge or a constant path
_RARE_FAILURES = (Code.LOST_PATHS, Code.HUGE_PATHS, Code.SIGN_CHANGED)


def read_rtol(value: object) -> float:
    rtol = read_number("rtol", value)
    if not 0 < rtol < 1:
        raise EquationError("rtol", f"must be between 0 and 1, not {rtol:g}")
    return rtol


def _finest_allowed(source: NoiseSource, count: int, asked: int | None) -> tuple[int, str]:
    """Give the largest m that may be chosen, and what to do if that is too small."""
    model = source.model
    m, advice = most_cells(model), "Try a larger rtol or a shorter T."
    if asked and asked < m:
        m, advice = asked, "Allow a larger m."
    while m * count * max(len(model.unknowns), len(model.noises)) > MAX_VALUES:
        m, advice = m // 2, "Fewer paths would allow a larger m."
    # Brownian noise that lacks the quarter points can be filled in, but fractional noise cannot.
    per_cell = 2 if model.noises.can_be_refined else noise_steps(model, 1)
    while m > 1 and not source.has(per_cell * m):
        m, advice = m // 2, "Give noise whose number of steps is a larger power of two."
    return m, advice


@np.errstate(all="ignore")
def _spreads(solved: Solved, estimator: ErrorEstimator, method: str) -> dict[str, float]:
    """Give each unknown's ``x.std()``, unless it is so unlike the pilot's that it is no measure."""
    estimate, spreads = estimator(solved.m, method), {}
    for key in estimate.unknowns:
        spread, usual = float(solved.observed(key)[0].std()), estimate.outputs[key].spread
        if usual / _UNLIKE < spread < usual * _UNLIKE:
            spreads[key] = spread
    return spreads


def solve_within(
    source: NoiseSource, count: int, method: str, rtol: float, finest: int | None, workers: int
) -> tuple[Solved, Report]:
    """Solve on the grid that the pilot paths suggest, and on another if these paths need it."""
    estimator = ErrorEstimator(source.model)
    finest, advice = _finest_allowed(source, count, finest)
    choice, floor = choose_grid(estimator, method, rtol, finest), 1
    while True:
        solved = solve_all(source, choice.m, count, method, workers)
        report = report_on(
            solved, method, estimator, tolerance_diagnostic(estimator, choice, method, advice)
        )
        if choice.settled is not Settled.PATHS:
            return solved, report
        # The tolerance is relative to these paths' own spread, and they may hold a rare failure.
        better = choose_grid(estimator, method, rtol, finest, _spreads(solved, estimator, method))
        if any(d.code in _RARE_FAILURES for d in report.diagnostics):
            better = better._replace(m=min(max(better.m, 2 * choice.m), finest))
        if better == choice or better.m < floor:
            return solved, report
        choice, floor = better, better.m
