"""Read cells as dates, and count the time between dates in years."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import MAXYEAR, UTC, datetime, timedelta
from functools import cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from dateutil import parser
from dateutil.relativedelta import relativedelta

from solver.core import Array, EquationError, check_time
from solver.data.numbers import CellError

_YEAR = timedelta(days=365.25)
_DAY_AND_MONTH = re.compile(r"(?<![\d.:/-])(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)\b")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[./-]|M)(\d\d?)(?:[./-](\d\d?))?(?![\d./-])")
_QUARTER = re.compile(r"(?i)(\d{4})[ :-]?Q([1-4])|Q([1-4])[ /-]?(\d{4})")
_MONTH_AND_YEAR = re.compile(r"([A-Za-z]{3,9})[ -](\d\d)")  # as Excel writes Jan-59
_NUMBERED_MONTH = re.compile(r"((?:1[5-9]|20)\d\d)\.?(0[1-9]|1[0-2]|(?<=\.)1)")
TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?")
_END_OF_DAY = re.compile(r"(?<=[ T])24:00")  # as tables of hourly prices have it
_NO_YEAR = datetime(4, 1, 1)  # a leap year, for what a cell leaves out
_LATEST_SHORT_YEAR = 2049  # that two digits can mean, as in spreadsheets


class AmbiguousDatesError(EquationError):
    """No date of a file tells whether its day or its month comes first."""


class Clock(NamedTuple):
    """How a table's times, which count from its first row, were written."""

    origin: float | datetime
    counts_months: bool = False  # as the dates are whole months apart, so each is 1/12 of a year

    @property
    def origin_as_number(self) -> float:
        """The first time, where a date is its year with a fraction."""
        if not isinstance(self.origin, datetime):
            return self.origin
        return self.origin.year + (self.origin - datetime(self.origin.year, 1, 1)) / _YEAR

    @property
    def latest(self) -> float:
        """The last time that can be written, as dates end with the year 9999."""
        return MAXYEAR - self.origin.year - 1 if isinstance(self.origin, datetime) else np.inf

    def date_at(self, t: float) -> datetime:
        assert isinstance(self.origin, datetime)
        if not self.counts_months:
            return self.origin + t * _YEAR
        months, share = divmod(round(12 * t, 9), 1)
        day = 31 if _is_month_end(self.origin) else None
        before, after = (
            self.origin + relativedelta(months=int(months) + k, day=day) for k in (0, 1)
        )
        return before + share * (after - before)

    def moved(self, t: float) -> "Clock":
        """Give the clock that counts from that time."""
        origin = self.date_at(t) if isinstance(self.origin, datetime) else self.origin + t
        return self._replace(origin=origin)

    def written(self, t: float) -> str:
        if not isinstance(self.origin, datetime):
            return f"{self.origin + t:.12g}"
        date = self.date_at(t) + timedelta(seconds=0.5)
        return date.isoformat(" ", "seconds").removesuffix(" 00:00:00")


def is_date(cell: str) -> bool:
    if not any(character.isdigit() for character in cell):
        return False
    try:
        return _parsed(cell, True).year != _NO_YEAR.year or bool(TIME_OF_DAY.fullmatch(cell))
    except ValueError:
        return bool(_DAY_AND_MONTH.match(cell))


def is_dotted_date(cell: str) -> bool:
    """Tell whether a cell starts with a date such as 31.12.2024."""
    match = _DAY_AND_MONTH.match(cell)
    return match is not None and match[2] == "."


def _in_iso_order(cell: str, day_first: bool) -> str:
    """Rewrite the spellings that dateutil would guess at, or take long over."""
    if match := _DAY_AND_MONTH.search(cell):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = match[4] if len(match[4]) == 4 else f"20{match[4]}"
        return f"{cell[: match.start()]}{year}-{month:0>2}-{day:0>2}{cell[match.end() :]}"
    if match := _YEAR_FIRST.match(cell):
        return f"{match[1]}-{match[2]:0>2}-{match[3] or 1:0>2}{cell[match.end() :]}"
    if match := _QUARTER.fullmatch(cell):
        return f"{match[1] or match[4]}-{3 * int(match[2] or match[3]) - 2:02}-01"
    if match := _MONTH_AND_YEAR.fullmatch(cell):
        return f"{match[1]} 20{match[2]}"
    return cell


def _parsed(cell: str, day_first: bool) -> datetime:
    text = _in_iso_order(cell, day_first)
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    check_time()
    try:
        if _END_OF_DAY.search(cell):
            return _parsed(_END_OF_DAY.sub("00:00", cell), day_first) + timedelta(days=1)
        return parser.parse(text, default=_NO_YEAR, tzinfos=lambda _, offset: offset)
    except (OverflowError, ArithmeticError) as error:
        raise ValueError from error


def _is_day_first(cells: Sequence[str], day_first: bool | None) -> bool:
    """Tell the order of day and month by a day above 12, or by the dots that only it comes with."""
    matches = [match for match in map(_DAY_AND_MONTH.search, cells) if match]
    for match in matches:
        if max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    doubtful = [match for match in matches if match[2] != "." and int(match[1]) != int(match[3])]
    if doubtful and day_first is None:
        cause = f"the day or the month may come first in {doubtful[0][0]}, and no other date tells"
        raise AmbiguousDatesError("data", cause)
    return not doubtful or bool(day_first)


def _with_centuries(dates: list[datetime]) -> list[datetime]:
    """Give years of two digits the centuries that keep each row nearest to the one before."""
    years = np.unwrap([date.year for date in dates], period=100)
    years -= 100 * np.ceil((years.max() - _LATEST_SHORT_YEAR) / 100).astype(int)
    return [date + relativedelta(year=int(year)) for date, year in zip(dates, years, strict=True)]


def with_plain_months(cells: Sequence[str]) -> Sequence[str]:
    """Rewrite a column of months such as 202401 or 2024.01, which would pass for numbers."""
    months = [*takewhile(bool, map(_NUMBERED_MONTH.fullmatch, cells))]
    if len(months) < len(cells) or ("." in cells[0] and cells[0][:4] == cells[-1][:4]):
        return cells
    return [f"{match[1]}-{match[2]:0<2}" for match in months if match]


def read_dates(cells: Sequence[str], day_first: bool | None) -> list[datetime]:
    is_day_first, parsed, dates = _is_day_first(cells, day_first), cache(_parsed), []
    for row, cell in enumerate(cells):
        try:
            dates.append(parsed(cell, is_day_first))
        except ValueError:
            raise CellError(
                row, "is no date in a known spelling. Write it as in 2024-12-31"
            ) from None
        if dates[-1].year == _NO_YEAR.year:
            raise CellError(row, "has no year. Write a whole date, or the time as a number")
    has_short_years = not any(re.search(r"\d{4}", cell) for cell in cells)
    if not has_short_years:
        return dates
    dates = _with_centuries(dates)
    is_in_order = dates in (sorted(dates), sorted(dates, reverse=True))
    is_yearly = len({date.year for date in dates}) > len({date.day for date in dates})
    if (match := _DAY_AND_MONTH.search(cells[0])) and (
        not is_in_order or (is_yearly and match[2] == "-")
    ):
        raise CellError(0, "may have its year first or last. Write years with four digits")
    return dates


def _is_month_end(date: datetime) -> bool:
    return date.day == calendar.monthrange(date.year, date.month)[1]


def in_years(dates: Sequence[datetime]) -> tuple[Array, Clock]:
    """Count the years since the earliest date."""
    # The calendar is that of the dates as they are written, whatever their zones.
    months = np.array([12 * date.year + date.month for date in dates])
    is_same_day = len({(date.day, date.time()) for date in dates}) == 1
    if is_same_day or (all(map(_is_month_end, dates)) and len(set(months)) == len(dates)):
        origin = dates[int(months.argmin())].replace(tzinfo=None)
        return (months - months.min()) / 12, Clock(origin, counts_months=True)
    dates = [date.astimezone(UTC).replace(tzinfo=None) if date.tzinfo else date for date in dates]
    origin = min(dates)
    return np.array([(date - origin) / _YEAR for date in dates]), Clock(origin)
