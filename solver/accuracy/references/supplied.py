"""Judge a solution that a user supplied: does it solve the equation, and in whose sense?"""

from enum import Enum, auto
from functools import cache

import numpy as np

from solver.accuracy.analytic.closed_forms import derived_output
from solver.accuracy.analytic.exact_paths import integrals_in, on_paths
from solver.accuracy.analytic.interpretation import interpretations_differ
from solver.accuracy.refinement import thresholds
from solver.accuracy.refinement.pilot import Pilot, finest_affordable, median_distance, refined
from solver.accuracy.refinement.thresholds import AGREEMENT, CLEARLY_LARGER, REFINEMENT
from solver.core import median, root_mean_square
from solver.equations import Model, per_model
from solver.language import Node
from solver.stepping import PAGE, most_cells

_ROUGH_ERROR = 1 / 4  # of the size; rough paths converge so slowly that such a level must do


class Verdict(Enum):
    AS_STATED = auto()
    STRATONOVICH = auto()
    NEITHER = auto()
    UNDECIDED = auto()


@np.errstate(all="ignore")
def _solves(model: Model, output: str, claim: Node, m: int) -> bool | None:
    """Tell whether levels from m cells on close in on the claim, or None if they cannot tell."""
    pilot, finest = Pilot(model), min(finest_affordable(model), most_cells(model, PAGE))
    if derived := derived_output(model, output, {}):
        ours, theirs = (on_paths(tree, model, pilot.noise(512)) for tree in (derived, claim))
        if median_distance(ours, theirs) <= AGREEMENT * median(root_mean_square(ours)):
            return True

    @cache
    def verdict_on(cells: int) -> bool | None:
        stride = min(REFINEMENT, model.noises.max_steps // cells) if integrals_in(claim) else 1
        claimed = on_paths(claim, model, pilot.noise(stride * cells), stride)
        order, error, _ = pilot.convergence(output, cells, median_distance)
        levels = [pilot.at_nodes(output, k) for k in (cells, cells // 2)]
        now, before = (median_distance(claimed, level) for level in levels)
        size = median(root_mean_square(levels[0]))
        # A right claim is neared as fast as the levels near each other, and a wrong one is not.
        is_closing = now <= before * 2 ** -min(order / 2, 0.5)
        is_sharp = error < (_ROUGH_ERROR if model.is_rough else thresholds.REFERENCE_ERROR) * size
        if now <= AGREEMENT * size or (is_sharp and is_closing and now <= CLEARLY_LARGER * error):
            return True
        is_apart = error < size and now > 2 * CLEARLY_LARGER * error and not is_closing
        return False if is_apart else None

    return verdict_on(refined(m, finest, lambda cells: verdict_on(cells) is not None))


@per_model
def judged(model: Model, output: str, least_cells: int) -> Verdict:
    """Judge the solution that was supplied for an output, on grids from that size on."""
    claim = model.exact[output]
    as_stated = _solves(model, output, claim, least_cells)
    if as_stated is not False:
        return Verdict.AS_STATED if as_stated else Verdict.UNDECIDED
    differ = interpretations_differ(model, output)
    if differ and _solves(model.as_stratonovich, output, claim, least_cells):
        return Verdict.STRATONOVICH
    return Verdict.NEITHER
