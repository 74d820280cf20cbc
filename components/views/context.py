"""What a view is given to render from."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from components.course.site import Site
from components.link.settings import Settings
from components.style.theme import Theme
from solver.cache.work import Work


class Pace(StrEnum):
    """How much of an update is wanted. assets/scripts/drag.js chooses."""

    WHOLE = ""
    DRAFT = "draft"  # while a slider is dragged: only what is quick, and no verdicts
    BRIEF = "brief"  # a draft that may leave out all but the path
    EARLY = "early"  # a draft that the whole update follows, so its plots should be final


class Pin(NamedTuple):
    settings: Settings
    label: str  # how it differs from the current setting


@dataclass
class Context:
    site: Site
    settings: Settings
    theme: Theme
    work: Work
    pace: Pace = Pace.WHOLE
    pin: Pin | None = None
    messages: list[str] = field(default_factory=list)

    @property
    def is_draft(self) -> bool:
        return self.pace is not Pace.WHOLE
