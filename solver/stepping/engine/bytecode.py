"""A program as a table of numbers, which is all that the compiled interpreter sees of it."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from solver.core import check_time
from solver.equations import bridge_extremes, path_keys
from solver.stepping.engine.program import Instruction, Iteration, Program
from solver.stepping.engine.repetition import Repetition
from solver.stepping.engine.symbols import Operation, Stage
from solver.stepping.engine.ufunc_loops import has_loop, loop_of


class Opcode(IntEnum):
    CALL = 0  # one of NumPy's loops
    HAND_BACK = 1  # an operation that needs Python, such as a caller's function
    GUARD = 2  # start an iteration, if a register is positive on all paths
    MEASURE = 3  # add a register's squares to the size of the iteration's step
    SETTLE = 4  # jump out of the iteration, if that step was small enough
    JUMP = 5
    REFLECT = 6  # a step beside a wall, which would otherwise take a dozen loops
    # Arithmetic is most of any step, and on a few hundred paths a call costs more than its work.
    ADD = 7
    SUBTRACT = 8
    MULTIPLY = 9
    DRAW = 10  # a uniform number from a path's key
    # A repetition packs the paths that are still in it into the start of its registers.
    ENTER = 11  # count all paths as in it
    SELECT = 12  # part those paths into the ones on which a register is positive, and the others
    PACK = 13  # copy a register's values on the first kind
    UNPACK = 14  # copy its values on the others to those paths' own places
    NARROW = 15  # go on with the first kind, or jump out if there is none
    PAUSE = 16  # now and then, let Python check the time


_ARITHMETIC: dict[Operation, Opcode] = {
    np.add: Opcode.ADD,
    np.subtract: Opcode.SUBTRACT,
    np.multiply: Opcode.MULTIPLY,
}

_OWN_CODES: dict[Operation, Opcode] = {
    bridge_extremes.reflected: Opcode.REFLECT,
    path_keys.drawn: Opcode.DRAW,
}

# A line holds its code, up to five registers with the result's last, a loop's three addresses, and
# the line to which it may jump.
CODE, REGISTERS, LOOP, CONTEXT, AUXILIARY, TARGET = 0, 1, 6, 7, 8, 9


class Bytecode:
    """A line for each instruction, with each iteration and repetition written out as a loop."""

    def __init__(self, program: Program) -> None:
        self.size, self.numbers = program.size, dict(program.numbers)
        self.handed_back: dict[int, tuple[Instruction, int]] = {}  # and the line at which to go on
        self._lines: list[list[int]] = []
        for instruction in program.with_copies():
            self._write(instruction)
        self.lines = np.array(self._lines, dtype=np.intp).reshape(-1, TARGET + 1)

    def _add(self, code: Opcode, registers: Sequence[int] = (), loop: Sequence[int] = ()) -> int:
        unused = [0] * (LOOP - REGISTERS - len(registers))
        self._lines.append([code, *registers, *unused, *(loop or (0, 0, 0)), 0])
        return len(self._lines) - 1

    def _write(self, instruction: Instruction) -> None:
        check_time()
        operation, args, out, _ = instruction
        if isinstance(operation, Iteration):
            self._write_iteration(operation, instruction)
        elif isinstance(operation, Repetition):
            self._write_repetition(operation.body, instruction)
        elif operation in _ARITHMETIC:
            self._add(_ARITHMETIC[operation], (*args, out))
        elif has_loop(operation):
            self._add(Opcode.CALL, (*args, out), loop_of(operation))
        else:
            if operation in _OWN_CODES:
                line = self._add(_OWN_CODES[operation], (*args, out))
            else:
                line = self._add(Opcode.HAND_BACK)
            self.handed_back[line] = instruction, line + 1

    def _write_inner(self, program: Program, registers: Sequence[int]) -> None:
        """Write a loop's body, with those registers in the place of its own."""
        self.numbers |= {registers[register]: value for register, value in program.numbers.items()}
        for operation, args, out, count in program.with_copies():
            mapped_args = tuple(registers[arg] for arg in args)
            self._write(Instruction(operation, mapped_args, registers[out], count))

    def _write_repetition(self, body: Program, instruction: Instruction) -> None:
        _, args, out, size = instruction
        registers, self.size = list(range(self.size, self.size + body.size)), self.size + body.size
        varying = [k for k, symbol in enumerate(body.inputs) if symbol.stage > Stage.PER_CELL]
        for k in set(range(len(args))) - set(varying):  # one number serves all paths
            registers[k] = args[k]
        results, nexts = range(out, out + size), registers[len(args) :][:size]

        def pack(sources: Sequence[int]) -> None:
            for k in varying:
                self._add(Opcode.PACK, (sources[k], registers[k]))

        for source, result in zip(args, results, strict=False):
            self._write(Instruction(np.positive, (source,), result))
        self._add(Opcode.ENTER)
        self._add(Opcode.SELECT, [out])
        pack(args)
        narrow = self._add(Opcode.NARROW)
        self._add(Opcode.PAUSE)
        self._write_inner(body, registers)
        self._add(Opcode.SELECT, nexts[:1])
        for source, result in zip(nexts, results, strict=True):
            self._add(Opcode.UNPACK, (source, result))
        pack([*nexts, *registers[size:]])
        end = self._add(Opcode.JUMP) + 1
        self._lines[-1][TARGET], self._lines[narrow][TARGET] = narrow, end

    def _write_iteration(self, iteration: Iteration, instruction: Instruction) -> None:
        size, again = iteration.size, iteration.again
        results = range(instruction.out, instruction.out + size)
        rest = instruction.args[2 * size + 1 :]
        fresh = range(self.size, self.size + again.size - size - len(rest))
        registers, self.size = [*results, *rest, *fresh], fresh.stop

        def take_over(sources: Sequence[int]) -> None:
            for result, value, relative_step in zip(results, sources, sources[size:], strict=False):
                self._write(Instruction(np.positive, (value,), result))
                self._add(Opcode.MEASURE, [relative_step])

        guard = self._add(Opcode.GUARD, [instruction.args[2 * size]])
        take_over(instruction.args)
        settle = self._add(Opcode.SETTLE)
        self._write_inner(again, registers)
        take_over(fresh)
        end = self._add(Opcode.JUMP) + 1
        self._lines[-1][TARGET], self._lines[settle][TARGET] = settle, end
        careful = Instruction(iteration.otherwise, rest, instruction.out, size)
        self.handed_back |= {guard: (careful, end), settle: (careful, end)}
