"""The back end that needs Numba: one fixed interpreter of bytecode, in machine code.

It adds, subtracts and multiplies by itself, as those are rounded alike everywhere. For the rest it
calls the same loops of NumPy as the other back end does, without holding Python's lock. It hands
back to Python any other operation, and any iteration that does not settle.
"""

import math
import operator
from collections.abc import Callable

import numpy as np
from numba import carray

from solver.core import Array, aligned, check_time
from solver.stepping.engine import compiled_noise
from solver.stepping.engine.backend import GATHERED_ROWS, Backend, Block, Interpreter
from solver.stepping.engine.bytecode import (
    AUXILIARY,
    CODE,
    CONTEXT,
    LOOP,
    REGISTERS,
    TARGET,
    Bytecode,
    Opcode,
)
from solver.stepping.engine.jit import doubles_at, inlined, jit
from solver.stepping.engine.program import FIRST_SIZE, GAIN, LEFT_SIZE, Program
from solver.stepping.engine.ufunc_loops import call_loop, loop_of

_DOUBLE = 8  # bytes
_MOST_ROWS = 1024  # with more, Python's work between the blocks is no longer felt
# The rows of the table of registers. Cell j finds one at start + stride * (j % period).
_START, _STRIDE, _PERIOD, _PATH_STRIDE, _ADDRESS = range(5)
_MOVED, _BEFORE, _WORTHWHILE = range(3)  # what an iteration remembers
# What a repetition remembers: how many paths are in it, which is all outside one, and its work.
_INSIDE, _WORK = range(3, 5)
# The rows of its table: which path each place holds, the places that stay, and those that leave.
_PATH_AT, _STAYS, _LEAVES = range(3)
_WORK_IN_A_ROUND = 32  # a round's own overhead is that of this many paths
_WORK_BETWEEN_PAUSES = 2**18  # paths times rounds, which take some milliseconds
# The rows of the table through which a loop of NumPy gets its arguments.
_POINTERS, _SIZES, _STEPS = range(3)
_MOST_STEPS = 9  # a matrix product's: three for each of its three arrays
_RECENT_FIELDS = 9  # the numbers that `_catch_up` unpacks


@inlined
def _call(loop: int, context: int, auxiliary: int, arguments: Array) -> None:
    at, width = arguments.ctypes.data, arguments.strides[0]
    call_loop(loop, context, at, at + _SIZES * width, at + _STEPS * width, auxiliary)


@inlined
def _catch_up(recent: Array, row: int, paths: int, scratch: Array, arguments: Array) -> None:
    """Add the block's earlier rows to this row's sum, by the other back end's matrix product."""
    sums, weights, values, rows, count, gathered, loop, context, auxiliary = recent
    first, ahead = row - row % gathered, 1
    if row == first:
        first, ahead = 0, min(gathered, rows - row)
    line, weights_line = paths * _DOUBLE, rows * count * _DOUBLE
    weights += row * weights_line + first * count * _DOUBLE
    pointers = weights, values + first * count * line, np.intp(scratch.ctypes.data)
    sizes = 1, ahead, (row - first) * count, paths
    steps = 0, 0, 0, weights_line, _DOUBLE, line, _DOUBLE, line, _DOUBLE
    for k, pointer in enumerate(pointers):
        arguments[_POINTERS, k] = pointer
    for k, size in enumerate(sizes):
        arguments[_SIZES, k] = size
    for k, step in enumerate(steps):
        arguments[_STEPS, k] = step
    _call(loop, context, auxiliary, arguments)
    out = carray(doubles_at(sums + row * line), ahead * paths)
    for k in range(len(out)):
        out[k] += scratch[k]


@inlined
def _reflect(registers: Array, operands: Array, scratch: Array) -> bool:
    """Do `bridge_extremes.reflected` on those registers. Only the variance may be one number."""
    paths, at, strides = len(scratch), registers[_ADDRESS], registers[_PATH_STRIDE]
    if not (strides[operands[0]] and strides[operands[1]] and strides[operands[3]]):
        return False
    compiled_noise.reflect(
        carray(doubles_at(at[operands[0]]), paths),
        carray(doubles_at(at[operands[1]]), paths),
        carray(doubles_at(at[operands[2]]), paths if strides[operands[2]] else 1),
        carray(doubles_at(at[operands[3]]), paths),
        scratch,
        carray(doubles_at(at[operands[4]]), paths),
    )
    return True


@inlined
def _draw(registers: Array, operands: Array, paths: int) -> None:
    """Do `path_keys.drawn` on those registers. The keys have a value for each path."""
    at, strides = registers[_ADDRESS], registers[_PATH_STRIDE]
    compiled_noise.draw(
        carray(doubles_at(at[operands[0]]), paths),
        carray(doubles_at(at[operands[1]]), paths if strides[operands[1]] else 1),
        carray(doubles_at(at[operands[2]]), paths if strides[operands[2]] else 1),
        carray(doubles_at(at[operands[3]]), paths),
    )


@inlined
def _select(address: int, places: Array, paths: int) -> int:
    """List the places at which a register is positive, and the others. Count the first kind."""
    flags, staying = doubles_at(address), 0
    for k in range(paths):  # without a branch, which could not be predicted
        places[_STAYS, staying], places[_LEAVES, k - staying] = k, k
        staying += flags[k] > 0
    return staying


@inlined
def _pack(registers: Array, operands: Array, places: Array, staying: int) -> None:
    at, stride = registers[_ADDRESS], registers[_PATH_STRIDE, operands[0]] // _DOUBLE
    source, target = doubles_at(at[operands[0]]), doubles_at(at[operands[1]])
    for k in range(staying):
        target[k] = source[places[_STAYS, k] * stride]


@inlined
def _unpack(registers: Array, operands: Array, places: Array, leaving: int) -> None:
    at = registers[_ADDRESS]
    source, target = doubles_at(at[operands[0]]), doubles_at(at[operands[1]])
    for k in range(leaving):
        target[places[_PATH_AT, places[_LEAVES, k]]] = source[places[_LEAVES, k]]


@inlined
def _combine(
    operation: Callable[[float, float], float], registers: Array, args: Array, paths: int
) -> None:
    """Apply an operation to two registers. Each case has its own loop, so that it is vectorised.

    A result has a value for each path, as only inputs and numbers can be a single one.
    """
    at, strides = registers[_ADDRESS], registers[_PATH_STRIDE]
    left, right, out = doubles_at(at[args[0]]), doubles_at(at[args[1]]), doubles_at(at[args[2]])
    if strides[args[0]] and strides[args[1]]:
        for k in range(paths):
            out[k] = operation(left[k], right[k])
    elif strides[args[0]]:
        number = right[0]
        for k in range(paths):
            out[k] = operation(left[k], number)
    elif strides[args[1]]:
        number = left[0]
        for k in range(paths):
            out[k] = operation(number, right[k])
    else:
        number = operation(left[0], right[0])
        for k in range(paths):
            out[k] = number


@jit("f8(f8[::1])", fastmath={"reassoc"})
def _squares(values: Array) -> float:
    total = 0.0
    for k in range(len(values)):
        total += values[k] * values[k]
    return total


@jit(
    "UniTuple(intp, 2)(intp[:, ::1], intp[:, ::1], intp[:, ::1], intp[:, ::1],"
    "f8[::1], f8[::1], intp, intp, intp, intp)"
)
def _run(
    lines: Array,
    registers: Array,
    recents: Array,
    places: Array,
    memo: Array,
    scratch: Array,
    shared: int,
    row: int,
    line: int,
    stop: int,
) -> tuple[int, int]:
    """Run from that line of that row. Give where Python must step in, or else the row ``stop``."""
    arguments = np.empty((3, _MOST_STEPS), dtype=np.intp)
    paths, staying = int(memo[_INSIDE]), 0
    while row < stop:
        if line == 0:
            for k in range(shared):
                offset = registers[_STRIDE, k] * (row % registers[_PERIOD, k])
                registers[_ADDRESS, k] = registers[_START, k] + offset
            for k in range(len(recents) if row else 0):
                _catch_up(recents[k], row, paths, scratch, arguments)
        while line < len(lines):
            code, first = lines[line, CODE], lines[line, REGISTERS]
            if code == Opcode.MULTIPLY:
                _combine(operator.mul, registers, lines[line, REGISTERS:LOOP], paths)
            elif code == Opcode.ADD:
                _combine(operator.add, registers, lines[line, REGISTERS:LOOP], paths)
            elif code == Opcode.SUBTRACT:
                _combine(operator.sub, registers, lines[line, REGISTERS:LOOP], paths)
            elif code == Opcode.CALL:
                arguments[_SIZES, 0] = paths
                for k in range(3):
                    arguments[_POINTERS, k] = registers[_ADDRESS, lines[line, REGISTERS + k]]
                    arguments[_STEPS, k] = registers[_PATH_STRIDE, lines[line, REGISTERS + k]]
                _call(lines[line, LOOP], lines[line, CONTEXT], lines[line, AUXILIARY], arguments)
            elif code == Opcode.MEASURE:
                memo[_MOVED] += _squares(carray(doubles_at(registers[_ADDRESS, first]), paths))
            elif code == Opcode.GUARD:
                memo[_MOVED], memo[_BEFORE], memo[_WORTHWHILE] = 0.0, FIRST_SIZE, math.inf
                count = paths if registers[_PATH_STRIDE, first] else 1
                guard, positive = carray(doubles_at(registers[_ADDRESS, first]), count), 0
                for k in range(count):
                    positive += guard[k] > 0
                if positive < count:
                    return row, line
            elif code == Opcode.SETTLE:
                moved = memo[_MOVED]
                if moved * moved <= LEFT_SIZE * memo[_BEFORE]:
                    line = lines[line, TARGET] - 1
                elif not moved < memo[_WORTHWHILE]:
                    return row, line
                memo[_WORTHWHILE] = GAIN * max(moved, memo[_BEFORE])
                memo[_MOVED], memo[_BEFORE] = 0.0, moved
            elif code == Opcode.REFLECT:
                if not _reflect(registers, lines[line, REGISTERS:LOOP], scratch[:paths]):
                    return row, line
            elif code == Opcode.DRAW:
                _draw(registers, lines[line, REGISTERS:LOOP], paths)
            elif code == Opcode.ENTER:
                for k in range(paths):
                    places[_PATH_AT, k] = k
            elif code == Opcode.SELECT:
                staying = _select(registers[_ADDRESS, first], places, paths)
            elif code == Opcode.PACK:
                _pack(registers, lines[line, REGISTERS:LOOP], places, staying)
            elif code == Opcode.UNPACK:
                _unpack(registers, lines[line, REGISTERS:LOOP], places, paths - staying)
            elif code == Opcode.NARROW:
                for k in range(staying):
                    places[_PATH_AT, k] = places[_PATH_AT, places[_STAYS, k]]
                memo[_INSIDE] = paths = staying if staying else places.shape[1]
                if not staying:
                    line = lines[line, TARGET] - 1
            elif code == Opcode.PAUSE:
                memo[_WORK] += paths + _WORK_IN_A_ROUND
                if memo[_WORK] > _WORK_BETWEEN_PAUSES:
                    memo[_WORK] = 0
                    return row, line
            elif code == Opcode.JUMP:
                line = lines[line, TARGET] - 1
            else:
                return row, line
            line += 1
        row, line = row + 1, 0
    return row, line


def _address(array: Array) -> int:
    assert array.dtype == np.float64
    assert array.strides[-1] == array.itemsize or array.shape[-1] == 1 or not array.size
    return array.ctypes.data


def _register_table(bytecode: Bytecode, block: Block, storage: Array) -> Array:
    """Say where each register lies. One that is the same on all paths is a single number."""
    table = np.zeros((_ADDRESS + 1, bytecode.size), dtype=np.intp)
    table[_ADDRESS] = _address(storage) + storage.strides[0] * np.arange(bytecode.size)
    table[_PATH_STRIDE] = _DOUBLE
    for register, number in bytecode.numbers.items():
        storage[register, 0], table[_PATH_STRIDE, register] = number, 0
    assert {array.shape[1:] for array in block.arrays} <= {(), (block.paths,)}
    shared = table[:, : len(block.arrays)]
    shared[_START] = [_address(array) for array in block.arrays]
    shared[_STRIDE] = [array.strides[0] for array in block.arrays]
    shared[_PERIOD] = [len(array) for array in block.arrays]
    shared[_PATH_STRIDE] = [_DOUBLE if array.ndim > 1 else 0 for array in block.arrays]
    return table


def _interpreter(program: Program, block: Block) -> Interpreter:
    if program.bytecode is None:
        program.bytecode = Bytecode(program)
    bytecode = program.bytecode
    storage = aligned(bytecode.size, block.paths)
    recents = [
        (*map(_address, recent), *recent.values.shape[:2], GATHERED_ROWS, *loop_of(np.matmul))
        for recent in block.recents
    ]
    memo = np.zeros(_WORK + 1)
    memo[_INSIDE] = block.paths
    fixed = (
        bytecode.lines,
        _register_table(bytecode, block, storage),
        np.array(recents, dtype=np.intp).reshape(-1, _RECENT_FIELDS),
        np.empty((_LEAVES + 1, block.paths), dtype=np.intp),
        memo,
        np.empty(GATHERED_ROWS * block.paths),
        len(block.arrays),
    )
    operations = {**compiled_noise.FASTER, **block.operations}

    def at(register: int, row: int) -> Array:
        if register in bytecode.numbers:
            return storage[register, 0, ...]
        if register >= len(block.arrays):
            return storage[register, : int(memo[_INSIDE])]
        return block.arrays[register][row % len(block.arrays[register]), ...]

    def step_in(row: int, line: int) -> int:
        """Do what the interpreter has stopped for, and give the line at which it goes on."""
        if line not in bytecode.handed_back:
            check_time()
            return line + 1
        (operation, args, out, count), after = bytecode.handed_back[line]
        results = operations.get(operation, operation)(*(at(arg, row) for arg in args))
        for register, values in enumerate(results if count > 1 else [results], out):
            at(register, row)[:] = values
        return int(after)

    def run(row: int, stop: int) -> None:
        row, line = _run(*fixed, row, 0, stop)
        while row < stop:
            row, line = _run(*fixed, row, step_in(row, line), stop)

    return run


# These are rounded exactly, so their digits do not depend on where they are done.
_ARITHMETIC = frozenset({np.add, np.subtract, np.multiply, np.divide, np.sqrt})
COMPILED = Backend(_interpreter, compiled_noise.COMPILED, _MOST_ROWS, _ARITHMETIC)
