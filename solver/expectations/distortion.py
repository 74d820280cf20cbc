"""Tell whether a formula's noise changes within the very step that a search along the path finds.

A bridge takes that noise as constant. It is not where cos(x) nears -1, a square-root variance 0, or
a distance its origin. Near misses then count as arrivals, and the bias falls only as √h.
"""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d

from solver.arrays import Array, nodes
from solver.backends import backend_for
from solver.diagnostics import Code, Diagnostic
from solver.equations.model import Model, per_model
from solver.expectations.bridge import BridgedPaths
from solver.expectations.bridge_draws import BridgeDraws
from solver.expectations.local import in_unknowns, loadings
from solver.formula.evaluate import evaluate
from solver.formula.tree import COMPARISONS, Node, walk
from solver.noise.brownian import on_grid
from solver.schemes import noise_steps
from solver.schemes.scheme import Trajectory
from solver.schemes.stepper import Points, Stepper
from solver.verification.refinement import RefinementStudy, finest_affordable
from solver.verification.thresholds import (
    COARSE_CELLS,
    DISTORTED_SHARE,
    DISTORTION,
    FINE_CELLS,
    PILOT_PATHS,
    PILOT_SEED,
)

DISTORTED = Diagnostic(
    Code.NOT_CONVERGED,
    "The noise vanishes or turns just where a level or an extreme is reached, so the grid counts "
    "near misses as arrivals. The result may be off by more than its error, and settles only "
    "slowly as m grows.",
)


def _distorted_steps(model: Model, formula: Node, x: Array, noise: Array) -> Array:
    """Tell for each step and path whether the formula's noise differs between the step's ends."""
    steps = x.shape[1] - 1
    before = loadings(model, formula, x[:, :-1], noise[:, :-1], steps)
    after = loadings(model, formula, x[:, 1:], noise[:, 1:], steps)
    change = sum((after[key] - before[key]) ** 2 for key in before)
    size = np.maximum(sum(own**2 for own in before.values()), sum(own**2 for own in after.values()))
    return np.broadcast_to(change > DISTORTION**2 * size, (steps, x.shape[2]))


def _found_steps(model: Model, search: Node, found: Trajectory, noise: Array) -> Array:
    """Give the step in which each path first meets the condition or has its extreme, or -1."""
    formula, steps = in_unknowns(model, search.args[0]), found.nodes.shape[1] - 1
    if search.text == "hit":
        draws = BridgeDraws(model, noise, (), PILOT_SEED, ())
        shares = BridgedPaths(model, found, (), draws, steps).first_passage(formula) / model.horizon
        return np.where((shares > 0) & (shares < 1), shares * steps, -1).astype(int)
    unknowns = dict(zip(model.unknowns, found.nodes, strict=True))
    t = nodes(steps, model.horizon)[:, None]
    path = evaluate(formula, t=t, **model.noises.named(on_grid(noise, steps)), **unknowns)
    return np.asarray((path.argmax(axis=0) if search.text == "sup" else path.argmin(axis=0)) - 1)


def _distorted_shares(model: Model, search: Node, m: int) -> tuple[float, float]:
    """Give the distorted share of the steps that are found on m cells, and that of all steps.

    Both are NaN if no path arrives.
    """
    backend, formula = backend_for(model, m, PILOT_PATHS), in_unknowns(model, search.args[0])
    noise = RefinementStudy(model).noise(noise_steps(model, m), backend)
    found = Stepper(model, m, points=Points.NODES | Points.JUMPS, backend=backend)(noise)
    steps = _found_steps(model, search, found, noise)
    if not (paths := np.flatnonzero(steps >= 0)).size:
        return math.nan, math.nan
    bridged = [formula]
    if search.text == "hit":
        bridged = [Node("-", own.args) for own in walk(formula) if own.op in COMPARISONS]
    x, noise = found.nodes, on_grid(noise, found.nodes.shape[1] - 1)
    distorted = np.any([_distorted_steps(model, own, x, noise) for own in bridged], axis=0)
    # The ends of a near miss can lie on either side of the level's turn, and so look alike.
    distorted = maximum_filter1d(distorted, size=3, axis=0)
    return float(distorted[steps[paths], paths].mean()), float(distorted.mean())


@per_model
@np.errstate(all="ignore")
def is_distorted(model: Model, search: Node) -> bool:
    """Tell whether the noise vanishes or turns where a call of hit, sup or inf finds its level."""
    read = model.inputs_of(in_unknowns(model, search.args[0]))
    if any(wall.absorbs and wall.unknown in read for wall in model.walls):
        return False  # the scheme itself says who arrives there
    if model.has_rough_paths:
        return False  # every step is distorted then, and the low order is known
    if not _distorted_shares(model, search, COARSE_CELLS)[0] > DISTORTED_SHARE:
        return False
    found, usual = _distorted_shares(model, search, min(FINE_CELLS, finest_affordable(model)))
    if math.isnan(found):
        return True  # the coarse grid's arrivals were all near misses
    # A volatility that changes within all steps alike favours no arrival.
    return found - usual > DISTORTED_SHARE * (1 - usual)
