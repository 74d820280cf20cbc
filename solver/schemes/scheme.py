"""What every scheme declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

from solver.arrays import Array
from solver.equations.model import Model

# From Brownian paths, shape (N + 1, paths), to the approximation, with time down the rows.
Stepper: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Scheme:
    """A method. ``prepare`` does the work for one grid that does not depend on the noise."""

    label: str
    calculus: Literal["Itô", "Stratonovich"]
    order: float  # strong, at the midpoints, with smooth kernels and multiplicative noise
    prepare: Callable[[Model, int], Stepper]
    objection: Callable[[Model], str | None] = lambda _: None  # why it does not apply


def noise_steps(model: Model, m: int) -> int:
    """How finely a scheme on m cells needs to know B."""
    return 4 * m if model.is_rough else 2 * m
