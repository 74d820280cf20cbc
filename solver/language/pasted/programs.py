"""Rewrite the syntax of the programming languages that equations are copied from."""

import re

from solver.language.expression.vocabulary import GREEK
from solver.language.syntax.source import Rule, Source

_ANY_LAW = r"[\\\w{}]+\([^=\n;]*\) *(?:$|[\n;,$])"  # which is then refused as one


def _as_equals(match: re.Match[str]) -> str:
    is_on_the_right = re.search(r"=[^;,$\n]*$", match.string[: match.start()])
    follows_start = match.string[: match.start()].rstrip().endswith("(0)")  # X(0) = Y(0) ~ …
    is_law = re.match(r"(?:~|∼|\\sim) *[A-Za-z]{2,}\(", match.string[match.start() :])
    return match[0] if is_on_the_right and not (follows_start and is_law) else "="


_RULES: tuple[Rule, ...] = (
    (r"\b(?:np|numpy|math|Math|scipy\.special|special)\.(?=[A-Za-z])", ""),  # np.exp
    (r"\.(?=\^|\*|/)", ""),  # MATLAB's x.^2
    (r"\\\*", "*"),  # Markdown's a\*b
    (r"\*\*|∗∗", "^"),
    (r":=|(?<![<>=])==", "="),
    (r"\bd([A-Za-z]\d?)_?dt(?= *=)", r"d\1/dt"),  # dxdt = and dx_dt =
    (r"(?<=[^\W\d_])('*)\[t\]", r"\1(t)"),  # Mathematica's x[t],
    (r"(?<=[^\W\d_])('*)\[(t *- *[\w. /*]+)\]", r"\1(\2)"),  # its x[t - 1],
    (r"\\\[DifferentialD\]", " d"),  # its d,
    (r"\\\[([A-Z][a-z]+)\]", lambda match: GREEK.get(match[1].lower(), match[0])),  # and \[Alpha]
    (r"\bD\((\w+)\) *~", r"\1' ="),  # Julia's D(x) ~,
    (r"(?m)(?<=^d[A-Za-z] )~(?= [^=\n]*$)", "="),  # its dx ~,
    (r"(?m)^ *\w+ *= *(?=\[[^]]*(?<![<>])=)", ""),  # and the name of its list, as in eqs = [
    (r"\bderiv\((\w+)\) *<-", r"\1' ="),  # R's deriv(x) <-
    (r"\bdiff\((\w+)(?:\(t\))?, *t\)", r"\1'"),  # SymPy's and Maple's diff(x(t), t)
    (r"\binitial\((\w+)\) *<-", r"\1(0) ="),
    # X(0) ~ normal(0, 1). Elsewhere a ~ is one of LaTeX's spaces.
    (
        r"(?:~|∼|\\sim\b)(?=[^=\n;]*(?i:normal|uniform|exponential|poisson)\}?(?: |\\left)*\()",
        _as_equals,
    ),
    (rf"(?:(?<=[ )])~|∼|\\sim\b)(?= *{_ANY_LAW})", _as_equals),
)


def without_program_syntax(source: Source) -> Source:
    """Write the operators, derivatives and indices of a program as mathematics."""
    source = source.rewritten_by(_RULES)
    for letter in set(re.findall(r"\bd([A-Za-z])\[\d\] *=", source.text)):  # du[1] = u[2]
        source = source.rewritten(rf"({letter})\[(\d)\]", r"\1_{\2}")
    return source.rewritten(r"(?<=[^\W\d_])('*)\[0\](?= *=)", r"\1(0)")  # x[0] == 1
