"""The sums over the past that make an equation a Volterra equation, as a scheme sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.arrays import Array
from solver.equations.kernel import Kernel
from solver.equations.model import Model, Term
from solver.kernels.tables import Table, dense_bytes, weighted_sums
from solver.kernels.weights import Sampling, diagonal_weights, final_weights, weight_table
from solver.lazy import cached_property
from solver.limits import allowance
from solver.stepping.program import Program
from solver.stepping.symbols import ZERO, Stage, Symbol, fixed, is_leaf, sourced, summed


class Carried(NamedTuple):
    """A value that goes from each cell to the next."""

    now: Symbol
    next: Symbol
    start: Symbol

    @property
    def is_moving(self) -> bool:
        return self.now.stage is Stage.STATE


class Channel(NamedTuple):
    """The history increments of one unknown that one kernel with memory weighs."""

    target: int
    kernel: Kernel
    value: Symbol


@dataclass(frozen=True)
class Recurrence:
    """One cell's step. `solver.stepping.time_stepping` takes it through all cells."""

    outputs: Sequence[Symbol]
    carried: Sequence[Carried]
    remembered: dict[int, Symbol]  # for each unknown with memory, its sum over the earlier cells
    channels: Sequence[Channel]
    sampling: Sampling

    @cached_property
    def _starts(self) -> Program:
        return Program([carried.start for carried in self.carried], is_leaf)

    def starts(self, m: int, noise: Array) -> list[Array]:
        """Of what is carried, each of shape (paths,)."""
        values = self._starts(*sourced(self._starts.inputs, m, noise))
        return [np.full(noise.shape[2], value, dtype=float) for value in values]

    def tables(self, m: int) -> list[Table]:
        dense = {channel.kernel for channel in self.channels if channel.kernel.is_dense}
        allowance().check_weights(len(dense), len(dense) * dense_bytes(m))
        return [weight_table(channel.kernel, m, self.sampling) for channel in self.channels]


def diagonal_weight(term: Term, sampling: Sampling) -> Symbol:
    if term.kernel.constant is not None:
        return fixed(term.kernel.constant)
    scale, unit = term.kernel.factored
    return scale * Symbol(Stage.PER_CELL, lambda m: diagonal_weights(unit, m, sampling)[:, None])


class History:
    """The sums over earlier cells: running sums for kernels free of t, and tables for the rest."""

    def __init__(self, model: Model, sampling: Sampling) -> None:
        self.model, self.sampling = model, sampling
        # A constant f starts the running sum, so that x keeps its digits as it decays.
        self.starts = [fixed(forcing.constant or 0) for forcing in model.forcings]
        self.running = list(self.starts)
        self.remembered: dict[int, Symbol] = {}
        for term in model.terms:
            if term.kernel.has_memory:
                self.remembered.setdefault(term.target, Symbol(Stage.STATE))
            elif self.running[term.target].stage is Stage.FIXED:
                self.running[term.target] = Symbol(Stage.STATE)

    def added_to(self, forcings: Sequence[Symbol]) -> list[Symbol]:
        """Give r for each unknown: its history plus the part of its f that is not constant."""
        return [
            summed([forcing, running, self.remembered.get(index, ZERO)])
            for index, (forcing, running) in enumerate(zip(forcings, self.running, strict=True))
        ]

    def advanced(self, history_increments: Sequence[Symbol]) -> list[Symbol]:
        """Give the running sums after the cell, from the history increment of each term."""
        sums = list(self.running)
        for term, value in zip(self.model.terms, history_increments, strict=True):
            if not term.kernel.has_memory:
                sums[term.target] += diagonal_weight(term, self.sampling) * value
        return sums

    def recurrence(
        self, outputs: Sequence[Symbol], history_increments: Sequence[Symbol], *more: Carried
    ) -> Recurrence:
        carried = map(Carried, self.running, self.advanced(history_increments), self.starts)
        values: dict[tuple[int, Kernel], Symbol] = {}
        for term, value in zip(self.model.terms, history_increments, strict=True):
            if term.kernel.has_memory:
                scale, unit = term.kernel.factored
                values[term.target, unit] = values.get((term.target, unit), ZERO) + scale * value
        channels = [Channel(*key, value) for key, value in values.items()]
        channels.sort(key=lambda channel: channel.target)
        return Recurrence(outputs, [*carried, *more], self.remembered, channels, self.sampling)


class Stepped(NamedTuple):
    outputs: Array  # (outputs, m, paths)
    carried: list[Array]  # after the last cell, each of shape (paths,): the running sums first
    channels: Sequence[Channel]
    history_increments: Array  # (m, channels, paths)

    def add_memory(self, to: Array, sampling: Sampling, *, with_own: bool) -> None:
        """Weigh the past again, for other times. ``to`` has the shape (unknowns, m, paths)."""
        m = len(self.history_increments)
        for index, (target, kernel, _) in enumerate(self.channels):
            values = self.history_increments[:, index]
            to[target] += weighted_sums(weight_table(kernel, m, sampling), values)
            if with_own:
                to[target] += diagonal_weights(kernel, m, sampling)[:, None] * values

    def at_end(self, unknowns: int, *, averages_s: bool) -> Array:
        """The sums over all cells at t = T, shape (unknowns, paths)."""
        sums, m = np.array(self.carried[:unknowns]), len(self.history_increments)
        for index, (target, kernel, _) in enumerate(self.channels):
            sums[target] += final_weights(kernel, m, averages_s) @ self.history_increments[:, index]
        return sums
