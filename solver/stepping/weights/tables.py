"""Three ways to hold strictly lower triangular weights W[j, i], read in blocks of rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from solver.core import Array, cached_property, check_time

BLOCK = 32
_STRETCH = 4 * BLOCK  # cells that a Toeplitz table compresses together
_FEWEST_STRETCHES = 4  # with fewer, compressing saves nothing
_MAX_RANK = 48  # of that compression; a power law needs about 25
_ROUNDING = 1e-15  # of the largest singular value; a smaller one is noise
_TOLERANCE = 1e-12  # of the largest weight so far; a compression that misses by more is not used
_BELOW_DIAGONAL = np.tri(BLOCK, k=-1, dtype=bool)

# Given a block's rows, the part of their sums that comes from all earlier blocks.
Carry: TypeAlias = Callable[[int, int], Array]


class Table(Protocol):
    """The weights W[j, i] for i < j, read one block of rows at a time."""

    @property
    def nbytes(self) -> int: ...

    def near(self, start: int, stop: int) -> Array:
        """Give W[start:stop, start:stop]. Only the entries below the diagonal mean anything."""

    def carry(self, values: Array) -> Carry:
        """Give a function for the sums over earlier blocks, which reads ``values`` as it fills.

        The blocks must be asked for in order.
        """


@dataclass(frozen=True)
class LowRankTable:
    """Weights W = left @ right, so the history is a few running sums and the cost grows as m."""

    left: Array
    right: Array

    @property
    def nbytes(self) -> int:
        return self.left.nbytes + self.right.nbytes

    def near(self, start: int, stop: int) -> Array:
        return self.left[start:stop] @ self.right[:, start:stop]

    def carry(self, values: Array) -> Carry:
        sums = np.zeros((len(self.right), values.shape[1]))

        def earlier(start: int, stop: int) -> Array:
            previous = slice(max(start - BLOCK, 0), start)
            np.add(sums, self.right[:, previous] @ values[previous], out=sums)
            return np.dot(self.left[start:stop], sums)

        return earlier


class _PanelTable:
    def panel(self, start: int, stop: int) -> Array:
        """Give W[start:stop, :stop]."""
        raise NotImplementedError

    def near(self, start: int, stop: int) -> Array:
        return self.panel(start, stop)[:, start:]

    def carry(self, values: Array) -> Carry:
        return lambda start, stop: self.panel(start, stop)[:, :start] @ values[:start]


@dataclass(frozen=True)
class ToeplitzTable(_PanelTable):
    """Weights W[j, i] = by_lag[j - i], so m numbers stand for the whole matrix."""

    by_lag: Array

    @property
    def nbytes(self) -> int:
        return self.by_lag.nbytes * (1 + BLOCK + _MAX_RANK)

    @cached_property
    def _last_panel(self) -> Array:
        """The lowest rows of a longer table, of which every panel is the right-hand end."""
        padding = np.zeros(BLOCK - 1)
        padded = np.concatenate([padding, self.by_lag[::-1], padding])
        return sliding_window_view(padded, len(padded) - BLOCK + 1)[::-1].copy()

    def panel(self, start: int, stop: int) -> Array:
        first = len(self.by_lag) - 1 - start
        return self._last_panel[: stop - start, first : first + stop]

    @cached_property
    def _distant(self) -> tuple[Array, Array] | None:
        """Compress the weights between whole stretches of cells, if that loses nothing.

        Away from the diagonal a power law is smooth, so about 25 columns of a basis span its
        weights to rounding. Those from a stretch to a later one are ``basis @ core @ mirrored.T``,
        where ``mirrored`` is the basis upside down. The cores stand side by side, oldest first.
        """
        stretches, rest = divmod(len(self.by_lag), _STRETCH)
        if stretches < _FEWEST_STRETCHES or rest or not np.isfinite(self.by_lag).all():
            return None
        count, lags = len(self.by_lag) - _STRETCH, self.by_lag[1:]
        weights = sliding_window_view(lags, count)  # for each row, from the latest cell back
        picked = np.unique(np.geomspace(1, count, 2 * _MAX_RANK).astype(int)) - 1
        basis, sizes, _ = np.linalg.svd(weights[:, picked], full_matrices=False)
        basis = basis[:, : min(np.count_nonzero(sizes > _ROUNDING * sizes[0]), _MAX_RANK)]
        allowed = _TOLERANCE * np.maximum.accumulate(np.abs(lags))
        cores = []
        for gap in range(0, count, _STRETCH):
            square = weights[:, gap : gap + _STRETCH].copy()
            cores.append(basis.T @ square @ basis)
            missed = np.abs(basis @ cores[-1] @ basis.T - square)
            if not (missed <= allowed[gap : gap + _STRETCH]).all():
                return None
        return np.ascontiguousarray(basis), np.hstack(cores[::-1])

    def carry(self, values: Array) -> Carry:
        if self._distant is None:
            return super().carry(values)
        basis, cores = self._distant
        rank, projection = len(cores), basis[::-1].T.copy()
        moments = np.empty((cores.shape[1], values.shape[1]))  # of each stretch that is complete
        distant = np.zeros((rank, values.shape[1]))

        def earlier(start: int, stop: int) -> Array:
            first = start - start % _STRETCH
            if start and start == first:
                known = first // _STRETCH * rank
                moments[known - rank : known] = projection @ values[first - _STRETCH : first]
                distant[:] = cores[:, cores.shape[1] - known :] @ moments[:known]
            result = basis[start - first : stop - first] @ distant
            if start > first:
                result += self.panel(start, stop)[:, first:start] @ values[first:start]
            return result

        return earlier


@dataclass(frozen=True)
class DenseTable(_PanelTable):
    """Weights with no structure, stored as one panel for each block of rows."""

    panels: list[Array]

    @property
    def nbytes(self) -> int:
        return sum(panel.nbytes for panel in self.panels)

    def panel(self, start: int, stop: int) -> Array:
        return self.panels[start // BLOCK][: stop - start, :stop]


def dense_bytes(rows: int) -> int:
    """Give the size of a dense table's triangle."""
    return rows * (rows + BLOCK) // 2 * np.dtype(float).itemsize


class StreamedTable(_PanelTable):
    """Weights with no structure, of which only the panel that is being read exists."""

    nbytes = 0

    def __init__(self, compute: Callable[[int, int], Array]) -> None:
        self._latest = lru_cache(maxsize=1)(compute)

    def panel(self, start: int, stop: int) -> Array:
        return self._latest(start, stop)


def blocks(rows: int) -> list[tuple[int, int]]:
    """Cut the rows into blocks of at most BLOCK, and give each one's start and stop."""
    return [(start, min(start + BLOCK, rows)) for start in range(0, rows, BLOCK)]


def weighted_sums(table: Table, values: Array) -> Array:
    """Compute W @ values. A value that is not finite spoils the rows after it, but none before."""
    spoiled = None
    if not np.isfinite(values.sum()):
        spoiled = np.logical_or.accumulate(~np.isfinite(values), axis=0)
        values = np.where(spoiled, 0.0, values)
    result = np.empty(values.shape)
    earlier = table.carry(values)
    for start, stop in blocks(len(values)):
        check_time()
        is_past = _BELOW_DIAGONAL[: stop - start, : stop - start]
        near = np.where(is_past, table.near(start, stop), 0.0)
        sums = np.matmul(near, values[start:stop], out=result[start:stop])
        sums += earlier(start, stop)
    if spoiled is not None:
        result[1:][spoiled[:-1]] = np.nan
    return result
