"""What errors are measured against: a checked closed form, or else a finer solution."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np

from solver.accuracy.analytic.closed_forms import derived_output
from solver.accuracy.analytic.exact_paths import integrals_in, on_paths
from solver.accuracy.analytic.interpretation import interpretations_differ
from solver.accuracy.references.norms import RMS, error_norms, trapezoid_averages
from solver.accuracy.references.supplied import Verdict, judged
from solver.accuracy.refinement import thresholds
from solver.accuracy.refinement.pilot import (
    Pilot,
    difference,
    finest_affordable,
    median_distance,
    observed_at_nodes,
    refined,
)
from solver.accuracy.refinement.thresholds import PATH_ERROR, REFERENCE_ERROR, TABLE_REFINEMENT
from solver.core import MAX_M, Array, end_lost_paths, median, root_mean_square
from solver.diagnostics import Code, Diagnostic
from solver.equations import Model, kernel_of, on_grid, per_model
from solver.language import CIRCLE, Node, name
from solver.stepping import DEFAULT_METHOD, at_nodes, backend_for, effort_per_cell, scheme_for

_VERDICTS = {
    Verdict.STRATONOVICH: "The supplied solution is Stratonovich's for this equation, not Itô's: "
    "the paper's scheme converges to it, and the others do not. Errors are measured against it.",
    Verdict.NEITHER: "The supplied solution does not seem to solve this equation, in Itô's sense "
    "or in Stratonovich's: finer grids come no nearer to it. It is left aside; check its formula.",
    Verdict.UNDECIDED: "The supplied solution could not be checked, as even the finest grid "
    "converges too slowly. Errors are measured against it, but it is not called exact. "
    "A shorter T may settle it.",
}


def finest_level(m: int) -> int:
    """Give the largest m in an error study that holds this one. Most settings share one study."""
    return max(m, 256)


@dataclass(frozen=True, eq=False)
class ReferenceSolution:
    """A formula or a finer solution, with how far it can be trusted."""

    model: Model
    output: str
    kind: Literal["exact", "supplied", "reference"]
    formula: Node | None
    steps: int  # of the grid on which it is known
    diagnostics: tuple[Diagnostic, ...] = ()
    verdict: Verdict | None = None  # on a supplied solution
    error: Array | None = None  # a finer solution's own, in each of the norms
    relative_error: float = 0.0  # its RMS error, as a share of its size
    method: str = DEFAULT_METHOD  # by which a finer solution is solved

    @property
    def noise_steps(self) -> int:
        return self.steps if self.formula else 2 * self.steps

    @property
    def reference_m(self) -> int:
        return self.steps // scheme_for(self.model, self.method).steps_per_cell

    @property
    def curve(self) -> Node | None:
        """Its formula, if that is a plain function of t."""
        is_plain = self.formula and self.formula.names <= {"t"} and not integrals_in(self.formula)
        return self.formula if is_plain else None

    def solved(self, noise: Array) -> Array:
        """Solve for all unknowns on its grid."""
        backend = backend_for(self.model, self.reference_m, noise.shape[2])
        return at_nodes(self.model, self.steps, noise, backend, self.method)

    def on(self, noise: Array) -> Array:
        """Give its values on those noises, at steps + 1 even times."""
        if self.formula is None:
            return observed_at_nodes(self.model, self.output, self.solved(noise), noise)
        paths = on_paths(self.formula, self.model, on_grid(noise, self.steps))
        return end_lost_paths(paths, thresholds.CEILING)

    def diagnostics_on(self, steps: int) -> list[Diagnostic]:
        """Check the formula's integrals on a caller's noise, which has only that many steps."""
        if self.formula is None or steps >= self.steps:
            return []
        power_of_two = 1 << (steps.bit_length() - 1)
        miss = _quadrature_error(self.model, self.formula, min(power_of_two, self.steps))
        advice = f"Give noise with {self.steps:,} steps."
        cause = f"On {steps:,} steps, the exact solution's integrals are off by about {miss:.0%}."
        return [Diagnostic(Code.INEXACT_FORMULA, f"{cause} {advice}")] if miss > PATH_ERROR else []

    def averages(self, values: Array, m: int) -> Array:
        """Average its values over m cells. A plain function of t is averaged to rounding."""
        if self.curve is None:
            return trapezoid_averages(values, m)
        curve = kernel_of(self.curve.substitute({"t": name("s")}), self.model.horizon)
        lost = np.isnan(trapezoid_averages(values, m))
        return np.where(lost, np.nan, curve.s_averages(m)[:, None])


def _quadrature_error(model: Model, formula: Node, steps: int) -> float:
    """Estimate a formula's relative error when its integrals are summed on that many steps."""
    shares = [0.0]
    for node in integrals_in(formula):
        if node.names & set(model.noises.names):
            noise = Pilot(model).noise(steps)
            fine = on_paths(formula, model, noise, 2)
            coarse = on_paths(formula, model, noise[:, ::2])
            gap = median(root_mean_square(fine - coarse))
            shares.append(gap / (median(root_mean_square(fine)) or 1.0))
            continue
        kernel = kernel_of(node.args[0], model.horizon)
        shares += [mesh.error for mesh in kernel.meshes]
        if node.text.removeprefix(CIRCLE) != "s":  # averaging over the steps loses this much
            shares.append(math.sqrt(max(kernel.lost_variance(steps), 0)))
    return max(shares)


def _resolved(reference: ReferenceSolution) -> ReferenceSolution | None:
    """Give a formula as many steps as its integrals need, or None if that is too many."""
    model, formula, steps = reference.model, reference.formula, reference.steps
    assert formula is not None
    kernels = [kernel_of(n.args[0], model.horizon) for n in integrals_in(formula) if "t" in n.names]
    most = MAX_M if any(kernel.is_dense for kernel in kernels) else model.noises.max_steps

    @cache
    @np.errstate(all="ignore")
    def is_enough(count: int) -> bool:
        return not _quadrature_error(model, formula, count) > REFERENCE_ERROR

    steps = refined(steps, max(most, steps), is_enough)
    return replace(reference, steps=steps) if is_enough(steps) else None


@per_model
def closed_form(model: Model, output: str, top: int) -> ReferenceSolution:
    """Find an exact solution for a study up to m = top. Its formula is None if there is none."""
    steps = min(top * TABLE_REFINEMENT, model.noises.max_steps // 2)
    no_formula = ReferenceSolution(model, output, "reference", None, max(steps, 2 * top))
    verdicts = {key: judged(model, key, min(top, 1024)) for key in model.exact}
    sound = {key: model.exact[key] for key in verdicts if verdicts[key] is Verdict.AS_STATED}
    verdict = verdicts.get(output)
    if verdict in _VERDICTS:
        objection = Diagnostic(Code.SUPPLIED_SOLUTION, _VERDICTS[verdict])
        no_formula = replace(no_formula, diagnostics=(objection,), verdict=verdict)
    formula = sound.get(output) or derived_output(model, output, sound)
    reference = replace(no_formula, kind="exact", formula=formula, verdict=verdict)
    if verdict in (Verdict.STRATONOVICH, Verdict.UNDECIDED):
        reference = replace(reference, kind="supplied", formula=model.exact[output])
    if reference.formula is None:
        return no_formula
    too_fast = Diagnostic(
        Code.INEXACT_FORMULA,
        "A formula for the solution is known, but its integrals vary too fast to be summed "
        "accurately on any affordable grid, so its paths are not used. A shorter T would help.",
    )
    diagnostics = (*no_formula.diagnostics, too_fast)
    return _resolved(reference) or replace(no_formula, diagnostics=diagnostics)


def stratonovich_form(model: Model, output: str, top: int) -> ReferenceSolution | None:
    """Give Stratonovich's solution, where it is known and differs from the equation's own."""
    if model.is_rough or not interpretations_differ(model, output):
        return None
    reference = closed_form(model.as_stratonovich, output, top)
    return reference if reference.kind == "exact" else None


def _median_norms(fine: Array, coarse: Array) -> Array:
    """Give the median path's distance between two levels, in each of the norms."""
    # Without noise, cell averages also show a ripple that falls between the coarse nodes.
    cells = min(len(coarse) - 1, 16 if coarse.shape[1] > 1 else 256)
    pointwise = difference(on_grid(fine, len(coarse) - 1), coarse)[1:]
    on_average = difference(trapezoid_averages(fine, cells), trapezoid_averages(coarse, cells))
    return np.array([median(row, math.inf) for row in error_norms(pointwise, on_average)])


def _size(pilot: Pilot, output: str, m: int) -> float:
    return median(root_mean_square(pilot.at_nodes(output, m))) or 1.0


def _weak_reference(reference: ReferenceSolution) -> Diagnostic:
    error, m = reference.relative_error, reference.reference_m
    if not np.isfinite(error):
        message = (
            "The reference's paths blow up or leave the domain before T, so there is no error "
            "to measure on them. Try a shorter T."
        )
    else:
        off = "its own size" if error > 1 else f"about {error:.0%}"
        message = (
            f"Single paths converge slowly here, so at m = {m:,} the reference is itself "
            f"off by {off}, and errors against it are only a rough guide."
        )
    return Diagnostic(Code.WEAK_REFERENCE, message)


@per_model
@np.errstate(all="ignore")
def reference_solution(model: Model, output: str, top: int, method: str) -> ReferenceSolution:
    """Find what a study up to m = top is measured against: a formula, or else a finer solution."""
    known = closed_form(model, output, top)
    if known.formula is not None:
        return known
    if model.is_network:  # any grid gives its true paths
        return replace(known, kind="exact", method=method)
    per_cell = scheme_for(model, method).steps_per_cell
    is_fractional = model.noises.max_steps < MAX_M
    most = min(finest_affordable(model) * per_cell, MAX_M)
    steps = max(2 * top, min(top * TABLE_REFINEMENT, 1024 if is_fractional else 4096, most))
    if effort_per_cell(model) * most > thresholds.SEARCH_WORK:
        most = steps
    pilot = Pilot(model, method)

    def error_at(m: int, count: int) -> float:
        """Extrapolate a level's relative error to that many steps, at the order that it shows."""
        order, error, _ = pilot.convergence(output, m, median_distance)
        return float(error / _size(pilot, output, m) * (m * per_cell / count) ** order)

    def is_hopeless(m: int) -> bool:
        at_best = error_at(m, m * per_cell) * (m * per_cell / most) ** thresholds.MAX_ORDER
        return not model.has_rough_paths and REFERENCE_ERROR < at_best < np.inf

    def is_enough(m: int) -> bool:
        # An error that is small already can be extrapolated to the reference's own steps.
        is_clear = error_at(m, m * per_cell) <= thresholds.LAW_ERROR or m * per_cell >= steps
        is_small = is_clear and error_at(m, max(steps, m * per_cell)) <= REFERENCE_ERROR
        return is_small or model.has_rough_paths or is_hopeless(m)

    first = thresholds.FINE_CELLS // thresholds.REFINEMENT
    m = refined(first, max(most // per_cell, first), is_enough)
    steps = max(steps, most if is_hopeless(m) else m * per_cell)
    # The other norms are taken to stand to the RMS as they did in the last doubling.
    norms = _median_norms(pilot.at_nodes(output, m), pilot.at_nodes(output, m // 2))
    share = error_at(m, steps)
    in_each_norm = share * _size(pilot, output, m) * np.nan_to_num(norms / norms[RMS], nan=1.0)
    reference = replace(known, steps=steps, error=in_each_norm, relative_error=share, method=method)
    if share <= (PATH_ERROR if model.has_rough_paths else REFERENCE_ERROR):
        return reference
    return replace(reference, diagnostics=(*known.diagnostics, _weak_reference(reference)))
