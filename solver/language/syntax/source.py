"""A text that can be rewritten, and still points into what the user typed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeAlias

from solver.core import Note, Place

Rule: TypeAlias = tuple[str, str | Callable[[re.Match[str]], str]]


@dataclass(frozen=True)
class Source:
    """The text as it now reads, with the typed stretch that each of its characters came from."""

    typed: str
    argument: str
    text: str
    origins: tuple[tuple[int, int], ...]
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, typed: str, argument: str = "") -> Source:
        origins = tuple((index, index + 1) for index in range(len(typed)))
        return cls(typed, argument, typed, origins)

    def place(self, start: int, stop: int) -> Place:
        """Give the typed stretch that ``text[start:stop]`` came from."""
        if start >= len(self.text):
            return Place.within(self.typed, len(self.typed), argument=self.argument)
        first, last = self.origins[start], self.origins[stop - 1]
        return Place.within(self.typed, first[0], last[1], self.argument)

    def rewritten(self, pattern: str, new: str | Callable[[re.Match[str]], str]) -> Source:
        """Replace each match, as `re.sub` does. What replaces it points at all that it replaced."""
        pieces: list[str] = []
        origins: list[tuple[int, int]] = []
        done = 0
        for match in re.finditer(pattern, self.text):
            written = new(match) if callable(new) else match.expand(new)
            if written == match[0]:
                continue
            place = self.place(*match.span())
            pieces += [self.text[done : match.start()], written]
            origins += self.origins[done : match.start()]
            origins += [(int(place), place.stop)] * len(written)
            done = match.end()
        if not pieces:
            return self
        text = "".join(pieces) + self.text[done:]
        return replace(self, text=text, origins=(*origins, *self.origins[done:]))

    def rewritten_by(self, rules: Iterable[Rule]) -> Source:
        """Apply each pattern and its replacement in turn."""
        source = self
        for pattern, new in rules:
            source = source.rewritten(pattern, new)
        return source

    def with_notes(self, notes: list[Note]) -> Source:
        return replace(self, notes=(*self.notes, *notes))
