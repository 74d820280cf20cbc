"""The exceptions that the solver raises on purpose."""


class EquationError(ValueError):
    """An equation cannot be read or solved. The message names the part and the cause.

    Attributes
    ----------
    part : str
        The argument at fault, such as ``"k1"``, ``"T"`` or ``"method"``.
    cause : str
        What is wrong with it.
    """

    def __init__(self, part: str, cause: str) -> None:
        super().__init__(part, cause)
        self.part = part
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.part}: {self.cause}"


class FormulaError(ValueError):
    """A formula is wrong. Whoever knows which part it is turns this into an EquationError."""


class TooMuchWorkError(RuntimeError):
    """A computation ran past the time that it was allowed."""


def quoted(value: object, limit: int = 40) -> str:
    """Show a user's value in a message, cut short so that the message stays readable."""
    text = "a huge number" if isinstance(value, int) and value.bit_length() > 256 else str(value)
    text = "".join(char if char.isprintable() else "?" for char in text[: limit + 1])
    return f"'{text[:limit]}…'" if len(text) > limit else f"'{text}'"
