"""What a running server knows, which is the same for every user."""

import logging
from dataclasses import dataclass

from components.course.config import Config, open_cache
from components.course.lesson_files import COURSE_GROUP, Lesson, load_lessons
from components.course.samples import Sample, load_samples
from components.link.question import Question
from components.link.settings import Settings
from solver.core import EquationError, quoted
from solver.equations import CourseFileError, Entry, stream_warning, with_course
from solver.studies import ResultCache, reuse_memory


@dataclass(frozen=True, eq=False)  # hashed by identity, so that caches can key on it
class Site:
    config: Config
    catalogue: dict[str, Entry]
    lessons: dict[str, Lesson]
    samples: dict[str, Sample]
    cache: ResultCache
    warnings: tuple[str, ...] = ()  # for every page

    @property
    def listed_lessons(self) -> dict[str, Lesson]:
        """The lessons that the page offers. A link opens a hidden one all the same."""
        has_ours = self.config.built_in_lessons == "show"
        lessons = self.lessons.items()
        return {key: each for key, each in lessons if has_ours or each.group == COURSE_GROUP}


def _check_payoffs(config: Config, catalogue: dict[str, Entry]) -> None:
    for key, entry in catalogue.items():
        try:
            if entry.payoff:
                _ = Question(Settings(entry)).job.formulas
        except EquationError as error:
            raise CourseFileError(f"{config.equations}: equation {quoted(key)}: {error}") from None


def open_site(config: Config) -> Site:
    """Load the equations, lessons and samples and open the cache, once as the server starts."""
    reuse_memory()
    catalogue = with_course(config.equations)
    _check_payoffs(config, catalogue)
    lessons = load_lessons(config.lessons, catalogue)
    warnings = tuple(filter(None, [stream_warning()]))
    for warning in warnings:
        logging.getLogger("walsh-lab").warning(warning)
    return Site(
        config, catalogue, lessons, load_samples(config.data_files), open_cache(config), warnings
    )
