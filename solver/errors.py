"""The exceptions and the warning that the solver raises on purpose."""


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


class Place(int):
    """An index into a text, which prints as the position that a person would count in its line."""

    line: int
    position: int

    @classmethod
    def within(cls, text: str, index: int) -> "Place":
        place = cls(index)
        place.line = text.count("\n", 0, index) + 1
        place.position = index - text.rfind("\n", 0, index)
        return place

    def __format__(self, _: str) -> str:
        return f"position {self.position}"


class FormulaError(ValueError):
    """A formula is wrong. Whoever knows which part it is turns this into an EquationError."""

    def __init__(self, cause: str, place: Place | None = None) -> None:
        super().__init__(cause)
        self.place = place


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
