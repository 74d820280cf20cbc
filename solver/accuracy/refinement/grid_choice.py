"""Choose the number of cells for a method, by its estimated error."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from solver.accuracy.refinement import thresholds
from solver.accuracy.refinement.blind_spots import decays_in_a_cell
from solver.accuracy.refinement.estimate import ErrorEstimate, estimate_error
from solver.accuracy.refinement.pilot import finest_affordable, refined
from solver.accuracy.refinement.thresholds import COARSE_CELLS, LAW_ERROR, MAX_ORDER, PATH_ERROR
from solver.equations import Model, per_model
from solver.stepping import (
    DEFAULT_METHOD,
    PAGE,
    Points,
    Stepper,
    backend_for,
    effort_per_cell,
    most_cells,
    noise_steps,
    scheme_for,
)

TOGETHER_CELLS = 16  # paths that part within fewer cells do so from the grid, not from chaos
_EVENT_CELLS = 512  # cost little, and put most events of a short path where they belong
NOISELESS_RTOL = 0.003  # one path is cheap, so without noise up to 4 times the cells aim at this


class Settled(Enum):
    """What is right on a grid."""

    PATHS = auto()
    LAW = auto()
    NOTHING = auto()


class Goal(NamedTuple):
    """What a grid must achieve, and how many cells it may have for that."""

    finest: int
    rtol: float | None = None  # the caller's own, which is sought up to the finest grid
    spreads: Mapping[str, float] | None = None  # to which it is relative, if not the pilot's
    is_for_means: bool = False  # so that only the law counts
    coarse_rtol: float = PATH_ERROR  # without rtol, the error up to which 64 cells are kept


@per_model
def search_limit(model: Model, method: str = DEFAULT_METHOD) -> int:
    """Give the most cells that a call without rtol spends on a result that is right already."""
    m = most_cells(model, PAGE)
    while m > thresholds.FINE_CELLS and m * effort_per_cell(model, method) > thresholds.SEARCH_WORK:
        m //= 2
    return m


def has_slow_paths(model: Model, m: int, method: str) -> bool:
    """Tell whether single paths converge far too slowly for any grid, while their law need not."""
    if model.has_rough_paths or model.has_shifting_events:
        return True
    has_close_paths = scheme_for(model, method).has_close_paths
    return not has_close_paths and decays_in_a_cell(model, m, method) < thresholds.RESOLVED_DECAY


def _is_equation_at_fault(model: Model, m: int, error: ErrorEstimate) -> bool:
    """Tell whether it is the equation, and not a coarse grid, that takes the paths off."""
    if model.absorbs and only_few_are_off(model, error):
        return True
    start_together = error.worst.shows_at >= TOGETHER_CELLS * model.horizon / m
    is_nonlinear = any(term.integrand.degree(model.unknowns) > 1 for term in model.terms)
    is_chaotic = is_nonlinear and error.worst.parts_at < np.inf
    return start_together and (only_few_are_off(model, error) or is_chaotic)


def only_few_are_off(model: Model, error: ErrorEstimate, rtol: float = PATH_ERROR) -> bool:
    """Tell whether most paths meet rtol, while the rest make the RMS error plain to see."""
    # The error of paths that graze a wall falls as h^(1/4), so no size of it is worth refining.
    plain = 0.0 if model.absorbs else PATH_ERROR
    can_part = model.is_random or bool(model.resets)  # one path is off beside each of those
    return can_part and error.on_most_paths <= rtol and error.on_paths > plain


def _is_out_of_reach(model: Model, m: int, method: str, rtol: float, goal: Goal) -> bool:
    """Tell whether paths that the equation takes off would miss rtol on every grid worth trying."""
    error, affordable = estimate_error(model, m, method), goal.finest
    if goal.rtol is None:
        affordable = min(affordable, search_limit(model, method))
    if has_slow_paths(model, m, method):
        return bool(error.on_paths > rtol * (affordable / m) ** error.worst.order)
    if model.is_random:
        return bool(min(error.on_paths, error.on_most_paths) > rtol * (affordable / m) ** MAX_ORDER)
    # A reset that is slightly late looks like chaos, so it is given every grid.
    if m < (goal.finest if model.resets else affordable) or error.on_paths < thresholds.PARTED:
        return False
    # In chaos a doubling keeps a well resolved path right for a little longer, and otherwise far.
    gain = error.worst.shows_at / estimate_error(model, m // 2, method).worst.shows_at
    is_chaotic = gain < 2 and decays_in_a_cell(model, m, method) < thresholds.RESOLVED_DECAY
    at_best = error.worst.shows_at * gain ** np.log2(goal.finest / m)
    return bool(is_chaotic and at_best < model.horizon)


def law_bound(model: Model, m: int, method: str) -> float:
    """Give the law's error. Where sampling hides it, it has fallen at the best order at most."""
    if seen := estimate_error(model, m, method).law:
        return min(seen, 1.0)
    return law_bound(model, m // 2, method) / 2**MAX_ORDER if m > COARSE_CELLS else 0.0


def _is_kept(model: Model, m: int, method: str) -> bool:
    """Tell whether a grid is the first, which is kept unless its error is plain to see.

    The error of a method that damps is a bias, and so is that of a count of events.
    """
    return m <= COARSE_CELLS and not (scheme_for(model, method).damps or model.noises.events)


def _tolerance(model: Model, m: int, method: str, goal: Goal) -> float:
    """Give the error allowed on m cells. Without rtol, the first and last grids may have more."""
    if goal.rtol:
        return goal.rtol
    if m >= goal.finest or (model.is_random and m >= search_limit(model, method)):
        return PATH_ERROR
    if not _is_kept(model, m, method):
        return thresholds.AUTO_RTOL
    # Without noise, the one path is the whole law.
    return goal.coarse_rtol if model.is_random else min(goal.coarse_rtol, LAW_ERROR)


def settled_on(model: Model, m: int, method: str, goal: Goal) -> Settled:
    """Tell what a method gets right on m cells, as far as the goal needs it."""
    error, rtol = estimate_error(model, m, method), _tolerance(model, m, method, goal)
    if error.meets(rtol, goal.spreads) and (goal.rtol or error.at_end <= 2 * rtol):
        return Settled.PATHS
    law_tolerance = goal.rtol or min(rtol, LAW_ERROR)
    # A few paths cannot vouch for the law on a grid that blurs a feature which some of them meet.
    is_unreliable = m < COARSE_CELLS or error.changes_sign or error.is_blurred
    if is_unreliable or law_bound(model, m, method) > law_tolerance:
        return Settled.NOTHING
    return Settled.LAW if _is_law_enough(model, m, method, goal) else Settled.NOTHING


def _is_law_enough(model: Model, m: int, method: str, goal: Goal) -> bool:
    """Tell whether to rest on a law that holds, although single paths miss the tolerance."""
    error, is_slow = estimate_error(model, m, method), has_slow_paths(model, m, method)
    is_inherent = is_slow or _is_equation_at_fault(model, m, error)
    if goal.is_for_means and model.is_random:
        # The bias is read from coarser grids, which mislead until their paths are fairly close.
        return is_inherent or error.on_paths < thresholds.END_ERROR
    rtol = _tolerance(model, m, method, goal)
    # Without rtol, a few wrong paths are refined away where they can be, as they may be a tail's.
    is_last_try = goal.rtol or rtol == PATH_ERROR or model.absorbs
    if only_few_are_off(model, error, rtol) and is_last_try and (is_inherent or m <= COARSE_CELLS):
        return True
    if is_slow and not goal.rtol:
        return not model.has_shifting_events or m >= min(_EVENT_CELLS, goal.finest)
    aim = goal.rtol or thresholds.AUTO_RTOL
    return is_inherent and _is_out_of_reach(model, m, method, aim, goal)


@per_model
@np.errstate(all="ignore")
def _is_lost_on(model: Model, path: int, m: int, method: str) -> bool:
    backend = backend_for(model, m, 1)
    paths, steps = range(path, path + 1), noise_steps(model, m)
    noise = model.noises.seeded(thresholds.PILOT_SEED, paths, steps, model.horizon, backend.noise)
    return bool(np.isnan(Stepper(model, m, method, Points.END, backend)(noise).end).any())


def is_lost_for_good(model: Model, m: int, method: str, finest: int) -> bool:
    """Tell whether a pilot path that m cells lose is lost on the finest grid too."""
    path = estimate_error(model, m, method).lost_path
    if path is None:
        return False
    return _is_lost_on(model, path, min(finest, finest_affordable(model)), method)


def _polished(model: Model, m: int, method: str, goal: Goal) -> int:
    """Refine a good grid a little further while that helps, as a single path costs little."""

    def is_enough(cells: int) -> bool:
        error = estimate_error(model, cells, method)
        if max(error.on_paths, error.at_end) <= NOISELESS_RTOL:
            return True
        return not estimate_error(model, 2 * cells, method).meets(error.on_paths)

    finest = min(thresholds.REFINEMENT * m, goal.finest, search_limit(model, method))
    return refined(m, max(finest, m), is_enough)


def choose_grid(model: Model, method: str, goal: Goal, coarsest: int) -> int:
    """Find the smallest m that meets a goal, or else the best that there is."""

    def is_enough(m: int) -> bool:
        if settled_on(model, m, method, goal) is not Settled.NOTHING:
            return True
        return m >= thresholds.FINE_CELLS and is_lost_for_good(model, m, method, goal.finest)

    m = refined(coarsest, goal.finest, is_enough)
    if goal.rtol or model.is_random or _is_kept(model, m, method):
        return m
    is_right = settled_on(model, m, method, goal) is Settled.PATHS
    return _polished(model, m, method, goal) if is_right else m
