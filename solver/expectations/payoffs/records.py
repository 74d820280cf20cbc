"""Read a payoff's features from the jumps themselves, as further unknowns that jump with them.

A count may rise and fall many times within one cell, and a reset lands between two nodes.
"""

from collections import defaultdict
from itertools import product
from typing import NamedTuple

from solver.equations import Model, Term, Wall, clamped, per_model
from solver.language import Node, Op, bind, call, name, number

_S, _ZERO = name("s"), number(0)


class Record(NamedTuple):
    """A feature of a path, and the formula that it reads."""

    feature: Node
    formula: Node


def is_whole_feature(model: Model, record: Record) -> bool:
    """Tell whether a record is all of its feature: one of counts, or an integral across resets."""
    is_smooth_integral = record.feature.op is Op.INTEGRAL and not record.formula.has_steps
    is_across_resets = is_smooth_integral and _is_plain(model, record) and bool(model.resets)
    mixes_resets = record.feature.op is Op.CALL and _resets_in(model, record) > 1
    return is_across_resets or (is_of_counts(model, record.formula) and not mixes_resets)


def _resets_in(model: Model, record: Record) -> int:
    """Count the kinds of resets that move a formula.

    Two kinds in one step count as coming together, since one may have set off the other. A record
    would take them one by one, and so see values that no path has.
    """
    return len({term.noise for term in _jump_terms(model, record) if model.is_reset(term)})


def is_for_landings(model: Model, record: Record) -> bool:
    """Tell whether a search must also see the values at resets, which lie between the nodes."""
    is_search = record.feature.op is Op.CALL and _is_plain(model, record)
    return is_search and (_knows_landings(model, record) or bool(_on_walls(model, record)))


def _knows_landings(model: Model, record: Record) -> bool:
    is_known = all(term.kernel.constant is not None for term in _jump_terms(model, record))
    return is_known and _resets_in(model, record) == 1


def _is_plain(model: Model, record: Record) -> bool:
    return record.formula.names <= {*model.unknowns, "t"}


def _jump_terms(model: Model, record: Record) -> list[Term]:
    """Give the jumps that a record follows: all of a count's, and otherwise the resets."""
    terms = [term for k in sorted(model.inputs_of(record.formula)) for term in model.jumps_of(k)]
    return terms if is_of_counts(model, record.formula) else list(filter(model.is_reset, terms))


def is_of_counts(model: Model, formula: Node) -> bool:
    """Tell whether a formula holds nothing but counts, whose every jump is known beforehand."""
    read = model.inputs_of(formula)
    sizes = [model.driver_of(term).jump_size for k in read for term in model.jumps_of(k)]
    return (
        model.is_counted(formula)
        and formula.names <= {*model.unknowns}
        and all(model.forcings[k].is_steady and not model.walls_of(k) for k in read)
        and all(size and size.median == 1 for size in sizes)
    )


def _start(record: Record, first: Node, horizon: float) -> Node:
    """Give the feature of a path that stays at its first value."""
    if record.feature.calls("hit"):
        return horizon * Node(Op.LESS_EQUAL, (first, _ZERO))
    return horizon * first if record.feature.op is Op.INTEGRAL else first


def _change(record: Record, so_far: Node, after: Node, horizon: float) -> Node:
    """Give what a jump at the time s adds to the feature, if the formula has that value after."""
    feature, before = record
    if feature.op is Op.AT:
        return (after - before) * Node(Op.LESS_EQUAL, (_S, feature.args[0]))
    if feature.op is Op.INTEGRAL:
        return (after - before) * (horizon - _S)
    if feature.calls("hit"):
        is_first = Node(Op.GREATER_EQUAL, (so_far, number(horizon)))
        return is_first * Node(Op.GREATER, (after, _ZERO)) * (_S - horizon)
    return call("max" if feature.calls("sup") else "min", after - so_far, _ZERO)


def _stopped(wall: Wall, before: Node, after: Node) -> Node:
    """Give where a jump ends that a wall may stop, or hold back."""
    after = clamped(after, wall.level, wall.inward)
    if not wall.absorbs:
        return after
    is_free = Node(Op.GREATER, (wall.inward * (before - wall.level), _ZERO))
    return before + is_free * (after - before)


def _after_each_driver(model: Model, record: Record) -> dict[int, Node]:
    """Give the formula's value after each driver's jump, in the state before it."""
    states: dict[int, dict[str, Node]] = defaultdict(dict)
    for term in _jump_terms(model, record):
        state, key = states[term.noise or 0], model.unknowns[term.target]
        state[key] = state.get(key, name(key)) + (term.kernel.constant or 0) * term.integrand
    for state, wall in product(states.values(), model.walls):
        if (key := model.unknowns[wall.unknown]) in state:
            state[key] = _stopped(wall, name(key), state[key])
    return {k: record.formula.substitute(state | {"t": _S}) for k, state in states.items()}


def _on_walls(model: Model, record: Record) -> dict[int, Node]:
    """Give the formula's value at each reset that a jump can set off, with the path on the wall.

    No bridge sees that arrival, as the path is sent back at once.
    """
    values, read = {}, model.inputs_of(record.formula)
    for wall in model.resets:
        is_kicked = any(term.noise != wall.resets for term in model.jumps_of(wall.unknown))
        if is_kicked and wall.unknown in read and wall.resets is not None:
            state = {model.unknowns[wall.unknown]: number(wall.level), "t": _S}
            values[wall.resets] = record.formula.substitute(state)
    return values


def _seen_at_jumps(model: Model, record: Record) -> dict[int, Node]:
    """Give the value that a record takes note of at each driver's jump."""
    if is_of_counts(model, record.formula):
        return _after_each_driver(model, record)
    seen = _after_each_driver(model, record) if _knows_landings(model, record) else {}
    further = "min" if record.feature.calls("inf") else "max"
    for driver, value in _on_walls(model, record).items():
        seen[driver] = call(further, seen[driver], value) if driver in seen else value
    return seen


@per_model
def with_records(model: Model, records: tuple[Record, ...]) -> Model:
    """Add an unknown for each record, whose value at T is that feature."""
    at_zero = dict.fromkeys(("t", *model.noises.moving), _ZERO)
    starts = model.named([forcing.tree.substitute(at_zero) for forcing in model.forcings])
    recording, horizon = model, model.horizon
    for record in records:
        if record.feature.op is Op.INTEGRAL and not is_of_counts(model, record.formula):
            recording = recording.with_sum(_ZERO, {None: record.formula.substitute({"t": _S})})
            continue
        so_far, first = name(recording.next_unknown), record.formula.substitute(starts | at_zero)
        recording = recording.with_sum(
            bind(_start(record, first, horizon), {}),
            {
                driver: bind(_change(record, so_far, after, horizon), {})
                for driver, after in _seen_at_jumps(model, record).items()
            },
        )
    return recording
