"""Checks of the paths that were asked for: lost ones, and those beyond a boundary."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from solver.core import Array
from solver.diagnostics import Code, Diagnostic
from solver.equations import BoundaryKind, Model, noise_size

# The share of the values that may lie beyond each kind of boundary unreported, as so few change no
# statistic.
_TOLERATED_SHARE = {
    BoundaryKind.UNREACHABLE: 0.0,
    BoundaryKind.BARRIER: 0.001,
    BoundaryKind.ABSORBING: 1.0,
    BoundaryKind.PASSABLE: 0.01,
}
_ROWS = 32  # the effect of crossings on the variance is judged on this many cells


def count_beyond(model: Model, x: Array, end: Array) -> Array:
    """Count each path's values beyond each boundary that the true paths never pass."""
    counts = np.zeros((len(model.boundaries), x.shape[2]))
    for row, (unknown, value, inward, kind) in zip(counts, model.boundaries, strict=True):
        is_beyond = np.less if inward > 0 else np.greater
        if kind is not BoundaryKind.PASSABLE:
            row += is_beyond(x[unknown], value).sum(axis=0) + is_beyond(end[unknown], value)
    return counts


@np.errstate(all="ignore")
def count_crossings(model: Model, x: Array) -> Array:
    """Give the values beyond, and the variance injected and expected, by boundary and path.

    What is expected falls for a value beyond the boundary as it rises for its mirror image. With a
    noise such as sqrt(x) and an affine drift, that gives the true variance on average.
    """
    sums = np.zeros((len(model.boundaries), 3, x.shape[2]))
    some = x[:, :: max(x.shape[1] // _ROWS, 1)]
    for index, (unknown, value, inward, _) in enumerate(model.boundaries):
        beyond = x[unknown] < value if inward > 0 else x[unknown] > value
        if not beyond.any():
            continue
        terms, depth = model.diffusions_of(unknown), inward * (some[unknown] - value)
        mirrored = value + inward * np.abs(depth)
        sums[index, 0] = beyond.sum(axis=0)
        if not terms:
            continue
        injected = noise_size(model, terms, some[unknown], some)
        expected = np.sign(depth) * noise_size(model, terms, mirrored, some)
        sums[index, 1], sums[index, 2] = np.nansum(injected, axis=0), np.nansum(expected, axis=0)
    return sums


def crossing_diagnostics(model: Model, totals: Array, values: int) -> list[Diagnostic]:
    """Report crossings, from the sums of `count_crossings` over paths with that many values."""
    diagnostics = []
    for boundary, sums in zip(model.boundaries, totals.tolist(), strict=True):
        crossed, injected, expected = sums
        share = crossed / values
        if share <= _TOLERATED_SHARE[boundary.kind]:
            continue
        percent = np.format_float_positional(100 * share, 2, fractional=False, trim="-")
        message = (
            f"{crossed:,.0f} of {values:,} values of {model.unknowns[boundary.unknown]} "
            f"({percent}%) went {'below' if boundary.inward > 0 else 'above'} {boundary.value:g}, "
        )
        excess = injected / expected - 1 if expected > 0 else np.inf
        if boundary.kind is BoundaryKind.UNREACHABLE:
            message += "which the true solution never does. Try a larger m."
            diagnostics.append(Diagnostic(Code.SIGN_CHANGED, message))
            continue
        if boundary.kind is BoundaryKind.PASSABLE:
            message += "where a term has no value. That term counts as 0 there."
        else:
            effect = f"by about {excess:.0%}" if excess >= 0.01 else "by under 1%"
            message += (
                "which the true solution never does. The paths go on, but their variance is too "
                f"high {effect if excess < 3 else 'several times over'}. "
            )
            message += "A larger m helps, though slowly." if model.is_rough else "A larger m helps."
        diagnostics.append(Diagnostic(Code.BOUNDARY_CROSSED, message))
    return diagnostics


def lost_diagnostic(lost: int, paths: int, first_time: float) -> Diagnostic:
    return Diagnostic(
        Code.LOST_PATHS,
        f"{lost:,} of {paths:,} paths blew up or left the equation's domain, the first at "
        f"t = {first_time:.3g}. Figures over the rest describe only the survivors.",
    )


def undefined_diagnostic(quantity: str, undefined: int, paths: int) -> Diagnostic:
    return Diagnostic(
        Code.UNDEFINED_QUANTITY,
        f"{quantity} has no value on {undefined:,} of {paths:,} paths, as they leave its formula's "
        "domain. It is NaN there from then on, and its figures describe only the survivors.",
    )


def with_grid(
    in_sample: Sequence[Diagnostic], grid: Diagnostic | None, why_lost: Callable[[], str]
) -> list[Diagnostic]:
    """Join the paths' diagnostics with the grid's. For lost paths, that or a cause is advice."""
    if all(diagnostic.code is not Code.LOST_PATHS for diagnostic in in_sample):
        return [grid, *in_sample] if grid else [*in_sample]
    cure = grid.m if grid else None
    if cure:
        advice = f"The grid is the cause: use m = {cure}."
    elif cause := why_lost():
        advice = cause
    elif grid:
        advice = grid.message
    else:
        advice = "If the true solution lasts, try a larger m."
    return [
        replace(d, message=f"{d.message} {advice}", m=cure) if d.code is Code.LOST_PATHS else d
        for d in in_sample
    ]
