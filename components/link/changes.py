"""Read a link that a control has just changed, so that the change costs the user nothing else."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from components.link.equation_choice import PARAMETER_PREFIX
from components.link.query import Reading, read_link, split
from components.link.question import Question
from solver.equations import Entry


class Before(NamedTuple):
    """What the page showed before a change. assets/scripts/page.js sends it along.

    Attributes
    ----------
    good
        The last link that had no mistake. It is empty if a link has just been opened.
    is_being_typed
        Whether the equation's text has changed, so that its values count over the sliders'.
    spare
        Link parameters that an earlier text or payoff had, for this one to take up again.
    payoff, unknown
        What the Expectations view last showed unasked.
    """

    good: str = ""
    is_being_typed: bool = False
    spare: str = ""
    payoff: str = ""
    unknown: str = ""


def read_change(
    link: Mapping[str, str], catalogue: Mapping[str, Entry], before: Before
) -> tuple[Reading, dict[str, str]]:
    """Read a link. If a value that was just set cannot be used, undo that alone and give why."""

    def read(link: Mapping[str, str]) -> Reading:
        return read_link(link, catalogue, before.good, before.is_being_typed)

    reading, good = read(link), split(before.good)
    refused = {
        key: cause
        for notice in reading.notices
        for key, cause in notice.refused.items()
        if good.get("eq") == reading.choice.key and link.get(key) != good.get(key)
    }
    if refused:
        link = {key: text for key, text in link.items() if key not in refused}
        link |= {key: good[key] for key in refused if key in good}
        reading = read(link)
    if kept := _same_question(reading, before):
        link = {**link, **kept}
        reading = read(link)
    if spare := _spare_values(reading, link, split(before.spare)):
        reading = read({**link, **spare})
    return reading, refused


def _spare_values(
    reading: Reading, link: Mapping[str, str], spare: Mapping[str, str]
) -> dict[str, str]:
    """Give the spare parameters that a link lacks. Reading drops those that it has no use for."""
    if reading.choice.mistakes:
        return {}
    stated = {PARAMETER_PREFIX + name for name in reading.choice.defaults}
    return {key: text for key, text in spare.items() if key not in link and key not in stated}


def _same_question(reading: Reading, before: Before) -> dict[str, str]:
    """Name the payoff that was shown unasked, where new values would make another one usual."""
    settings, kept = reading.settings, {}
    if settings.view != "expect" or before.unknown not in settings.ensemble.model.outputs:
        return {}
    question = Question(settings)
    if not settings.show and question.unknown != before.unknown:
        kept["show"] = before.unknown
        question = Question(replace(settings, show=before.unknown))
    is_same_unknown = question.unknown == before.unknown
    if is_same_unknown and not settings.payoff and question.payoff_choice != before.payoff:
        kept["payoff"] = before.payoff
    return kept
