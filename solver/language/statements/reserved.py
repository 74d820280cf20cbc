"""Keep a text's names apart from each other, and from those that the language has taken."""

from collections.abc import Collection
from dataclasses import replace
from itertools import count

from solver.core import Note, Place, quoted, refusal, removing_statement
from solver.language.expression.vocabulary import CONSTANTS, folded
from solver.language.notes.hints import FIRST_KIND
from solver.language.statements.declarations import Declarations
from solver.language.statements.left_sides import Declaration
from solver.language.statements.statement import (
    DYNAMIC,
    NAMED_NOISES,
    PROCESSES,
    SOLUTIONS,
    Kind,
    Reaction,
    is_definable,
)
from solver.language.syntax.lexicon import ANY_WORD, without_time
from solver.language.syntax.tokens import has_integral, span_of, texts_of

_MEANINGS = {"s": "the variable of integration", "T": "the end time"}


def _taken_names(declarations: Declarations) -> dict[str, Place]:
    """Find the names of the language that a text defines, and an s that no integral needs."""
    taken: dict[str, Place] = {}
    sides = [side for item in declarations.items for side in item.clause]
    is_s_free = declarations.time != "s" and not any(map(has_integral, sides))
    for item in declarations.items:
        is_unknown = item.name == "T" and item.kind in (*DYNAMIC, Kind.FUNCTION)
        if item.name in CONSTANTS or is_unknown or (item.name == "s" and is_s_free):
            taken.setdefault(item.name, item.place)
    for item in declarations.items:
        texts = ["", *texts_of(item.clause.right), ""]
        for index, token in enumerate(item.clause.right):
            is_time = (texts[index], texts[index + 2]) == ("(", ")") or texts[index] == "d"
            if token.text == "s" and is_s_free and not is_time and "s" not in item.arguments:
                taken.setdefault("s", token.place)
    return taken


def renamed(declarations: Declarations) -> tuple[Declarations, dict[str, str], list[Note]]:
    """Give other names to the s, e, pi and T of a text that uses them for things of its own.

    Return the declarations under their new names, the new name for each old one, and the notes.
    """
    sides = (side for item in declarations.items for side in item.clause)
    words = {folded(token.text) for side in sides for token in side}
    aliases: dict[str, str] = {}
    notes = []
    for old, place in _taken_names(declarations).items():
        stem = "p" if old == "pi" else old
        new = next(f"{stem}{k}" for k in count(1) if f"{stem}{k}" not in words)
        aliases[old] = new
        meaning = _MEANINGS.get(old, "a constant")
        message = (
            f"{old} is called {new} here, as {old} is {meaning}. Give it another name to confirm."
        )
        notes.append(Note(place, message, about=new))

    def new_name(item: Declaration) -> str:
        if item.name == "T" and item.kind is Kind.VALUE:
            return "T"
        stem = item.name.rstrip("'")
        return aliases.get(stem, stem) + item.name[len(stem) :]

    def new_reaction(item: Declaration) -> Reaction:
        return Reaction(*(tuple((aliases.get(k, k), n) for k, n in side) for side in item.reaction))

    items = [replace(i, name=new_name(i), reaction=new_reaction(i)) for i in declarations.items]
    return replace(declarations, items=items), aliases, notes


def check_names(items: list[Declaration], declared: Collection[str]) -> None:
    """Raise if a name may not be defined, or is defined twice."""
    seen: dict[object, Declaration] = {}
    for item in (item for item in items if item.kind is not Kind.REACTION):
        if not ANY_WORD.fullmatch(item.name.rstrip("'")):
            raise refusal(item.place, f"cannot read {quoted(item.place.text)} as a name")
        if not is_definable(item.name):
            why = "the step is T/m" if item.name in ("t", "dt") else "choose another name"
            raise refusal(item.place, f"'{item.name}' cannot be defined; {why}")
        if item.name == "T" and item.kind is not Kind.VALUE:
            cause = "T is the end time, and must be a number; choose another name"
            raise refusal(item.place, cause)
        if item.name in declared and item.kind in (*PROCESSES, *NAMED_NOISES, Kind.FUNCTION):
            raise refusal(item.place, f"{item.name} is defined here, so it is no parameter")
        if item.kind is Kind.WALL:  # an unknown may have two
            continue
        is_about = item.kind in (Kind.START, Kind.HISTORY, Kind.READING, *SOLUTIONS)
        key = (item.kind if is_about else None, folded(item.name))
        if key in seen:
            what = f"{item.name}(0)" if item.kind is Kind.START else item.name
            cause = f"{what} is defined twice, first in line {seen[key].place.line}"
            integrals = [o.clause.right for o in (item, seen[key]) if has_integral(o.clause.right)]
            if any(item.name not in map(without_time, texts_of(side)) for side in integrals):
                cause += f". So the unknown stands under the integral alone, and {FIRST_KIND}"
            removals = removing_statement(item.place.through(span_of(item.clause.right)))
            raise refusal(item.place, cause, *removals)
        seen[key] = item
