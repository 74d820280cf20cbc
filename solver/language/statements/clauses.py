"""Sort a text's fragments into equations and side conditions."""

import re
from dataclasses import dataclass, field

from solver.core import FormulaError, Note, quoted, removing
from solver.language.expression.tree import COMPARISONS
from solver.language.expression.vocabulary import spelled
from solver.language.notes import hints
from solver.language.statements import side_statements
from solver.language.statements.fragments import (
    Clause,
    Fragment,
    Tokens,
    fragments_of,
    has_equals,
    is_condition,
)
from solver.language.statements.left_sides import Declaration
from solver.language.statements.reactions import parted_from_reactions
from solver.language.statements.remarks import without_remarks
from solver.language.syntax.cursor import unclosed
from solver.language.syntax.tokens import CLOSERS, Token, span_of, split_at, texts_of, with_depths


@dataclass
class Clauses:
    """A text, sorted into its parts."""

    time: str
    equations: list[Clause] = field(default_factory=list)
    conditions: list[Tokens] = field(default_factory=list)  # such as σ > 0
    starts: list[Tokens] = field(default_factory=list)  # the values after "from"
    histories: list[side_statements.History] = field(default_factory=list)  # for t <= 0
    walls: list[Clause] = field(default_factory=list)  # "reflect X" on the left, and a level
    readings: list[Clause] = field(default_factory=list)  # without their "observe"
    reactions: list[Declaration] = field(default_factory=list)
    remarks: list[Tokens] = field(default_factory=list)  # what is left out
    notes: list[Note] = field(default_factory=list)


def split_clauses(tokens: Tokens, time: str = "t") -> Clauses:
    """Sort a text's tokens into clauses, or raise FormulaError."""
    for token in tokens:
        if token.text in hints.UNSOLVED:
            raise hints.unreadable(token)
    clauses = Clauses(time)
    fragments, clauses.reactions = parted_from_reactions(fragments_of(tokens))
    fragments, clauses.walls = side_statements.parted_from_walls(fragments)
    fragments, clauses.readings = side_statements.parted_from_readings(fragments)
    fragments = without_remarks(fragments, clauses.remarks, clauses.notes)
    fragments, clauses.histories = side_statements.parted_from_histories(fragments, time)
    for index, fragment in enumerate(fragments):
        condition = _condition_after_list(fragments[index:])
        _sort(condition or fragment.tokens, clauses)
    return clauses


def _condition_after_list(fragments: list[Fragment]) -> Tokens:
    """Give a > 0 if the first fragment is the lone a of a list such as a, b and c > 0."""
    after = next((k for k, fragment in enumerate(fragments) if len(fragment.tokens) > 1), 0)
    is_one_line = all("\n" not in fragment.before for fragment in fragments[1 : after + 1])
    last = fragments[after].tokens
    if not (after > 0 and is_one_line and is_condition(last)):
        return []
    return fragments[0].tokens + last[len(split_at(last, *COMPARISONS, "∈", "≠")[0]) :]


def _sort(tokens: Tokens, clauses: Clauses) -> None:
    place = span_of(tokens)
    if tokens[0].text == "from" and not has_equals(tokens) and tokens[1:]:
        is_list = tokens[1].text == "(" and len(split_at(tokens[2:-1], ",")) > 1
        clauses.starts += split_at(tokens[2:-1], ",") if is_list else [tokens[1:]]
    elif has_equals(tokens):
        _sort_equation(tokens[1:] if tokens[0].text == "from" else tokens, clauses)
    elif arrow := _assignment(tokens):
        clauses.equations.append(arrow)
    elif is_condition(tokens) or (tokens[0].text in CLOSERS and is_condition(tokens[1:-1])):
        _sort_condition(tokens if is_condition(tokens) else tokens[1:-1], clauses)
    else:
        advice = "expected a statement such as dX = -X dt + dW"
        if re.search(r"[)0}] *(?:~|∼|\\sim)", place.text):
            advice = hints.RANDOM_VALUES
        elif re.fullmatch(r"\d,\d", place.typed[place - 2 : place + 1]):
            advice = hints.COMMA_ADVICE
        raise FormulaError(f"{quoted(place.text)} at {place} has no '='; {advice}", place)


def _assignment(tokens: Tokens) -> Clause | None:
    """Read R's arrow, <-, as an equals sign."""
    for index, token in enumerate(tokens[1:-2], 1):
        if token.is_symbol("<") and token.place.typed.startswith("<- ", token.place):
            return Clause(tokens[:index], tokens[index + 2 :])
    return None


def _sort_equation(tokens: Tokens, clauses: Clauses) -> None:
    if texts_of(tokens[-2:]) == ["∈", "R"]:  # as in X_0 = x ∈ ℝ
        tokens = tokens[:-2]
    indices = [index for index, token in enumerate(tokens) if token.is_symbol("=", "≡")]
    signs = [tokens[index] for index in indices]
    sides = [tokens[a + 1 : b] for a, b in zip([-1, *indices], [*indices, None], strict=True)]
    for side, sign in zip(sides, [signs[0], *signs], strict=True):
        if not side:
            cause = "something must follow '='" if sides[0] else "something must come before '='"
            raise FormulaError(cause, sign.place)
    for side in sides[:-1]:  # the parser finds one that is open at the end
        _refuse_open_bracket(side)
    if len(sides) == 3 and signs[1].text == "≡":
        place = span_of([*sides.pop(1), signs[1]])
        message = f"Of the two sides that ≡ equates, the first, at {place}, was left out."
        clauses.notes.append(Note(place, message, (removing(place),)))
    elif len(sides) == 3 and _is_derivative(sides[1]) and _is_product(sides[0]):  # m a = m v' = F
        place = span_of([*sides.pop(0), signs[0]])
        message = f"Of the three sides of this equation, the first, at {place}, was left out."
        clauses.notes.append(Note(place, message, (removing(place),)))
    if all(map(_is_bracketed_list, sides)):
        lists = [split_at(side[1:-1], ",") for side in sides]
        if len(sides) == 2 and len(lists[0]) == len(lists[1]) and all([*lists[0], *lists[1]]):
            clauses.equations += map(Clause, *lists)
            return
    if len(sides) > 2 and not all(map(_is_name_or_start, sides[:-1])):
        place = signs[1].place
        raise FormulaError(f"a second '=' at {place}; give each statement a line", place)
    clauses.equations += map(Clause, sides, sides[1:])


def _refuse_open_bracket(side: Tokens) -> None:
    opened = []
    for token in side:
        if token.is_symbol(*CLOSERS):
            opened.append(token)
        elif token.is_symbol(*CLOSERS.values()) and opened:
            opened.pop()
    if opened:
        raise unclosed(opened[-1])


def _is_derivative(tokens: Tokens) -> bool:
    written = "".join(texts_of(tokens))
    return bool(re.search(r"(?:'|(?:/|\}\{)dt(?:\^\{?2\}?)?\}*)$", written)) and "+" not in written


def _is_product(tokens: Tokens) -> bool:
    return all(token.kind == "word" and not token.text.startswith("d") for token in tokens)


def _is_bracketed_list(tokens: Tokens) -> bool:
    is_one_bracket = sum(depth == 0 for _, depth in with_depths(tokens)) == 2
    return tokens[0].is_symbol("(", "[") and is_one_bracket and "," in texts_of(tokens)


def _is_name_or_start(tokens: Tokens) -> bool:
    rest = [text for text in texts_of(tokens[1:]) if text != "'"]
    is_differential = re.fullmatch(r"d[A-Za-z](?:_.*)?", tokens[0].text)
    is_name = len(tokens) == 1 and not is_differential
    return tokens[0].kind == "word" and (is_name or rest == ["(", "0", ")"])


def _sort_condition(tokens: Tokens, clauses: Clauses) -> None:
    """Take T from the interval of time, and keep any other condition to be checked."""
    stated = tokens
    if "∈" in texts_of(tokens):
        tokens = _as_comparisons(tokens)
    if not tokens or "≠" in texts_of(tokens):
        if texts_of(stated[-2:]) != ["∈", "R"]:  # which always holds
            clauses.remarks.append(stated)
        return
    sides = split_at(tokens, *COMPARISONS)
    if not all(sides):
        raise FormulaError(f"the comparison at {tokens[0].place} lacks a side", tokens[0].place)
    written = ["".join(texts_of(side)) for side in sides]
    written = ["t" if spelled(text) == clauses.time else text for text in written]
    if "t" not in written and "s" not in written:
        clauses.conditions.append(tokens)
        return
    is_rising = tokens[len(sides[0])].text.startswith("<")
    if not is_rising:
        sides, written = sides[::-1], written[::-1]
    bounds = [text for text in written if text not in ("s", "t")]
    if bounds and written[0] not in ("0", "t_0", "t_{0}", "t0"):
        place = span_of(tokens)
        history = "a history is written x(t) = 1 for t <= 0"
        advice = history if written[-1] == "0" else hints.PIECEWISE
        cause = f"time runs from 0, so the condition at {place} cannot be used; {advice}"
        raise FormulaError(cause, place)
    ends = [c for c in clauses.equations if texts_of(c.left) == ["T"]]
    is_new = all(texts_of(end.right) != texts_of(sides[-1]) for end in ends)
    if written[-1] not in ("s", "t", "T", "∞", "+∞") and is_new:
        clauses.equations.append(Clause([Token("word", "T", sides[-1][0].place)], sides[-1]))


def _as_comparisons(tokens: Tokens) -> Tokens:
    """Write a ∈ [0, 1) as 0 <= a < 1, and give no tokens for any other set."""
    index = texts_of(tokens).index("∈")
    subject, sign, members = tokens[:index], tokens[index], tokens[index + 1 :]
    if texts_of(members[:1]) == ["C"]:
        raise FormulaError(hints.COMPLEX, sign.place)
    ends = split_at(members[1:-1], ",")
    if len(ends) != 2 or not members[0].is_symbol("(", "[", "]"):
        return []
    low = sign._replace(text="<=" if members[0].text == "[" else "<")
    high = sign._replace(text="<=" if members[-1].text == "]" else "<")
    closing = [token._replace(place=token.place.through(members[-1].place)) for token in subject]
    return [*ends[0], low, *closing, high, *ends[1]]
