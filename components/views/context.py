"""What a view is given to render from."""

from dataclasses import dataclass, field

from components.course.site import Site
from components.link.settings import Settings
from components.style.theme import Theme
from solver.cache.work import Work


@dataclass
class Context:
    site: Site
    settings: Settings
    theme: Theme
    work: Work
    messages: list[str] = field(default_factory=list)
