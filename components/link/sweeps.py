"""The sweep that a link asks for: its payoff's job at other values of one slider."""

from dataclasses import replace

from components.link.equation_choice import HORIZON, varied
from components.link.question import Question
from components.link.settings import Settings
from components.link.sliders import Slider
from solver.core import EquationError
from solver.equations import TYPED_KEY, statements_of
from solver.expectations import Job
from solver.stepping import PAGE, most_cells
from solver.studies import Sweep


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
        own = replace(payoff, given=payoff.values | moved).for_solver if is_letter else text
        job = Job(equation, (own,), method, settings.seed)
        return job if settings.m <= most_cells(job.model, PAGE) else None

    return Sweep(job_at, slider.low, slider.high, settings.m, settings.samples, settings.chooses_m)
