"""The sums over the past that make an equation a Volterra equation."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from solver.arrays import Array, accumulate
from solver.equations.model import Model
from solver.limits import check_time
from solver.memory.averages import Sampling, weight_table
from solver.memory.storage import LowRankTable, Table, blocks

# From a cell's number and its r, the cell's value X and the terms U and V that it leaves behind.
Cell: TypeAlias = Callable[[Any, Any], tuple[Any, Any, Any]]


# Up to this many paths, NumPy's cost per call outweighs doing a linear cell's arithmetic twice.
_NARROW = 512


class Trajectory(NamedTuple):
    x: Array  # (m, paths)
    terms: Callable[[], Array]  # (m, 2, paths): U and V


class Memory:
    """Both kernels' weights on one grid."""

    def __init__(self, model: Model, m: int, sampling: Sampling) -> None:
        self.model = model
        self.rows = m + (sampling is Sampling.EDGE)
        self.tables = [weight_table(kernel, m, sampling) for kernel in (model.k1, model.k2)]

    def march(
        self, forcing: Array, paths: int, cell: Cell, *, in_order: bool = False
    ) -> Trajectory:
        """Solve the triangular system by forward substitution, for all paths together.

        Earlier blocks reach a block through one matrix product. A linear equation's ``cell`` is
        asked about many cells at once, with a slice, unless it must be called ``in_order``.
        """
        model = self.model
        if model.is_geometric:
            return self._multiply_out(forcing[0], paths, cell)
        by_block = not in_order and (model.is_homogeneous or (model.is_linear and paths <= _NARROW))
        x = np.empty((self.rows, paths))
        terms = np.empty((self.rows, 2, paths))
        drift, noise = (table.carry(terms[:, k]) for k, table in enumerate(self.tables))
        for start, stop in blocks(self.rows):
            check_time()
            cells = slice(start, stop)
            r = drift(start, stop)
            r += noise(start, stop)
            r += forcing[cells]
            rows = self._completed(r, cells, terms[cells])
            if by_block:
                x[cells] = self._linear_block(cell, cells, r, rows, terms[cells])
                continue
            for row, r_j in rows:
                j = start + row
                x[j], terms[j, 0], terms[j, 1] = cell(j, r_j)
        return Trajectory(x, lambda: terms)

    def _completed(self, r: Array, cells: slice, terms: Array) -> Iterator[tuple[int, Array]]:
        """Each row of r with the block's earlier terms added. The caller fills those in turn."""
        near = np.stack([table.near(cells.start, cells.stop) for table in self.tables], axis=2)
        near = near.reshape(len(r), -1)
        interleaved = terms.reshape(2 * len(r), -1)
        for row, r_j in enumerate(r):
            r_j += np.dot(near[row, : 2 * row], interleaved[: 2 * row])
            yield row, r_j

    def _linear_block(
        self, cell: Cell, cells: slice, r: Array, rows: Iterator[tuple[int, Array]], terms: Array
    ) -> Any:
        x_gain, terms[:, 0], terms[:, 1] = cell(cells, 1.0)
        if self.model.is_homogeneous:
            for row, r_j in rows:
                terms[row] *= r_j
            return x_gain * r
        levels = np.empty_like(terms)
        x_level, levels[:, 0], levels[:, 1] = cell(cells, 0.0)
        terms -= levels
        for row, r_j in rows:
            term = terms[row]
            term *= r_j
            term += levels[row]
        return x_level + (x_gain - x_level) * r

    def _multiply_out(self, start: Array, paths: int, cell: Cell) -> Trajectory:
        """With r_(j+1) = r_j * growth_j, a cumulative product replaces the loop over cells."""
        k1, k2 = (table.right.T for table in self.tables if isinstance(table, LowRankTable))
        x, u, v = cell(slice(None), 1.0)
        r = np.empty((self.rows, paths))
        r[0] = start
        r[1:] = (k2 * v + (1 + k1 * u))[:-1]
        accumulate(np.multiply, r)
        return Trajectory(r * x, lambda: np.stack([r * u, r * v], axis=1))

    def total(self, terms: Array) -> Array:
        """The sums over the past for terms that are already known, shape (rows, paths)."""
        drift, noise = self.tables
        return weighted_sums(drift, terms[:, 0], self.rows) + weighted_sums(
            noise, terms[:, 1], self.rows
        )


def weighted_sums(table: Table, values: Array, rows: int) -> Array:
    """W @ values. A value that is not finite spoils the rows after it, but none before."""
    spoiled = None
    if not np.isfinite(values.sum()):
        spoiled = np.logical_or.accumulate(~np.isfinite(values), axis=0)
        values = np.where(spoiled, 0.0, values)
    result = np.empty((rows, values.shape[1]))
    earlier = table.carry(values)
    for start, stop in blocks(rows):
        check_time()
        near = np.tril(table.near(start, stop), -1)[:, :-1]
        result[start:stop] = earlier(start, stop) + near @ values[start : stop - 1]
    if spoiled is not None:
        result[1:][spoiled[: rows - 1]] = np.nan
    return result
