"""The methods, by name. A new one takes a file and a row in this table."""

import numpy as np

from solver.arrays import Array, end_lost_paths
from solver.errors import EquationError, quoted
from solver.model import Model
from solver.schemes import euler, walsh, walsh_ito
from solver.schemes.scheme import Stepper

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


def stepper(model: Model, m: int, method: str) -> Stepper:
    """The method on m cells. A path that fails is NaN from then on, without a warning."""
    check_method(model, method)
    with np.errstate(all="ignore"):
        step = SCHEMES[method].prepare(model, m)

    def quietly(brownian: Array) -> Array:
        with np.errstate(all="ignore"):
            return end_lost_paths(step(brownian))

    return quietly
