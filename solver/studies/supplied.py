"""Whether a solution that a user supplied really solves the equation."""

from functools import lru_cache

import numpy as np

from solver.arrays import Array
from solver.equations.model import Model
from solver.noise.brownian import GROUP, brownian_paths
from solver.schemes import stepper
from solver.studies.convergence import typical
from solver.truth.exact_paths import on_paths

_COARSE, _FINE = 32, 256


@lru_cache(maxsize=64)
@np.errstate(all="ignore")
def contradicts_its_solution(model: Model) -> bool:
    """True if refining eightfold fails to bring "walsh-ito" any nearer to the supplied solution.

    Against the right solution the error falls; against a wrong one it levels off.
    """
    if model.exact is None:
        return False
    brownian = brownian_paths(0, range(GROUP), 4 * _FINE, model.horizon)
    claimed = on_paths(model.exact, model.horizon, brownian)

    def error(m: int) -> float:
        stride = 2 * _FINE // m
        gaps: Array = np.abs(
            stepper(model, m, "walsh-ito")(brownian) - claimed[stride :: 2 * stride]
        )
        return typical(gaps)

    rounding = 1e-10 * typical(np.abs(claimed))
    return error(_FINE) > max(0.85 * error(_COARSE), rounding)
