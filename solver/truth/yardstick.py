"""What errors are measured against: the exact solution, or else a finer one on the same noise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from solver.arrays import Array, end_lost_paths
from solver.equations.model import Model
from solver.formula.tree import Node
from solver.noise.brownian import on_grid
from solver.schemes.walsh_ito import expected_order, prepare_at_edges
from solver.truth.exact_paths import exact_solution, integrals_in, on_paths

_REFINEMENT = 8


def finest_level(m: int) -> int:
    """The largest m in an error study that holds this one. Most settings share one study."""
    return max(m, 256)


@dataclass(frozen=True)
class Truth:
    model: Model
    formula: Node | None
    steps: int  # of the grid on which it is known

    @property
    def kind(self) -> Literal["exact", "reference"]:
        return "reference" if self.formula is None else "exact"

    @property
    def noise_steps(self) -> int:
        return self.steps if self.formula else 2 * self.steps

    @property
    def reference_m(self) -> int:
        return self.steps // 2 if self.model.is_rough else self.steps

    @property
    def trusted_m(self) -> float:
        """The largest m whose error the truth's own error leaves intact.

        A reference must be 8 times finer and, at the equation's order, twice as accurate.
        """
        if self.formula:
            return np.inf
        margin = max(_REFINEMENT, 2 ** min(1 / expected_order(self.model), 64))
        return float(2 ** np.floor(np.log2(self.reference_m / margin) + 1e-6))

    def on(self, brownian: Array) -> Array:
        """Its values at steps + 1 even times."""
        if self.formula:
            return on_paths(self.formula, self.model.horizon, on_grid(brownian, self.steps))
        with np.errstate(all="ignore"):
            return end_lost_paths(prepare_at_edges(self.model, self.steps)(brownian))


def truth_for(model: Model, m: int) -> Truth:
    top = finest_level(m)
    formula = exact_solution(model)
    if formula is not None:
        # Without noise there is one path, and errors are so small that it needs more care.
        cheap = not model.is_random and not integrals_in(formula)
        return Truth(model, formula, top * _REFINEMENT * (4 if cheap else 1))
    dense = model.k1.is_dense or model.k2.is_dense
    return Truth(model, None, max(2 * top, min(top * _REFINEMENT, 2048 if dense else 4096)))
