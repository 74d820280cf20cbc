"""Tell what each statement of a text defines, so that all names are known before any is read."""

import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise, product

from solver.core import FormulaError, blaming, quoted, refusal
from solver.language.expression.functions import DRAWS, POISSON
from solver.language.expression.vocabulary import folded, spelled
from solver.language.statements import left_sides
from solver.language.statements.averages import averaged
from solver.language.statements.fragments import Clause
from solver.language.statements.left_sides import Declaration, formula_subject, stem_of_start
from solver.language.statements.reactions import species_of, with_species
from solver.language.statements.statement import (
    DYNAMIC,
    NAMED_NOISES,
    PROCESSES,
    RESET,
    Kind,
    resets_of,
)
from solver.language.statements.variables import time_letter
from solver.language.syntax.lexicon import ANY_WORD, LETTER, NOISE, Lexicon, without_time
from solver.language.syntax.tokens import has_integral, span_of, texts_of

_TILDE = "_tilde"
_ORIGIN = "t0"  # a name for the time 0, unless the text gives it another value


@dataclass(frozen=True)
class Declarations:
    """All that a text declares, and the conventions that it follows."""

    items: list[Declaration]
    averages: list[Clause]  # such as corr(W1, W2) = rho
    time: str
    origins: set[str]
    is_flattened: bool

    def of(self, *kinds: Kind) -> list[Declaration]:
        return [item for item in self.items if item.kind in kinds]

    def names(self, *kinds: Kind) -> list[str]:
        return [item.name for item in self.of(*kinds)]

    @property
    def resets(self) -> list[str]:
        """The processes that count resets."""
        return [resets_of(wall.name) for wall in self.of(Kind.WALL) if wall.arguments == (RESET,)]

    @property
    def compensated(self) -> dict[str, str]:
        """Each process that jumps, by its name with a tilde, unless the text defines that."""
        defined = {folded(item.name) for item in self.items}
        named = {_with_tilde(key): key for key in self.names(Kind.JUMPS)}
        return {alias: key for alias, key in named.items() if folded(alias) not in defined}


def declare(
    clauses: list[Clause], reactions: list[Declaration], declared: Collection[str]
) -> Declarations:
    """Find each clause's subject. ``declared`` are the parameters that the caller names."""
    clauses = [_with_subject_first(clause) for clause in clauses]
    averages = [clause for clause in clauses if averaged(clause.left)]
    clauses = [clause for clause in clauses if not averaged(clause.left)]
    for clause in clauses:
        left_sides.refuse_other_kinds(clause)
    origins = _origins(clauses)
    started = {*_started(clauses, origins), *(stem_of_start(word) for word in declared)} - {""}
    started |= species_of(reactions).keys()
    time = time_letter(clauses, started)
    is_flattened = any(_is_flattened(clause, started) for clause in clauses)
    bare = [
        left_sides.bare_subject(clause, time, origins, started, is_flattened) for clause in clauses
    ]
    bare = _with_jumps(bare)
    values = [item.name for item in bare if item and item.kind is Kind.VALUE]
    lexicon = Lexicon(
        parameters=[*declared, *values],
        processes=sorted(started | _primed_letters(clauses, started) | _made_noises(clauses)),
        functions={i.name: len(i.arguments) for i in bare if i and i.kind is Kind.FUNCTION},
        aliases={time: "t"},
        new_names=ANY_WORD,
        origins=origins,
        is_flattened=is_flattened,
    )
    items = []
    for clause, item in zip(clauses, bare, strict=True):
        if item is None and lexicon.functions:
            _refuse_as_function(clause, bare, lexicon, time)
        with blaming(span_of(clause.left)):
            items.append(item or _either_subject(clause, lexicon, time))
    items = [_swapped_if_defined(item, items, lexicon, time) for item in items]
    items = _with_sizes(_with_final_kinds(with_species(items, reactions), time), time)
    return Declarations(items, averages, time, origins, is_flattened)


def _with_subject_first(clause: Clause) -> Clause:
    """Swap the sides of 0 = m x'' + k x and of ρ = corr(W1, W2)."""
    left, right = clause
    is_number = all(token.kind == "number" for token in left) and "'" in texts_of(right)
    is_name = len(left) == 1 and right[0].text.lower() == "corr"
    return Clause(right, left) if is_number or is_name else clause


def _with_jumps(items: list[Declaration | None]) -> list[Declaration | None]:
    """Read N = poisson(3) as a process that jumps, unless the text defines that word itself.

    Ñ = poisson(3) defines N too, so that Ñ is compensated however it is introduced.
    """
    defined = {item.name for item in items if item}

    def as_jumps(item: Declaration) -> Declaration:
        word, *rest = texts_of(item.clause.right)
        is_named = item.is_bare and item.kind in (Kind.VALUE, Kind.FORMULA)
        if not (is_named and word.lower() == POISSON and word not in defined and rest[:1] == ["("]):
            return item
        return replace(item, kind=Kind.JUMPS, name=without_tilde(item.name))

    return [item and as_jumps(item) for item in items]


def without_tilde(name: str) -> str:
    """Give the N of Ñ, and the N_1 of Ñ₁."""
    return name.replace(_TILDE, "_").removesuffix("_")


def _with_tilde(process: str) -> str:
    """Give the name that a tilde makes of N, N1 or N_a."""
    return re.sub(r"^([A-Za-z]+)_?", rf"\1{_TILDE}", process)


def _with_sizes(items: list[Declaration], time: str) -> list[Declaration]:
    """Read Z = normal(0, 1) as the size of a jump, and so each value that is made of such."""
    random = DRAWS.keys() - {item.name for item in items}
    revised = list(items)
    # A size can be made of a later one, so there are as many rounds as a chain can have links.
    for _, index in product(range(len(items)), repeat=2):
        item = revised[index]
        words = {without_time(text, (time,)) for text in texts_of(item.clause.right)}
        is_drawn = not random.isdisjoint(words | {word.lower() for word in words} & DRAWS.keys())
        is_value = item.kind in (Kind.VALUE, Kind.FORMULA) and not has_integral(item.clause.right)
        if is_value and is_drawn:
            revised[index] = replace(item, kind=Kind.SIZE)
            random.add(item.name)
    return revised


def _refuse_as_function(
    clause: Clause, items: list[Declaration | None], lexicon: Lexicon, time: str
) -> None:
    """Raise if a slip such as X(o) = 1 has made a function of a clause's unknown."""
    with suppress(FormulaError):
        subject = formula_subject(clause, replace(lexicon, functions={}), time)
        unknown = subject.name if subject.kind in DYNAMIC else None
        for item in items:
            if item and (item.kind, item.name) == (Kind.FUNCTION, unknown):
                raise refusal(
                    item.place,
                    f"expected {unknown}(0) at {item.place}, as {unknown} is an unknown, but found "
                    f"{quoted(item.place.text)}",
                )


def _origins(clauses: list[Clause]) -> set[str]:
    """Give the names that stand for 0 in a limit or a start, such as the a of ∫_a^x with a = 0."""
    values = {folded(left[0].text): texts_of(right) for left, right in clauses if len(left) == 1}
    limits = {folded(token.lower) for clause in clauses for side in clause for token in side}
    zeros = {name for name in (*limits, _ORIGIN) if values.get(name) in (["0"], ["0.0"])}
    return zeros if _ORIGIN in values else zeros | {_ORIGIN}


def _started(clauses: list[Clause], origins: set[str]) -> set[str]:
    """Find the names that have a start, as in x(0) or x0. An x10 that has its own is not x1's."""
    started, words = set(), []
    for left, _ in clauses:
        texts = [text for text in texts_of(left) if text != "'"]
        if texts[1::2] == ["(", ")"] and left_sides.is_origin(texts[2], origins):
            started.add(spelled(texts[0]))
        elif len(texts) == 1:
            words.append(spelled(texts[0]))
    owners = started | set(map(stem_of_start, words))
    starts = (word for word in words if owners.isdisjoint((word, word.removeprefix("d"))))
    return started | set(map(stem_of_start, starts))


def _primed_letters(clauses: list[Clause], started: set[str]) -> set[str]:
    """Find the x of mx'' + cx' + kx, which ends several words of one left-hand side."""
    letters = set()
    for left, _ in clauses:
        words = [token.text for token in left if token.kind == "word"]
        primed = (word.text for word, prime in pairwise(left) if prime.text == "'")
        for word in primed:
            if word not in started and sum(other.endswith(word[-1]) for other in words) > 1:
                letters.add(word[-1])
    return {letter for letter in letters if letter.isalpha() and letter.isascii()}


def _made_noises(clauses: list[Clause]) -> set[str]:
    """Find the W_Q of dW_Q = dW + θ dt, which looks like a noise but has an equation."""
    made = (left for left, right in clauses if re.search(r"\bd ?[BWZ]", " ".join(texts_of(right))))
    words = (without_time("".join(texts_of(left)).removesuffix("(t)")) for left in made)
    return {word[1:] for word in words if word[:1] == "d" and NOISE.fullmatch(word[1:])}


def _is_flattened(clause: Clause, started: set[str]) -> bool:
    """Tell whether a left-hand side such as dXt shows that the text has lost its subscripts."""
    written = spelled("".join(texts_of(clause.left)))
    if not all(token.kind == "word" for token in clause.left) or not written.endswith("t"):
        return False
    if re.search(r"_(?:\{|[a-z]{2,}t$)", clause.left[-1].text):  # the t of X_{1,t} or of X_hat
        return False
    stem = written[:-1].removeprefix("d")
    if not LETTER.fullmatch(stem) or f"{stem}t" in started:
        return False
    is_in_s = f"{stem}s" in spelled("".join(texts_of(clause.right)))
    return written.startswith("d") or stem in started or (is_in_s and has_integral(clause.right))


def _subject_on_the_right(clause: Clause, lexicon: Lexicon, time: str) -> Declaration | None:
    """Give a clause with its sides swapped, if that makes a rate or an integral equation of it."""
    try:
        swapped = formula_subject(Clause(clause.right, clause.left), lexicon, time)
    except FormulaError:
        return None
    tokens = [*clause.left, *clause.right]
    is_integral = swapped.kind is Kind.FORMULA and has_integral(tokens)
    return swapped if swapped.kind in (Kind.RATE, Kind.CAPUTO) or is_integral else None


def _either_subject(clause: Clause, lexicon: Lexicon, time: str) -> Declaration:
    try:
        return formula_subject(clause, lexicon, time)
    except FormulaError:
        is_integral = has_integral([*clause.left, *clause.right])
        if is_integral and (swapped := _subject_on_the_right(clause, lexicon, time)):
            return swapped
        raise


def _swapped_if_defined(
    item: Declaration, items: list[Declaration], lexicon: Lexicon, time: str
) -> Declaration:
    """Swap the sides of x = -dx/dt, and of v = dx/dt or f(t) = x(t) + ∫… if that defines x.

    It does if x has no equation, and v or f has another.
    """
    kinds = (*PROCESSES, Kind.VALUE)
    others = {other.name for other in items if other is not item and other.kind in kinds}
    is_candidate = item.name in others or item.name in lexicon.processes
    if item.kind not in (Kind.VALUE, Kind.FORMULA) or not is_candidate:
        return item
    swapped = _subject_on_the_right(item.clause, lexicon, time)
    if swapped is None or swapped.name in others:
        return item
    is_its_rate = swapped.name == item.name and swapped.kind is not Kind.FORMULA
    return swapped if is_its_rate or (item.name in others and swapped.name != item.name) else item


def _with_final_kinds(items: list[Declaration], time: str) -> list[Declaration]:
    """Tell what a left-hand side alone cannot: X_0 = 2 is a start, and Y = int(…) an unknown."""
    owners = {
        folded(f"{item.name}0") + "'" * count: item.name + "'" * count
        for item in items
        if item.kind in DYNAMIC
        for count in range(2 if item.kind is Kind.CAPUTO else item.primes)
    }
    started = {item.name for item in items if item.kind is Kind.START}
    processes = {item.name for item in items if item.kind in (*PROCESSES, *NAMED_NOISES)}
    processes |= {resets_of(key) for key in processes}
    defined = {item.name for item in items}
    revised = list(items)
    before: list[Declaration] = []
    while revised != before:  # a new quantity can make another of a value that uses it
        before = list(revised)
        for index, item in enumerate(revised):
            tokens = item.clause.right + ([] if item.is_bare else item.clause.left)
            words = {without_time(token.text, (time,)) for token in tokens if token.kind == "word"}
            is_process = has_integral(tokens) or bool(words & processes - {item.name})
            is_process = is_process or any(map(NOISE.fullmatch, words - defined))
            is_of_time_alone = item.kind is Kind.FORMULA and not is_process
            owner = owners.get(folded(item.name))
            if item.kind is Kind.VALUE and owner and owner not in started:
                revised[index] = replace(item, kind=Kind.START, name=owner)
            elif item.kind is Kind.VALUE and (is_process or time in words):
                revised[index] = replace(item, kind=Kind.FORMULA)
                processes.add(item.name)
            elif is_of_time_alone and _is_called(item.name, items, time):
                revised[index] = replace(item, kind=Kind.FUNCTION, arguments=("t",))
    return revised


def _is_called(name: str, items: list[Declaration], time: str) -> bool:
    """Tell whether a name is called as in K(t - s) or K'(t), which makes it a function."""
    unknowns = {item.name for item in items if item.kind in PROCESSES}
    for tokens in (side for item in items for side in item.clause):
        texts = [*map(spelled, texts_of(tokens)), ")"]
        for index in (k for k, text in enumerate(texts[:-1]) if text == name):
            inside = texts[index + 2 : texts.index(")", index)]
            is_bracket = texts[index + 1] == "(" and not tokens[index + 1].spaced
            has_time = len(inside) > 1 and "(" not in inside and {"s", time} & {*inside}
            # In the integral of K(s) x(t - s), K is read at another time too.
            is_mirrored = len(inside) == 1 and any(
                texts[k + 1 : k + 6] == ["(", time, "-", *inside, ")"]
                for k, word in enumerate(texts)
                if word in unknowns and tokens[k].kind == "word"
            )
            follows_star = texts[index - 1] == "∗" and texts[index - 2] in unknowns
            is_called = (has_time or is_mirrored) if is_bracket else follows_star
            if is_called or texts[index + 1] in ("∗", "'"):
                return True
    return False
