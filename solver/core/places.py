"""Places in a typed text, and the notes and suggested edits that point at them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class Place(int):
    """A stretch of a typed text. It counts as the index of its first character.

    It prints as the position that a person would count in its line.
    """

    typed: str  # the whole text
    stop: int
    argument: str  # such as "k1", if the text is one formula and has no lines to speak of

    @classmethod
    def within(cls, typed: str, start: int, stop: int | None = None, argument: str = "") -> Place:
        place = cls(start)
        place.typed = typed
        place.stop = start if stop is None else stop
        place.argument = argument
        return place

    @classmethod
    def of_argument(cls, argument: str) -> Place:
        """Give a place that stands for the whole of an argument, such as "k1"."""
        return cls.within("", 0, argument=argument)

    @property
    def line(self) -> int:
        return 1 if self.argument else self.typed.count("\n", 0, self) + 1

    @property
    def position(self) -> int:
        return self + 1 if self.argument else self - self.typed.rfind("\n", 0, self)

    @property
    def part(self) -> str:
        """The argument or the line that a message about this place starts with."""
        return self.argument or f"line {self.line}"

    @property
    def text(self) -> str:
        return self.typed[self : self.stop]

    @property
    def before(self) -> Place:
        """The empty place just before this one, where text can be put in."""
        return Place.within(self.typed, int(self), int(self), self.argument)

    @property
    def after(self) -> Place:
        """The empty place just after this one."""
        return Place.within(self.typed, self.stop, self.stop, self.argument)

    def through(self, last: Place) -> Place:
        """Give the stretch from the start of this place to the end of a later one."""
        return Place.within(self.typed, int(self), max(self.stop, last.stop), self.argument)

    def __format__(self, _: str) -> str:
        return f"position {self.position}"


class Suggestion(NamedTuple):
    """A change to the text that one click makes. Each edit puts new text in a place's stead."""

    label: str
    edits: tuple[tuple[Place, str], ...]
    is_as_released: bool = False  # whether it spells out how stored texts used to be read

    def as_released(self) -> Suggestion:
        """Mark this change as the one that keeps the meaning of a stored text."""
        return self._replace(is_as_released=True)

    def applied(self) -> str:
        """Give the whole text as it reads after the change."""
        text = self.edits[0][0].typed
        for place, new in sorted(self.edits, key=lambda edit: -edit[0]):
            text = text[:place] + new + text[place.stop :]
        return text


def rewriting(place: Place, new: str, label: str = "") -> Suggestion:
    """Suggest other text for a place."""
    return Suggestion(label or f"Write {new}", ((place, new),))


def removing(place: Place) -> Suggestion:
    """Suggest that a place goes, with the comma or the empty line that would be left of it."""
    before = place.typed[:place].rstrip(" ")
    after = place.typed[place.stop :].lstrip(" ")[:1]
    ends_statement = after in ("", "\n", ";", ",")
    ends_line = after in ("", "\n")
    if (ends_statement and before.endswith((";", ","))) or (ends_line and before.endswith("\n")):
        before = before[:-1]
    start = len(before) if ends_statement else place
    return rewriting(Place.within(place.typed, start, place.stop), "", "Remove it")


def removing_statement(place: Place) -> tuple[Suggestion, ...]:
    """Suggest that a statement goes, unless it is part of another, as in a = b = 2."""
    before = place.typed[:place].rstrip(" ")[-1:]
    after = place.typed[place.stop :].lstrip(" ")[:1]
    is_whole = before in "\n;,$" and after in "\n;,$" and place.text.count("=") == 1
    return (removing(place),) if is_whole and "," not in place.text.partition("=")[2] else ()


def commenting(place: Place) -> Suggestion:
    """Suggest that a place moves behind a # at the end of its line."""
    rest = place.typed[place.stop :].partition("\n")[0]
    end = Place.within(place.typed, place.stop + len(rest))
    comment = "# " + " ".join(place.text.split())
    if not rest.strip(" ."):
        return rewriting(place.through(end), comment, "Make it a comment")
    return Suggestion("Make it a comment", ((place, ""), (end, f" {comment}")))


def bracketing(place: Place, label: str) -> Suggestion:
    """Suggest brackets round a place."""
    return Suggestion(label, ((place.before, "("), (place.after, ")")))


def adding(place: Place, statement: str) -> Suggestion:
    """Suggest one more line, at the end of the text that the place is in."""
    end = Place.within(place.typed, len(place.typed.rstrip()))
    return rewriting(end, f"\n{statement}", f"Add {statement}")


@dataclass(frozen=True)
class Note:
    """A note says how text that people read in two ways was read, and what to write instead."""

    place: Place
    message: str
    suggestions: tuple[Suggestion, ...] = ()
    about: str = ""  # the parameter or value whose reading it questions, if any

    def __str__(self) -> str:
        return f"{self.place.part}: {self.message}"
