"""Read cells as numbers, whether they have a decimal point or a decimal comma."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.core import Array

MISSING = frozenset(
    {"", ".", "..", "-", "–", "—", "?", "na", "n/a", "#n/a", "#nv", "nan", "nd", "none", "null"}
)
_PLAIN = str.maketrans({"−": "-", "’": "'"} | dict.fromkeys("$€£¥"))
_GROUPING = " '\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{grouping}{_GROUPING}][0-9]{{3}})+)"
    return re.compile(
        rf"[-+]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)? ?%?"
    )


_BY_MARK = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("", "", f",%{_GROUPING}"),
    ",": str.maketrans(",", ".", f".%{_GROUPING}"),
}


class CellError(ValueError):
    """A cell cannot be read. ``row`` is its place in its column."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def _plain(cell: str) -> str:
    return cell if cell.isascii() and "$" not in cell else cell.translate(_PLAIN).strip()


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_plain(cell)) for pattern in _BY_MARK.values())


def proven_mark(cells: Sequence[str]) -> str | None:
    """Give the decimal mark of the first cell that only one of the two can read."""
    for cell in cells:
        marks = [mark for mark, pattern in _BY_MARK.items() if pattern.fullmatch(_plain(cell))]
        if len(marks) == 1:
            return marks[0]
    return None


class Habits(NamedTuple):
    """What the rest of a file tells of its numbers."""

    mark: str | None = "."  # of the decimals, if any cell proves it
    delimiter: str = ","
    has_dotted_dates: bool = False  # 31.12.2024 comes from lands whose commas are decimal


def _usual_mark(cells: Sequence[str], habits: Habits) -> str:
    """Choose for a column of cells such as 1,234, which both marks can read."""
    filled = [(row, cell) for row, cell in enumerate(cells) if is_number(cell)]
    with_comma, with_point = ([(k, c) for k, c in filled if mark in c] for mark in ",.")
    if with_comma and (habits.delimiter == ";" or habits.has_dotted_dates):
        return ","
    # A point may part thousands in a European sheet. A program would write one in every cell.
    is_sheet = habits.has_dotted_dates or (habits.delimiter == ";" and with_point != filled)
    is_point_open = is_sheet and habits.delimiter != ","
    for row, cell in with_comma or (with_point if is_point_open else []):
        thousands, decimal = re.sub("[.,]", "", cell), cell.replace(",", ".")
        cause = f"may mean {thousands} or {decimal}. Save it without separators of thousands"
        raise CellError(row, f"{cause}, or with a fourth decimal")
    return "."


def _refuse_stray_mark(cells: Sequence[str], mark: str) -> None:
    """Refuse a few cells such as 3,1 that would make thousands of all the others' decimals."""
    other = ",."[mark == ","]
    own = [row for row, cell in enumerate(cells) if mark in cell]
    is_proven = any(other in cells[row] for row in own)
    if own and not is_proven and sum(other in cell for cell in cells) > len(own):
        raise CellError(own[0], f"has the mark '{mark}', where most cells have '{other}'")


def read_numbers(cells: Sequence[str], habits: Habits) -> Array:
    """Read a column, with NaN for what is missing."""
    mark = proven_mark(cells) or habits.mark or _usual_mark(cells, habits)
    _refuse_stray_mark(cells, mark)
    is_readable, to_python = _BY_MARK[mark].fullmatch, _TO_PYTHON[mark]
    values = np.full(len(cells), np.nan)
    for row, cell in enumerate(map(_plain, cells)):
        if is_readable(cell):
            values[row] = float(cell.translate(to_python)) / (100 if cell[-1] == "%" else 1)
        elif is_number(cell):
            raise CellError(row, f"does not have the decimal mark '{mark}' of those above it")
        elif not is_missing(cell):
            raise CellError(row, "is no number. Correct it, or leave that cell empty")
    return values
