"""Any text as LaTeX that stays text, needs no package, and compiles with any engine."""

import re
import unicodedata
from itertools import groupby

from solver.language import CAPITAL_GREEK, SPELLINGS

_COMMANDS = ("ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i", "j", "S", "P", "dag")
_TRANSLITERATIONS = ("d", "D", "dh", "Dh", "th", "Th", "h", "H", "ng", "Ng", "e")
_TEXT = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "{''}",
    "`": "{`}",
    **{"[": "{[}", "]": "{]}", "–": "--", "—": "---", "−": "-", "‐": "-", "‑": "-", "⁄": "/"},
    **{"‘": "{`}", "’": "{'}", "“": "{``}", "”": "{''}", "„": "{,}{,}", "‚": "{,}", "…": "..."},
    **{"¡": "{!`}", "¿": "{?`}", "€": "EUR", "©": "(c)", "®": "(R)", "‰": " per mille"},
    **dict(zip("ßæÆœŒøØłŁıȷ§¶†", (f"{{\\{word}}}" for word in _COMMANDS), strict=True)),
    **dict(zip("đĐðÐþÞħĦŋŊə", _TRANSLITERATIONS, strict=True)),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}
_SIGNS = {
    "±": "pm",
    "∓": "mp",
    "×": "times",
    "·": "cdot",
    "⋅": "cdot",
    "÷": "div",
    "√": "surd",
    "∫": "int",
    "∑": "sum",
    "∏": "prod",
    "∂": "partial",
    "∇": "nabla",
    "∞": "infty",
    "≤": "leq",
    "≥": "geq",
    "⩽": "leq",
    "⩾": "geq",
    "≠": "neq",
    "≈": "approx",
    "∼": "sim",
    "≃": "simeq",
    "≡": "equiv",
    "∝": "propto",
    "≪": "ll",
    "≫": "gg",
    "«": "ll",
    "»": "gg",
    "∈": "in",
    "∉": "notin",
    "⊂": "subset",
    "∪": "cup",
    "∩": "cap",
    "∀": "forall",
    "∃": "exists",
    "∘": "circ",
    "∗": "ast",
    "•": "bullet",
    "⊗": "otimes",
    "¬": "neg",
    "→": "to",
    "←": "leftarrow",
    "↔": "leftrightarrow",
    "⇒": "Rightarrow",
    "⇔": "Leftrightarrow",
    "↑": "uparrow",
    "↓": "downarrow",
    "⟨": "langle",
    "⟩": "rangle",
    "‖": "Vert",
    "ℓ": "ell",
    "∆": "Delta",
    "Γ": "Gamma",
    "Ξ": "Xi",
    "Π": "Pi",
    "Υ": "Upsilon",
    "Ψ": "Psi",
    "ι": "iota",
    "υ": "upsilon",
    "ς": "varsigma",
}
_MATH = {
    **{char: "\\" + word for char, word in _SIGNS.items()},
    **{char: "\\" + word for char, word in (SPELLINGS | CAPITAL_GREEK).items()},
    **{"°": r"^\circ", "′": "'", "£": r"\mathsterling"},
}
_MARKS_ABOVE = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c"
_MARKS_BELOW = "\u0323\u0327\u0326\u0331"
_ACCENTS = dict(zip(_MARKS_ABOVE + _MARKS_BELOW, "`'^~=u.\"rHvdccb", strict=True))
_OGONEK = "\u0328"


def _accented(base: str, marks: str) -> str | None:
    written = _character(base)
    if written is None:
        return None
    for mark in marks:
        if mark == _OGONEK and len(written) == 1:  # pdfLaTeX's default font encoding has none
            encoding = r"\ifdefined\Umathchar\else\fontencoding{T1}\selectfont\fi"
            written = rf"{{{encoding}\k{{{written}}}}}"
        elif mark in _ACCENTS and base.isascii() and base.isalpha():
            written = f"\\{_ACCENTS[mark]}{{{written}}}"
    return written


def _character(char: str) -> str | None:
    """Write one character as LaTeX, or give None if pdfLaTeX has no way to print it."""
    if char in _TEXT or char in _MATH:
        return _TEXT.get(char) or rf"\({_MATH[char]}\)"
    if char.isspace() or not char.isprintable():
        return " " if char.isspace() else ""
    if char.isascii():
        return char
    if len(parts := unicodedata.normalize("NFD", char)) > 1:
        return _accented(parts[0], parts[1:])
    if unicodedata.combining(char):
        return ""
    plain = unicodedata.normalize("NFKC", char)
    if plain == char or None in (written := [_character(part) for part in plain]):
        return None
    commands = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
    command = commands.get(unicodedata.decomposition(char).split()[0], "")
    return command + "{" + "".join(filter(None, written)) + "}"


def escape_latex(text: str) -> str:
    """Escape text so that LaTeX prints it as it stands.

    Other writing systems are kept for LuaLaTeX and XeLaTeX. Under pdfLaTeX they print as [?].
    """
    pieces = []
    pairs = ((char, _character(char)) for char in unicodedata.normalize("NFC", text))
    for is_foreign, run in groupby(pairs, lambda pair: pair[1] is None):
        joined = "".join(char if is_foreign else written or "" for char, written in run)
        if is_foreign:
            joined = rf"\ifdefined\Umathchar{{}}{joined}\else{{[?]}}\fi{{}}"
        pieces.append(joined)
    return "".join(pieces)


def in_ascii(text: str) -> str:
    """Take the accents off, and drop all else that is not ASCII."""
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()


def plain_latex(text: str) -> str:
    """Reduce text to simple ASCII, for an argument that LaTeX writes to another file."""
    letters = in_ascii(text.replace("ł", "l"))
    return " ".join(re.sub(r"[^A-Za-z0-9,.:()=' -]", " ", letters).split())
