"""Find a text's Brownian and fractional noises, whatever their letters."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from solver.core import Note, Place, adding, refusal
from solver.language.expression.tree import Node, Op, measures_of, name, number
from solver.language.expression.vocabulary import CONSTANTS, folded
from solver.language.statements.declarations import without_tilde
from solver.language.statements.rearranging import signed_terms
from solver.language.statements.statement import (
    PROCESSES,
    REFLECT,
    SOLUTIONS,
    Kind,
    Statement,
    Statements,
    drivers_in,
)
from solver.language.syntax.lexicon import BROWNIAN_LETTER, Scope, without_time
from solver.language.syntax.tokens import Token, texts_of
from solver.language.syntax.words import read_words

_JUMP_LETTER = re.compile(r"[JLNq](?:\d+|_\w+)?")
_PUSH_LETTER = re.compile(r"(?:[AKLRUkl]|Lambda)(?:\d+|_\w+)?")
_HURST_LABEL = re.compile(r"[BW]_H")


def driving_noises(tokens: list[Token], scope: Scope) -> dict[str, Place]:
    """Find the noises on one side of an equation: those such as W, and any new letter after a d."""
    lexicon = scope.lexicon
    read = read_words(tokens, scope)
    places: dict[str, Place] = {}
    for index, token in enumerate(read):
        if token.kind != "name":
            continue
        before = read[index - 1]
        is_divisor = "".join(texts_of(read[max(index - 3, 0) : index - 1])).endswith(("/", "}{"))
        is_differentiated = before.kind == "differential" and before.text == "d" and not is_divisor
        is_new = is_differentiated and token.text not in (*lexicon.names, "s", "t", "T", *CONSTANTS)
        if lexicon.is_noise(token.text) or is_new:
            places.setdefault(without_time(token.text, ("t",)), token.place)
    return places


def with_abbreviations(statements: list[Statement], declared: Collection[str]) -> list[Statement]:
    """Find each noise that is made of others, as by dZ = ρ dW1 + … or Z = ρ W1 + ….

    It has no start and only its differential is used, so it is no unknown.
    """
    names = {*declared, *(key for statement in statements for key in statement.tree.names)}
    others = (Kind.START, Kind.WALL, Kind.HISTORY, *SOLUTIONS, Kind.VALUE)
    valued = {*map(folded, names), *(folded(s.name) for s in statements if s.kind in others)}
    moving = {"t", *(s.name for s in statements if s.kind in PROCESSES)}

    def is_abbreviation(statement: Statement) -> bool:
        key, tree = statement.name, statement.tree
        if not BROWNIAN_LETTER.fullmatch(key) or statement.operand or statement.is_implied:
            return False
        is_of_noises = tree.names.isdisjoint(moving) and not tree.holds(Op.INTEGRAL)
        is_stated = (
            is_of_noises if statement.kind is Kind.FORMULA else statement.kind is Kind.DIFFERENTIAL
        )
        is_used = key in drivers_in(other for other in statements if other is not statement)
        return (
            is_stated and is_used and valued.isdisjoint(map(folded, (key, f"{key}0", f"{key}(0)")))
        )

    return [replace(s, kind=Kind.ABBREVIATION) if is_abbreviation(s) else s for s in statements]


def pushes(undefined: Collection[str], statements: list[Statement]) -> list[str]:
    """Find the L of dX = dW + dL, which stands for the push of a wall that reflects X.

    With a factor, as in σ dU, or a correlation, a letter that is not L is likelier to be a noise.
    """
    walls = _reflected(statements)
    whole = _reflected(statements, without_factor=True)
    terms = [term for s in statements if s.name in whole for _, term in signed_terms(s.tree)]
    bare = {term.text for term in terms if term.op is Op.INTEGRAL and term.args[0].is_number(1)}
    bare -= {noise for s in statements if s.kind is Kind.CORRELATION for noise in s.noise_pair}
    letters = filter(_PUSH_LETTER.fullmatch, undefined if walls else ())
    return sorted(key for key in letters if key in bare or _JUMP_LETTER.fullmatch(key))


def _reflected(statements: list[Statement], *, without_factor: bool = False) -> list[str]:
    """List the equation of each wall that reflects, and the abbreviations that only it uses."""
    walls = [s.name for s in statements if s.kind is Kind.WALL and s.wall_verb == REFLECT]
    uses = [(s.name, node) for s in statements for node in s.tree.find(Op.INTEGRAL)]
    short = [s.name for s in statements if s.kind is Kind.ABBREVIATION]
    for key in short * len(short):  # as they may use each other in any order
        match [(user, node) for user, node in uses if key in measures_of(node.text)]:
            case [(user, node)] if key not in walls and not node.names:
                if node.args[0].is_number(1) or not without_factor:
                    walls += [key] * walls.count(user)
    return walls


def without_pushes(statements: list[Statement], pushes: Collection[str]) -> list[Statement]:
    """Leave out the differentials of the pushes, as each wall adds its own.

    Their signs say nothing, as books write both + dL and - dK for a push from below.
    """
    walls = _reflected(statements)
    unseen = {*pushes}
    kept = []
    for statement in statements:
        uses = [node for node in statement.tree.find(Op.INTEGRAL, Op.NAME) if node.text in pushes]
        for node in uses:
            is_term = node.op is Op.INTEGRAL and not node.names and statement.name in walls
            if not is_term or node.text not in unseen:
                raise refusal(
                    node.place,
                    f"{node.text} at {node.place} has no equation. As the push of a wall that "
                    f"reflects, it can only be one term d{node.text} in its unknown's equation",
                )
            unseen.remove(node.text)
            walls.remove(statement.name)
        if uses:
            rest = _without_terms(statement.tree, uses)
            rest = Node(Op.INTEGRAL, (rest,), "s") if rest.is_number(0) else rest
            statement = replace(statement, tree=rest, typed=None)
        if statement.kind is not Kind.START or statement.name not in pushes:
            kept.append(statement)
    return kept


def _without_terms(tree: Node, terms: Collection[Node]) -> Node:
    if tree.is_sum:
        left, right = (_without_terms(arg, terms) for arg in tree.args)
        return left + right if tree.op is Op.ADD else left - right
    return number(0) if tree in terms or -tree in terms else tree


def check_letter(noise: str, place: Place) -> list[Note]:
    """Note a noise whose letter is unusual, and refuse one whose letter is seldom Brownian."""
    if _JUMP_LETTER.fullmatch(noise):
        process = without_tilde(noise)
        raise refusal(
            place,
            f"d{noise} at {place} is not defined; expected a Brownian noise such as dW, jumps such "
            f"as {process} = poisson(1), or the push of a wall such as reflect X at 0",
            adding(place, f"{process} = poisson(1)"),
        )
    if BROWNIAN_LETTER.fullmatch(noise):
        return []
    message = (
        f"{noise} at {place} has no equation, so d{noise} was read as a Brownian noise. "
        "Give it an equation, or write dW to confirm."
    )
    return [Note(place, message)]


def hurst_statements(
    noises: Mapping[str, Place], defined: Mapping[str, Kind], notes: list[Note]
) -> list[Statement]:
    """Read B_H and B^H as fractional Brownian motion if H has a value, and note it if not."""
    statements = []
    for key, place in noises.items():
        if not _HURST_LABEL.fullmatch(key) or key in defined:
            continue
        if "^" not in place.text and any(re.fullmatch(r"[BW]_[A-GI-Za-z]", k) for k in noises):
            continue  # one label among others, as in dW_L and dW_H
        if defined.get("H") is Kind.VALUE:
            statements.append(Statement(Kind.FRACTIONAL, key, name("H"), place))
        elif "H" not in defined:
            message = (
                f"{key} at {place} was read as Brownian motion, as H has no value. "
                "Give H one for fractional Brownian motion, or write W to confirm."
            )
            notes.append(Note(place, message, (adding(place, "H = 0.7"),)))
    return statements


def in_order(noises: Iterable[str]) -> tuple[str, ...]:
    """Sort noises by name. A seed's first path drives the first, so this is part of every link."""
    return tuple(sorted(noises, key=lambda key: (key[0], len(folded(key)), folded(key))))


def with_implied_correlation(parsed: Statements) -> Statements:
    """Read an unused ρ as the correlation of two noises, each of which drives its own unknown."""
    is_unused = "rho" in parsed.numbers and "rho" not in parsed.parameters
    if not is_unused or len(parsed.continuous_noises) < 2 or parsed.of(Kind.CORRELATION):
        return parsed
    first, second = parsed.continuous_noises[:2]
    place = parsed.numbers["rho"].place
    line = f"corr({first}, {second}) = rho"
    is_shared = any({first, second} <= drivers_in([statement]) for statement in parsed.statements)
    if len(parsed.continuous_noises) > 2 or parsed.of(Kind.FRACTIONAL) or is_shared:
        cause = f"rho is not used; to correlate the noises, add {line}"
        raise refusal(place, cause, adding(place, line))
    message = f"rho at {place} was read as the noises' correlation. Add {line} to confirm."
    note = Note(place, message, (adding(place, line),))
    stated = Statement(Kind.CORRELATION, first, name("rho"), place, (second,))
    return replace(parsed, statements=(*parsed.statements, stated), notes=(*parsed.notes, note))
