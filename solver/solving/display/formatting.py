"""Numbers and names as people read them."""

import math
import re
from typing import SupportsFloat

from solver.language import CAPITAL_GREEK, GREEK
from solver.stepping import SCHEMES

MISSING = "–"
SAMPLER_LABELS = {"random": "Plain", "sobol": "Sobol'", "multilevel": "Multilevel"}

# Each norm of a path's error, with where it is measured.
NORM_WORDS = {
    "coefficients": "the largest error in a Walsh coefficient",
    "max": "the largest error at the cells' midpoints",
    "rms": "the RMS error at the cells' midpoints",
    "averages": "the largest error in a cell average",
}


def figure(value: SupportsFloat, digits: int = 3) -> str:
    """Format a number to that many significant digits, or as a dash if it is not finite."""
    number = float(value)
    if not math.isfinite(number):
        return MISSING
    if number == 0:
        return "0"
    if 1e-3 <= abs(number) < 10**digits - 0.5:
        return f"{number:#.{digits}g}".rstrip(".")
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def with_margin(value: float, margin: float) -> str:
    """Format value ± margin, both rounded at the margin's second significant digit."""
    if margin == math.inf:
        return f"{figure(value)} ± ∞"
    if not margin > 1e-9 * abs(value):
        return figure(value, 6)
    places = 1 - math.floor(math.log10(margin))
    if 0 <= places <= 8:
        return f"{value:,.{places}f} ± {margin:.{places}f}"
    if -3 <= places < 0:  # as 930 ± 130 reads more easily than 9.3e2 ± 1.3e2
        return f"{round(value, places) + 0:,.0f} ± {round(margin, places):,.0f}"
    digits = math.floor(math.log10(abs(value) or margin)) + 1 + places
    return f"{figure(value, max(digits, 2))} ± {figure(margin, 2)}"


def interval(low: SupportsFloat, high: SupportsFloat) -> str:
    return f"{figure(low)} to {figure(high)}" if math.isfinite(low) else "no interval"


def order(value: float | None) -> str:
    """Format a fitted order of convergence to two decimals."""
    return "none" if value is None else f"{round(value, 2) + 0:.2f}".replace("-0.00", "0.00")


def unbroken(sentence: str) -> str:
    """Use a minus sign in exponents, as a hyphen would let a line break inside 2.46e-4."""
    return re.sub(r"(?<=\de)-", "\N{MINUS SIGN}", sentence)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in "1 path" or "2,000 paths"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def label(method: str) -> str:
    return SCHEMES[method].label


_LETTERS = GREEK | {word: letter for letter, word in CAPITAL_GREEK.items()}
_ACCENTS = {"_bar": "\u0304", "_hat": "\u0302", "_tilde": "\u0303", "_star": "*"}


def symbol(parameter: str) -> str:
    """Write a parameter's name as it is shown, so that sigma_1 becomes σ₁."""
    stem, index = re.fullmatch(r"(.+?)(?:_?([0-9]+))?", parameter).groups("")  # type: ignore[union-attr]
    stem = "_".join(_LETTERS.get(part, part) for part in stem.split("_"))
    for accent, mark in _ACCENTS.items():
        stem = stem.replace(accent, mark)
    return stem + index.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
