"""What every scheme declares about itself, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from solver.arrays import Array
from solver.equations.model import Model, per_model
from solver.stepping.recurrence import Recurrence
from solver.stepping.time_stepping import StagedStep


class Trajectory(NamedTuple):
    x: Array  # (unknowns, m, paths): the value on each cell
    end: Array  # (unknowns, paths): the value at T


class Stepper(Protocol):
    def __call__(self, noise: Array, out: Array | None = None, /) -> Trajectory:
        """From noises of shape (noises, N + 1, paths). x is written to ``out`` if that is given."""


@dataclass(frozen=True)
class Scheme:
    """A method. ``prepare`` does the work for one grid that does not depend on the noise."""

    label: str
    interpretation: Literal["Itô", "Stratonovich"]
    order: float  # strong, at the midpoints, with smooth kernels and one multiplicative noise
    prepare: Callable[[Model, int], Stepper]
    step: Callable[[Model], Recurrence]
    objection: Callable[[Model], str | None] = lambda _: None  # why it does not apply


@per_model
def compiled(model: Model, step: Callable[[Model], Recurrence]) -> StagedStep:
    return StagedStep(step(model))


def noise_steps(model: Model, m: int) -> int:
    """How finely a scheme on m cells needs to know the noises."""
    return 4 * m if model.is_rough else 2 * m


def forcings_at(model: Model, t: Array | float, noise: Array) -> Array:
    """The part of each f that is not constant. The sums over the past hold the rest."""
    values = np.zeros((len(model.forcings), *np.broadcast_shapes(np.shape(t), noise.shape[1:])))
    for own, forcing in zip(values, model.forcings, strict=True):
        if forcing.constant is None:
            own[...] = forcing(t, noise)
    return values


def by_cell_averages(model: Model, m: int, step: Callable[[Model], Recurrence]) -> Stepper:
    """For a step whose outputs are the cell values, and whose weights average over s."""
    time_stepper = compiled(model, step).on(m)

    def advance(noise: Array, out: Array | None = None) -> Trajectory:
        stepped = time_stepper(noise, out)
        end = stepped.at_end(len(model.unknowns), averages_s=True)
        return Trajectory(stepped.outputs, end + forcings_at(model, model.horizon, noise[:, -1]))

    return advance
