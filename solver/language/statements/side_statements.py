"""Find the statements that say more about an unknown: its walls, history and readings."""

from typing import NamedTuple

from solver.core import FormulaError, Place
from solver.language.expression.functions import POISSON
from solver.language.expression.tree import COMPARISONS
from solver.language.expression.vocabulary import spelled
from solver.language.notes.hints import WALL_FORM
from solver.language.statements.fragments import (
    Clause,
    Fragment,
    Tokens,
    has_equals,
    is_condition,
    is_wall,
)
from solver.language.statements.statement import OBSERVE, RESET
from solver.language.syntax.tokens import has_integral, span_of, split_at, texts_of


class History(NamedTuple):
    """The two sides of a history, and the place of its "t <= 0" unless others share that."""

    left: Tokens
    right: Tokens
    condition: Place | None


_READING_FORM = "a reading is written as in observe y = x + normal(0, r)"
_NO_COUNTED_READING = "a reading cannot be Poisson's; for counts, write normal(x, sqrt(x))"
_NO_PAUSE = (
    "a wall has no duration. To hold V for 0.2 after a reset, add dR = -dt + (0.2 - R) dV_resets "
    "and R(0) = 0, and multiply V's terms by (R <= 0)"
)
_NO_CONDITION = (
    "a reset takes a level and no condition, as in reset V to 0 at 1. It comes as soon as V "
    "reaches or passes that level, from the side on which V starts"
)
_OWN_LEVEL = (
    "a wall acts on the unknown that meets it. To move another at each reset of V, give that one "
    "a term in dV_resets"
)


def parted_from_walls(fragments: list[Fragment]) -> tuple[list[Fragment], list[Clause]]:
    """Take out each "reflect X at 0 and 1". Give its verb and unknown with each of its levels."""
    others: list[Fragment] = []
    walls: list[Clause] = []
    subject: Tokens = []
    for fragment in fragments:
        tokens, texts = fragment.tokens, texts_of(fragment.tokens)
        is_second = subject and fragment.before == "$" and not has_equals(tokens)
        if is_wall(tokens):
            at = next(k for k, text in enumerate(texts) if text in ("at", "when", "if"))
            subject, level = tokens[:at], tokens[at + 1 :]
        elif is_second and _follows_for(tokens[0].place):
            raise FormulaError(_NO_PAUSE, span_of(tokens))
        elif is_second and not is_condition(tokens):
            level = tokens[1:] if texts[0] == "at" else tokens
        else:
            subject = []
            others.append(fragment)
            continue
        is_reset, has_target = subject[0].text.lower() == RESET, "to" in texts_of(subject[2:-1])
        if is_reset and is_condition(level):
            raise FormulaError(_NO_CONDITION, span_of(tokens))
        if level[1:] and level[1].is_symbol("="):  # as in "at X = 1"
            if level[0].text != "".join(texts_of(parted_at_target(Clause(subject, level))[0])):
                raise FormulaError(_OWN_LEVEL, span_of(tokens))
            level = level[2:]
        if len(subject) < 2 or not level or has_equals(level) or is_reset != has_target:
            raise FormulaError(WALL_FORM, span_of(tokens))
        walls.append(Clause(subject, level))
    return others, walls


def parted_from_readings(fragments: list[Fragment]) -> tuple[list[Fragment], list[Clause]]:
    """Take out each "observe y = x + normal(0, r)". Give its name and its formula."""
    others: list[Fragment] = []
    readings: list[Clause] = []
    for fragment in fragments:
        verb, *rest = tokens = fragment.tokens
        if verb.text.lower() != OBSERVE or not rest or rest[0].kind != "word":
            others.append(fragment)
            continue
        sides = split_at(rest, "=")
        is_named = texts_of(sides[0][1:]) in ([], ["(", "t", ")"])
        if len(sides) != 2 or not is_named or not sides[1]:
            raise FormulaError(_READING_FORM, span_of(tokens))
        if POISSON in (text.lower() for text in texts_of(sides[1])):
            raise FormulaError(_NO_COUNTED_READING, span_of(tokens))
        readings.append(Clause(*sides))
    return others, readings


def _follows_for(place: Place) -> bool:
    return place.typed[:place].rstrip().endswith("for")


def parted_at_target(wall: Clause) -> tuple[Tokens, Tokens]:
    """Give a wall's unknown, and what follows the "to" of a reset."""
    index = [*texts_of(wall.left), "to"].index("to", 2)
    return wall.left[1:index], wall.left[index + 1 :]


def _is_before_the_start(tokens: Tokens, time: str) -> bool:
    """Tell whether a fragment is a condition such as t <= 0, -1 < t < 0 or t ∈ [-τ, 0]."""
    if not is_condition(tokens):
        return False
    texts = [spelled(text) or text for text in texts_of(tokens)]
    if texts[:2] in ([time, "∈"], ["t", "∈"]):
        return texts[-3:-1] == [",", "0"]
    sides = ["".join(texts_of(side)) for side in split_at(tokens, *COMPARISONS)]
    if any(text.startswith(">") for text in texts):
        sides.reverse()
    return [spelled(side) for side in sides[-2:]] == [time, "0"]


def _is_timed_value(tokens: Tokens, time: str) -> bool:
    """Tell whether a fragment is like x(t) = 1, or x_t = 1."""
    left = spelled("".join(texts_of(split_at(tokens, "=")[0])))
    is_timed = left.endswith((f"({time})", f"_{time}")) and not left.startswith("d")
    return is_timed and len(split_at(tokens, "=")) == 2 and not has_integral(tokens)


def parted_from_histories(
    fragments: list[Fragment], time: str
) -> tuple[list[Fragment], list[History]]:
    """Take out each "x(t) = 1, y(t) = 2 for t <= 0". Give a history for each of its values."""
    others: list[Fragment] = []
    histories: list[History] = []
    for fragment in fragments:
        is_history = _is_before_the_start(fragment.tokens, time)
        if not (is_history and others and _is_timed_value(others[-1].tokens, time)):
            others.append(fragment)
            continue
        values: list[Clause] = []
        before = fragment.before
        while others and _is_timed_value(others[-1].tokens, time):
            if values and set(before) & set(";\n"):
                break
            before, tokens = others.pop()
            left, right = split_at(tokens, "=")
            if not right:
                raise FormulaError("something must follow '='", tokens[-1].place)
            values.append(Clause(left, right))
        condition = span_of(fragment.tokens) if len(values) == 1 else None
        histories += [History(left, right, condition) for left, right in reversed(values)]
    return others, histories
