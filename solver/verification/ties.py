"""Find comparisons that rounding decides, as three jumps of 0.1 add up to just over 0.3.

Walls and jumps of fixed sizes give the same values again and again, so a tie has a real chance.
Every grid rounds it alike, and no refinement would show the error.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from solver.arrays import Array, nodes
from solver.backends import backend_for
from solver.diagnostics import Code, Diagnostic
from solver.equations.model import Model, per_model
from solver.formula.evaluate import evaluate
from solver.formula.tree import (
    COMPARISONS,
    Node,
    call,
    has_jumps,
    name,
    number,
    smaller_and_larger,
    walk,
)
from solver.noise.brownian import GROUP, on_grid
from solver.schemes import noise_steps
from solver.schemes.stepper import at_nodes
from solver.verification.thresholds import (
    COARSE_CELLS,
    PILOT_SEED,
    PILOT_VALUES,
    ROUNDING,
    TIE_ISOLATION,
    TIE_PATHS,
)

_ROUNDED_TIE = Diagnostic(
    Code.ROUNDED_TIE,
    "Jumps of a fixed size, or a wall, put paths right on a level, and rounding decides on which "
    "side they count: 0.1 + 0.1 + 0.1 comes out above 0.3. The result may be far off. Put the "
    "level between two possible values, as 0.35 is, or count in whole numbers.",
)


def has_atoms(model: Model) -> bool:
    """Tell whether there is a wall, or a jump that takes one size with a positive probability."""
    if model.walls:
        return True
    sizes = (driver.jump_size for driver in model.noises.drivers)
    return any(size and (not size.variables or has_jumps(size.tree)) for size in sizes)


@np.errstate(all="ignore")
def pilot_values(model: Model) -> dict[str, Array]:
    """Give the times, the noises and the unknowns at the nodes of a coarse grid, by name."""
    steps = noise_steps(model, COARSE_CELLS)
    held = steps * (len(model.noises) + len(model.unknowns))
    affordable = PILOT_VALUES // (held + model.noises.jump_values(model.horizon))
    paths = min(max(affordable, GROUP), TIE_PATHS)
    backend = backend_for(model, COARSE_CELLS, paths)
    noise = model.noises.seeded(PILOT_SEED, range(paths), steps, model.horizon, backend.noise)
    x = at_nodes(model, COARSE_CELLS, noise, backend)
    for unknown, level, _, absorbs in model.walls:
        if not absorbs:  # paths meet it between the nodes, so the nearest value stands in
            x[unknown].flat[np.abs(x[unknown] - level).argmin()] = level
    t = nodes(COARSE_CELLS, model.horizon)[:, None]
    unknowns = dict(zip(model.unknowns, x, strict=True))
    return {"s": t, "t": t, **model.noises.named(on_grid(noise, COARSE_CELLS)), **unknowns}


def _overshoots(formula: Node) -> Iterator[Node]:
    """Give formulas that are 0 where this one jumps, and positive where it is not as at the tie."""
    for node in walk(formula):
        if node.op in COMPARISONS:
            smaller, larger = smaller_and_larger(node)
            yield smaller - larger if "=" in node.op else larger - smaller
        elif node.op == "call" and node.text == "sign":
            yield call("abs", node.args[0])
        elif node.op == "call" and node.text in ("floor", "ceil"):
            value = node.args[0]
            yield (
                call("ceil", value) - value
                if node.text == "floor"
                else value - call("floor", value)
            )


def _is_rounded(overshoot: Array) -> bool:
    """Tell whether some values are positive by rounding alone."""
    values = overshoot[np.isfinite(overshoot)]
    rounding = ROUNDING * np.abs(values).max(initial=0)
    # Values that decay towards 0 get as small, but through all the sizes on the way.
    is_isolated = not ((values > rounding) & (values < TIE_ISOLATION * rounding)).any()
    return bool(is_isolated and ((values > 0) & (values <= rounding)).any())


def tie_diagnostics(
    model: Model, formulas: Iterable[Node], values: Mapping[str, Array] | None = None
) -> list[Diagnostic]:
    """Check the comparisons in some formulas, on the pilot's values unless others are given."""
    overshoots = [own for formula in formulas for own in _overshoots(formula)]
    if not (overshoots and has_atoms(model)):
        return []
    values = values or pilot_values(model)
    is_rounded = any(_is_rounded(evaluate(own, **values)) for own in overshoots)
    return [_ROUNDED_TIE] if is_rounded else []


@per_model
def own_tie_diagnostics(model: Model) -> list[Diagnostic]:
    """Check the comparisons in the equation itself, and its walls that absorb."""
    arrivals = [
        Node("<=" if inward > 0 else ">=", (name(model.unknowns[unknown]), number(level)))
        for unknown, level, inward, absorbs in model.walls
        if absorbs and model.jump_terms
    ]
    integrands = [term.integrand for term in model.terms]
    return tie_diagnostics(model, [*integrands, *model.outputs.values(), *arrivals])
