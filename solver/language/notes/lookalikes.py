"""Note each free letter that was read as a parameter, though it looks like something else."""

import re
from collections.abc import Iterator

from solver.core import Note, Place, Suggestion
from solver.language.notes.hints import COMPLEX, MEAN_FIELD
from solver.language.statements.statement import PROCESSES, Kind, Statement, Statements
from solver.language.statements.white_noise import bare_noise_letters
from solver.language.syntax.derivatives import PARTIAL
from solver.language.syntax.lexicon import without_time

_UNITS = re.compile("[kmc]?[gmNVAFHJW]|K|mu|Omega")


def lookalikes(parsed: Statements) -> Iterator[Note]:
    """Yield at most one note for each parameter that the text gives no value."""
    for key, place in parsed.parameters.items():
        if key in parsed.numbers:
            continue
        if respelling := _respelling(parsed, key, place):
            reason, new = respelling
            message = (
                f"{key} at {place} was read as a parameter{reason}. Write {new} if you mean "
                f"that, or give {key} a value in the text to confirm."
            )
            yield Note(place, message, (renaming(parsed, key, new),), key)
        elif other_meaning := _other_meaning(parsed, key, place):
            message = (
                f"{key} at {place} was read as a parameter: {other_meaning}. "
                f"If it is one, give {key} a value in the text."
            )
            yield Note(place, message, about=key)


def _respelling(parsed: Statements, key: str, place: Place) -> tuple[str, str] | None:
    """Give what a letter was probably meant to be, with the reason for thinking so."""
    defined = [*parsed.processes, *(s.name for s in parsed.of(Kind.VALUE) if s.name != "T")]
    equations = parsed.of(*PROCESSES)
    terms = [term.names for statement in equations for term in statement.tree.terms()]
    is_in_equation = any(key in names for names in terms)
    for twin in defined:
        # In r R, both are plainly meant, and so they are in X(0) = x.
        is_meant = any({key, twin} <= names for names in terms) or not is_in_equation
        if twin.lower() == key.lower() and not is_meant:
            return f", though it differs from {twin} only in case", twin
    power = re.fullmatch(r"(\w+?)([2-4])", key)
    has_base = power and power[1] in (*defined, *parsed.parameters)
    if power and has_base and f"{power[1]}1" not in parsed.parameters:
        return ", but the copy may have lost a power", f"{place.text[:-1]}^{power[2]}"
    stem, _, subscript = key.partition("_")
    if stem in parsed.processes and subscript == "tau":
        return ", and not as a delayed value", f"{stem}(t - tau)"
    if without_time(key) != key:
        return ", which does not change in time unless it has a formula", without_time(key)
    is_timeless = not any("t" in names for names in terms) and not parsed.noises
    if key == "x" and parsed.processes[0] == "y" and is_in_equation and is_timeless:
        return ", and not as the independent variable", "t"
    if key in bare_noise_letters(parsed):
        return ", so there is no noise", "dW/dt"
    return None


def _other_meaning(parsed: Statements, key: str, place: Place) -> str | None:
    """Say why a letter may stand for something that cannot be typed in another way."""
    stem, _, subscript = key.partition("_")
    beside = place.typed[max(place - 1, 0) : place.stop + 7]
    if key == "i" or (key == "j" and re.search(r"\dj|j *(?:ω|\\?omega)", beside)):
        return COMPLEX
    if key == "Delta" and re.search(r"∂|\\partial|(?:Δ|\\Delta) *u\b", place.typed):
        return PARTIAL
    if key == "D" and re.match(r"D(?:_\w)?\^(?!\{?2)", place.typed[place:]):
        return "Caputo's derivative is read only in a rate such as x' = …"
    if stem in parsed.processes and subscript == "bart":
        return MEAN_FIELD
    if re.search(r"[_,{]t\}?$", place.text):
        return "it does not change in time unless it has a formula"
    users = [statement for statement, node in parsed.uses() if node.text == key]
    if _UNITS.fullmatch(key) and all(map(_is_quantity_with_unit, users)):
        return "units are not read, so leave them out"
    return None


def _is_quantity_with_unit(statement: Statement) -> bool:
    typed = "" if statement.right_side is None else statement.right_side.text
    return statement.kind in (Kind.VALUE, Kind.START) and bool(re.match(r"-?[\d.e-]+ +\D", typed))


def renaming(parsed: Statements, old: str, new: str) -> Suggestion:
    """Suggest another name for every use of one."""
    places = {node.place for _, node in parsed.uses() if node.text == old}
    ordered = sorted(place for place in places if place is not None)
    return Suggestion(f"Write {new}", tuple((place, _set_apart(place, new)) for place in ordered))


def _set_apart(place: Place, new: str) -> str:
    """Pad a new name where it would run into the letters beside it, as in k_BT."""
    before = " " if place.typed[:place][-1:].isalpha() else ""
    after = " " if place.typed[place.stop : place.stop + 1].isalnum() else ""
    return before + new + after
