"""Count the values that a scheme took past an edge, and what that does to the spread."""

import numpy as np

from solver.arrays import Array
from solver.diagnostics import Code, Diagnostic
from solver.equations.boundaries import noise_size
from solver.equations.model import Model

_NOTABLE = 0.001  # of the values
_ROWS = 32  # the spread is judged on this many cells


@np.errstate(all="ignore")
def count_crossings(model: Model, x: Array) -> Array:
    """For each edge and path: values beyond it, the variance put in, and the variance due.

    What is due falls for a value beyond the edge as it rises for its mirror image. With a noise
    such as sqrt(x) and an affine drift, that gives the true variance on average.
    """
    found = np.zeros((len(model.boundaries), 3, x.shape[2]))
    for index, (unknown, value, inward, _) in enumerate(model.boundaries):
        found[index, 0] = (x[unknown] < value if inward > 0 else x[unknown] > value).sum(axis=0)
        some = x[:, :: max(x.shape[1] // _ROWS, 1)]
        side = np.sign(inward * (some[unknown] - value))
        mirrored = value + side * (some[unknown] - value)
        found[index, 1] = np.nansum(
            noise_size(model, model.terms_of(unknown, True), some[unknown], some), axis=0
        )
        found[index, 2] = np.nansum(
            side * noise_size(model, model.terms_of(unknown, True), mirrored, some), axis=0
        )
    return found


def crossing_diagnostics(model: Model, totals: Array, values: int) -> list[Diagnostic]:
    """From the sums of `count_crossings` over all paths, which hold that many values."""
    diagnostics = []
    for boundary, (crossed, put_in, due) in zip(model.boundaries, totals.tolist(), strict=True):
        if crossed < _NOTABLE * values:
            continue
        excess = put_in / due - 1 if due > 0 else np.inf
        effect = f"by about {excess:.0%}" if excess < 3 else "several times over"
        diagnostics.append(
            Diagnostic(
                Code.BOUNDARY_CROSSED,
                f"{crossed:,.0f} of {values:,} values of {model.unknowns[boundary.unknown]} "
                f"({crossed / values:.{int(crossed < values / 100)}%}) went "
                f"{'below' if boundary.inward > 0 else 'above'} {boundary.value:g}, which the "
                "true solution never does. The paths go on, but their variance is too high "
                f"{effect if excess >= 0.01 else 'by under 1%'}. A larger m "
                f"helps{', though slowly' * model.is_rough}.",
            )
        )
    return diagnostics
