"""The built-in functions and the laws of random draws. A new one is one entry in a table here."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from solver.language.expression.mittag_leffler import mittag_leffler
from solver.language.expression.tree import Node, Op, call, number


class Function(NamedTuple):
    """All that is known of a function. The formulas are in its arguments u, v and its value y."""

    compute: Callable[..., Any]  # on arrays
    tex: str
    slope: Callable[..., Node] | None = None  # in u, from (u, y) or (u, v, y)
    range: tuple[float, float] = (-math.inf, math.inf)  # an interval that holds all its values
    poles: Callable[[Node], Node] | None = None  # it is infinite where this formula is 0
    inverse: Callable[[Node], Node] | None = None  # by which a left-hand side is solved for u
    rounded_like: Callable[[Node], Node] | None = None  # the size that its zeros are rounded as
    aliases: tuple[str, ...] = ()
    arity: int = 1
    slope_in_v: Callable[..., Node] | None = None


def _logarithm(compute: np.ufunc, tex: str, base: float) -> Function:
    def slope(u: Node, y: Node) -> Node:
        return 1 / math.log(base) / u

    return Function(compute, tex, slope, poles=lambda u: u, rounded_like=lambda u: number(1))


def _arc(compute: np.ufunc, tex: str, slope: Callable[..., Node]) -> Function:
    """Describe an inverse such as asin, which may also be called by NumPy's name, arcsin."""
    return Function(compute, tex, slope, aliases=(compute.__name__,))


def _wave(compute: np.ufunc, tex: str, slope: Callable[..., Node]) -> Function:
    return Function(compute, tex, slope, (-1, 1), rounded_like=lambda u: u)


def _flat(u: Node, y: Node) -> Node:
    return number(0)


def _first_is_larger(u: Node, v: Node, y: Node) -> Node:
    return Node(Op.GREATER, (u, v))


def _second_is_larger(u: Node, v: Node, y: Node) -> Node:
    return Node(Op.GREATER, (v, u))


def _erf_slope(u: Node, y: Node) -> Node:
    return 2 / math.sqrt(math.pi) * call("exp", -u * u)


_POSITIVE = (0, math.inf)
FUNCTIONS = {
    "sin": _wave(np.sin, r"\sin", lambda u, y: call("cos", u)),
    "cos": _wave(np.cos, r"\cos", lambda u, y: -call("sin", u)),
    "tan": Function(
        np.tan,
        r"\tan",
        lambda u, y: 1 + y * y,
        poles=lambda u: call("cos", u),
        rounded_like=lambda u: u,
    ),
    "asin": _arc(np.arcsin, r"\arcsin", lambda u, y: 1 / (1 - u * u) ** 0.5),
    "acos": _arc(np.arccos, r"\arccos", lambda u, y: -1 / (1 - u * u) ** 0.5),
    "atan": _arc(np.arctan, r"\arctan", lambda u, y: 1 / (1 + u * u)),
    "sinh": Function(np.sinh, r"\sinh", lambda u, y: call("cosh", u)),
    "cosh": Function(np.cosh, r"\cosh", lambda u, y: call("sinh", u), _POSITIVE),
    "tanh": Function(np.tanh, r"\tanh", lambda u, y: 1 - y * y, (-1, 1)),
    "asinh": _arc(np.arcsinh, r"\operatorname{arsinh}", lambda u, y: 1 / (u * u + 1) ** 0.5),
    "acosh": _arc(np.arccosh, r"\operatorname{arcosh}", lambda u, y: 1 / (u * u - 1) ** 0.5),
    "atanh": _arc(np.arctanh, r"\operatorname{artanh}", lambda u, y: 1 / (1 - u * u)),
    "exp": Function(np.exp, r"\exp", lambda u, y: y, _POSITIVE, inverse=lambda y: call("log", y)),
    "log": _logarithm(np.log, r"\ln", math.e)._replace(
        inverse=lambda y: call("exp", y), aliases=("ln",)
    ),
    "log2": _logarithm(np.log2, r"\log_2", 2),
    "log10": _logarithm(np.log10, r"\log_{10}", 10),
    "sqrt": Function(np.sqrt, r"\sqrt", lambda u, y: 0.5 / y, _POSITIVE, inverse=lambda y: y**2),
    "abs": Function(np.abs, r"\operatorname{abs}", lambda u, y: call("sign", u), _POSITIVE),
    "sign": Function(np.sign, r"\operatorname{sgn}", _flat, (-1, 1), aliases=("sgn",)),
    "floor": Function(np.floor, r"\operatorname{floor}", _flat),
    "ceil": Function(np.ceil, r"\operatorname{ceil}", _flat),
    "erf": Function(special.erf, r"\operatorname{erf}", _erf_slope, (-1, 1)),
    "erfc": Function(special.erfc, r"\operatorname{erfc}", lambda u, y: -_erf_slope(u, y)),
    "gamma": Function(special.gamma, r"\Gamma", lambda u, y: y * call("digamma", u)),
    "digamma": Function(special.digamma, r"\operatorname{digamma}"),
    "min": Function(np.minimum, r"\min", _second_is_larger, arity=2, slope_in_v=_first_is_larger),
    "max": Function(np.maximum, r"\max", _first_is_larger, arity=2, slope_in_v=_second_is_larger),
    "ml": Function(mittag_leffler, "E", arity=2),
}
FUNCTION_ALIASES = {alias: key for key, function in FUNCTIONS.items() for alias in function.aliases}


def function_named(word: str) -> str | None:
    """Give the key in FUNCTIONS that a word or its alias names in any case, or None."""
    key = FUNCTION_ALIASES.get(word.lower(), word.lower())
    return key if key in FUNCTIONS else None


def function_of(node: Node) -> Function | None:
    """Give the built-in function that a node calls. A payoff's sup, inf and hit are none."""
    return FUNCTIONS.get(node.text) if node.op is Op.CALL else None


def partial_slope(node: Node, index: int) -> Node | None:
    """Give a call's derivative in the argument with that index, if it is known."""
    function = function_of(node)
    slope = function and (function.slope_in_v if index else function.slope)
    return slope(*node.args, node) if slope else None


class Distribution(NamedTuple):
    """A law from which a start or a jump's size can be drawn."""

    parameters: tuple[str, ...]
    from_normal: Callable[..., Node]  # a draw, from a standard normal z and then the parameters
    requirement: str
    never_negative: Callable[..., Node]  # that requirement, as a formula in the parameters


def _normal_cdf(z: Node) -> Node:
    return call("erfc", z / -math.sqrt(2)) / 2


DISTRIBUTIONS = {
    "normal": Distribution(
        ("mean", "sd"), lambda z, mean, sd: mean + sd * z, "sd ≥ 0", lambda mean, sd: sd
    ),
    "uniform": Distribution(
        ("a", "b"), lambda z, a, b: a + (b - a) * _normal_cdf(z), "a ≤ b", lambda a, b: b - a
    ),
    "exponential": Distribution(
        ("rate",),
        lambda z, rate: -call("log", _normal_cdf(-z)) / rate,
        "rate > 0",
        lambda rate: call("sign", rate) - 1,
    ),
}
POISSON = "poisson"
# All that can be drawn, with each list of arguments that it may have.
DRAWS = {key: [law.parameters] for key, law in DISTRIBUTIONS.items()}
DRAWS[POISSON] = [("rate",), ("rate", "size")]
