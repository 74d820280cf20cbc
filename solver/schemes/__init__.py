"""The methods, by name. A new one takes a file and a row in this table."""

from collections.abc import Iterable

from solver.equations.model import Model
from solver.errors import EquationError, quoted
from solver.schemes import euler, walsh, walsh_ito
from solver.schemes.scheme import Scheme

PAPER_METHOD = "walsh"
DEFAULT_METHOD = "walsh-ito"  # it applies to every equation, and computes the reference solutions

SCHEMES = {
    PAPER_METHOD: walsh.SCHEME,
    DEFAULT_METHOD: walsh_ito.SCHEME,
    "euler": euler.SCHEME,
}


def scheme_for(model: Model, method: str = DEFAULT_METHOD) -> Scheme:
    """Look up the scheme that a method takes on a model, or raise if it does not apply."""
    if not isinstance(method, str) or method not in SCHEMES:
        raise EquationError("method", f"must be one of {', '.join(SCHEMES)}, not {quoted(method)}")
    scheme = SCHEMES[method]
    if objection := scheme.objection(model):
        raise EquationError("method", f"{objection}; use {DEFAULT_METHOD}")
    return scheme.variant(model) or scheme


def noise_steps(model: Model, m: int) -> int:
    """Give the steps of the noise that serve every method on m cells."""
    schemes = (scheme.variant(model) or scheme for scheme in SCHEMES.values())
    return m * max(scheme.noise_steps_per_cell for scheme in schemes)


def usable_methods(model: Model, methods: Iterable[str]) -> list[str]:
    """Keep the methods that apply to the model. If none does, give the default."""
    usable = [method for method in methods if not SCHEMES[method].objection(model)]
    return usable or [DEFAULT_METHOD]


def leading_method(methods: Iterable[str]) -> str:
    """Pick the method that speaks for several: the first of the highest order."""
    return max(methods, key=lambda method: SCHEMES[method].order)


def refusals(model: Model, methods: Iterable[str]) -> list[str]:
    """Give a sentence for each method that does not apply."""
    objections = (SCHEMES[method].objection(model) for method in methods)
    return [f"{text[0].upper()}{text[1:]}." for text in objections if text]
