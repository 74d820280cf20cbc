"""How the error falls with m."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Array
from solver.cache.work import Work
from solver.equations.equation import Equation
from solver.errors import EquationError, quoted
from solver.limits import MAX_SEED, cell_count, whole_number
from solver.schemes import check_method
from solver.solution import DEFAULT_PATHS, checked_model
from solver.studies.batch import level_of, levels_for
from solver.studies.ensemble import Ensemble
from solver.studies.statistics import NORMS, Estimate, estimate, fitted_levels, fitted_order

MAX_STUDY_M = 1024
MAX_STUDY_PATHS = 100_000
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """The result of `error_table`. Its arrays have one entry for each m.

    Attributes
    ----------
    m : 2, 4, 8 and so on.
    mean, std : of the paths' errors. One path has no deviation, which is then NaN.
    low, high : the 95% interval of the mean, mean ± 1.96 std / sqrt(paths).
    paths : how many paths have a finite error, and so are in these figures.
    order : fitted from m = 16 up, or None if the errors allow no fit.
    against : "exact", or "reference" for a finer solution on the same noise.
    trusted_m : the largest m for which a reference is fine enough; infinite if exact.
    """

    m: Array
    mean: Array
    std: Array
    low: Array
    high: Array
    paths: Array
    order: float | None
    against: str
    trusted_m: float


def tabulate(errors: Estimate, ensemble: Ensemble, scale: float) -> ErrorTable:
    """``scale`` is the size of the solution, which tells error from rounding."""
    m, truth = levels_for(ensemble.m)[: len(errors.mean)], ensemble.truth
    fitted = fitted_levels(m, truth.trusted_m)
    return ErrorTable(
        m=m,
        mean=errors.mean,
        std=errors.std,
        low=errors.mean - errors.margin,
        high=errors.mean + errors.margin,
        paths=errors.size.astype(int),
        order=fitted_order(m[fitted], errors.mean[fitted], _ROUNDING * scale),
        against=truth.kind,
        trusted_m=truth.trusted_m,
    )


def typical(values: Array) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else 0.0


def error_table(
    equation: Equation,
    up_to: int = 256,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    method: str = "walsh-ito",
    norm: str = "coefficients",
) -> ErrorTable:
    """Measure a method's error at m = 2, 4, ... up_to, on the same Brownian paths.

    Parameters
    ----------
    up_to : int
        A power of two, from 2 to 1024.
    paths, seed, method
        As for `solve`, with at most 100,000 paths.
    norm : {"coefficients", "max", "rms", "averages"}
        The largest error in a Walsh coefficient (the paper's E), the largest at the midpoints,
        the root mean square at the midpoints, or the largest in a cell average.

    Examples
    --------
    >>> round(error_table(Equation(f=1, k1=1), paths=1, norm="max").order)
    2
    """
    check_method(checked_model(equation), method)
    if norm not in NORMS:
        raise EquationError("norm", f"must be one of {', '.join(NORMS)}, not {quoted(norm)}")
    top = cell_count(whole_number("up_to", up_to, 2, MAX_STUDY_M), part="up_to")
    count = whole_number("paths", paths, 1, MAX_STUDY_PATHS)
    ensemble = Ensemble(equation, top, count, whole_number("seed", seed, 0, MAX_SEED))
    record = ensemble.gather([("errors", method)], Work())["errors", method]
    errors = record["norms"][NORMS.index(norm), : level_of(top) + 1]
    return tabulate(estimate(errors), ensemble, typical(record["peak"]))
