"""Tell the subscripts and superscripts that are labels from those that are times or powers."""

import re
from collections.abc import Iterator

from solver.core import Note, rewriting
from solver.language.expression.vocabulary import GREEK, GREEK_LETTER, OTHER_DERIVATIVE
from solver.language.pasted.latex import ANY_LETTER, GROUP, NAME, SCRIPT, set_apart
from solver.language.syntax.source import Rule, Source

_CAPUTO_MARK = r"(?:_(?:[txCc*∗0]|\{[txCc*∗0+^,{} ]+\}))"  # as in D_t^α and D_{0+}^α
_JUST_BEFORE = r" *(?:[_^]? *-|[_^] *\{ *- *\}) *"  # after a time, as in t- and t^{-}
_ORDER = r"\w[\w./+* -]*?|\\frac *\{\d\}\{\d\}"
_BRACKET = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"  # with up to two more inside it
_POWER = rf"(?:\^(?:\\frac *{GROUP}{GROUP}|{GROUP}|\w))"
_ON_THE_LEFT = r"(?=[^=;$\n]*=)"
# What stands before a D, as in ^C_0 D_t^α, unless it belongs to a letter or an integral sign.
_PRESCRIPTS = rf"(?:\{{\}}|(?<![\w)}}\]∫])(?<!∫ ))(?:(?:\{{\}})?[_^]{SCRIPT} *)+(?=D *[_^])"
_LABELLED = (
    rf"(?P<stem>{ANY_LETTER})(?P<below>(?:_{SCRIPT})*) *\^"
    rf"(?P<label>\{{ *[(\[]?[\w, ]+[])]? *\}}|\(\w\)|{'|'.join(GREEK)}|\w)"
    rf"(?P<last>(?:_{SCRIPT})?)"
)
_SUBSCRIPTS = rf"(?:_\{{[^{{}}]*\}}|_{GREEK_LETTER}|(?<={GREEK_LETTER})_?\d+)(?:_{SCRIPT})+"


def _unbraced(match: re.Match[str]) -> str:
    return set_apart(match, match[1])


def _indicator(match: re.Match[str]) -> str:
    """Write a comparison in brackets, and keep a last brace that closes something else."""
    return f" ({match[1]})" + "}" * (match[0].count("}") - match[0].count("{"))


def _without_prescripts(match: re.Match[str]) -> str:
    marks = {mark.strip("{} ") for mark in re.findall(rf"[_^]({SCRIPT})", match[0])}
    # In x' = -₀D^{1-α} x it is Riemann and Liouville's, as Caputo's would keep x constant.
    is_relaxation = re.match(rf"D{_CAPUTO_MARK}?\^\{{ *1 *-", match.string[match.end() :])
    is_caputo = marks <= {"C", "c", "*", "0", "0+", "a", "t_0"}
    return "" if is_caputo and (marks & {*"Cc*"} or not is_relaxation) else OTHER_DERIVATIVE


def _fraction_on_the_left(match: re.Match[str]) -> str:
    is_on_the_right = re.search(r"=[^;,$\n]*$", match.string[: match.start()])
    return match[0] if is_on_the_right else f"{match[1]}/dt"


_RULES: tuple[Rule, ...] = (
    (r"\^(?:\{('+)\}|('))", lambda match: match[1] or match[2]),  # x^{\prime}
    (r"(?<![A-Za-z_])(d?)t'|(?<=_\{)()t'", lambda match: f"{match[1] or ''}s"),  # t' is our s
    (rf"(?<![_^}}√])(?<!\\frac )\{{ *({NAME}'*) *\}}(?= *[(_'])", _unbraced),  # {x}(t)
    (rf"(?<=d)\{{ *({NAME}) *\}}", _unbraced),  # d{x}
    (r"(?<=[\w}]) *\^(?:[*∗]|\{ *[*∗] *\})", "_{star}"),  # x^*
    (r"(?<![\w.])[1Iχ]_\{\{?(?=[^{}]*[<>≤≥])([^{}]*)\}\}?", _indicator),  # 1_{X > 0}
    (rf"('+)(_{SCRIPT})", r"\2\1"),  # x'_1
    # Integrands are read at t-, so X_{t-} and X(t-) are X.
    (rf"_\{{((?:[^{{}}]*,)? *[rstuτ]){_JUST_BEFORE}\}}", r"_{\1}"),
    (rf"(?<=[\w}}])\( *([rstuτ]){_JUST_BEFORE}\)", r"(\1)"),
    (rf"(?<={ANY_LETTER})\^(?:-|\{{-\}})(_{SCRIPT})", r"\1^{-}"),  # X^-_t
    (rf"(?<={ANY_LETTER})_(?:-(?!\w)|\{{ *- *\}})", "^{-}"),  # X_-
    (r"_\{ *(\d+) *([st]) *\}", r"_{\1,\2}"),  # W_{1t}
    (r"d([BWZ])t([1-9])(?![A-Za-z0-9])", r"d\1_{\2,t}"),  # dWt1, as a PDF flattens it
    (r"\( *(?:t *= *0|0 *\^?\{?\+\}?) *\)|\|_\{ *t *= *0 *\}", "(0)"),  # x(t = 0) and x(0^+)
    (_PRESCRIPTS, _without_prescripts),
    (r"(?<![a-z])D_\{(?:RL|GL|CF|ABC|-∞)\}(?=\^)", OTHER_DERIVATIVE),
    (r"[_^]\{\}", ""),
    (r"(dt_\d)(?=[A-Za-z])", r"\1 "),  # dt_1g(t - t_1)
    (r"(?<![\w)}\]])(?<![\w)}\]] )<([^<>=\n]+)>=", r"<\1> ="),  # <f(t)>=0 holds no ≥
    # X(t + dt) = X(t) + … is dX = …
    (rf"({NAME})\( *t *\+ *d *t *\) *(?:= *\1\(t\)|- *\1\(t\) *=)", r"d\1 = "),
    # A PDF loses the line of a fraction, as in m d2x dt2 = and dx dt =.
    (rf"d2 ?({NAME})\s+dt2{_ON_THE_LEFT}", r"d^2\1/dt^2"),
    (rf"(d(?![BWZ]){NAME})\s+dt{_ON_THE_LEFT}", _fraction_on_the_left),
    (r"∂_(?:[xyz]|\{[xyz]+\})", "∇"),
    (r"(?<!∫)(?<!int)_\{-(\d)\}", r"_{m\1}"),  # k_{-1}
    (r"(?<=[])])_(?:\+|\{\+\})", "^{+}"),  # [x - 1]_+
    (r"∂_(?:t|\{t\})(?= *\^)", "D"),  # ∂_t^α
    (r"∂_(?:t|\{t\})", "(d/dt)"),
    (rf"(?<![a-z])D{_CAPUTO_MARK}(?=\^){_ON_THE_LEFT}", "D"),
    (rf"(?<![a-z])(D\^(?:{SCRIPT}|[\w.]+?|\([^()]*\))){_CAPUTO_MARK}{_ON_THE_LEFT}", r"\1 "),
)


def _without_braces_round_brackets(source: Source) -> Source:
    """Write SymPy's x{(t)} as x(t), and keep the places of what stands inside."""
    pairs = re.finditer(rf"(?={NAME}'*{_POWER}?(\{{) *{_BRACKET} *(\}}))", source.text)
    braces = {pair.start(group) for pair in pairs for group in (1, 2)}
    return source.rewritten(r"[{}]", lambda match: "" if match.start() in braces else match[0])


def _orders_as_derivatives(source: Source) -> Source:
    """Write y^{(2)} as y'' and y^{(α)} as D^α y, if that is on a left side and y(0) is given."""

    def written(match: re.Match[str]) -> str:
        letter, order = match.groups()
        is_whole = re.fullmatch(r"\d", order)
        return letter + "'" * int(order) if is_whole else f" D^{{{order}}} {letter}"

    for letter in set(re.findall(rf"({ANY_LETTER})\(0\) *=", source.text)):
        raised = rf"({letter})\^\{{ *\( *({_ORDER}) *\) *\}}"
        if re.search(rf"(?m)(?:^|;)[^=;\n]*{raised}{_ON_THE_LEFT}", source.text):
            source = source.rewritten(raised, written)
    return source


def _stem_and_label(match: re.Match[str]) -> tuple[str, str]:
    return match["stem"], re.sub(r"[^\w,]", "", match["label"])


def _labels(text: str) -> set[tuple[str, str]]:
    """Find the superscripts that are no powers, as dW_t^S, B_t^H and Y^α(t) = … show."""
    labels = set()
    perhaps_powers = set()
    for match in re.finditer(rf"(?P<d>d *)?{_LABELLED}(?P<time> *\([st]\))?(?P<equals> *=)?", text):
        stem, label = _stem_and_label(match)
        has_time = bool(match["below"] or match["last"] or match["time"])
        is_differential = match["d"] == "d" or (match["d"] and has_time)
        is_usual = label in ("1", "H", "P", "Q") or match["label"].startswith("{(")
        is_on_noise = stem in "BW" and ((is_usual and has_time) or label == "perp")
        leads = re.search(r"(?:^|[\n$;,{]) *$", text[: match.start()])
        is_defined = leads and match["equals"] and not label.isdecimal() and stem not in "eD"
        if stem in "dst" or not (is_differential or is_on_noise or is_defined):
            if stem in "BW" and has_time and label.isdecimal():
                perhaps_powers.add((stem, label))
            continue
        # dW^2 is a second noise beside dW1, unless there is a plain dW. dW_1^2 is a square.
        has_first = re.search(rf"d{stem}_?\{{?1", text)
        is_second = is_differential and has_first and not re.search(rf"d{stem}\b(?!\^)", text)
        # So is dW_S^2, as a subscript that is no time has named the noise already.
        is_named = re.search(r"[^_{}, rstuτ-]", (match["below"] + match["last"]).replace("tau", ""))
        is_noise = (stem in "BWZ" and has_time) or (stem in "BWZw" and is_second)
        is_noise = is_noise and not (is_named or match["equals"])
        if label.isdecimal() and int(label) > 1 and not is_noise and "(" not in match["label"]:
            perhaps_powers.add((stem, label))
        else:
            labels.add((stem, label))
    # Without a first, a second is a square, as in dσ_t^2.
    return labels | {(stem, label) for stem, label in perhaps_powers if (stem, "1") in labels}


def _labels_as_subscripts(source: Source) -> Source:
    """Write W_t^S as W_{S,t} wherever it stands, if the S is a label."""
    labels = _labels(source.text)

    def lowered(match: re.Match[str]) -> str:
        stem, label = _stem_and_label(match)
        if (stem, label) not in labels:
            return match[0]
        below = re.findall(rf"_({SCRIPT})", match["below"] + match["last"])
        scripts = [script.strip("{} ") for script in below]
        return f"{stem}_{{{','.join([*scripts[:-1], label, *scripts[-1:]])}}}"

    return source.rewritten(_LABELLED, lowered).with_notes([*_lone_second_noises(source, labels)])


def _lone_second_noises(source: Source, labels: set[tuple[str, str]]) -> Iterator[Note]:
    """Note a dW_t^2 or a dW^2 in a text that has no first noise, as each has two readings."""
    for match in re.finditer(rf"d(?=[BWZ]){_LABELLED}(?! *=)", source.text):
        stem, label = _stem_and_label(match)
        has_first = (stem, "1") in labels or re.search(rf"{stem}_?\{{?1", source.text)
        is_noise = stem != "Z" or (stem, label) in labels
        if label != "2" or has_first or "(" in match[0] or not is_noise:
            continue
        place = source.place(*match.span())
        reading, other, same = "the differential of a second noise", f"(d{stem}_t)^2", f"d{stem}2"
        meaning = "the square"
        if (stem, label) not in labels:
            reading, meaning, other, same = "a square, which is dt", "a second noise", same, other
        message = (
            f"{place.text} at {place} was read as {reading}. Write {other} for {meaning}, or "
            f"{same} to confirm."
        )
        yield Note(place, message, (rewriting(place, other),))


def _one_subscript(match: re.Match[str]) -> str:
    scripts = re.findall(rf"_?(\d+|{SCRIPT})", match[0])
    return f"_{{{','.join(script.strip('{} ') for script in scripts)}}}"


def _concentrations(text: str) -> set[str]:
    """Find the A of d[A]/dt and of d[A] = …. Any other d[A] is a quadratic variation."""
    ends = r"(?:\(t\)|_t)? *(?:=|(?:/|\}\{|\\over) *\(?d)"
    leading = r"(?:^|[;,$\n])[^-+=;,$\n]*?d\[(\w+)\](?=[^=;,$\n]*=)"
    return {*re.findall(rf"d\[(\w+)\]{ends}", text), *re.findall(leading, text)}


def _brackets_in_time(source: Source) -> Iterator[Note]:
    """Note an [X](t) beside noise, which is X as chemists write it, and no quadratic variation."""
    pattern = rf"(?<![dE])(?<!d )\[ *({NAME}) *\]\(t\)(?![^=;,$\n]*=)"
    for match in re.finditer(pattern, source.text) if re.search("d *[BW]", source.text) else ():
        place = source.place(*match.span())
        reading = f"{place.text} at {place} was read as {match[1]} itself"
        yield Note(place, f"{reading}. For its quadratic variation, write int(d[{match[1]}]).")


def plain_scripts(source: Source) -> Source:
    """Leave each name one subscript that holds its labels and its time, and raise only powers."""
    for letter in set(re.findall(r"d *([A-Za-z])\(t, *T\) *=", source.text)):  # a bond's maturity
        source = source.rewritten(rf"({letter})\(t, *T\)", r"\1(t)")
    for letter in set(re.findall(r"d([BWZ])'(?! *[=/])", source.text)):  # a second noise, dW'
        source = source.rewritten(f"{letter}'", f"{letter}_{{prime}}")
    for kernel in set(re.findall(rf"({ANY_LETTER})\(\w\) *=", source.text)):  # (K * x)(t)
        source = source.rewritten(rf"\({kernel} *\* *([\w']+)\)(?=\(t\))", rf"({kernel}∗\1)")
    source = _without_braces_round_brackets(source).rewritten_by(_RULES)
    source = _labels_as_subscripts(_orders_as_derivatives(source))
    source = source.rewritten(rf"(?<={ANY_LETTER})(\^{SCRIPT})(_{SCRIPT})", r"\2\1")  # σ^2_1
    for species in _concentrations(source.text):
        source = source.rewritten(rf"\[{species}\]", lambda match: set_apart(match, match[0][1:-1]))
    return source.with_notes([*_brackets_in_time(source)]).rewritten(_SUBSCRIPTS, _one_subscript)
