"""Checks for errors that every level of the pilot would share."""

import math
from collections.abc import Iterator

import numpy as np

from solver.accuracy.refinement.pilot import finest_affordable, refined
from solver.accuracy.refinement.thresholds import REFINEMENT, ROUNDING
from solver.core import midpoints
from solver.diagnostics import Code, Diagnostic
from solver.equations import NEAR_POLE, Delay, Kernel, Model, Wall, kernel_of, per_model
from solver.language import Node, name, number
from solver.stepping import Sampling, chosen_rule, diagonal_weights, scheme_for, whole_cells

QUADRATURE_ERROR = 0.01  # of a kernel's integral; a larger one is reported, as no level shows it
MESH_SAFETY = 10  # a mesh's estimate of its own error runs low by up to this factor
POINTS_IN_A_PULSE = 64  # levels can agree on a square pulse's width, and all be a point off
UNRESOLVED_SHARE = 0.5  # a level that averages away more of a coefficient's variance is aliased
_FEWEST_CELLS = 4


def _labelled_kernels(model: Model) -> Iterator[tuple[str, Kernel]]:
    yield from ((forcing.label, forcing.noise_free) for forcing in model.forcings)
    yield from ((term.label, term.kernel.factored[1]) for term in model.terms)


@per_model
@np.errstate(all="ignore")
def resolving_cells(model: Model) -> int:
    """Find the fewest cells that show how the coefficients vary in time.

    Coarser grids could all share one period of a coefficient, and so agree on a wrong answer.
    """
    finest = finest_affordable(model)
    needs: list[float] = [cells_for(model, kernel) for _, kernel in _labelled_kernels(model)]
    needs += [_cells_for_integrands(model)]
    needs += [_cells_for_history(model, delay) for delay in model.delays if delay.lag]
    needs += [_cells_between_walls(model, unknown) for unknown in range(len(model.unknowns))]
    needs += [_cells_after_reset(model, wall) for wall in model.resets]
    return 2 ** math.ceil(math.log2(min(max(_FEWEST_CELLS, *needs), finest)))


def cells_for_points(model: Model, formula: Node) -> int:
    """Find the cells that resolve how a formula varies with s, if it is read at points."""
    if "s" not in formula.names:
        return 0
    # The unknowns are frozen beside their starts, as a start of 0 or 1 could hide a factor.
    starts = model.noises.named(model.noises.typical_start)
    starts |= zip(model.unknowns, model.start, strict=True)
    state = {key: number(1.1 * float(x) + 0.1) for key, x in starts.items()}
    cells = cells_for(model, kernel_of(formula.substitute(state), model.horizon))
    is_square_pulse = formula.has_steps and cells > REFINEMENT * _FEWEST_CELLS
    return cells * POINTS_IN_A_PULSE // REFINEMENT if is_square_pulse else cells


def _cells_after_reset(model: Model, wall: Wall) -> float:
    """Count the time constants of the drift where a reset leads, which few paths show at a time."""
    x, s = model.start.copy(), model.horizon / 2
    x[wall.unknown] = wall.level + wall.inward * wall.gap
    drifts = model.terms_of(wall.unknown, noisy=False)
    slope = sum(float(term.kernel(s, s) * model.own_derivative(term, x, s)) for term in drifts)
    return model.horizon * abs(slope) if math.isfinite(slope) else 0.0


@per_model
def _cells_for_integrands(model: Model) -> int:
    formulas = [term.integrand for term in model.terms if not term.pole_times]
    formulas += filter(model.inputs_of, model.rates)  # one in time alone is averaged exactly
    formulas += [delay.varying - name("s") for delay in model.delays if delay.varying]
    return max((cells_for_points(model, formula) for formula in formulas), default=0)


@per_model
def lost_deviation(model: Model, m: int) -> float:
    """Give the largest share of an unknown's noise that averaging over m cells takes away."""
    shares = [0.0]
    for unknown in range(len(model.unknowns)):
        terms = [t for t in model.diffusions_of(unknown) if not t.kernel.has_memory]
        terms = [t for t in terms if not (t.kernel.start_exponent or t.kernel.end_exponent)]
        if all(term.kernel.constant is not None for term in terms):
            continue
        sizes = [float(model.integrand_at(t, model.start, model.horizon / 2)) or 1 for t in terms]
        variances = np.square(sizes) * [t.kernel.squared.s_averages(1)[0] for t in terms]
        lost = variances @ [term.kernel.lost_variance(m) for term in terms] / variances.sum()
        shares.append(1 - math.sqrt(max(1 - np.nan_to_num(lost), 0)))
    return max(shares)


@per_model
@np.errstate(all="ignore")
def cells_for(model: Model, curve: Kernel) -> int:
    """Find the fewest cells that show how a curve varies in time, or else the finest affordable."""
    if curve.exponent or curve.start_exponent or curve.end_exponent:  # no grid resolves a pole
        return _FEWEST_CELLS
    allowed = max(UNRESOLVED_SHARE * curve.lost_variance(1), ROUNDING)
    finest = finest_affordable(model)
    return refined(_FEWEST_CELLS, finest, lambda m: not curve.lost_variance(m) > allowed)


def _cells_for_history(model: Model, delay: Delay) -> float:
    starts = dict(zip(model.noises.names, map(number, model.noises.typical_start), strict=True))
    span = min(delay.lag, model.horizon)
    curve = delay.history.substitute({**starts, "t": name("s") - number(delay.lag)})
    cells = cells_for(model, kernel_of(curve, span))
    return cells * model.horizon / span if cells > _FEWEST_CELLS else 0


def _cells_between_walls(model: Model, unknown: int) -> float:
    """Count the cells at which a step's noise is smaller than the gap between two walls."""
    levels, terms = [wall.level for wall in model.walls_of(unknown)], model.diffusions_of(unknown)
    if len(levels) < 2:
        return 0
    x = np.where(np.arange(len(model.start)) == unknown, np.mean(levels), model.start)
    s = model.horizon / 2
    variance = sum((term.kernel(s, s) * model.integrand_at(term, x, s)) ** 2 for term in terms)
    return float(np.nan_to_num(variance * model.horizon / np.ptp(levels) ** 2))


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
def model_diagnostics(model: Model, m: int) -> list[Diagnostic]:
    """Check that the kernels can be integrated, and that they leave the equation one solution."""
    diagnostics = []
    for label, kernel in _labelled_kernels(model):
        errors = [MESH_SAFETY * mesh.error for mesh in kernel.meshes]
        errors += [chosen_rule(kernel, m)[1]] if kernel.is_dense else []
        if max(errors) > QUADRATURE_ERROR:
            message = (
                f"A feature of {label} is too narrow or too fast to be integrated accurately at "
                f"m = {m}, so the result may be wrong. Try a larger m or a shorter T."
            )
            diagnostics.append(Diagnostic(Code.QUADRATURE, message))
    if _cells_for_integrands(model) >= finest_affordable(model):
        message = (
            "A pulse inside a function of the unknowns is too short for the finest grid's cells, "
            "so the result may be wrong. Try a shorter T."
        )
        diagnostics.append(Diagnostic(Code.QUADRATURE, message))
    return diagnostics + [Diagnostic(Code.ILL_POSED, cause) for cause in ill_posed_terms(model)]


@per_model
@np.errstate(all="ignore")
def ill_posed_terms(model: Model) -> list[str]:
    """Give a sentence for each term that leaves the equation no solution, or many."""
    causes = []
    # A kernel such as 1/t keeps its weight as t falls to 0, and then feeds x back on itself.
    t = model.horizon * NEAR_POLE
    for term in model.terms:
        if term.noise is None and term.kernel.is_dense:
            weight = t * term.kernel(t * midpoints(64, 1), t).mean()
            if weight * model.own_derivative(term, model.start, t) > 1 - QUADRATURE_ERROR:
                causes.append(
                    f"The weight of {term.label} does not fade as t falls to 0, so the equation "
                    "has no bounded solution, or many. Weaken it, or move its pole, as in "
                    "1/(t + 0.01)."
                )
    return causes
