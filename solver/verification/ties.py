"""Find comparisons that rounding decides, as three jumps of 0.1 add up to just over 0.3.

Walls and jumps give the same values again and again, so a tie has a real chance.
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
    name,
    names_in,
    number,
    smaller_and_larger,
    walk,
)
from solver.noise.brownian import GROUP, on_grid
from solver.schemes import DEFAULT_METHOD, noise_steps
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
    "Jumps or a wall leave paths right on a level, and rounding decides on which side they count: "
    "0.1 + 0.1 + 0.1 comes out above 0.3. The result may be far off. Move the level a little to "
    "the side that you mean, as 0.301 is above 0.3.",
)


def has_atoms(model: Model) -> bool:
    """Tell whether many paths may share one value: on a wall, or after the same jumps, or none."""
    return bool(model.walls or model.noises.jumping)


@np.errstate(all="ignore")
def pilot_values(model: Model, method: str) -> dict[str, Array]:
    """Give values that the time, the noises and the unknowns take on a coarse grid, by name.

    They are those at the nodes, but one of each unknown is put on each wall that reflects it, as
    paths meet such a wall only between nodes. Each method rounds in its own way.
    """
    steps = noise_steps(model, COARSE_CELLS)
    held = steps * (len(model.noises) + len(model.unknowns))
    affordable = PILOT_VALUES // (held + model.noises.jump_values(model.horizon))
    paths = min(max(affordable, GROUP), TIE_PATHS)
    backend = backend_for(model, COARSE_CELLS, paths)
    noise = model.noises.seeded(PILOT_SEED, range(paths), steps, model.horizon, backend.noise)
    x = at_nodes(model, COARSE_CELLS, noise, backend, method)
    for unknown, level, _, absorbs in model.walls:
        if not absorbs:
            x[unknown].flat[np.abs(x[unknown] - level).argmin()] = level
    t = nodes(COARSE_CELLS, model.horizon)[:, None]
    unknowns = dict(zip(model.unknowns, x, strict=True))
    return {"s": t, "t": t, **model.noises.named(on_grid(noise, COARSE_CELLS)), **unknowns}


def _overshoots(formula: Node) -> Iterator[Node]:
    """Give a formula for each jump in this one, as X - 0.3 is for X > 0.3.

    It is 0 at the tie, and positive on the side whose value differs from the tie's.
    """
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


def _is_rounded(overshoot: Node, values: Mapping[str, Array]) -> bool:
    """Tell whether a formula is positive by rounding alone on some of the values."""
    found = evaluate(overshoot, **values)
    # Rounding is in proportion to what is subtracted, however little is left.
    parts = [found, *(values[key] for key in names_in(overshoot) & values.keys())]
    parts += [np.array(node.value) for node in walk(overshoot) if node.op == "number"]
    rounding = ROUNDING * max(np.abs(own[np.isfinite(own)]).max(initial=0) for own in parts)
    ties, others = found[(found > 0) & (found <= rounding)], np.abs(found[np.abs(found) > rounding])
    # Values that decay towards 0 get as small, but through all the sizes on the way.
    return bool(ties.size and others.size and others.min() > TIE_ISOLATION * ties.max())


def tie_diagnostics(
    model: Model,
    formulas: Iterable[Node],
    method: str = DEFAULT_METHOD,
    values: Mapping[str, Array] | None = None,
) -> list[Diagnostic]:
    """Check the comparisons in some formulas, on the pilot's values unless others are given."""
    overshoots = [own for formula in formulas for own in _overshoots(formula)]
    if not (overshoots and has_atoms(model)):
        return []
    values = values or pilot_values(model, method)
    is_rounded = any(_is_rounded(own, values) for own in overshoots)
    return [_ROUNDED_TIE] if is_rounded else []


@per_model
def own_tie_diagnostics(model: Model, method: str) -> list[Diagnostic]:
    """Check the comparisons in the equation itself, and its walls that absorb."""
    arrivals = [
        Node("<=" if inward > 0 else ">=", (name(model.unknowns[unknown]), number(level)))
        for unknown, level, inward, absorbs in model.walls
        if absorbs and model.jump_terms
    ]
    integrands = [term.integrand for term in model.terms]
    return tie_diagnostics(model, [*integrands, *model.outputs.values(), *arrivals], method)
