"""How many cells an equation may have."""

import math
from typing import NamedTuple

from solver.core import MAX_LINEAR_M, MAX_M, EquationError, cell_count
from solver.equations import Model
from solver.stepping.methods import noise_steps


class GridLimits(NamedTuple):
    """The most cells where the cost grows as m, and where it grows faster."""

    linear: int
    otherwise: int
    values: float = math.inf  # the most cells times unknowns and noises, which bounds the memory


PYTHON = GridLimits(MAX_LINEAR_M, MAX_M)
PAGE = GridLimits(8192, 1024, 2**16)


def most_cells(model: Model, limits: GridLimits = PYTHON) -> int:
    """Give the largest m that is allowed for the model."""
    if not model.noises.can_be_refined:
        return min(limits.otherwise, model.noises.max_steps // noise_steps(model, 1))
    is_linear = all(term.kernel.rank is not None for term in model.terms)
    m = limits.linear if is_linear else limits.otherwise
    while m * (len(model.unknowns) + len(model.noises)) > limits.values:
        m //= 2
    return m


def checked_cells(model: Model, m: object, limits: GridLimits = PYTHON, part: str = "m") -> int:
    """Check that m is a power of two that the model allows, and say why if it is too large."""
    count, most = cell_count(m, limits.linear, part), most_cells(model, limits)
    if count <= most:
        return count
    if most == model.noises.max_steps // noise_steps(model, 1) and not model.noises.can_be_refined:
        reason = f"fractional noise is limited to {model.noises.max_steps:,} steps"
    else:
        reason = "more would take too much time or memory"
    raise EquationError(part, f"must be at most {most:,} here, as {reason}")
