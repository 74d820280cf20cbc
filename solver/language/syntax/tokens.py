"""Cut plain notation into numbers, words and signs, before any word has a meaning."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias, cast

from solver.core import Place
from solver.language.expression.vocabulary import GREEK_LETTER
from solver.language.syntax.source import Source

CLOSERS = {"(": ")", "[": "]", "{": "}"}

_FRACTIONS = {"½": (1, 2), "⅓": (1, 3), "⅔": (2, 3), "¼": (1, 4), "¾": (3, 4)}
ARROW, BOTH_WAYS = "→", "⇌"
_SYMBOLS = {"≤": "<=", "≥": ">=", "Ø": "∅", "ø": "∅"}
_SYMBOLS |= dict.fromkeys(("->", "-->", "⟶"), ARROW)
_SYMBOLS |= dict.fromkeys(("<->", "<-->", "<=>", "↔", "⟷", "⇄"), BOTH_WAYS)
_LIMIT = r"\{(?:[^{}]|\{[^{}]*\})*\}|\([^()]*\)|-? *(?:[\d.]+|\w|∞)"
# A subscript in braces, or a Greek one, ends its word.
_SUBSCRIPT = rf"_(?:\{{[^{{}}]*\}}|{GREEK_LETTER})"
_TAIL = rf"(?:(?!int_|{_SUBSCRIPT})[A-Za-z0-9_])*(?:{_SUBSCRIPT})?"
_TOKEN = re.compile(
    r"(?P<space> +)"
    r"|(?P<break>[\n\t$;])"
    r"|(?P<mixed>[0-9]+ ?[½⅓⅔¼¾])"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    # A PDF sets the limits on the line, in either order.
    r"|(?P<flattened>∫ *(?:0 *(?P<end>[txT∞])(?![a-z]{2})|(?P<first>[txT∞]) *0(?![.\d])))"
    rf"|(?P<integral>(?:∫|int(?=[_^]))"
    rf"(?: *_ *(?P<lower>{_LIMIT})| *\^ *(?P<upper>{_LIMIT})){{0,2}})"
    rf"|(?P<word>[A-Za-z]{_TAIL}|{GREEK_LETTER}(?:(?:_|(?<!Γ))[0-9]+|(?=_){_TAIL})?)"
    r"|(?P<symbol><?--?>|<=>|<=|>=|\\frac|\\over\b|.)"
)


# These are literal strings, as the members of an Enum make reading a text slower.
TokenKind: TypeAlias = Literal[
    # The scan gives these.
    "number",
    "word",  # letters that have no meaning yet
    "integral",
    "symbol",
    "break",  # where a statement may end
    # Reading the words gives these.
    "name",
    "function",  # a built-in one
    "defined",  # a function that the text defines
    "draw",  # a law, such as normal
    "differential",  # a d, D or ∂ that is an operator
    "end",  # after a formula's last token
]


class Token(NamedTuple):
    """A number, a word or a sign, with the place where it was typed."""

    kind: TokenKind
    text: str  # of an integral sign, its upper limit
    place: Place
    spaced: bool = False  # whether a space comes before it
    lower: str = "0"  # the lower limit of an integral sign
    limits: tuple[tuple["Token", ...], ...] = ()  # both as tokens, unless they are 0 and t

    def is_symbol(self, *symbols: str) -> bool:
        return self.kind == "symbol" and self.text in symbols


def scan(source: Source) -> list[Token]:
    """Cut a text that has been through `plain` into tokens."""
    tokens = []
    for match in _TOKEN.finditer(source.text):
        group = match.lastgroup
        if group == "space":
            continue
        text = match[0]
        place = source.place(*match.span())
        spaced = source.text[: match.start()].endswith((" ", "\n", "\t", "$"))
        if group == "mixed":
            top, bottom = _FRACTIONS[text[-1]]
            tokens.append(Token("number", repr(float(text[:-1]) + top / bottom), place, spaced))
        elif text in _FRACTIONS:
            tokens += scan_at("({}/{})".format(*_FRACTIONS[text]), place)
        elif group == "flattened":
            tokens.append(Token("integral", match["end"] or match["first"], place, spaced))
        elif group == "integral":
            tokens.append(
                _integral_sign(match["lower"] or "0", match["upper"] or "t", place, spaced)
            )
        else:  # the other groups are named after their kinds
            tokens.append(Token(cast(TokenKind, group), _SYMBOLS.get(text, text), place, spaced))
    return tokens


def scan_at(text: str, place: Place) -> list[Token]:
    """Cut a text that stands in for something typed into tokens, which all point at that."""
    return [token._replace(place=place) for token in scan(Source.of(text))]


def _integral_sign(lower: str, upper: str, place: Place, spaced: bool) -> Token:
    if "," in lower:  # an interval, as in ∫_{[0,t]}
        lower, _, upper = lower.strip("{} ")[1:-1].partition(",")
    sign = Token("integral", "t", place, spaced)
    return with_limits(sign, scan_at(lower, place), scan_at(upper, place))


def with_limits(sign: Token, *limits: Sequence[Token]) -> Token:
    """Give an integral sign a lower and an upper limit."""
    lower, upper = (re.sub(r"[][{}()]", "", "".join(texts_of(limit))) for limit in limits)
    lower, upper = lower.rstrip("^+"), upper.rstrip("^-")  # as in 0+ and t-
    kept = () if (lower, upper) == ("0", "t") else tuple(map(tuple, limits))
    return sign._replace(kind="integral", text=upper, lower=lower, limits=kept)


def span_of(tokens: Sequence[Token]) -> Place:
    """Give the typed stretch from the first of these tokens to the last."""
    return tokens[0].place.through(tokens[-1].place)


def texts_of(tokens: Iterable[Token]) -> list[str]:
    return [token.text for token in tokens]


def with_depths(tokens: Iterable[Token]) -> Iterator[tuple[Token, int]]:
    """Yield each token with the number of brackets around it. A bracket is outside itself."""
    depth = 0
    for token in tokens:
        if token.is_symbol(*CLOSERS.values(), "⟩"):
            depth -= 1
        yield token, depth
        if token.is_symbol(*CLOSERS, "⟨"):
            depth += 1


def split_at(tokens: Sequence[Token], *symbols: str) -> list[list[Token]]:
    """Split tokens at these symbols, where they stand outside all brackets."""
    parts: list[list[Token]] = [[]]
    for token, depth in with_depths(tokens):
        if depth <= 0 and token.is_symbol(*symbols):
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def has_decimal_comma(tokens: Sequence[Token]) -> bool:
    """Tell whether a comma stands between two digits, as in 0,5."""
    commas = (token.place for token in tokens if token.is_symbol(","))
    return any(re.fullmatch(r"\d,\d", place.typed[place - 1 : place + 2]) for place in commas)


def has_integral(tokens: Iterable[Token]) -> bool:
    return any(token.kind == "integral" or token.text in ("int", "∗") for token in tokens)


def without_integrals(tokens: Sequence[Token]) -> list[Token]:
    """Put (1) for each integral and the rest of its term, which leaves what stands outside them."""
    outside: list[Token] = []
    level: int | None = None  # the depth of the integral that is being passed over
    for token, depth in with_depths(tokens):
        if level is not None and (depth < level or (depth == level and token.is_symbol("+", "-"))):
            level = None
        if level is None and has_integral([token]):
            level = depth
            if token.text == "∗" and outside and outside[-1].kind == "word":
                outside.pop()  # the kernel
            outside += scan_at(" (1)", token.place)
        elif level is None:
            outside.append(token)
    return outside
