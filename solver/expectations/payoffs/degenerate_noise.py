"""Tell whether a formula's noise changes within the very step that a search along the path finds.

A bridge takes that noise as constant. It is not where cos(x) nears -1, a square-root variance 0, a
distance its origin, or a sum the corner of two walls. Near misses then count as arrivals, and the
bias falls as √h at best.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.accuracy import finest_affordable, refined, thresholds
from solver.core import Array, median
from solver.diagnostics import Code, Diagnostic
from solver.equations import Model, on_grid, per_model
from solver.expectations.payoffs.bridge import BridgedPaths
from solver.expectations.payoffs.bridge_draws import pilot_draws
from solver.expectations.payoffs.conditions import comparisons_in
from solver.expectations.payoffs.local import in_unknowns, loadings
from solver.language import Node
from solver.stepping import Points, Stepper, Trajectory, noise_steps

NOISE_CHANGE = 0.25  # of a formula's noise; a step in which that changes by more is degenerate
WALL_CHANCE = 0.25  # a step whose bridge would pass a wall with a larger chance is at that wall
DEGENERATE_SHARE = 0.5  # of the arrivals; if more are in degenerate steps, the level is the cause
_PROBED_CELLS = 8192  # the finest grid that is probed, which takes under a second
_STEPS_TO_ARRIVE = 16  # if paths take fewer, coarse grids agree on a time that is one bridge's
DEGENERATE_NOISE = Diagnostic(
    Code.NOT_CONVERGED,
    "The noise vanishes or turns just where a level or an extreme is reached, so the grid counts "
    "near misses as arrivals. The result may be off by more than its error, and settles only "
    "slowly as m grows.",
)


class _Probe(NamedTuple):
    """What the pilot paths show of a search on m cells. The figures are NaN if no path arrives."""

    m: int
    at_arrivals: float = math.nan  # the share of degenerate steps among those in which paths arrive
    overall: float = math.nan  # the share of degenerate steps among all
    steps_until: float = math.nan  # the median path's arrival

    @property
    def is_resolved(self) -> bool:
        """Whether the steps in which paths arrive are about as seldom degenerate as the others."""
        # A volatility that changes within all steps alike favours no arrival. If no arrival is
        # left, those of the coarser grids were all near misses.
        return self.at_arrivals - self.overall <= DEGENERATE_SHARE * (1 - self.overall)


def _degenerate_steps(model: Model, formula: Node, x: Array, noise: Array) -> Array:
    """Tell for each step and path whether the formula's noise differs between the step's ends."""
    steps = x.shape[1] - 1
    before = loadings(model, formula, x[:, :-1], noise[:, :-1], steps)
    after = loadings(model, formula, x[:, 1:], noise[:, 1:], steps)
    change = sum((after[key] - before[key]) ** 2 for key in before)
    size = np.maximum(sum(b**2 for b in before.values()), sum(b**2 for b in after.values()))
    return np.broadcast_to(change > NOISE_CHANGE**2 * size, (steps, x.shape[2]))


def _steps_onto_walls(model: Model, formula: Node, trajectory: Trajectory) -> Array:
    """Tell for each step and path whether a wall absorbs or resets an unknown of the formula."""
    x = trajectory.nodes
    arrives = np.zeros_like(x[0, 1:], dtype=bool)
    for wall in (wall for wall in model.walls if wall.unknown in model.inputs_of(formula)):
        if wall.absorbs:
            is_held = x[wall.unknown] == wall.level
            arrives |= is_held[1:] & ~is_held[:-1]
        elif wall.resets is not None:
            _, ends = trajectory.pieces[:, wall.unknown]  # of the steps, before their resets
            arrives |= ends == wall.level
    return np.asarray(maximum_filter1d(arrives, size=3, axis=0))  # as a jump may end a step


def _maximised(search: Node, formula: Node, paths: BridgedPaths) -> list[Node]:
    """Give the formulas whose largest values a search asks for."""
    if search.text == "hit":
        return [paths.excess(comparison) for comparison in comparisons_in(formula)]
    return [formula if search.text == "sup" else -formula]


def _arrival_steps(model: Model, search: Node, paths: BridgedPaths, steps: int) -> Array:
    """Give the step in which each path first meets the condition or has its extreme, or -1."""
    formula = in_unknowns(model, search.args[0])
    if search.text == "hit":
        shares = paths.first_passage(formula) / model.horizon
        return np.where((shares > 0) & (shares < 1), shares * steps, -1).astype(int)
    path = paths.at_nodes(formula)
    return np.asarray((path.argmax(axis=0) if search.text == "sup" else path.argmin(axis=0)) - 1)


@per_model
def _probe(model: Model, search: Node, m: int) -> _Probe:
    """Look at the steps that a search finds on the pilot paths, on m cells."""
    formula = in_unknowns(model, search.args[0])
    draws, backend = pilot_draws(model, m, noise_steps(model, m))
    trajectory = Stepper(model, m, points=Points.NODES | Points.JUMPS, backend=backend)(draws.noise)
    x, steps = trajectory.nodes, trajectory.nodes.shape[1] - 1
    bridged = BridgedPaths(model, trajectory, (), draws, steps)
    arrivals = _arrival_steps(model, search, bridged, steps)
    if not (paths := np.flatnonzero(arrivals >= 0)).size:
        return _Probe(m)
    degenerate = np.zeros_like(x[0, 1:], dtype=bool)
    for maximised in _maximised(search, formula, bridged):
        degenerate |= _degenerate_steps(model, maximised, x, on_grid(draws.noise, steps))
        if model.walls:
            degenerate |= bridged.unfollowed_walls(maximised) > WALL_CHANCE
    # The ends of a near miss can lie on either side of the level's turn, and so look alike.
    degenerate = maximum_filter1d(degenerate, size=3, axis=0)
    # The noise changes where a wall absorbs or resets, but that arrival is no near miss.
    degenerate &= ~_steps_onto_walls(model, formula, trajectory)
    at_arrivals = degenerate[arrivals[paths], paths].mean()
    return _Probe(m, at_arrivals, degenerate.mean(), median(arrivals[paths]))


@per_model
@np.errstate(all="ignore")
def _finest_probe(model: Model, search: Node) -> _Probe | None:
    """Refine until the coarse grid's degenerate arrivals are gone. Give None if it has none."""
    if model.has_rough_paths:
        return None  # every step is degenerate then, and the low order is known
    if not _probe(model, search, thresholds.COARSE_CELLS).at_arrivals > DEGENERATE_SHARE:
        return None
    finest = min(_PROBED_CELLS, finest_affordable(model))
    m = refined(thresholds.FINE_CELLS, finest, lambda k: _probe(model, search, k).is_resolved)
    return _probe(model, search, m)


def cells_for_arrivals(model: Model, search: Node) -> int:
    """Count the cells on which paths take some steps to a curved level, however long T is."""
    if (probe := _finest_probe(model, search)) is None or math.isnan(probe.steps_until):
        return 0
    return int(2 ** math.ceil(math.log2(probe.m * _STEPS_TO_ARRIVE / max(probe.steps_until, 1))))


def has_degenerate_noise(model: Model, search: Node) -> bool:
    """Tell whether the noise vanishes or turns where a call of hit, sup or inf finds its level."""
    if (probe := _finest_probe(model, search)) is None:
        return False
    # If paths arrive within a few steps, it is the grid that is too coarse.
    return not (probe.is_resolved or probe.steps_until < thresholds.COARSE_CELLS)
