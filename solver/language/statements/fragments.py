"""Cut a text's tokens into fragments at line ends, commas and connecting words."""

import re
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from solver.language.expression.functions import function_named
from solver.language.expression.tree import COMPARISONS
from solver.language.statements.statement import ABSORB, REFLECT, RESET
from solver.language.syntax.lexicon import LETTER
from solver.language.syntax.tokens import ARROW, CLOSERS, Token, split_at, texts_of

Tokens: TypeAlias = list[Token]
# These words part statements wherever they stand.
_CONNECTIVES = frozenset({"where", "with", "and", "for", "the", "solution"})
_NUMBERING = re.compile(r"(?:[A-Z]\.?)?\d+(?:[.-]\d+)*[a-z]?|[a-f]|[iv]+|\*")


class Fragment(NamedTuple):
    """The tokens between two separators."""

    before: str  # the separators between it and the last fragment
    tokens: Tokens


class Clause(NamedTuple):
    """The tokens on the two sides of one "="."""

    left: Tokens
    right: Tokens


def has_equals(tokens: Tokens) -> bool:
    return any(token.is_symbol("=", "≡") for token in tokens)


def _unwrapped(tokens: Tokens) -> Tokens:
    """Turn the brackets round whole statements, as in {\\displaystyle a = b}, into breaks."""
    unwrapped = list(tokens)
    open_indices: list[int] = []

    def leads(index: int) -> bool:
        before = unwrapped[index - 1]
        return index == 0 or before.kind == "break" or before.text in ",:"

    for index, token in enumerate(tokens):
        if token.is_symbol(*CLOSERS):
            open_indices.append(index)
        elif token.is_symbol(*CLOSERS.values()):
            # LaTeX's braces pair up whatever other brackets are missing between them.
            alike = [k for k in open_indices if (tokens[k].text == "{") == (token.text == "}")]
            if not alike:
                continue
            start = alike[-1]
            del open_indices[open_indices.index(start) :]
            if has_equals(tokens[start:index]) and (tokens[start].text == "{" or leads(start)):
                for end in (start, index):
                    unwrapped[end] = tokens[end]._replace(kind="break", text="$")
    for index in open_indices:
        if tokens[index].text == "{" and leads(index):  # the brace beside a system
            unwrapped[index] = tokens[index]._replace(kind="break", text="$")
    return unwrapped


def _with_breaks(tokens: Tokens) -> Iterator[Token]:
    """Make breaks of connectives and full stops, and put one before "from" and "t ∈"."""
    for index, token in enumerate(tokens):
        following = texts_of(tokens[index + 1 : index + 3])
        is_last = not following or tokens[index + 1].spaced or tokens[index + 1].kind == "break"
        if token.text in _CONNECTIVES or (token.is_symbol(".") and is_last):
            yield token._replace(kind="break", text="$" if token.kind == "word" else "\n")
            continue
        is_interval = token.text == "t" and following in (["∈", "["], ["∈", "("], ["in", "["])
        is_interval = is_interval or _is_trailing_time(tokens, index)
        if token.text == "from" or (is_interval and tokens[index - 1].text != ","):
            yield token._replace(kind="break", text="$")
        has_interval = following[:1] in (["["], ["("], ["]"])
        if token.text == "on" and has_interval:  # as in x(t) = 1 on [-1, 0]
            yield from (token._replace(kind="break", text="$"), token._replace(text="t"))
        is_member = token.text in ("in", "on") and has_interval
        yield token._replace(kind="symbol", text="∈") if is_member else token


def _is_trailing_time(tokens: Tokens, index: int) -> bool:
    """Tell whether a t > 0 ends a line right after a formula, with no comma before it."""
    if index == 0 or tokens[index].text != "t":
        return False
    before, token, *after = tokens[index - 1 : index + 4]
    is_last = len(after) == 2 or (len(after) == 3 and after[2].text in "\n;$,.")
    is_bound = texts_of(after[:2]) in ([">", "0"], [">=", "0"])
    ends_formula = before.kind in ("word", "number") or before.is_symbol(")", "]", "}")
    return token.spaced and is_bound and is_last and ends_formula


def _fragments(tokens: Iterator[Token]) -> Iterator[Fragment]:
    """Split at breaks, and at the commas that stand outside brackets."""
    before = ""
    current: Tokens = []
    depth = 0
    for token in tokens:
        depth += token.is_symbol(*CLOSERS, "⟨") - token.is_symbol(*CLOSERS.values(), "⟩")
        if token.is_symbol("="):  # a bracket that an earlier line left open ends here
            depth = 0
        if token.kind != "break" and not (token.text == "," and depth <= 0):
            current.append(token)
            continue
        if current:
            yield Fragment(before, current)
            before, current = "", []
        before += token.text
        if token.text in ";,":  # only a line break can leave a bracket open
            depth = 0
    if current:
        yield Fragment(before, current)


def is_english(token: Token) -> bool:
    """Tell whether a token looks like a word of English, rather than of a formula."""
    text = token.text
    is_mathematical = LETTER.fullmatch(text) or function_named(text) or re.fullmatch("d[^o]", text)
    is_lettered = token.kind == "word" and re.fullmatch("[A-Za-z][a-z]+|[A-Z]{3,}", text)
    return bool(is_lettered and not is_mathematical and text not in ("int", "pi", "exact", "from"))


def is_condition(tokens: Tokens) -> bool:
    """Tell whether tokens are a comparison or a membership, as σ > 0 and t ∈ [0, 1] are."""
    return not has_equals(tokens) and len(split_at(tokens, *COMPARISONS, "∈", "≠")) > 1


def is_wall(tokens: Tokens) -> bool:
    """Tell whether tokens are like "reflect X at 0". A further level may follow, after "and"."""
    verb, texts = tokens[0].text.lower(), texts_of(tokens)
    has_level = "at" in texts or (verb == RESET and not {"when", "if"}.isdisjoint(texts))
    return verb in (REFLECT, ABSORB, RESET) and has_level


def _joined(fragments: list[Fragment]) -> list[Fragment]:
    """Join each broken line to the fragment before it."""
    joined: list[Fragment] = []
    for fragment in fragments:
        is_parted = ";" in fragment.before or "," in fragment.before
        if joined and not is_parted and _continues(joined[-1].tokens, fragment):
            joined[-1] = joined[-1]._replace(tokens=joined[-1].tokens + fragment.tokens)
        else:
            joined.append(fragment)
    return joined


def _continues(before: Tokens, fragment: Fragment) -> bool:
    """Tell whether a fragment carries on the statement whose tokens come before it."""
    tokens = fragment.tokens
    first = tokens[0]
    if texts_of(before) == ["exact"] or first.is_symbol("=", "≡"):
        return True
    if has_equals(tokens) or first.text == "from" or ARROW in texts_of(tokens):
        return False
    is_interval = len(split_at(tokens, *COMPARISONS)) == 3  # as in "for -1 < t < 0"
    if "$" in fragment.before and (is_interval or is_wall(before)):
        return False
    brackets = texts_of(before)
    if before[-1].is_symbol(*"+-*/=(,[{") or brackets.count("(") > brackets.count(")"):
        return True
    is_bracketed = first.text == "(" and is_condition(tokens[1:-1])
    is_prose = all(is_english(token) or token.text in "(){}" for token in tokens)
    is_aside = is_condition(tokens) or is_bracketed or numbering_at(tokens) == 0 or is_prose
    return first.is_symbol(*"+-*/)") or (set(fragment.before) == {"\t"} and not is_aside)


def numbering_at(tokens: Tokens) -> int | None:
    """Give the index of the bracket that opens a last (2), (3.1a) or [4], if there is one."""
    if not tokens[-1].is_symbol(")", "]"):
        return None
    for start in range(len(tokens) - 3, max(len(tokens) - 8, -1), -1):
        if tokens[start].is_symbol("(", "["):
            inside = "".join(texts_of(tokens[start + 1 : -1]))
            return start if _NUMBERING.fullmatch(inside) else None
    return None


def fragments_of(tokens: Tokens) -> list[Fragment]:
    """Give the stretches of a text that may each be a statement, with broken lines joined."""
    return _joined(list(_fragments(_with_breaks(_unwrapped(tokens)))))
