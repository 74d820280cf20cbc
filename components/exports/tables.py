"""A table of text, written for a terminal or for LaTeX."""

import textwrap
from typing import NamedTuple

from components.exports.latex_text import escape_latex, plain_latex


class TextTable(NamedTuple):
    title: str
    groups: list[tuple[str, int]]  # headings over runs of columns
    columns: list[str]
    rows: list[list[str]]
    notes: str


def as_latex(table: TextTable) -> str:
    """Write the table as a LaTeX float that needs no package."""

    def row(cells: list[str]) -> str:
        return " & ".join(map(escape_latex, cells)) + r" \\"

    groups = [
        rf"\multicolumn{{{span}}}{{c}}{{{escape_latex(name)}}}" for name, span in table.groups
    ]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption[{plain_latex(table.title)}]{{{escape_latex(table.title)}}}",
        r"\makebox[\linewidth][c]{%",  # a wide table then uses both margins
        rf"\begin{{tabular}}{{{'r' * len(table.columns)}}}",
        r"\hline",
        " & ".join(groups) + r" \\",
        row(table.columns),
        r"\hline",
        *map(row, table.rows),
        r"\hline",
        r"\end{tabular}}",
        rf"\par\smallskip {escape_latex(table.notes)}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def as_plain_text(table: TextTable) -> str:
    grid = [table.columns, *table.rows]
    widths = [max(map(len, column)) + 2 for column in zip(*grid, strict=True)]
    heading = ""
    start = 0
    for name, span in table.groups:
        heading = heading.ljust(sum(widths[:start]))
        if name:
            heading += f"  {name}"
        start += span
    lines = ["".join(map(str.rjust, row, widths)) for row in grid]
    notes = textwrap.wrap(table.notes, 100)
    return "\n".join([table.title, "", heading.rstrip(), *lines, "", *notes]) + "\n"
