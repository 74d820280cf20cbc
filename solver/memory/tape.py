"""One cell's step as operations between numbered places, and NumPy's way of playing them.

On a few hundred paths, Python's loop and NumPy's allocations cost more than the arithmetic. So
every call for a block of cells is laid out once, with standing arrays for its results.
"""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from itertools import chain, starmap
from operator import call, itemgetter
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from solver.arrays import Array
from solver.formula.iteration import Iteration, Part
from solver.formula.program import Program
from solver.formula.symbols import Operation, Rank, Symbol, in_order

Call: TypeAlias = tuple[Any, ...]  # a function, then its arguments

COPY = np.positive
_STRIDE = 8  # within a block, older rows are added this many at a time
_NAMED_OUT = (np.minimum, np.maximum)  # NumPy warns if these get their result's place by position


class Step(NamedTuple):
    operation: Operation
    args: tuple[int, ...]
    out: int
    results: int = 1  # in places that follow each other


class Tape:
    """The places are the program's inputs, then its outputs, and then the tape's own."""

    def __init__(self, program: Program) -> None:
        inputs, outputs = program.inputs, program.outputs
        self.first_own = self.size = len(inputs) + len(outputs)
        self.steps: list[Step] = []
        self.numbers: dict[int, float] = {}
        places = {symbol: place for place, symbol in enumerate(inputs)}
        for symbol in in_order(outputs, places.__contains__):
            if symbol.value is not None and symbol.rank is Rank.FIXED:
                places[symbol] = self._fresh()
                self.numbers[places[symbol]] = symbol.value
        wanted = {symbol: place for place, symbol in enumerate(outputs, len(inputs))}
        self._record(program.computed, places, wanted)
        for place, symbol in enumerate(outputs, len(inputs)):
            if places[symbol] != place:
                self.steps.append(Step(COPY, (places[symbol],), place))

    def _fresh(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def _record(
        self, computed: list[Symbol], places: dict[Symbol, int], wanted: dict[Symbol, int]
    ) -> None:
        """A place is used again once its value is dead, so that few arrays share the cache."""
        last_use = {arg: symbol for symbol in computed for arg in symbol.args}
        spare, borrowers = list[int](), set[Symbol]()
        for symbol in computed:
            operation, args = symbol.operation, tuple(places[arg] for arg in symbol.args)
            assert operation is not None
            if isinstance(operation, Part):
                places[symbol] = args[0] + operation.index
                continue
            results = operation.size if isinstance(operation, Iteration) else 1
            if results > 1 or symbol in wanted:
                places[symbol] = self._fresh(results) if results > 1 else wanted[symbol]
            else:
                places[symbol] = spare.pop() if spare else self._fresh()
                borrowers.add(symbol)
            self.steps.append(Step(operation, args, places[symbol], results))
            dead = (arg for arg in dict.fromkeys(symbol.args) if last_use[arg] is symbol)
            spare += [places[arg] for arg in dead if arg in borrowers]


class Recent(NamedTuple):
    """Before row j's step, ``sums[j]`` gains ``weights[j, :j] @ values[:j]``."""

    sums: Array  # (rows, paths)
    weights: Array  # (rows, rows, channels)
    values: Array  # (rows, channels, paths), which the steps fill


class Block(NamedTuple):
    """The arrays of the tape's inputs and outputs. Row j uses row ``j % len(array)`` of each.

    An input that is the same on all paths has one axis.
    """

    rows: int
    paths: int
    arrays: Sequence[Array]
    recents: Sequence[Recent]


class Player(Protocol):
    def __call__(self, first: int, stop: int, /) -> None:
        """Take those rows of the block."""


class Engine(NamedTuple):
    player: Callable[[Tape, Block], Player]
    cheap: Collection[Operation] = ()  # what costs less in the loop than it would ahead of it


def _store(operation: Operation, out: Array, *args: Array) -> None:
    out[...] = operation(*args)


def _add_product(to: Array, weights: Array, values: Array) -> None:
    to += weights.dot(values)


def _catch_up(recent: Recent, row: int) -> Call:
    rows, count, paths = recent.values.shape
    weights, values = recent.weights.reshape(rows, -1), recent.values.reshape(-1, paths)
    first = row - row % _STRIDE if paths > 256 else 0
    if row > first:
        since = slice(first * count, row * count)
        return _add_product, recent.sums[row], weights[row, since], values[since]
    ahead, before = slice(row, row + _STRIDE), slice(row * count)
    return _add_product, recent.sums[ahead], weights[ahead, before], values[before]


def _numpy_player(tape: Tape, block: Block) -> Player:
    own = np.empty((tape.size - tape.first_own, block.paths))
    standing: list[Any] = [
        np.array(tape.numbers[place]) if place in tape.numbers else values
        for place, values in enumerate(own, tape.first_own)
    ]

    def place_of(value: Any) -> int:
        standing.append(value)
        return tape.first_own + len(standing) - 1

    def call_of(operation: Operation, args: tuple[int, ...], out: int, results: int) -> Any:
        if isinstance(operation, np.ufunc) and operation not in _NAMED_OUT:
            return itemgetter(place_of(operation), *args, out)
        out = place_of(own[out - tape.first_own :][:results]) if results > 1 else out
        return itemgetter(place_of(_store), place_of(operation), out, *args)

    getters, calls = list(starmap(call_of, tape.steps)), list[list[Call]]()
    for row in range(block.rows):
        held = [array[row % len(array), ...] for array in block.arrays] + standing
        sums = [_catch_up(recent, row) for recent in block.recents if row]
        calls.append(sums + [getter(held) for getter in getters])

    def play(first: int, stop: int) -> None:
        deque(starmap(call, chain.from_iterable(calls[first:stop])), maxlen=0)

    return play


NUMPY = Engine(_numpy_player)
