"""Read a payoff's features of counts exactly, as further unknowns that jump with the same events.

A count may rise and fall many times within one cell, which no value at the nodes would show.
"""

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from solver.equations import Forcing, Model, Term, kernel_of, per_model
from solver.language import Node, Op, bind, call, name, number

_S, _ZERO = name("s"), number(0)


class Record(NamedTuple):
    """A feature of a path, and the formula that it reads."""

    feature: Node
    formula: Node


def can_be_recorded(model: Model, record: Record) -> bool:
    return is_of_counts(model, record.formula) or _spans_resets(model, record)


def _spans_resets(model: Model, record: Record) -> bool:
    """Tell an integral across resets, which only the step knows the times of."""
    is_plain = record.formula.names <= {*model.unknowns, "t"} and not record.formula.has_steps
    return bool(model.resets) and record.feature.op is Op.INTEGRAL and is_plain


def is_of_counts(model: Model, formula: Node) -> bool:
    """Tell whether a formula holds nothing but counts, which events move."""
    read = model.inputs_of(formula)
    terms = [term for unknown in read for term in model.all_terms_of(unknown)]
    sizes = [model.driver_of(term).jump_size for term in terms]
    return (
        formula.names <= {*model.unknowns}
        and all(model.is_count(k) and model.forcings[k].is_steady for k in read)
        and not any(map(model.walls_of, read))
        and all(size and size.median == 1 for size in sizes)
        and any(map(model.is_event, terms))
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


def _jumps_by_driver(model: Model, formula: Node) -> dict[int, dict[str, float]]:
    jumps: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for unknown in sorted(model.inputs_of(formula)):
        for term in model.jumps_of(unknown):
            jumps[term.noise or 0][model.unknowns[unknown]] += model.whole_jump(term) or 0
    return jumps


@per_model
def with_records(model: Model, records: tuple[Record, ...]) -> Model:
    """Add an unknown for each record, whose value at T is that feature."""
    horizon, unit = model.horizon, kernel_of(number(1), model.horizon)
    starts = {key: f.tree for key, f in zip(model.unknowns, model.forcings, strict=True)}
    unknowns, forcings, terms = [*model.unknowns], [*model.forcings], [*model.terms]
    for record in records:
        key = f"#record{len(unknowns)}"
        if is_of_counts(model, record.formula):
            for driver, jumps in _jumps_by_driver(model, record.formula).items():
                after = record.formula.substitute({x: name(x) + jump for x, jump in jumps.items()})
                change = _change(record, name(key), after, horizon)
                terms.append(Term(len(unknowns), unit, bind(change, {}), driver))
            start = _start(record, record.formula.substitute(starts), horizon)
        else:
            terms.append(Term(len(unknowns), unit, record.formula.substitute({"t": _S})))
            start = _ZERO
        forcings.append(Forcing(bind(start, {}), horizon, model.noises))
        unknowns.append(key)
    return replace(model, unknowns=tuple(unknowns), forcings=tuple(forcings), terms=tuple(terms))
