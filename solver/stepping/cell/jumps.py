"""The jumps within part of a cell, each of which reads the state that the one before has left."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from solver.core import Array
from solver.equations import JumpList, Model, Term
from solver.language import ties
from solver.stepping.cell.quantities import LEFT, RIGHT, Cell, Vector
from solver.stepping.engine.program import Program, parts_of
from solver.stepping.engine.recurrence import NoiseOperation
from solver.stepping.engine.symbols import Stage, Symbol, apply, from_tree, tied_sum
from solver.stepping.weights.averages import Sampling, diagonal_weights

Span = tuple[int, int]  # two points of a cell


class Jumped(NamedTuple):
    """What some jumps did."""

    increments: dict[int, Symbol]  # for each term that jumps, its integral without the kernel
    moves: Vector  # of each unknown
    walled: dict[int, Symbol]  # the new values of the unknowns that a wall may have held back
    on_lattices: set[int]  # the unknowns that jumps can bring back to exactly 0
    operation: NoiseOperation | None = None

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
    if model.walls_of(term.target):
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


class _InTurn(NoiseOperation):
    """Take a cell's jumps one after another, on the paths that have any.

    Its arguments are the cell's number, the unknowns and the jump terms' weights. Its results are
    those terms' increments, and then the unknowns with walls.
    """

    def __init__(self, model: Model, span: Span) -> None:
        self.model, self.span, self.terms = model, span, list(model.jump_terms.values())
        self.walled = sorted({t.target for t in self.terms if model.walls_of(t.target)})
        self.size = len(self.terms) + len(self.walled)
        names = {key: Symbol(Stage.STATE) for key in (*model.unknowns, "s")}
        integrands = [from_tree(term.integrand, names) for term in self.terms]
        self._integrands = Program(integrands, first=list(names.values()))

    def on(self, m: int, noise: Array) -> Callable[..., Array]:
        drivers = sorted({term.noise for term in self.terms if term.noise is not None})
        lists = [_listed(self.model, driver, noise, m, self.span) for driver in drivers]
        jumps = JumpList.joined(lists)
        driver = np.repeat(drivers, [len(listed.path) for listed in lists])
        order, rounds = jumps.in_rounds(m)
        path, time = jumps.path[order], jumps.share[order] * self.model.horizon
        sizes = [np.where(driver == t.noise, _sizes(t, jumps.size), 0)[order] for t in self.terms]
        count = len(self.model.unknowns)

        def take(cell: Array, *given: Array) -> Array:
            values = np.zeros((count + len(self.terms), jumps.paths))
            x, increments = values[:count], values[count:]
            for row, value in zip(x, given, strict=False):
                row[:] = value
            for start, stop in pairwise(rounds[int(cell.item())]):
                hit, now = path[start:stop], [size[start:stop] for size in sizes]
                x[:, hit], gained = self._one(x[:, hit], time[start:stop], now, given[count:])
                increments[:, hit] += gained
            return np.vstack([increments, x[self.walled]]) if self.size > 1 else increments[0]

        return take

    def _one(
        self, before: Array, s: Array, sizes: list[Array], weights: tuple[Array, ...]
    ) -> tuple[Array, list[Array]]:
        """Take one jump on each of some paths. Give the new state and each term's increment."""
        after, integrands = before.copy(), self._integrands(*before, s)
        gained = [np.where(size, g * size, 0) for g, size in zip(integrands, sizes, strict=True)]
        for term, weight, gain in zip(self.terms, weights, gained, strict=True):
            after[term.target] = ties.tied_sum(after[term.target], weight * gain, ties.JUMP_TIE)
        for unknown, level, inward, _ in self.model.walls:
            after[unknown, inward * ties.tied_sum(after[unknown], -level) <= 0] = level
        for unknown, level, _, absorbs in self.model.walls:
            after[unknown, absorbs & (before[unknown] == level)] = level
        return after, gained


def jumped(cell: Cell, weights: Vector, x: Vector, first: int, last: int) -> Jumped:
    """Take the jumps between two points of a cell from the state x, with those kernels."""
    model, span = cell.model, (first, last)
    totals = {k: _total_size(model, term, span) for k, term in model.jump_terms.items()}
    increments = {k: cell.integrand(model.terms[k], x) * size for k, size in totals.items() if size}
    operation, walled = None, {}
    if len(increments) < len(totals):
        operation = _InTurn(model, span)
        number = Symbol(Stage.PER_CELL, lambda m: np.arange(float(m))[:, None])
        arguments = [number, *x, *(weights[k] for k in totals)]
        results = parts_of(apply(operation, *arguments), operation.size)
        increments = dict(zip(totals, results, strict=False))
        walled = dict(zip(operation.walled, results[len(totals) :], strict=True))
    moves = cell.weighted_sums(weights, increments)
    moves = [walled[k] - x[k] if k in walled else move for k, move in enumerate(moves)]
    return Jumped(increments, moves, walled, model.on_lattices, operation)


def beyond_the_average(model: Model, term: Term) -> Symbol:
    """Give what a step's jumps weigh at its end, beyond the average of a singular kernel."""
    scale, unit = term.kernel.factored

    def gather(jumps: JumpList, m: int) -> Array:
        step = jumps.step_on(m)
        weights = unit(jumps.share * model.horizon, (step + 1) / m * model.horizon)
        average = diagonal_weights(unit, m, Sampling.TO_RIGHT)[step]
        return jumps.summed(scale * (weights - average) * jumps.size, m)

    return _from_list(model, term, (LEFT, RIGHT), gather)
