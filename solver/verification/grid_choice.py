"""Choose the number of cells by the estimated error."""

from collections.abc import Iterator, Mapping
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from solver.equations.model import Model
from solver.schemes import DEFAULT_METHOD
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


def search_limit(model: Model, method: str = DEFAULT_METHOD) -> int:
    """Give the most cells to try when nobody has asked to wait for a tolerance."""
    m = most_cells(model, PAGE)
    while m > FINE_CELLS and m * effort_per_cell(model, method) > thresholds.SEARCH_WORK:
        m //= 2
    return m


def is_equation_at_fault(model: Model, m: int, found: ErrorEstimate) -> bool:
    """Tell whether it is the equation, and not a coarse grid, that takes the paths off."""
    if model.has_rough_paths or (model.absorbs and only_few_are_off(model, found)):
        return True
    start_together = found.worst.shows_at >= thresholds.TOGETHER_CELLS * model.horizon / m
    return start_together and (only_few_are_off(model, found) or found.worst.parts_at < np.inf)


def only_few_are_off(model: Model, found: ErrorEstimate, rtol: float = PATH_ERROR) -> bool:
    """Tell whether most paths meet rtol, while the rest make the RMS error plain to see."""
    # The error of paths that graze a wall falls as h^(1/4), so no size of it is worth refining.
    plain = 0.0 if model.absorbs else PATH_ERROR
    return model.is_random and found.on_most_paths <= rtol and found.on_paths > plain


def is_out_of_reach(model: Model, found: ErrorEstimate, rtol: float, refinement: float) -> bool:
    """Tell whether the paths would miss rtol on a grid that much finer, even at the best order."""
    if not model.is_random:  # its one path is cheap, and each doubling keeps it for longer
        return False
    if model.has_rough_paths:
        return bool(found.on_paths > rtol * refinement**found.worst.order)
    return bool(min(found.on_paths, found.on_most_paths) > rtol * refinement**MAX_ORDER)


def _doublings(
    estimator: ErrorEstimator, method: str, rtol: float, coarsest: int, finest: int
) -> Iterator[tuple[int, ErrorEstimate, int | None]]:
    """Yield each m with its estimate, and the m from which the law has met rtol, if it has."""
    m, law_error, law_holds_from = min(coarsest, finest), 0.0, None
    while m <= finest:
        found = estimator(m, method)
        if found.law:
            law_error = min(found.law, 1.0)
        else:  # sampling hides the error now, but it cannot have fallen faster than the best order
            law_error /= 2**MAX_ORDER
        if (
            law_error <= rtol
            and m >= COARSE_CELLS
            and is_equation_at_fault(estimator.model, m, found)
        ):
            law_holds_from = law_holds_from or m
        else:
            law_holds_from = None
        yield m, found, law_holds_from
        m *= 2


def choose_grid(
    estimator: ErrorEstimator,
    method: str,
    rtol: float,
    finest: int,
    spreads: Mapping[str, float] | None = None,
    coarsest: int = 2,
) -> GridChoice:
    """Find the smallest m at which the paths meet rtol, or if none can, at which their law does."""
    model = estimator.model
    for m, found, law_holds_from in _doublings(estimator, method, rtol, coarsest, finest):
        if found.meets(rtol, spreads):
            return GridChoice(m, Settled.PATHS)
        if law_holds_from and only_few_are_off(model, found, rtol):
            return GridChoice(m, Settled.LAW)
        is_close_at_last = (
            m == finest and found.on_paths < thresholds.PARTED and not model.has_rough_paths
        )
        if (
            law_holds_from
            and not is_close_at_last
            and is_out_of_reach(model, found, rtol, finest / m)
        ):
            return GridChoice(law_holds_from, Settled.LAW)
        if found.loses_paths and m >= min(finest, search_limit(model)):  # more cells save none
            return GridChoice(min(m, FINE_CELLS), Settled.NOTHING)
    return GridChoice(finest, Settled.LAW if law_holds_from else Settled.NOTHING)
