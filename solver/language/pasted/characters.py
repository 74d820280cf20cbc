"""Give each sign and letter of a PDF or a web page its plain form."""

import re
import unicodedata

from solver.core import Note, Place, rewriting
from solver.language.syntax.source import Rule, Source

_SIGNS = str.maketrans("−–—‐‑×·⋅∙•÷⁄∕′’°○◦⩽⩾≦≧〈〉ϱ\t\r", "-----*****///''∘∘∘≤≥≤≥⟨⟩ρ  ")
_LONG_SIGNS = {"″": "''", "”": "''", '"': "''", "‴": "'''", "˙": "'", "¨": "''", "≔": "=", "∆": "Δ"}
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ᵗˢˣᵀᴴᵅᶜᵛ", "0123456789-+tsxTHαCv")
_LOWERED = str.maketrans("₀₁₂₃₄₅₆₇₈₉ₜₛᵤᵢⱼₘₓᵥᵣ₋", "0123456789tsuijmxvr-")
_ACCENTS = {
    "\N{COMBINING DOT ABOVE}": "dot",
    "\N{COMBINING DIAERESIS}": "ddot",
    "\N{COMBINING MACRON}": "bar",
    "\N{COMBINING OVERLINE}": "bar",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "hat",
    "\N{COMBINING TILDE}": "tilde",
}


def _plain_character(match: re.Match[str]) -> str:
    """Replace a PDF's italic or full-width letter by the plain one, and blank invisible signs."""
    char = match[0]
    if char in "\u200b\u2061\u2062\u2060\ufeff" or (char.isspace() and char != "\n"):
        return " "
    if char == "𝔼":
        return char
    styled = unicodedata.decomposition(char).startswith(("<font>", "<wide>"))
    ordinary = unicodedata.normalize("NFKC", char)
    char = ordinary if styled and len(ordinary) == 1 else char
    return _LONG_SIGNS.get(char, char.translate(_SIGNS))


def _accent_as_command(match: re.Match[str]) -> str:
    parts = unicodedata.normalize("NFD", match[0])
    return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}" if parts[1:] in _ACCENTS else match[0]


def _lowered(match: re.Match[str]) -> str:
    lowered = match[0].translate(_LOWERED)
    if lowered.isdecimal() and match.string[: match.start()][-1:].isalpha():
        return lowered
    return f"_{{{lowered}}}"


def _flattened_numbers(source: Source) -> Source:
    """Read 0·5 as 0.5 and 2×10−1 as 2×10^(-1), as print has them, and note what is ambiguous."""
    notes = []

    def decimal(match: re.Match[str]) -> str:
        place = source.place(*match.span())
        whole, fraction = match.groups()
        point, times = f"{whole}.{fraction}", f"{whole}*{fraction}"
        read, other = (point, times) if whole == "0" or fraction[0] == "0" else (times, point)
        notes.append(_either(place, f"{match[0]} at {place} was read as {read}.", other, read))
        return read

    def power(match: re.Match[str]) -> str:
        place = source.place(*match.span())
        exponent = f"-{match[2]}" if match[1] else match[2]
        raised, level = f"10^({exponent})", f"(10){exponent}" if match[1] else f"(10{exponent})"
        read, other = (raised, level) if match[1] else (level, raised)
        notes.append(_either(place, f"{match[0]} at {place} was read as {read}.", other, read))
        return read

    def times(match: re.Match[str]) -> str:
        place = source.place(*match.span())
        notes.append(_either(place, f"x at {place} was read as a times sign.", " x*", "*"))
        return "×"

    source = source.rewritten(r"(?<![\w.^/])(\d+)·(?!10[\^⁻²³⁴⁵⁶−])(\d+)(?![\d.])", decimal)
    source = source.rewritten(r"(?:(?<=\d[×·])|(?<=\d [×·] ))10([−–-]?)([1-9]\d?)(?![\d.])", power)
    source = source.rewritten(r"(?<=\d) ?x ?(?=10\^)", times)
    lone_difference = r"(?:(?<=[=*] )|(?<=[=*]))10[−-]([1-9])(?= *(?:$|[\n;,]))"
    for match in re.finditer(lone_difference, source.text):
        place = source.place(*match.span())
        reading = f"{match[0]} at {place} was read as a difference."
        notes.append(_either(place, reading, f"10^(-{match[1]})", f"10 - {match[1]}"))
    for match in re.finditer(r"(?<![^\W\d])e−(?=\w|\()(?!\d+(?![\w(]))", source.text):
        place = source.place(*match.span())
        message = (
            f"e− at {place} was read as the number e minus what follows. If the copy lost a "
            "power, write e^(-…); if not, put spaces round the minus."
        )
        notes.append(Note(place, message, (rewriting(place, "e - "),)))
    return source.with_notes(notes)


def _either(place: Place, reading: str, other: str, same: str) -> Note:
    message = f"{reading} Write {other} if you mean that, or {same} to confirm."
    return Note(place, message, (rewriting(place, other), rewriting(place, same)))


_RULES: tuple[Rule, ...] = (
    (r"[^ !#-~]", _plain_character),
    # ẋ is \dot{x}, unless it stands in a word. But for Ñ, Latin-1 is left to words.
    (r"[^\W\d_][\u0302-\u0308]|(?<![A-Za-z]{2})[Ñÿ-ɏḀ-ỿ](?![a-z]{2})", _accent_as_command),
    (f"[{''.join(map(chr, _RAISED))}]+", lambda match: f"^{{{match[0].translate(_RAISED)}}}"),
    (f"[{''.join(map(chr, _LOWERED))}]+", _lowered),
    ("∀", "$"),
)


def plain_characters(source: Source) -> Source:
    """Write typographic signs, styled letters, and raised and lowered ones as they are typed."""
    return _flattened_numbers(source).rewritten_by(_RULES)
