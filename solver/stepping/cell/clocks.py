"""Take the jumps within part of a cell one after another, by Anderson's next-reaction method.

Each process has a clock that runs at its rate, and jumps when that reaches the next point of its
own Poisson process of rate 1. Those points come from the path's key, so every grid meets the same.
The rates follow each jump at once. Whatever else moves them is held for that part of the cell.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from solver.core import TINY, Array
from solver.equations import (
    MAX_JUMPS,
    NEGLIGIBLE_JUMPS,
    NOT_INTEGRABLE,
    Model,
    PointProcess,
    Term,
    kernel_of,
    path_keys,
    with_time_parts,
    zero_over_zero_as_zero,
)
from solver.language import Node, Op, name
from solver.stepping.cell.kicks import moved_by, reset_at_once
from solver.stepping.cell.quantities import Cell, Vector
from solver.stepping.engine.recurrence import Carried, Guard, Recurrence
from solver.stepping.engine.repetition import repeated
from solver.stepping.engine.symbols import (
    ONE,
    ZERO,
    Stage,
    Symbol,
    apply,
    fixed,
    from_tree,
    is_above,
    nan_if_negative,
    only_where,
    smallest,
    summed,
)

Span = tuple[int, int]  # two points of a cell
# An explosion is seen early. A path is given up once its present rates would take it past the limit
# on jumps within a tenth of its age, unless that is a thousand times its jumps so far.
_SHARE_OF_AGE, _FORESIGHT = 0.1, 1000
_ENDLESS = 1e100  # stands for an infinite average, and still gives 0 beside a factor of 0


class _Clock(NamedTuple):
    """One stream of jumps. Several drivers share it if they are powers of one process's sizes."""

    label: str
    rate: Node
    terms: dict[int, Term]
    can_fail: bool  # unless its rate is a number, which has been checked


def _clocks_of(model: Model) -> list[_Clock]:
    clocks: dict[str, _Clock] = {}
    for k, term in model.jump_terms.items():
        if isinstance(driver := model.driver_of(term), PointProcess):
            clock = _Clock(driver.label, model.rate_of(term.noise or 0), {}, model.is_event(term))
            clocks.setdefault(driver.label, clock).terms[k] = term
    return [clocks[label] for label in sorted(clocks)]


def _averaged(model: Model, part: Node, span: Span) -> Symbol:
    """Average a formula in time alone over that part of each cell, so that no pulse is missed."""

    def averages(m: int) -> Array:
        kernel = kernel_of(part, model.horizon)
        halves = kernel.s_averages(2 * m)
        if kernel.end_exponent > NOT_INTEGRABLE:
            halves[-1] = np.copysign(_ENDLESS, halves[-2])
        return np.asarray(halves.reshape(m, 2)[:, slice(*span)].mean(axis=1, keepdims=True))

    return Symbol(Stage.PER_CELL, averages)


def _has_value(value: Symbol) -> Symbol:
    """Give 1 where a value is finite, and else 0, as 0 times any other is NaN."""
    return apply(np.fmax, 1 + apply(np.multiply, ZERO, value), ZERO)


class _State(NamedTuple):
    """All that changes from jump to jump."""

    goes_on: Symbol  # positive while a jump is due, 0 at the end, and negative after a failure
    time_left: Symbol
    remaining: list[Symbol]  # on each clock until its next jump; 0 on the one that is due
    counts: list[Symbol]
    x: list[Symbol]
    increments: dict[int, Symbol]  # of the terms that the counts alone do not give


class Clocks:
    """The clocks of one step. Each call of `run` goes on from where the last has left them."""

    def __init__(self, cell: Cell, weights: Vector) -> None:
        self._cell, self._weights, model = cell, weights, cell.model
        self._clocks = _clocks_of(model)
        self._key = Symbol(Stage.PER_PATH, lambda _, noise: model.noises.path_keys(noise)[None])
        # Carried from cell to cell: what remains on each clock, and then each one's count.
        self._before = [Symbol(Stage.STATE) for _ in range(2 * len(self._clocks))]
        self._after = list(self._before)
        self._guards: list[Guard] = []
        terms = model.jump_terms
        read = set[int]().union(*map(model.read_by, terms.values()))
        read |= {wall.unknown for wall in model.walls}
        self._moving = sorted(read & {term.target for term in terms.values()})
        self._varying = [k for k, term in terms.items() if self._varies(term)]

    def _varies(self, term: Term) -> bool:
        """Tell whether a term's jumps within one cell may differ from each other."""
        model, size = self._cell.model, self._cell.model.driver_of(term).jump_size
        reads_moving = not model.inputs_of(term.integrand).isdisjoint(self._moving)
        is_drawn = bool(size and size.variables)
        return reads_moving or is_drawn or "s" in term.integrand.names or model.is_reset(term)

    def _uniform(self, label: Symbol | str, number: Symbol) -> Symbol:
        sequence = fixed(path_keys.label_number(label)) if isinstance(label, str) else label
        return apply(path_keys.drawn, self._key, sequence, number)

    def added_to(self, step: Recurrence) -> Recurrence:
        """Give a step with what the clocks keep for the next cell, and what they check."""
        firsts = [-apply(np.log, self._uniform(clock.label, ZERO)) for clock in self._clocks]
        carried = map(Carried, self._before, self._after, [*firsts, *[ZERO] * len(firsts)])
        return replace(
            step,
            carried=[*step.carried, *carried],
            guards=[*step.guards, *self._guards],
            jumps_so_far=summed(self._after[len(firsts) :]),
        )

    def _size(self, term: Term, number: Symbol) -> Symbol:
        size = self._cell.model.driver_of(term).jump_size
        assert size is not None
        scores = {key: apply(ndtri, self._uniform(key, number)) for key in size.variables}
        drawn = from_tree(size.tree, scores)
        return drawn if term.log_factor is None else apply(np.log1p, term.log_factor * drawn)

    def run(self, x: Vector, span: Span) -> tuple[dict[int, Symbol], list[Symbol]]:
        """Take the jumps in that span. Give each term's increment, and the state they leave."""
        cell, count = self._cell, len(self._clocks)
        rates = _Rates(cell, self._clocks, span)
        first = _State(
            ONE,
            cell.duration(span[1] - span[0]),
            self._after[:count],
            self._after[count:],
            list(x),
            dict.fromkeys(self._varying, ZERO),
        )

        def next_of(values: list[Symbol]) -> list[Symbol]:
            jumped = self._jumped(self._unpacked(values, x), cell.time(span[1]))
            return self._packed(rates.until_the_next_jump(jumped))

        last = self._unpacked(repeated(self._packed(rates.until_the_next_jump(first)), next_of), x)
        increments = dict(last.increments)
        for clock, before, after in zip(self._clocks, first.counts, last.counts, strict=True):
            for k, term in clock.terms.items():
                if k not in increments:
                    jump = cell.integrand(term, x) * self._size(term, ZERO)
                    increments[k] = jump * (after - before)
        self._after = [*last.remaining, *last.counts]
        if any(clock.can_fail for clock in self._clocks):
            self._guards += rates.guards(last)
            failure = nan_if_negative(last.goes_on)
            self._after[0] += failure  # so that the clocks stay stopped
            increments[min(increments)] += failure  # any NaN in an unknown ends the whole path
        return increments, last.x

    def _packed(self, state: _State) -> list[Symbol]:
        x, increments = [state.x[k] for k in self._moving], state.increments.values()
        return [state.goes_on, state.time_left, *state.remaining, *state.counts, *x, *increments]

    def _unpacked(self, values: Sequence[Symbol], held: Vector) -> _State:
        rest = iter(values[2:])
        remaining, counts = ([*islice(rest, len(self._clocks))] for _ in range(2))
        x = [next(rest) if k in self._moving else value for k, value in enumerate(held)]
        increments = dict(zip(self._varying, rest, strict=True))
        return _State(values[0], values[1], remaining, counts, x, increments)

    def _jumped(self, state: _State, end: Symbol) -> _State:
        """Let the clock that is due jump, and set it for its next."""
        cell, s = self._cell, end - state.time_left
        due = [ONE]
        if len(self._clocks) > 1:  # 1 where exactly 0 remains, and else 0
            due = [1 - apply(np.minimum, left * (1 / TINY), ONE) for left in state.remaining]
        counts = [count + flag for count, flag in zip(state.counts, due, strict=True)]
        labels = [path_keys.label_number(clock.label) for clock in self._clocks]
        label, number = (summed(map(Symbol.__mul__, due, each)) for each in (labels, counts))
        logarithm = apply(np.log, self._uniform(label, number))
        remaining = [
            left - flag * logarithm for left, flag in zip(state.remaining, due, strict=True)
        ]
        gains = {}
        for clock, flag, count in zip(self._clocks, due, state.counts, strict=True):
            for k, term in clock.terms.items():
                jump = cell.at_time(term.integrand, state.x, s) * self._size(term, count)
                gains[k] = jump if flag is ONE else only_where(flag, jump)
        x = moved_by(cell, self._weights, state.x, gains)
        resets, x = reset_at_once(cell, self._weights, x, s, self._moving)
        gains |= resets
        x = [x[k] if k in self._moving else held for k, held in enumerate(state.x)]
        increments = {k: total + gains.get(k, ZERO) for k, total in state.increments.items()}
        return state._replace(remaining=remaining, counts=counts, x=x, increments=increments)


class _Rates:
    """The clocks' rates within one span of each cell."""

    def __init__(self, cell: Cell, clocks: list[_Clock], span: Span) -> None:
        self._cell, self._clocks, self._averages = cell, clocks, dict[str, Symbol]()
        self._end = cell.time(span[1])

        def averaged(part: Node) -> Node:
            key = f"#average{len(self._averages)}"
            self._averages[key] = _averaged(cell.model, part, span)
            return name(key)

        rates = (with_time_parts(clock.rate, averaged) for clock in clocks)
        self._formulas = [zero_over_zero_as_zero(rate) for rate in rates]

    def _at(self, x: Vector) -> list[Symbol]:
        names = self._cell.model.named(x) | self._averages
        return [from_tree(formula, names) for formula in self._formulas]

    def _above_zero(self, rate: Symbol) -> Symbol:
        return rate + NEGLIGIBLE_JUMPS / self._cell.model.horizon

    def _jumps_to_spare(self, rates: Vector, state: _State) -> Symbol:
        count, soon = summed(state.counts), _SHARE_OF_AGE * (self._end - state.time_left)
        forecast = count + apply(np.minimum, summed(rates) * soon, _FORESIGHT * count)
        return MAX_JUMPS + 0.5 - forecast  # never 0, which would mean that the span is over

    def until_the_next_jump(self, state: _State) -> _State:
        """Run all clocks until one is due, or the span is over."""
        stated = self._at(state.x)
        rates = [apply(np.maximum, rate, fixed(TINY)) for rate in stated]
        waits = [apply(np.divide, *pair) for pair in zip(state.remaining, rates, strict=True)]
        passed = smallest([state.time_left, *waits])
        remaining = [(wait - passed) * rate for wait, rate in zip(waits, rates, strict=True)]
        margins = [time_left := state.time_left - passed]
        if any(clock.can_fail for clock in self._clocks):
            margins.append(self._above_zero(smallest(stated)))
            margins.append(self._jumps_to_spare(rates, state))
        if any(part.args[1].names for f in self._formulas for part in f.find(Op.DIVIDE)):
            margins.append(_has_value(summed(rates)) - 0.5)  # negative after a division by 0
        return state._replace(goes_on=smallest(margins), time_left=time_left, remaining=remaining)

    def guards(self, state: _State) -> list[Guard]:
        """Tell apart the failures that stop the clocks, by the process that is to blame."""
        rates, guards = self._at(state.x), []
        spare = self._jumps_to_spare(rates, state)
        is_sound = _has_value(summed(state.x))  # or else the state is to blame, and not a rate
        for clock, rate in zip(self._clocks, rates, strict=True):
            is_fastest = is_above(smallest([rate - other for other in rates]), ZERO, ONE)
            guards += [
                Guard(_has_value(rate) - is_sound, f"the rate of {clock.label} has no value"),
                Guard(self._above_zero(rate), f"the rate of {clock.label} turns negative"),
                Guard(
                    is_fastest * spare,
                    f"the rate of {clock.label} explodes, or would pass {MAX_JUMPS:,} jumps",
                ),
            ]
        return guards
