"""A system's text, read into statements: as it was written, with no value put in yet."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from solver.equations.heads import DYNAMIC, Head, Kind, read_heads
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

MAX_TEXT = 2000
MAX_UNKNOWNS = 8

PROCESSES = (*DYNAMIC, Kind.FORMULA)
_SOLUTIONS = (Kind.EXACT, Kind.STRATONOVICH)
_NOT_NAMES = {"s", "t", "ds", "dt", "int", "exact", "corr", "fbm", "from", *CONSTANTS}


@dataclass(frozen=True)
class Statement:
    """For a differential, a rate and Caputo's derivative, ``tree`` is a sum of integrals."""

    head: Head
    tree: Node
    order: Node | None = None

    @property
    def kind(self) -> Kind:
        return self.head.kind

    @property
    def name(self) -> str:
        return self.head.name


@contextmanager
def blaming_line(place: Place | None, subject: str = "") -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        at = place if error.place is None else error.place
        cause = f"{subject} {error}".strip()
        if at is None:
            raise EquationError("text", cause, 1, 1) from None
        raise EquationError(f"line {at.line}", cause, at.line, at.position) from None


def refuse(place: Place | None, cause: str) -> EquationError:
    line, position = (1, 1) if place is None else (place.line, place.position)
    return EquationError("text" if place is None else f"line {line}", cause, line, position)


def system_parameter_named(word: str) -> str | None:
    key = spelled(word)
    is_free = key not in {*_NOT_NAMES, "T"} and (key == "gamma" or not function_named(key))
    return key if is_free and re.fullmatch(r"[A-Za-z]\w{0,15}", key, re.ASCII) else None


@dataclass(frozen=True, eq=False)
class Script:
    statements: tuple[Statement, ...]
    lexicon: SystemLexicon
    notes: tuple[str, ...]

    def of(self, *kinds: Kind) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    @cached_property
    def numbers(self) -> dict[str, Statement]:
        """The values that are plain numbers, T among them. The others follow from these."""
        return {s.name: s for s in self.of(Kind.VALUE) if names_in(s.tree) <= CONSTANTS.keys()}

    @cached_property
    def values(self) -> dict[str, float]:
        values = {}
        for key, statement in self.numbers.items():
            with blaming_line(statement.head.place):
                values[key] = bind(statement.tree, {}).value
        return values

    @cached_property
    def noises(self) -> list[str]:
        """In the order of their names, so that the order of the lines does not change the paths."""
        held = {s.name for s in self.of(Kind.FRACTIONAL)}
        for statement in self.statements:
            words = {n.text.removeprefix(CIRCLE) for n in walk(statement.tree)}
            held |= set(filter(self.lexicon.is_noise, words - {*statement.head.arguments}))
        return sorted(held, key=lambda key: (key[0], len(folded(key)), folded(key)))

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
                    is_own = (
                        statement.kind is Kind.FUNCTION and node.text in statement.head.arguments
                    )
                    if node.op == "name" and node.text not in taken and not is_own:
                        found.setdefault(node.text, node.place or statement.head.place)
        return found


def _words(text: str, head: Head) -> set[str]:
    words = re.findall(r"[^\W\d]\w*|∫|∗", text[head.start : head.stop])
    return {spelled(word).removesuffix("_t") for word in words}


def _classified(text: str, heads: list[Head]) -> list[Head]:
    """Tell what the left-hand sides alone cannot: X_0 = 2 is a start, and Y = int(…) an unknown."""
    moving = {folded(f"{h.name}0"): h.name for h in heads if h.kind in DYNAMIC}
    started = {h.name for h in heads if h.kind is Kind.START}
    processes = {h.name for h in heads if h.kind in (*PROCESSES, Kind.FRACTIONAL)}
    result = list(heads)
    for _ in heads:
        for index, head in enumerate(result):
            words = _words(text, head)
            is_moving = bool(words & {"∫", "∗", "int", *processes} - {head.name}) or any(
                NOISE.fullmatch(word) for word in words - {h.name for h in heads}
            )
            owner = moving.get(folded(head.name))
            if head.kind is Kind.VALUE and owner and owner not in started:
                result[index] = replace(head, kind=Kind.START, name=owner)
            elif head.kind is Kind.VALUE and (is_moving or "t" in words):
                result[index] = replace(head, kind=Kind.FORMULA)
                processes.add(head.name)
            elif head.kind is Kind.FORMULA and not is_moving and _is_called(text, head.name):
                result[index] = replace(head, kind=Kind.FUNCTION, arguments=("t",))
    return result


def _is_called(text: str, word: str) -> bool:
    """As K is in K(t - s), which makes K(t) = … a function and no quantity."""
    return bool(re.search(rf"\b{re.escape(word)}(?: *∗|\((?! *[st0] *\))[^()]*\b[st]\b)", text))


def _check_names(heads: Iterable[Head]) -> None:
    seen: dict[object, Head] = {}
    for head in heads:
        if head.name in _NOT_NAMES or (head.name != "gamma" and function_named(head.name)):
            why = "the step is T/m" if head.name in ("t", "dt") else "choose another name"
            raise refuse(head.place, f"'{head.name}' cannot be defined; {why}")
        if head.name == "T" and head.kind is not Kind.VALUE:
            raise refuse(head.place, "T is the end time, and must be a number; choose another name")
        is_about = head.kind in (Kind.START, *_SOLUTIONS)
        key: object = (head.kind if is_about else None, folded(head.name))
        if head.kind is Kind.CORRELATION:
            key = frozenset(map(folded, (head.name, *head.arguments)))
        if key in seen:
            what = {Kind.START: f"{head.name}(0)", Kind.CORRELATION: "this correlation"}
            raise refuse(
                head.place,
                f"{what.get(head.kind, head.name)} is defined twice, "
                f"first in line {seen[key].place.line}",
            )
        seen[key] = head


def _lexicon(heads: list[Head], declared: Iterable[str]) -> SystemLexicon:
    processes = [h.name for h in heads if h.kind in (*PROCESSES, Kind.FRACTIONAL)]
    processes += [f"{h.name}'" for h in heads if h.primes == 2]
    functions = {h.name: len(h.arguments) for h in heads if h.kind is Kind.FUNCTION}
    if clash := [h for h in heads if h.name in declared and h.name in (*processes, *functions)]:
        raise refuse(clash[0].place, f"{clash[0].name} is defined here, so it is no parameter")
    values = [h.name for h in heads if h.kind is Kind.VALUE]
    return SystemLexicon([*declared, *values], processes, functions)


def _statement(text: str, head: Head, lexicon: SystemLexicon, notes: list[str]) -> Statement:
    if head.kind is Kind.FUNCTION:
        others = [key for key in lexicon.processes if key not in head.arguments]
        lexicon = SystemLexicon([*lexicon.parameters, *head.arguments], others, lexicon.functions)
    own: list[str] = []
    scope = Scope(
        lexicon,
        barred=() if head.kind is Kind.FUNCTION else ("s",),
        integrals=head.kind in (*PROCESSES, *_SOLUTIONS),
        differentials=head.kind in (*DYNAMIC, Kind.CORRELATION),
        is_solution=head.kind in _SOLUTIONS,
        notes=own,
    )
    if not text[head.start : head.stop].strip():
        raise FormulaError("something must follow '='", Place.within(text, head.start - 1))
    tree = parse_span(text, scope, head.start, head.stop)
    if head.is_relative:
        tree = name(head.name) * tree
    if head.kind in DYNAMIC:
        tree = integrated(tree, "t", is_rate=head.kind is not Kind.DIFFERENTIAL)
    if head.kind is Kind.CORRELATION and any(n.op == "differential" for n in walk(tree)):
        tree = integrated(tree, "t")  # dW1 dW2 = rho dt
        tree = rewritten(
            tree, lambda n: n.args[0] if n.op == "integral" and n.text == "s" else None
        )
    order = head.order and parse_span(text, Scope(lexicon, ("s", "t")), *head.order)
    notes += [f"line {head.place.line}: {note}" for note in own]
    return Statement(replace(head, is_relative=False), tree, order)


def _with_starts(statements: list[Statement]) -> list[Statement]:
    """X_0 and X(0) are one thing: X's start if that is given, and otherwise a parameter."""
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
def read_script(text: str, declared: tuple[str, ...] = ()) -> Script:
    """``declared`` are the parameters that the caller names, which may be whole words."""
    if len(text) > MAX_TEXT:
        raise refuse(
            Place.within(text, MAX_TEXT), f"the text is limited to {MAX_TEXT:,} characters"
        )
    with blaming_line(None):
        text, heads = read_heads(plain(text))
    heads = _classified(text, heads)
    _check_names(heads)
    lexicon, statements, notes = _lexicon(heads, declared), [], list[str]()
    for head in heads:
        with blaming_line(head.place):
            statements.append(_statement(text, head, lexicon, notes))
    used = set().union(*(names_in(s.tree) for s in statements))
    for index, statement in enumerate(statements):
        own: list[str] = []
        tree = settle_gamma(statement.tree, lexicon.parameters, used, own)
        statements[index] = replace(statement, tree=tree)
        notes += [f"line {statement.head.place.line}: {note}" for note in own]
    script = Script(tuple(_with_starts(statements)), lexicon, tuple(notes))
    _check_counts(script)
    return script


def _check_counts(script: Script) -> None:
    if not script.of(*PROCESSES):
        raise refuse(None, "holds no equation; write one such as dX = -X dt + dW, X(0) = 1")
    if len(script.parameters) > MAX_PARAMETERS:
        place = list(script.parameters.values())[MAX_PARAMETERS]
        raise refuse(place, f"a system can have at most {MAX_PARAMETERS} parameters")


def with_values(text: str, script: Script, values: Mapping[str, float]) -> str:
    """The text with other numbers in the place of those that it states."""
    for statement in sorted(script.numbers.values(), key=lambda s: -s.head.start):
        key, start, stop = statement.name, statement.head.start, statement.head.stop
        if values.get(key, script.values[key]) != script.values[key]:
            old = text[start:stop].partition("#")[0].rstrip()
            new = repr(values[key]).removesuffix(".0")
            text = f"{text[:start]} {new}{text[start + len(old) :]}"
    return text
