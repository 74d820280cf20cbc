"""Judge a solution that a user supplied: does it solve the equation, and in whose sense?"""

from enum import Enum, auto

import numpy as np

from solver.analytic.closed_forms import derived_output
from solver.analytic.exact_paths import integrals_in, on_paths
from solver.analytic.interpretation import interpretations_differ
from solver.arrays import median, root_mean_square
from solver.equations.model import Model, per_model
from solver.formula.tree import Node
from solver.verification.norms import RMS
from solver.verification.refinement import RefinementStudy, most_steps

_AGREEMENT = 1e-9


class Verdict(Enum):
    AS_STATED = auto()
    STRATONOVICH = auto()
    NEITHER = auto()
    UNDECIDED = auto()


@np.errstate(all="ignore")
def _solves(model: Model, output: str, claim: Node, least_steps: int) -> bool | None:
    """Whether finer and finer solutions close in on the claim. None if they cannot tell."""
    study, most = RefinementStudy(model, output), most_steps(model)
    if derived := derived_output(model, output, {}):
        ours, theirs = (on_paths(tree, model, study.noise(512)) for tree in (derived, claim))
        if study.distance(ours, theirs) <= _AGREEMENT * median(root_mean_square(ours)):
            return True
    steps = min(least_steps, most)
    while True:
        stride = min(4, model.noises.max_steps // steps) if integrals_in(claim) else 1
        claimed = on_paths(claim, model, study.noise(stride * steps), stride)
        found = study.convergence(steps)
        now = study.distance(study.level(steps)[1:], claimed[1:])
        before = study.distance(study.level(steps // 2)[1:], claimed[2::2])
        error, is_last = found.error[RMS], steps >= most
        is_sharp = found.share < (0.25 if model.is_rough else 0.02)
        is_closing = now <= before * 2 ** (-0.6 * min(found.order, 1))
        if now <= _AGREEMENT * found.size or (
            is_sharp and now <= 3 * error and (is_closing or is_last)
        ):
            return True
        if (
            found.share < 0.5
            and now > 6 * error
            and now > 0.7 * before
            and (found.is_steady or is_last)
        ):
            return False
        if is_last:
            return None
        steps *= 2


@per_model
def judged(model: Model, output: str, least_steps: int) -> Verdict:
    claim = model.exact[output]
    as_stated = _solves(model, output, claim, least_steps)
    if as_stated is not False:
        return Verdict.AS_STATED if as_stated else Verdict.UNDECIDED
    if interpretations_differ(model, output) and _solves(
        model.as_stratonovich, output, claim, least_steps
    ):
        return Verdict.STRATONOVICH
    return Verdict.NEITHER
