"""Solve with the method and the grid that the pilot suggests, and mend what these paths show."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from solver.accuracy import (
    FEWEST_CELLS,
    Choice,
    Goal,
    Settled,
    attempts,
    choose,
    choose_grid,
    chosen_grid_diagnostic,
    count_beyond,
    estimate_error,
    grid_diagnostic,
    refined,
    settled_on,
    thresholds,
)
from solver.core import MAX_VALUES
from solver.diagnostics import Code
from solver.solving.batches import NoiseSource, Solved, solve_all
from solver.solving.report import Report, report_on
from solver.stepping import most_cells, noise_steps

_UNLIKE = 30  # a spread that is this far from the pilot's comes from a huge or a constant path
_RARE_FAILURES = (Code.LOST_PATHS, Code.HUGE_PATHS, Code.SIGN_CHANGED)
_RETRY_FACTOR = 16  # a rare failure counts as real once this many times the cells do not end it


def _finest_allowed(source: NoiseSource, count: int, asked: int | None) -> tuple[int, str]:
    """Give the largest m that may be chosen, and what to do if that is too small."""
    model = source.model
    m, advice = most_cells(model), "Try a shorter T."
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
def _spreads(solved: Solved, method: str) -> dict[str, float]:
    """Give each unknown's ``x.std()``, unless it is so unlike the pilot's that it is no measure."""
    estimate, spreads = estimate_error(solved.model, solved.m, method), {}
    for key in estimate.unknowns:
        spread, usual = float(solved.observed(key)[0].std()), estimate.outputs[key].spread
        if usual / _UNLIKE < spread < usual * _UNLIKE:
            spreads[key] = spread
    return spreads


class Request(NamedTuple):
    """The arguments of `solve`, checked. What is None is to be chosen."""

    source: NoiseSource
    paths: int
    m: int | None  # with rtol, the most that may be chosen
    method: str | None
    rtol: float | None
    workers: int


def _within_boundaries(request: Request, m: int | None, goal: Goal) -> tuple[Solved, str]:
    """Solve as the pilot suggests. If these paths cross a boundary, go on to the next method."""
    model = request.source.model
    is_asked_for = request.method or (m and m < thresholds.COARSE_CELLS)

    @lru_cache(maxsize=1)
    def solved_by(choice: Choice) -> Solved:
        return solve_all(request.source, choice.m, request.paths, choice.method, request.workers)

    def crossing_methods(choice: Choice) -> list[str]:
        solved = solved_by(choice)
        crosses = not is_asked_for and count_beyond(model, solved.x, solved.end).any()
        return [choice.method] if crosses else []

    *_, last = attempts(partial(choose, model, m, request.method, goal), crossing_methods)
    return solved_by(last), last.method


def solve_checked(request: Request) -> tuple[Solved, Report]:
    """Solve, choosing whatever the request leaves open, and report on the result."""
    source, model = request.source, request.source.model
    if request.m and request.rtol is None:
        solved, method = _within_boundaries(request, request.m, Goal(request.m))
        return solved, report_on(solved, method, grid_diagnostic(model, request.m, method))
    finest, advice = _finest_allowed(source, request.paths, request.m)
    goal = Goal(finest, request.rtol)
    solved, method = _within_boundaries(request, None, goal)
    m = solved.m
    is_right = settled_on(model, m, method, goal) is Settled.PATHS
    if goal.rtol and is_right:  # it is relative to these paths' own spread
        goal = goal._replace(spreads=_spreads(solved, method))
        m = choose_grid(model, method, goal, FEWEST_CELLS)

    @lru_cache(maxsize=1)
    def result_on(cells: int) -> tuple[Solved, Report]:
        paths = solved
        if cells != solved.m:
            paths = solve_all(source, cells, request.paths, method, request.workers)
        grid = chosen_grid_diagnostic(model, cells, method, goal, advice)
        return paths, report_on(paths, method, grid)

    def is_enough(cells: int) -> bool:
        paths, report = result_on(cells)
        if any(diagnostic.code in _RARE_FAILURES for diagnostic in report.diagnostics):
            return model.is_network or estimate_error(model, cells, method).loses_paths
        if not (goal.rtol and is_right):
            return True
        spreads = _spreads(paths, method)
        return all(report.errors[key] <= goal.rtol * spreads[key] for key in spreads)

    return result_on(refined(m, min(_RETRY_FACTOR * m, finest), is_enough))
