"""Find the subject of one left-hand side: a name, or a formula such as m x'' + k x."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

from solver.core import FormulaError, Place, quoted, refusal
from solver.language.expression.functions import function_named
from solver.language.expression.tree import CAPUTO, Node, Op
from solver.language.expression.vocabulary import CONSTANTS, GREEK, folded, spelled
from solver.language.notes.hints import DERIVATIVE_IN_MEMORY, FIRST_KIND, INTEGRAL_DERIVATIVE
from solver.language.statements.fragments import Clause
from solver.language.statements.statement import (
    NO_REACTION,
    SOLUTION_WORDS,
    Kind,
    Reaction,
    is_definable,
)
from solver.language.syntax.derivatives import AWAITED, PARTIAL
from solver.language.syntax.lexicon import LETTER, Lexicon, Scope, Side, without_time
from solver.language.syntax.parser import parse_tokens
from solver.language.syntax.tokens import (
    Token,
    has_integral,
    span_of,
    split_at,
    texts_of,
    without_integrals,
)

_MAX_ARGUMENTS = 4
_MAX_ORDER = 8  # of a derivative


@dataclass(frozen=True)
class Declaration:
    """A clause whose subject is known, though its formulas are not yet read."""

    kind: Kind
    name: str
    clause: Clause
    arguments: tuple[str, ...] = ()  # a function's as they are written, or a wall's verb
    primes: int = 1
    is_bare: bool = True  # whether the left-hand side is the subject alone
    # These are as in `Statement`.
    condition: Place | None = None
    reaction: Reaction = NO_REACTION
    is_implied: bool = False

    @property
    def place(self) -> Place:
        return span_of(self.clause.left)


def stem_of_start(word: str) -> str:
    """Give the X of X_0 or X0, or "" for another word."""
    stem = re.fullmatch(r"(.+?)_?0", spelled(word))
    return stem[1] if stem else ""


def is_origin(text: str, origins: set[str]) -> bool:
    return bool(re.fullmatch(r"0(?:\.0*)?", text)) or folded(text) in origins


def bare_subject(
    clause: Clause, time: str, origins: set[str], started: set[str], is_flattened: bool
) -> Declaration | None:
    """Read a left-hand side that is one name, perhaps with a bracket, or give None."""
    left, right = clause
    if (kind := SOLUTION_WORDS.get(left[0].text.lower())) and left[1:]:
        inner = bare_subject(Clause(left[1:], right), time, origins, started, is_flattened)
        is_process = inner and inner.kind in (Kind.FORMULA, Kind.VALUE)
        return replace(inner, kind=kind, clause=clause) if inner and is_process else None
    word, *rest = texts_of(left)
    if left[0].kind != "word":
        return None
    if left[1:] and left[1].kind == "word" and not left[1].spaced and not word.isascii():
        word += rest.pop(0)  # as in Δt
    name = spelled(word)
    if has_integral(right) and (name == time or (function_named(name) and not is_definable(name))):
        return None  # the given side of sin(t) = x(t) + ∫…
    primes = "".join(takewhile(lambda text: text == "'", rest))
    rest = rest[len(primes) :]
    bracket = left[len(left) - len(rest) :]
    inside = ["".join(texts_of(part)) for part in split_at(bracket[1:-1], ",")]
    is_call = rest[:1] == ["("] and rest[-1] == ")" and len(rest) == 2 * len(inside) + 1
    if is_call and len(inside) == 1 and is_origin(inside[0], origins):
        return Declaration(Kind.START, name + primes, clause)
    if primes and not rest and stem_of_start(word) and name not in started:
        return Declaration(Kind.VALUE, name + primes, clause)  # x_0', which may be a start
    is_timed = is_call and [spelled(part) for part in inside] == [time]
    is_differential = _is_differential(name, is_call and not is_timed, clause, started)
    if primes or (rest and not is_call) or is_differential:
        return None
    if function_named(name) and name.lower() != "gamma" and is_call and "_" in inside[0]:
        return None  # as in ln(S_t)
    timeless = without_time(word, (time,))
    if is_flattened and name.endswith("t") and LETTER.fullmatch(name[:-1]) and name == timeless:
        timeless = name[:-1]
    if re.fullmatch(r"f[bB][mM]", right[0].text) and texts_of(right[1:2]) == ["("]:
        return Declaration(Kind.FRACTIONAL, timeless, Clause(left, right[1:]))
    if is_timed or (timeless != name and not rest):
        return Declaration(Kind.FORMULA, timeless, clause)
    if not is_call:
        return Declaration(Kind.VALUE, name, clause)
    return _function(name, inside, clause)


def _function(name: str, arguments: list[str], clause: Clause) -> Declaration:
    place = span_of(clause.left)
    if len(arguments) > 1 and "0" in arguments:
        raise refusal(place, f"{quoted(place.text)} has a second variable, and {PARTIAL}")
    is_start = [folded(argument) for argument in arguments] == ["t0"]
    if is_start or not all(re.match(r"[^\W\d_]", argument) for argument in arguments):
        raise refusal(place, f"{quoted(place.text)} is no start: values can be given at t = 0 only")
    if len(arguments) > _MAX_ARGUMENTS:
        raise refusal(place, f"a function can have at most {_MAX_ARGUMENTS} arguments")
    return Declaration(Kind.FUNCTION, name, clause, tuple(arguments))


def _is_differential(name: str, has_arguments: bool, clause: Clause, started: set[str]) -> bool:
    """Tell whether a word that starts with d is a differential.

    dX is one, and so is dprey if its right side holds dt or dW, or if it holds dS and prey has a
    start. So delta and decay are not.
    """
    if name[0] != "d" or name in GREEK or re.match(r"d[\d_]", name):
        return False
    right, rest = " ".join(texts_of(clause.right)), without_time(name[1:], ("t",))
    has_change = rest in started and re.search(r"\bd[A-Z](?:_\S+|\d)?(?!\w| / d)", right)
    has_measure = has_change or re.search(r"d ?(?:t|[BW]\w*)\b", right)
    if name == "d":
        return has_arguments and bool(has_measure)
    is_letter = LETTER.fullmatch(rest) or re.fullmatch("[A-Z]t", rest)
    return bool(has_measure or (is_letter and rest not in ("s", "t")))


def formula_subject(clause: Clause, lexicon: Lexicon, time: str) -> Declaration:
    """Find the subject of a left-hand side that is a formula, such as m x'' + k x or d ln(r)."""
    left = clause.left
    _refuse_second_variable(left)
    outside = without_integrals(left)
    tree = parse_tokens(outside, Scope(lexicon, side=Side.LEFT, integrals=True))
    if highest := highest_derivative(tree):
        operand, order = highest.args
        if has_integral(left) and not operand.names and operand is not AWAITED:
            raise FormulaError(INTEGRAL_DERIVATIVE, highest.place)
        subject = _subject(operand, lexicon, clause)
        if highest.op is Op.CHANGE:
            return Declaration(Kind.DIFFERENTIAL, subject, clause, is_bare=False)
        if highest.text == CAPUTO:
            return Declaration(Kind.CAPUTO, subject, clause, is_bare=False)
        if order.value > _MAX_ORDER:
            raise FormulaError(f"a derivative's order is limited to {_MAX_ORDER}", highest.place)
        return Declaration(Kind.RATE, subject, clause, primes=int(order.value), is_bare=False)
    timed = _timed_names(outside, time)
    starts = sorted(name for name in tree.names if name.endswith("(0)"))
    if timed:
        return Declaration(Kind.FORMULA, timed[0], clause, is_bare=False)
    if len(starts) == 1 and not has_integral(left):
        return Declaration(Kind.START, starts[0].removesuffix("(0)"), clause, is_bare=False)
    names = tree.names - {"s", "t", *CONSTANTS}
    if len(names) == 1 and not (has_integral(left) and names <= {*lexicon.parameters}):
        return Declaration(Kind.VALUE, min(names), clause, is_bare=False)
    if not has_integral([*left, *clause.right]):
        raise _no_subject(clause)
    first_kind = f"the unknown stands under the integral alone, and {FIRST_KIND}"
    raise FormulaError(DERIVATIVE_IN_MEMORY if "'" in texts_of(left) else first_kind, span_of(left))


def _refuse_second_variable(left: list[Token]) -> None:
    texts = texts_of(left)
    for index in range(len(texts) - 5):
        if texts[index + 1 : index + 6 : 2] == ["(", ",", ")"] and not has_integral(left[:index]):
            place = span_of(left[index : index + 6])
            raise FormulaError(
                f"{quoted(place.text)} at {place} has a second variable. If that is a constant, "
                f"leave it out; {PARTIAL}",
                place,
            )


def _timed_names(tokens: list[Token], time: str) -> list[str]:
    texts = [*map(spelled, texts_of(tokens))]
    return [
        without_time(token.text, (time,))
        for index, token in enumerate(tokens)
        if token.kind == "word" and not function_named(token.text)
        if texts[index + 1 : index + 4] == ["(", time, ")"]
        or without_time(token.text, (time,)) != texts[index]
    ]


def highest_derivative(tree: Node) -> Node | None:
    """Give the derivative of the highest order in a left-hand side, or its differential."""

    def rank(node: Node) -> float:
        order = node.args[1]
        # Which is the highest among letters shows only with their values. Any will do until then.
        return order.value if order.op is Op.NUMBER else 0.5

    def outermost(node: Node) -> list[Node]:
        if node.op in (Op.DERIVATIVE, Op.CHANGE):
            return [node]
        is_past = node.op in (Op.INTEGRAL, Op.DELAYED)
        return [] if is_past else [part for arg in node.args for part in outermost(arg)]

    return max(outermost(tree), key=rank, default=None)


def _subject(operand: Node, lexicon: Lexicon, clause: Clause) -> str:
    """Give the unknown in what is differentiated: one with a start, or else the last new name."""
    names = [node.text for node in operand.find(Op.NAME)]
    names = [name for name in names if name not in ("t", *CONSTANTS) or len(names) == 1]
    unknowns = [name for name in names if name in lexicon.processes]
    unknowns = unknowns or [name for name in names if name not in lexicon.parameters] or names
    if operand is AWAITED or not unknowns:
        raise _no_subject(clause)
    return unknowns[-1]


def _no_subject(clause: Clause) -> FormulaError:
    place = span_of(clause.left)
    return FormulaError(
        f"cannot tell what {quoted(place.text)} at {place} defines; write a derivative, x(t), "
        "x(0) or one name on the left. Constraints are not solved",
        place,
    )


def refuse_other_kinds(clause: Clause) -> None:
    """Raise if a clause is a step of a scheme, such as ΔS = μ S Δt, or is like u_t = u_xx."""
    left, right = ("".join(texts_of(side)) for side in clause)
    if re.search(r"\(t\+[dΔδh]|_\{ *[nkit] *\+", left) or (left[0] == "Δ" and "Δt" in right):
        advice = "write the equation that it steps, as in dX = -X dt + dW"
        raise refusal(span_of(clause.left), f"this is one step of a scheme; {advice}")
    if re.fullmatch(r"\w_t+", spelled(left)) and f"{left[0]}_xx" in spelled(right):
        raise refusal(span_of(clause.left), PARTIAL)
