"""Delayed values, read between the two stored values that lie on either side of their time."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from solver.core import Array, midpoints, nodes
from solver.equations import (
    PATH_KEYS,
    Delay,
    Kernel,
    Model,
    edges_in,
    is_made_up,
    kernel_of,
    path_keys,
    per_model,
)
from solver.language import Node, Op, call, evaluate, name, number
from solver.stepping.cell.quantities import Vector, start_of
from solver.stepping.engine.program import Program, parts_of
from solver.stepping.engine.recurrence import Carried, Guard, Lagged, Lookup, Recurrence
from solver.stepping.engine.symbols import (
    ONE,
    ZERO,
    Stage,
    Symbol,
    apply,
    from_tree,
    is_above,
    nan_if_negative,
    only_where,
)

_WHOLE_WITHIN = 1e-9  # of a cell; a lag that is this near a whole number of cells is that number


def _in_cells(model: Model, delay: Delay, m: int) -> tuple[int, float]:
    """Split a lag into whole cells and the part of one that is left."""
    cells = delay.lag / model.horizon * m
    whole = math.floor(cells + _WHOLE_WITHIN)
    return whole, max(cells - whole, 0.0)


def _is_short(model: Model, delay: Delay, m: int) -> bool:
    if delay.varying is None:
        return _in_cells(model, delay, m)[0] == 0
    if model.inputs_of(delay.varying):
        return True
    t = nodes(2 * m, model.horizon)
    return bool((t - evaluate(delay.varying, s=t)).min() < model.horizon / m)


def with_short_delays(model: Model, m: int) -> Model:
    """Mark the delays that are shorter than one of m cells, as they make a cell implicit."""
    short = tuple(_is_short(model, delay, m) for delay in model.delays)
    return _marked(model, short) if any(short) else model


@per_model
def _marked(model: Model, short: tuple[bool, ...]) -> Model:
    pairs = zip(model.delays, short, strict=True)
    return replace(model, delays=tuple(delay._replace(is_short=flag) for delay, flag in pairs))


def _history_at(model: Model, delay: Delay, t: Array, noise: Array | None) -> Array:
    starts = {} if noise is None else model.noises.named(noise[:, :1])
    earliest = None if delay.varying else -delay.lag  # which rounding must not pass
    return evaluate(delay.history, t=np.clip(t, earliest, 0), **starts)


def _pulses_of(model: Model, delay: Delay) -> Kernel | None:
    """Give a history that jumps back and forth as a curve to average, as points could miss it."""
    if not delay.history.has_steps:
        return None
    s, lag = name("s"), number(delay.lag)
    shifted = delay.history.substitute({"t": call("min", s - lag, number(0))})
    edges = edges_in(delay.history, delay.lag, lambda t: {"t": t - delay.lag})
    return kernel_of(shifted * Node(Op.LESS, (s, lag)), model.horizon) if len(edges) > 1 else None


def _largest_jump(model: Model, delay: Delay) -> float:
    """Give the largest jump of a source that events alone move by known sizes, or else 0."""
    is_of_events = bool(model.rates) or is_made_up(model.unknowns[delay.source])
    jumps = []
    for term in model.all_terms_of(delay.source):
        size, weight = model.driver_of(term).jump_size, term.kernel.constant
        if size is None or weight is None or term.integrand.op is not Op.NUMBER:
            return 0.0
        jumps += [abs(weight * term.integrand.value * end) for end in size.extent]
    is_drawn = is_of_events and PATH_KEYS in model.noises.drivers
    return max(jumps, default=0.0) if is_drawn and model.forcings[delay.source].is_steady else 0.0


def _uniforms(model: Model, delay: Delay, rows: int, noise: Array) -> Array:
    label = f"#between {delay.unknown}"
    return path_keys.uniforms(model.noises.path_keys(noise), label, np.arange(rows)[:, None])


def _in_whole_jumps(share: Symbol, change: Symbol, jump: float, uniform: Symbol) -> Symbol:
    """Round a share of the change between two stored values to whole jumps, at random.

    That keeps its mean. With a part of a jump, a comparison would put each jump at the same end of
    its cell, alike on several grids.
    """
    jumps = apply(np.maximum, apply(np.ceil, apply(np.abs, change) / jump - _WHOLE_WITHIN), ONE)
    return apply(np.floor, share * jumps + uniform) / jumps


def _share_of(model: Model, delay: Delay, share: Symbol, change: Symbol) -> Symbol:
    if not (jump := _largest_jump(model, delay)):
        return share
    uniform = Symbol(Stage.PER_PATH, partial(_uniforms, model, delay))
    return _in_whole_jumps(share, change, jump, uniform)


class DelayedValue:
    """One delay in a scheme that stores each cell's value at some position within the cell.

    The delayed value is ``past`` plus ``current_share`` times the source's value in this cell.
    Its interpolation error depends on where its time falls within a cell, so a fitted order wobbles
    unless the lag is a multiple of h.
    """

    delay: Delay
    past: Symbol
    current_share: Symbol

    def added_to(self, step: Recurrence, x: Vector) -> Recurrence:
        """Give a step that also stores what this delay needs of its state x."""
        raise NotImplementedError


def delayed_value(model: Model, delay: Delay, position: float) -> DelayedValue:
    return (_Varying if delay.varying else _Constant)(model, delay, position)


class _Constant(DelayedValue):
    """All paths read the same two cells back, so the values come through a delay line."""

    def __init__(self, model: Model, delay: Delay, position: float) -> None:
        self.model, self.delay, self._position = model, delay, position
        self._later, self._earlier = Symbol(Stage.STATE), Symbol(Stage.STATE)
        part = Symbol(Stage.PER_CELL, lambda m: np.float64(_in_cells(model, delay, m)[1]))
        if delay.is_short:
            self.current_share, stored = 1 - part, part * self._later
        else:
            self.current_share, stored = ZERO, (1 - part) * self._later + part * self._earlier
        stage = Stage.PER_CELL if delay.history.names <= {"t"} else Stage.PER_PATH
        history = ZERO if delay.history.is_number(0) else Symbol(stage, self._from_history)
        if stage is Stage.PER_CELL and (pulses := _pulses_of(model, delay)):
            history = Symbol(stage, lambda m: pulses.s_averages(m)[:, None])
        self.past = stored + history
        if _largest_jump(model, delay) and not delay.is_short:
            later = self._later + Symbol(stage, partial(self._history_in, 0))
            change = self._earlier + Symbol(stage, partial(self._history_in, 1)) - later
            self.past = later + _share_of(model, delay, part, change) * change

    def _history_in(self, further: int, m: int, noise: Array | None = None) -> Array:
        """Give the history in the later of each cell's two delayed cells, or that many before."""
        cells = np.arange(m)[:, None] - float(_in_cells(self.model, self.delay, m)[0] + further)
        t = (cells + self._position) * (self.model.horizon / m)
        return np.where(cells < 0, _history_at(self.model, self.delay, t, noise), 0)

    def _from_history(self, m: int, noise: Array | None = None) -> Array:
        """Give what the values before the first cell add to each cell's delayed value."""
        part = _in_cells(self.model, self.delay, m)[1]
        return (1 - part) * self._history_in(0, m, noise) + part * self._history_in(1, m, noise)

    def added_to(self, step: Recurrence, x: Vector) -> Recurrence:
        def cells(m: int) -> int:
            return max(_in_cells(self.model, self.delay, m)[0], 1)

        lagged = Lagged(x[self.delay.source], cells, self._later, self._earlier)
        return replace(step, lagged=[*step.lagged, lagged])


class _Varying(DelayedValue):
    """Each path looks its two values up. Row 0 holds the start, and row j + 1 the value of cell j.

    A time that holds unknowns reads them as the last two cells predict them, which keeps the order.
    """

    def __init__(self, model: Model, delay: Delay, position: float) -> None:
        self.model, self.delay, self._lookup = model, delay, Lookup()
        inputs = model.inputs_of(delay.time)
        self._last = {k: Symbol(Stage.STATE) for k in sorted(inputs | {delay.source})}
        smooth = (k for k in sorted(inputs) if not model.terms_of(k, noisy=True))
        self._before_last = {k: Symbol(Stage.STATE) for k in smooth}
        predicted = self._last | {k: 2 * self._last[k] - x for k, x in self._before_last.items()}
        cell = Symbol(Stage.PER_CELL, lambda m: np.arange(float(m))[:, None])
        h, now = Symbol(Stage.PER_CELL, lambda m: np.float64(model.horizon / m)), cell + position
        names = {model.unknowns[k]: x for k, x in predicted.items()}
        time = from_tree(delay.time, names | {"s": now * h})
        in_cells = apply(np.minimum, apply(np.maximum, time / h, ZERO), now)
        place = in_cells + (1 - position)
        if position:  # the start lies nearer than a whole cell to the first stored value
            place = apply(np.minimum, place, in_cells / position)
        row = apply(np.minimum, apply(np.floor, place), cell)
        part, is_past = place - row, is_above(ZERO, time)
        earlier, later = parts_of(apply(self._lookup, cell, self._last[delay.source], row), 2)
        part = part if delay.is_short else _share_of(model, delay, part, later - earlier)
        stored = (1 - is_past) * ((1 - part) * earlier + part * later)
        self.past = stored + only_where(is_past, self._history(apply(np.minimum, time, ZERO)))
        self.current_share = part * is_above(row, cell, ONE) if delay.is_short else ZERO
        # A delay that vanishes may be predicted a little ahead, but never by a whole cell.
        self._margin = now + 1 - time / h if inputs else None
        self.past += nan_if_negative(self._margin) if self._margin else ZERO

    def _history(self, time: Symbol) -> Symbol:
        starts = {
            key: Symbol(Stage.PER_PATH, lambda _, noise, k=k: noise[k, :1])
            for k, key in enumerate(self.model.noises.names)
        }
        return from_tree(self.delay.history, starts | {"t": time})

    def added_to(self, step: Recurrence, x: Vector) -> Recurrence:
        starts = {k: start_of(self.model.forcings[k]) for k in self._last}
        carried = [Carried(last, x[k], starts[k]) for k, last in self._last.items()]
        carried += [Carried(old, self._last[k], starts[k]) for k, old in self._before_last.items()]
        source = self.model.unknowns[self.delay.source]
        subject = f"{source}({self.delay.written})" if self.delay.written else "a delay"
        guards = [Guard(self._margin, f"{subject} looks into the future")] if self._margin else []
        return replace(
            step,
            carried=[*step.carried, *carried],
            lookups=[*step.lookups, self._lookup],
            guards=[*step.guards, *guards],
        )


def delayed_at(
    model: Model, delay: Delay, when: Array, source: tuple[Array, Array, Array], noise: Array
) -> Array:
    """Give a source at the times ``when``, from its values at 0, at the midpoints and at T.

    The times are a column, or else have a column for each path.
    """
    start, inside, end = source
    m = len(inside)
    known = np.concatenate([[0], midpoints(m, model.horizon), [model.horizon]])
    left = np.clip(np.searchsorted(known, when, "right") - 1, 0, m)

    def stored(rows: Array) -> Array:
        return inside[rows[:, 0]] if rows.shape[1] == 1 else np.take_along_axis(inside, rows, 0)

    before, after = stored(np.maximum(left - 1, 0)), stored(np.minimum(left, m - 1))
    np.copyto(before, start, where=left == 0)
    np.copyto(after, end, where=left == m)
    # In place, as these arrays are the largest that a true solution holds.
    values = np.subtract(after, before, out=after)
    shares = (np.minimum(when, model.horizon) - known[left]) / np.diff(known)[left]
    if jump := _largest_jump(model, delay):
        share, change, uniform = inputs = [Symbol(Stage.STATE) for _ in range(3)]
        rounding = Program([_in_whole_jumps(share, change, jump, uniform)], lambda _: False, inputs)
        [shares] = rounding(shares, values, _uniforms(model, delay, len(values), noise))
    values *= shares
    values += before
    early = (when < 0).any(axis=1)
    history = _history_at(model, delay, when[early], noise)
    values[early] = np.where(when[early] < 0, history, values[early])
    return values
