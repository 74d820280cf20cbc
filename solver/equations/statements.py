"""A system's text, read into statements: as it was written, with no value put in yet."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache

from solver.equations.left_sides import DYNAMIC, Kind, LeftSide, read_left_sides
from solver.equations.parts import MAX_PARAMETERS
from solver.errors import EquationError, FormulaError, Place
from solver.formula.ambiguity import settle_gamma
from solver.formula.differentials import integrated
from solver.formula.evaluate import bind
from solver.formula.lexicon import NOISE, SystemLexicon
from solver.formula.parser import Scope, parse_span
from solver.formula.pasted import plain
from solver.formula.tree import CIRCLE, Node, name, names_in, rewritten, walk
from solver.formula.vocabulary import CONSTANTS, folded, function_named, spelled
from solver.lazy import cached_property

MAX_TEXT = 2000
MAX_UNKNOWNS = 8

PROCESSES = (*DYNAMIC, Kind.FORMULA)
_SOLUTIONS = (Kind.EXACT, Kind.STRATONOVICH)
_NOT_NAMES = {"s", "t", "ds", "dt", "int", "exact", "corr", "fbm", "from", *CONSTANTS}


@dataclass(frozen=True)
class Statement:
    """One statement, with its right-hand side read into ``tree``.

    For a differential, a rate and Caputo's derivative, the tree is a sum of integrals.
    """

    left_side: LeftSide
    tree: Node
    order: Node | None = None

    @property
    def kind(self) -> Kind:
        return self.left_side.kind

    @property
    def name(self) -> str:
        return self.left_side.name


@contextmanager
def blaming_line(place: Place | None, subject: str = "") -> Iterator[None]:
    """Turn a FormulaError into an EquationError at its own place, or else at ``place``."""
    try:
        yield
    except FormulaError as error:
        at = place if error.place is None else error.place
        cause = f"{subject} {error}".strip()
        if at is None:
            raise EquationError("text", cause, 1, 1) from None
        raise EquationError(f"line {at.line}", cause, at.line, at.position) from None


def refuse(place: Place | None, cause: str) -> EquationError:
    """Build the error for a mistake at a place in the text, for the caller to raise."""
    line, position = (1, 1) if place is None else (place.line, place.position)
    return EquationError("text" if place is None else f"line {line}", cause, line, position)


def system_parameter_named(word: str) -> str | None:
    """Give the standard spelling of a system's parameter, or None if the name is not allowed."""
    key = spelled(word)
    is_free = key not in {*_NOT_NAMES, "T"} and (key == "gamma" or not function_named(key))
    return key if is_free and re.fullmatch(r"[A-Za-z]\w{0,15}", key, re.ASCII) else None


@dataclass(frozen=True, eq=False)
class Statements:
    """All the statements of a text, with its lexicon and the notes on ambiguous notation."""

    statements: tuple[Statement, ...]
    lexicon: SystemLexicon
    notes: tuple[str, ...]

    def of(self, *kinds: Kind) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    @cached_property
    def numbers(self) -> dict[str, Statement]:
        """The statements that set a plain number, T among them. Other values follow from these."""
        return {s.name: s for s in self.of(Kind.VALUE) if names_in(s.tree) <= CONSTANTS.keys()}

    @cached_property
    def values(self) -> dict[str, float]:
        values = {}
        for key, statement in self.numbers.items():
            with blaming_line(statement.left_side.place):
                values[key] = bind(statement.tree, {}).value
        return values

    @cached_property
    def noises(self) -> list[str]:
        """The noises' names, sorted so that the order of the lines does not change the paths."""
        names = {s.name for s in self.of(Kind.FRACTIONAL)}
        for statement in self.statements:
            words = {n.text.removeprefix(CIRCLE) for n in walk(statement.tree)}
            names |= set(filter(self.lexicon.is_noise, words - {*statement.left_side.arguments}))
        return sorted(names, key=lambda key: (key[0], len(folded(key)), folded(key)))

    @cached_property
    def parameters(self) -> dict[str, Place | None]:
        """The names that take a number, each with where it is first used."""
        defined = {s.name for s in self.statements if s.name not in self.numbers}
        defined |= {f"{s.name}(0)" for s in self.of(Kind.START)}
        taken = {"s", "t", "T", *CONSTANTS, *self.noises, *self.lexicon.processes, *defined}
        found: dict[str, Place | None] = {}
        for statement in self.statements:
            for tree in filter(None, (statement.order, statement.tree)):
                for node in walk(tree):
                    is_argument = (
                        statement.kind is Kind.FUNCTION
                        and node.text in statement.left_side.arguments
                    )
                    if node.op == "name" and node.text not in taken and not is_argument:
                        found.setdefault(node.text, node.place or statement.left_side.place)
        return found


def _words(text: str, left_side: LeftSide) -> set[str]:
    words = re.findall(r"[^\W\d]\w*|∫|∗", text[left_side.start : left_side.stop])
    return {spelled(word).removesuffix("_t") for word in words}


def _classified(text: str, left_sides: list[LeftSide]) -> list[LeftSide]:
    """Tell what the left-hand sides alone cannot: X_0 = 2 is a start, and Y = int(…) an unknown."""
    dynamic = {folded(f"{side.name}0"): side.name for side in left_sides if side.kind in DYNAMIC}
    started = {side.name for side in left_sides if side.kind is Kind.START}
    processes = {side.name for side in left_sides if side.kind in (*PROCESSES, Kind.FRACTIONAL)}
    result = list(left_sides)
    for _ in left_sides:
        for index, left_side in enumerate(result):
            words = _words(text, left_side)
            is_process = bool(words & {"∫", "∗", "int", *processes} - {left_side.name}) or any(
                NOISE.fullmatch(word) for word in words - {side.name for side in left_sides}
            )
            owner = dynamic.get(folded(left_side.name))
            if left_side.kind is Kind.VALUE and owner and owner not in started:
                result[index] = replace(left_side, kind=Kind.START, name=owner)
            elif left_side.kind is Kind.VALUE and (is_process or "t" in words):
                result[index] = replace(left_side, kind=Kind.FORMULA)
                processes.add(left_side.name)
            elif (
                left_side.kind is Kind.FORMULA
                and not is_process
                and _is_called(text, left_side.name)
            ):
                result[index] = replace(left_side, kind=Kind.FUNCTION, arguments=("t",))
    return result


def _is_called(text: str, word: str) -> bool:
    """Tell whether a word is called as K is in K(t - s), which makes it a function."""
    return bool(re.search(rf"\b{re.escape(word)}(?: *∗|\((?! *[st0] *\))[^()]*\b[st]\b)", text))


def _check_names(left_sides: Iterable[LeftSide]) -> None:
    seen: dict[object, LeftSide] = {}
    for left_side in left_sides:
        if left_side.name in _NOT_NAMES or (
            left_side.name != "gamma" and function_named(left_side.name)
        ):
            why = "the step is T/m" if left_side.name in ("t", "dt") else "choose another name"
            raise refuse(left_side.place, f"'{left_side.name}' cannot be defined; {why}")
        if left_side.name == "T" and left_side.kind is not Kind.VALUE:
            raise refuse(
                left_side.place, "T is the end time, and must be a number; choose another name"
            )
        is_about = left_side.kind in (Kind.START, *_SOLUTIONS)
        key: object = (left_side.kind if is_about else None, folded(left_side.name))
        if left_side.kind is Kind.CORRELATION:
            key = frozenset(map(folded, (left_side.name, *left_side.arguments)))
        if key in seen:
            what = {Kind.START: f"{left_side.name}(0)", Kind.CORRELATION: "this correlation"}
            raise refuse(
                left_side.place,
                f"{what.get(left_side.kind, left_side.name)} is defined twice, "
                f"first in line {seen[key].place.line}",
            )
        seen[key] = left_side


def _lexicon(left_sides: list[LeftSide], declared: Iterable[str]) -> SystemLexicon:
    processes = [side.name for side in left_sides if side.kind in (*PROCESSES, Kind.FRACTIONAL)]
    processes += [f"{side.name}'" for side in left_sides if side.primes == 2]
    functions = {
        side.name: len(side.arguments) for side in left_sides if side.kind is Kind.FUNCTION
    }
    if clash := [
        side
        for side in left_sides
        if side.name in declared and side.name in (*processes, *functions)
    ]:
        raise refuse(clash[0].place, f"{clash[0].name} is defined here, so it is no parameter")
    values = [side.name for side in left_sides if side.kind is Kind.VALUE]
    return SystemLexicon([*declared, *values], processes, functions)


def _statement(
    text: str, left_side: LeftSide, lexicon: SystemLexicon, notes: list[str]
) -> Statement:
    if left_side.kind is Kind.FUNCTION:
        others = [key for key in lexicon.processes if key not in left_side.arguments]
        lexicon = SystemLexicon(
            [*lexicon.parameters, *left_side.arguments], others, lexicon.functions
        )
    new_notes: list[str] = []
    scope = Scope(
        lexicon,
        barred=() if left_side.kind is Kind.FUNCTION else ("s",),
        integrals=left_side.kind in (*PROCESSES, *_SOLUTIONS),
        differentials=left_side.kind in (*DYNAMIC, Kind.CORRELATION),
        is_solution=left_side.kind in _SOLUTIONS,
        notes=new_notes,
    )
    if not text[left_side.start : left_side.stop].strip():
        raise FormulaError("something must follow '='", Place.within(text, left_side.start - 1))
    tree = parse_span(text, scope, left_side.start, left_side.stop)
    if left_side.is_relative:
        tree = name(left_side.name) * tree
    if left_side.kind in DYNAMIC:
        tree = integrated(tree, "t", is_rate=left_side.kind is not Kind.DIFFERENTIAL)
    if left_side.kind is Kind.CORRELATION and any(n.op == "differential" for n in walk(tree)):
        tree = integrated(tree, "t")  # dW1 dW2 = rho dt
        tree = rewritten(
            tree, lambda n: n.args[0] if n.op == "integral" and n.text == "s" else None
        )
    order = left_side.order and parse_span(text, Scope(lexicon, ("s", "t")), *left_side.order)
    notes += [f"line {left_side.place.line}: {note}" for note in new_notes]
    return Statement(replace(left_side, is_relative=False), tree, order)


def _with_starts(statements: list[Statement]) -> list[Statement]:
    """Read X_0 and X(0) as one name: X's initial value if that is given, or else a parameter."""
    starts = {s.name: s for s in statements if s.kind is Kind.START}
    valued = {folded(s.name): s.name for s in statements if s.kind is Kind.VALUE}
    by_alias = {
        folded(f"{key}0"): key
        for key, start in starts.items()
        if folded(f"{key}0") not in {*valued, *map(folded, names_in(start.tree))}
    }

    def rule(node: Node) -> Node | None:
        if node.op != "name":
            return None
        if folded(node.text) in by_alias:
            return replace(node, text=f"{by_alias[folded(node.text)]}(0)")
        stem = node.text.removesuffix("(0)")
        if stem != node.text and stem not in starts:
            return replace(node, text=valued.get(folded(f"{stem}0"), f"{stem}_0"))
        return None

    return [replace(s, tree=rewritten(s.tree, rule)) for s in statements]


@lru_cache(maxsize=256)
def read_statements(text: str, declared: tuple[str, ...] = ()) -> Statements:
    """Parse and check a system's text.

    ``declared`` are the parameters that the caller names, which may be whole words.
    """
    if len(text) > MAX_TEXT:
        raise refuse(
            Place.within(text, MAX_TEXT), f"the text is limited to {MAX_TEXT:,} characters"
        )
    with blaming_line(None):
        text, left_sides = read_left_sides(plain(text))
    left_sides = _classified(text, left_sides)
    _check_names(left_sides)
    lexicon = _lexicon(left_sides, declared)
    statements = []
    notes: list[str] = []
    for left_side in left_sides:
        with blaming_line(left_side.place):
            statements.append(_statement(text, left_side, lexicon, notes))
    used = set().union(*(names_in(s.tree) for s in statements))
    for index, statement in enumerate(statements):
        new_notes: list[str] = []
        tree = settle_gamma(statement.tree, lexicon.parameters, used, new_notes)
        statements[index] = replace(statement, tree=tree)
        notes += [f"line {statement.left_side.place.line}: {note}" for note in new_notes]
    parsed = Statements(tuple(_with_starts(statements)), lexicon, tuple(notes))
    _check_counts(parsed)
    return parsed


def _check_counts(parsed: Statements) -> None:
    if not parsed.of(*PROCESSES):
        raise refuse(None, "holds no equation; write one such as dX = -X dt + dW, X(0) = 1")
    if len(parsed.parameters) > MAX_PARAMETERS:
        place = list(parsed.parameters.values())[MAX_PARAMETERS]
        raise refuse(place, f"a system can have at most {MAX_PARAMETERS} parameters")


def with_values(text: str, parsed: Statements, values: Mapping[str, float]) -> str:
    """Rewrite the numbers that the text states to ``values``, and keep the rest as typed."""
    for statement in sorted(parsed.numbers.values(), key=lambda s: -s.left_side.start):
        key = statement.name
        start = statement.left_side.start
        stop = statement.left_side.stop
        if values.get(key, parsed.values[key]) != parsed.values[key]:
            old = text[start:stop].partition("#")[0].rstrip()
            new = repr(values[key]).removesuffix(".0")
            text = f"{text[:start]} {new}{text[start + len(old) :]}"
    return text
