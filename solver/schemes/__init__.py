"""The methods, by name. A new one takes a file and a row in this table."""

from collections.abc import Iterable

import numpy as np

from solver.arrays import Array, end_lost_paths
from solver.equations.model import Model
from solver.errors import EquationError, quoted
from solver.schemes import euler, walsh, walsh_ito
from solver.schemes.scheme import Stepper, Trajectory

SCHEMES = {
    "walsh": walsh.SCHEME,
    "walsh-ito": walsh_ito.SCHEME,
    "euler": euler.SCHEME,
}


def check_method(model: Model, method: str) -> None:
    if not isinstance(method, str) or method not in SCHEMES:
        raise EquationError("method", f"must be one of {', '.join(SCHEMES)}, not {quoted(method)}")
    if objection := SCHEMES[method].objection(model):
        raise EquationError("method", f"{objection}; use walsh-ito")


def usable_methods(model: Model, methods: Iterable[str]) -> list[str]:
    """Those that apply to the equation, or "walsh-ito", which always does."""
    return [method for method in methods if not SCHEMES[method].objection(model)] or ["walsh-ito"]


def refusals(model: Model, methods: Iterable[str]) -> list[str]:
    """A sentence for each method that does not apply."""
    objections = (SCHEMES[method].objection(model) for method in methods)
    return [f"{text[0].upper()}{text[1:]}." for text in objections if text]


def stepper(model: Model, m: int, method: str) -> Stepper:
    """The method on m cells. A path that fails is NaN from then on, without a warning."""
    check_method(model, method)
    with np.errstate(all="ignore"):
        step = SCHEMES[method].prepare(model, m)

    def quietly(noise: Array, out: Array | None = None) -> Trajectory:
        with np.errstate(all="ignore"):
            x, end = step(noise, out)
            end_lost_paths(x)
        end[:, np.isnan(x[0, -1]) | ~np.isfinite(end).all(axis=0)] = np.nan
        return Trajectory(x, end)

    return quietly
