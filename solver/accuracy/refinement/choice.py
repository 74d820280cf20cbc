"""Choose what a call leaves open: the method, the grid, or both. Every default comes from here."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from solver.accuracy.checks.events import check_jump_count
from solver.accuracy.checks.model_checks import ill_posed_terms
from solver.accuracy.refinement.blind_spots import is_ever_stiff, is_stiff
from solver.accuracy.refinement.estimate import estimate_error
from solver.accuracy.refinement.grid_choice import Goal, Settled, choose_grid, settled_on
from solver.accuracy.refinement.pilot import Pilot, finest_affordable, one_pilot, refined
from solver.accuracy.refinement.thresholds import COARSE_CELLS, PATH_ERROR
from solver.core import Array, EquationError
from solver.equations import Model, per_model
from solver.stepping import (
    DEFAULT_METHOD,
    PREFERRED_FOR_MEANS,
    PREFERRED_FOR_PATHS,
    STIFF_METHOD,
    judge_of,
    usable_methods,
)

_Attempt = TypeVar("_Attempt")

FEWEST_CELLS = 2  # that a caller's rtol may lead to


class Choice(NamedTuple):
    m: int
    method: str


@per_model
def shares_beyond(model: Model, m: int, method: str) -> Array:
    """Give the share of the pilot's values beyond each boundary that the true paths never pass."""
    return Pilot(model, method).level(m).beyond if model.boundaries else np.empty(0)


def _candidates(model: Model, goal: Goal, passed_over: tuple[str, ...]) -> list[str]:
    preferred = PREFERRED_FOR_MEANS if goal.is_for_means else PREFERRED_FOR_PATHS
    usable = usable_methods(model, preferred)
    return [method for method in usable if method not in passed_over] or usable[-1:]


def _first_that_serves(model: Model, m: int, candidates: list[str], goal: Goal) -> str:
    """Take the first method that keeps within the boundaries, or else the last.

    One that is too coarse on m cells also gives way to its judge, which converges faster.
    """
    for method in candidates[:-1]:
        has_better = judge_of(model, method) in set(candidates) - {method}
        if has_better and settled_on(model, m, method, goal) is not Settled.PATHS:
            continue
        if not shares_beyond(model, m, method).any():
            return method
    return candidates[-1]


def _damped_grid(model: Model, first: int, goal: Goal) -> int | None:
    """Find a grid on which the scheme that damps meets the goal, while the equation is stiff."""

    def is_met(m: int) -> bool:
        return settled_on(model, m, STIFF_METHOD, goal) is not Settled.NOTHING

    last = refined(first, goal.finest, lambda m: is_met(m) or not is_stiff(model, m, STIFF_METHOD))
    return choose_grid(model, STIFF_METHOD, goal, last) if is_met(last) else None


def _fails_without_damping(model: Model, m: int, usual: str, goal: Goal) -> bool:
    """Tell whether the usual method fails. One that starts on the slow solution need not."""
    # The scheme that damps is asked first, as the usual one's finer levels are slow to solve.
    allowed = goal.rtol or goal.coarse_rtol
    if not estimate_error(model, m, usual, STIFF_METHOD).meets(allowed):
        return True
    return not estimate_error(model, m, usual).meets(allowed)


def _better_on(model: Model, m: int, usual: str) -> str:
    """Give the scheme that damps, if it does better on m cells than a usual method that fails."""
    error = estimate_error(model, m, usual)
    if error.meets(PATH_ERROR):
        return usual
    return STIFF_METHOD if estimate_error(model, m, STIFF_METHOD).largest < error.largest else usual


def _method_and_grid(model: Model, first: int, usual: str, goal: Goal) -> Choice:
    """Choose the grid, and between the usual method and the one that damps."""
    coarse = min(COARSE_CELLS, goal.finest)
    damped = _damped_grid(model, coarse, goal) if is_stiff(model, coarse, usual) else None
    if damped and _fails_without_damping(model, coarse, usual, goal):
        m = choose_grid(model, STIFF_METHOD, goal, first) if goal.rtol else damped
        return Choice(m, STIFF_METHOD)
    m = choose_grid(model, usual, goal, first)
    is_met = settled_on(model, m, usual, goal) is not Settled.NOTHING
    if is_met or not is_ever_stiff(model, m, usual) or _better_on(model, m, usual) == usual:
        return Choice(m, usual)
    return Choice(choose_grid(model, STIFF_METHOD, goal, first), STIFF_METHOD)


@per_model
@one_pilot()
def choose(
    model: Model, m: int | None, method: str | None, goal: Goal, passed_over: tuple[str, ...] = ()
) -> Choice:
    """Keep what is named, and choose the rest by the pilot's measurements.

    A named method or m is used exactly, however bad, as that is how one teaches with a coarse grid.
    ``passed_over`` holds the methods whose paths the caller has seen to cross a boundary.
    """
    if m is None and goal.rtol is None and (causes := ill_posed_terms(model)):
        raise EquationError("equation", causes[0])
    check_jump_count(model)
    first = FEWEST_CELLS if goal.rtol else COARSE_CELLS
    if method is not None or model.is_network:  # on which all methods are exact
        method = method or DEFAULT_METHOD
        return Choice(m or choose_grid(model, method, goal, first), method)
    # On fewer cells a failure is the grid's, which the caller has asked to see.
    judged = min(max(m or 0, COARSE_CELLS), finest_affordable(model))
    usual = _first_that_serves(model, judged, _candidates(model, goal, passed_over), goal)
    if m is None:
        return _method_and_grid(model, first, usual, goal)
    return Choice(m, _better_on(model, judged, usual) if is_stiff(model, judged, usual) else usual)


def attempts(
    passing_over: Callable[[tuple[str, ...]], _Attempt],
    crossing_methods: Callable[[_Attempt], list[str]],
) -> Iterator[_Attempt]:
    """Yield the pilot's choice, and another for as long as the caller's paths cross a boundary."""
    passed_over: tuple[str, ...] = ()
    while True:
        attempt = passing_over(passed_over)
        yield attempt
        crossing = [method for method in crossing_methods(attempt) if method not in passed_over]
        if not crossing:
            return
        passed_over += tuple(crossing)
