"""Full truncation, after Lord, Koekkoek and van Dijk, for unknowns whose noise dies at a barrier.

A step may pass the barrier, but every term reads the value on it, and so does the user. Prices are
stepped by their logarithms.
"""

from dataclasses import replace
from functools import partial

from solver.equations import Model, clamped
from solver.language import Node, name
from solver.stepping.cell.constraints import barriers, clip_at_barriers
from solver.stepping.scheme import Scheme
from solver.stepping.schemes import walsh_ito


def _truncated(model: Model) -> Model:
    """Make every integrand read an unknown that has passed its barrier as lying on it."""
    for unknown, value, inward, _ in barriers(model):
        key = model.unknowns[unknown]
        inside = {key: clamped(name(key), value, inward)}
        model = model.with_formulas(partial(Node.substitute, trees=inside))
    return model


def _objection(model: Model) -> str | None:
    if barriers(model):
        return None
    return "full truncation needs an unknown whose noise dies at a level, as √x does at 0"


def _with_truncation(scheme: Scheme) -> Scheme:
    return replace(
        scheme,
        label="Full truncation",
        step=lambda model: scheme.step(_truncated(model)),
        takes_logarithms=True,
        finish=clip_at_barriers,
    )


SCHEME = walsh_ito.adapted(_with_truncation, _objection)
