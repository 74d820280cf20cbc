"""Checks for errors that every level of the refinement study would share."""

from collections.abc import Iterator

import numpy as np

from solver.arrays import midpoints
from solver.diagnostics import Code, Diagnostic
from solver.equations.kernel import Kernel, kernel_of
from solver.equations.model import Model, per_model
from solver.equations.poles import NEAR_POLE
from solver.formula.tree import names_in, number, substitute
from solver.kernels.unstructured import chosen_rule
from solver.kernels.weights import Sampling, diagonal_weights, whole_cells
from solver.schemes import scheme_for
from solver.verification.refinement import finest_affordable
from solver.verification.thresholds import MESH_SAFETY, QUADRATURE_ERROR, ROUNDING, UNRESOLVED_SHARE


def _labelled_kernels(model: Model) -> Iterator[tuple[str, Kernel]]:
    yield from ((forcing.label, forcing.quiet) for forcing in model.forcings)
    yield from ((term.label, term.kernel.factored[1]) for term in model.terms)


@per_model
@np.errstate(all="ignore")
def resolving_cells(model: Model) -> int:
    """Find the fewest cells that show how the coefficients vary in time.

    Coarser grids could all share one period of a coefficient, and so agree on a wrong answer.
    """
    curves = [kernel for _, kernel in _labelled_kernels(model)]
    # The unknowns are frozen beside their starts, as a start of 0 or 1 could hide a factor.
    state = {key: number(1.1 * x + 0.1) for key, x in zip(model.unknowns, model.start, strict=True)}
    for term in model.terms:
        if "s" in names_in(term.integrand) and not term.pole_times:
            curves.append(kernel_of(substitute(term.integrand, state), model.horizon))
    m, finest = 4, finest_affordable(model)
    for curve in curves:
        if curve.exponent or curve.start_exponent or curve.end_exponent:  # none resolves those
            continue
        allowed = max(UNRESOLVED_SHARE * curve.lost_variance(1), ROUNDING)
        while m < finest and curve.lost_variance(m) > allowed:
            m *= 2
    return m


def reads_beyond_diagonal(model: Model, m: int, method: str) -> bool:
    """Tell whether the method's weights take in values of a kernel at s > t that matter."""
    kernels = [term.kernel.factored[1] for term in model.terms]
    return scheme_for(model, method).reads_whole_cells and any(
        np.abs(whole_cells(kernel, m) - diagonal_weights(kernel, m, Sampling.AVERAGE)).max()
        > QUADRATURE_ERROR * kernel.size
        for kernel in kernels
    )


@per_model
@np.errstate(all="ignore")
def kernel_diagnostics(model: Model, m: int) -> list[Diagnostic]:
    """Check that the kernels can be integrated, and that they leave the equation one solution."""
    found = []
    for label, kernel in _labelled_kernels(model):
        errors = [MESH_SAFETY * mesh.error for mesh in kernel.meshes]
        errors += [chosen_rule(kernel, m)[1]] if kernel.is_dense else []
        if max(errors) > QUADRATURE_ERROR:
            message = (
                f"A feature of {label} is too narrow or too fast to be integrated accurately at "
                f"m = {m}, so the result may be wrong. Try a larger m or a shorter T."
            )
            found.append(Diagnostic(Code.QUADRATURE, message))
    # A kernel such as 1/t keeps its weight as t falls to 0, and then feeds x back on itself.
    t = model.horizon * NEAR_POLE
    for term in model.terms:
        if term.noise is None and term.kernel.is_dense:
            weight = t * term.kernel(t * midpoints(64, 1), t).mean()
            if weight * model.own_derivative(term, model.start, t) > 1 - QUADRATURE_ERROR:
                message = (
                    f"The weight of {term.label} does not fade as t falls to 0, so the equation "
                    "has no bounded solution, or many. Weaken it, or move its pole, as in "
                    "1/(t + 0.01)."
                )
                found.append(Diagnostic(Code.ILL_POSED, message))
    return found
