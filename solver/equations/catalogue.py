"""Equations as data: the built-in ones, and a course's own, in one versioned TOML format."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from types import MappingProxyType
from typing import Any

from solver.equations.equation import Equation
from solver.equations.parts import PART_VARIABLES, read_number
from solver.equations.textfile import CourseFileError, read_text
from solver.errors import EquationError, quoted
from solver.formula.vocabulary import parameter_named

FORMAT = 1
MAX_ENTRIES = 200
TYPED_KEY = "custom"

_EQUATION_FIELDS = (*PART_VARIABLES, "T")
_TEXT_LIMITS = {"title": 80, "group": 80, "description": 600, "symbol": 1}


@dataclass(frozen=True)
class Entry:
    """An equation, with what the page says about it."""

    key: str
    title: str
    equation: Equation
    group: str = ""
    description: str = ""
    symbol: str = "x"
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict, compare=False)
    companion: "Entry | None" = None  # a second equation of the same model, drawn beside it


def load_catalogue(path: Path, taken: Collection[str] = ()) -> dict[str, Entry]:
    try:
        document = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise CourseFileError(f"{path}: is not valid TOML: {error}") from None
    try:
        tables = _equation_tables(document)
    except EquationError as error:
        raise CourseFileError(f"{path}: {error}") from None
    entries = {}
    for key, table in tables.items():
        try:
            if key in taken or key == TYPED_KEY:
                raise EquationError("key", "is taken by a built-in equation; choose another")
            entries[key] = _entry(key, table, ("parameters", "companion"))
        except EquationError as error:
            raise CourseFileError(f"{path}: equation {quoted(key)}: {error}") from None
    return entries


def _equation_tables(document: dict[str, Any]) -> dict[str, Any]:
    version = document.get("format")
    if version is None:
        raise EquationError("format", f"is missing; start the file with format = {FORMAT}")
    if type(version) is not int or version != FORMAT:
        raise EquationError("format", f"is {version!r}, but this release reads format = {FORMAT}")
    _refuse_unknown(document, ("format", "equations"))
    tables = document.get("equations")
    if not isinstance(tables, dict) or not 0 < len(tables) <= MAX_ENTRIES:
        raise EquationError(
            "equations", f"needs from 1 to {MAX_ENTRIES} tables such as [equations.my-key]"
        )
    return tables


def _refuse_unknown(table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table:
        if key not in known:
            close = [word for word in known if word.lower() == key.lower()]
            close += get_close_matches(key, known, 1)
            advice = f"did you mean '{close[0]}'?" if close else f"use {', '.join(known)}"
            raise EquationError(quoted(key), f"is not a known field; {advice}")


def _entry(key: str, table: object, nested: tuple[str, ...]) -> Entry:
    if not re.fullmatch(r"[\w-]{1,60}", key):
        raise EquationError("key", "must be 1 to 60 letters, digits, hyphens or underscores")
    if not isinstance(table, dict):
        raise EquationError("entry", f"must be a table that starts with [equations.{key}]")
    _refuse_unknown(table, (*_EQUATION_FIELDS, *_TEXT_LIMITS, *nested))
    if "f" not in table:
        raise EquationError("f", "is missing")
    texts = {"title": key, "group": "This course"}
    texts |= {name: _text(name, table[name]) for name in _TEXT_LIMITS if name in table}
    values, ranges = _parameters(table.get("parameters", {}))
    parts = {part: table[part] for part in _EQUATION_FIELDS if part in table}
    equation = Equation(**parts, parameters=values)
    companion = _companion(table["companion"], equation) if "companion" in table else None
    return Entry(key=key, equation=equation, ranges=ranges, companion=companion, **texts)


def _companion(table: object, owner: Equation) -> Entry:
    if not isinstance(table, dict):
        raise EquationError("companion", "must be a table")
    try:
        return _entry("companion", {**table, "T": owner.T}, ())
    except EquationError as error:
        raise EquationError(f"companion.{error.part}", error.cause) from None


def _text(name: str, value: object) -> str:
    limit = _TEXT_LIMITS[name]
    text = " ".join(value.split()) if isinstance(value, str) else ""
    if name == "symbol" and not re.fullmatch("[A-Za-z]", text):
        raise EquationError(name, "must be one Latin letter")
    if not 0 < len(text) <= limit:
        raise EquationError(name, f"must be text of 1 to {limit} characters")
    return text


def _parameters(table: object) -> tuple[dict[str, float], dict[str, tuple[float, float]]]:
    if not isinstance(table, dict):
        raise EquationError("parameters", "must be a table, such as { sigma = 0.4 }")
    values, ranges = {}, {}
    for word, given in table.items():
        if not isinstance(given, dict):
            values[word] = read_number(word, given)
            continue
        if set(given) != {"value", "min", "max"}:
            raise EquationError(word, "must be a number, or a table of value, min and max")
        value, low, high = (read_number(word, given[key]) for key in ("value", "min", "max"))
        if not (low <= value <= high and low < high):
            raise EquationError(word, "needs min < max, and a value between them")
        values[word], ranges[parameter_named(word) or word] = value, (low, high)
    return values, ranges


BUILT_IN = load_catalogue(Path(__file__).with_name("built_in.toml"))
EXAMPLES = MappingProxyType({key: entry.equation for key, entry in BUILT_IN.items()})


def with_course(path: Path | None) -> dict[str, Entry]:
    return BUILT_IN | (load_catalogue(path, BUILT_IN) if path else {})
