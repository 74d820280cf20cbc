"""Equations as they are written on the board."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass, field
from difflib import get_close_matches
from typing import Any, TypeAlias

from solver.core import EquationError, FormulaError, blaming, quoted, refusal, released_reading
from solver.equations.assembly.assemble import assemble
from solver.equations.assembly.definitions import Constants
from solver.equations.assembly.parts import Parameters, read_horizon, read_parameters
from solver.equations.equation import Equation, equation_text
from solver.equations.model import Model
from solver.language import (
    DYNAMIC,
    Kind,
    Statements,
    folded,
    notebook_tex,
    read_statements,
    statement_lines,
    statements_tex,
    system_parameter_named,
    value_lines,
)


@dataclass(frozen=True)
class System:
    """A system of up to 24 equations with up to 8 noises, in the language of docs/equations.md.

    Systems are immutable, hashable and picklable. Whatever takes an `Equation` takes a `System`.

    Parameters
    ----------
    text : str
        The statements, one a line or parted by semicolons. ``str(system)`` gives them back in a
        standard form, values included.
    parameters : mapping of str to float, optional
        Values for the text's free letters. They override those in the text. A name that the text
        does not hold is refused.
    T : float, optional
        The end of the interval, by keyword. It overrides the text's, and is 1 if neither gives one.

    Attributes
    ----------
    parameters : mapping of str to float
        The value of each parameter, whether it came from the text or from the argument.
    T : float
        The end of the interval that is solved on.
    unknowns : tuple of str
        The names of the unknowns and of the quantities that the text defines.

    Raises
    ------
    EquationError
        If an argument is wrong, or a parameter has no value. For a mistake in the text, its
        ``line`` and ``position`` say where.

    Examples
    --------
    >>> system = System("dX = θ(μ - X) dt + σ dW; X(0) = 2; θ = 1", {"mu": 0, "sigma": 1}, T=3)
    >>> system.unknowns, system.parameters["theta"], system.T
    (('X',), 1.0, 3.0)
    >>> System(str(system)) == system
    True
    """

    text: str = field(compare=False)
    parameters: Mapping[str, float] = field(default_factory=dict)
    _: KW_ONLY
    T: float = None  # type: ignore[assignment]

    _lines: tuple[str, ...] = field(init=False, repr=False)
    _statements: Statements = field(init=False, repr=False, compare=False)
    _model: Model = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.text, str):
            raise EquationError("text", f"must be a string, not {quoted(self.text)}")
        given = read_parameters(self.parameters or {}, system_parameter_named)
        parsed = read_statements(self.text, tuple(given))
        values = _values(parsed, given)
        horizon = _horizon(parsed, values, self.T)
        vars(self).update(
            parameters=Parameters(values),
            T=horizon,
            _lines=statement_lines(parsed, (*values, "T")),
            _statements=parsed,
            _model=assemble(parsed, {**values, "T": horizon}),
        )

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The names of the unknowns, and then of the quantities that the text defines.

        Returns
        -------
        tuple of str
            Each name can index a solution, as in ``solution["v"]``.

        Examples
        --------
        >>> System("E = x^2 + v^2; dx = v dt; dv = -x dt + dW; x(0) = 1; v(0) = 0").unknowns
        ('x', 'v', 'E')
        """
        return self._model.stated_outputs

    def __str__(self) -> str:
        return "\n".join([*self._lines, *value_lines({**self.parameters, "T": self.T})])

    def _repr_latex_(self) -> str:
        lines = statements_tex(self._statements, self.parameters)
        return notebook_tex(lines, self.parameters, self.T)

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_arguments, (self._arguments(),)

    def _arguments(self) -> dict[str, Any]:
        return {"text": self.text, "parameters": dict(self.parameters), "T": self.T}

    def _current_model(self) -> Model:
        return self._model


def _from_arguments(arguments: dict[str, Any]) -> System:
    return as_released(arguments["text"], arguments["parameters"], arguments["T"])


def _unused_parameters(parsed: Statements, given: Iterable[str]) -> list[str]:
    """Give the names that a text neither uses nor gives a value, so that they change nothing."""
    names = [*parsed.parameters, *(statement.name for statement in parsed.of(Kind.VALUE))]
    started = {statement.name for statement in parsed.of(Kind.START)}
    names += [f"{rate.name}0" for rate in parsed.of(*DYNAMIC) if rate.name not in started]
    return [key for key in given if folded(key) not in map(folded, names)]


def _with_unused_values(text: str, parameters: Mapping[str, float]) -> str:
    """State in a stored text the values that it does not use, where a payoff still finds them."""
    try:
        unused = _unused_parameters(read_statements(text, tuple(parameters)), parameters)
    except EquationError:
        return text
    return "\n".join([text, *value_lines({key: parameters[key] for key in unused})])


def as_released(text: str, parameters: Mapping[str, float], horizon: Any = None) -> System:
    """Open a stored text with the meaning that earlier releases gave it, spelled out."""
    while True:
        try:
            return System(_with_unused_values(text, parameters), parameters, T=horizon)
        except EquationError as error:
            edit = released_reading(error)
            if edit is None or edit.applied() == text:
                raise
            text = edit.applied()


def _values(parsed: Statements, given: Mapping[str, float]) -> dict[str, float]:
    overridden = set(map(folded, given))
    stated = {k: v for k, v in parsed.values.items() if k != "T" and folded(k) not in overridden}
    known = list(dict.fromkeys((*parsed.parameters, *stated)))
    for key in _unused_parameters(parsed, given):
        close = [word for word in known if word.lower() == key.lower()]
        close += get_close_matches(key, known, n=1, cutoff=0.7)
        listing = f"the text has {', '.join(known) or 'none'}; state a payoff's letter in it too"
        advice = f"did you mean '{close[0]}'?" if close else listing
        raise EquationError("parameters", f"'{key}' is not used; {advice}")
    spellings = {folded(key): key for key in (*parsed.values, *parsed.parameters)}
    values = {spellings.get(folded(key), key): value for key, value in {**stated, **given}.items()}
    for key, place in parsed.parameters.items():
        if key not in values:
            notes = [note.message for note in parsed.notes if note.about == key]
            advice = f". {notes[0]}" if notes else f"; add one such as {key} = 1"
            raise refusal(place, f"the parameter '{key}' has no value{advice}")
    return values


def _horizon(parsed: Statements, values: Mapping[str, float], given: object) -> float:
    stated = [statement for statement in parsed.of(Kind.VALUE) if statement.name == "T"]
    if given is not None or not stated:
        return read_horizon(1.0 if given is None else given)
    with blaming(stated[0].place):
        value = Constants(parsed, values).number(stated[0].tree, "T")
    try:
        return read_horizon(value)
    except EquationError as error:
        raise refusal(stated[0].place, f"T {error.cause}") from None


Stated: TypeAlias = Equation | System


def model_of(equation: object) -> Model:
    """Give the model that the schemes work on, refusing all but an Equation or a System."""
    if not isinstance(equation, Equation | System):
        kind = type(equation).__name__
        raise EquationError("equation", f"must be an Equation or a System, not {kind}")
    return equation._current_model()


def as_system(equation: Stated) -> System:
    """Write an Equation as a System, or refuse one that holds a callable."""
    model_of(equation)
    if isinstance(equation, System):
        return equation
    for key in (key for key, part in equation._arguments().items() if callable(part)):
        raise EquationError(key, "is a callable, and a formula is needed here")
    return as_released(equation_text(equation), equation.parameters, equation.T)


def arguments_of(equation: Stated) -> dict[str, Any]:
    """Give the keyword arguments that would construct this equation or system again."""
    return equation._arguments()


def identity_of(equation: Stated) -> object:
    """Give plain values that are the same for equal equations, however their texts were typed."""
    if isinstance(equation, Equation):
        return equation._arguments()
    return equation._lines, sorted(equation.parameters.items()), equation.T


def statements_of(equation: Stated) -> Statements:
    return equation._statements


def values_of(equation: Stated) -> dict[str, float]:
    """Give the parameters' values, and those that the text derives from them, as in b = 2a."""
    parsed, values = statements_of(equation), dict(equation.parameters)
    constants = Constants(parsed, {**values, "T": equation.T})
    for statement in parsed.of(Kind.VALUE):
        if statement.name not in constants.values:
            with suppress(FormulaError):  # one that nothing uses need not be a number
                values[statement.name] = constants.number(statement.tree, statement.name)
    return values
