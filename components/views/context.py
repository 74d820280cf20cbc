"""What a view is given to render from."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from components.course.site import Site
from components.data.visit import Visit
from components.link.settings import Settings
from components.link.sliders import Slider
from components.style.theme import Theme
from solver.studies import UnfinishedError, Work

DRAFT_PATHS = 200  # the first batch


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
    sliders: list[Slider] = field(default_factory=list)
    visit: Visit = field(default_factory=Visit)
    # What a view has to say beside its updates.
    messages: list[str] = field(default_factory=list)
    is_stale: bool = False  # it has explained why it has nothing new to show
    progress: UnfinishedError | None = None  # it has shown a part, and is to be asked again

    @property
    def is_draft(self) -> bool:
        return self.pace is not Pace.WHOLE
