"""What a back end provides: it runs a cell's instructions for a block of cells, and draws noise.

Both back ends do the same operations in the same order, so they give the same digits.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol

from solver.core import Array
from solver.equations import NoiseBackend
from solver.stepping.engine.program import Program
from solver.stepping.engine.symbols import Operation

GATHERED_ROWS = 8  # every so many rows, one matrix product adds the block's past to all of them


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
    operations: Mapping[Operation, Operation]  # to be done in the place of the program's own


class Interpreter(Protocol):
    def __call__(self, first: int, stop: int, /) -> None:
        """Take those rows of the block."""


class Backend(NamedTuple):
    interpreter: Callable[[Program, Block], Interpreter]
    noise: NoiseBackend
    most_rows: int  # in a block, unless a kernel with memory sets them
    cheap: frozenset[Operation] = frozenset()  # what costs less in the loop than it would hoisted
