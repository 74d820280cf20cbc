"""Refuse a word or a sign that means nothing here. A hint is given only if it is safe to follow."""

import re
from difflib import get_close_matches

from solver.core import FormulaError, Place, Suggestion, quoted, rewriting
from solver.language.expression.functions import FUNCTION_ALIASES, FUNCTIONS, function_named
from solver.language.expression.vocabulary import CASES, GREEK, MATRIX, OTHER_DERIVATIVE
from solver.language.syntax.derivatives import PARTIAL
from solver.language.syntax.lexicon import Lexicon
from solver.language.syntax.tokens import Token

COMMA_ADVICE = "write decimals with a point, as in 0.5"
COMPLEX = (
    "complex numbers are not solved; write one equation for the real part and one for the "
    "imaginary part"
)
FIRST_KIND = "equations of the first kind are not solved; differentiate both sides in t"
DERIVATIVE_IN_MEMORY = (
    "a derivative that stands under an integral must stand outside one too, so integrate by parts. "
    "Caputo's integral of x'(s) (t - s)^(-a)/Γ(1 - a) is written D^a x"
)
INTEGRAL_DERIVATIVE = (
    "an integral cannot be differentiated; write d/dt of the integral of K(t - s) x(s) as "
    "K(0) x(t) + int(K'(t - s) x(s) ds). For K(u) = u^(-a)/Γ(1 - a) it is K(t) x(0) + D^a x"
)
COMMENT_ADVICE = "move it behind a # at the end of its line"
HIGHER_ORDER = "for a higher one, write x' = v and an equation of one order less for v"
MEAN_FIELD = (
    "each path is solved alone, so an equation cannot hold a mean over paths; if the mean obeys "
    "an equation of its own, add it as an unknown"
)
DELAYS = "only an unknown can be delayed, as in x(t - 1); for a noise, write int(dN, t - 1, t)"
RANDOM_VALUES = (
    "only a start and a jump's size can be drawn, as in X(0) ~ normal(mean, sd), where sd is the "
    "standard deviation, or in dX = Z dN with Z ~ uniform(a, b)"
)
OTHER_LAWS = "For an exponential law, write exponential(rate)"
INDICES = "indices and sums are not read; write out each equation and term, for up to 24 unknowns"
WALL_FORM = "a wall is written as reflect X at 0, absorb X at 1, or reset X to 0 at 1"
FIXED_LIMITS = (
    "must end at t: with a fixed limit it is a Fredholm term, which looks into the future, so it "
    "would not be Itô's. If its kernel is 0 for s > t, end it at t. A window of memory is "
    "int(x(s) ds, t - 1, t)"
)
LATE_START = "to start it at 1, multiply its integrand by (s > 1)"
PIECEWISE = "a comparison such as (t > 1) is 1 where it holds and 0 elsewhere"

# Signs of what cannot be solved.
UNSOLVED = {
    **dict.fromkeys("∑∏…", INDICES),
    "∮": "integrals run over time, from 0 to t",
    CASES: f"cases are not read; add them up, as {PIECEWISE}",
    MATRIX: "vectors and matrices are not read; write one equation for each component",
    OTHER_DERIVATIVE: "of the fractional derivatives only Caputo's from 0 is solved, D^alpha x; "
    "Riemann and Liouville's equals it if the starts are 0",
}
_EQUALITY = "compare by <, <=, > or >=. A count I is 0 where I < 1"
_ADVICE = {
    **UNSOLVED,
    **dict.fromkeys("∂∇", f"write the slope of a potential out. Otherwise, {PARTIAL}"),
    **dict.fromkeys("𝔼⟨", MEAN_FIELD),
    "=": "type the right-hand side only",
    "!": "write Γ(n + 1) for a factorial",
    "%": "write 0.05 for 5%",
    "_": "a subscript must follow a letter, and a quadratic variation [X]_t is int(d[X])",
    "∼": RANDOM_VALUES,
    "±": "choose one sign",
}
_SHORT_WORDS = re.compile("a[mnst]|b[ey]|do|i[fnst]|no|o[fnr]|so|to|we")
_INSTEAD = {
    "sqr": "write sqrt(t) for a root, or t^2 for a square",
    "cbrt": "write sign(t) abs(t)^(1/3)",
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
    "lgamma": "write log(abs(Γ(t)))",
    "relu": "write max(t, 0)",
    "maximum": "write max(a, b)",
    "minimum": "write min(a, b)",
    **dict.fromkeys(("csc", "cosec"), "write 1/sin(t)"),
    **dict.fromkeys(("pow", "power"), "write a^b"),
    **dict.fromkeys(("heaviside", "step", "if", "where", "indicator"), PIECEWISE),
    "sum": INDICES,
    "lognormal": "write exp(normal(mean, sd))",
    "bernoulli": "write (uniform(0, 1) < p)",
    **dict.fromkeys(("gauss", "gaussian"), "write normal(mean, sd)"),
    **dict.fromkeys(("kg", "hz", "mv", "mol", "volt"), "units are not read, so leave them out"),
    **dict.fromkeys(("mean", "var"), MEAN_FIELD),
    **dict.fromkeys(("conj", "re", "im", "real", "imag"), COMPLEX),
    **dict.fromkeys(("randn", "rand", "noise"), "write ξ(t) for white noise in a rate"),
}


def unreadable(token: Token) -> FormulaError:
    """Build the error for a sign that the grammar has no use for."""
    place = token.place
    advice = f"; {_ADVICE[token.text]}" if token.text in _ADVICE else ""
    if place.text.strip() == "==" or (token.text == "=" and place.argument == "payoff"):
        advice = f"; {_EQUALITY}"
    if "Á" <= token.text <= "ù":
        greek = token.text.encode("cp1252").decode("cp1253", "replace")
        advice = f"; if it stands for {greek}, save its file as UTF-8"
    return FormulaError(f"cannot read {quoted(place.text.strip())} at {place}{advice}", place)


def no_unknown(letter: str, place: Place | None, lexicon: Lexicon) -> FormulaError:
    """Build the error for a payoff's parameter that stands where an unknown must."""
    names = [*lexicon.processes, *lexicon.noises]
    alike = (key for key in names if key.lower().removesuffix("_sum") == letter.lower())
    return FormulaError(f"{letter} is not an unknown; did you mean {next(alike, names[0])}?", place)


def unknown_word(token: Token, following: Token, lexicon: Lexicon) -> FormulaError:
    """Build the error for a word that is no name, and no run of names."""
    place = token.place
    stem, _, subscript = token.text.partition("_")
    if re.search(r"[st] *[-+]", subscript) and lexicon.takes_time(stem.removeprefix("d")):
        return FormulaError(f"{stem} at {place} is read at another time; {DELAYS}", place)
    hint, suggestions = _hint(token, following, lexicon)
    cause = f"unknown name {quoted(token.text)} at {place}; {hint}"
    return FormulaError(cause, place, *suggestions)


def _hint(token: Token, following: Token, lexicon: Lexicon) -> tuple[str, list[Suggestion]]:
    word = token.text
    is_call = following.is_symbol("(")
    if word.lower() in _INSTEAD:
        return _INSTEAD[word.lower()], []
    joined = re.fullmatch(r"([A-Za-z]+?)(\d*[stx])", word)
    if joined and function_named(joined[1]) and not is_call:
        written = f"{joined[1]}({joined[2]})"
        return f"write {written}", [rewriting(token.place, written)]
    if re.fullmatch(r"log_.*", word):
        return "write log2(t), log10(t), or log(t)/log(b) for the base b", []
    if re.search(r"[-+]", word):
        return INDICES, []
    known = [*sorted(lexicon.names), *GREEK, *([*FUNCTIONS, *FUNCTION_ALIASES] if is_call else ())]
    close = [other for other in known if other.lower() == word.lower() and len(other) > 1]
    close += get_close_matches(word, [other for other in known if len(other) > 1], n=1, cutoff=0.7)
    if close:
        return f"did you mean '{close[0]}'?", [rewriting(token.place, close[0])]
    if token.place.text.startswith("\\") and word in token.place.text[: len(word) + 1]:
        return "that LaTeX command is not read", []
    if word.endswith("E") and following.is_symbol("["):
        return MEAN_FIELD, []
    if word == "H" and is_call:
        return PIECEWISE, []
    if lexicon.takes_any_letter and _is_like_a_product(word, lexicon):
        spaced = " ".join(re.findall(r"[A-Za-z](?:_.*|\d*)", word))
        hint = f"write {spaced} for a product, or give it a value, as in {word} = 1"
        return hint, [rewriting(token.place, spaced)]
    if is_call and len(word) > 1:
        return "no function has that name", []
    if lexicon.takes_any_letter:
        return f"give it a value, as in {word[:16]} = 1, or put your own words after a #", []
    return "for a parameter, use a Greek letter such as mu or σ", []


def _is_like_a_product(word: str, lexicon: Lexicon) -> bool:
    """Tell a few letters such as RC or bxy from a word such as "first"."""
    letters = re.sub(r"_.*|\d", "", word)
    if _SHORT_WORDS.fullmatch(letters) or not 2 <= len(letters) <= 4:
        return False
    has_unknown = any(map(lexicon.takes_time, letters)) and len(letters) <= 3
    is_sayable = re.fullmatch("[A-Za-z][a-z]+", letters) and re.search("[aeiou]", letters.lower())
    return len(letters) == 2 or has_unknown or not is_sayable
