"""Lay symbols out as an instruction list: operations between numbered registers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from solver.core import Array, check_time
from solver.stepping.engine.symbols import Operation, Symbol, apply, in_order

_CHECKED_EVERY = 256  # instructions; a long list on large arrays could outlast a time limit


@dataclass(frozen=True)
class Part:
    """Picks one result of an operation that gives ``size`` of them."""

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
    """The inputs start with ``first``, needed or not, and go on in the order of stages."""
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
        is_given: Callable[[Symbol], bool],
        first: Sequence[Symbol] = (),
    ) -> None:
        numbers, self.inputs, self.computed = dependencies(outputs, is_given, first)
        self.outputs = list(outputs)
        self.first_own = self.size = len(self.inputs) + len(outputs)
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
            Instruction(np.positive, (found,), register)
            for register, found in enumerate(self._results, len(self.inputs))
            if found != register
        ]
        return self.instructions + copies

    def __call__(self, *values: Any) -> list[Any]:
        held = [*values, *self._blank]
        for start in range(0, len(self.instructions), _CHECKED_EVERY):
            check_time()
            for operation, args, out, results in self.instructions[start : start + _CHECKED_EVERY]:
                if results > 1:
                    held[out : out + results] = operation(*[held[arg] for arg in args])
                elif len(args) == 2:  # the usual case, which is quicker without a list
                    held[out] = operation(held[args[0]], held[args[1]])
                else:
                    held[out] = operation(*[held[arg] for arg in args])
        return [held[register] for register in self._results]
