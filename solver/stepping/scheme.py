"""What every scheme declares about itself. No other code knows one scheme from another."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from solver.core import Array
from solver.equations import Model, per_model
from solver.stepping.engine.recurrence import Recurrence
from solver.stepping.weights.averages import Sampling


class Trajectory(NamedTuple):
    """The unknowns on some paths. What was not asked for has no rows."""

    x: Array  # (unknowns, m, paths), at the midpoints
    nodes: Array  # (unknowns, steps + 1, paths), from 0 to T
    end: Array  # (unknowns, paths), at T
    overshoot: Array = np.empty((0, 0))  # of the ends, beyond the boundaries that absorbed them
    # The unknowns and then the noises where each step's continuous piece starts, and where it ends.
    pieces: Array = np.empty((2, 0, 0, 0))  # (2, unknowns + noises, steps, paths)

    def values_of(self, unknown: int) -> tuple[Array, ...]:
        """Give views of all the values of one unknown, so that they can be changed in place."""
        beside_jumps = self.pieces[:, unknown : unknown + 1]
        return self.x[unknown], self.nodes[unknown], self.end[unknown], beside_jumps

    def without(self, unknowns: range) -> "Trajectory":
        x, nodes, end, overshoot = (np.delete(values, unknowns, axis=0) for values in self[:4])
        pieces = np.delete(self.pieces, unknowns, axis=1) if self.pieces.size else self.pieces
        return Trajectory(x, nodes, end, overshoot, pieces)


@per_model
def usual_weak_order(model: Model) -> float:
    """Give the order at which a Walsh method's means converge: 2, or at most 1 with a noise."""
    noises = [term for term in model.terms if term.noise is not None]
    varies = noises or any(f.is_random and not f.is_steady for f in model.forcings)
    shown = set().union(*(tree.names for tree in model.outputs.values()))
    if not model.is_random or not (varies or shown & {*model.noises.moving}):
        return 2.0
    # Events and the drift take turns in half steps, which is Strang's splitting.
    is_split = bool(noises) and all(map(model.is_event, noises)) and not model.walls + model.delays
    if is_split and not any(term.kernel.is_steep or term.kernel.tree.has_steps for term in noises):
        return 2.0
    # Of a kernel that is singular at s = 0, no scheme restores the variance that averaging takes.
    losses = [max(term.kernel.exponent, 2 * term.kernel.start_exponent) for term in noises]
    # A wall's bridge takes the noise as constant, which it is not at a boundary, where it vanishes.
    walls = {(wall.unknown, wall.level) for wall in model.walls}
    losses += [0.5 for unknown, value, _, _ in model.boundaries if (unknown, value) in walls]
    return 1 - max(losses, default=0.0)


def singular_noise_objection(whose: str, model: Model) -> str | None:
    """Say why a scheme with Stratonovich's limit does not apply under a singular noise kernel."""
    if not any(model.is_rough_term(term) and term.kernel.exponent for term in model.terms):
        return None
    return (
        f"{whose} scheme does not apply when a noise's kernel is singular: it tends to the "
        "Stratonovich solution, which does not exist there in general, "
        "and it misses the noise near s = t"
    )


@dataclass(frozen=True)
class Scheme:
    """A method: its step, what that step needs, and what it gives.

    Attributes
    ----------
    label
        Its name in sentences and legends.
    interpretation
        In which sense its limit reads an integral that is written as Itô's.
    order
        Its strong order at the midpoints, with smooth kernels and one multiplicative noise.
    step
        States one step in symbols. The step's outputs are the unknowns at its midpoint, unless
        ``steps_per_cell`` is 2.
    weak_order
        The order at which its means converge on a model, as far as theory tells.
    steps_per_cell
        1, or 2 for a scheme that steps from node to node, and so reaches a midpoint by half cells.
    noise_steps_per_cell
        At how many points of each cell it reads the noises.
    midpoint_memory
        If the step's outputs leave out the kernels with memory, how to weigh those at a midpoint.
    restores_variance
        Whether it puts back the variance that averaging takes from a singular noise kernel.
    reads_whole_cells
        Whether it averages a kernel over the whole diagonal cell, s > t included.
    solves_for_noise
        Whether its noise terms read the value that the cell's equation is solved for.
    damps
        Whether it damps whatever is too fast for its steps, as a stiff equation needs.
    judges
        The methods whose finer levels measure its error better than its own, where they apply.
    has_close_paths
        Whether its single paths come close as the grid is refined, and not just their law.
    takes_logarithms
        Whether its step is given the model with each price restated as its logarithm.
    finish
        Corrects the values on m cells in place, given the noises.
    finishes_from_midpoints
        Whether that needs the midpoints. If only T is wanted, it gets the last one alone.
    objection
        Gives the reason why it does not apply to a model, or None if it does.
    variant
        Gives the scheme that takes its place on a model, or None if none does.
    """

    label: str
    interpretation: Literal["Itô", "Stratonovich"]
    order: float
    step: Callable[[Model], Recurrence]
    weak_order: Callable[[Model], float] = usual_weak_order
    steps_per_cell: Literal[1, 2] = 1
    noise_steps_per_cell: int = 2
    midpoint_memory: Sampling | None = None
    restores_variance: bool = False
    reads_whole_cells: bool = False
    solves_for_noise: bool = False
    damps: bool = False
    judges: tuple[str, ...] = ()
    has_close_paths: bool = True
    takes_logarithms: bool = False
    finish: Callable[[Model, int, Trajectory, Array], None] = lambda *_: None
    finishes_from_midpoints: bool = False
    objection: Callable[[Model], str | None] = lambda _: None
    variant: Callable[[Model], "Scheme | None"] = lambda _: None
