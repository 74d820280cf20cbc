"""Find the table in a text file: below any title, above any notes, and parted by any separator."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solver.core import EquationError, quoted
from solver.data.dates import is_date, is_dotted_date
from solver.data.numbers import Habits, is_missing, is_number, proven_mark
from solver.data.table import MAX_ROWS, Cells, Table, check_size
from solver.equations import decoded_text

MAX_DATA_BYTES = 8 * 2**20
_DELIMITERS = "\t;|, "  # in the order of preference, as a comma or a space may stand inside a cell
_SAMPLE_LINES = 20  # from the middle of a file, where no title or note is
_MOST_OTHER_LINES = 1000  # of titles, notes and empty rows
_DIGIT = re.compile(r"\d")
# A row with spaces and decimal commas, such as 2024-12-31 08:00 13,5.
_SPACED = re.compile(r"\d[\d.,/-]*(?:[ T]\d+:[\d:]+)?(?: [-+]?\d+,\d+)+")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how Excel's own files start


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def text(self) -> str:
        return quoted(" ".join(filter(None, self.cells)))

    @property
    def values(self) -> int:
        """How many of its cells are numbers or dates."""
        return sum(is_number(cell) or is_date(cell) for cell in self.cells)

    @property
    def is_comment(self) -> bool:
        """Whether it starts with #, but not as Excel's #N/A or ##### do."""
        return bool(re.match(r"#(?![A-Z]{3}|N/?[AV]|##)", self.cells[0]))

    def is_heading_over(self, record: "_Row") -> bool:
        """Tell a header such as "Date,2,10" or pandas' ",0" from a first row of data."""
        if not _DIGIT.search(record.cells[0]) or _DIGIT.search(self.cells[0]):
            return False
        return not is_missing(self.cells[0]) or _counts_rows(self.cells[1:], 0)

    def is_note_below(self, record: "_Row") -> bool:
        """Tell a source or a total from a last row of data, which starts as that record does."""
        if record.cells[0][:1].isdigit():
            return self.cells[0][:1].isalpha() or not (self.values or self.cells[0][:1].isdigit())
        return self.values < 2 and not is_date(self.cells[0])


def _has_spaces_and_decimal_commas(sample: list[str], above: list[str]) -> bool:
    """Tell rows such as "2024-12-31 13,5", and refuse them under a header that holds a comma."""
    with_commas = [line for line in sample if "," in line]
    spaced = [line for line in with_commas if _SPACED.fullmatch(line)]
    if len(spaced) <= len(with_commas) / 2:
        return False
    header = next((line for line in reversed(above) if line and not _DIGIT.search(line)), "")
    if "," in header:
        cause = f"the comma in {quoted(spaced[0])} may part the cells or the decimals"
        raise EquationError("data", f"{cause}. Save the file with semicolons between its cells")
    return True


def _delimiter(lines: list[str]) -> str:
    middle = max(len(lines) - _SAMPLE_LINES, 0) // 2
    with_digits = [line for line in lines[middle:][:_SAMPLE_LINES] if re.search(r"\d.+\d", line)]
    # The sniffer counts characters, so what cells quote or pad must not count.
    sample = [re.sub(" +", " ", re.sub(r'"[^"]*"', "0", line)).strip(" ") for line in with_digits]
    if _has_spaces_and_decimal_commas(sample, lines[: middle + 1]):
        return " "
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_DELIMITERS)
    votes: Counter[str] = Counter()
    for line in sample:  # one by one, as rows with gaps may lack their last separators
        try:
            votes[sniffer.sniff(line[:1000], _DELIMITERS).delimiter] += 1
        except csv.Error:
            continue
    return votes.most_common(1)[0][0] if votes else ","


def _rows(text: str, delimiter: str) -> list[_Row]:
    lines = (line.strip(" \n") + "\n" for line in io.StringIO(text))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, line = [], 1
    try:
        for cells in islice(reader, 2 * MAX_ROWS + _MOST_OTHER_LINES):  # empty ones may alternate
            rows.append(_Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        raise EquationError("data", f"line {line} opens a quotation that never ends") from None
    if next(reader, None) is not None:
        check_size(MAX_ROWS + 1, 0)
    return [row for row in rows if any(row.cells)]


def _names(header: list[str], width: int) -> list[str]:
    """Give each column its name, or else its number."""
    names = [*(" ".join(cell.lstrip("#").split()) for cell in header), *[""] * width][:width]
    return [
        f"{key or 'column'} {index + 1}" if not key or names.count(key) > 1 else key
        for index, key in enumerate(names)
    ]


def _counts_rows(cells: Sequence[str], first: int) -> bool:
    return [*cells] == [*map(str, range(first, first + len(cells)))]


def _left_out(rows: list[_Row], where: str) -> list[str]:
    if not rows:
        return []
    more = f", and {len(rows) - 1} more lines" if rows[1:] else ""
    return [f"Left out {where} the data: line {rows[0].line}, {rows[0].text}{more}."]


def _records_among(rows: list[_Row]) -> slice:
    """Find the rows of data, between the title and header above them and the notes below."""
    typical = rows[len(rows) // 2] if rows else _Row(0, [""])  # as no title or note is there

    def holds(count: int, row: _Row) -> bool:
        return row.values >= count and not row.is_heading_over(typical)

    first = next((k for k, row in enumerate(rows) if holds(2, row)), len(rows))
    while 0 < first < len(rows) and holds(1, rows[first - 1]):  # a gap or a slip is data too
        first -= 1
    stop = len(rows)
    while first < stop and rows[stop - 1].is_note_below(rows[first]):
        stop -= 1
    return slice(first, stop)


def _table(rows: list[_Row], delimiter: str, day_first: bool | None) -> Table:
    body = _records_among(rows)
    first, header = body.start, rows[body.start - 1].cells if body.start else []
    skipped = [row for row in rows[body] if row.cells == header or row.is_comment]
    records = [row for row in rows[body] if row.cells != header and not row.is_comment]
    if not records:
        cause = "has no row with a time and a value, such as 2024-12-31, 1.5"
        if rows:
            example = rows[len(rows) // 2]
            cause += f"; line {example.line} is {example.text}"
        raise EquationError("data", cause)
    usual = Counter(len(row.cells) for row in records).most_common(1)[0][0]
    if delimiter == " " and header[:1] == ["#"]:  # as NumPy writes it
        header = header[1:]
    firsts = [row.cells[0] for row in records]
    if len(header) == usual - 1 > 1 and delimiter != "," and _counts_rows(firsts, 1):  # as R does
        header = ["", *header]
    if len(header) < 2 or (delimiter == " " and len(header) != usual):  # so it is a title
        header, first = [], first + 1
    width = max(len(header), usual)
    check_size(len(records), width)
    for row in (row for row in records if any(row.cells[width:])):
        cause = f"has {len(row.cells)} cells, where the others have {width}"
        raise EquationError("data", f"line {row.line}: {row.text} {cause}")
    if header and usual > len(header) and any(row.cells[-1] for row in records):
        cause = f"the header has {len(header)} names, but line {records[0].line} has {usual} cells"
        raise EquationError("data", f"{cause}. Decimal commas need semicolons between the cells")
    padded = ([*row.cells, *[""] * width][:width] for row in records)
    named = zip(_names(header, width), zip(*padded, strict=True), strict=True)
    columns = {key: cells for key, cells in named if any(cells)}
    if header[:1] == [""] and len(columns) > 2 and any(_counts_rows(firsts, k) for k in (0, 1)):
        del columns["column 1"]
    marks = (proven_mark(cells[:_SAMPLE_LINES]) for cells in columns.values())
    has_dotted_dates = any(map(is_dotted_date, records[0].cells))
    habits = Habits(next(filter(None, marks), None), delimiter, has_dotted_dates)
    lines = np.array([row.line for row in records])
    notes = _left_out(rows[: max(first - 1, 0)], "above") + _left_out(skipped, "within")
    notes += _left_out(rows[body.stop :], "below")
    if header and ((row := rows[first - 1]).values or header[0][:1].isdigit()):
        notes.append(f"Taken as the header, not as data: line {row.line}, {row.text}.")
    if not header and _counts_rows(records[0].cells, 0) and "." in records[-1].cells[0]:
        notes.append(f"Taken as data, not as pandas' header: line {lines[0]}, {records[0].text}.")
    return Cells(columns, lines, "line", habits, day_first).table(notes)


def read_file(content: bytes, day_first: bool | None = None) -> Table:
    """Read a file of comma-separated values, or the like."""
    if len(content) > MAX_DATA_BYTES:
        raise EquationError("data", f"is larger than the limit of {MAX_DATA_BYTES // 2**20} MB")
    if content.startswith(_WORKBOOKS):
        raise EquationError("data", "is a workbook or an archive; save its sheet as CSV")
    if (text := decoded_text(content)) is None:
        raise EquationError("data", "is no text in a known encoding; save it as CSV in UTF-8")
    delimiter = _delimiter(text.split("\n"))
    return _table(_rows(text, delimiter), delimiter, day_first)


def read_path(path: Path, day_first: bool | None = None) -> Table:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_DATA_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise EquationError("data", f"{quoted(path, 200)} cannot be read: {cause}") from None
    return read_file(content, day_first)
