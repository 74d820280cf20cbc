"""What every scheme declares about itself. No other code knows one scheme from another."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from solver.equations.model import Model
from solver.kernels.weights import Sampling
from solver.stepping.recurrence import Recurrence


def usual_weak_order(model: Model) -> float:
    """Give the order at which a Walsh method's means converge: 2 without noise, else at most 1."""
    if not model.is_random:
        return 2.0
    noises = [term for term in model.terms if term.noise is not None]
    return 1 - max((term.kernel.exponent for term in noises), default=0.0)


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
    objection: Callable[[Model], str | None] = lambda _: None
    variant: Callable[[Model], "Scheme | None"] = lambda _: None
