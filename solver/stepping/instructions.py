"""One cell's step as instructions between numbered registers, and NumPy's interpreter of them.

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
from solver.stepping.iteration import Iteration, Part
from solver.stepping.program import Program
from solver.stepping.symbols import Operation, Stage, Symbol, in_order

Call: TypeAlias = tuple[Any, ...]  # a function, then its arguments

COPY = np.positive
_STRIDE = 8  # within a block, older rows are added this many at a time
_NAMED_OUT = (np.minimum, np.maximum)  # NumPy warns if these get their output by position


class Instruction(NamedTuple):
    operation: Operation
    args: tuple[int, ...]
    out: int
    results: int = 1  # in registers that follow each other


class InstructionList:
    """Instructions whose registers are the program's inputs, its outputs, and then temporaries."""

    def __init__(self, program: Program) -> None:
        inputs, outputs = program.inputs, program.outputs
        self.first_own = self.size = len(inputs) + len(outputs)
        self.steps: list[Instruction] = []
        self.numbers: dict[int, float] = {}
        registers = {symbol: register for register, symbol in enumerate(inputs)}
        for symbol in in_order(outputs, registers.__contains__):
            if symbol.value is not None and symbol.stage is Stage.FIXED:
                registers[symbol] = self._fresh()
                self.numbers[registers[symbol]] = symbol.value
        wanted = {symbol: register for register, symbol in enumerate(outputs, len(inputs))}
        self._record(program.computed, registers, wanted)
        for register, symbol in enumerate(outputs, len(inputs)):
            if registers[symbol] != register:
                self.steps.append(Instruction(COPY, (registers[symbol],), register))

    def _fresh(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def _record(
        self, computed: list[Symbol], registers: dict[Symbol, int], wanted: dict[Symbol, int]
    ) -> None:
        """A register is used again once its value is dead, so that few arrays share the cache."""
        last_use = {arg: symbol for symbol in computed for arg in symbol.args}
        spare, borrowers = list[int](), set[Symbol]()
        for symbol in computed:
            operation, args = symbol.operation, tuple(registers[arg] for arg in symbol.args)
            assert operation is not None
            if isinstance(operation, Part):
                registers[symbol] = args[0] + operation.index
                continue
            results = operation.size if isinstance(operation, Iteration) else 1
            if results > 1 or symbol in wanted:
                registers[symbol] = self._fresh(results) if results > 1 else wanted[symbol]
            else:
                registers[symbol] = spare.pop() if spare else self._fresh()
                borrowers.add(symbol)
            self.steps.append(Instruction(operation, args, registers[symbol], results))
            dead = (arg for arg in dict.fromkeys(symbol.args) if last_use[arg] is symbol)
            spare += [registers[arg] for arg in dead if arg in borrowers]


class Recent(NamedTuple):
    """Before row j's step, ``sums[j]`` gains ``weights[j, :j] @ values[:j]``."""

    sums: Array  # (rows, paths)
    weights: Array  # (rows, rows, channels)
    values: Array  # (rows, channels, paths), which the steps fill


class Block(NamedTuple):
    """The arrays of the input and output registers. Row j uses row ``j % len(array)`` of each.

    An input that is the same on all paths has one axis.
    """

    rows: int
    paths: int
    arrays: Sequence[Array]
    recents: Sequence[Recent]


class Interpreter(Protocol):
    def __call__(self, first: int, stop: int, /) -> None:
        """Take those rows of the block."""


class Backend(NamedTuple):
    interpreter: Callable[[InstructionList, Block], Interpreter]
    cheap: Collection[Operation] = ()  # what costs less in the loop than it would if hoisted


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


def _numpy_interpreter(instructions: InstructionList, block: Block) -> Interpreter:
    own = np.empty((instructions.size - instructions.first_own, block.paths))
    standing: list[Any] = [
        np.array(instructions.numbers[register]) if register in instructions.numbers else values
        for register, values in enumerate(own, instructions.first_own)
    ]

    def register_of(value: Any) -> int:
        standing.append(value)
        return instructions.first_own + len(standing) - 1

    def call_of(operation: Operation, args: tuple[int, ...], out: int, results: int) -> Any:
        if isinstance(operation, np.ufunc) and operation not in _NAMED_OUT:
            return itemgetter(register_of(operation), *args, out)
        out = register_of(own[out - instructions.first_own :][:results]) if results > 1 else out
        return itemgetter(register_of(_store), register_of(operation), out, *args)

    getters, calls = list(starmap(call_of, instructions.steps)), list[list[Call]]()
    for row in range(block.rows):
        held = [array[row % len(array), ...] for array in block.arrays] + standing
        sums = [_catch_up(recent, row) for recent in block.recents if row]
        calls.append(sums + [getter(held) for getter in getters])

    def run(first: int, stop: int) -> None:
        deque(starmap(call, chain.from_iterable(calls[first:stop])), maxlen=0)

    return run


NUMPY = Backend(_numpy_interpreter)
