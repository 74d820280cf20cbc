"""The methods, by name. A new one takes a file and a row in this table."""

from collections.abc import Iterable

from solver.equations.model import Model, per_model
from solver.errors import EquationError, quoted
from solver.schemes import euler, inverse_gaussian, log_price, walsh, walsh_ito
from solver.schemes.scheme import Scheme

PAPER_METHOD = "walsh"
DEFAULT_METHOD = "walsh-ito"  # it applies to every equation, and computes the reference solutions

SCHEMES = {
    PAPER_METHOD: walsh.SCHEME,
    DEFAULT_METHOD: walsh_ito.SCHEME,
    "euler": euler.SCHEME,
    # Unless a method is named, `expect` takes the first of these that applies.
    "inverse-gaussian": inverse_gaussian.SCHEME,
    "log-price": log_price.SCHEME,
}
PATH_METHODS = tuple(method for method, scheme in SCHEMES.items() if not scheme.for_means_only)


def scheme_for(model: Model, method: str = DEFAULT_METHOD) -> Scheme:
    """Look up the scheme that a method takes on a model, or raise if it does not apply."""
    if not isinstance(method, str) or method not in SCHEMES:
        raise EquationError("method", f"must be one of {', '.join(SCHEMES)}, not {quoted(method)}")
    scheme = SCHEMES[method]
    if objection := scheme.objection(model):
        raise EquationError("method", f"{objection}; use {DEFAULT_METHOD}")
    return scheme.variant(model) or scheme


def check_path_method(model: Model, method: str) -> None:
    """Raise unless the method applies to the model, and its single paths can be relied on."""
    if isinstance(method, str) and method in SCHEMES and SCHEMES[method].for_means_only:
        raise EquationError("method", f"{method} serves expect alone; use {DEFAULT_METHOD}")
    if not isinstance(method, str) or method not in SCHEMES:
        listed = ", ".join(PATH_METHODS)
        raise EquationError("method", f"must be one of {listed}, not {quoted(method)}")
    scheme_for(model, method)


def method_for_means(model: Model) -> str:
    """Choose the method that leaves the least bias in a mean."""
    return usable_methods(model, [m for m, scheme in SCHEMES.items() if scheme.for_means_only])[0]


@per_model
def _noise_steps_per_cell(model: Model) -> int:
    schemes = (scheme.variant(model) or scheme for scheme in SCHEMES.values())
    return max(scheme.noise_steps_per_cell for scheme in schemes)


def noise_steps(model: Model, m: int) -> int:
    """Give the steps of the noise that serve every method on m cells."""
    return m * _noise_steps_per_cell(model)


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
