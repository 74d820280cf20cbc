"""Cut a system's text into statements, and tell from each left-hand side what it states."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

from solver.errors import FormulaError, Place, quoted
from solver.formula.lexicon import LETTER
from solver.formula.parser import COMMA_ADVICE
from solver.formula.tokens import GREEK_LETTER
from solver.formula.vocabulary import GREEK, spelled


class Kind(Enum):
    """What a statement defines, as its left-hand side shows."""

    DIFFERENTIAL = auto()  # dX = ...
    RATE = auto()  # x' = ..., or x'' = ...
    CAPUTO = auto()  # D^alpha x = ...
    FORMULA = auto()  # x(t) = ...: an integral equation, or a quantity made of others
    START = auto()
    VALUE = auto()
    FUNCTION = auto()
    FRACTIONAL = auto()
    CORRELATION = auto()
    EXACT = auto()
    STRATONOVICH = auto()


DYNAMIC = (Kind.DIFFERENTIAL, Kind.RATE, Kind.CAPUTO)


@dataclass(frozen=True)
class LeftSide:
    """A statement whose right-hand side, from ``start`` to ``stop``, is not yet read."""

    kind: Kind
    name: str
    place: Place
    start: int
    stop: int
    arguments: tuple[str, ...] = ()  # a function's, or the other noise of a correlation
    order: tuple[int, int] | None = None  # where Caputo's order stands in the text
    primes: int = 1
    is_relative: bool = False  # dS/S = ...


_NAME = rf"(?:[A-Za-z]|{GREEK_LETTER})[A-Za-z0-9]{{0,15}}(?:_[A-Za-z0-9]{{1,8}})??"
_TIME = r"(?: *\( *t *\)|_t)"
_X = rf" *(?P<name>{_NAME}){_TIME}? *"
_SAME = rf" *(?P=name){_TIME}? *"
_SQUARE = r" *(?:\^ *2|\^\{2\}|²) *"
_LEFT_SIDE_PATTERNS: tuple[tuple[str, Kind, dict[str, int]], ...] = (
    (rf"exact\s{_X}", Kind.EXACT, {}),
    (rf"[Ss]tratonovich\s{_X}", Kind.STRATONOVICH, {}),
    (rf"[Cc]orr *\( *d?{_X}, *d?(?P<rest>{_NAME}){_TIME}? *\)", Kind.CORRELATION, {}),
    (rf"d{_X}\*? *d(?P<rest>[BW]\w*?){_TIME}?", Kind.CORRELATION, {}),
    (rf"d{_X}/ *d *t", Kind.RATE, {}),
    (rf"\\frac *\{{ *d{_X}\}} *\{{ *d *t *\}}", Kind.RATE, {}),
    (rf"(?:d */ *dt|\\frac *\{{ *d *\}} *\{{ *d *t *\}}){_X}", Kind.RATE, {}),
    (rf"d{_SQUARE}{_X}/ *d *t{_SQUARE}", Kind.RATE, {"primes": 2}),
    (rf"\\frac *\{{ *d{_SQUARE}{_X}\}} *\{{ *d *t{_SQUARE}\}}", Kind.RATE, {"primes": 2}),
    (rf"(?P<name>{_NAME}) *'{_TIME}?", Kind.RATE, {}),
    (rf"(?P<name>{_NAME}) *(?:''|″|\"){_TIME}?", Kind.RATE, {"primes": 2}),
    (rf"d{_X}/{_SAME}", Kind.DIFFERENTIAL, {"is_relative": True}),
    (rf"\\frac *\{{ *d{_X}\}} *\{{{_SAME}\}}", Kind.DIFFERENTIAL, {"is_relative": True}),
    (
        rf"D(?:_t)? *\^ *(?P<order>\{{[^{{}}]*\}}|\([^()]*\)|[\d.]+|{GREEK_LETTER}|[A-Za-z]\w*\b)"
        rf"(?:_t)?{_X}",
        Kind.CAPUTO,
        {},
    ),
    (rf"(?P<name>{_NAME}'?) *\( *0(?:\.0*)? *\)", Kind.START, {}),
    (rf"(?P<d>d){_X}", Kind.DIFFERENTIAL, {}),
    (rf"(?P<name>{_NAME}){_TIME}", Kind.FORMULA, {}),
    (rf"(?P<name>{_NAME}) *\((?P<rest> *{_NAME} *(?:, *{_NAME} *){{0,3}})\)", Kind.FUNCTION, {}),
    (rf"(?P<name>{_NAME})", Kind.VALUE, {}),
)
_EQUALS = re.compile(r"(?<![<>])=")
_FILLER = re.compile(
    r"\b(?:where|in which|with|and|for|the|solution)\b|\.(?=[ \t]*(?:\n|\$|$))(?<!\d\.)"
)
_INTERVAL = re.compile(
    r"(?<![\w(])(?:(?:s *, *)?t *(?:, *s *)?(?:∈|in\b) *[\[(] *0 *,(?P<end>[^\n\])]*)[\])]"
    r"|(?:^|(?<=[\n;,$\t]))[ \t]*0 *(?:<=?|≤) *t *(?:<=?|≤)"
    r"(?P<bound>[^\n;,$=()]*?)\.?(?=[\n;,$]|\Z))"
)
_FROM = re.compile(r"\bfrom\b *(?:\((?P<list>[^\n=]*)\)|(?P<one>[^\n=;,$]+(?=[\n;,$]|\Z)))")


def _blanked(text: str, match: re.Match[str], mark: str) -> str:
    return text[: match.start()] + mark.ljust(len(match[0])) + text[match.end() :]


def _pieces(text: str, start: int, stop: int) -> list[tuple[int, int]]:
    """Find the spans between separators. A comma separates only outside brackets."""
    spans = []
    depth = 0
    for index in range(start, stop):
        char = text[index]
        if char in "([{":
            depth += 1
        elif char in ")]}":
            depth -= 1
        if char in "\n;$\t" or (char == "," and depth <= 0):
            spans.append((start, index))
            start = index + 1
            if char in ";,":  # only a line break can leave a bracket open
                depth = 0
    return [(a, b) for a, b in [*spans, (start, stop)] if text[a:b].strip()]


def _statements(text: str) -> list[tuple[int, int]]:
    """Find each statement's span, joining a broken line to the piece before it."""
    spans: list[tuple[int, int]] = []
    for start, stop in _pieces(text, 0, len(text)):
        piece = text[start:stop].strip()
        if spans and not set(text[spans[-1][1] : start]) & set(";,"):
            before = text[slice(*spans[-1])].strip()
            between = text[spans[-1][1] : start]
            is_open = before[-1] in "+-*/=(,[{" or before.count("(") > before.count(")")
            goes_on = is_open or piece[0] in "+-*/)" or not between.strip("\t ")
            if before == "exact" or piece[0] == "=" or (goes_on and not _EQUALS.search(piece)):
                spans[-1] = spans[-1][0], stop
                continue
        spans.append((start, stop))
    return spans


def _is_differential(name: str, left: str, right: str) -> bool:
    """Tell whether a word that starts with d is a differential.

    dX is one, and so is dprey if its right side holds dt or a noise; delta and decay are not.
    """
    if left in GREEK or name[0] in "0123456789":
        return False
    return bool(LETTER.fullmatch(spelled(name)) or re.search(r"d(?:t|[BW]\w*)\b", right))


def _read_left_side(text: str, start: int, stop: int) -> LeftSide:
    start += len(text[start:stop]) - len(text[start:stop].lstrip())
    place = Place.within(text, start)
    equals = _EQUALS.search(text, start, stop)
    if equals is None:
        piece = text[start:stop].strip()
        is_decimal = piece[0].isdigit() and text[max(start - 1, 0)] == ","
        advice = COMMA_ADVICE if is_decimal else "write a statement such as dX = -X dt + dW"
        raise FormulaError(f"{quoted(piece)} at {place} has no '='; {advice}", place)
    if second := _EQUALS.search(text, equals.end(), stop):
        place = Place.within(text, second.start())
        raise FormulaError(f"a second '=' at {place}; give each statement a line", place)
    left = re.sub(r"[\s$]", " ", text[start : equals.start()]).rstrip(" :")
    right = text[equals.end() : stop]
    for pattern, kind, more in _LEFT_SIDE_PATTERNS:
        match = re.fullmatch(pattern, left)
        found = match.groupdict() if match else {}
        if not match or ("d" in found and not _is_differential(found["name"], left, right)):
            continue
        left_side = LeftSide(kind, spelled(found["name"]), place, equals.end(), stop, **more)  # type: ignore[arg-type]
        if "order" in found:
            return replace(
                left_side, order=(start + match.start("order"), start + match.end("order"))
            )
        if fractional := re.fullmatch(r"\s*f[bB][mM] *(\(.*\))\s*", right):
            inner = left_side.start + fractional.start(1)
            return replace(left_side, kind=Kind.FRACTIONAL, start=inner)
        others = (found.get("rest") or "").replace(",", " ").split()
        return replace(left_side, arguments=tuple(map(spelled, others)))
    raise FormulaError(
        f"cannot read {quoted(left)} at {place} as a left-hand side; "
        "write dX, x(t), x', D^alpha x, x(0) or a name",
        place,
    )


def read_left_sides(text: str) -> tuple[str, list[LeftSide]]:
    """Give the text with its comments and prose made blank, and each statement's left side."""
    text = re.sub(r"(?:#|^ *%)[^\n]*", lambda match: " " * len(match[0]), text, flags=re.MULTILINE)
    whole = text
    extra = []
    starts = []
    for match in _INTERVAL.finditer(whole):
        span = match.span("end" if match["end"] is not None else "bound")
        if whole[slice(*span)].strip() != "T":
            extra.append(LeftSide(Kind.VALUE, "T", Place.within(whole, span[0]), *span))
        text = _blanked(text, match, ";")
    for match in _FROM.finditer(text):
        starts += _pieces(text, *match.span("list" if match["list"] is not None else "one"))
        text = _blanked(text, match, ";")
    for match in _FILLER.finditer(text):
        text, whole = _blanked(text, match, "$"), _blanked(whole, match, " ")
    left_sides = [_read_left_side(text, *span) for span in _statements(text)]
    dynamic = [left_side for left_side in left_sides if left_side.kind in DYNAMIC]
    if starts and len(starts) != len(dynamic):
        place = Place.within(text, starts[0][0])
        raise FormulaError(f"'from' at {place} must give one value for each unknown", place)
    for left_side, span in zip(dynamic, starts, strict=False):
        extra.append(LeftSide(Kind.START, left_side.name, Place.within(text, span[0]), *span))
    return whole, left_sides + extra
