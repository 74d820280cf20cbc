"""Read a text into statements.

text → plain notation → tokens → clauses → declarations → a lexicon → trees → statements
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import lru_cache

from solver.core import Note, Place, blaming, quoted, refusal, rewriting
from solver.language.expression.tree import Node, Op
from solver.language.expression.vocabulary import folded
from solver.language.notes.ambiguity import settle_gamma
from solver.language.notes.oversights import oversights
from solver.language.pasted import plain
from solver.language.statements import noises, white_noise
from solver.language.statements.averages import read_averages
from solver.language.statements.clauses import Clauses, split_clauses
from solver.language.statements.declarations import Declarations, declare
from solver.language.statements.fragments import Clause
from solver.language.statements.left_sides import Declaration
from solver.language.statements.remarks import remark_note
from solver.language.statements.reserved import check_names, renamed
from solver.language.statements.side_statements import parted_at_target
from solver.language.statements.sides import SideReader
from solver.language.statements.statement import (
    DYNAMIC,
    MAX_PARAMETERS,
    MAX_TEXT,
    NAMED_NOISES,
    PROCESSES,
    SOLUTIONS,
    Kind,
    Statement,
    Statements,
)
from solver.language.syntax.lexicon import Lexicon, Scope, Side, without_time
from solver.language.syntax.source import Source
from solver.language.syntax.tokens import Token, scan, span_of, texts_of

_CALCULUS = r"(?:d ?t\b|d[BWs]|\bint|∫|∗|\w'|D *[_^])"  # signs that a line is an equation


@lru_cache(maxsize=256)
def read_statements(text: str, declared: tuple[str, ...] = ()) -> Statements:
    """Parse and check a system's text.

    ``declared`` are the parameters that the caller names, which may be whole words.
    """
    if len(text) > MAX_TEXT:
        place = Place.within(text, MAX_TEXT, MAX_TEXT + 1)
        raise refusal(place, f"the text is limited to {MAX_TEXT:,} characters")
    source = plain(_without_comments(Source.of(text)))
    with blaming(None):
        tokens = scan(source)
        clauses = split_clauses(tokens)
        declarations = declare(clauses.equations, clauses.reactions, declared)
        if declarations.time != "t":  # so x ∈ [0, 2] is the interval of time
            clauses = split_clauses(tokens, declarations.time)
            declarations = declare(clauses.equations, clauses.reactions, declared)
        declarations = _with_side_statements(_with_listed_starts(declarations, clauses), clauses)
    remarks = [remark_note(remark, declarations.names(*PROCESSES)) for remark in clauses.remarks]
    parsed = _read(declarations, clauses, declared, ())
    # Whether a bare ξ is a noise shows only in the terms that it stands in.
    candidates = white_noise.bare_noise_letters(parsed)
    letters = [key for key in candidates if key.startswith("xi") and key not in declared]
    if letters:
        parsed = _read(declarations, clauses, declared, letters)
    parsed = noises.with_implied_correlation(parsed)
    _check_whole(parsed)
    notes = [*source.notes, *clauses.notes, *remarks, *parsed.notes, *oversights(parsed)]
    notes += map(white_noise.bare_noise_note, parsed.white_noises if letters else ())
    return replace(parsed, notes=tuple(sorted(dict.fromkeys(notes), key=lambda note: note.place)))


def _without_comments(source: Source) -> Source:
    """Drop the comments, unless the only equations are in them, as in a copy from a program."""
    source = source.rewritten(r"(?m)^ *//[/!]?", "")
    stripped = source.rewritten(r"(?m)(?:#|^ *%)[^\n]*", "")
    marks = [*re.finditer(rf"(?m)^ *(?:#+'?|%+)(?=.*{_CALCULUS}.*=|.*=.*{_CALCULUS})", source.text)]
    is_stated = re.search(rf"{_CALCULUS}|\(t\) *=|_t *=|\b[BW]|->|→", stripped.text)
    if is_stated or not marks:
        return stripped
    place = source.place(*marks[0].span())
    message = f"The comment at {place} was read, as no equation stands outside the comments."
    note = Note(place, message, (rewriting(place, "", f"Remove the {place.text.strip()}"),))
    return _without_comments(source.rewritten(marks[0].re.pattern, "").with_notes([note]))


def _with_listed_starts(declarations: Declarations, clauses: Clauses) -> Declarations:
    """Give the values after "from" to the unknowns, in their order."""
    unknowns = declarations.names(*DYNAMIC)
    if clauses.starts and (len(clauses.starts) != len(unknowns) or not all(clauses.starts)):
        place = span_of(max(clauses.starts, key=bool)) if any(clauses.starts) else None
        raise refusal(place, "'from' must give one value for each unknown")
    starts = [
        Declaration(Kind.START, unknown, Clause(value, value))
        for unknown, value in zip(unknowns, clauses.starts, strict=False)
    ]
    return replace(declarations, items=declarations.items + starts)


def _with_side_statements(declarations: Declarations, clauses: Clauses) -> Declarations:
    """Declare each history and wall, for the unknown that it names, and each reading."""
    unknowns = {
        folded(item.name + "'" * count): item.name + "'" * count
        for item in declarations.of(*PROCESSES)
        for count in range(item.primes)
    }

    def subject(tokens: list[Token], what: str) -> str:
        written = without_time(tokens[0].text, (declarations.time,)) + "".join(texts_of(tokens[1:]))
        key = folded(written).removesuffix(f"({declarations.time})")
        if key not in unknowns:
            raise refusal(span_of(tokens), f"{quoted(key)} has {what}, but no equation")
        return unknowns[key]

    items = [
        Declaration(Kind.HISTORY, subject(left, "a history"), Clause(left, right), condition=place)
        for left, right, place in clauses.histories
    ]
    items += [
        Declaration(
            Kind.WALL, subject(parted_at_target(c)[0], "a wall"), c, (c.left[0].text.lower(),)
        )
        for c in clauses.walls
    ]
    items += [Declaration(Kind.READING, without_time(c.left[0].text), c) for c in clauses.readings]
    return replace(declarations, items=[*_with_past_functions(declarations, clauses), *items])


def _with_past_functions(declarations: Declarations, clauses: Clauses) -> Iterator[Declaration]:
    """Read the φ(t) = … of x(t) = φ(t) for t <= 0 as a function, as no quantity has a past."""
    words = {folded(token.text) for history in clauses.histories for token in history.right}
    for item in declarations.items:
        is_past = item.kind is Kind.FORMULA and item.is_bare and folded(item.name) in words
        is_of_time = {*texts_of(item.clause.right)}.isdisjoint(declarations.names(*PROCESSES))
        as_function = replace(item, kind=Kind.FUNCTION, arguments=("t",))
        yield as_function if is_past and is_of_time else item


def _read(
    declarations: Declarations, clauses: Clauses, declared: tuple[str, ...], bare: Collection[str]
) -> Statements:
    """Read the declarations' formulas. ``bare`` are the white noises that lack their (t)."""
    declarations, aliases, notes = renamed(declarations)
    check_names(declarations.items, declared)
    kinds = dict.fromkeys(declared, Kind.VALUE)
    kinds |= {i.name: i.kind for i in declarations.items if i.kind is not Kind.READING}
    white = white_noise.white_noises(declarations, kinds, bare)

    reader = SideReader(declarations, _lexicon(declarations, declared, aliases, white), notes)
    driving = reader.find_noises()
    scope = Scope(reader.lexicon, ("s",), Side.DIFFERENTIAL, notes=notes)
    correlations, intensities = read_averages(declarations.averages, scope)
    statements = _in_typed_order(reader.statements(), correlations)
    statements = noises.with_abbreviations(statements, declared)
    defined = {*declared, *declarations.names(*PROCESSES, *NAMED_NOISES, Kind.VALUE)}
    pushes = noises.pushes(driving.keys() - defined, statements)
    for noise, place in driving.items():
        if noise not in (*kinds, *pushes, *declarations.compensated, *declarations.resets):
            notes += noises.check_letter(noise, place)
    statements = noises.without_pushes(statements, pushes)
    statements += noises.hurst_statements(driving, kinds, notes)

    unmarked = white_noise.ito_places(statements, white)
    notes += white_noise.rarer_letter_notes(unmarked, intensities)
    taken = [*driving, *kinds]
    statements, drivers = white_noise.as_brownian(statements, white, intensities, taken)
    statements = _with_starts(_with_gamma(statements, reader.lexicon.parameters, notes))
    return Statements(
        tuple(statements),
        noises.in_order([*reader.noises - {*pushes, *declarations.compensated}, *drivers]),
        tuple(notes),
        conditions=reader.conditions(clauses.conditions),
        origins=frozenset(declarations.origins),
        white_noises=unmarked,
        compensated=declarations.compensated,
    )


def _in_typed_order(statements: list[Statement], correlations: list[Statement]) -> list[Statement]:
    """Put each correlation back where it stood among the other statements."""
    merged = list(statements)
    for correlation in correlations:
        later = (index for index, other in enumerate(merged) if other.place > correlation.place)
        merged.insert(next(later, len(merged)), correlation)
    return merged


def _lexicon(
    declarations: Declarations, declared: Collection[str], aliases: dict[str, str], white: set[str]
) -> Lexicon:
    return Lexicon(
        parameters=[*declared, *declarations.names(Kind.VALUE)],
        processes=declarations.names(*PROCESSES, Kind.SIZE),
        functions={item.name: len(item.arguments) for item in declarations.of(Kind.FUNCTION)},
        noises=[
            *declarations.names(*NAMED_NOISES),
            *declarations.compensated,
            *declarations.resets,
        ],
        white_noises=sorted(white),
        aliases=aliases | {declarations.time: "t"},
        origins=declarations.origins,
        jumps=[*declarations.names(Kind.JUMPS), *declarations.compensated],
        fractional=declarations.names(Kind.FRACTIONAL),
        powers=[i.name for i in declarations.of(*DYNAMIC) if "^" in texts_of(i.clause.left)],
        is_flattened=declarations.is_flattened,
    )


def _with_gamma(
    statements: list[Statement], parameters: Collection[str], notes: list[Note]
) -> list[Statement]:
    """Decide for all statements together whether gamma(…) is Euler's function."""
    used = set().union(*(statement.tree.names for statement in statements))
    return [
        s.rewritten(lambda tree: settle_gamma(tree, parameters, used, notes)) for s in statements
    ]


def _with_starts(statements: list[Statement]) -> list[Statement]:
    """Read X_0 and X(0) as one name: X's initial value if that is given, or else a parameter."""
    starts = {s.name: s for s in statements if s.kind is Kind.START}
    valued = {folded(s.name): s.name for s in statements if s.kind is Kind.VALUE}
    taken = {*valued, *(folded(s.name) for s in statements if s.kind in PROCESSES)}  # as x10 may be
    by_alias = {
        folded(f"{key}0"): key
        for key, start in starts.items()
        if folded(f"{key}0") not in {*taken, *map(folded, start.tree.names)}
    }

    def rule(node: Node) -> Node | None:
        if node.op is not Op.NAME:
            return None
        if folded(node.text) in by_alias:
            return replace(node, text=f"{by_alias[folded(node.text)]}(0)")
        stem = node.text.removesuffix("(0)")
        if stem != node.text and stem not in starts:
            if stem.endswith("'"):
                raise refusal(node.place, f"{node.text} is not given")
            return replace(node, text=valued.get(folded(f"{stem}0"), f"{stem}_0"))
        return None

    return [s.rewritten(lambda tree: tree.rewrite(rule)) for s in statements]


def _check_whole(parsed: Statements) -> None:
    if not parsed.of(*PROCESSES, Kind.JUMPS):
        raise refusal(None, "holds no equation; write one such as dX = -X dt + dW, X(0) = 1")
    for start in parsed.of(Kind.START):
        is_slope = start.name.rstrip("'") in (s.name for s in parsed.of(*DYNAMIC))
        if start.name not in (*parsed.processes, *parsed.noises) and not is_slope:
            raise refusal(start.place, f"{start.name} has a start, but no equation")
    for solution in parsed.of(*SOLUTIONS):
        if solution.name not in parsed.processes:
            cause = f"the solution is for {solution.name}, which is no unknown"
            raise refusal(solution.place, cause)
    if len(parsed.parameters) > MAX_PARAMETERS:
        place = list(parsed.parameters.values())[MAX_PARAMETERS]
        raise refusal(place, f"a system can have at most {MAX_PARAMETERS} parameters")
    names = {statement.name for statement in parsed.statements}
    for statement in parsed.statements:
        calls_gamma = any(n.calls("gamma") for n in statement.tree.walk())
        if calls_gamma and "Gamma" in (*names, *parsed.parameters):
            raise refusal(statement.place, "Γ is also Euler's function here; rename your own")
