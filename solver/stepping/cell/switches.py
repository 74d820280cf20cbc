"""Find where within a step an integrand jumps, and give the step its share of each side.

Read at one point, a switch is misplaced by up to half a step. An oscillation can then lock onto the
grid, so that several levels agree on a wrong period.
"""

from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np

from solver.core import TINY
from solver.equations import Model, per_model
from solver.language import Node, ties
from solver.stepping.cell.quantities import LEFT, RIGHT, Cell, Vector
from solver.stepping.engine.symbols import ONE, ZERO, Symbol, apply, finite, is_above, rounded

Held: TypeAlias = Mapping[Node, Symbol]  # the value of each switch throughout one step


def _is_smooth(model: Model, unknown: int) -> bool:
    """Tell whether an unknown is nearly straight within a step, as no diffusion moves it."""
    forcing = model.forcings[unknown]
    return not model.diffusions_of(unknown) and (forcing.is_steady or not forcing.is_random)


@per_model
def smooth_switches(model: Model) -> list[Node]:
    """List the integrands' step functions of smooth unknowns, in which a chord finds the jump."""
    parts = (part for term in model.continuous_terms.values() for part in term.integrand.walk())
    return [
        step
        for step in dict.fromkeys(part for part in parts if part.is_step)
        if step.names
        and all(_is_smooth(model, k) for k in model.with_sources(model.inputs_of(step)))
    ]


class _Crossing:
    """How a step's two tries lie to one switch, by the value that decides it."""

    def __init__(
        self, cell: Cell, step: Node, start: Vector, first: Vector, second: Vector
    ) -> None:
        self._cell, self.step = cell, step
        self._before = cell.formula(step, start, LEFT)
        self._after = cell.formula(step, first, RIGHT)
        self._level = ZERO
        if step.text in ("floor", "ceil"):
            nearest = np.maximum if step.text == "floor" else np.minimum
            self._level = apply(nearest, self._before, self._after)
        self._at_first = self._deciding(first, RIGHT)
        self._start_behind = apply(np.abs, self._deciding(start, LEFT))
        self._second_behind = -self._beyond(second)

    def _deciding(self, x: Vector, point: int) -> Symbol:
        return finite(self._cell.formula(ties.deciding_value(self.step), x, point)) - self._level

    def _beyond(self, end: Vector) -> Symbol:
        """Give how far an end lies past the switch, on the first try's side."""
        return apply(np.sign, self._at_first) * self._deciding(end, RIGHT)

    @property
    def mean(self) -> Symbol:
        """The step function's mean, as the chord to the first end is shared by its two sides.

        If the second end lies further back than the start, the chord from there counts instead.
        """
        near = apply(np.maximum, self._start_behind, self._second_behind) + TINY
        far = apply(np.abs, self._at_first)
        return (self._before * near + self._after * far) / (near + far)

    def share_to_go_back(self, end: Vector) -> Symbol:
        """Give the share of the way between the tries that puts a stopped end on the switch."""
        has_flipped = is_above(apply(np.abs, self._after - self._before), ZERO)
        stops = has_flipped * is_above(self._second_behind, self._start_behind, ONE)
        way = apply(np.abs, self._at_first) + apply(np.abs, self._second_behind)
        return stops * self._beyond(end) / (way + TINY)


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
    crossings = [_Crossing(cell, step, start, first, second) for step in before]
    means = {crossing.step: crossing.mean for crossing in crossings}
    end = end_with(means)
    change = [one - other for one, other in zip(first, second, strict=True)]
    for crossing in crossings:
        # The end is not quite linear in the means, and so may miss a switch on which it stops.
        back = crossing.share_to_go_back(end)
        end = [value - back * move for value, move in zip(end, change, strict=True)]
    # A path that rests on a switch at 0 is exactly 0, as rounding would decide its sign.
    end = [rounded(value, move, ties.JUMP_TIE) for value, move in zip(end, change, strict=True)]
    return end, means
