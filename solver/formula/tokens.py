"""Cut a formula into tokens, forgiving the ways in which people type and paste."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from solver.errors import FormulaError, Place, quoted
from solver.formula.hints import hint_for
from solver.formula.lexicon import Lexicon, Meaning
from solver.formula.vocabulary import CAPITAL_GREEK, SPELLINGS, folded, spelled

GREEK_LETTER = f"[{''.join([*SPELLINGS, *CAPITAL_GREEK])}]"

_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵗˢˣᵀ", "0123456789-+tsxT")
_FRACTIONS = {"½": (1, 2), "⅓": (1, 3), "⅔": (2, 3), "¼": (1, 4), "¾": (3, 4)}
_SYMBOLS = {"**": "^", "≤": "<=", "≥": ">="}
_LIMIT = r"\{[^{}]*\}|\([^()]*\)|-? *(?:[\d.]+|\w|∞)"
_TOKEN = re.compile(
    r"(?P<space>[\s$]+)"
    r"|(?P<mixed>[0-9]+ ?[½⅓⅔¼¾])"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<integral>(?:∫|int(?=_)) *(?:_ *(?P<lower>{_LIMIT})|(?P<low>[₀-₉]+))? *"
    rf"(?:\^ *(?P<upper>{_LIMIT})|(?P<high>[⁰¹²³⁴⁵⁶⁷⁸⁹ᵗᵀ]+))?)"
    r"|(?P<word>[A-Za-z](?:(?!int_)[A-Za-z0-9_])*)"
    rf"|(?P<greek>{GREEK_LETTER}(?:_?[0-9]+|_[A-Za-z])?)"
    r"|(?P<raised>[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵗˢˣ]+)"
    r"|(?P<symbol>\*\*|<=|>=|\\frac|[-+*/^,|()\[\]{}√<>≤≥∘∗'])"
    r"|(?P<other>.)",
    re.DOTALL,
)
_ADVICE = {
    "=": "type the right-hand side only",
    "!": "write Γ(n + 1) for a factorial",
    "%": "write 0.05 for 5%",
    "_": "a subscript must follow a letter",
}


class Token(NamedTuple):
    # "number", "name", "function", "defined", "integral", "measure", "symbol" or "end"
    kind: str
    text: str
    place: Place
    spaced: bool = False  # whether a space comes before it


def tokenize(text: str, lexicon: Lexicon, start: int = 0, stop: int | None = None) -> list[Token]:
    """Cut ``text[start:stop]`` into tokens, the last of which has the kind "end"."""
    stop = len(text) if stop is None else stop
    tokens = []
    for index, kind, piece in _scan(text[:stop], start, lexicon):
        spaced = index > start and text[index - 1].isspace()
        tokens.append(Token(kind, piece, Place.within(text, index), spaced))
    tokens.append(Token("end", "", Place.within(text, stop)))
    return _joined(tokens, lexicon) if lexicon.any_letter else tokens


def _scan(text: str, start: int, lexicon: Lexicon) -> Iterator[tuple[int, str, str]]:
    for match in _TOKEN.finditer(text, start):
        kind = match.lastgroup
        piece = match.group()
        index = match.start()
        if kind == "number":
            yield index, kind, piece
        elif kind == "mixed":
            top, bottom = _FRACTIONS[piece[-1]]
            yield index, "number", repr(float(piece[:-1]) + top / bottom)
        elif kind == "symbol":
            yield index, kind, _SYMBOLS.get(piece, piece)
        elif kind == "integral":
            yield index, kind, _upper_limit(match)
        elif kind == "word" or (kind == "greek" and lexicon.any_letter):
            yield from _words(match, lexicon)
        elif kind == "greek":
            if piece[0] not in SPELLINGS or (piece[1:] and spelled(piece) not in lexicon.names):
                raise _unreadable(text, index + 1 if piece[0] in SPELLINGS else index)
            yield index, "name", spelled(piece)
        elif kind == "raised" or piece in _FRACTIONS:
            meaning = f"^({piece.translate(_RAISED)})"
            if piece in _FRACTIONS:
                meaning = "({}/{})".format(*_FRACTIONS[piece])
            yield from ((index, *token[1:]) for token in _scan(meaning, 0, lexicon))
        elif piece == "Γ":
            yield index, "function", "Γ"
        elif kind == "other":
            raise _unreadable(text, index)


def _unreadable(text: str, index: int) -> FormulaError:
    place = Place.within(text, index)
    char = text[index]
    advice = f"; {_ADVICE[char]}" if char in _ADVICE else ""
    return FormulaError(f"cannot read {quoted(char)} at {place}{advice}", place)


def _upper_limit(match: re.Match[str]) -> str:
    lower = (match["lower"] or match["low"] or "0").strip("{}() ")
    if lower not in ("0", "₀"):
        place = Place.within(match.string, match.start())
        raise FormulaError(
            f"the integral at {place} must start at 0; for a window of memory, "
            "multiply by a comparison such as (t - s < 1)",
            place,
        )
    return (match["upper"] or match["high"] or "t").strip("{}() ").translate(_RAISED)


def _words(match: re.Match[str], lexicon: Lexicon) -> list[tuple[int, str, str]]:
    """Read one word, or a run such as ``st`` or ``tsin(``, whose factors were not spaced."""
    word = match.group()
    following = match.string[match.end() :]
    tokens: list[tuple[int, str, str]] = []
    start = 0
    while start < len(word):
        for stop in range(len(word), start, -1):
            rest = word[stop:]
            meaning = lexicon.meaning(word[start:stop], rest or following)
            whole = stop - start == len(word)
            if meaning and (whole or _may_join(meaning, start == 0, rest, following, lexicon)):
                break
        else:
            place = Place.within(match.string, match.start())
            if word.endswith("_") and lexicon.takes_time(word[:-1].removeprefix("d")):
                raise FormulaError(
                    f"{word[:-1]} at {place} has a delay, which is not solved", place
                )
            hint = hint_for(word, following.lstrip(), lexicon.names, lexicon.any_letter)
            raise FormulaError(f"unknown name {quoted(word)} at {place}; {hint}", place)
        if tokens and word[start:stop] == "t" and lexicon.any_letter:
            _refuse_missing_subscript(match, tokens[-1], lexicon)
        tokens += [(match.start() + start, *token) for token in meaning]
        start = stop
    return tokens


def _refuse_missing_subscript(
    match: re.Match[str], before: tuple[int, str, str], lexicon: Lexicon
) -> None:
    if before[1] == "name" and lexicon.takes_time(text := before[2]):
        place = Place.within(match.string, before[0])
        raise FormulaError(
            f"{text}t at {place} can be read two ways: write {text}_t or t {text}", place
        )


def _may_join(meaning: Meaning, first: bool, rest: str, following: str, lexicon: Lexicon) -> bool:
    # Kept narrow, or a slip such as "test" or "sint2" would pass as a product.
    kind, text = meaning[0]
    if kind in ("function", "defined"):
        return not rest and following.lstrip().startswith("(")
    if text == "e":
        return not rest and following.lstrip().startswith(("^", "**"))
    if kind == "measure":
        return not rest
    # Only the first letter of a run may be new, as r is in rS.
    is_new_letter = first and len(folded(text).rstrip("0123456789")) == 1 and text != "d"
    return kind == "name" and (lexicon.is_known(text) or is_new_letter)


def _joined(tokens: list[Token], lexicon: Lexicon) -> list[Token]:
    """Join what the scan parts: d t and dθ are differentials, x' is a name, and o dW is ∘ dW."""
    result = [tokens[0]]
    for token in tokens[1:]:
        last = result[-1]
        is_free = last.kind == "name" and last.text not in lexicon.names
        if token.text == "'" and last.kind == "name" and f"{last.text}'" in lexicon.names:
            result[-1] = last._replace(text=f"{last.text}'")
        elif is_free and last.text == "d" and _is_differentiated(token, lexicon):
            result[-1] = last._replace(kind="measure", text=token.text)
        elif is_free and last.text == "o" and token.kind == "measure":
            result[-1:] = last._replace(kind="symbol", text="∘"), token
        else:
            result.append(token)
    return result


def _is_differentiated(token: Token, lexicon: Lexicon) -> bool:
    if token.kind != "name":
        return False
    if token.text in lexicon.names:
        return lexicon.takes_time(token.text) and not token.spaced
    return token.text in ("s", "t") or lexicon.takes_time(token.text)
