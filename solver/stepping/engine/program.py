"""Lay symbols out as an instruction list: operations between numbered registers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from solver.core import Array, check_time
from solver.stepping.engine.symbols import Operation, Symbol, apply, in_order, is_leaf

_CHECKED_EVERY = 256  # instructions; a long list on large arrays could outlast a time limit
# The size of an iteration's step is the sum of its squares over all paths, relative to the values.
FIRST_SIZE = 1e-6  # what the step before the first is taken to be
LEFT_SIZE = 1e-20  # what may be left of the way, if the next step shrinks as this one did
# How much a step's size must shrink, to be worth another. It is held against the larger of the last
# two, as a value that passes through 0 makes one step look large.
GAIN = 0.3


@dataclass(frozen=True)
class Part:
    """Pick one result of an operation that gives ``size`` of them."""

    index: int

    def __call__(self, results: Sequence[Array]) -> Array:
        return results[self.index]


def parts_of(results: Symbol, size: int) -> list[Symbol]:
    """Give each result of an operation. One that has a single result gives it bare."""
    return [results] if size == 1 else [apply(Part(index), results) for index in range(size)]


class Instruction(NamedTuple):
    operation: Operation
    args: tuple[int, ...]
    out: int
    results: int = 1  # in registers that follow each other


class Dependencies(NamedTuple):
    """What some outputs need."""

    numbers: list[Symbol]
    inputs: list[Symbol]
    computed: list[Symbol]  # each after its arguments


def dependencies(
    outputs: Sequence[Symbol], is_given: Callable[[Symbol], bool], first: Sequence[Symbol] = ()
) -> Dependencies:
    """Find what the outputs need. The inputs start with ``first``, and go on by their stages."""
    listed = set(first)
    order = in_order(outputs, lambda symbol: symbol in listed or is_given(symbol))
    rest = [s for s in order if s.value is None and s not in listed]
    given = {symbol: None for symbol in rest if not symbol.args or is_given(symbol)}
    return Dependencies(
        [symbol for symbol in order if symbol.value is not None],
        [*first, *sorted(given, key=lambda symbol: symbol.stage)],
        [symbol for symbol in rest if symbol not in given],
    )


class Program:
    """The instructions that compute some outputs, with each shared part done once.

    Its registers are the inputs, then the outputs, and then its own numbers and temporaries.
    Calling it runs the instructions once. A back end runs them for many cells on standing arrays.
    """

    def __init__(
        self,
        outputs: Sequence[Symbol],
        is_given: Callable[[Symbol], bool] = is_leaf,
        first: Sequence[Symbol] = (),
    ) -> None:
        numbers, self.inputs, self.computed = dependencies(outputs, is_given, first)
        self.outputs = list(outputs)
        self.first_local = self.size = len(self.inputs) + len(outputs)
        registers = {symbol: register for register, symbol in enumerate(self.inputs)}
        self.numbers: dict[int, float] = {}
        for symbol in numbers:
            registers[symbol] = self._fresh()
            self.numbers[registers[symbol]] = cast(float, symbol.value)
        self.instructions = self._allocate(registers)
        self.bytecode: Any = None  # the compiled back end keeps its translation here
        self._results = [registers[symbol] for symbol in outputs]
        self._blank = [
            np.array(self.numbers[register]) if register in self.numbers else None
            for register in range(len(self.inputs), self.size)
        ]

    def _fresh(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def _allocate(self, registers: dict[Symbol, int]) -> list[Instruction]:
        """Use a temporary again once its value is dead, so that few arrays share the cache."""
        wanted = {symbol: at for at, symbol in enumerate(self.outputs, len(self.inputs))}
        last_use = {arg: symbol for symbol in self.computed for arg in symbol.args}
        instructions, spare, temporaries = [], list[int](), set[Symbol]()
        for symbol in self.computed:
            operation, args = symbol.operation, tuple([registers[arg] for arg in symbol.args])
            assert operation is not None
            if isinstance(operation, Part):
                registers[symbol] = args[0] + operation.index
                continue
            results = getattr(operation, "size", 1)
            if results > 1:
                registers[symbol] = self._fresh(results)
            elif symbol in wanted:
                registers[symbol] = wanted[symbol]
            else:
                registers[symbol] = spare.pop() if spare else self._fresh()
                temporaries.add(symbol)
            instructions.append(Instruction(operation, args, registers[symbol], results))
            for arg in symbol.args:
                if last_use[arg] is symbol and arg in temporaries:
                    temporaries.remove(arg)
                    spare.append(registers[arg])
        return instructions

    def with_copies(self) -> list[Instruction]:
        """Give the instructions, and then those that bring each output to its own register."""
        copies = [
            Instruction(np.positive, (source,), register)
            for register, source in enumerate(self._results, len(self.inputs))
            if source != register
        ]
        return self.instructions + copies

    def __call__(self, *values: Any) -> list[Any]:
        registers = [*values, *self._blank]
        for start in range(0, len(self.instructions), _CHECKED_EVERY):
            check_time()
            for operation, args, out, results in self.instructions[start : start + _CHECKED_EVERY]:
                if results > 1:
                    registers[out : out + results] = operation(*[registers[arg] for arg in args])
                elif len(args) == 2:  # the usual case, which is quicker without a list
                    registers[out] = operation(registers[args[0]], registers[args[1]])
                else:
                    registers[out] = operation(*[registers[arg] for arg in args])
        return [registers[register] for register in self._results]


class Iteration:
    """An operation that repeats a step until its values settle on all paths.

    Its arguments are ``size`` values, their last relative steps, a guard that must be positive, and
    the rest. From the values and the rest, ``again`` gives new values and steps.
    """

    def __init__(self, arguments: Sequence[Symbol], again: Program) -> None:
        self.arguments, self.again, self.size = arguments, again, len(again.outputs) // 2

    def __call__(self, *values: Any) -> Any:
        size = self.size
        iterate: Sequence[Array] = values[: 2 * size]
        guard, rest = values[2 * size], values[2 * size + 1 :]
        before, worthwhile = FIRST_SIZE, math.inf
        is_allowed = guard.item(guard.argmin()) > 0
        while is_allowed:
            moved = 0.0
            for relative_step in iterate[size:]:
                moved += np.vdot(relative_step, relative_step)
            if moved * moved <= LEFT_SIZE * before:
                return iterate[0] if size == 1 else iterate[:size]
            if not moved < worthwhile:  # which any NaN makes true
                break
            before, worthwhile = moved, GAIN * max(moved, before)
            iterate = self.again(*iterate[:size], *rest)
        return self.otherwise(*rest)

    def otherwise(self, *rest: Any) -> Array:
        """Give the values where repeating the step does not find them."""
        raise NotImplementedError
