"""Equations as data: the built-in ones, and a course's own, in one versioned TOML format."""

import logging
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from types import MappingProxyType
from typing import Any

from solver.core import EquationError, quoted
from solver.equations.assembly.parts import read_number, read_parameters
from solver.equations.equation import PART_VARIABLES, Equation
from solver.equations.system import Stated, System, as_released, model_of
from solver.equations.textfile import CourseFileError, read_text
from solver.language import MAX_LENGTH, folded, system_parameter_named

FORMAT = 1
MAX_ENTRIES = 200
TYPED_KEY = "custom"
# A course could never take these. Any later built-in key gives way to a course's own.
RESERVED_KEYS = frozenset(
    f"{TYPED_KEY} stock example-1 example-2 gbm fading-memory oscillator no-noise bounded logistic "
    "fractional rough-ou rough-heston".split()
)

_log = logging.getLogger("walsh-lab")
_EQUATION_FIELDS = (*PART_VARIABLES, "T")
_TEXT_LIMITS = {
    "title": 80,
    "group": 80,
    "description": 600,
    "symbol": 1,
    "phase": 20,
    "payoff": MAX_LENGTH,
}
# The lines round a file that is copied from a page of Markdown.
_FENCE = re.compile(r"(?m)\A\s*^ *```[\w ]*$|^ *```\s*\Z")
_STRINGS = re.compile(
    r"""#[^\n]*|'''.*?'''|'[^'\n]*'|(?P<basic>"{3}(?:\\.|[^\\])*?"{3}|"(?:\\.|[^"\\\n])*")""",
    re.DOTALL,
)
# A backslash before a word is TeX, unless it is plainly \n or \t before ordinary text.
_TEX_COMMAND = re.compile(
    r"\\(?P<word>(?:[bfr][a-z]+|t(?:au|heta|imes|anh?|ext[a-z]*|frac|ilde|op?|riangle)"
    r"|n(?:u|abla|eq?|ot|orm|ewline))\b|[ac-eg-mo-qsv-zA-TV-Z(\[,;!{][A-Za-z]*|u[g-z][a-z]*)|\\."
)


@dataclass(frozen=True)
class Entry:
    """An entry holds an equation, and what the page says about it."""

    key: str
    title: str
    equation: Stated
    group: str = ""
    description: str = ""
    symbol: str = "x"
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict, compare=False)
    companion: "Entry | None" = None  # a second equation of the same model, drawn beside it
    phase: str = ""  # the unknown on the phase plane's horizontal axis, if it is not the usual one
    payoff: str = ""  # that Expectations opens on, if it is not the usual one
    # An ambiguous text that earlier releases read by a guess. The page shows it with its error.
    doubtful_text: str = ""


def load_catalogue(path: Path, taken: Collection[str] = ()) -> dict[str, Entry]:
    text = _FENCE.sub(lambda fence: "\n" * fence[0].count("\n"), read_text(path))
    _refuse_tex_in_double_quotes(path, text)
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = _toml_advice(text, error)
        raise CourseFileError(f"{path}: is not valid TOML: {error}{advice}") from None
    try:
        tables = _equation_tables(document)
    except EquationError as error:
        raise CourseFileError(f"{path}: {error}") from None
    entries = {}
    for key, table in tables.items():
        try:
            if key in taken:
                raise EquationError("key", "is taken by a built-in equation; choose another")
            entries[key] = _entry(key, table, ("parameters", "companion"))
        except EquationError as error:
            raise CourseFileError(f"{path}: equation {quoted(key)}: {error}") from None
        if entries[key].doubtful_text:
            _log.warning("%s: equation %s has a mistake; open it to see which", path, quoted(key))
    return entries


def _toml_advice(text: str, error: Exception) -> str:
    """Name what a word processor or a code page did to the line at which TOML stopped."""
    where = re.search(r"line (\d+)", str(error))
    lines = text.split("\n")
    # A string that a curly quote fails to close is noticed only later.
    suspects = lines[int(where[1]) - 1] if where else text
    if quote := re.search("[“”„‘’‚«»]", suspects):
        return f"; {quote[0]} is a curly quote, and TOML needs straight ones: \" or '"
    if re.search(r"(?m)^[^='\"#]*[^\x00-\x7f]", suspects):
        return "; write a key in Latin letters, as sigma, or put it in quotes and save as UTF-8"
    return ""


def _refuse_tex_in_double_quotes(path: Path, text: str) -> None:
    """Refuse TeX between double quotes, where TOML reads \\theta as a tab and "heta"."""
    for string in _STRINGS.finditer(text):
        for escape in _TEX_COMMAND.finditer(string["basic"] or ""):
            if escape["word"]:
                line = text.count("\n", 0, string.start() + escape.start()) + 1
                raise CourseFileError(
                    f"{path}: line {line}: between double quotes, TOML takes the backslash of "
                    f"{escape[0]} for an escape; put the text between single quotes: '…'"
                )


def _equation_tables(document: dict[str, Any]) -> dict[str, Any]:
    version = document.get("format")
    if version is None:
        raise EquationError("format", f"is missing; start the file with format = {FORMAT}")
    if str(version).strip() != str(FORMAT):
        raise EquationError("format", f"is {version!r}, but this release reads format = {FORMAT}")
    _refuse_unknown(document, ("format", "equations"))
    tables = document.get("equations")
    if not isinstance(tables, dict) or not 0 < len(tables) <= MAX_ENTRIES:
        cause = f"needs from 1 to {MAX_ENTRIES} tables such as [equations.my-key]"
        raise EquationError("equations", cause)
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
    _refuse_unknown(table, ("text", *_EQUATION_FIELDS, *_TEXT_LIMITS, *nested))
    table = {name: value for name, value in table.items() if not _is_empty(value)}
    texts = {"title": key, "group": "This course"}
    texts |= {name: _text(name, table[name]) for name in _TEXT_LIMITS if name in table}
    values, ranges = _parameters(table.get("parameters", {}))
    equation = _equation(table, values)
    if "phase" in texts:
        texts["phase"] = model_of(equation).output_named(texts["phase"], "phase")
    ranges = {name: ranges[folded(name)] for name in equation.parameters if folded(name) in ranges}
    companion = _companion(table["companion"], equation) if "companion" in table else None
    if isinstance(equation, System) and not equation.text.startswith(table["text"]):
        texts["doubtful_text"] = table["text"]
    return Entry(key=key, equation=equation, ranges=ranges, companion=companion, **texts)


def _is_empty(value: object) -> bool:
    return value in ({}, []) or (isinstance(value, str) and not value.strip())


def _equation(table: Mapping[str, Any], values: Mapping[str, float]) -> Stated:
    parts = {part: table[part] for part in _EQUATION_FIELDS if part in table}
    if "text" not in table:
        if "f" not in table:
            raise EquationError("f", "is missing; give it, or write the whole equation as text")
        return Equation(**parts, parameters=values)
    if beside := [name for name in (*parts, "symbol") if name in table and name != "T"]:
        raise EquationError(beside[0], "cannot stand beside text, which states the whole equation")
    try:
        if not isinstance(table["text"], str):
            raise EquationError("text", f"must be a string, not {quoted(table['text'])}")
        given = read_parameters(values, system_parameter_named)
        return as_released(table["text"], given, parts.get("T"))
    except EquationError as error:
        part = f"text, {error.part}" if error.line else error.part
        raise EquationError(part, error.cause) from None


def _companion(table: object, owner: Stated) -> Entry:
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
        values[word], ranges[folded(word)] = value, (low, high)
    return values, ranges


BUILT_IN = load_catalogue(Path(__file__).with_name("built_in.toml"))
EXAMPLES = MappingProxyType({key: entry.equation for key, entry in BUILT_IN.items()})


def with_course(path: Path | None) -> dict[str, Entry]:
    course = load_catalogue(path, RESERVED_KEYS) if path else {}
    return {key: entry for key, entry in BUILT_IN.items() if key not in course} | course
