"""Paths and error tables as CSV and LaTeX, each with the settings that made it."""

import math
import re
import warnings
from collections.abc import Iterable, Iterator

from components.exports.tables import TextTable
from components.link.query import Reading
from components.link.settings import NORM_LABELS, Settings, as_text
from components.style import formatting
from solver import ErrorTable, solve
from solver.arrays import Array
from solver.cache.work import Work
from solver.equations.equation import arguments_of
from solver.studies.summaries import study

# A spreadsheet runs a cell that starts with one of these, and may split a line at , ; or a space.
_CELL_START = re.compile(r"""([,;]\s*)(?=[-=+@"])""")


def _stated(settings: Settings) -> dict[str, str]:
    arguments = arguments_of(settings.entry.equation)
    parameters = arguments.pop("parameters")
    arguments.pop("stratonovich", None)
    return {
        name: " ".join(as_text(value).split()) for name, value in (arguments | parameters).items()
    }


def _preamble(reading: Reading, **more: object) -> Iterator[str]:
    settings = reading.settings
    facts = [
        ("equation", settings.entry.title),
        *_stated(settings).items(),
        *((name, getattr(settings, name)) for name in ("m", "paths", "seed")),
        ("methods", " ".join(settings.usable_methods)),
        *more.items(),
        ("link", "?" + reading.query.replace(",", "%2C")),
    ]
    yield "# Walsh Lab\n"
    for name, value in facts:
        yield _CELL_START.sub(r"\1'", f"# {name}: {value}") + "\n"


def _row(cells: Iterable[object]) -> str:
    texts = ("" if isinstance(c, float) and math.isnan(c) else str(c) for c in cells)
    return ",".join(texts) + "\n"


def paths_csv(reading: Reading) -> Iterator[str]:
    """One row for each path and cell. The solving is done before this returns."""
    settings = reading.settings
    equation = settings.entry.equation
    columns: dict[str, Array] = {}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # lost paths are blank
        for method in settings.usable_methods:
            solution = solve(
                equation, settings.m, paths=settings.paths, seed=settings.seed, method=method
            )
            columns |= {"B": solution.brownian, method: solution.x}
    if solution.exact is not None:
        columns["exact"] = solution.exact

    def lines() -> Iterator[str]:
        yield from _preamble(reading)
        yield _row(["path", "t", *columns])
        for index in range(settings.paths):
            values = zip(
                solution.t.tolist(), *(c[index].tolist() for c in columns.values()), strict=True
            )
            yield "".join(_row([index, *row]) for row in values)

    return lines()


def _error_tables(settings: Settings, work: Work) -> dict[str, ErrorTable]:
    summaries, _ = study(settings.ensemble, settings.usable_methods, work)
    return {method: summary.table(settings.norm) for method, summary in summaries.items()}


def _against(settings: Settings) -> str:
    truth = settings.ensemble.truth
    if truth.kind == "exact":
        return "the exact solution"
    return f"a reference at m = {truth.reference_m} (trustworthy up to m = {truth.trusted_m:g})"


def errors_csv(reading: Reading, work: Work) -> Iterator[str]:
    settings = reading.settings
    lines = list(_preamble(reading, norm=settings.norm, against=_against(settings)))
    lines.append(_row(["method", "m", "paths", "mean", "std", "low", "high", "order"]))
    for method, table in _error_tables(settings, work).items():
        columns = (table.m, table.paths, table.mean, table.std, table.low, table.high)
        order = math.nan if table.order is None else table.order
        rows = zip(*(column.tolist() for column in columns), strict=True)
        lines += [_row([method, *row, order]) for row in rows]
    return iter(lines)


def errors_table(settings: Settings, work: Work) -> TextTable:
    tables = _error_tables(settings, work)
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
    stated = "; ".join(f"{name} = {text}" for name, text in _stated(settings).items())
    lost = max(settings.paths - int(t.paths.min()) for t in tables.values())
    return TextTable(
        f"{settings.entry.title}: error against {_against(settings)}",
        [("", 1), *groups],
        ["m", *["mean", "s", "95% interval"] * len(tables)],
        rows,
        f"Norm: {NORM_LABELS[settings.norm]}. {formatting.counted(settings.paths, 'path')}, "
        f"seed {settings.seed}. {f'Up to {lost} lost paths are left out. ' * bool(lost)}{stated}.",
    )
