"""What the words of a formula mean: in one part of an Equation, or in a system's text."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from solver.formula.vocabulary import (
    CAPITAL_GREEK,
    CONSTANTS,
    GREEK,
    VARIABLES,
    folded,
    function_named,
    spelled,
)

# A token's kind and text. Some words stand for several, as X_t does for X ( t ).
Meaning: TypeAlias = list[tuple[str, str]]

NOISE = re.compile(r"[BW](?:_?\d+|_[A-Za-ru-z])?")
_LETTERS = "|".join([*GREEK, *CAPITAL_GREEK.values(), "[A-Za-z]"])
LETTER = re.compile(rf"(?:{_LETTERS})(?:_?\d+|_[A-Za-z][A-Za-z0-9]{{0,7}})?")
_ALIASES = {"W": "B", "B_t": "B", "W_t": "B", "X": "x", "dW": "dB", "Pi": "pi", "PI": "pi"}


def _function(word: str, function: str) -> Meaning:
    # With a capital, Gamma can only be the function.
    return [("function", "Γ" if function == "gamma" and word != "gamma" else function)]


@dataclass
class Lexicon:
    """The words of an Equation: fixed variables, Greek letters and the declared parameters."""

    parameters: Collection[str] = ()
    any_letter = False

    @property
    def names(self) -> Collection[str]:
        return self.parameters

    def takes_time(self, word: str) -> bool:
        """Tell whether a word names a process, which may be followed by its time, as in B(t)."""
        return word == "B"

    def meaning(self, word: str, following: str) -> Meaning | None:
        """Give the tokens that a word stands for before the text ``following``, or None."""
        word = _ALIASES.get(word, spelled(word))
        function = function_named(word)
        if function and (word != "gamma" or following.lstrip().startswith("(")):
            return _function(word, function)
        if word in VARIABLES or word in CONSTANTS or word == "T" or word in self.parameters:
            return [("name", word)]
        if word.lower() in GREEK:
            return [("name", word.lower())]
        if word in ("ds", "dB"):
            return [("measure", word[1:])]
        if word == "E" and following.lstrip().startswith(("^", "**")):
            return [("name", "e")]
        return [("integral", "t")] if word == "int" else None

    def is_known(self, word: str) -> bool:
        return True


@dataclass
class SystemLexicon(Lexicon):
    """The words of a system, in which any letter that is not defined is a parameter."""

    processes: Collection[str] = ()  # unknowns, quantities and fractional noises
    functions: Mapping[str, int] = field(default_factory=dict)  # and how many arguments each has
    in_payoff: bool = False
    any_letter = True

    def __post_init__(self) -> None:
        self._spellings = {folded(word): word for word in self.names}
        self._declared = {*self.names, *CONSTANTS, *GREEK, "s", "t", "T"}

    @property
    def names(self) -> Collection[str]:
        return [*self.parameters, *self.functions, *self.processes]

    def is_noise(self, word: str) -> bool:
        return bool(NOISE.fullmatch(word)) and word not in self._declared

    def takes_time(self, word: str) -> bool:
        return word in self.processes or self.is_noise(word)

    def is_known(self, word: str) -> bool:
        return word in self._declared or self.is_noise(word)

    def _name(self, word: str) -> str | None:
        word = spelled(word)
        if LETTER.fullmatch(word) or word == "pi":
            return self._spellings.setdefault(folded(word), word)
        return self._spellings.get(folded(word))

    def meaning(self, word: str, following: str) -> Meaning | None:
        is_call = following.lstrip().startswith("(")
        stem, _, time = word.rpartition("_")
        times = ("s", "t", "T") if self.in_payoff else ("s", "t")
        if stem and time in times:
            match self.meaning(stem, ""):
                case [(kind, text)] if kind == "measure" or self.takes_time(text):
                    return [(kind, text), ("symbol", "("), ("name", time), ("symbol", ")")]
        function = function_named(word)
        if function and word not in self.names and (word != "gamma" or is_call):
            return _function(word, function)
        if word == "gamma" and is_call and word not in self.functions:
            return [("function", word)]
        if self.in_payoff and (word in ("sup", "inf") or (word == "hit" and is_call)):
            return [("function", word)]
        if known := self._name(word):
            return [("defined" if known in self.functions else "name", known)]
        inner = self._name(word[1:]) if word[0] == "d" and word[1:] else None
        if inner and (inner in ("s", "t") or self.takes_time(inner)):
            return [("measure", inner)]
        return [("integral", "t")] if word == "int" else None
