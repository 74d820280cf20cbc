"""The page's whole state, and the link parameters that hold it.

Links are a stored format. A parameter's name and meaning never change once released, and its
default changes only to correct a wrong result.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from solver.core import EquationError, cached_property, quoted
from solver.diagnostics import Code, Diagnostic
from solver.equations import MAX_TERMS, Entry, Equation, model_of, read_number
from solver.language import folded, spelled
from solver.stepping import (
    DEFAULT_METHOD,
    PAGE,
    PAPER_METHOD,
    SCHEMES,
    judge_of,
    leading_method,
    refusals,
    usable_methods,
)
from solver.studies import MAX_CELLS, Ensemble

M_STOPS = tuple(2**k for k in range(1, PAGE.linear.bit_length()))
AUTOMATIC = "auto"  # as the value of m, method or methods
NAMED = "named"  # as the kind of a grid whose m the link gives
USUAL_METHODS = (PAPER_METHOD, DEFAULT_METHOD)  # which are shown unasked wherever they serve
PATH_STOPS = (1, 2, 5, 10, 20, 30, 50, 75, 100, 125, 150, 200, 300, 500, 1000, 2000, 5000, 10000)
CELL_STOPS = tuple(m for m in M_STOPS if m <= MAX_CELLS)
SAMPLE_STOPS = tuple(2**k for k in range(10, 19))
MAX_LINK_SEED = 2**53 - 1  # the largest whole number that JavaScript holds exactly
DEFAULT_EQUATION = "stock"
_PLOT = r"[\w-]{1,30}-plot|matrix-\w{1,10}"
# Only the form of these is checked, as only zoom.js and legend.js in assets/scripts read them.
_ZOOM = rf"(?:{_PLOT}),[xy][23]?(?:,-?\d+(?:\.\d+)?(?:e[-+]?\d+)?){{2}}"
_LEGEND = rf"(?:{_PLOT}),[01],[^/]+"

VIEW_LABELS = {
    "lab": "Lab",
    "statistics": "Statistics",
    "method": "Method",
    "more": "Convergence",
    "expect": "Expectations",
    "data": "Data",
    "paper": "Paper",
    "lessons": "Lessons",
}
SOLVING_VIEWS = "lab statistics more method expect data"  # those that solve the link's equation
NORM_LABELS = {
    "coefficients": "E: Walsh coefficients",
    "max": "Largest at midpoints",
    "rms": "RMS at midpoints",
}
READING_LABELS = {"coefficients": "Walsh coefficients", "averages": "Cell averages"}
# The parts of the Lab that a lesson or a slide can do without.
DATE_ORDERS = {"day-first": "Day first", "month-first": "Month first"}
HIDEABLE = ("phase", "bands", "errors", "table", "overlays", "m", "paths", "methods")
MOMENT_LABELS = {"1": "mean", "2": "mean square"}  # of which the weak error is taken
MAX_TIMES = 101  # in the table at chosen times
TREND_LABELS = {"m": "m", "time": "t", "paths": "paths"}


@dataclass(frozen=True)
class Settings:
    entry: Entry
    m: int = 64
    seed: int = 0
    paths: int = 200
    methods: tuple[str, ...] = USUAL_METHODS
    norm: str = "coefficients"
    trend: str = "m"
    path: int = 0
    stratonovich: bool = False
    companion: bool = True
    view: str = "lab"
    cells: int = 8
    terms: int = 4
    at: int = 100
    edit: bool = False
    theme: str = "auto"
    projector: bool = False
    lesson: str = ""
    step: int = 1
    show: str = ""
    phase: str = ""
    fan: bool = False
    noise: bool = False
    pin: str = ""
    focus: str = ""
    embed: bool = False
    reading: str = "coefficients"
    payoff: str = ""
    samples: int = 2**14
    method: str = ""
    discount: bool = False
    zoom: str = ""
    together: bool = False
    hide: tuple[str, ...] = ()
    integral: int = 0  # the Method view's term, counted from 1; 0 is the shown unknown's first
    level: str = ""
    sweep: str = ""
    vertical: str = ""
    legend: str = ""
    moment: int = 1
    times: str = ""
    data: str = ""  # a sample's key
    file: str = ""  # or the name of a file that the browser holds
    digest: str = ""
    dates: str = ""
    column: str = ""
    fit: bool = False
    fixed: str = ""
    ahead: str = ""
    state: str = ""
    letters: tuple[tuple[str, float], ...] = ()  # the link's values for the payoff's own letters
    # What the link leaves open, for `with_choices` to settle:
    grid: str = NAMED  # or AUTOMATIC for m=auto, or empty if the link has no m
    names_methods: bool = True
    adds_paper_method: bool = True  # beside the one that is chosen; methods=auto does not
    chosen_method: str = ""  # for the views that take one method

    @property
    def chooses_m(self) -> bool:
        """Whether m is to be chosen."""
        return self.grid != NAMED

    @cached_property
    def ensemble(self) -> Ensemble:
        equation, unknown = self.entry.equation, self.show or None
        method = self.chosen_method or judge_of(model_of(equation), self.leading_method)
        return Ensemble(equation, self.m, self.paths, self.seed, unknown, method)

    @property
    def symbol(self) -> str:
        """What the unknown that is shown is called."""
        return self.symbol_of(self.ensemble.output)

    def symbol_of(self, output: str) -> str:
        return self.entry.symbol if isinstance(self.entry.equation, Equation) else output

    @property
    def passage_level(self) -> float | None:
        """The level of the first passage, unless it is left to be chosen."""
        return float(self.level) if self.level else None

    @property
    def held(self) -> list[str]:
        """The parameters that a fit leaves at their values."""
        held = {folded(word.strip()) for word in self.fixed.split(",")}
        return [key for key in self.entry.equation.parameters if folded(key) in held]

    @property
    def day_first(self) -> bool | None:
        return self.dates == "day-first" if self.dates else None

    @property
    def horizon_ahead(self) -> float | None:
        """How far a forecast goes, unless that is left to be chosen."""
        return float(self.ahead) if self.ahead else None

    @cached_property
    def typed_times(self) -> tuple[float, ...]:
        return _times_in(self.times)

    @property
    def chosen_times(self) -> tuple[float, ...]:
        """The typed times up to T, or if none is typed the tenths of T, as in the paper."""
        horizon = self.entry.equation.T
        tenths = tuple(float(f"{horizon * k / 10:.10g}") for k in range(1, 10))
        return tuple(t for t in self.typed_times if t <= horizon) if self.times else tenths

    @property
    def leading_method(self) -> str:
        """The method for pictures that have room for only one."""
        return leading_method(self.usable_methods)

    @property
    def has_usual_methods(self) -> bool:
        return self.methods == USUAL_METHODS

    @property
    def usable_methods(self) -> list[str]:
        return usable_methods(model_of(self.entry.equation), self.methods)

    @property
    def refusals(self) -> list[Diagnostic]:
        """Why named methods do not apply. The list of methods says so for the usual ones."""
        reasons = refusals(self.ensemble.model, () if self.has_usual_methods else self.methods)
        return [Diagnostic(Code.METHOD_REFUSED, reason) for reason in reasons]


_NOT_IN_LINKS = ("entry", "letters", "grid", "names_methods", "adds_paper_method", "chosen_method")
DEFAULTS = {
    field.name: field.default for field in fields(Settings) if field.name not in _NOT_IN_LINKS
}


def _whole(low: int, high: int, powers_of_two: bool = False) -> Callable[[str], int]:
    def read(text: str) -> int:
        value = int(text) if re.fullmatch(r"[0-9]{1,20}", text) else -1
        if not low <= value <= high or (powers_of_two and value & (value - 1)):
            kind = "a power of two" if powers_of_two else "a whole number"
            raise ValueError(f"must be {kind} from {low:,} to {high:,}")
        return value

    return read


def _choice(options: Collection[str]) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text not in options:
            raise ValueError(f"must be one of {', '.join(filter(None, options))}")
        return text

    return read


def _flag(text: str) -> bool:
    return _choice(("0", "1"))(text) == "1"


def _number_or_none(text: str) -> str:
    try:
        return text and as_text(read_number("level", text))
    except EquationError as error:
        raise ValueError(f"must be a number, such as 0.5: {error.cause}") from None


def _positive_or_none(text: str) -> str:
    if (number := _number_or_none(text)) and float(number) <= 0:
        raise ValueError("must be above 0")
    return number


def _time(word: str) -> float:
    try:
        return read_number("times", word)
    except EquationError:
        raise ValueError(f"must be numbers such as 0.1 or 1/4, not {quoted(word)}") from None


def _times_in(text: str) -> tuple[float, ...]:
    words = re.findall(r"[^\s,;]+", text)
    if len(words) > MAX_TIMES:
        raise ValueError(f"must be at most {MAX_TIMES} times")
    if re.fullmatch(r"\d+,\d+", text):
        spellings = f"{text.replace(',', '.')} for one time, or {text.replace(',', ', ')} for two"
        raise ValueError(f"can be read in two ways; write {spellings}")
    times = tuple(map(_time, words))
    if min(times, default=0) < 0:
        raise ValueError("must not be negative")
    if len(set(times)) < len(times):  # which is how 0,1 0,2 would be misread
        raise ValueError("must not hold a time twice; write decimals with a point, as in 0.5")
    return times


def _times(text: str) -> str:
    return text if _times_in(text) else ""


def _matching(pattern: str, wanted: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text and not re.fullmatch(pattern, text, re.ASCII):
            raise ValueError(f"must name {wanted}")
        return text

    return read


def _some_of(options: Sequence[str], may_be_none: bool = False) -> Callable[[str], tuple[str, ...]]:
    def read(text: str) -> tuple[str, ...]:
        chosen = {name.strip() for name in text.split(",")}
        if not chosen <= set(options) and (text or not may_be_none):
            raise ValueError(f"must list one or more of {', '.join(options)}")
        return tuple(name for name in options if name in chosen)

    return read


READERS: dict[str, Callable[[str], Any]] = {
    "m": _whole(M_STOPS[0], M_STOPS[-1], powers_of_two=True),
    "seed": _whole(0, MAX_LINK_SEED),
    "paths": _whole(1, PATH_STOPS[-1]),
    "methods": _some_of(list(SCHEMES)),
    "norm": _choice(NORM_LABELS),
    "trend": _choice(TREND_LABELS),
    "path": _whole(0, PATH_STOPS[-1] - 1),
    "stratonovich": _flag,
    "companion": _flag,
    "view": _choice(VIEW_LABELS),
    "cells": _whole(CELL_STOPS[0], CELL_STOPS[-1], powers_of_two=True),
    "terms": _whole(1, MAX_CELLS),
    "at": _whole(0, 100),
    "edit": _flag,
    "theme": _choice(("auto", "light", "dark")),
    "projector": _flag,
    "lesson": partial(unicodedata.normalize, "NFC"),
    "step": _whole(1, 99),
    "show": spelled,
    "phase": spelled,
    "vertical": spelled,
    "legend": _matching(
        f"{_LEGEND}(?:/{_LEGEND})*", "a plot, 0 or 1, and a curve, such as paths-plot,0,exact"
    ),
    "fan": _flag,
    "noise": _flag,
    "pin": str,
    "focus": _matching(_PLOT, "a plot, such as paths-plot"),
    "embed": _flag,
    "reading": _choice(READING_LABELS),
    "payoff": str,
    "method": _choice(("", AUTOMATIC, *SCHEMES)),
    "discount": _flag,
    "zoom": _matching(
        f"{_ZOOM}(?:/{_ZOOM})*", "a plot, an axis and two ends, such as paths-plot,x,0.2,0.5"
    ),
    "together": _flag,
    "integral": _whole(0, MAX_TERMS),
    "level": _number_or_none,
    "sweep": spelled,
    "moment": _whole(1, len(MOMENT_LABELS)),
    "times": _times,
    "data": partial(unicodedata.normalize, "NFC"),
    "file": partial(unicodedata.normalize, "NFC"),
    "digest": _matching("[0-9a-f]{8}", "eight hexadecimal digits"),
    "dates": _choice(("", *DATE_ORDERS)),
    "column": str,
    "fit": _flag,
    "fixed": lambda text: ",".join(map(spelled, text.split(","))),
    "ahead": _positive_or_none,
    "state": spelled,
    "hide": _some_of(HIDEABLE, may_be_none=True),
    "samples": _whole(SAMPLE_STOPS[0], SAMPLE_STOPS[-1], powers_of_two=True),
}


def as_text(value: object) -> str:
    if isinstance(value, tuple):
        return ",".join(value)
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(int(value) if isinstance(value, bool) else value)
