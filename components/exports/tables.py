"""A table of text, written for a terminal or for LaTeX."""

import textwrap
import unicodedata
from typing import NamedTuple

from solver.formula.vocabulary import SPELLINGS

_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "–": "--",
    "—": "---",
    "−": "-",
    "±": r"\(\pm\)",
    "×": r"\(\times\)",
    "·": r"\(\cdot\)",
    "√": r"\(\surd\)",
    "∫": r"\(\int\)",
    "Γ": r"\(\Gamma\)",
    **{letter: rf"\(\{word}\)" for letter, word in SPELLINGS.items()},
}


class TextTable(NamedTuple):
    title: str
    groups: list[tuple[str, int]]  # headings over runs of columns
    columns: list[str]
    rows: list[list[str]]
    notes: str


def _latex_character(char: str) -> str:
    if char in _LATEX:
        return _LATEX[char]
    if char.isspace():
        return " "
    if char.isprintable() and (
        char < "\u0180" and (char.isascii() or char.isalpha() or char in "²³½")
    ):
        return char
    # pdfLaTeX stops at any other, so it is named instead.
    return f"(U+{ord(char):04X})"


def escape_latex(text: str) -> str:
    return "".join(map(_latex_character, unicodedata.normalize("NFC", text)))


def as_latex(table: TextTable) -> str:
    """Needs no package."""

    def row(cells: list[str]) -> str:
        return " & ".join(map(escape_latex, cells)) + r" \\"

    groups = [
        rf"\multicolumn{{{span}}}{{c}}{{{escape_latex(name)}}}" for name, span in table.groups
    ]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\caption{{{escape_latex(table.title)}}}",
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
    heading, start = "", 0
    for name, span in table.groups:
        heading = heading.ljust(sum(widths[:start])) + f"  {name}" * bool(name)
        start += span
    lines = ["".join(map(str.rjust, row, widths)) for row in grid]
    notes = textwrap.wrap(table.notes, 100)
    return "\n".join([table.title, "", heading.rstrip(), *lines, "", *notes]) + "\n"
