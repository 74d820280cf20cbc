"""Read a link into validated settings, and write it back in its one standard form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlencode

from components.link.equation_choice import (
    FIELDS,
    HORIZON,
    PARAMETER_PREFIX,
    TEXT,
    Choice,
    from_catalogue,
    from_entry_to_mend,
    from_parts,
    from_text,
    parameters_as_link,
)
from components.link.question import Question
from components.link.settings import (
    AUTOMATIC,
    DEFAULT_EQUATION,
    DEFAULTS,
    NAMED,
    READERS,
    Settings,
    as_text,
)
from components.link.sliders import Slider, all_sliders, slider_named
from solver.core import EquationError, quoted, released_reading
from solver.equations import TYPED_KEY, Entry, model_of, read_horizon, read_number
from solver.language import folded, parameter_named, system_parameter_named
from solver.stepping import PAGE, most_cells
from solver.studies import MAX_LETTERS

FORMAT = "1"
MAX_LINK_LENGTH = 64_000
_MAX_LINK_PARAMETERS = 60
_UNKNOWNS = ("show", "phase", "vertical")  # the parameters that name one
_ALWAYS_WRITTEN = ("m", "seed", "paths", "methods")  # unless they are left to be chosen


class Notice(NamedTuple):
    problem: str
    remedy: str = "it is ignored"
    refused: Mapping[str, str] = {}  # why a value cannot be used, by its parameter
    is_new: bool = False  # whether earlier releases passed over this problem

    def __str__(self) -> str:
        return f"In the link, {self.problem}; {self.remedy}."


@dataclass
class Reading:
    settings: Settings
    choice: Choice
    notices: list[Notice]
    pinned: Settings | None = None
    # The choices of unknowns that wait, in the link, for a mistake in the equation to be mended.
    waiting: Mapping[str, str] = field(default_factory=dict)
    as_asked: str = ""  # the query, if an export has since adapted the settings to its view

    @property
    def problems(self) -> list[str]:
        """What is wrong with the link, for files and commands, which do not fall back."""
        return [*map(str, self.choice.mistakes), *(notice.problem for notice in self.notices)]

    @property
    def opened_before(self) -> bool:
        """Whether it has no problem but those that earlier releases passed over."""
        are_notices_new = all(notice.is_new for notice in self.notices)
        return all(map(released_reading, self.choice.mistakes)) and are_notices_new

    @property
    def swept(self) -> Slider | None:
        return slider_named(all_sliders(self.choice, self.settings), self.settings.sweep)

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
        if self.settings.grid == AUTOMATIC:
            changed["m"] = AUTOMATIC
        elif self.settings.chooses_m:
            del changed["m"]
        if not self.settings.adds_paper_method:
            changed["methods"] = AUTOMATIC
        elif not self.settings.names_methods:
            del changed["methods"]
        changed |= self.waiting
        letters = parameters_as_link(dict(self.settings.letters))
        return urlencode({"eq": "", **changed, **self.choice.link, **letters}, safe=",*/")


def split(query: str) -> dict[str, str]:
    text = query[:MAX_LINK_LENGTH].encode(errors="replace").decode()  # JSON allows half a character
    return dict(parse_qsl(text.lstrip("?"), keep_blank_values=True))


def _is_known(name: str) -> bool:
    return name in (*READERS, "eq", "v", TEXT, *FIELDS) or name.startswith(PARAMETER_PREFIX)


def is_our_query(query: str) -> bool:
    """Tell whether an address with this query is the page's, wherever it was served."""
    names = set(split(query))
    return {"eq", "seed"} <= names or (
        all(map(_is_known, names)) and bool(names & {"eq", TEXT, "k1", "k2"})
    )


def read_link(
    link: Mapping[str, str],
    catalogue: Mapping[str, Entry],
    last_good: str = "",
    is_being_typed: bool = False,
) -> Reading:
    """Read a link. A wrong value falls back with a notice, a wrong equation to the last good."""
    notices: list[Notice] = []
    if len(link) > _MAX_LINK_PARAMETERS:
        problem = f"there are over {_MAX_LINK_PARAMETERS} parameters"
        notices.append(Notice(problem, "the rest are ignored"))
        link = dict(list(link.items())[:_MAX_LINK_PARAMETERS])
    choice, left_over = _choose(link, catalogue, notices, is_being_typed)
    entry = choice.entry or _choose(split(last_good), catalogue, [])[0].entry
    settings = Settings(entry or catalogue[DEFAULT_EQUATION], **_values(link, notices))
    settings = _within_limits(settings, notices)
    # A change on the page may leave a choice behind, which is no fault of a link.
    link_notices = [] if last_good or is_being_typed else notices
    waiting = {key: link[key] for key in _UNKNOWNS if key in link and choice.mistakes}
    settings = _with_its_unknowns(settings, [] if choice.mistakes else link_notices)
    if choice.entry:
        settings = _with_letters(settings, left_over, choice, link_notices)
        settings = _with_its_sweep(settings, choice, link_notices) if settings.sweep else settings
    reading = Reading(settings, choice, notices, waiting=waiting)
    return _with_pin(reading, catalogue) if settings.pin else reading


def _with_pin(reading: Reading, catalogue: Mapping[str, Entry]) -> Reading:
    link = split(reading.settings.pin)
    pinned = read_link({name: text for name, text in link.items() if name != "pin"}, catalogue)
    if not pinned.problems:
        return replace(reading, pinned=pinned.settings)
    problem = f"the pin is wrong: {pinned.problems[0]}"
    reading.notices.append(Notice(problem, is_new=pinned.opened_before))
    return replace(reading, settings=replace(reading.settings, pin=""))


def _values(link: Mapping[str, str], notices: list[Notice]) -> dict[str, Any]:
    """Read all of a link but its equation."""
    values: dict[str, Any] = {}
    for name, text in link.items():
        if name == "m" and text.strip() == AUTOMATIC:
            values["grid"] = AUTOMATIC
        elif name == "methods" and text.strip() == AUTOMATIC:
            values["adds_paper_method"] = False
        elif name in READERS:
            try:
                values[name] = READERS[name](text.strip())
            except ValueError as error:
                default = "the default" if name in ("m", "methods") else as_text(DEFAULTS[name])
                problem = f"{name} = {quoted(text)} {error}"
                notices.append(Notice(problem, f"using {default or 'none'}", {name: str(error)}))
        elif name == "v" and text != FORMAT:
            notices.append(Notice(f"v = {quoted(text)} is not a known format", f"using {FORMAT}"))
        elif not _is_known(name):
            notices.append(Notice(f"the parameter {quoted(name)} is unknown"))
    values.setdefault("grid", NAMED if "m" in values else "")
    return values | {"names_methods": "methods" in values}


def _within_limits(settings: Settings, notices: list[Notice]) -> Settings:
    if settings.m > (most := most_cells(model_of(settings.entry.equation), PAGE)):
        problem = f"m = {settings.m} would take too much time or memory for this equation"
        notices.append(Notice(problem, f"using {most}"))
        settings = replace(settings, m=most)
    if settings.path >= settings.paths:
        last = settings.paths - 1
        notices.append(Notice(f"path = {settings.path} must be below paths", f"using {last}"))
        settings = replace(settings, path=last)
    return replace(settings, terms=min(settings.terms, settings.cells))


def _with_its_unknowns(settings: Settings, notices: list[Notice]) -> Settings:
    outputs = model_of(settings.entry.equation).outputs
    for name in _UNKNOWNS:
        if (value := getattr(settings, name)) and value not in outputs:
            notices.append(Notice(f"{name} = {quoted(value)} is not one of {', '.join(outputs)}"))
            settings = replace(settings, **{name: ""})  # type: ignore[arg-type]
    return settings


def _with_its_sweep(settings: Settings, choice: Choice, notices: list[Notice]) -> Settings:
    """Keep the sweep if it names a slider. A mistake in the payoff must not cost it."""
    sliders = all_sliders(choice, settings)
    if slider := slider_named(sliders, settings.sweep):
        return replace(settings, sweep=slider.name)
    try:
        _ = Question(settings).payoff.letters
    except EquationError:
        return settings
    names = ", ".join(slider.name for slider in sliders)
    notices.append(Notice(f"sweep = {quoted(settings.sweep)} is not one of {names}"))
    return replace(settings, sweep="")


def _with_letters(
    settings: Settings, left_over: Mapping[str, float], choice: Choice, notices: list[Notice]
) -> Settings:
    """Keep the values that the payoff has letters for. A mistake in it must cost none of them."""
    if not left_over:
        return settings
    try:
        held = set(map(folded, Question(settings).payoff.letters))
    except EquationError:
        held = set(map(folded, list(left_over)[:MAX_LETTERS]))
    is_typed = choice.key == TYPED_KEY
    subject = "this equation" if is_typed else f"eq = {choice.key}"
    notices += [
        Notice(f"{PARAMETER_PREFIX}{key} does not apply to {subject}", is_new=is_typed)
        for key in left_over
        if folded(key) not in held
    ]
    letters = tuple((name, value) for name, value in left_over.items() if folded(name) in held)
    return replace(settings, letters=letters)


def _choose(
    link: Mapping[str, str],
    catalogue: Mapping[str, Entry],
    notices: list[Notice],
    is_being_typed: bool = False,
) -> tuple[Choice, dict[str, float]]:
    """Give the link's equation, and the values of the parameters that it does not hold."""
    typed = [name for name in (TEXT, *FIELDS) if name in link]
    key = link.get("eq", TYPED_KEY if typed else DEFAULT_EQUATION)
    is_parts = key == TYPED_KEY and TEXT not in link
    given = _parameters(link, notices, parameter_named if is_parts else system_parameter_named)
    stray = [name for name in typed if name != HORIZON]  # T goes with any equation
    if is_parts:
        choice = from_parts(link, given)
    elif key == TYPED_KEY:
        notices += [Notice(f"{name} does not apply beside text") for name in stray if name != TEXT]
        choice = from_text(link[TEXT], given, is_being_typed, _horizon(link, notices))
        if choice.is_horizon_derived and HORIZON in link:
            notices.append(Notice("T does not apply, as the text derives T from a parameter"))
    else:
        choice = _from_key(key, catalogue, given, _horizon(link, notices), notices)
        notices += [Notice(f"{name} does not apply to eq = {choice.key}") for name in stray]
    held = set(map(folded, choice.values))
    return choice, {name: value for name, value in given.items() if folded(name) not in held}


def _horizon(link: Mapping[str, str], notices: list[Notice]) -> float | None:
    try:
        return read_horizon(link[HORIZON]) if HORIZON in link else None
    except EquationError as error:
        notices.append(Notice(str(error), refused={HORIZON: error.cause}))
        return None


def _from_key(
    key: str,
    catalogue: Mapping[str, Entry],
    given: Mapping[str, float],
    horizon: float | None,
    notices: list[Notice],
) -> Choice:
    if key not in catalogue:
        problem = f"eq = {quoted(key)} is not an equation here"
        notices.append(Notice(problem, f"using {DEFAULT_EQUATION}"))
        key = DEFAULT_EQUATION
    entry = catalogue[key]
    if entry.doubtful_text:
        return from_entry_to_mend(entry, given)
    choice = from_catalogue(entry, given, horizon)
    for mistake in choice.mistakes:
        blamed = [name for name in choice.link if name != "eq"]
        cause = f"{mistake.part} {mistake.cause}"
        problem = f"with that {' and '.join(blamed)}, {cause}"
        notices.append(Notice(problem, "using the usual values", dict.fromkeys(blamed, cause)))
        choice = from_catalogue(entry, {})
    return choice


def _parameters(
    link: Mapping[str, str], notices: list[Notice], named: Callable[[str], str | None]
) -> dict[str, float]:
    given = {}
    for key, text in link.items():
        if not key.startswith(PARAMETER_PREFIX):
            continue
        word = key.removeprefix(PARAMETER_PREFIX)
        name = named(word) or parameter_named(word)
        if name is None:
            notices.append(Notice(f"{quoted(key)} cannot name a parameter"))
            continue
        try:
            given[name] = read_number(key, text)
        except EquationError as error:
            notices.append(Notice(str(error), refused={key: error.cause}))
    return given
