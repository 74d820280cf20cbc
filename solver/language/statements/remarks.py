"""Leave out what a paste holds beside its equations: sentences, headings, units and numbers."""

import re
from collections.abc import Collection
from itertools import groupby

from solver.core import Note, commenting, quoted, refusal, removing, rewriting
from solver.language.expression.functions import function_named
from solver.language.expression.vocabulary import folded, spelled
from solver.language.notes.hints import COMMENT_ADVICE
from solver.language.statements.fragments import (
    Fragment,
    Tokens,
    has_equals,
    is_condition,
    is_english,
    numbering_at,
)
from solver.language.syntax.lexicon import without_time
from solver.language.syntax.tokens import Token, span_of, split_at, texts_of

# These words may lead a statement in, as in "subject to x(0) = 1".
_LEAD_IN = re.compile(
    "all|any|at|conditions?|each|every|given|here|in|initial(?:ly)?|let|starting|subject|such"
    "|that|to|values?|which"
)
_LAST_DIFFERENTIAL = re.compile(r"d\}? ?(?:[st]|[BWZ][\w^{}]*(?:\([st]\))?)$")
_MAY_BE_A_FACTOR = re.compile(r"\d+(?:[.-]\d+)?[a-z]?|[A-Za-z]\d*")
_PLAIN_NUMBERING = re.compile(r"[1-9]\d*(?:\.\d+)*")  # (0.5) and (2a) are likelier to be factors


def without_remarks(
    fragments: list[Fragment], remarks: list[Tokens], notes: list[Note]
) -> list[Fragment]:
    """Give the fragments less their words and numbering, which go to ``remarks`` and ``notes``."""
    functions = _function_names([token for fragment in fragments for token in fragment.tokens])
    kept = []
    for fragment in _without_prose(fragments, remarks):
        tokens = _without_numbering(_without_asides(fragment, remarks), functions, notes)
        if tokens:
            kept.append(fragment._replace(tokens=tokens))
    return kept


def remark_note(remark: Tokens, unknowns: Collection[str]) -> Note:
    """Note that words were left out, or raise if they name an unknown and so may change it."""
    place = span_of(remark)
    advice = "If it changes the model, state that in symbols."
    if "stratonovich" in place.text.lower():
        advice = "Noise is Itô's, unless you write ∘ before it."
    elif re.search("(?i)reflect|absorb|reset", place.text):
        advice = "For a wall, write reflect X at 0, absorb X at 0, or reset X to 0 at 1."
    if unknown := _unknown_in(remark, unknowns):
        raise refusal(
            place,
            f"{quoted(place.text)} at {place} names the unknown {unknown}, but is no statement "
            f"that can be solved. {advice} If it is a remark, {COMMENT_ADVICE}",
            commenting(place).as_released(),
        )
    message = f"{quoted(place.text)} at {place} was read as a remark, and left out. {advice}"
    return Note(place, message, (removing(place),))


def _unknown_in(remark: Tokens, unknowns: Collection[str]) -> str | None:
    """Give the first unknown that some word names, as X, X_t and dX all name X."""
    spellings = {folded(before + key): key for key in unknowns for before in ("", "d")}
    words = (without_time(token.text, ("s", "t", "T")) for token in remark if token.kind == "word")
    return next((spellings[word] for word in map(folded, words) if word in spellings), None)


def _is_prose(tokens: Tokens) -> bool:
    """Tell whether at least half of a fragment's words are English, and it states nothing."""
    words = [is_english(token) for token in tokens if token.kind == "word" and len(token.text) > 1]
    is_stated = has_equals(tokens) or is_condition(tokens) or tokens[0].text == "from"
    is_sentence = any(words) and sum(words) >= len(words) / 2
    return (is_sentence or ":" in texts_of(tokens)) and not is_stated


def _without_prose(fragments: list[Fragment], remarks: list[Tokens]) -> list[Fragment]:
    """Leave out sentences, together with the lone symbols that they speak of."""
    trimmed = (Fragment(before, _without_lead_in(tokens)) for before, tokens in fragments)
    fragments = [fragment for fragment in trimmed if fragment.tokens]
    lines = {tokens[0].place.line for _, tokens in fragments if _is_prose(tokens)}

    def is_remark(fragment: Fragment) -> bool:
        is_symbol = len([token for token in fragment.tokens if token.text not in "{}()t"]) == 1
        return _is_prose(fragment.tokens) or (is_symbol and fragment.tokens[0].place.line in lines)

    kept: list[Fragment] = []
    runs = groupby(fragments, lambda fragment: (is_remark(fragment), fragment.tokens[0].place.line))
    for (is_left_out, _), run in runs:
        if is_left_out:
            remarks.append([token for fragment in run for token in fragment.tokens])
        else:
            kept += run
    return kept


def _without_lead_in(tokens: Tokens) -> Tokens:
    while tokens and _LEAD_IN.fullmatch(tokens[0].text.lower()):
        rest = tokens[1:]
        if rest and rest[0].kind not in ("word", "number") and rest[0].text not in "{:⟨":
            break  # it is a name, as in at = 1
        tokens = rest
    return tokens


def _without_asides(fragment: Fragment, remarks: list[Tokens]) -> Tokens:
    """Leave out a heading before a colon, a unit after one, and a bracket of words at the end."""
    tokens = fragment.tokens
    if not has_equals(tokens):
        return tokens
    parts = split_at(tokens, ":")
    stated = [part for part in parts if has_equals(part)]
    if len(stated) > 1:
        return tokens
    remarks += [part for part in parts if part and part is not stated[0]]
    tokens = stated[0]
    if tokens[-1].text == ")" and "(" in texts_of(tokens):
        start = len(tokens) - 1 - texts_of(tokens)[::-1].index("(")
        inside = tokens[start + 1 : -1]
        is_wordy = len(inside) > 1 or (inside and inside[0].text.istitle())
        if is_wordy and tokens[start].spaced and all(map(is_english, inside)):
            remarks.append(tokens[start:])
            return tokens[:start]
    return tokens


def _function_names(tokens: Tokens) -> set[str]:
    """Find the words that take a bracket of their own, as K does once K(u) = … is stated."""
    texts = texts_of(tokens)
    calls = [
        (word, texts[k + 2 : k + 5]) for k, word in enumerate(texts[:-1]) if texts[k + 1] == "("
    ]
    defined = {word for word, rest in calls if rest[1:] == [")", "="]}
    timed = {word for word, rest in calls if rest[:1] in (["t"], ["0"])}
    return (defined - timed) | {"fbm", "fBm", "fBM", "fbM", "poisson", "Poisson"}


def _without_numbering(tokens: Tokens, functions: set[str], notes: list[Note]) -> Tokens:
    """Leave out an equation's number, which would otherwise multiply its last term."""
    is_item = tokens[0].kind == "number" and tokens[0].text.endswith(".")
    if is_item and (len(tokens) == 1 or tokens[1].spaced):
        return tokens[1:]  # of a numbered list
    is_numbered = len(tokens) > 3 and numbering_at(tokens[:3]) == 0 and tokens[1].kind == "number"
    # No equation has the number (0.5), and one such as (2) stands apart from it.
    is_numbered = is_numbered and not tokens[1].text.startswith("0") and tokens[3].spaced
    if is_numbered and not tokens[3].is_symbol(*"=*/+-^"):
        return tokens[3:]
    if count := _label_length(tokens):
        place = span_of(tokens[:count])
        message = f"{place.text} at {place} was read as a mark in a list, and left out."
        notes.append(Note(place, message, (removing(place),)))
        tokens = tokens[count:]
    start = numbering_at(tokens)
    if start is None or (start and not _trails(tokens[start - 1], tokens[start:], functions)):
        return tokens
    place = span_of(tokens[start:])
    message = f"{place.text} at {place} was read as the equation's number, and left out."
    suggestions = [removing(place)]
    if start and _MAY_BE_A_FACTOR.fullmatch(place.text[1:-1]):
        message += f" Write *{place.text} for a factor."
        suggestions.append(rewriting(place.before, "*", f"Write *{place.text}"))
    notes.append(Note(place, message, tuple(suggestions)))
    return tokens[:start]


def _label_length(tokens: Tokens) -> int:
    """Count the tokens of a bullet or of a label such as (a), if one leads an equation."""
    left = "".join(texts_of(tokens)).partition("=")[0]
    if left.startswith("-") and re.search(r"'(?!\(0)|/|frac|[+]", left):
        return 0  # the sign of - x'' = x
    for count in (1, 3):
        written = "".join(texts_of(tokens[:count]))
        is_apart = len(tokens) > count and tokens[count].spaced and tokens[count].kind == "word"
        is_label = re.fullmatch(r"[-*]|\((?:[A-Za-z]|[iv]+)\)", written)
        if is_label and is_apart and has_equals(tokens):
            return count
    return 0


def _trails(last: Token, bracket: Tokens, functions: set[str]) -> bool:
    is_function = last.text in functions or function_named(spelled(last.text))
    is_operand = last.kind in ("number", "word") or last.is_symbol(")", "]", "}", "'", "|")
    if not is_operand or (is_function and spelled(last.text) != "gamma"):
        return False
    gap = last.place.typed[last.place.stop : bracket[0].place]
    is_wide = len(re.findall(r"\\[,;: ] ?|.", gap, re.DOTALL)) > 1
    inside = "".join(texts_of(bracket[1:-1]))
    ends_term = _LAST_DIFFERENTIAL.search(last.place.typed[: last.place.stop])
    if ends_term and inside[0].isdigit():  # but the (0) of dW(0) or the (2t) of dW(2t) is a time
        return bool(gap) or bool(_PLAIN_NUMBERING.fullmatch(inside))
    return is_wide or bool(gap and _PLAIN_NUMBERING.fullmatch(inside))
