"""Whether m cells can resolve an equation. Quick tests come first, and decide who needs a trial."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, median, midpoints, root_mean_square
from solver.diagnostics import Code, Diagnostic
from solver.equations.kernel import Kernel
from solver.equations.model import Model, Term, per_model
from solver.formula.tree import degree, names_in
from solver.kernels.unstructured import chosen_rule
from solver.kernels.weights import Sampling, diagonal_weights, final_weights, whole_cells
from solver.schemes import PAPER_METHOD, SCHEMES, noise_steps, scheme_for, walsh
from solver.schemes.cell import MIDDLE, noise_at
from solver.schemes.stepper import Stepper
from solver.stepping.time_stepping import StagedStep
from solver.verification.refinement import RefinementStudy, most_steps

_FIRST_TRIAL = 64


class _Trial(NamedTuple):
    """As shares of the solution's size."""

    error: float
    doubt: float  # the error of the finer solution that it was measured against
    scale: float  # what the error is judged by: less than 1 if the solution moves little

    @property
    def worst(self) -> float:
        return max(self.error / self.scale, self.doubt)


def _labelled_kernels(model: Model) -> Iterator[tuple[str, Kernel]]:
    yield from ((forcing.label, forcing.quiet) for forcing in model.forcings)
    yield from ((term.label, term.kernel.factored[1]) for term in model.terms)


def _capital(label: str) -> str:
    return label if label in ("f", "k1", "k2") else label[0].upper() + label[1:]


def _quadrature_diagnostics(model: Model, m: int) -> Iterator[Diagnostic]:
    for label, kernel in _labelled_kernels(model):
        miss = chosen_rule(kernel, m)[1] if kernel.is_dense else 0.0
        if max(miss, *(10 * mesh.error for mesh in kernel.meshes)) > 0.01:
            yield (
                Diagnostic(
                    Code.QUADRATURE,
                    f"{_capital(label)} has a feature too narrow or too fast to be integrated "
                    f"accurately at m = {m}, so the result may be wrong. Try a larger m or a "
                    "shorter T.",
                )
            )


def _start_diagnostics(model: Model) -> Iterator[Diagnostic]:
    """A kernel such as 1/t keeps its weight as t falls to 0, and every grid then errs alike."""
    t = model.horizon * 2.0**-30
    for term in model.terms:
        if term.noise is None and term.kernel.is_dense:
            weight = t * term.kernel(t * midpoints(64, 1), t).mean()
            if weight * _slopes(model, term, model.start[:, None])[term.target, 0] > 0.99:
                yield (
                    Diagnostic(
                        Code.ILL_POSED,
                        f"{_capital(term.label)} does not fade as t falls to 0, so the equation "
                        "has no bounded solution, or many. Weaken it, or move its pole, as in "
                        "1/(t + 0.01).",
                    )
                )


@np.errstate(all="ignore")
def _slopes(model: Model, term: Term, states: Array) -> Array:
    """Of the integrand in each unknown, at each state."""
    result, s = np.zeros(states.shape), model.horizon / 2
    for index in model.inputs_of(term.integrand):
        moved = states.copy()
        moved[index] += 1e-6 * np.abs(states[index]) + 1e-12
        change = model.integrand_at(term, moved, s) - model.integrand_at(term, states, s)
        result[index] = change / (moved - states)[index]
    return result


def _lost_variance(model: Model, term: Term, m: int, method: str) -> float:
    kernel = term.kernel.factored[1]
    if not model.is_rough_term(term):
        lost = kernel.lost_variance(m * scheme_for(model, method).steps_per_cell)
        return lost if lost > 4 / m**2 else 0.0  # a very coarse grid loses that much of any kernel
    if scheme_for(model, method).restores_variance:  # it puts back what the latest step loses
        return kernel.lost_variance(2 * m) - kernel.lost_variance(2 * m, latest_only=True)
    return kernel.lost_variance(m) * (kernel.lost_variance(max(m, 256)) > 0.02)


def _variance_diagnostics(model: Model, m: int, method: str) -> Iterator[Diagnostic]:
    for term in model.terms:
        if term.noise is None or model.noises.hursts[term.noise] not in (None, 0.5):
            continue
        lost = _lost_variance(model, term, m, method)
        if lost > 0.03:
            is_helped = (
                model.is_rough_term(term) and not scheme_for(model, method).restores_variance
            )
            yield (
                Diagnostic(
                    Code.COARSE_GRID,
                    f"{_capital(term.label)} varies within a cell, so at m = {m} about {lost:.0%} "
                    "or more of its noise's variance is missed. Try "
                    f"{'walsh-ito' if is_helped else 'a larger m'}.",
                )
            )


def _is_tame(kernel: Kernel, m: int) -> bool:
    if kernel.rank is not None:
        return (
            kernel.rank <= 28 and kernel.s_mesh.is_plain and kernel.s_mesh.turns <= max(m // 16, 2)
        )
    is_power = kernel.is_convolution and kernel.exponent > 0
    return is_power and kernel.lag_mesh.turns == 0 and kernel.exponent < 0.75


@np.errstate(all="ignore")
def _gain(model: Model, states: Array) -> float:
    """How many times a disturbance can be multiplied by e, or turned through a radian, by T."""
    count, h = len(model.unknowns), model.horizon / 16
    drift, noise = np.zeros((2, count, count))
    for term in model.terms:
        scale, unit = term.kernel.factored
        w = np.abs(final_weights(unit, 16, True))
        if not unit.exponent:  # it may be largest at an earlier t
            w = np.maximum(w, np.abs(diagonal_weights(unit, 16, Sampling.TO_RIGHT)))
        slopes = abs(scale) * np.array(list(map(median, np.abs(_slopes(model, term, states)))))
        if term.noise is None:
            drift[term.target] += slopes * w.sum() * h
        else:
            noise[term.target] += slopes**2 * (w**2).sum() * h
    total = drift + 2 * noise
    return float(np.abs(np.linalg.eigvals(total)).max()) if np.isfinite(total).all() else np.inf


def _is_gentle(model: Model, m: int, method: str, states: Array) -> bool:
    # Nobody expects much of under 16 cells, and 256 are plenty for a Walsh method.
    allowed = 8 if m < 16 else 3 if SCHEMES[method].midpoint_memory else 4 if m < 256 else 8
    is_tame = all(_is_tame(kernel, m) for _, kernel in _labelled_kernels(model))
    return is_tame and _gain(model, states) <= allowed


@per_model
@np.errstate(all="ignore")
def _trial(model: Model, m: int, method: str) -> _Trial:
    """As a share of the solution, on a few paths, against a finer one in the method's sense."""
    # Singular noise converges slowly path by path even where its law is right, so it is left out.
    model = replace(model, terms=tuple(t for t in model.terms if not model.is_rough_term(t)))
    limit = model.as_stratonovich if SCHEMES[method].interpretation == "Stratonovich" else model
    levels: dict[int, Array] = {}
    shown = [key for key in model.outputs if key in model.unknowns or key == model.first]
    studies = [RefinementStudy(limit, key, levels) for key in shown]
    cells, most, before = min(m, _FIRST_TRIAL), most_steps(model), np.inf
    while True:
        x = Stepper(model, cells, method)(studies[0].noise(2 * cells)).x
        found = max(
            (_against_finer(study, x, most) for study in studies), key=lambda trial: trial.worst
        )
        if found.worst < 0.05 or cells == m or found.doubt > 0.25:
            return found
        if 4 * cells > most:  # the rest of the way is extrapolated
            order = np.clip(np.nan_to_num(np.log2(before / found.error)), 0, 2)
            return found._replace(error=found.error * (cells / m) ** order)
        cells, before = 2 * cells, found.error


def _against_finer(study: RefinementStudy, x: Array, most: int) -> _Trial:
    model, cells = study.model, x.shape[1]
    steps = min(max(4 * cells, 128), most)
    while (found := study.convergence(steps)).share > 0.05 and steps < most:
        steps *= 2
    t, stride = midpoints(cells, model.horizon)[:, None], steps // (2 * cells)
    ours = model.observe(study.output, x, t, noise_at(study.noise(2 * cells), cells, MIDDLE))
    gap = study.distance(ours, study.level(steps)[stride :: 2 * stride])
    size, finer = found.size or 1.0, study.level(steps)
    moved = study.distance(finer, finer[0]) / size
    return _Trial(gap / size, found.share, float(np.clip(2.5 * moved, 0.1, 1)))


@per_model
@np.errstate(all="ignore")
def _whole_cell_effect(model: Model, m: int) -> float:
    """How much the paper's scheme changes if its diagonal cells read s < t alone."""
    noise = RefinementStudy(model, model.first).noise(noise_steps(model, m))
    whole = Stepper(model, m, PAPER_METHOD)(noise).x
    past = StagedStep(walsh.step_on_the_past(model)).on(m)(noise).outputs
    gaps = [
        median(root_mean_square(a - b), np.inf) / (median(root_mean_square(b)) or 1.0)
        for a, b in zip(whole, past, strict=True)
    ]
    return max(gaps) if np.isfinite(past[0, -1]).any() else 0.0


def _diagonal_diagnostics(model: Model, m: int) -> Iterator[Diagnostic]:
    changes = {}
    for term in model.terms:
        kernel = term.kernel.factored[1]
        if "t" in names_in(kernel.tree):
            gap = np.abs(
                whole_cells(kernel, m) - diagonal_weights(kernel, m, Sampling.AVERAGE)
            ).max()
            changes[term.label] = gap / (kernel.size or 1.0)
    if not changes or max(changes.values()) <= (
        0.01 if _is_gentle_at_start(model, m, "walsh") else 1e-9
    ):
        return
    effect = _whole_cell_effect(model, m)
    if effect > max(0.03, 0.5 / m):
        amount = f"by about {effect:.0%}" if effect < 1 else "entirely"
        yield (
            Diagnostic(
                Code.WHOLE_CELLS,
                f"The paper's scheme averages {max(changes, key=changes.__getitem__)} over whole "
                f"cells, including s > t, which the equation never reads. At m = {m} that changes "
                f"its answer {amount}. Use walsh-ito, or a larger m.",
            )
        )


@per_model
def weight_diagnostics(model: Model, m: int, method: str) -> list[Diagnostic]:
    """About how the kernels were averaged."""
    diagnostics = [
        *_start_diagnostics(model),
        *_quadrature_diagnostics(model, m),
        *_variance_diagnostics(model, m, method),
    ]
    if SCHEMES[method].reads_whole_cells:
        diagnostics += _diagonal_diagnostics(model, m)
    return diagnostics


@per_model
def _is_gentle_at_start(model: Model, m: int, method: str) -> bool:
    return _is_gentle(model, m, method, model.start[:, None])


def grid_diagnostics(
    model: Model, m: int, method: str, states: Array | None = None
) -> list[Diagnostic]:
    """``states`` are some values that the unknowns took, shape (unknowns, count)."""
    if diagnostics := weight_diagnostics(model, m, method):
        return diagnostics
    is_linear = all(degree(term.integrand, model.unknowns) < 2 for term in model.terms)
    if states is None or is_linear:
        is_gentle = _is_gentle_at_start(model, m, method)
    else:
        is_gentle = _is_gentle(model, m, method, states)
    if is_gentle:
        return []
    error, doubt, scale = _trial(model, m, method)
    if doubt > 0.25:
        return [
            Diagnostic(
                Code.NOT_CONVERGED,
                "This equation does not settle on any affordable grid: finer ones still "
                "disagree, so the result cannot be vouched for. Try a shorter T. It may have no "
                "bounded solution.",
            )
        ]
    allowed = (
        0.1 if m >= 32 and not SCHEMES[method].midpoint_memory else 0.25
    )  # a baseline is expected to be crude
    if error <= allowed * scale:
        return []
    off = f"about {error:.0%}" if error < 1 else "as much as the solution's size or more"
    off += ", which is much of how far the solution moves" * (error <= allowed)
    return [
        Diagnostic(
            Code.COARSE_GRID,
            f"{m} cells do not resolve this equation: judged by finer grids, "
            f"{SCHEMES[method].label} is off by {off}. Try a larger m or a shorter T.",
        )
    ]
