"""Note what a whole text leaves unused, or probably means in another way than it was read."""

import re
from collections.abc import Iterator

from solver.core import Note, Place, Suggestion, adding, removing_statement, rewriting
from solver.language.expression.tree import Node, Op, name
from solver.language.expression.vocabulary import CONSTANTS, folded
from solver.language.notes.hints import OTHER_LAWS
from solver.language.notes.lookalikes import lookalikes, renaming
from solver.language.statements.statement import (
    DYNAMIC,
    NAMED_NOISES,
    PROCESSES,
    SOLUTIONS,
    Kind,
    Statement,
    Statements,
    drivers_in,
)
from solver.language.syntax.lexicon import BROWNIAN_LETTER

_VARIANT = re.compile(r"\\var|[ϑϵϕϱ]|\\math(?:cal|scr|frak|bb)")  # second shapes of a letter


def oversights(parsed: Statements) -> Iterator[Note]:
    """Yield the notes that need all of a text."""
    yield from _unused(parsed)
    yield from lookalikes(parsed)
    yield from _noise_paths(parsed)
    yield from _starts_as_parameters(parsed)
    yield from _merged_letters(parsed)
    yield from _constants(parsed)
    yield from _whole_comparisons(parsed)
    yield from _temperatures(parsed)
    yield from _laws_as_numbers(parsed)
    yield from _vanishing_terms(parsed)
    yield from _species_as_noises(parsed)


def _species_as_noises(parsed: Statements) -> Iterator[Note]:
    driving = drivers_in(parsed.statements)
    for species in parsed.of(Kind.DIFFERENTIAL):
        key, place = species.name, species.place
        if species.is_implied and key in driving and BROWNIAN_LETTER.fullmatch(key):
            message = (
                f"d{key} was read as the change of the species {key} at {place}, and not as a "
                "noise. Give one of the two another name."
            )
            yield Note(place, message)


def _unused(parsed: Statements) -> Iterator[Note]:
    used = {folded(node.text.rstrip("'")) for _, node in parsed.uses()}
    used |= {"T", *parsed.origins, *map(folded, drivers_in(parsed.statements))}
    used |= {folded(f"{key}0") for key in parsed.processes if _lacks_start(parsed, key)}
    used |= {folded(key) for alias, key in parsed.compensated.items() if folded(alias) in used}
    for statement in parsed.of(Kind.VALUE, Kind.FUNCTION, Kind.SIZE, *NAMED_NOISES):
        key, place = statement.name, statement.place
        if folded(key) in used or _is_shown_as_count(statement, parsed):
            continue
        advice = "Use it in an equation, or remove it."
        if key == "H" and parsed.noises and not parsed.of(Kind.FRACTIONAL):
            advice = f"For fractional noise, add {parsed.noises[0]} = fbm(H)."
        elif key.lower() in ("tmax", "t_max", "tend", "t_end", "tf", "t_f", "t_final"):
            advice = "The end time is called T."
        elif key.lower() in ("deltat", "n", "m", "h", "steps") and statement.kind is Kind.VALUE:
            advice += " The grid is not set in the text."
        whole = place if statement.right_side is None else place.through(statement.right_side)
        message = f"{key} at {place} is used by no equation, so it changes no path. {advice}"
        yield Note(place, message, removing_statement(whole), about=key)


def _is_shown_as_count(statement: Statement, parsed: Statements) -> bool:
    """Tell whether a process is a result of its own: it stands alone, or its rate varies."""
    if statement.kind is not Kind.JUMPS:
        return False
    is_steady = statement.tree.args[0].names <= {*parsed.parameters, *CONSTANTS}
    return not (is_steady and parsed.processes)


def _lacks_start(parsed: Statements, key: str) -> bool:
    is_dynamic = any(s.name == key.rstrip("'") for s in parsed.of(*DYNAMIC))
    return is_dynamic and all(s.name != key for s in parsed.of(Kind.START))


def _noise_paths(parsed: Statements) -> Iterator[Note]:
    """Note a B or W that is never differentiated, and may be meant as white noise or a constant."""
    undriven = {*parsed.continuous_noises} - drivers_in(parsed.statements)
    in_rates = {factor.place for term in parsed.rate_terms() for factor in term.factors()}
    noted: set[str] = set()
    for statement, node in parsed.uses():
        key, place = node.text, node.place
        if (
            key not in undriven - noted
            or place is None
            or statement.kind in (*SOLUTIONS, Kind.ABBREVIATION)
        ):
            continue
        is_timed = re.search("[stₜ]", place.text)
        is_among_others = statement.kind in DYNAMIC or parsed.noises[1:] or "A" in parsed.parameters
        may_be_constant = key[0] == "B" and not is_timed and is_among_others
        if place not in in_rates and not may_be_constant:
            continue
        noted.add(key)
        message = f"{key} at {place} was read as the path of the noise itself. Write"
        suggestions = []
        if place in in_rates:
            message += f" d{key}/dt for white noise, or the equation with dt to confirm."
            suggestions.append(rewriting(place, f"d{key}/dt"))
        else:
            message += f" {key}(t) to confirm."
        if may_be_constant:
            message += " If it is a constant, give it a value."
            suggestions.append(adding(place, f"{key} = 0.5"))
        yield Note(place, message, tuple(suggestions))


def _starts_as_parameters(parsed: Statements) -> Iterator[Note]:
    """Note an R_0 in an equation that was read as the start, though that is typed as R(0)."""
    starts = {f"{s.name}(0)" for s in parsed.of(Kind.START) if "(" in s.place.text}
    for statement, node in parsed.uses():
        place = node.place
        is_start = node.text in starts and statement.kind in DYNAMIC
        if is_start and place is not None and re.search(r"[0₀]\}?$", place.text):
            starts.remove(node.text)
            message = (
                f"{place.text} at {place} was read as the start, {node.text}. Write that to "
                "confirm, or give it a value of its own."
            )
            parameter = node.text.replace("(0)", "_0")
            yield Note(place, message, (adding(place, f"{parameter} = 0.5"),))


def _merged_letters(parsed: Statements) -> Iterator[Note]:
    """Note ϑ beside θ, and the like, as they are read as one name."""
    places: dict[str, dict[bool, Place]] = {}
    for statement, node in parsed.uses():
        if node.place is not None and statement.kind in PROCESSES:
            is_variant = bool(_VARIANT.search(node.place.text))
            places.setdefault(node.text, {}).setdefault(is_variant, node.place)
    for shapes in places.values():
        if len(shapes) == 2:
            variant, usual = shapes[True], shapes[False]
            message = (
                f"{variant.text} at {variant} was read as the same name as {usual.text}. "
                "Give one of them another letter, or write both alike to confirm."
            )
            yield Note(variant, message)


def _constants(parsed: Statements) -> Iterator[Note]:
    """Note an e without a power, a π that is a whole term, and Γ of an unknown."""
    for statement in parsed.of(*DYNAMIC):
        nodes = list(statement.tree.walk())
        bases = [node.args[0] for node in nodes if node.op is Op.POWER]
        lone = [node for node in nodes if node == name("e") and all(node is not b for b in bases)]
        lone += [term for term in statement.tree.terms() if term == name("pi")]
        for node in lone[:1]:
            place = statement.place if node.place is None else node.place
            message = (
                f"{node.text} at {place} was read as the constant {CONSTANTS[node.text]:.4g}. Give "
                "it a value if it is a parameter, or write e^(…) if the copy lost a power."
            )
            yield Note(place, message, (adding(place, f"{node.text} = 0.5"),))
        calls = (node for node in nodes if node.calls("gamma"))
        if any(node.names & {*parsed.processes} for node in calls):
            place = statement.place
            message = (
                "Γ(…) of an unknown was read as Euler's function. Give Γ a value for a factor."
            )
            yield Note(place, message, (adding(place, "Γ = 0.5"),))


def _whole_comparisons(parsed: Statements) -> Iterator[Note]:
    """Note a rate such as -k x 0 < t < 5, in which a condition has lost its comma."""
    for statement in parsed.of(Kind.RATE, Kind.CAPUTO):
        place = statement.right_side
        factors = (factor for term in statement.tree.terms() for factor in term.factors())
        if place is None or not any(factor.is_comparison for factor in factors):
            continue
        if re.search(r"[<>≤≥]|\\[lg]e", _unbracketed(place.text)):
            message = (
                f"The rate at {place} was read as one comparison, which is 1 or 0. Put a comma "
                "before a condition, or brackets round a comparison to confirm."
            )
            yield Note(place, message)


def _unbracketed(text: str) -> str:
    while (shorter := re.sub(r"\([^()]*\)|\[[^][]*\]|\{[^{}]*\}", "", text)) != text:
        text = shorter
    return text


def _laws_as_numbers(parsed: Statements) -> Iterator[Note]:
    """Note a jump's size such as Exp(2), which is a number although it looks like a law."""
    for statement in parsed.of(Kind.JUMPS):
        size, place = statement.tree.args[-1], statement.place
        is_like_a_law = size.calls("exp", "gamma")
        if statement.tree.args[1:] and is_like_a_law and not size.holds(Op.DRAW):
            reading = f"The size of {statement.name} at {place} was read as one number."
            yield Note(place, f"{reading} {OTHER_LAWS}.")


def _vanishing_terms(parsed: Statements) -> Iterator[Note]:
    """Note a dt dW that no bracket has brought about, as it may have lost a plus."""
    for statement in parsed.of(*PROCESSES):
        products = [n for n in statement.tree.find(Op.INTEGRAL) if " " in n.text]
        if products and all("s" in node.text.split() for node in products):
            place = products[0].place or statement.place
            message = (
                f"The product of differentials at {place} holds dt, so it is 0 by Itô's rules. "
                "Put a sign between two terms, and write d*X for a parameter d times X."
            )
            yield Note(place, message)


def _is_time(tree: Node) -> bool:
    """Tell whether each T in a formula is set against t, as in T - t and t/T."""
    if tree == name("T"):
        return False
    is_timed = bool(tree.names & {"s", "t"}) and tree.op not in (Op.CALL, Op.POWER)
    return all(
        _is_time(arg) or (is_timed and arg.op is not Op.CALL and arg.names <= {"T", *CONSTANTS})
        for arg in tree.args
    )


def _temperatures(parsed: Statements) -> Iterator[Note]:
    """Note a T that is not used as a time, and so may be meant as a temperature."""
    formulas = [s for s in parsed.statements if s.kind not in SOLUTIONS and s.name != "T"]
    terms = (term for statement in formulas for term in statement.tree.terms())
    # A term that is divided by T is a mean over time.
    undivided = (t.args[0] if t.op is Op.DIVIDE and t.args[1] == name("T") else t for t in terms)
    if all(map(_is_time, undivided)):
        return
    place = next(n.place for _, n in parsed.uses() if n.text == "T" and n.place is not None)
    edits = renaming(parsed, "T", "Theta").edits
    edits += tuple((s.place, "Theta") for s in parsed.of(Kind.VALUE) if s.place.text == "T")
    message = (
        f"T at {place} was read as the end time, so it changes when that does. If it is a "
        "temperature, give it another name, such as Theta."
    )
    is_free = "Theta" not in (*parsed.parameters, *(s.name for s in parsed.statements))
    yield Note(place, message, (Suggestion("Call it Theta", edits),) if is_free else ())
