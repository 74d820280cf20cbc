"""The notes on a text that need its values, or its terms."""

import re
from collections.abc import Iterator

from solver.core import Note, Place, blaming, commenting, quoted, refusal, removing, rewriting
from solver.equations.assembly.definitions import Constants
from solver.equations.model import Model, Term
from solver.language import CIRCLE, Statements, hints


def broken_conditions(parsed: Statements, constants: Constants) -> Iterator[Note]:
    """Note each side condition, such as σ > 0, that is false. Refuse one on an unknown."""
    for condition in parsed.conditions:
        place = condition.place
        with blaming(place):
            value = constants.bound(condition)
        if place is None or value.is_number(1):
            continue
        subject = f"condition {quoted(place.text)} at {place}"
        if not value.names.isdisjoint(parsed.processes):
            raise refusal(
                place,
                f"nothing makes the {subject} hold; {hints.WALL_FORM}, and {hints.PIECEWISE}. If "
                f"it changes nothing, {hints.COMMENT_ADVICE}",
                commenting(place).as_released(),
            )
        reading = "does not hold for these values" if value.is_number(0) else "is not enforced"
        yield Note(place, f"The {subject} {reading}, and changes nothing.", (removing(place),))


def stratonovich_notes(
    model: Model, terms: list[tuple[Term, Place]], parsed: Statements
) -> Iterator[Note]:
    """Note each white noise whose factor moves with it, as Stratonovich's reading then differs."""
    correlation = model.noises.correlation
    for term, place in terms:
        if term.noise is None or place not in parsed.white_noises:
            continue
        sources = model.inputs_of(term.integrand)
        noisy = (other for other in model.terms if other.target in sources)
        if any(other.noise is not None and correlation[term.noise][other.noise] for other in noisy):
            message = (
                f"{place.text} at {place} was read in Itô's sense. Stratonovich's, which physics "
                f"often means, differs here. Write {CIRCLE} {place.text} for that, or dW/dt to "
                "confirm."
            )
            timed = place.text if re.search(r"[()]|_\{?t", place.text) else f"{place.text}(t)"
            circled = rewriting(place, f"{CIRCLE} {timed}")
            yield Note(place, message, (circled,))
