"""A table of data, in the order of its times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from solver.core import Array, EquationError, quoted
from solver.data.dates import TIME_OF_DAY, Clock, in_years, is_date, read_dates, with_plain_months
from solver.data.numbers import CellError, Habits, is_missing, is_number, read_numbers

MAX_ROWS = 100_000
MAX_COLUMNS = 64
_DATE_WORDS = frozenset({"date", "datum"})
_TIME_WORDS = _DATE_WORDS | {"time", "datetime", "timestamp", "year", "day", "zeit"}
# A spreadsheet's date is a number of days, and is saved as that once it has lost its format.
_SERIAL_ORIGIN, _SERIALS = datetime(1899, 12, 30), (10_000, 60_000)
_HOURS = frozenset(f"{hour:0{width}}" for hour in range(24) for width in (1, 2))
_LARGEST = 1e150  # whose square still is a number


@dataclass(frozen=True, eq=False)
class Table:
    """Times that count from the first row, and columns of numbers with NaN in their gaps."""

    t: Array
    clock: Clock
    time_name: str
    columns: Mapping[str, Array]
    lines: Array  # where each row stood, counted from 1
    unit: str = "row"  # what `lines` counts
    # Why other columns cannot be used. That matters only once one of them is asked for.
    unreadable: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # on what was left out
    texts: frozenset[str] = frozenset()  # the columns without any number, such as a ticker's

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"


def check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS:
        raise EquationError("data", f"has over {MAX_ROWS:,} rows, which is the limit")
    if columns > MAX_COLUMNS:
        raise EquationError("data", f"has {columns:,} columns, and the limit is {MAX_COLUMNS}")


def _is_timed(cell: object) -> bool:
    if isinstance(cell, str):
        return not is_number(cell) and is_date(cell)
    return isinstance(cell, date | np.datetime64)


def _time_name(columns: Mapping[str, Sequence[Any]]) -> str:
    """Give the column t, or else the first. One that only numbers the rows gives way to dates."""
    first, *others = columns
    is_hour = TIME_OF_DAY.fullmatch(str(columns[first][0])) is not None
    is_named = not is_hour and (first.casefold() in _TIME_WORDS or _is_timed(columns[first][0]))
    named = (key for key in others if key.casefold() in (*_TIME_WORDS, "t"))
    dated = (key for key in others if _is_timed(columns[key][0]))
    return "t" if "t" in columns else first if is_named else next(dated, next(named, first))


def _holds_hours(columns: Mapping[str, Sequence[Any]], key: str | None) -> bool:
    return key is not None and str(columns[key][0]).removesuffix(".0") in _HOURS


def _with_time_of_day(
    columns: Mapping[str, Sequence[Any]], hour: str, minute: str | None
) -> dict[str, Sequence[Any]]:
    minutes = columns[minute] if minute else [0] * len(columns[hour])
    rows = zip(columns[hour], minutes, strict=True)
    times = [":".join(str(cell).removesuffix(".0").zfill(2) for cell in row) for row in rows]
    return {key: times if key == hour else cells for key, cells in columns.items() if key != minute}


def _with_joined_times(columns: Mapping[str, Sequence[Any]], name: str) -> dict[str, Sequence[Any]]:
    """Join a date and its time of day, or a year and its parts. Give nothing if there are none."""
    named = {key.casefold(): key for key in columns}
    hours = [key for key, cells in columns.items() if TIME_OF_DAY.fullmatch(str(cells[0]))]
    if "year" in named and "month" in named:
        parts, mark = [named[word] for word in ("year", "month", "day") if word in named], "-"
    elif "year" in named and "quarter" in named:
        parts, mark = [named["year"], named["quarter"]], "Q"
    elif not hours and _is_timed(columns[name][0]) and _holds_hours(columns, named.get("hour")):
        return _with_time_of_day(columns, named["hour"], named.get("minute"))
    else:
        parts, mark = [name, *hours[:1]], " "
    if name not in parts or len(set(parts)) < 2:
        return {}
    rows = zip(*(columns[key] for key in parts), strict=True)
    joined = [mark.join(str(cell).removesuffix(".0").lstrip("Qq") for cell in row) for row in rows]
    return {" and ".join(parts): joined} | {k: v for k, v in columns.items() if k not in parts}


@dataclass(frozen=True)
class Cells:
    """A table's columns as they came: as text, or as whatever a program holds."""

    columns: Mapping[str, Sequence[Any]]
    lines: Array
    unit: str = "row"
    habits: Habits = field(default_factory=Habits)
    day_first: bool | None = None

    def _blamed(self, key: str, error: CellError) -> str:
        cell = quoted(self.columns[key][error.row])
        return f"{self.unit} {self.lines[error.row]}: {cell} under {quoted(key)} {error}"

    def _numbers(self, cells: Sequence[Any]) -> Array:
        array = np.asarray(cells) if not isinstance(cells[0], str) else None
        if array is not None and array.dtype.kind in "biuf":
            values = array.astype(float)
        else:
            texts = ["" if str(cell) == "<NA>" else str(cell).strip() for cell in cells]
            values = read_numbers(texts, self.habits)
        for row in np.flatnonzero(np.abs(values) > _LARGEST):
            raise CellError(int(row), "is too large")
        return values

    def _times(self, name: str, cells: Sequence[Any]) -> tuple[Array, Clock]:
        if isinstance(cells[0], timedelta | np.timedelta64):
            raise CellError(0, "is a duration. Give it as a number, in the unit of your rates")
        texts = with_plain_months([str(cell).strip() for cell in cells])
        for row in (k for k, text in enumerate(texts) if is_missing(text) or text == "NaT"):
            raise CellError(row, "is missing, and a row of data needs its time")
        is_compact = all(len(text) == 8 and text.isdecimal() and is_date(text) for text in texts)
        is_dated = sum(_is_timed(texts[k]) for k in (0, len(texts) // 2, -1)) > 1
        is_named = name.casefold() in _DATE_WORDS
        if is_dated or is_compact or (is_named and not any(map(is_number, texts))):
            return in_years(read_dates(texts, self.day_first))
        times = self._numbers(cells)
        is_serial = _SERIALS[0] < times.min() and times.max() < _SERIALS[1]
        if is_serial and is_named:
            return in_years([_SERIAL_ORIGIN + timedelta(day) for day in times.tolist()])
        return times - times.min(), Clock(float(times.min()))

    def table(self, notes: Sequence[str] = ()) -> Table:
        check_size(len(self.lines), len(self.columns))
        if len(self.columns) < 2 or len(self.lines) < 2:
            raise EquationError("data", "needs a column of times, one of values, and several rows")
        time_name = _time_name(self.columns)
        if joined := _with_joined_times(self.columns, time_name):
            return replace(self, columns=joined).table(notes)
        try:
            t, clock = self._times(time_name, self.columns[time_name])
        except CellError as error:
            raise EquationError("data", self._blamed(time_name, error)) from None
        order, columns, unreadable = np.argsort(t, kind="stable"), {}, {}
        for key in (key for key in self.columns if key != time_name):
            try:
                columns[key] = self._numbers(self.columns[key])[order]
            except CellError as error:
                unreadable[key] = self._blamed(key, error)
        if not ((np.diff(t) >= 0).all() or (np.diff(t) <= 0).all()):
            notes = [*notes, "The rows were not in the order of their times, and are now."]
        texts = {key for key in unreadable if not any(map(is_number, map(str, self.columns[key])))}
        texts |= {key for key, values in columns.items() if np.isnan(values).all()}
        places = self.lines[order], self.unit
        return Table(
            t[order], clock, time_name, columns, *places, unreadable, (*notes,), frozenset(texts)
        )


def _columns_of(data: Any) -> list[tuple[Any, Any]]:
    """List a dict's or a data frame's columns. An index leads them, unless it only counts rows."""
    if isinstance(data, Mapping):
        return list(data.items())
    frame = data.to_frame() if hasattr(data, "to_frame") and data.ndim == 1 else data
    if not hasattr(frame, "columns"):
        kinds = "a path, a data frame, or a dict of columns"
        raise EquationError("data", f"must be {kinds}, not {type(data).__name__}")
    columns, index = [(key, frame[key]) for key in frame.columns], getattr(frame, "index", None)
    if index is not None and (index.name or index.dtype.kind != "i" or len(columns) == 1):
        is_period = hasattr(index, "to_timestamp")
        columns.insert(0, (index.name or "time", index.to_timestamp() if is_period else index))
    return columns


def _as_array(cells: Any) -> Array:
    return cells.astype(float).filled(np.nan) if np.ma.is_masked(cells) else np.asarray(cells)


def table_of(data: object, day_first: bool | None = None) -> Table:
    """Read a data frame, or a dict of columns."""
    columns = {str(key): _as_array(cells) for key, cells in _columns_of(data)}
    if len(shapes := {cells.shape for cells in columns.values()}) != 1 or len(min(shapes)) != 1:
        raise EquationError("data", "must hold columns of one length, with one value in each row")
    lines = np.arange(min(shapes)[0]) + 1
    return Cells(columns, lines, day_first=day_first).table()  # type: ignore[arg-type]
