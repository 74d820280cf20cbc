"""What a text states: as it was written, with no value put in yet."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from solver.core import Note, Place, blaming, cached_property
from solver.language.expression.evaluate import bind
from solver.language.expression.functions import function_named
from solver.language.expression.tree import Node, Op, measures_of
from solver.language.expression.vocabulary import CONSTANTS, spelled

MAX_TEXT = 4000
MAX_UNKNOWNS = 24
MAX_PARAMETERS = 48
KEYWORDS = frozenset({"s", "t", "ds", "dt", "int", "exact", "corr", "fbm", "from", *CONSTANTS})


class Kind(Enum):
    """What a statement defines."""

    DIFFERENTIAL = auto()  # dX = ...
    RATE = auto()  # x' = ..., or a higher derivative
    CAPUTO = auto()  # D^alpha x = ...
    FORMULA = auto()  # x(t) = ...: an integral equation, or a quantity made of others
    ABBREVIATION = auto()  # dZ = ... or Z = ..., where Z has no start and only dZ is used
    START = auto()
    HISTORY = auto()  # x(t) = ... for t <= 0
    WALL = auto()  # reflect x at 0, or reset x to 0 at 1
    REACTION = auto()  # S + I -> 2I at beta S I
    READING = auto()  # observe y = x + normal(0, r)
    VALUE = auto()
    FUNCTION = auto()
    FRACTIONAL = auto()
    JUMPS = auto()  # N = poisson(3)
    SIZE = auto()  # Z = normal(0, 1), which is drawn anew for each jump
    CORRELATION = auto()
    EXACT = auto()
    STRATONOVICH = auto()


DYNAMIC = (Kind.DIFFERENTIAL, Kind.RATE, Kind.CAPUTO)
PROCESSES = (*DYNAMIC, Kind.FORMULA)
NAMED_NOISES = (Kind.FRACTIONAL, Kind.JUMPS)
REFLECT, ABSORB, RESET = "reflect", "absorb", "reset"
OBSERVE = "observe"
SOLUTION_WORDS = {"exact": Kind.EXACT, "stratonovich": Kind.STRATONOVICH}
SOLUTIONS = tuple(SOLUTION_WORDS.values())


class Reaction(NamedTuple):
    """The species on a reaction's two sides, each with its number."""

    reactants: tuple[tuple[str, int], ...] = ()
    products: tuple[tuple[str, int], ...] = ()

    @property
    def changes(self) -> dict[str, int]:
        changes = Counter(dict(self.products))
        changes.subtract(dict(self.reactants))
        return dict(changes)

    def written(self, arrow: str = "->", spell: Callable[[str], str] = str) -> str:
        sides = [" + ".join(f"{n} " * (n > 1) + spell(key) for key, n in side) for side in self]
        return f" {arrow} ".join(side or "0" for side in sides)


NO_REACTION = Reaction()


def resets_of(unknown: str) -> str:
    """Name the process that counts an unknown's resets."""
    return unknown.replace("_", "").replace("'", "prime") + "_resets"


@dataclass(frozen=True)
class Statement:
    """One statement, solved for what it defines, so that ``tree`` is its right-hand side.

    For a differential, a rate and Caputo's derivative, the tree is a sum of integrals.
    """

    kind: Kind
    name: str
    tree: Node
    place: Place
    # A function's arguments. Other kinds keep one word here: see `noise_pair` and `wall_verb`.
    arguments: tuple[str, ...] = ()
    order: Node | None = None  # of Caputo's derivative
    primes: int = 1
    operand: Node | None = None  # what is differentiated, if it is a formula such as ln(r)
    right_side: Place | None = None  # where it was typed
    condition: Place | None = None  # a history's "t <= 0", unless other histories share it
    is_rearranged: bool = False  # as σ^2 = 0.04 is
    # A differential's right-hand side as it was typed, if it holds more than dt and the noises'.
    typed: Node | None = None
    target: Node | None = None  # to which a wall resets
    reaction: Reaction = NO_REACTION  # whose rate is the tree
    is_implied: bool = False  # by a reaction, and so neither typed nor shown

    def rewritten(self, rewrite: Callable[[Node], Node]) -> "Statement":
        typed, target = (tree and rewrite(tree) for tree in (self.typed, self.target))
        return replace(self, tree=rewrite(self.tree), typed=typed, target=target)

    @property
    def noise_pair(self) -> tuple[str, str]:
        """The two noises of a correlation."""
        return self.name, self.arguments[0]

    @property
    def wall_verb(self) -> str:
        """What a wall does: REFLECT, ABSORB or RESET."""
        return self.arguments[0]

    @property
    def form(self) -> Kind:
        """How it is written. That is its kind, but an abbreviation is written as one of two."""
        if self.kind is not Kind.ABBREVIATION:
            return self.kind
        return Kind.DIFFERENTIAL if self.tree.holds(Op.INTEGRAL) else Kind.FORMULA

    @property
    def is_random_start(self) -> bool:
        return self.kind is Kind.START and self.tree.holds(Op.DRAW)


@dataclass(frozen=True, eq=False)
class Statements:
    """All the statements of an equation or a system, with the notes on how they were read."""

    statements: tuple[Statement, ...]
    noises: tuple[str, ...]  # sorted, so that the order of the lines does not change the paths
    notes: tuple[Note, ...] = ()
    conditions: tuple[Node, ...] = ()  # comparisons such as σ > 0, which should hold
    origins: frozenset[str] = frozenset()  # values that are used as the time 0
    white_noises: tuple[Place, ...] = ()  # where one stands that is not said to be Itô's
    compensated: Mapping[str, str] = field(default_factory=dict)  # such as N for N_tilde

    def of(self, *kinds: Kind) -> list[Statement]:
        return [statement for statement in self.statements if statement.kind in kinds]

    @cached_property
    def processes(self) -> list[str]:
        """The unknowns, their derivatives below the highest, and the quantities."""
        return [s.name + "'" * k for s in self.of(*PROCESSES) for k in range(s.primes)]

    @cached_property
    def starting_slopes(self) -> list[Statement]:
        """The starts such as x'(0) whose names are no unknowns, which an order above 1 needs."""
        return [s for s in self.of(Kind.START) if s.name not in (*self.processes, *self.noises)]

    @cached_property
    def order_parameters(self) -> set[str]:
        """The names on which the orders of Caputo's derivatives depend."""
        orders = [node.args[1] for s in self.statements for node in s.tree.find(Op.DERIVATIVE)]
        orders += [statement.order for statement in self.statements if statement.order]
        return set().union(*(tree.names for tree in orders))

    @cached_property
    def continuous_noises(self) -> list[str]:
        jumps = {statement.name for statement in self.of(Kind.JUMPS)}
        return [key for key in self.noises if key not in (*jumps, *self.resets)]

    @cached_property
    def resets(self) -> dict[str, Statement]:
        """A wall of each unknown that is reset, by the process that counts those resets."""
        return {resets_of(wall.name): wall for wall in self.of(Kind.WALL) if wall.target}

    @cached_property
    def counts(self) -> list[str]:
        """The species that reactions alone move."""
        return [statement.name for statement in self.of(Kind.DIFFERENTIAL) if statement.is_implied]

    @cached_property
    def random_starts(self) -> list[Statement]:
        return [statement for statement in self.statements if statement.is_random_start]

    @cached_property
    def numbers(self) -> dict[str, Statement]:
        """The statements that set a plain number, T among them. Other values follow from these."""
        plain = (s for s in self.of(Kind.VALUE) if not s.tree.holds(Op.DEFINED))
        return {s.name: s for s in plain if s.tree.names <= CONSTANTS.keys()}

    @cached_property
    def values(self) -> dict[str, float]:
        values = {}
        for key, statement in self.numbers.items():
            with blaming(statement.place):
                values[key] = bind(statement.tree, {}).value
        return values

    @property
    def derives_horizon(self) -> bool:
        """Whether T follows a parameter, as in T = 10/k."""
        return "T" not in self.numbers and any(s.name == "T" for s in self.of(Kind.VALUE))

    def rate_terms(self) -> Iterator[Node]:
        """Yield the terms of each rate that hold no white noise."""
        for statement in self.of(Kind.RATE, Kind.CAPUTO):
            for integral in statement.tree.find(Op.INTEGRAL):
                if integral.text == "s":
                    yield from integral.terms()

    def uses(self) -> Iterator[tuple[Statement, Node]]:
        """Yield each name and each call of a defined function, with the statement that holds it."""
        for statement in self.statements:
            arguments = statement.arguments if statement.kind is Kind.FUNCTION else ()
            trees = statement.order, statement.operand, statement.target, statement.tree
            for tree in filter(None, trees):
                for node in tree.find(Op.NAME, Op.DEFINED):
                    if node.text not in arguments:
                        yield statement, node

    @cached_property
    def parameters(self) -> dict[str, Place]:
        """The names that take a number, each with where it is first used."""
        defined = {s.name for s in self.statements if s.kind is not Kind.READING}
        defined -= self.numbers.keys()
        defined |= {f"{s.name}(0)" for s in self.of(Kind.START)}
        taken = {"s", "t", "T", *CONSTANTS, *self.noises, *self.processes, *defined}
        taken |= self.compensated.keys()
        places: dict[str, Place] = {}
        for statement, node in self.uses():
            if node.op is Op.NAME and node.text not in taken:
                places.setdefault(node.text, statement.place if node.place is None else node.place)
        return places


def drivers_in(statements: Iterable[Statement]) -> set[str]:
    """Give the noises, and the unknowns, that these statements integrate against."""
    integrals = (node for statement in statements for node in statement.tree.find(Op.INTEGRAL))
    return {key for node in integrals for key in measures_of(node.text)} - {"s"}


def is_definable(name: str) -> bool:
    """Tell whether a text may give this name a meaning of its own."""
    return name not in KEYWORDS and (name in ("gamma", "Gamma") or not function_named(name))


def system_parameter_named(word: str) -> str | None:
    """Give the standard spelling of a system's parameter, or None if the name is not allowed."""
    key = spelled(word[:1]) + word[1:]
    is_free = key != "T" and is_definable(key)
    return key if is_free and re.fullmatch(r"[A-Za-z]\w{0,15}", key, re.ASCII) else None


def with_values(text: str, parsed: Statements, values: Mapping[str, float]) -> str:
    """Rewrite the numbers that the text states to ``values``, and keep the rest as typed."""
    for statement in sorted(parsed.numbers.values(), key=lambda number: -number.place):
        key = statement.name
        place = statement.right_side
        if place is None or values.get(key, parsed.values[key]) == parsed.values[key]:
            continue
        new = repr(values[key]).removesuffix(".0")
        if statement.is_rearranged:
            place, new = statement.place.through(place), f"{key} = {new}"
        text = text[:place] + new + text[place.stop :]
    return text
