"""Read lessons from Markdown files. The format is in docs/teaching.md."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from components.link.query import read_link, split
from solver.equations.catalogue import Entry
from solver.equations.textfile import CourseFileError, read_text
from solver.errors import quoted

MAX_STEPS = 30

_BUILT_IN = Path(__file__).with_name("lessons")
_CONTROLS = re.compile(r"^[ \t]*\[[^\]\n]*\]\(/?\?(.*)\)[ \t]*$", re.MULTILINE)
_FENCE_OR_HEADING = re.compile(r"^```.*?^```|^(##?)[ \t]+([^\n]+)$", re.MULTILINE | re.DOTALL)


class Step(NamedTuple):
    title: str
    text: str
    query: str
    look: str = ""  # the id of the element to scroll to
    answer: str = ""


class Lesson(NamedTuple):
    title: str
    introduction: str
    steps: list[Step]


def load_lessons(folder: Path | None, catalogue: Mapping[str, Entry]) -> dict[str, Lesson]:
    lessons: dict[str, Lesson] = {}
    for path in _files(_BUILT_IN) + (_files(folder) if folder else []):
        # A leading number only orders the files, so reordering breaks no link.
        key = re.sub(r"^\d+[-_ ]+(?=.)", "", path.stem)
        if key in lessons:
            raise CourseFileError(f"{path}: another lesson is named {quoted(key)}; rename the file")
        text = read_text(path)
        try:
            lessons[key] = parse_lesson(text, catalogue)
        except CourseFileError as error:
            raise CourseFileError(f"{path}: {error}") from None
    return lessons


def _files(folder: Path) -> list[Path]:
    found = [path for path in folder.glob("[!.]*") if path.suffix.lower() == ".md"]
    if not found:
        raise CourseFileError(f"{folder}: is not a folder with lessons in .md files")
    return sorted(found)


def parse_lesson(text: str, catalogue: Mapping[str, Entry]) -> Lesson:
    headings = [match for match in _FENCE_OR_HEADING.finditer(text) if match[1]]
    if not headings or headings[0][1] != "#":
        raise CourseFileError("must start with a title, such as '# Walsh functions'")
    ends = [match.start() for match in headings[1:]] + [len(text)]
    (title, introduction), *sections = [
        (match[2].strip(), text[match.end() : end].strip())
        for match, end in zip(headings, ends, strict=True)
    ]
    steps: list[Step] = []
    for heading, body in sections:
        if heading.lower() == "answer" and steps:
            steps[-1] = steps[-1]._replace(answer=body)
        else:
            steps.append(_step(heading, body, steps[-1] if steps else Step("", "", ""), catalogue))
    if not 0 < len(steps) <= MAX_STEPS:
        raise CourseFileError(f"needs from 1 to {MAX_STEPS} steps, each under a '## ' heading")
    return Lesson(title, introduction, steps)


def _step(title: str, body: str, previous: Step, catalogue: Mapping[str, Entry]) -> Step:
    link = _CONTROLS.search(body)
    if link is None:
        return Step(title, body, previous.query, previous.look)
    query, _, look = link[1].partition("#")
    if problems := read_link(split(query), catalogue).problems:
        raise CourseFileError(f"step {quoted(title)}: its link is wrong: {problems[0]}")
    return Step(title, (body[: link.start()] + body[link.end() :]).strip(), query, look)
