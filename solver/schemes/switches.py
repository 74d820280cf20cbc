"""Find where within a step an integrand jumps, and give the step its share of each side.

Read at one point, a switch is misplaced by up to half a step. An oscillation can then lock onto the
grid, so that several levels agree on a wrong period.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from solver.arrays import TINY
from solver.equations.model import Model, per_model
from solver.formula.ties import JUMP_TIE, deciding_value
from solver.formula.tree import Node, is_step, names_in, walk
from solver.schemes.cell import LEFT, RIGHT, Cell, Vector
from solver.stepping.symbols import ZERO, Symbol, apply, finite, rounded

Held: TypeAlias = Mapping[Node, Symbol]  # the value of each switch throughout one step


def _is_smooth(model: Model, unknown: int) -> bool:
    """Tell whether an unknown is nearly straight within a step, as no diffusion moves it."""
    forcing = model.forcings[unknown]
    return not model.diffusions_of(unknown) and (forcing.is_steady or not forcing.is_random)


@per_model
def smooth_switches(model: Model) -> list[Node]:
    """List the integrands' step functions of smooth unknowns, in which a chord finds the jump."""
    parts = (part for term in model.continuous_terms.values() for part in walk(term.integrand))
    return [
        step
        for step in dict.fromkeys(filter(is_step, parts))
        if names_in(step)
        and all(_is_smooth(model, own) for own in model.with_sources(model.inputs_of(step)))
    ]


def _level_between(step: Node, before: Symbol, after: Symbol) -> Symbol:
    """Give the deciding value at which a step function went from one value to the other."""
    if step.text in ("floor", "ceil"):
        return apply(np.maximum if step.text == "floor" else np.minimum, before, after)
    return ZERO


def step_across_switches(
    cell: Cell, start: Vector, end_with: Callable[[Held], Vector]
) -> tuple[Vector, Held]:
    """Give a step's end, and each switch's mean over it. ``end_with`` solves it for given values.

    The step is tried with the values at its start, and then with those at that end. If the second
    try leads back, both sides push towards the switch. The mean is then the one that ends on it,
    which is Filippov's solution.
    """
    before = {step: cell.formula(step, start, LEFT) for step in smooth_switches(cell.model)}
    first = end_with(before)
    if not before:
        return first, {}
    after = {step: cell.formula(step, first, RIGHT) for step in before}
    second = end_with(after)
    means = {}
    for step in before:
        level = _level_between(step, before[step], after[step])
        at_start, at_first, at_second = (
            finite(cell.formula(deciding_value(step), x, point)) - level
            for x, point in ((start, LEFT), (first, RIGHT), (second, RIGHT))
        )
        # The two sides share the step as the chord to the first end lies on either of them. If the
        # second end lies further back than the start, the chord from there counts instead.
        led_back = -apply(np.sign, at_first) * at_second
        near_side = apply(np.maximum, apply(np.abs, at_start), led_back) + TINY
        far_side = apply(np.abs, at_first)
        means[step] = (before[step] * near_side + after[step] * far_side) / (near_side + far_side)
    # A path that rests on a switch at 0 is exactly 0, as rounding would decide its sign.
    ends = zip(end_with(means), first, second, strict=True)
    return [rounded(end, one - other, JUMP_TIE) for end, one, other in ends], means
