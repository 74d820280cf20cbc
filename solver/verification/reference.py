"""What errors are measured against: a closed form that has earned it, or else a finer solution."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from solver.analytic.closed_forms import derived_output
from solver.analytic.exact_paths import integrals_in, on_paths
from solver.analytic.interpretation import interpretations_differ
from solver.arrays import Array, end_lost_paths, median, root_mean_square
from solver.diagnostics import Code, Diagnostic
from solver.equations.kernel import kernel_of
from solver.equations.model import Model, per_model
from solver.formula.tree import CIRCLE, Node, name, names_in, substitute
from solver.limits import MAX_M
from solver.noise.brownian import on_grid
from solver.schemes import scheme_for
from solver.verification.norms import trapezoid_averages
from solver.verification.refinement import (
    CEILING,
    Convergence,
    RefinementStudy,
    at_nodes,
    most_steps,
    observed,
)
from solver.verification.supplied import Verdict, judged

REFINEMENT = 8
_FIRST_LEVEL = 256
_EXACT_SHARE = 0.02  # how far an exact path may be from the truth, as a share of its spread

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
    """The largest m in an error study that holds this one. Most settings share one study."""
    return max(m, 256)


@dataclass(frozen=True, eq=False)
class ReferenceSolution:
    model: Model
    output: str
    kind: Literal["exact", "supplied", "reference"]
    formula: Node | None
    steps: int  # of the grid on which it is known
    diagnostics: tuple[Diagnostic, ...] = ()
    verdict: Verdict | None = None  # on a supplied solution
    convergence: Convergence | None = None  # a reference's own

    @property
    def noise_steps(self) -> int:
        return self.steps if self.formula else 2 * self.steps

    @property
    def reference_m(self) -> int:
        return self.steps // scheme_for(self.model).steps_per_cell

    def on(self, noise: Array) -> Array:
        """Its values at steps + 1 even times."""
        if self.formula is None:
            return observed(self.model, self.output, at_nodes(self.model, self.steps, noise), noise)
        paths = on_paths(self.formula, self.model, on_grid(noise, self.steps))
        return end_lost_paths(paths, CEILING)

    def diagnostics_on(self, steps: int) -> list[Diagnostic]:
        """For the formula on a caller's noise, which has no more than that many steps."""
        if self.formula is None or steps >= self.steps:
            return []
        miss = _misses(self.model, self.formula, min(1 << steps.bit_length() - 1, self.steps))
        advice = f"Give noise with {self.steps:,} steps."
        doubt = f"On {steps:,} steps, the exact solution's integrals are off by about {miss:.0%}."
        return [Diagnostic(Code.INEXACT_FORMULA, f"{doubt} {advice}")] if miss > 0.1 else []

    def averages(self, values: Array, m: int) -> Array:
        """Over m cells, from its values. A plain function of t is averaged to rounding instead."""
        if self.formula is None or integrals_in(self.formula) or names_in(self.formula) - {"t"}:
            return trapezoid_averages(values, m)
        curve = kernel_of(substitute(self.formula, {"t": name("s")}), self.model.horizon)
        lost = np.isnan(trapezoid_averages(values, m))
        return np.where(lost, np.nan, curve.s_averages(m)[:, None])


def _misses(model: Model, formula: Node, steps: int) -> float:
    """How far the formula's integrals, summed on that many steps, leave it from the truth."""
    shares = [0.0]
    for node in integrals_in(formula):
        if names_in(node) & set(model.noises.names):
            noise = RefinementStudy(model, model.first).noise(steps)
            fine, coarse = (
                on_paths(formula, model, noise, 2),
                on_paths(formula, model, noise[:, ::2]),
            )
            gap = median(root_mean_square(fine - coarse))
            shares.append(gap / (median(root_mean_square(fine)) or 1.0))
            continue
        kernel = kernel_of(node.args[0], model.horizon)
        shares += [mesh.error for mesh in kernel.meshes]
        if node.text.removeprefix(CIRCLE) != "s":  # averaging over the steps loses this much
            shares.append(math.sqrt(max(kernel.lost_variance(steps), 0)))
    return max(shares)


def _resolved(found: ReferenceSolution) -> ReferenceSolution | None:
    """With as many steps as its integrals need, or None if that is too many."""
    model, formula, steps = found.model, found.formula, found.steps
    assert formula is not None
    kernels = [
        kernel_of(n.args[0], model.horizon) for n in integrals_in(formula) if "t" in names_in(n)
    ]
    most = MAX_M if any(kernel.is_dense for kernel in kernels) else model.noises.max_steps
    with np.errstate(all="ignore"):
        while _misses(model, formula, steps) > _EXACT_SHARE:
            if steps >= most:
                return None
            steps *= 2
    return replace(found, steps=steps)


@per_model
def closed_form(model: Model, output: str, top: int) -> ReferenceSolution:
    """Find an exact solution for a study up to m = top. Its formula is None if there is none."""
    steps = min(top * REFINEMENT, model.noises.max_steps // 2)
    none = ReferenceSolution(model, output, "reference", None, max(steps, 2 * top))
    verdicts = {key: judged(model, key, min(top, 1024)) for key in model.exact}
    verdict, sound = (
        verdicts.get(output),
        {key: model.exact[key] for key in verdicts if verdicts[key] is Verdict.AS_STATED},
    )
    if verdict in _VERDICTS:
        none = replace(
            none,
            diagnostics=(Diagnostic(Code.SUPPLIED_SOLUTION, _VERDICTS[verdict]),),
            verdict=verdict,
        )
    formula = sound.get(output) or derived_output(model, output, sound)
    found = replace(none, kind="exact", formula=formula, verdict=verdict)
    if verdict in (Verdict.STRATONOVICH, Verdict.UNDECIDED):
        found = replace(found, kind="supplied", formula=model.exact[output])
    if found.formula is None:
        return none
    too_fast = Diagnostic(
        Code.INEXACT_FORMULA,
        "A formula for the solution is known, but its integrals vary too fast to be summed "
        "accurately on any affordable grid, so its paths are not used. A shorter T would help.",
    )
    return _resolved(found) or replace(none, diagnostics=(*none.diagnostics, too_fast))


def stratonovich_form(model: Model, output: str, top: int) -> ReferenceSolution | None:
    """Stratonovich's solution, where it is known and differs from the equation's own."""
    if model.is_rough or not interpretations_differ(model, output):
        return None
    found = closed_form(model.as_stratonovich, output, top)
    return found if found.kind == "exact" else None


def _weak_reference(model: Model, found: Convergence, reference_m: int) -> Diagnostic:
    if not np.isfinite(found.share):
        return Diagnostic(
            Code.WEAK_REFERENCE,
            "The reference's paths blow up or leave the domain before T, so there is no error "
            "to measure on them. Try a shorter T.",
        )
    if found.stalls:
        cause = (
            "Paths that are rough, or reach an edge where their noise dies, converge that slowly."
            if model.boundaries or model.is_rough
            else "The equation may have no bounded solution, or need a shorter T."
        )
        return Diagnostic(
            Code.WEAK_REFERENCE,
            f"The reference does not settle: up to m = {reference_m:,} each doubling changes it as "
            f"much as the last. {cause}",
        )
    off = "more than its own size" if found.share > 1 else f"about {found.share:.0%}"
    return Diagnostic(
        Code.WEAK_REFERENCE,
        f"The reference converges too slowly (order {found.order:.2f}): at m = {reference_m:,} it "
        f"is itself off by {off}, so errors against it are only a rough guide. "
        "Try a shorter T, or supply the exact solution.",
    )


@per_model
def reference_solution(model: Model, output: str, top: int) -> ReferenceSolution:
    known = closed_form(model, output, top)
    if known.formula is not None:
        return known
    most = max(most_steps(model), 2 * top)
    is_fractional = model.noises.max_steps < MAX_M
    steps = max(2 * top, min(top * REFINEMENT, 1024 if is_fractional else 4096, most))
    study, level = RefinementStudy(model, output), _FIRST_LEVEL
    allowed = 0.1 if model.is_rough else 0.02
    while True:
        found = study.convergence(level)
        # A clean, steady fall can be followed on without climbing further.
        is_clean = found.is_steady and (
            model.is_rough or (found.order > 0.4 and found.share < 0.05)
        )
        is_good = found.on(max(steps, level)).share <= allowed
        if (
            (is_clean and is_good)
            or (level >= steps and (is_good or model.is_rough))
            or level >= most
        ):
            break
        if (is_clean and model.is_rough) or (level >= 1024 and not np.isfinite(found.share)):
            break
        level *= 2
    steps = max(steps, level)
    result = replace(known, steps=steps, convergence=found.on(steps))
    if is_good:
        return result
    return replace(
        result,
        diagnostics=(
            *known.diagnostics,
            _weak_reference(model, found.on(steps), result.reference_m),
        ),
    )
