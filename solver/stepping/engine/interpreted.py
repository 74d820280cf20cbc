"""The back end that needs NumPy alone.

On a few hundred paths, Python's loop and NumPy's allocations cost more than the arithmetic. So
every call for a block of cells is laid out once, with standing arrays for its results.
"""

from collections import deque
from itertools import chain, starmap
from operator import call, itemgetter
from typing import Any, TypeAlias

import numpy as np

from solver.core import Array
from solver.equations import brownian
from solver.stepping.engine.backend import GATHERED_ROWS, Backend, Block, Interpreter, Recent
from solver.stepping.engine.program import Program
from solver.stepping.engine.symbols import Operation

Call: TypeAlias = tuple[Any, ...]  # a function, then its arguments

_NAMED_OUT = (np.minimum, np.maximum)  # NumPy warns if these get their output by position
_MOST_ROWS = 32  # laying out a row's calls takes about as long as making them


def _store(operation: Operation, out: Array, *args: Array) -> None:
    out[...] = operation(*args)


def _catch_up(recent: Recent, row: int, scratch: Array) -> list[Call]:
    """Give the calls that add the block's earlier rows to this row's sum."""
    rows, count, paths = recent.values.shape
    weights, values = recent.weights.reshape(rows, -1), recent.values.reshape(-1, paths)
    first = row - row % GATHERED_ROWS
    if row > first:
        ahead, earlier = slice(row, row + 1), slice(first * count, row * count)
    else:
        ahead, earlier = slice(row, row + GATHERED_ROWS), slice(row * count)
    sums = recent.sums[ahead]
    product = scratch[: len(sums)]
    return [
        (np.matmul, weights[ahead, earlier], values[earlier], product),
        (np.add, sums, product, sums),
    ]


def _interpreter(program: Program, block: Block) -> Interpreter:
    storage = np.empty((program.size - program.first_local, block.paths))
    standing: list[Any] = [
        np.array(program.numbers[register]) if register in program.numbers else values
        for register, values in enumerate(storage, program.first_local)
    ]

    def register_of(value: Any) -> int:
        standing.append(value)
        return program.first_local + len(standing) - 1

    def call_of(operation: Operation, args: tuple[int, ...], out: int, results: int) -> Any:
        if isinstance(operation, np.ufunc) and operation not in _NAMED_OUT:
            return itemgetter(register_of(operation), *args, out)
        out = register_of(storage[out - program.first_local :][:results]) if results > 1 else out
        operation = block.operations.get(operation, operation)
        return itemgetter(register_of(_store), register_of(operation), out, *args)

    getters, calls = list(starmap(call_of, program.with_copies())), list[list[Call]]()
    scratch = np.empty((GATHERED_ROWS, block.paths))
    for row in range(block.rows):
        registers = [array[row % len(array), ...] for array in block.arrays] + standing
        recents = block.recents if row else ()
        sums = [entry for recent in recents for entry in _catch_up(recent, row, scratch)]
        calls.append(sums + [getter(registers) for getter in getters])

    def run(first: int, stop: int) -> None:
        deque(starmap(call, chain.from_iterable(calls[first:stop])), maxlen=0)

    return run


NUMPY = Backend(_interpreter, brownian.NUMPY, _MOST_ROWS)
