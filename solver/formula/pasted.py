"""Undo what LaTeX, PDFs and programming languages add to a formula.

Each change keeps the text's length, so that a message can point into what the user typed.
"""

import re
import unicodedata

from solver.formula.vocabulary import GREEK, LOWERED_DIGITS

_SIGNS = str.maketrans("−–—‐‑×·⋅∙•÷⁄∕′’°○◦⩽⩾\t\r", "-----*****///''∘∘∘≤≥  ")
_COMMANDS = {
    **dict.fromkeys(("cdot", "times"), "*"),
    **dict.fromkeys(("le", "leq", "leqslant"), "≤"),
    **dict.fromkeys(("ge", "geq", "geqslant"), "≥"),
    **dict.fromkeys(("frac", "dfrac", "tfrac"), "\\frac"),
    **dict.fromkeys(("vert", "lvert", "rvert"), "|"),
    **dict.fromkeys(("quad", "qquad"), "\t"),
    **dict.fromkeys(("displaystyle", "textstyle", "nonumber", "notag", "limits"), ""),
    **{"lt": "<", "gt": ">", "circ": "∘", "ast": "∗", "star": "∗", "in": "∈", "infty": "∞"},
    **{"int": "∫", "sqrt": "√", "Gamma": "Γ", "prime": "'"},
    **{f"var{word}": GREEK[word] for word in ("epsilon", "theta", "phi", "rho", "kappa")},
    **GREEK,
}
_WRAPPER = r"\\(?:mathrm|mathit|mathbf|operatorname|text|textrm)"

# In order. What is shorter than its match is padded on the left, or with "<" on the right.
_RULES = (
    (r"\\\\", "$", ">"),
    (r"\\(?:begin|end)\{\w+\*?\}|\\(?:label|tag)\{[^{}\n]*\}|\\[][()]", "$", ">"),
    (r"\\(?:left|right|[Bb]igg?[lr]?)(?![A-Za-z])\.?|\\[,;:! ]|[&~]", "", ">"),
    (r"\\([{}|])", r"\1", ">"),
    (rf"(?:{_WRAPPER}\{{d\}}|\{{\\rm d\}}|\\mathrm d) *", "d", ">"),
    (rf"{_WRAPPER}\{{([\w ,.]*)\}}", r"\1", ">"),
    (r"\\(d?)dot ?(?:\{(\w+)\}|(\w))", lambda m: (m[2] or m[3]) + "'" * (1 + len(m[1])), ">"),
    (r"\b(?:np|numpy|math|Math|scipy\.special|special)\.(?=[A-Za-z])", "", ">"),
    (r"\.(?=\^|\*|/)", "", ">"),
    (r"(?<=[^\W_])_\{ *([A-Za-z0-9]+) *\}", r"_\1", "<"),
)


def plain(text: str) -> str:
    """Rewrite pasted notation in the parser's own, keeping every character's position."""
    text = "".join(map(_plain_character, text)).translate(_SIGNS)
    for pattern, new, side in _RULES:

        def padded(match: re.Match[str], new: object = new, side: str = side) -> str:
            written = new(match) if callable(new) else match.expand(str(new))
            return f"{written:{side}{len(match[0])}}"

        text = re.sub(pattern, padded, text)
    text = re.sub(r"(d?)\\([A-Za-z]+)", _command, text)
    return re.sub(r"(?<=[^\W\d_])[₀-₉]+", lambda match: match[0].translate(LOWERED_DIGITS), text)


def _command(match: re.Match[str]) -> str:
    before, word = match.groups()
    meaning = _COMMANDS.get(word, word)
    if word in GREEK:  # d\theta stays one differential
        return f"{before}{meaning}".rjust(len(match[0]))
    return before + meaning.rjust(len(word) + 1)


def _plain_character(char: str) -> str:
    """Replace a PDF's italic or full-width letter by the plain one, and blank invisible signs."""
    if char in "\u200b\u2061\u2062\ufeff":
        return " "
    styled = unicodedata.decomposition(char).startswith(("<font>", "<wide>"))
    ordinary = unicodedata.normalize("NFKC", char)
    return ordinary if styled and len(ordinary) == 1 else char
