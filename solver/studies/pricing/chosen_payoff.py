"""The payoff of a link: a ready-made one or a formula, its letters' values, and its discount."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.accuracy import typical_end
from solver.core import EquationError, Note, blaming, cached_property
from solver.equations import Model
from solver.expectations import is_feature, parse_payoff
from solver.language import (
    COMPARISONS,
    CONSTANTS,
    LETTER,
    Node,
    Op,
    call,
    evaluate,
    folded,
    name,
    number,
    to_text,
)

# Links hold these keys, so their meanings are fixed, and so are the usual values of K and U.
PAYOFFS = {
    "call": ("Call", "max({x}(T) - {K}, 0)"),
    "put": ("Put", "max({K} - {x}(T), 0)"),
    "asian": ("Asian", "max(int({x}(s) ds)/T - {K}, 0)"),
    "barrier": ("Barrier", "(sup({x}) < {U}) max({x}(T) - {K}, 0)"),
    "probability": ("Probability", "{x}(T) > {K}"),
    "moment": ("Moment", "{x}(T)^2"),
}
OPTIONS = ("call", "put", "asian", "barrier")
MAX_LETTERS = 4
_RATES = ("r", "rate")
_YIELD = "q"
_BARRIER_DISTANCE = 0.3  # a barrier's usual distance from the start, as a share of the start


class Letter(NamedTuple):
    """A free letter of a payoff, with its usual value and its slider's usual range."""

    usual: float
    low: float
    high: float


_OTHER_LETTER, _RATE_LETTER = Letter(0.5, 0, 2), Letter(0.05, 0, 0.2)


@dataclass(frozen=True)
class ChosenPayoff:
    """A payoff on one equation.

    Attributes
    ----------
    choice
        A key of `PAYOFFS`, or a formula.
    output, symbol
        The unknown that a ready-made payoff is about, and what the page calls it. An equation in
        parts may be shown with any letter, but the solver calls its unknown x.
    parameters
        The equation's parameters, and the values that it derives from them.
    given
        The link's values for letters that the equation does not hold.
    is_price, wants_discount
        Whether that unknown is read as a price, and whether the link asks for a discount.
    """

    choice: str
    model: Model
    output: str
    symbol: str
    parameters: Mapping[str, float]
    given: Mapping[str, float]
    is_price: bool
    wants_discount: bool

    @property
    def _processes(self) -> list[str]:
        return [self.symbol, *self.model.outputs, *self.model.noises.moving]

    @property
    def text(self) -> str:
        """The formula as the page's box shows it, with its letters."""
        if self.choice not in PAYOFFS:
            return self.choice
        taken = set(map(folded, (*self.parameters, *self._processes)))
        letters = {}
        for letter in "KU":
            candidates = (letter, *(f"{letter}{n}" for n in range(99)))
            letters[letter] = next(free for free in candidates if free not in taken)
        return PAYOFFS[self.choice][1].format(x=self.symbol, **letters)

    @cached_property
    def _parsed(self) -> tuple[Node, tuple[Note, ...]]:
        # A link's value makes a name of a whole word, and changes nothing about a letter.
        words = [key for key in self.given if not LETTER.fullmatch(key)]
        with blaming("payoff"):
            return parse_payoff(self.text, tuple(self._processes), (*self.parameters, *words))

    @property
    def notes(self) -> tuple[Note, ...]:
        """The notes on ambiguous notation, which writing the formula out would hide."""
        return self._parsed[1]

    @cached_property
    @np.errstate(all="ignore")
    def letters(self) -> dict[str, Letter]:
        """The formula's free letters, in their order."""
        tree = self._parsed[0]
        known = {*self._processes, *self.parameters, *CONSTANTS, "s", "t", "T"}
        free = [node.text for node in tree.walk() if node.op is Op.NAME and node.text not in known]
        letters = {key: _RATE_LETTER if key in (*_RATES, _YIELD) else _OTHER_LETTER for key in free}
        if len(letters) > MAX_LETTERS:
            raise EquationError("payoff", f"can have at most {MAX_LETTERS} letters of its own")
        for key, other, side in _levels(tree, self._processes):
            if key in letters and (start := self._at_usual_level(other)) is not None:
                letters[key] = _level(start, side)
        return letters

    def _at_usual_level(self, formula: Node) -> float | None:
        """Evaluate a part of the payoff on a path that stays at its usual level, or give None."""
        model = self.model

        def frozen(node: Node) -> Node | None:
            if node.op in (Op.NAME, Op.AT) and node.text in self._processes:
                output = self.output if node.text == self.symbol else node.text
                if node.op is Op.AT and model.is_counted(model.formula_of(output)):
                    return number(typical_end(model, output))  # as a count may never return
                return number(model.start_of(output))
            if not is_feature(node):
                return None
            length = number(model.horizon if node.op is Op.INTEGRAL else 1)
            return length * node.args[0].rewrite(frozen)

        known = {**CONSTANTS, **self.parameters, "T": model.horizon, "s": 0.0, "t": 0.0}
        tree = formula.rewrite(frozen)
        if not tree.names <= set(known):
            return None
        return float(np.nan_to_num(evaluate(tree, **known), posinf=0, neginf=0))

    @property
    def values(self) -> dict[str, float]:
        given = {folded(key): value for key, value in self.given.items()}
        return {key: given.get(folded(key), letter.usual) for key, letter in self.letters.items()}

    @property
    def discounts_itself(self) -> bool:
        return any(map(_is_discount, self._parsed[0].walk()))

    @property
    def rate(self) -> str | None:
        """The name of the rate at which the payoff can be discounted, if the model has one."""
        held = [*self.model.outputs, *(self.parameters if self.is_price else ())]
        return None if self.discounts_itself else next((key for key in _RATES if key in held), None)

    @property
    def is_discounted(self) -> bool:
        return self.wants_discount and self.rate is not None

    def _written(self, symbol: str) -> str:
        tree = self._parsed[0]
        if not self.letters and not self.is_discounted and symbol == self.symbol:
            return self.text
        if self.is_discounted and (rate := self.rate):
            integral = Node(Op.INTEGRAL, (name(rate),), "s")
            growth = name(rate) * name("T") if rate in self.parameters else integral
            tree = call("exp", -growth) * tree

        def renamed(node: Node) -> Node | None:
            is_unknown = node.op in (Op.NAME, Op.AT) and node.text == self.symbol
            return Node(node.op, node.args, symbol) if is_unknown else None

        numbers = {key: number(value) for key, value in self.values.items()}
        return to_text(tree.substitute(numbers).rewrite(renamed))

    @property
    def in_full(self) -> str:
        """The formula with its letters' values and its discount, so that it stands alone."""
        return self._written(self.symbol)

    @property
    def for_solver(self) -> str:
        """The formula in full, with the solver's name for the unknown."""
        return self._written(self.output)


def _level(start: float, side: int) -> Letter:
    """Describe a level that lies at the start, or for a side of 1 or -1 above or below it."""
    size = abs(start) or 1.0
    usual = start + side * (_BARRIER_DISTANCE * size if start else 1.0)
    reach = size if start else 3.0
    return Letter(*(float(f"{value:.6g}") for value in (usual, start - reach, start + reach)))


def _levels(tree: Node, processes: list[str]) -> Iterator[tuple[str, Node, int]]:
    """Yield each letter that is set against a formula in a process, that formula, and its side."""
    for node in tree.walk():
        if node.op not in (*COMPARISONS, Op.ADD, Op.SUBTRACT) and node.text not in ("max", "min"):
            continue
        for letter, other in (node.args, node.args[::-1]):
            words = [part.text for part in other.walk() if part.op is not Op.INTEGRAL]
            if letter.op is not Op.NAME or set(words).isdisjoint(processes) or "hit" in words:
                continue
            side = ("sup" in words) - ("inf" in words)
            if node.is_comparison and not any(map(is_feature, other.walk())):
                side = 1 if node.smaller_and_larger()[0] is letter else -1  # it is yet to be met
            yield letter.text, other, side if node.is_comparison else 0


def _is_discount(node: Node) -> bool:
    """Tell a factor such as exp(-r T), exp(-0.05), exp(-int(r ds)) or 1/(1 + r)^T."""
    if node.op is Op.DIVIDE:
        return _growth_sign(node.args[1]) > 0
    return _growth_sign(node) < 0


def _growth_sign(node: Node) -> int:
    """Give the sign of the exponent of a factor that compounds a rate or a number, or else 0."""
    is_exponential = node.text == "exp" or (node.op is Op.POWER and node.args[0].text == "e")
    if not is_exponential and not (node.op is Op.POWER and "T" in node.args[1].names):
        return 0
    is_other_feature = any(is_feature(part) and part.op is not Op.INTEGRAL for part in node.walk())
    if is_other_feature or not node.names <= {*_RATES, "e", "T"}:
        return 0
    return -1 if node.args[-1].without_sign()[0] else 1
