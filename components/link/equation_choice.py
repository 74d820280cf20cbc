"""The equation that a link states: one of the catalogue, or one that was typed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache

from components.link.settings import as_text
from solver.equations.catalogue import TYPED_KEY, Entry
from solver.equations.equation import Equation, arguments_of
from solver.equations.parts import (
    MAX_PARAMETERS,
    parameters_in,
    read_horizon,
    read_part,
)
from solver.errors import EquationError
from solver.formula.tokens import MAX_LENGTH

PARAMETER_PREFIX = "p."
# What each field means when a link leaves it out.
FIELDS = {"f": "1", "k1": "0", "k2": "0", "drift": "x", "diffusion": "x", "T": "1", "exact": ""}

_FIRST_VALUES = {"alpha": 0.75, "beta": 0.25}  # as exponents, these give kernels that exist
_USUAL_RANGES = {"alpha": (0.0, 1.0), "beta": (0.0, 1.0), "mu": (-2.0, 2.0)}


@dataclass
class Choice:
    """``entry`` is None if there are mistakes. The texts are kept either way."""

    key: str
    texts: dict[str, str]
    values: dict[str, float]
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    entry: Entry | None = None
    mistakes: dict[str, str] = field(default_factory=dict)
    defaults: Mapping[str, float] = field(default_factory=dict)

    @property
    def link(self) -> dict[str, str]:
        texts = {key: text for key, text in self.texts.items() if text or key != "exact"}
        return {
            "eq": self.key,
            **(texts if self.key == TYPED_KEY else {}),
            **{
                PARAMETER_PREFIX + name: as_text(value)
                for name, value in self.values.items()
                if value != self.defaults.get(name)
            },
        }

    def range_of(self, name: str) -> tuple[float, float]:
        value = self.values[name]
        for low, high in (self.ranges.get(name) or _USUAL_RANGES.get(name, (0.0, 2.0)), (-2, 2)):
            if low <= value <= high:
                return low, high
        reach = 10.0 ** min(math.floor(math.log10(abs(value))) + 1, 307)
        return (-reach if value < 0 else 0.0), reach


@lru_cache(maxsize=128)
def _equation(
    parts: tuple[tuple[str, object], ...], values: tuple[tuple[str, float], ...]
) -> Equation:
    return Equation(**dict(parts), parameters=dict(values))  # type: ignore[arg-type]


def texts_of(equation: Equation) -> dict[str, str]:
    """For the editor. A known solution is left out, as the first edit would make it false."""
    return {key: "" if key == "exact" else as_text(getattr(equation, key)) for key in FIELDS}


def from_catalogue(entry: Entry, given: Mapping[str, float]) -> Choice:
    defaults = entry.equation.parameters
    values = {name: given.get(name, value) for name, value in defaults.items()}
    choice = Choice(entry.key, texts_of(entry.equation), values, entry.ranges, defaults=defaults)
    parts = arguments_of(entry.equation)
    del parts["parameters"]
    try:
        equation = _equation(tuple(parts.items()), tuple(values.items()))
        choice.entry = replace(entry, equation=equation)
    except EquationError as error:
        choice.mistakes[error.part] = error.cause
    return choice


def from_typing(link: Mapping[str, str], given: Mapping[str, float]) -> Choice:
    texts = {key: link.get(key, default)[: MAX_LENGTH + 1] for key, default in FIELDS.items()}
    choice = Choice(TYPED_KEY, texts, {})
    parts = {key: text for key, text in texts.items() if text.strip() or key != "exact"}
    for key, text in parts.items():  # each on its own, so that every field gets its message
        try:
            _read_field(choice, key, text, given)
        except EquationError as error:
            choice.mistakes[key] = error.cause
    if choice.mistakes:  # a half-typed field must not cost a parameter its value
        choice.values = dict(list((choice.values | dict(given)).items())[:MAX_PARAMETERS])
        return choice
    try:
        equation = _equation(tuple(parts.items()), tuple(choice.values.items()))
        choice.entry = Entry(TYPED_KEY, "Your equation", equation)
    except EquationError as error:
        choice.mistakes[error.part] = error.cause
    return choice


def _read_field(choice: Choice, key: str, text: str, given: Mapping[str, float]) -> None:
    if key == "T":
        read_horizon(text)
        return
    for name in parameters_in(read_part(key, text, given)):
        if name not in choice.values and len(choice.values) == MAX_PARAMETERS:
            raise EquationError(key, f"an equation can have at most {MAX_PARAMETERS} parameters")
        choice.values[name] = given.get(name, _FIRST_VALUES.get(name, 0.5))
