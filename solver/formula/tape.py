"""A program as calls that write into standing arrays, for a step that is taken very often.

On a few hundred paths, Python's loop and NumPy's allocations cost as much as the arithmetic.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import starmap
from operator import call, itemgetter
from typing import Any, TypeAlias

import numpy as np

from solver.arrays import Array
from solver.formula.program import Program
from solver.formula.symbols import Operation, Rank, Symbol, in_order

Call: TypeAlias = tuple[Any, ...]  # a function, then its arguments

_NAMED_OUT = (np.minimum, np.maximum)  # NumPy warns if these get their result's place by position


def play(calls: Iterable[Call]) -> None:
    deque(starmap(call, calls), maxlen=0)


def _store(operation: Operation, out: Array, *args: Array) -> None:
    out[...] = operation(*args)


class Tape:
    """An operation with several results must say how many, as its ``results``."""

    def __init__(self, program: Program) -> None:
        inputs, outputs = program.inputs, program.outputs
        self._first = len(inputs) + len(outputs)
        self._fixed: list[Any] = []  # what follows the inputs and outputs: None for a spare array
        self._results: dict[int, int] = {}
        self._getters: list[itemgetter[Any]] = []
        places = {symbol: place for place, symbol in enumerate(inputs)}
        for symbol in in_order(outputs, places.__contains__):
            if symbol.rank is Rank.FIXED:
                places[symbol] = self._add(np.array(symbol.value))
        wanted = {symbol: place for place, symbol in enumerate(outputs, len(inputs))}
        self._record(program.computed, places, wanted)
        for place, symbol in enumerate(outputs, len(inputs)):
            if places[symbol] != place:
                self._getters.append(itemgetter(self._add(np.copyto), place, places[symbol]))

    def _add(self, value: Any) -> int:
        self._fixed.append(value)
        return self._first + len(self._fixed) - 1

    def _record(
        self, computed: list[Symbol], places: dict[Symbol, int], wanted: dict[Symbol, int]
    ) -> None:
        last_use = {arg: symbol for symbol in computed for arg in symbol.args}
        spare, borrowers = list[int](), set[Symbol]()
        for symbol in computed:
            operation, args = symbol.operation, [places[arg] for arg in symbol.args]
            if symbol in wanted:
                out = wanted[symbol]
            elif (results := getattr(operation, "results", 1)) > 1:
                out = self._add(None)
                self._results[out] = results
            else:
                out = spare.pop() if spare else self._add(None)
                borrowers.add(symbol)
            places[symbol] = out
            dead = (arg for arg in dict.fromkeys(symbol.args) if last_use[arg] is symbol)
            spare += [places[arg] for arg in dead if arg in borrowers]
            if isinstance(operation, np.ufunc) and operation not in _NAMED_OUT:
                self._getters.append(itemgetter(self._add(operation), *args, out))
            else:
                self._getters.append(
                    itemgetter(self._add(_store), self._add(operation), out, *args)
                )

    def steps(self, arrays: Iterable[Sequence[Array]], paths: int) -> list[list[Call]]:
        """The calls for each list of arrays: the program's inputs, then where its outputs go."""
        fixed = list(self._fixed)
        for index, value in enumerate(fixed):
            if value is None:
                results = self._results.get(self._first + index)
                fixed[index] = np.empty((results, paths) if results else paths)
        held = ([*own, *fixed] for own in arrays)
        return [[getter(values) for getter in self._getters] for values in held]
