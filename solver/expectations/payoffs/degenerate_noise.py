"""Tell whether a formula's noise changes within the very step that a search along the path finds.

A bridge takes that noise as constant. It is not where cos(x) nears -1, a square-root variance 0, a
distance its origin, or a sum the corner of two walls. Near misses then count as arrivals, and the
bias falls as √h at best.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.accuracy import Pilot, finest_affordable, refined, thresholds
from solver.core import Array, median
from solver.diagnostics import Code, Diagnostic
from solver.equations import Model, on_grid, per_model
from solver.expectations.payoffs.bridge import BridgedPaths
from solver.expectations.payoffs.bridge_draws import BridgeDraws
from solver.expectations.payoffs.conditions import comparisons_in
from solver.expectations.payoffs.local import in_unknowns, loadings
from solver.language import Node
from solver.stepping import Points, Stepper, backend_for, noise_steps

DISTORTED_SHARE = 0.5  # of the arrivals; if most lie in such steps, the level itself is the cause
WALL_CHANCE = 0.25  # a step whose bridge would pass a wall with a larger chance is at that wall
DISTORTION = 0.25  # of a formula's noise; a bridge cannot follow a larger change within one step
_PROBED_CELLS = 8192  # the most on which a distortion is looked for, which takes under a second
_STEPS_TO_ARRIVE = 16  # with fewer, coarse grids agree on a time that is all one bridge's
DEGENERATE_NOISE = Diagnostic(
    Code.NOT_CONVERGED,
    "The noise vanishes or turns just where a level or an extreme is reached, so the grid counts "
    "near misses as arrivals. The result may be off by more than its error, and settles only "
    "slowly as m grows.",
)


class _Distortion(NamedTuple):
    at_arrivals: float  # the distorted share of the steps in which the paths arrive
    overall: float  # and that of all steps
    steps_until: float  # the median path's arrival


def _distorted_steps(model: Model, formula: Node, x: Array, noise: Array) -> Array:
    """Tell for each step and path whether the formula's noise differs between the step's ends."""
    steps = x.shape[1] - 1
    before = loadings(model, formula, x[:, :-1], noise[:, :-1], steps)
    after = loadings(model, formula, x[:, 1:], noise[:, 1:], steps)
    change = sum((after[key] - before[key]) ** 2 for key in before)
    size = np.maximum(sum(own**2 for own in before.values()), sum(own**2 for own in after.values()))
    return np.broadcast_to(change > DISTORTION**2 * size, (steps, x.shape[2]))


def _absorbing_steps(model: Model, formula: Node, x: Array) -> Array:
    """Tell for each step and path whether a wall absorbs one of the formula's unknowns in it."""
    absorbs = np.zeros_like(x[0, 1:], dtype=bool)
    for wall in model.walls:
        if wall.absorbs and wall.unknown in model.inputs_of(formula):
            is_held = x[wall.unknown] == wall.level
            absorbs |= is_held[1:] & ~is_held[:-1]
    return absorbs


def _maximised(search: Node, formula: Node, paths: BridgedPaths) -> list[Node]:
    """Give the formulas whose largest values a search asks for."""
    if search.text == "hit":
        return [paths.excess(own) for own in comparisons_in(formula)]
    return [formula if search.text == "sup" else -formula]


def _found_steps(model: Model, search: Node, paths: BridgedPaths, steps: int) -> Array:
    """Give the step in which each path first meets the condition or has its extreme, or -1."""
    formula = in_unknowns(model, search.args[0])
    if search.text == "hit":
        shares = paths.first_passage(formula) / model.horizon
        return np.where((shares > 0) & (shares < 1), shares * steps, -1).astype(int)
    path = paths.at_nodes(formula)
    return np.asarray((path.argmax(axis=0) if search.text == "sup" else path.argmin(axis=0)) - 1)


@per_model
def _distortion(model: Model, search: Node, m: int) -> _Distortion:
    """Look at the steps that a search finds on m cells. All is NaN if no path arrives."""
    backend, formula = (
        backend_for(model, m, thresholds.PILOT_PATHS),
        in_unknowns(model, search.args[0]),
    )
    noise = Pilot(model).noise(noise_steps(model, m), backend)
    found = Stepper(model, m, points=Points.NODES | Points.JUMPS, backend=backend)(noise)
    x, steps = found.nodes, found.nodes.shape[1] - 1
    bridged = BridgedPaths(
        model, found, (), BridgeDraws(model, noise, (), thresholds.PILOT_SEED, ()), steps
    )
    found_steps = _found_steps(model, search, bridged, steps)
    if not (paths := np.flatnonzero(found_steps >= 0)).size:
        return _Distortion(math.nan, math.nan, math.nan)
    distorted = np.zeros_like(x[0, 1:], dtype=bool)
    for own in _maximised(search, formula, bridged):
        distorted |= _distorted_steps(model, own, x, on_grid(noise, steps))
        if model.walls:
            distorted |= bridged.unfollowed_walls(own) > WALL_CHANCE
    # The ends of a near miss can lie on either side of the level's turn, and so look alike.
    distorted = maximum_filter1d(distorted, size=3, axis=0)
    # The noise ends where a wall absorbs, but that arrival is the scheme's, and no near miss.
    distorted &= ~_absorbing_steps(model, formula, x)
    at_arrivals = distorted[found_steps[paths], paths].mean()
    return _Distortion(at_arrivals, distorted.mean(), median(found_steps[paths]))


def _is_cured(found: _Distortion) -> bool:
    """Tell whether the steps in which paths arrive are about as little distorted as the others."""
    # A volatility that changes within all steps alike favours no arrival. If no arrival is left,
    # those of the coarser grids were all near misses.
    return found.at_arrivals - found.overall <= DISTORTED_SHARE * (1 - found.overall)


@per_model
@np.errstate(all="ignore")
def _finest_look(model: Model, search: Node) -> tuple[int, _Distortion] | None:
    """Refine until a distortion that the coarse grid shows is gone. Give None if it shows none."""
    if model.has_rough_paths:
        return None  # every step is distorted then, and the low order is known
    if not _distortion(model, search, thresholds.COARSE_CELLS).at_arrivals > DISTORTED_SHARE:
        return None
    finest = min(_PROBED_CELLS, finest_affordable(model))
    m = refined(
        thresholds.FINE_CELLS, finest, lambda cells: _is_cured(_distortion(model, search, cells))
    )
    return m, _distortion(model, search, m)


def cells_for_arrivals(model: Model, search: Node) -> int:
    """Count the cells on which paths take some steps to a curved level, however long T is."""
    if (look := _finest_look(model, search)) is None or math.isnan(look[1].steps_until):
        return 0
    m, found = look
    return int(2 ** math.ceil(math.log2(m * _STEPS_TO_ARRIVE / max(found.steps_until, 1))))


def has_degenerate_noise(model: Model, search: Node) -> bool:
    """Tell whether the noise vanishes or turns where a call of hit, sup or inf finds its level."""
    if (look := _finest_look(model, search)) is None:
        return False
    # If paths arrive within a few steps, it is the grid that is too coarse.
    return not (_is_cured(look[1]) or look[1].steps_until < thresholds.COARSE_CELLS)
