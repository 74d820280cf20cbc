"""Cut a formula into tokens, forgiving the ways in which people type and paste."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from solver.errors import FormulaError, quoted
from solver.formula.vocabulary import CONSTANTS, GREEK, SPELLINGS, VARIABLES, function_named

MAX_LENGTH = 400

_SIGNS = str.maketrans("−–—‐‑×·⋅∙•∗÷⁄∕", "-----******///")
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵗˢˣ", "0123456789-+tsx")
_FRACTIONS = {"½": "1/2", "⅓": "1/3", "⅔": "2/3", "¼": "1/4", "¾": "3/4"}
_ALIASES = {"W": "B", "B_t": "B", "W_t": "B", "X": "x", "dW": "dB", "Pi": "pi", "PI": "pi"}
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b\u2061\u2062\ufeff]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<word>[A-Za-z][A-Za-z0-9_]*)"
    r"|(?P<raised>[⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵗˢˣ]+)"
    r"|(?P<symbol>\*\*|[-+*/^,|()\[\]{}√])"
    r"|(?P<other>.)",
    re.DOTALL,
)


class Token(NamedTuple):
    kind: str  # "number", "name", "function", "integral", "measure", "symbol" or "end"
    text: str
    position: int  # counted from 1, as a person would


def tokenize(text: str, parameters: Collection[str]) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"is longer than the limit of {MAX_LENGTH} characters")
    plain = "".join(map(_plain_character, text)).translate(_SIGNS)
    return [*_scan(plain, {*VARIABLES, *CONSTANTS, *GREEK, "T", *parameters}), _end(text)]


def _end(text: str) -> Token:
    return Token("end", "", len(text) + 1)


def _plain_character(char: str) -> str:
    """Undo the italic and full-width letters of PDFs, one for one so that positions hold."""
    styled = unicodedata.decomposition(char).startswith(("<font>", "<wide>"))
    plain = unicodedata.normalize("NFKC", char)
    return plain if styled and len(plain) == 1 else char


def _scan(text: str, names: set[str]) -> Iterator[Token]:
    for match in _TOKEN.finditer(text):
        kind, piece, position = match.lastgroup, match.group(), match.start() + 1
        if kind == "number":
            yield Token("number", piece, position)
        elif kind == "symbol":
            yield Token("symbol", "^" if piece == "**" else piece, position)
        elif kind == "word":
            yield from _words(piece, position, text[match.end() :].lstrip(), names)
        elif kind == "raised" or piece in _FRACTIONS:
            meaning = (
                f"^({piece.translate(_RAISED)})" if kind == "raised" else f"({_FRACTIONS[piece]})"
            )
            yield from (token._replace(position=position) for token in _scan(meaning, names))
        elif kind == "other":
            yield _letter(piece, position)


def _letter(char: str, position: int) -> Token:
    if char in SPELLINGS:
        return Token("name", SPELLINGS[char], position)
    if char == "Γ":
        return Token("function", "gamma", position)
    if char == "∫":
        return Token("integral", "int", position)
    hint = "; type the right-hand side only" if char == "=" else ""
    raise FormulaError(f"cannot read {quoted(char)} at position {position}{hint}")


def _word(word: str, position: int, following: str, names: set[str]) -> Token | None:
    word = _ALIASES.get(word, word)
    function = function_named(word)
    if function and (word != "gamma" or following.startswith("(")):
        return Token("function", function, position)
    if word in names:
        return Token("name", word, position)
    if word.lower() in GREEK:
        return Token("name", word.lower(), position)
    if word in ("ds", "dB"):
        return Token("measure", word, position)
    return Token("integral", word, position) if word == "int" else None


def _words(word: str, position: int, following: str, names: set[str]) -> list[Token]:
    """Read one word, or a run such as ``st`` or ``tsin(``, whose factors were not spaced."""
    tokens: list[Token] = []
    start = 0
    while start < len(word):
        for stop in range(len(word), start, -1):
            token = _word(word[start:stop], position + start, word[stop:] or following, names)
            whole, last = stop - start == len(word), stop == len(word)
            if token and (whole or _may_join(token, last, following)):
                break
        else:
            raise FormulaError(
                f"unknown name {quoted(word)} at position {position}" + _hint(word, following)
            )
        tokens.append(token)
        start = stop
    return tokens


def _may_join(token: Token, last: bool, following: str) -> bool:
    # Kept narrow, or a slip such as "test" or "sint2" would pass as a product.
    if token.kind == "function":
        return last and following.startswith("(")
    if token.text == "e":
        return last and following.startswith(("^", "**"))
    return token.kind == "name" or (token.kind == "measure" and last)


def _hint(word: str, following: str) -> str:
    if function_named(word[:-1]):
        return f"; write {word[:-1]}({word[-1]})"
    if following.startswith("("):
        return "; no function has that name"
    return "; for a parameter, use a Greek letter such as mu or σ"
