"""What `expect` returns, and the diagnostics that go with it."""

from dataclasses import dataclass

import numpy as np

from solver.analytic.interpretation import interpretations_differ
from solver.diagnostics import Code, Diagnosed, Diagnostic, notation_notes
from solver.display import formatting, markup
from solver.expectations.bias import Bias
from solver.expectations.chunks import Job
from solver.expectations.moments import Moments
from solver.formula.tree import name
from solver.schemes import DEFAULT_METHOD, noise_steps, scheme_for
from solver.schemes.stepper import Stepper
from solver.verification.checks import kernel_diagnostics
from solver.verification.estimate import ErrorEstimator
from solver.verification.grid_advice import grid_diagnostic, is_unresolved
from solver.verification.refinement import RefinementStudy
from solver.verification.sample_checks import count_crossings

_CROSSED = 0.02  # of the values
_FEWEST_EFFECTIVE = 10


@dataclass(frozen=True)
class Expectation(Diagnosed):
    """The result of `expect`.

    Attributes
    ----------
    value : float
        The estimate of the payoff's mean.
    low, high : float
        Its 95% sampling interval, which leaves out the bias.
    bias : float
        The estimated error from the grid, with its sign: ``value - bias`` is the best guess.
    m : int
        The finest grid.
    paths : int
        How many were solved, on all levels together.
    lost : int
        How many of those blew up, left the domain or had no payoff, and are left out.
    work : int
        Steps taken, for each path and noise. The coarser grids for the bias are counted too.
    diagnostics : tuple
        Reasons to read the result with care, each with a ``code`` and a ``message``.
    """

    value: float
    low: float
    high: float
    bias: float
    m: int
    paths: int
    lost: int
    work: int

    def _repr_html_(self) -> str:
        figures = {
            "Value (95% sampling interval)": formatting.with_margin(self.value, margin_of(self)),
            "Bias from the grid": formatting.figure(self.bias, 2),
            "m": self.m,
            "Paths": f"{self.paths:,}",
            "Lost paths": f"{self.lost:,}",
        }
        return markup.report("Expectation", list(figures), [[*figures.values()]], self.diagnostics)


def margin_of(result: Expectation) -> float:
    return (result.high - result.low) / 2


def expected_order(job: Job) -> float:
    """The weak order to assume until the changes say otherwise."""
    if any(payoff.has_extreme for payoff in job.formulas[:1]) and job.model.is_random:
        return 0.5  # the extreme between two grid points is missed
    return job.scheme.weak_order(job.model)


def sampling_diagnostics(job: Job, result: Expectation, paths: Moments) -> list[Diagnostic]:
    """Check what the sampling interval rests on, from the moments of the payoff itself."""
    diagnostics = []
    if result.lost:
        diagnostics.append(
            Diagnostic(
                Code.LOST_PATHS,
                f"{result.lost:,} of {result.paths:,} paths blew up, left the domain or had no "
                "payoff. The value is the mean over the survivors alone. Try a larger m or a "
                "shorter T.",
            )
        )
    spread = paths.estimate.std
    is_random = not job.formulas or any(
        job.model.is_random_in(job.model.outputs.get(key, name(key)))
        for key in job.formulas[0].reads
    )
    if is_random and spread == 0:
        diagnostics.append(
            Diagnostic(
                Code.NO_SPREAD,
                f"All {result.paths:,} paths gave the same payoff, so the interval has no width. "
                f"An event rarer than 3 in {result.paths:,} may have been missed; try more paths.",
            )
        )
    elif spread > 1e-9 * abs(result.value) and paths.effective_size < min(
        _FEWEST_EFFECTIVE, paths.size / 20
    ):
        diagnostics.append(
            Diagnostic(
                Code.FEW_PATHS_DOMINATE,
                "A few paths dominate this payoff, so its 95% interval is too short, and its "
                "mean may even be infinite. Try more paths.",
            )
        )
    return diagnostics


@np.errstate(all="ignore")
def _crossing_diagnostics(job: Job, m: int) -> list[Diagnostic]:
    model = job.model
    if not model.boundaries:
        return []
    x = Stepper(model, m, job.method)(RefinementStudy(model).noise(noise_steps(model, m))).x
    shares = count_crossings(model, x)[:, 0].mean(axis=1) / m
    return [
        Diagnostic(
            Code.BOUNDARY_CROSSED,
            f"The grid is too coarse: at m = {m}, {share:.0%} of the values of "
            f"{model.unknowns[boundary.unknown]} pass {boundary.value:g}, which the true solution "
            "never does. The bias then falls very slowly, and may be larger than estimated. Try "
            "a much larger m.",
        )
        for boundary, share in zip(model.boundaries, shares, strict=True)
        if share > _CROSSED
    ]


def _unresolved(job: Job, m: int) -> list[Diagnostic]:
    """Report what the coarser grids that give the bias would all miss alike."""
    model = job.model
    if scheme_for(model).restores_variance and not job.scheme.restores_variance:
        message = (
            f"{job.scheme.label} misses part of a singular noise's variance. Use {DEFAULT_METHOD}."
        )
        return [Diagnostic(Code.NOT_CONVERGED, message)]
    estimator = ErrorEstimator(model)
    found = (
        grid_diagnostic(estimator, m, job.method)
        if is_unresolved(estimator, m, job.method)
        else None
    )
    return [found] if found else []


def grid_diagnostics(job: Job, result: Expectation, bias: Bias, spread: float) -> list[Diagnostic]:
    model, m = job.model, result.m
    diagnostics = [
        *notation_notes(model.notes),
        *notation_notes(note for payoff in job.formulas[:1] for note in payoff.notes),
    ]
    diagnostics += [
        *kernel_diagnostics(model, m),
        *_unresolved(job, m),
        *_crossing_diagnostics(job, m),
    ]
    if job.scheme.interpretation == "Stratonovich" and any(
        interpretations_differ(model, key) for key in model.outputs
    ):
        diagnostics.append(
            Diagnostic(
                Code.OTHER_INTERPRETATION,
                "The paper's scheme tends to the Stratonovich solution, and the bias leaves out "
                "the gap to Itô's. Use walsh-ito for Itô's.",
            )
        )
    matters = bias.is_clear and abs(bias.value) > max(margin_of(result), 1e-9 * abs(result.value))
    is_large = abs(bias.value) > 0.1 * max(abs(result.value), spread)
    if any(found.code is Code.COARSE_GRID for found in diagnostics):
        return diagnostics
    if np.isnan(bias.value) and np.isfinite(result.value):
        diagnostics.append(
            Diagnostic(
                Code.COARSE_GRID,
                f"The grid is too coarse: below m = {m} no path lasts, so the bias is not known.",
            )
        )
    elif matters and (is_large or bias.order < 0.35 or not bias.is_shrinking):
        how = (
            "does not yet fall with m"
            if not bias.is_shrinking
            else f"falls at order {bias.order:.2f}"
        )
        diagnostics.append(
            Diagnostic(
                Code.COARSE_GRID,
                f"The grid is too coarse: at m = {m} the bias is about {bias.value:.2g}, and "
                f"{how}, so that figure is itself rough. Try a much larger m.",
            )
        )
    return diagnostics
