"""What a view is given to render from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from components.settings import Settings
from components.site import Site
from components.theme import Theme
from solver.cache.work import Work
from solver.ensemble import Ensemble
from solver.model import Model
from solver.schemes import SCHEMES


def applicable(model: Model, methods: Sequence[str]) -> tuple[list[str], list[str]]:
    """The methods that apply to an equation, never none, and why the others do not."""
    objections = {method: SCHEMES[method].objection(model) for method in methods}
    usable = [method for method, objection in objections.items() if objection is None]
    reasons = [f"{text[0].upper()}{text[1:]}." for text in objections.values() if text]
    return usable or ["walsh-ito"], reasons


@dataclass
class Context:
    site: Site
    settings: Settings
    theme: Theme
    work: Work
    messages: list[str] = field(default_factory=list)

    @cached_property
    def ensemble(self) -> Ensemble:
        return self.settings.ensemble

    @property
    def methods(self) -> list[str]:
        return applicable(self.ensemble.model, self.settings.methods)[0]

    @property
    def refusals(self) -> list[str]:
        return applicable(self.ensemble.model, self.settings.methods)[1]
