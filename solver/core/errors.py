"""The exceptions and the warning that the solver raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver.core.places import Place, Suggestion


class EquationError(ValueError):
    """An equation cannot be read or solved. The message names the part and the cause.

    Attributes
    ----------
    part : str
        The argument at fault, such as ``"k1"`` or ``"method"``, or a line such as ``"line 2"``.
    cause : str
        What is wrong with it.
    line, position : int or None
        Where a mistake stands in a system's text, counted from 1.
    """

    _suggestions: tuple[Suggestion, ...] = ()

    def __init__(
        self, part: str, cause: str, line: int | None = None, position: int | None = None
    ) -> None:
        super().__init__(part, cause)
        self.part = part
        self.cause = cause
        self.line = line
        self.position = position

    def __str__(self) -> str:
        return f"{self.part}: {self.cause}"


class AccuracyWarning(RuntimeWarning):
    """A result may be wrong. The message names the cause and what to try.

    Attributes
    ----------
    code : str
        The code of the diagnostic that it reports, such as ``"coarse-grid"``.
    """

    code: str = ""


class FormulaError(ValueError):
    """A formula is wrong. Whoever knows which part it is turns this into an EquationError."""

    def __init__(self, cause: str, place: Place | None = None, *suggestions: Suggestion) -> None:
        super().__init__(cause)
        self.place = place
        self.suggestions = suggestions


def refusal(place: Place | None, cause: str, *suggestions: Suggestion) -> EquationError:
    """Build the error for a mistake at a place, or in the whole text, for the caller to raise."""
    if place is None:
        return EquationError("text", cause, 1, 1)
    if place.argument:
        return EquationError(place.argument, cause)
    error = EquationError(place.part, cause, place.line, place.position)
    error._suggestions = suggestions
    return error


def suggestions_of(error: EquationError) -> tuple[Suggestion, ...]:
    """Give the edits that would mend a mistake in a system's text."""
    return error._suggestions


def released_reading(error: EquationError) -> Suggestion | None:
    """Give the edit that spells out how earlier releases read a text, if they had no objection."""
    return next((edit for edit in error._suggestions if edit.is_as_released), None)


@contextmanager
def blaming(where: Place | str | None, subject: str = "") -> Iterator[None]:
    """Turn a FormulaError into an EquationError at its own place, or else at ``where``.

    A string names an argument. A line holds many things, so its messages start with ``subject``.
    """
    if isinstance(where, str):
        where = Place.of_argument(where)
    try:
        yield
    except FormulaError as error:
        is_argument = where is not None and where.argument
        place = where if is_argument or error.place is None else error.place
        cause = str(error) if is_argument else f"{subject} {error}".strip()
        raise refusal(place, cause, *error.suggestions) from None


class AllowanceError(RuntimeError):
    """A computation was stopped from outside, which says nothing about its equation."""


class TooMuchWorkError(AllowanceError):
    """A computation needs more time or memory than it is allowed."""


class BusyError(AllowanceError):
    """Other computations are in the way. The same one may succeed in a moment."""


def quoted(value: object, limit: int = 40) -> str:
    """Show a user's value in a message, cut short so that the message stays readable."""
    text = "a huge number" if isinstance(value, int) and value.bit_length() > 256 else str(value)
    text = "".join(char if char.isprintable() else "?" for char in text[: limit + 1])
    return f"'{text[:limit]}…'" if len(text) > limit else f"'{text}'"
