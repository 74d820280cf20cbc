"""What a running server knows, which is the same for every user."""

from dataclasses import dataclass

from components.course.config import Config, open_cache
from components.course.lesson_files import Lesson, load_lessons
from solver.cache.results import ResultCache
from solver.cache.work import reuse_memory
from solver.equations.catalogue import Entry, with_course


@dataclass(frozen=True)
class Site:
    config: Config
    catalogue: dict[str, Entry]
    lessons: dict[str, Lesson]
    cache: ResultCache


def open_site(config: Config) -> Site:
    reuse_memory()
    catalogue = with_course(config.equations)
    return Site(config, catalogue, load_lessons(config.lessons, catalogue), open_cache(config))
