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
    is_brief: bool = False  # a draft that may leave out all but the path
    is_early: bool = False  # a draft that the whole update follows, so its plots should be final
    pin: Pin | None = None
    messages: list[str] = field(default_factory=list)
