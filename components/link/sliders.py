"""The numbers that a user can move or sweep: the parameters, T, and a payoff's letters."""

import math
from dataclasses import replace
from typing import NamedTuple

from components.link.equation_choice import HORIZON, Choice, varied
from components.link.question import Question
from components.link.settings import Settings
from solver.core import EquationError
from solver.equations import MAX_HORIZON, MIN_HORIZON, TYPED_KEY, statements_of
from solver.expectations import Job
from solver.language import folded
from solver.solving import formatting
from solver.stepping import PAGE, most_cells
from solver.studies import Sweep

_USUAL_RANGES = {
    "alpha": (0.0, 1.0),
    "beta": (0.0, 1.0),
    "mu": (-2.0, 2.0),
    "H": (0.01, 0.99),
    "rho": (-1.0, 1.0),
}
_LOST_SHARE = 1 / 200  # of a usual range; a smaller value lies within a pixel of the slider's end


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
    decade = 10.0 ** min(math.floor(math.log10(abs(value))), 306)  # so that no end overflows
    reach = next((k * decade for k in (2, 5, 10, 20) if k * decade > 1.2 * abs(value)), abs(value))
    return (-reach if value < 0 else 0.0), reach


def _parameter_range(choice: Choice, name: str) -> tuple[float, float]:
    value, usual = choice.values[name], choice.ranges.get(name) or _USUAL_RANGES.get(name)
    is_lost_in_it = usual and name not in choice.ranges and value < usual[1] * _LOST_SHARE
    if (usual is None or is_lost_in_it) and 0 < value < 0.1:
        return 0.0, 10.0 ** max(math.floor(math.log10(value)) + 1, -300) * 2
    return _range_around(value, usual or (0.0, 2.0))


def parameter_sliders(choice: Choice) -> list[Slider]:
    values = choice.values.items()
    return [Slider(name, value, *_parameter_range(choice, name)) for name, value in values]


def horizon_slider(choice: Choice, settings: Settings) -> Slider | None:
    """Give T's slider, unless the text makes T follow a parameter."""
    if choice.is_horizon_derived:
        return None
    horizon = choice.stated_horizon
    if horizon is None or not MIN_HORIZON <= horizon <= MAX_HORIZON:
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
    sliders = []
    for name, letter in letters.items():
        low, high = _range_around(values[name], (letter.low, letter.high))
        sliders.append(Slider(name, values[name], low, high, is_usual=name not in payoff.given))
    return sliders


def all_sliders(choice: Choice, settings: Settings) -> list[Slider]:
    """Give every slider that an expectation depends on."""
    horizon = horizon_slider(choice, settings)
    return [*letter_sliders(settings), *parameter_sliders(choice), *([horizon] if horizon else [])]


def slider_named(sliders: list[Slider], word: str) -> Slider | None:
    by_name = {folded(slider.name): slider for slider in sliders}
    by_name |= {slider.name: slider for slider in sliders}
    return by_name.get(word) or by_name.get(folded(word))


def sweep_of(settings: Settings, slider: Slider) -> Sweep:
    """Sweep one slider, and hold still even a usual strike that would follow it."""
    question = Question(settings)
    payoff, stated = question.payoff, settings.entry.equation
    text = payoff.for_solver
    follows = settings.entry.key == TYPED_KEY and statements_of(stated).derives_horizon
    horizon: dict[str, float | None] = {HORIZON: None} if follows else {}

    def job_at(value: float) -> Job | None:
        moved = {slider.name: value}
        try:
            equation = varied(stated, horizon | moved)
            there = replace(settings, entry=replace(settings.entry, equation=equation))
            method = Question(replace(there, method=question.method)).method
        except EquationError:
            return None
        is_letter = slider.name in payoff.letters
        formula = replace(payoff, given=payoff.values | moved).for_solver if is_letter else text
        job = Job(equation, (formula,), method, settings.seed)
        return job if settings.m <= most_cells(job.model, PAGE) else None

    return Sweep(job_at, slider.low, slider.high, settings.m, settings.samples, settings.chooses_m)
