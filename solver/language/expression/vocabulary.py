"""The constants and letters of a formula, and how names are spelled."""

import re
from functools import lru_cache

import numpy as np

from solver.language.expression.functions import function_named

# Signs that stand in for notation which has none of its own, so that it can be refused by name.
CASES, MATRIX, OTHER_DERIVATIVE = "⎰", "⎡", "⅁"

CONSTANTS = {"pi": np.pi, "e": np.e}
VARIABLES = frozenset({"s", "t", "x", "B"})

_GREEK_WORDS = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa"),
    *("lambda", "mu", "nu", "xi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
)
GREEK = dict(zip(_GREEK_WORDS, "αβγδεζηθκλμνξρστφχψω", strict=True))

# Keyboards and PDFs offer look-alikes: the micro sign, and second shapes of theta, epsilon and phi.
_VARIANTS = {"\N{MICRO SIGN}": "mu", "ϑ": "theta", "ϵ": "epsilon", "ϕ": "phi"}
SPELLINGS = {letter: word for word, letter in GREEK.items()} | _VARIANTS | {"π": "pi"}

# A system has these as well. An Equation's parameter may have been given such a name.
_CAPITAL_WORDS = ("Gamma", "Delta", "Theta", "Lambda", "Sigma", "Phi", "Psi", "Omega")
CAPITAL_GREEK = dict(zip("ΓΔΘΛΣΦΨΩ", _CAPITAL_WORDS, strict=True))
GREEK_LETTER = f"[{''.join([*SPELLINGS, *CAPITAL_GREEK])}]"

_RESERVED = {*VARIABLES, *CONSTANTS, "T", "W", "X", "ds", "dB", "dW", "int"}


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
