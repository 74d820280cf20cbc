"""Run an instruction list in machine code, which a busy server needs.

What is compiled is the one fixed interpreter below. An equation reaches it as a table of numbers.
It hands back to NumPy any operation that it lacks, and any iteration that does not settle.
"""

import math
from enum import IntEnum
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from solver.arrays import Array
from solver.jit import jit
from solver.stepping.calculus import is_above
from solver.stepping.instructions import (
    COPY,
    Backend,
    Block,
    Instruction,
    InstructionList,
    Interpreter,
)
from solver.stepping.iteration import FIRST_SIZE, GAIN, LEFT_SIZE, Iteration
from solver.stepping.symbols import Operation


class _Code(IntEnum):
    MULTIPLY, ADD, SUBTRACT, DIVIDE, SQRT, MAXIMUM, MINIMUM, IS_ABOVE, COPY = range(9)
    BY_NUMPY, GUARD, MEASURE, SETTLE, JUMP = range(9, 14)


_CODES: dict[Operation, _Code] = {
    np.multiply: _Code.MULTIPLY,
    np.add: _Code.ADD,
    np.subtract: _Code.SUBTRACT,
    np.divide: _Code.DIVIDE,
    np.sqrt: _Code.SQRT,
    np.maximum: _Code.MAXIMUM,
    np.minimum: _Code.MINIMUM,
    is_above: _Code.IS_ABOVE,
    COPY: _Code.COPY,
}
# What an iteration remembers, and its limits, which as constants would go stale in Numba's cache.
_MOVED, _BEFORE, _WORTHWHILE, _FIRST_SIZE, _LEFT_SIZE, _GAIN = range(6)


class _Bytecode:
    """A line for each instruction: its code, its result's and arguments' registers, and a jump."""

    def __init__(self, instructions: InstructionList) -> None:
        self.size, self.numbers = instructions.size, dict(instructions.numbers)
        self.handed_back: dict[int, tuple[Instruction, int]] = {}  # and the line at which to go on
        self._lines: list[list[int]] = []
        for step in instructions.steps:
            self._write(step)
        self.lines = np.array(self._lines, dtype=np.int64).reshape(-1, 5)

    def _add(self, code: _Code, out: int = 0, first: int = 0, second: int = 0) -> int:
        self._lines.append([code, out, first, second, 0])
        return len(self._lines) - 1

    def _write(self, step: Instruction) -> None:
        if isinstance(step.operation, Iteration):
            self._write_iteration(step.operation, step)
        elif step.operation in _CODES:
            self._add(_CODES[step.operation], step.out, step.args[0], step.args[-1])
        else:
            line = self._add(_Code.BY_NUMPY)
            self.handed_back[line] = step, line + 1

    def _write_iteration(self, iteration: Iteration, step: Instruction) -> None:
        size, instructions = iteration.size, InstructionList(iteration.again)
        results, rest = range(step.out, step.out + size), step.args[2 * size + 1 :]
        fresh = range(self.size, self.size + instructions.size - size - len(rest))
        registers, self.size = [*results, *rest, *fresh], fresh.stop
        self.numbers |= {
            registers[register]: number for register, number in instructions.numbers.items()
        }

        def take_over(found: Any) -> None:
            for result, value, relative_step in zip(results, found, found[size:], strict=False):
                self._add(_Code.COPY, result, value)
                self._add(_Code.MEASURE, first=relative_step)

        guard = self._add(_Code.GUARD, first=step.args[2 * size])
        take_over(step.args)
        settle = self._add(_Code.SETTLE)
        for operation, args, out, count in instructions.steps:
            self._write(
                Instruction(operation, tuple(registers[arg] for arg in args), registers[out], count)
            )
        take_over(fresh)
        end = self._add(_Code.JUMP) + 1
        self._lines[-1][4], self._lines[settle][4] = settle, end
        careful = Instruction(iteration.otherwise, rest, step.out, size)
        self.handed_back |= {guard: (careful, end), settle: (careful, end)}


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return types.CPointer(types.float64)(address), build


@jit(inline="always")
def _compute(code: int, out: Array, a: Array, b: Array) -> None:
    paths = len(out)
    if code == _Code.MULTIPLY:
        for k in range(paths):
            out[k] = a[k] * b[k]
    elif code == _Code.ADD:
        for k in range(paths):
            out[k] = a[k] + b[k]
    elif code == _Code.SUBTRACT:
        for k in range(paths):
            out[k] = a[k] - b[k]
    elif code == _Code.DIVIDE:
        for k in range(paths):
            out[k] = a[k] / b[k]
    elif code == _Code.SQRT:
        for k in range(paths):
            out[k] = math.sqrt(a[k])
    elif code == _Code.MAXIMUM:
        for k in range(paths):
            out[k] = a[k] if a[k] > b[k] or math.isnan(a[k]) else b[k]
    elif code == _Code.MINIMUM:
        for k in range(paths):
            out[k] = a[k] if a[k] < b[k] or math.isnan(a[k]) else b[k]
    elif code == _Code.IS_ABOVE:
        for k in range(paths):
            out[k] = a[k] > b[k]
    else:
        for k in range(paths):
            out[k] = a[k]


@jit(fastmath={"reassoc"})
def _squares(values: Array) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * values[k]
    return total


@jit()
def _open_row(row: int, paths: int, fills: Array, channels: Array, rows: int) -> None:
    """Spread the numbers that hold for all paths, and add the block's earlier rows to the sums."""
    for index in range(len(fills)):
        to, source, length = fills[index]
        out, value = carray(_pointer(to), paths), carray(_pointer(source), length)[row % length]
        for k in range(paths):
            out[k] = value
    for index in range(len(channels)):
        sums, weights, values, count = channels[index]
        out = carray(_pointer(sums), (rows, paths))[row]
        weight = carray(_pointer(weights), (rows, rows * count))[row]
        earlier = carray(_pointer(values), (rows * count, paths))
        for line in range(row * count):
            factor, values_then = weight[line], earlier[line]
            for k in range(paths):
                out[k] += factor * values_then[k]


@jit()
def _run(
    lines: Array,
    addresses: Array,
    fills: Array,
    channels: Array,
    memo: Array,
    paths: int,
    row: int,
    line: int,
    stop: int,
) -> tuple[int, int]:
    """From that line of that row. It gives where NumPy must step in, or the row ``stop``."""
    while row < stop:
        if line == 0:
            _open_row(row, paths, fills, channels, len(addresses))
        while line < len(lines):
            code, jump = lines[line, 0], lines[line, 4]
            a = carray(_pointer(addresses[row, lines[line, 2]]), paths)
            if code < _Code.BY_NUMPY:
                out = carray(_pointer(addresses[row, lines[line, 1]]), paths)
                _compute(code, out, a, carray(_pointer(addresses[row, lines[line, 3]]), paths))
            elif code == _Code.MEASURE:
                memo[_MOVED] += _squares(a)
            elif code == _Code.GUARD:
                memo[_MOVED], memo[_BEFORE], memo[_WORTHWHILE] = 0.0, memo[_FIRST_SIZE], math.inf
                positive = 0
                for k in range(paths):
                    positive += a[k] > 0
                if positive < paths:
                    return row, line
            elif code == _Code.SETTLE:
                moved = memo[_MOVED]
                if moved * moved <= memo[_LEFT_SIZE] * memo[_BEFORE]:
                    line = jump - 1
                elif not moved < memo[_WORTHWHILE]:
                    return row, line
                memo[_MOVED], memo[_BEFORE], memo[_WORTHWHILE] = 0.0, moved, memo[_GAIN] * moved
            elif code == _Code.JUMP:
                line = jump - 1
            else:
                return row, line
            line += 1
        row, line = row + 1, 0
    return row, line


_bytecodes: WeakKeyDictionary[InstructionList, _Bytecode] = WeakKeyDictionary()


def _address(array: Array) -> int:
    assert array.dtype == np.float64
    assert array.strides[-1] == array.itemsize or array.shape[-1] == 1 or not array.size
    return array.ctypes.data


def _interpreter(instructions: InstructionList, block: Block) -> Interpreter:
    bytecode = _bytecodes.get(instructions) or _bytecodes.setdefault(
        instructions, _Bytecode(instructions)
    )
    own = np.empty((bytecode.size, block.paths))
    own[list(bytecode.numbers)] = np.reshape(list(bytecode.numbers.values()), (-1, 1))
    starts = _address(own) + own.strides[0] * np.arange(bytecode.size)
    steps = np.zeros((2, bytecode.size), dtype=np.int64)  # each register's stride, and its period
    steps[1], fills = 1, []
    for register, array in enumerate(block.arrays):
        assert array.shape[1:] in ((), (block.paths,))
        if array.ndim == 1:
            fills.append((starts[register], _address(array), len(array)))
        else:
            starts[register], steps[:, register] = _address(array), (array.strides[0], len(array))
    channels = [(*map(_address, recent), recent.values.shape[1]) for recent in block.recents]
    fixed = (
        bytecode.lines,
        starts + steps[0] * (np.arange(block.rows)[:, None] % steps[1]),
        np.array(fills, dtype=np.int64).reshape(-1, 3),
        np.array(channels, dtype=np.int64).reshape(-1, 4),
        np.array([0, 0, 0, FIRST_SIZE, LEFT_SIZE, GAIN]),
        block.paths,
    )

    def at(register: int, row: int) -> Array:
        array = block.arrays[register] if register < instructions.first_own else own[register]
        return own[register] if array.ndim == 1 else array[row % len(array)]

    def run(row: int, stop: int) -> None:
        row, line = _run(*fixed, row, 0, stop)
        while row < stop:
            (operation, args, out, count), line = bytecode.handed_back[line]
            found = operation(*(at(arg, row) for arg in args))
            for register, values in enumerate(found if count > 1 else [found], out):
                at(register, row)[:] = values
            row, line = _run(*fixed, row, line, stop)

    return run


COMPILED = Backend(_interpreter, _CODES)
