"""What to suggest for a word that is not known. A hint is given only if it is safe to follow."""

import re
from collections.abc import Collection
from difflib import get_close_matches

from solver.formula.vocabulary import FUNCTION_ALIASES, FUNCTIONS, GREEK, function_named

_INSTEAD = {
    "sqr": "write sqrt(t) for a root, or t^2 for a square",
    "cbrt": "write t^(1/3)",
    "cot": "write cos(t)/sin(t)",
    "coth": "write 1/tanh(t)",
    "sec": "write 1/cos(t)",
    "sech": "write 1/cosh(t)",
    "sinc": "write sin(t)/t",
    "expm1": "write exp(t) - 1",
    "log1p": "write log(1 + t)",
    "lg": "write log10(t) or log2(t)",
    "tg": "write tan(t)",
    "mod": "write t - p floor(t/p) for t modulo p",
    "round": "write floor(t + 1/2)",
    "fabs": "write abs(t)",
    "factorial": "write Γ(n + 1)",
    "lgamma": "write log(Γ(t))",
    "relu": "write max(t, 0)",
    "maximum": "write max(a, b)",
    "minimum": "write min(a, b)",
    **dict.fromkeys(("csc", "cosec"), "write 1/sin(t)"),
    **dict.fromkeys(("pow", "power"), "write a^b"),
    **dict.fromkeys(
        ("heaviside", "step", "if", "where", "indicator"),
        "a comparison such as (t > 1) is 1 where it holds and 0 elsewhere",
    ),
}


def hint_for(word: str, following: str, names: Collection[str], any_letter: bool) -> str:
    """Suggest what to write for an unknown word, given the text after it and the known names."""
    if word.lower() in _INSTEAD:
        return _INSTEAD[word.lower()]
    joined = re.fullmatch(r"([A-Za-z]+?)(\d*[stx])", word)
    if joined and function_named(joined[1]) and not following.startswith("("):
        return f"write {joined[1]}({joined[2]})"
    if re.fullmatch(r"log_\w*", word):
        return "write log2(t), log10(t), or log(t)/log(b) for the base b"
    is_call = following.startswith("(")
    known = [*names, *GREEK, *([*FUNCTIONS, *FUNCTION_ALIASES] if is_call else ())]
    close = [other for other in known if other.lower() == word.lower() and len(other) > 1]
    close += get_close_matches(word, [other for other in known if len(other) > 1], 1, 0.7)
    if close:
        return f"did you mean '{close[0]}'?"
    if any_letter and word.isalpha() and not is_call:
        return f"did you mean {' '.join(word[:8])}, a product? Or give it a value: {word[:16]} = 1"
    if word == "H" and is_call:
        return _INSTEAD["step"]
    if is_call and len(word) > 1:
        return "no function has that name"
    return "for a parameter, use a Greek letter such as mu or σ"
