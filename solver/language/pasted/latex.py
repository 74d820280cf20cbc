"""Replace LaTeX's commands by signs, and drop its layout, fonts and wrappers."""

import re

from solver.language.expression.vocabulary import CAPITAL_GREEK, CASES, GREEK, MATRIX
from solver.language.syntax.source import Rule, Source

ANY_LETTER = r"[^\W\d_]"
SCRIPT = r"(?:\{[^{}]*\}|[^\W_])"  # what one _ or ^ takes
NAME = rf"{ANY_LETTER}(?:_{SCRIPT})*"

COMMANDS = {
    **dict.fromkeys(("cdot", "times"), "*"),
    **dict.fromkeys(("le", "leq", "leqslant"), "≤"),
    **dict.fromkeys(("ge", "geq", "geqslant"), "≥"),
    **dict.fromkeys(("frac", "dfrac", "tfrac", "cfrac"), "\\frac "),
    **dict.fromkeys(("vert", "lvert", "rvert"), "|"),
    **dict.fromkeys(("to", "rightarrow", "longrightarrow"), "→"),
    **dict.fromkeys(("rightleftharpoons", "leftrightarrow", "rightleftarrows"), "⇌"),
    **dict.fromkeys(("emptyset", "varnothing"), "∅"),
    "xrightarrow": "→",  # whose constant is no whole rate, and so is refused
    **dict.fromkeys(("quad", "qquad"), "\t"),
    **dict.fromkeys(("forall", "newline", "cr"), "$"),
    **dict.fromkeys(("displaystyle", "textstyle", "scriptstyle", "nonumber", "notag"), " "),
    **dict.fromkeys(("limits", "nolimits", "boxed", "large", "Large", "small"), " "),
    **dict.fromkeys(("thinspace", "enspace", "space", "mathop"), " "),
    **dict.fromkeys(("dots", "ldots", "cdots", "vdots"), "…"),
    **dict.fromkeys(("smallint", "intop"), "∫"),
    **dict.fromkeys(("coloneqq", "triangleq", "doteq"), "="),
    **{"lt": "<", "gt": ">", "circ": "∘", "ast": "∗", "star": "∗", "in": "∈", "infty": "∞"},
    **{"int": "∫", "sqrt": "√", "prime": "'", "over": "\\over ", "pi": "π"},
    **{"langle": "⟨", "rangle": "⟩", "partial": "∂", "nabla": "∇", "sum": "∑", "prod": "∏"},
    **{"equiv": "≡", "sim": "∼", "approx": "≈", "neq": "≠", "ne": "≠", "pm": "±", "dd": "d"},
    **{"lbrack": "[", "rbrack": "]", "lbrace": "{", "rbrace": "}", "iint": "∫∫", "oint": "∮"},
    **{f"var{word}": GREEK[word] for word in ("epsilon", "theta", "phi", "rho", "kappa")},
    **{word: letter for letter, word in CAPITAL_GREEK.items()},
    **GREEK,
}
_FONT = (
    r"\\(?:math(?:rm|it|bf|sf|tt|cal|scr|frak|bb)|text(?:rm|it|bf|sf|normal)?|mbox"
    r"|operatorname\*?|boldsymbol|bm|pmb|vec|(?:rm|bf)(?=\{))(?![A-Za-z])"
)
_OLD_FONT = r"\\(?:rm|bf|it|cal)(?![A-Za-z{]) *"
_ACCENT = r"(?:wide)?(?:hat|tilde)|bar|overline|d{1,3}ot"


def set_apart(match: re.Match[str], text: str) -> str:
    """Pad the text that replaces a match, where it would run into a word beside it."""
    before = match.string[: match.start()]
    after = match.string[match.end() :]
    is_differential = re.search(r"(?<![A-Za-z])d$", before) and text != "d"
    if re.search(r"[A-Za-z0-9]$", before) and re.match(r"[A-Za-z0-9]", text):
        text = text if is_differential else f" {text}"
    return f"{text} " if re.search(r"\w$", text) and re.match(r"[A-Za-z0-9]", after) else text


def _command(match: re.Match[str]) -> str:
    word = match[1]
    if word in COMMANDS:
        return COMMANDS[word]
    if re.match(_FONT, match.string[match.start() :]) or re.fullmatch(_ACCENT, word):
        return match[0]
    if match.string.endswith(("_", "^"), 0, match.start()):
        return f"{{{word}}}"
    return f" {word}" if match.string[: match.start()][-1:].isalnum() else word


def _without_font(match: re.Match[str]) -> str:
    inside = match["group"] if match["letter"] is None else match["letter"]
    is_script = match.string.endswith(("_", "^"), 0, match.start())
    if is_script or not re.fullmatch(r"[\w ,.:'’-]*|\w_\{\w+\}", inside):
        return f"{{{inside}}}"
    if inside.strip() == "d":  # it stays next to what it differentiates
        return _upright_d(match)
    return set_apart(match, inside) + match["gap"]


def _without_accent(match: re.Match[str]) -> str:
    """Write a dot as a prime, and any other accent as a subscript."""
    accent = match["accent"].replace("overline", "bar").removeprefix("wide")
    inside = (match["group"] or match["letter"]).strip()
    if not accent.endswith("dot"):
        letter, subscript = inside[0], inside[1:]
        return set_apart(match, f"{letter}_{{{accent}}}{subscript}{match['subscript']}")
    primes = "'" * accent.count("d")
    return set_apart(match, f"{inside}{match['subscript']}{primes}")


def _upright_d(match: re.Match[str]) -> str:
    return set_apart(match, "d").rstrip()


GROUP = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\}"  # with up to two more inside it
LAYOUT: tuple[Rule, ...] = (
    (r"(?m)^ *[-*] +(?=\$|\\[(\[])(?=.*=)", ""),  # a bullet before a formula
    # What wikis, forums and documentation tools put round a formula:
    (r"</?math\b[^<>\n]*>|:math:|\.\. math::|`+(?:math)?|\\f[][$]|\[/?i?tex\]|\\d?eqn\b", "$"),
    (r"\{% | %\}", "$"),
    (r"\\\\(?:\[[\d.]+\w+\])?", "$"),  # \\ and \\[2mm]
    (r"(?<==)[\s&]*\\begin *\{d?cases\}", CASES),
    (r"\\begin *\{[pbBvV]matrix\}", MATRIX),
    (r"\\begin *\{(?:array|alignat\*?|alignedat)\} *\{[^{}]*\}", "$"),  # with their columns
    (r"\\(?:begin|end) *\{\w+\*?\}|\\[][()]", "$"),
    (r"\\(?:label|tag\*?) *\{[^{}\n]*\}|\\tag *\d+", "$"),
    (r"(?:\\text *\{)?[-.…]{3,} *(\(\d+\))\}?", r"\t\1"),  # the dashes before a number, ---(1)
    (rf"\\(?:under|over)brace *({GROUP}) *[_^] *{GROUP}", r"\1"),  # without its caption
    (r"\\textcolor *\{\w+\}", ""),
    (r"\\hspace\*? *\{[^{}]*\}", "\t"),
    (r"\\color *\{\w+\}|\\(?:left|right) *\.|\\[,;:! ]|\\$|&(?:amp;)?|~", " "),  # blank space
    (r"\\(?:left|right|[Bb]igg?[lr]?) *\\?([][(){}|])", r"\1"),  # \left(
    (r"\\left *<", "⟨"),
    (r"\\right *>", "⟩"),
    (r"\\(?:left|right|[Bb]igg?[lr]?)(?![A-Za-z])", ""),  # before a command, as in \left\langle
    (r"\\([{}|])", r"\1"),
)
_IN_A_FONT = rf"{_FONT} *(?:\{{(?P<group>[^{{}}]*)\}}|(?P<letter>\w))(?P<gap> *)"
_ACCENTED = (
    rf"\\(?P<accent>{_ACCENT}) *"
    rf"(?:\{{+(?P<group> *(?:{NAME}|\w+) *)\}}|(?P<letter>{ANY_LETTER}))"
    rf"(?P<subscript>(?:_{SCRIPT})?)"
)
_LETTERS: tuple[Rule, ...] = (
    (r"\^ *\{ *\\mathbb *\{? *([PQ]) *\}? *\}", r"_{\1}"),  # the measure of κ^{\mathbb{Q}}
    (r"\^ *\\mathbb *\{([PQ])\}", r"_{\1}"),
    (r"\\mathbb *(?:\{ *E *\}|E)", "𝔼"),
    (rf"\{{ *{_OLD_FONT}d *\}} *|{_OLD_FONT}d(?![a-z]) *", _upright_d),  # {\rm d}
    (rf"\{{ *{_FONT} *(?:\{{d\}}|d) *\}} *(?![ {{])", _upright_d),  # {\text d}
    (_OLD_FONT, ""),
    (r"\\([A-Za-z]+)", _command),
    (_IN_A_FONT, _without_font),
    (_IN_A_FONT, _without_font),  # again, for one font inside another
    (_FONT, ""),
    (r"(?<=[{}]) +(?=[{}])|(?<=[_^]) +(?=[{\w])|(?<=[\w}]) +(?=_)", ""),  # as in x _ { t }
    (_ACCENTED, _without_accent),
    (r"\\overline *\{([^{}]*)\}", r"⟨\1⟩"),  # a bar over a formula is its mean
)


def without_latex(source: Source) -> Source:
    """Rewrite LaTeX as plain notation. A command that is not known becomes a word."""
    return source.rewritten_by(LAYOUT).rewritten_by(_LETTERS)
