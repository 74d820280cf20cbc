"""Numbers and names as people read them."""

import math
import re
from typing import SupportsFloat

from solver.formula.vocabulary import GREEK
from solver.schemes import SCHEMES

MISSING = "–"


def figure(value: SupportsFloat) -> str:
    """Three significant digits."""
    number = float(value)
    if not math.isfinite(number):
        return MISSING
    if number == 0:
        return "0"
    if 1e-3 <= abs(number) < 999.5:
        return f"{number:#.3g}".rstrip(".")
    digits, exponent = f"{number:.2e}".split("e")
    return f"{digits}e{int(exponent)}"


def interval(low: SupportsFloat, high: SupportsFloat) -> str:
    return f"{figure(low)} to {figure(high)}" if math.isfinite(low) else "no interval"


def order(value: float | None) -> str:
    return "none" if value is None else f"{round(value, 2) + 0:.2f}".replace("-0.00", "0.00")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "cached"
    return f"solved in {seconds:.2f} s" if seconds >= 1 else f"solved in {seconds * 1e3:.1f} ms"


def unbroken(sentence: str) -> str:
    """A hyphen would let a line break inside 2.46e-4."""
    return re.sub(r"(?<=\de)-", "\N{MINUS SIGN}", sentence)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def label(method: str) -> str:
    return SCHEMES[method].label


def symbol(parameter: str) -> str:
    stem, index = re.fullmatch(r"(.+?)(?:_?([0-9]+))?", parameter).groups("")  # type: ignore[union-attr]
    return GREEK.get(stem, stem) + index.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉"))
