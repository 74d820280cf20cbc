"""What a view is given to render from."""

from dataclasses import dataclass, field
from typing import NamedTuple

from components.course.site import Site
from components.link.settings import Settings
from components.style.theme import Theme
from solver.cache.work import Work


class Pin(NamedTuple):
    settings: Settings
    label: str  # how it differs from the current setting


@dataclass
class Context:
    site: Site
    settings: Settings
    theme: Theme
    work: Work
    is_draft: bool = False  # while a slider is dragged: only what is quick, and no verdicts
    pin: Pin | None = None
    messages: list[str] = field(default_factory=list)
