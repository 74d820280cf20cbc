"""Choose the number of cells by the estimated error."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import NamedTuple

from solver.equations.model import Model
from solver.schemes.grid_limits import PAGE, most_cells
from solver.schemes.work import effort_per_cell
from solver.verification import thresholds
from solver.verification.estimate import ErrorEstimate, ErrorEstimator
from solver.verification.thresholds import COARSE_CELLS, FINE_CELLS, MAX_ORDER, PATH_ERROR


class Settled(Enum):
    """What is within the tolerance on a chosen grid."""

    PATHS = auto()
    LAW = auto()
    NOTHING = auto()


class GridChoice(NamedTuple):
    m: int
    settled: Settled


def search_limit(model: Model) -> int:
    """Give the most cells to try when nobody has asked to wait for a tolerance."""
    m = most_cells(model, PAGE)
    while m > FINE_CELLS and m * effort_per_cell(model) > thresholds.SEARCH_WORK:
        m //= 2
    return m


def can_trust_law(model: Model, m: int, found: ErrorEstimate) -> bool:
    """Tell whether it is the equation, and not the grid, that takes the paths off."""
    if found.lost or model.has_rough_paths:
        return not found.lost
    have_some_parted = model.is_random and found.on_most_paths <= PATH_ERROR
    together = found.worst.shows_at / model.horizon * m
    return together >= thresholds.TOGETHER_CELLS and (
        have_some_parted or found.worst.parts_at < model.horizon
    )


def is_out_of_reach(model: Model, found: ErrorEstimate, rtol: float, refinement: float) -> bool:
    """Tell whether the paths would miss rtol on a grid that much finer, even at the best order."""
    error = max(found.relative().values())
    if model.has_rough_paths:
        return bool(error > rtol * refinement**found.worst.order)
    return bool(min(error, found.on_most_paths) > rtol * refinement**MAX_ORDER)


def choose_grid(
    estimator: ErrorEstimator,
    method: str,
    rtol: float,
    finest: int,
    spreads: Mapping[str, float] | None = None,
) -> GridChoice:
    """Find the smallest m at which the paths meet rtol, or if none can, at which their law does."""
    model, m = estimator.model, min(2, finest)
    by_law = by_most_paths = None
    law_error = 0.0
    while True:
        found = estimator(m, method)
        if found.meets(rtol, spreads) and not found.lost:
            return GridChoice(m, Settled.PATHS)
        # An error that sampling now hides cannot have fallen faster than the best order.
        law_error = 1.0 if found.lost else min(found.law, 1.0) or law_error / 2**MAX_ORDER
        holds = law_error <= rtol and m >= COARSE_CELLS and can_trust_law(model, m, found)
        by_law = (by_law or m) if holds else None
        by_most_paths = (by_most_paths or m) if holds and found.on_most_paths <= rtol else None
        # Without noise there is one path, which is cheap, and each doubling keeps it for longer.
        if by_law and model.is_random:
            error = max(found.relative().values())
            if by_most_paths and (error > PATH_ERROR or m == finest):
                return GridChoice(by_most_paths, Settled.LAW)
            is_last = m == finest and error > thresholds.PARTED
            if is_last or (m < finest and is_out_of_reach(model, found, rtol, finest / m)):
                return GridChoice(by_law, Settled.LAW)
        if found.lost and m >= min(finest, search_limit(model)):  # more cells do not save them
            return GridChoice(min(m, FINE_CELLS), Settled.NOTHING)
        if m == finest:
            return GridChoice(m, Settled.LAW if by_law else Settled.NOTHING)
        m *= 2
