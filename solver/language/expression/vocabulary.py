"""Every word that a formula may hold."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from solver.language.expression.mittag_leffler import mittag_leffler


class Function(NamedTuple):
    compute: Callable[..., Any]
    tex: str
    arity: int = 1


FUNCTIONS = {
    "sin": Function(np.sin, r"\sin"),
    "cos": Function(np.cos, r"\cos"),
    "tan": Function(np.tan, r"\tan"),
    "asin": Function(np.arcsin, r"\arcsin"),
    "acos": Function(np.arccos, r"\arccos"),
    "atan": Function(np.arctan, r"\arctan"),
    "sinh": Function(np.sinh, r"\sinh"),
    "cosh": Function(np.cosh, r"\cosh"),
    "tanh": Function(np.tanh, r"\tanh"),
    "asinh": Function(np.arcsinh, r"\operatorname{arsinh}"),
    "acosh": Function(np.arccosh, r"\operatorname{arcosh}"),
    "atanh": Function(np.arctanh, r"\operatorname{artanh}"),
    "exp": Function(np.exp, r"\exp"),
    "log": Function(np.log, r"\ln"),
    "log2": Function(np.log2, r"\log_2"),
    "log10": Function(np.log10, r"\log_{10}"),
    "sqrt": Function(np.sqrt, r"\sqrt"),
    "abs": Function(np.abs, r"\operatorname{abs}"),
    "sign": Function(np.sign, r"\operatorname{sgn}"),
    "floor": Function(np.floor, r"\operatorname{floor}"),
    "ceil": Function(np.ceil, r"\operatorname{ceil}"),
    "erf": Function(special.erf, r"\operatorname{erf}"),
    "erfc": Function(special.erfc, r"\operatorname{erfc}"),
    "gamma": Function(special.gamma, r"\Gamma"),
    "min": Function(np.minimum, r"\min", 2),
    "max": Function(np.maximum, r"\max", 2),
    "ml": Function(mittag_leffler, "E", 2),
}

FUNCTION_ALIASES = {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arcsinh": "asinh",
    "arccosh": "acosh",
    "arctanh": "atanh",
    "sgn": "sign",
}

# What can be drawn at random, and how many arguments each takes.
POISSON = "poisson"
DRAWS = {"normal": (2,), "uniform": (2,), POISSON: (1, 2)}

# Signs that stand in for notation which has none of its own, so that it can be refused by name.
CASES, MATRIX, OTHER_DERIVATIVE = "⎰", "⎡", "⅁"

CONSTANTS = {"pi": np.pi, "e": np.e}
VARIABLES = frozenset({"s", "t", "x", "B"})

GREEK = dict(
    zip(
        (
            *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa"),
            *("lambda", "mu", "nu", "xi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
        ),
        "αβγδεζηθκλμνξρστφχψω",
        strict=True,
    )
)

# Keyboards and PDFs offer look-alikes: the micro sign, and second shapes of theta, epsilon and phi.
SPELLINGS = {letter: word for word, letter in GREEK.items()} | {
    "\N{MICRO SIGN}": "mu",
    "ϑ": "theta",
    "ϵ": "epsilon",
    "ϕ": "phi",
    "π": "pi",
}

# A system has these as well. An Equation's parameter may have been given such a name.
CAPITAL_GREEK = dict(
    zip(
        "ΓΔΘΛΣΦΨΩ",
        ("Gamma", "Delta", "Theta", "Lambda", "Sigma", "Phi", "Psi", "Omega"),
        strict=True,
    )
)
GREEK_LETTER = f"[{''.join([*SPELLINGS, *CAPITAL_GREEK])}]"

_RESERVED = {*VARIABLES, *CONSTANTS, "T", "W", "X", "ds", "dB", "dW", "int"}


def function_named(word: str) -> str | None:
    """Give the key in FUNCTIONS that a word or its alias names in any case, or None."""
    key = FUNCTION_ALIASES.get(word.lower(), word.lower())
    return key if key in FUNCTIONS else None


def parameter_named(word: str) -> str | None:
    """Give the standard spelling of a parameter's name, or None if the name is not allowed."""
    key = SPELLINGS.get(word[:1], word[:1]) + word[1:]
    if key in GREEK:
        return key
    plain = key.isascii() and key[:1].isalpha() and key.replace("_", "").isalnum()
    taken = key in _RESERVED or function_named(key) is not None
    return key if plain and len(key) <= 16 and not taken else None


LOWERED_DIGITS = str.maketrans("₀₁₂₃₄₅₆₇₈₉", "0123456789")


_SPELLED_OUT = str.maketrans({**SPELLINGS, **CAPITAL_GREEK, **dict.fromkeys("{}, ", "")})


@lru_cache(maxsize=4096)
def spelled(word: str) -> str:
    """Write a name in Latin letters and without braces, so that σ_{1,2} becomes sigma_12."""
    return word.translate(_SPELLED_OUT)


@lru_cache(maxsize=4096)
def folded(word: str) -> str:
    """Give the form in which names are compared, so that W_1, W₁ and W1 are one name."""
    return re.sub(r"_(?=\d|bar|hat|tilde|star)", "", spelled(word).translate(LOWERED_DIGITS))
