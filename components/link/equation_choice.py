"""The equation that a link states: one of the catalogue, a typed text, or typed parts."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from components.link.settings import as_text
from solver.core import EquationError, Note, SizedCache
from solver.equations import (
    BUILT_IN,
    MAX_ORDER,
    TYPED_KEY,
    Entry,
    Equation,
    Stated,
    System,
    arguments_of,
    equation_text,
    model_of,
    parameters_in,
    read_horizon,
    read_part,
    statements_of,
)
from solver.language import (
    LETTER,
    MAX_LENGTH,
    MAX_PARAMETERS,
    MAX_TEXT,
    NOISE,
    Kind,
    Statements,
    folded,
    read_statements,
    spelled,
    to_text,
    with_values,
)

PARAMETER_PREFIX = "p."
TEXT = "text"
HORIZON = "T"
# The parts of an Equation, and what each means when a link leaves it out.
FIELDS = {"f": "1", "k1": "0", "k2": "0", "drift": "x", "diffusion": "x", "T": "1", "exact": ""}

# What a parameter starts from if it has no value. As exponents, these give kernels that exist.
_FIRST_VALUES = {"alpha": 0.75, "beta": 0.25, "H": 0.75}
_FIRST_HIGH_ORDER = 1.5
_equations: SizedCache[Stated] = SizedCache.of_count(256)  # by their arguments, or their text


@dataclass
class Choice:
    """A link's equation. ``entry`` is None if it has mistakes, but what was typed is kept."""

    key: str
    text: str  # for the editor
    values: dict[str, float]
    typed: dict[str, str] = field(default_factory=dict)  # for the link
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    entry: Entry | None = None
    mistakes: list[EquationError] = field(default_factory=list)
    defaults: Mapping[str, float] = field(default_factory=dict)  # the catalogue's, or the text's
    is_horizon_derived: bool = False  # as in T = 10/k
    is_parsed: bool = True  # or else a mistake hides which values the text states
    stated_horizon: float | None = None  # which its slider shows even while the text has a mistake

    @property
    def link(self) -> dict[str, str]:
        changed = {k: v for k, v in self.values.items() if v != self.defaults.get(k)}
        return {"eq": self.key, **self.typed, **parameters_as_link(changed)}

    @property
    def notes(self) -> tuple[Note, ...]:
        """The reader's notes, at their places in the editor's text."""
        notes = model_of(self.entry.equation).notes if self.entry else None
        if notes is not None and all(note.place.typed == self.text for note in notes):
            return notes
        try:
            return read_statements(self.text, _declared(self.text, self.values, False)).notes
        except EquationError:
            return ()


def parameters_as_link(values: Mapping[str, float]) -> dict[str, str]:
    return {PARAMETER_PREFIX + name: as_text(value) for name, value in values.items()}


def _built(kind: Any, parts: Mapping[str, Any], values: Mapping[str, float | None]) -> Stated:
    """Construct an Equation or a System from its arguments, unless it is in the cache."""
    key = kind, tuple(parts.items()), tuple(values.items())
    equation = _equations.get(key)
    if equation is None:
        equation = kind(**parts, parameters=dict(values))
        _equations.put(key, equation, 0)
    return equation


def varied(equation: Stated, values: Mapping[str, float | None]) -> Stated:
    """Give the equation with other values for some parameters, or for T. None is the text's T."""
    parts = arguments_of(equation)
    parameters = {name: values.get(name, old) for name, old in parts.pop("parameters").items()}
    parts[HORIZON] = values.get(HORIZON, equation.T)
    return _built(type(equation), parts, parameters)


def _with_equation(entry: Entry, equation: Stated) -> Entry:
    """Put another equation into an entry, and keep its companion as long."""
    other = entry.companion
    if other and other.equation.T != equation.T:
        other = replace(other, equation=varied(other.equation, {HORIZON: equation.T}))
    return replace(entry, equation=equation, companion=other)


def _finished(choice: Choice, entry: Entry | None, kind: Any, parts: Mapping[str, Any]) -> Choice:
    if entry and (choice.values, parts[HORIZON]) == (entry.equation.parameters, entry.equation.T):
        choice.entry = entry  # it keeps what is known about it
        return choice
    try:
        equation = _built(kind, parts, choice.values)
        choice.entry = _with_equation(entry, equation) if entry else _typed_entry(equation)
    except EquationError as error:
        choice.mistakes.append(error)
    return choice


def _typed_entry(equation: Stated) -> Entry:
    return Entry(TYPED_KEY, "Your equation", equation)


@lru_cache(maxsize=256)
def text_of(entry: Entry) -> str:
    """Write an entry's text, without an Equation's solution, which an edit would make false."""
    equation = entry.equation
    if isinstance(equation, Equation):
        return equation_text(equation, entry.symbol)
    parsed = statements_of(equation)
    text = with_values(equation.text, parsed, {**equation.parameters, HORIZON: equation.T})
    return _stating_horizon(text, parsed, equation.T).strip()


def _stating_horizon(text: str, parsed: Statements, horizon: float) -> str:
    """Add a line for T, unless the text has one or needs none."""
    is_needless = horizon == 1 or any(statement.name == HORIZON for statement in parsed.statements)
    return text if is_needless else f"{text}\nT = {as_text(horizon)}"


def forget_equations() -> None:
    """Drop the equations that were read, with all that is known about them."""
    _equations.clear()
    text_of.cache_clear()


def _with_horizon(text: str, horizon: float, declared: tuple[str, ...]) -> str:
    parsed = read_statements(text, declared)
    return _stating_horizon(with_values(text, parsed, {HORIZON: horizon}), parsed, horizon)


def _chosen(names: Mapping[str, float], given: Mapping[str, float]) -> dict[str, float]:
    alike = {folded(name): value for name, value in given.items()}
    return {name: given.get(name, alike.get(folded(name), usual)) for name, usual in names.items()}


def from_catalogue(
    entry: Entry, given: Mapping[str, float], horizon: float | None = None
) -> Choice:
    defaults, parts = entry.equation.parameters, arguments_of(entry.equation)
    del parts["parameters"]
    choice = Choice(entry.key, "", _chosen(defaults, given), ranges=entry.ranges, defaults=defaults)
    if horizon not in (None, entry.equation.T):
        parts[HORIZON], choice.typed[HORIZON] = horizon, as_text(horizon)
    choice = _finished(choice, entry, type(entry.equation), parts)
    is_reworded = isinstance(entry.equation, System) or HORIZON in choice.typed
    choice.text = text_of(choice.entry if choice.entry and is_reworded else entry)
    return choice


def _kept_through_a_mistake(choice: Choice, given: Mapping[str, float]) -> Choice:
    """Keep the given values, as a half-typed formula must not cost a parameter its value."""
    choice.values = dict(list((choice.values | dict(given)).items())[:MAX_PARAMETERS])
    return choice


def _declared(text: str, given: Mapping[str, float], is_being_typed: bool) -> tuple[str, ...]:
    """Give the names that the text alone might not read as parameters, such as "rate" or ξ.

    A slider that is left over from earlier typing must not change how letters are read.
    """
    names = [name for name in given if len(name) > 2 or name in ("xi", "D")]
    names = [name for name in names if spelled(name) in spelled(text) and name != "gamma"]
    if is_being_typed:
        return tuple(name for name in names if NOISE.fullmatch(name) or not LETTER.fullmatch(name))
    return tuple(names)


def from_text(
    text: str,
    given: Mapping[str, float],
    is_being_typed: bool = False,
    horizon: float | None = None,
) -> Choice:
    """Read a text. Given values override its own and are written in, unless it is being typed."""
    text = text[: MAX_TEXT + 1].replace("\r\n", "\n")
    choice = Choice(TYPED_KEY, text, {}, {TEXT: text})
    try:
        declared = _declared(text, given, is_being_typed)
        if horizon is not None:
            text = _with_horizon(text, horizon, declared)
        parsed = read_statements(text, declared)
        stated = {name: value for name, value in parsed.values.items() if name != "T"}
    except EquationError as error:
        choice.mistakes.append(error)
        choice.is_parsed = False
        return _kept_through_a_mistake(choice, given)
    free = {name: _FIRST_VALUES.get(name, 0.5) for name in parsed.parameters}
    if parsed.starting_slopes:  # so an order is meant to go above 1
        choice.ranges = dict.fromkeys(parsed.order_parameters, (0.0, float(MAX_ORDER)))
        highest = (caputo.order.text for caputo in parsed.of(Kind.CAPUTO) if caputo.order)
        free |= {name: _FIRST_HIGH_ORDER for name in highest if name in free}
    choice.values = _chosen(free | stated, given) | (stated if is_being_typed else {})
    choice.text = choice.typed[TEXT] = with_values(text, parsed, choice.values)
    choice.is_horizon_derived = parsed.derives_horizon
    choice.stated_horizon = parsed.values.get(HORIZON)
    choice.defaults = {name: choice.values[name] for name in stated}
    try:
        choice.entry = _typed_entry(_typed_system(text, choice.text, choice.values))
    except EquationError as error:
        choice.mistakes.append(error)
    return choice


def _typed_system(text: str, rewritten: str, values: Mapping[str, float]) -> Stated:
    """Give the system of a text that has new values written into it, without reading it again.

    Only a note or a mistake needs the new text itself, as it points at a place there.
    """
    key = rewritten, tuple(values.items())
    system = _equations.get(key)
    if system is None:
        with suppress(EquationError):
            system = System(text, values)
        is_too_long = len(rewritten) > MAX_TEXT
        if system is None or is_too_long or (text != rewritten and model_of(system).notes):
            system = System(rewritten, values)
        _equations.put(key, system, 0)
    return system


def from_entry_to_mend(entry: Entry, given: Mapping[str, float]) -> Choice:
    """Open a course's text that has to be mended, as if it were typed, with the course's values."""
    equation, text = entry.equation, entry.doubtful_text
    if all(statement.name != HORIZON for statement in statements_of(equation).statements):
        text += f"\nT = {as_text(equation.T)}"
    return from_text(text, {**equation.parameters, **given})


def from_parts(link: Mapping[str, str], given: Mapping[str, float]) -> Choice:
    texts = {key: link.get(key, default)[: MAX_LENGTH + 1] for key, default in FIELDS.items()}
    parts = {key: text for key, text in texts.items() if text.strip() or key != "exact"}
    choice = Choice(TYPED_KEY, _parts_as_text(parts), {}, parts)
    for key, text in parts.items():  # each on its own, so that every part gets its message
        try:
            _read_field(choice, key, text, given)
        except EquationError as error:
            choice.mistakes.append(error)
    if choice.mistakes:
        return _kept_through_a_mistake(choice, given)
    if "gamma" in given:  # it decides how gamma(…) is read
        choice.values.setdefault("gamma", given["gamma"])
    choice = _finished(choice, None, Equation, parts)
    if choice.entry and isinstance(equation := choice.entry.equation, Equation):
        exact = statements_of(equation).of(Kind.EXACT)
        solutions = [f"exact x(t) = {to_text(statement.tree)}" for statement in exact]
        choice.text = "\n".join([text_of(choice.entry), *solutions])
    return choice


def _parts_as_text(parts: Mapping[str, str]) -> str:
    """Write parts that cannot be read as a text for the editor."""
    line = "x(t) = {f} + int(({k1}) ({drift}) ds) + int(({k2}) ({diffusion}) dB)\nT = {T}"
    if "exact" in parts:
        line += "\nexact x(t) = {exact}"
    return line.format(**parts)


def _read_field(choice: Choice, key: str, text: str, given: Mapping[str, float]) -> None:
    if key == "T":
        read_horizon(text)
        return
    for name in parameters_in(read_part(key, text, given)):
        if name not in choice.values and len(choice.values) == MAX_PARAMETERS:
            raise EquationError(key, f"an equation can have at most {MAX_PARAMETERS} parameters")
        choice.values[name] = given.get(name, _FIRST_VALUES.get(name, 0.5) if name != "H" else 0.5)


def link_to(equation: Stated) -> dict[str, str]:
    """Write the link parameters that state an equation, or refuse one that holds a callable."""
    for key, entry in BUILT_IN.items():
        if entry.equation is equation:
            return {"eq": key}
    values = parameters_as_link(equation.parameters)
    if isinstance(equation, System):
        text = text_of(_typed_entry(equation))
        # The user's own wording is kept, unless an argument overrides a formula in it.
        read_back = from_text(text, equation.parameters).entry
        is_faithful = read_back and read_back.equation == equation
        return {TEXT: text if is_faithful else str(equation), **values}
    parts = {key: part for key, part in arguments_of(equation).items() if key in FIELDS}
    for key, part in parts.items():
        if callable(part):
            raise EquationError(key, "is a callable, and the page runs no code; give a formula")
    return {k: v if isinstance(v, str) else as_text(float(v)) for k, v in parts.items()} | values
