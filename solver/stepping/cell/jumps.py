"""The jumps within part of a cell, each of which reads the state that the one before has left."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.core import Array
from solver.equations import JumpList, Model, Term
from solver.language import ties
from solver.stepping.cell.clocks import Clocks, Span
from solver.stepping.cell.quantities import LEFT, RIGHT, Cell, Vector
from solver.stepping.cell.walls import held_by_walls
from solver.stepping.engine.recurrence import Recurrence
from solver.stepping.engine.symbols import ZERO, Stage, Symbol, tied_sum
from solver.stepping.weights.averages import Sampling, diagonal_weights


class Jumped(NamedTuple):
    """What some jumps did."""

    increments: dict[int, Symbol]  # for each term that jumps, its integral without the kernel
    moves: Vector  # of each unknown
    walled: dict[int, Symbol]  # the new values of the unknowns that a wall may have held back
    on_lattices: set[int]  # the unknowns that jumps can bring back to exactly 0

    def added_to(self, x: Vector) -> list[Symbol]:
        """Give the unknowns after these jumps, from their values before."""
        moved = [
            tied_sum(value, move, ties.JUMP_TIE) if k in self.on_lattices else value + move
            for k, (value, move) in enumerate(zip(x, self.moves, strict=True))
        ]
        return [self.walled.get(k, value) for k, value in enumerate(moved)]


def _listed(model: Model, noise: int, paths: Array, m: int, span: Span) -> JumpList:
    """List one driver's jumps in that part of each cell."""
    jumps = model.noises.jumps(noise, paths, model.horizon)
    half = jumps.step_on(2 * m) % 2
    return jumps.only((span[0] <= half) & (half < span[1]))


def _sizes(term: Term, sizes: Array) -> Array:
    return sizes if term.log_factor is None else np.log1p(term.log_factor * sizes)


def _from_list(
    model: Model, term: Term, span: Span, gather: Callable[[JumpList, int], Array]
) -> Symbol:
    def source(m: int, paths: Array) -> Array:
        assert term.noise is not None
        return gather(_listed(model, term.noise, paths, m, span), m)

    return Symbol(Stage.PER_PATH, source)


def _total_size(model: Model, term: Term, span: Span) -> Symbol | None:
    """Give the one size that does what a term's jumps do in turn, if that needs no state."""
    jumping = {other.target for other in model.jump_terms.values()}
    read = model.inputs_of(term.integrand)
    if model.is_event(term) or model.walls_of(term.target):
        return None
    if read.isdisjoint(jumping):
        return _from_list(
            model, term, span, lambda jumps, m: jumps.summed(_sizes(term, jumps.size), m)
        )
    line, weight = model.line_of(term.integrand), term.kernel.constant
    is_alone = read == {term.target} and len(model.jumps_of(term.target)) == 1
    if not is_alone or line is None or weight is None or not line[1 + term.target]:
        return None
    # Each jump multiplies an integrand c + a x by 1 + k a Y.
    slope = weight * line[1 + term.target]
    return _from_list(model, term, span, lambda jumps, m: jumps.compounded(slope, m))


class Jumps:
    """The jumps of one step, with those kernels.

    Listed jumps that need not wait for each other are taken all at once, and else the clocks run.
    """

    def __init__(self, cell: Cell, weights: Vector) -> None:
        self._cell, self._weights, model = cell, weights, cell.model
        self._terms = {k: term for k, term in model.jump_terms.items() if not model.is_reset(term)}
        is_at_once = all(_total_size(model, term, (LEFT, RIGHT)) for term in self._terms.values())
        self._clocks = None if is_at_once else Clocks(cell, weights)

    def taken(self, x: Vector, first: int, last: int) -> Jumped:
        """Take the jumps between two points of the cell, from the state x."""
        cell, model, span = self._cell, self._cell.model, (first, last)
        increments, walled = dict.fromkeys(model.jump_terms, ZERO), {}
        if self._clocks:
            gained, after = self._clocks.run(x, span)
            increments |= gained
            walled = {k: after[k] for k in held_by_walls(model) if model.jumps_of(k)}
        else:
            for k, term in self._terms.items():
                increments[k] = cell.integrand(term, x) * (_total_size(model, term, span) or ZERO)
        moves = cell.weighted_sums(self._weights, increments)
        moves = [walled[k] - x[k] if k in walled else move for k, move in enumerate(moves)]
        return Jumped(increments, moves, walled, model.on_lattices)

    def added_to(self, step: Recurrence) -> Recurrence:
        """Give a step with what its clocks carry and check."""
        return self._clocks.added_to(step) if self._clocks else step


def beyond_the_average(model: Model, term: Term) -> Symbol:
    """Give what a step's jumps weigh at its end, beyond the average of a singular kernel."""
    scale, unit = term.kernel.factored

    def gather(jumps: JumpList, m: int) -> Array:
        step = jumps.step_on(m)
        weights = unit(jumps.share * model.horizon, (step + 1) / m * model.horizon)
        average = diagonal_weights(unit, m, Sampling.TO_RIGHT)[step]
        return jumps.summed(scale * (weights - average) * jumps.size, m)

    return _from_list(model, term, (LEFT, RIGHT), gather)
