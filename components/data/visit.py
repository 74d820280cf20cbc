"""What a browser holds for the Data view, and which of it a link asks for.

assets/scripts/data.js keeps the file, the fits that are done, and the steps of one that is not.
None of them is cached here, so nothing of one visitor's data can reach another.
"""

import base64
import binascii
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from components.course.samples import Sample
from components.link.settings import Settings
from solver.core import EquationError, quoted
from solver.data import Table, read_file
from solver.equations import as_system, model_of
from solver.fitting import Problem, matched_columns


def decoded(text: object) -> bytes:
    try:
        return base64.b64decode(text) if isinstance(text, str) else b""
    except (binascii.Error, ValueError):
        return b""


@dataclass
class Visit:
    """The part of a request that is about data, and that of its reply."""

    sent: Mapping[str, Any] = field(default_factory=dict)
    reply: dict[str, Any] = field(default_factory=dict)

    def part(self, name: str) -> Mapping[str, Any]:
        value = self.sent.get(name)
        return value if isinstance(value, dict) else {}

    def table(self, settings: Settings, samples: Mapping[str, Sample]) -> Table:
        """Read the data that a link names."""
        if settings.file:
            file = self.part("file")
            is_same = settings.digest in ("", file.get("digest"))
            if file.get("name") != settings.file or not is_same:
                cause = f"this link needs the file {quoted(settings.file, 200)}, "
                cause += "which is not here, or not with the same contents"
                raise EquationError("data", f"{cause}. Drop it on the page, or open it")
            return read_file(decoded(file.get("content")), settings.day_first)
        if settings.data not in samples:
            cause = f"{quoted(settings.data)} is no sample here; there are {', '.join(samples)}"
            raise EquationError("data", cause)
        return samples[settings.data].table


def usable_columns(table: Table) -> list[str]:
    return [key for key in (*table.columns, *table.unreadable) if key not in table.texts]


def problem_for(settings: Settings, table: Table) -> Problem:
    """Pair columns with names, by their own names or by the link's choice."""
    system, usable = as_system(settings.entry.equation), usable_columns(table)
    columns, model = matched_columns(system, table), model_of(system)
    chosen = settings.column if settings.column in usable else ""
    is_guessed = len(usable) == 1 and not model.readings and usable[0] not in model.outputs
    if usable and (not columns or (chosen and chosen not in columns.values())):
        # The column is named after nothing, so it is the first reading, or the shown unknown.
        columns = {next(iter(model.readings), settings.ensemble.output): chosen or usable[0]}
    elif settings.show and is_guessed:
        columns = {settings.show: usable[0]}
    return Problem.of(system, table, columns)
