"""The numbers that a user can move: the equation's parameters, T, and a payoff's letters."""

import math
from typing import NamedTuple

from components.link.equation_choice import HORIZON, Choice
from components.link.question import Question
from components.link.settings import Settings
from solver.core import EquationError
from solver.equations import MAX_HORIZON, MIN_HORIZON
from solver.language import folded
from solver.solving import formatting

_USUAL_RANGES = {
    "alpha": (0.0, 1.0),
    "beta": (0.0, 1.0),
    "mu": (-2.0, 2.0),
    "H": (0.01, 0.99),
    "rho": (-1.0, 1.0),
}


class Slider(NamedTuple):
    name: str
    value: float
    low: float
    high: float
    is_usual: bool = False  # a payoff's letter that nobody has moved, which follows the equation

    @property
    def symbol(self) -> str:
        return formatting.symbol(self.name)

    def described(self) -> dict[str, object]:
        """Give what assets/scripts/parameters.js needs to show it."""
        facts = {"name": self.name, "symbol": self.symbol, "value": self.value}
        return facts | {"range": (self.low, self.high), "isUsual": self.is_usual}


def _range_around(value: float, usual: tuple[float, float]) -> tuple[float, float]:
    """Give the usual range of a slider, or a round one if its value lies outside that."""
    for low, high in (usual, (-2, 2)):
        if low <= value <= high:
            return low, high
    decade = 10.0 ** min(math.floor(math.log10(abs(value))), 306)
    reach = next((k * decade for k in (2, 5, 10, 20) if k * decade > 1.2 * abs(value)), abs(value))
    return (-reach if value < 0 else 0.0), reach


def _parameter_range(choice: Choice, name: str) -> tuple[float, float]:
    value, usual = choice.values[name], choice.ranges.get(name) or _USUAL_RANGES.get(name)
    if usual is None and 0 < value < 0.1:
        return 0.0, 10.0 ** max(math.floor(math.log10(value)) + 1, -300) * 2
    return _range_around(value, usual or (0.0, 2.0))


def parameter_sliders(choice: Choice) -> list[Slider]:
    values = choice.values.items()
    return [Slider(name, value, *_parameter_range(choice, name)) for name, value in values]


def horizon_slider(choice: Choice, settings: Settings) -> Slider | None:
    """Give T's slider, unless the text makes T follow a parameter."""
    if choice.is_horizon_derived:
        return None
    horizon = settings.entry.equation.T
    high = 10.0 ** math.ceil(math.log10(2 * horizon))
    return Slider(HORIZON, horizon, max(high / 100, MIN_HORIZON), min(high, MAX_HORIZON))


def letter_sliders(settings: Settings) -> list[Slider]:
    """Give a slider for each of the payoff's own letters, or none if it has a mistake."""
    try:
        payoff = Question(settings).payoff
        letters, values = payoff.letters, payoff.values
    except EquationError:
        return []
    return [
        Slider(
            name,
            values[name],
            *_range_around(values[name], (letter.low, letter.high)),
            is_usual=name not in payoff.given,
        )
        for name, letter in letters.items()
    ]


def all_sliders(choice: Choice, settings: Settings) -> list[Slider]:
    """Give every slider that an expectation depends on."""
    horizon = horizon_slider(choice, settings)
    return [*letter_sliders(settings), *parameter_sliders(choice), *([horizon] if horizon else [])]


def slider_named(sliders: list[Slider], word: str) -> Slider | None:
    by_name = {folded(own.name): own for own in sliders} | {own.name: own for own in sliders}
    return by_name.get(word) or by_name.get(folded(word))
