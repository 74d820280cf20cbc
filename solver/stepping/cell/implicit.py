"""The equation that one cell's values must satisfy: X = known + increment(X)."""

from collections.abc import Callable, Sequence

import numpy as np

from solver.core import TINY
from solver.stepping.cell.newton import Root, eliminate, values_at
from solver.stepping.engine.calculus import depends_on, derivative, horner, polynomial, switches_in
from solver.stepping.engine.program import parts_of
from solver.stepping.engine.symbols import (
    ONE,
    ZERO,
    Stage,
    Symbol,
    apply,
    finite,
    replaced,
    smallest,
)

_MAX_DEGREE = 4  # of a polynomial whose coefficients are gathered before its root is sought
_PAST_SWITCH = 2.0**-24  # of the way back to a switch: too little to see, yet more than rounding


def solve_cell(
    known: Sequence[Symbol],
    increment: Callable[[Sequence[Symbol]], Sequence[Symbol]],
    pole_distances: Callable[[Sequence[Symbol]], Sequence[Symbol]],
) -> list[Symbol]:
    """Solve X = known + increment(X) for the X at which all distances from poles are positive.

    A path gets NaN if no such root continues it, which is how a blow-up shows.
    """
    trial = [Symbol(Stage.TRIAL) for _ in known]
    increments, distances = increment(trial), pole_distances(trial)
    solved: dict[Symbol, Symbol] = {}
    for group in _coupled(trial, increments):
        variables = [trial[index] for index in group]
        group_increments = [replaced(increments[index], solved) for index in group]
        unsolved = [variable for variable in trial if variable not in solved]
        guards = [replaced(d, solved) for d in distances if _is_decided_by(d, variables, unsolved)]
        roots = _solve_piecewise([known[k] for k in group], group_increments, variables, guards)
        solved |= zip(variables, roots, strict=True)
    return [solved[variable] for variable in trial]


def _is_decided_by(value: Symbol, group: list[Symbol], unsolved: list[Symbol]) -> bool:
    """Tell whether a value depends on the group, and on no other variable that is unsolved."""
    needed = {variable for variable in unsolved if depends_on(value, variable)}
    return bool(needed) and needed <= set(group)


def _coupled(trial: Sequence[Symbol], increments: Sequence[Symbol]) -> list[list[int]]:
    """Group the unknowns that must be solved together, each group after those that it needs."""
    count = range(len(trial))
    reach = [{i, *(j for j in count if depends_on(increments[i], trial[j]))} for i in count]
    for middle in count:
        for reached in reach:  # Warshall's transitive closure
            if middle in reached:
                reached |= reach[middle]
    groups: dict[frozenset[int], list[int]] = {}
    for index in sorted(count, key=lambda index: len(reach[index])):
        groups.setdefault(frozenset(reach[index]), []).append(index)
    return list(groups.values())


def _solve_piecewise(
    known: list[Symbol], increments: list[Symbol], x: list[Symbol], guards: list[Symbol]
) -> list[Symbol]:
    """Solve with each step function held at its value before the cell, and then at that root.

    If the second root lies back across a switch, both sides push towards it, as -sign(x) does. The
    path then stops just past that switch.
    """
    switches = switches_in(increments, x)
    if not switches:
        return _solve(known, increments, x, guards)

    def root_from(point: list[Symbol]) -> list[Symbol]:
        held = dict(zip(switches, values_at(switches, x, point), strict=True))
        return _solve(known, [replaced(increment, held) for increment in increments], x, guards)

    first = root_from(known)
    second = root_from(first)
    shares = []
    for switch in switches:
        before, start = values_at([switch, switch.args[0]], x, first)
        after, stop = values_at([switch, switch.args[0]], x, second)
        start, stop = finite(start), finite(stop)
        level = ZERO
        if switch.operation in (np.floor, np.ceil):
            level = apply(np.maximum if switch.operation is np.floor else np.minimum, before, after)
        crosses = apply(np.minimum, apply(np.abs, after - before), ONE)
        share = (level - start) * crosses / (stop - start + TINY)
        shares.append(share * (1 - _PAST_SWITCH) + (1 - crosses))
    return [a + smallest(shares) * (b - a) for a, b in zip(first, second, strict=True)]


def _solve(
    known: list[Symbol], increments: list[Symbol], x: list[Symbol], guards: list[Symbol]
) -> list[Symbol]:
    """Solve a linear or quadratic equation by its formula, and any other by Newton's method."""
    size = range(len(x))
    forms = [polynomial(increment, x, 1 if len(x) > 1 else _MAX_DEGREE) for increment in increments]
    linear = [form for form in forms if form is not None and max(map(len, form)) <= 1]
    if len(linear) == len(x):
        matrix = [[(i == j) - linear[i].get((j,), ZERO) for j in size] for i in size]
        return eliminate(matrix, [known[i] + linear[i].get((), ZERO) for i in size])[0]
    form = forms[0] if len(x) == 1 else None
    if form is None:
        residual = [known[i] - x[i] + increments[i] for i in size]
        matrix = [[(i == j) - derivative(increments[i], x[j]) for j in size] for i in size]
    else:
        form |= {(): known[0] + form.get((), ZERO), (0,): form.get((0,), ZERO) - 1}
        if max(map(len, form)) == 2:  # the root at which the residual falls, without cancellation
            c, b, a = form[()], -form[0,], form[0, 0]
            return [2 * c / (b + (b * b - 4 * a * c) ** 0.5 + TINY)]
        residual = [horner(form, x[0])]
        matrix = [[horner({key[1:]: -len(key) * c for key, c in form.items() if key}, x[0])]]
    root = Root(x, known, residual, matrix, guards)
    return parts_of(apply(root, *root.arguments), len(x))
