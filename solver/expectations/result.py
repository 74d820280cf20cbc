"""What `expect` returns, and the doubts that go with it."""

from dataclasses import dataclass

import numpy as np

from solver.analytic.interpretation import interpretations_differ
from solver.expectations.bias import Bias
from solver.expectations.chunks import Job
from solver.expectations.moments import Moments
from solver.formula.tree import name
from solver.schemes import noise_steps
from solver.schemes.stepper import Stepper
from solver.verification.crossings import count_crossings
from solver.verification.grid_checks import weight_doubts
from solver.verification.refinement import RefinementStudy

_CROSSED = 0.02  # of the values
_FEWEST_EFFECTIVE = 10


@dataclass(frozen=True)
class Expectation:
    """The result of `expect`.

    Attributes
    ----------
    value : the estimate of the payoff's mean.
    low, high : its 95% sampling interval, which leaves out the bias.
    bias : the estimated error from the grid, with its sign: ``value - bias`` is the best guess.
    m : the finest grid.
    paths : how many were solved, on all levels together.
    lost : how many of those blew up, left the domain or had no payoff, and are left out.
    work : steps taken, for each path and noise. The coarser grids for the bias are counted too.
    """

    value: float
    low: float
    high: float
    bias: float
    m: int
    paths: int
    lost: int
    work: int


def margin_of(result: Expectation) -> float:
    return (result.high - result.low) / 2


def expected_order(job: Job) -> float:
    """The weak order to assume until the changes say otherwise."""
    if any(payoff.has_extreme for payoff in job.formulas[:1]) and job.model.is_random:
        return 0.5  # the extreme between two grid points is missed
    return job.scheme.weak_order(job.model)


def sampling_doubts(job: Job, result: Expectation, paths: Moments) -> list[str]:
    """``paths`` are the moments of the payoff itself."""
    doubts = []
    if result.lost:
        doubts.append(
            f"{result.lost:,} of {result.paths:,} paths blew up, left the domain or had no payoff. "
            "The value is the mean over the survivors alone. Try a larger m or a shorter T."
        )
    spread = paths.estimate.std
    is_random = not job.formulas or any(
        job.model.is_random_in(job.model.outputs.get(key, name(key)))
        for key in job.formulas[0].reads
    )
    if is_random and spread == 0:
        doubts.append(
            f"All {result.paths:,} paths gave the same payoff, so the interval has no width. An "
            f"event rarer than 3 in {result.paths:,} may have been missed; try more paths."
        )
    elif spread > 1e-9 * abs(result.value) and paths.effective_size < min(
        _FEWEST_EFFECTIVE, paths.size / 20
    ):
        doubts.append(
            "A few paths dominate this payoff, so its 95% interval is too short, and its mean may "
            "even be infinite. Try more paths."
        )
    return doubts


@np.errstate(all="ignore")
def _crossing_doubts(job: Job, m: int) -> list[str]:
    model = job.model
    if not model.boundaries:
        return []
    x = Stepper(model, m, job.method)(
        RefinementStudy(model, model.first).noise(noise_steps(model, m))
    ).x
    shares = count_crossings(model, x)[:, 0].mean(axis=1) / m
    return [
        f"The grid is too coarse: at m = {m}, {share:.0%} of the values of "
        f"{model.unknowns[boundary.unknown]} pass {boundary.value:g}, "
        "which the true solution never does. "
        "The bias then falls very slowly, and may be larger than estimated. Try a much larger m."
        for boundary, share in zip(model.boundaries, shares, strict=True)
        if share > _CROSSED
    ]


def grid_doubts(job: Job, result: Expectation, bias: Bias, spread: float) -> list[str]:
    model, m = job.model, result.m
    doubts = [*model.notes, *(note for payoff in job.formulas[:1] for note in payoff.notes)]
    doubts += [*weight_doubts(model, m, job.method), *_crossing_doubts(job, m)]
    if job.scheme.interpretation == "Stratonovich" and any(
        interpretations_differ(model, key) for key in model.outputs
    ):
        doubts.append(
            "The paper's scheme tends to the Stratonovich solution, and the bias leaves out the "
            "gap to Itô's. Use walsh-ito for Itô's."
        )
    matters = bias.is_clear and abs(bias.value) > max(margin_of(result), 1e-9 * abs(result.value))
    is_large = abs(bias.value) > 0.1 * max(abs(result.value), spread)
    if np.isnan(bias.value) and np.isfinite(result.value):
        doubts.append(
            f"The grid is too coarse: below m = {m} no path lasts, so the bias is not known."
        )
    elif matters and (is_large or bias.order < 0.35 or not bias.is_shrinking):
        how = (
            "does not yet fall with m"
            if not bias.is_shrinking
            else f"falls at order {bias.order:.2f}"
        )
        doubts.append(
            f"The grid is too coarse: at m = {m} the bias is about {bias.value:.2g}, and {how}, so "
            "that figure is itself rough. Try a much larger m."
        )
    return doubts
