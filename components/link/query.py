"""Read a link into validated settings, and write it back in its one standard form."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple
from urllib.parse import parse_qsl, urlencode

from components.link.equation_choice import (
    FIELDS,
    PARAMETER_PREFIX,
    Choice,
    from_catalogue,
    from_typing,
)
from components.link.settings import DEFAULT_EQUATION, DEFAULTS, READERS, Settings, as_text
from solver.equations.catalogue import TYPED_KEY, Entry
from solver.equations.parts import read_number
from solver.errors import EquationError, quoted
from solver.formula.vocabulary import parameter_named

FORMAT = "1"
MAX_LINK_LENGTH = 32_000
_MAX_PARAMETERS = 60
_ALWAYS_WRITTEN = ("m", "seed", "paths")


class Notice(NamedTuple):
    problem: str
    remedy: str = "it is ignored"

    def __str__(self) -> str:
        return f"In the link, {self.problem}; {self.remedy}."


@dataclass
class Reading:
    settings: Settings
    choice: Choice
    notices: list[Notice]

    @property
    def problems(self) -> list[str]:
        """For files and commands, which stop where the page would fall back."""
        mistakes = [f"{part}: {cause}" for part, cause in self.choice.mistakes.items()]
        return mistakes + [notice.problem for notice in self.notices]

    @property
    def values(self) -> dict[str, str]:
        return {name: as_text(getattr(self.settings, name)) for name in DEFAULTS}

    @property
    def query(self) -> str:
        changed = {
            name: text
            for name, text in self.values.items()
            if name in _ALWAYS_WRITTEN or text != as_text(DEFAULTS[name])
        }
        return urlencode({"eq": "", **changed, **self.choice.link}, safe=",*/")


def split(query: str) -> dict[str, str]:
    text = query[:MAX_LINK_LENGTH].encode(errors="replace").decode()  # JSON allows half a character
    return dict(parse_qsl(text.lstrip("?"), keep_blank_values=True))


def read_link(
    link: Mapping[str, str], catalogue: Mapping[str, Entry], last_good: str = ""
) -> Reading:
    """Whatever is wrong falls back with a notice. A wrong equation falls back to the last good."""
    notices: list[Notice] = []
    if len(link) > _MAX_PARAMETERS:
        notices.append(
            Notice(f"there are over {_MAX_PARAMETERS} parameters", "the rest are ignored")
        )
        link = dict(list(link.items())[:_MAX_PARAMETERS])
    choice = _choose(link, catalogue, notices)
    entry = choice.entry or _choose(split(last_good), catalogue, []).entry
    values = {}
    for name, text in link.items():
        if name in READERS:
            try:
                values[name] = READERS[name](text.strip())
            except ValueError as error:
                default = as_text(DEFAULTS[name])
                notices.append(Notice(f"{name} = {quoted(text)} {error}", f"using {default}"))
        elif name == "v" and text != FORMAT:
            notices.append(Notice(f"v = {quoted(text)} is not a known format", f"using {FORMAT}"))
        elif name not in ("eq", "v", *FIELDS) and not name.startswith(PARAMETER_PREFIX):
            notices.append(Notice(f"the parameter {quoted(name)} is unknown"))
    settings = Settings(entry or catalogue[DEFAULT_EQUATION], **values)
    if settings.path >= settings.paths:
        last = settings.paths - 1
        notices.append(Notice(f"path = {settings.path} must be below paths", f"using {last}"))
        settings = replace(settings, path=last)
    return Reading(replace(settings, terms=min(settings.terms, settings.cells)), choice, notices)


def _choose(
    link: Mapping[str, str], catalogue: Mapping[str, Entry], notices: list[Notice]
) -> Choice:
    typed = [name for name in FIELDS if name in link]
    key = link.get("eq", TYPED_KEY if typed else DEFAULT_EQUATION)
    given = _parameters(link, notices)
    if key == TYPED_KEY:
        return from_typing(link, given)
    if key not in catalogue:
        notices.append(
            Notice(f"eq = {quoted(key)} is not an equation here", f"using {DEFAULT_EQUATION}")
        )
        key = DEFAULT_EQUATION
    choice = from_catalogue(catalogue[key], given)
    for part, cause in choice.mistakes.items():
        blamed = " and ".join(key for key in choice.link if key != "eq")
        notices.append(Notice(f"with that {blamed}, {part} {cause}", "using the usual values"))
        choice = from_catalogue(catalogue[key], {})
    unused = typed + [PARAMETER_PREFIX + name for name in given if name not in choice.values]
    notices += [Notice(f"{name} does not apply to eq = {key}") for name in unused]
    return choice


def _parameters(link: Mapping[str, str], notices: list[Notice]) -> dict[str, float]:
    given = {}
    for key, text in link.items():
        if not key.startswith(PARAMETER_PREFIX):
            continue
        name = parameter_named(key.removeprefix(PARAMETER_PREFIX))
        if name is None:
            notices.append(Notice(f"{quoted(key)} cannot name a parameter"))
            continue
        try:
            given[name] = read_number(key, text)
        except EquationError as error:
            notices.append(Notice(str(error)))
    return given
