"""A CSV file with the settings that made it, and the error table as CSV and LaTeX."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from components.exports.tables import TextTable
from components.link.query import Reading
from components.link.settings import NORM_LABELS, Settings, as_text
from solver import System
from solver.diagnostics import Diagnostic, distinct
from solver.equations import arguments_of
from solver.solving import formatting
from solver.studies import Trend, Work, table_diagnostics, trends

# A spreadsheet runs a cell that starts with one of these, and may split a line at , ; or a space.
_CELL_START = re.compile(r"""([,;]\s*)(?=[-=+@"])""")


class Csv(NamedTuple):
    head: str
    rows: Iterable[str]
    diagnostics: Sequence[Diagnostic]

    def lines(self, *, for_excel: bool = False) -> Iterator[str]:
        """Excel needs a byte-order mark to show anything but ASCII."""
        yield "\ufeff" + self.head if for_excel and not self.head.isascii() else self.head
        yield from self.rows


def stated(settings: Settings) -> list[tuple[str, str]]:
    equation = settings.entry.equation
    if isinstance(equation, System):
        return [("text", line) for line in str(equation).splitlines()]
    arguments = arguments_of(equation)
    parameters = arguments.pop("parameters")
    arguments.pop("stratonovich", None)
    return [(name, " ".join(as_text(v).split())) for name, v in (arguments | parameters).items()]


def _in_ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", text.replace("–", "-")).encode("ascii", "ignore").decode()


def csv_row(cells: Iterable[object]) -> str:
    """Write a row, with a blank for each number that is lost or not known."""
    texts = ("" if isinstance(c, float) and not math.isfinite(c) else str(c) for c in cells)
    return ",".join(texts) + "\n"


def csv_file(
    reading: Reading,
    facts: dict[str, object],
    columns: Sequence[str],
    rows: Iterable[str],
    diagnostics: Sequence[Diagnostic],
) -> Csv:
    diagnostics = distinct(diagnostics)
    listed = [
        ("equation", reading.settings.entry.title),
        *stated(reading.settings),
        *facts.items(),
        *(("warning", _in_ascii(found.message)) for found in diagnostics),
        ("link", "?" + (reading.as_asked or reading.query).replace(",", "%2C")),
    ]
    lines = (_CELL_START.sub(r"\1'", f"# {name}: {value}") + "\n" for name, value in listed)
    return Csv("".join(["# Walsh Lab\n", *lines, csv_row(columns)]), rows, diagnostics)


def run_of(settings: Settings) -> dict[str, object]:
    facts: dict[str, object] = {name: getattr(settings, name) for name in ("m", "paths", "seed")}
    return facts | {"methods": " ".join(settings.usable_methods)}


@np.errstate(all="ignore")
def _trends(settings: Settings, work: Work) -> tuple[dict[str, Trend], list[Diagnostic]]:
    found = trends(settings.ensemble, settings.usable_methods, settings.norm, work)
    return found, list(
        dict.fromkeys(d for trend in found.values() for d in table_diagnostics(trend))
    )


def _against(settings: Settings, found: dict[str, Trend]) -> str:
    reference_solution = settings.ensemble.reference_solution
    if reference_solution.formula is not None:
        return f"the {reference_solution.kind} solution"
    trusted = min(trend.trusted_m for trend in found.values())
    reach = f"trustworthy up to m = {trusted:g}" if trusted else "only a rough guide"
    return f"a reference at m = {reference_solution.reference_m} ({reach})"


def _of_unknown(settings: Settings) -> dict[str, object]:
    return {"unknown": settings.ensemble.output} if len(settings.ensemble.model.outputs) > 1 else {}


def errors_csv(reading: Reading, work: Work, more: Sequence[Diagnostic] = ()) -> Csv:
    settings, lines = reading.settings, []
    found, diagnostics = _trends(settings, work)
    for method, trend in found.items():
        table = trend.table
        columns = (table.m, table.paths, table.mean, table.std, table.low, table.high)
        order = math.nan if table.order is None else table.order
        rows = zip(*(column.tolist() for column in columns), strict=True)
        lines += [csv_row([method, *row, order]) for row in rows]
    facts = {**run_of(settings), **_of_unknown(settings), "norm": settings.norm}
    names = ["method", "m", "paths", "mean", "std", "low", "high", "order"]
    return csv_file(
        reading, facts | {"against": _against(settings, found)}, names, lines, [*more, *diagnostics]
    )


def stated_in_words(settings: Settings) -> str:
    return "; ".join(
        text if name == "text" else f"{name} = {text}" for name, text in stated(settings)
    )


def errors_table(settings: Settings, work: Work) -> TextTable:
    found, diagnostics = _trends(settings, work)
    tables = {method: trend.table for method, trend in found.items()}
    rows = [
        [str(m)]
        + [
            text
            for t in tables.values()
            for text in (
                formatting.figure(t.mean[level]),
                formatting.figure(t.std[level]),
                formatting.interval(t.low[level], t.high[level]),
            )
        ]
        for level, m in enumerate(next(iter(tables.values())).m)
    ]
    groups = [
        (f"{formatting.label(m)}, order {formatting.order(t.order)}", 3) for m, t in tables.items()
    ]
    lost = max(settings.paths - int(t.paths.min()) for t in tables.values())
    unknown = "".join(f" of {name}" for name in _of_unknown(settings).values())
    notes = [
        f"Norm: {NORM_LABELS[settings.norm]}.",
        f"{formatting.counted(settings.paths, 'path')}, seed {settings.seed}.",
        *([f"Up to {lost} lost paths are left out."] if lost else []),
        f"{stated_in_words(settings)}.",
        *map(str, diagnostics),
    ]
    return TextTable(
        f"{settings.entry.title}: error{unknown} against {_against(settings, found)}",
        [("", 1), *groups],
        ["m", *["mean", "s", "95% interval"] * len(tables)],
        rows,
        " ".join(notes),
    )
