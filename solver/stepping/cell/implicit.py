"""The equation that one cell's values must satisfy: X = known + increment(X)."""

from collections.abc import Callable, Sequence

import numpy as np

from solver.core import TINY
from solver.stepping.cell.newton import Attempt, Root, smallest
from solver.stepping.engine.calculus import (
    Polynomial,
    depends_on,
    derivative,
    polynomial,
    switches_in,
)
from solver.stepping.engine.program import parts_of
from solver.stepping.engine.symbols import ONE, ZERO, Stage, Symbol, apply, finite, replaced, summed

_MAX_DEGREE = 4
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
        own = [replaced(increments[index], solved) for index in group]
        guards = [
            replaced(distance, solved)
            for distance in distances
            if _is_decided_by(distance, variables, [v for v in trial if v not in solved])
        ]
        roots = _solve_piecewise([known[index] for index in group], own, variables, guards)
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
        for own in reach:
            own |= reach[middle] if middle in own else set()
    groups: dict[frozenset[int], list[int]] = {}
    for index in sorted(count, key=lambda index: len(reach[index])):
        groups.setdefault(frozenset(reach[index]), []).append(index)
    return list(groups.values())


def _eliminate(matrix: list[list[Symbol]], right: list[Symbol]) -> tuple[list[Symbol], Symbol]:
    """Give a linear system's solution and determinant. Near the identity it needs no pivoting."""
    matrix, right, determinant, size = list(matrix), list(right), ONE, len(right)
    for k in range(size):
        determinant *= matrix[k][k]
        for row in range(k + 1, size):
            ratio = matrix[row][k] / matrix[k][k]
            matrix[row] = [a - ratio * b for a, b in zip(matrix[row], matrix[k], strict=True)]
            right[row] -= ratio * right[k]
    x = [ZERO] * size
    for k in reversed(range(size)):
        x[k] = (right[k] - summed(matrix[k][j] * x[j] for j in range(k + 1, size))) / matrix[k][k]
    return x, determinant


def _horner(form: Polynomial, x: Symbol) -> Symbol:
    value = ZERO
    for power in range(max(map(len, form)), -1, -1):
        value = value * x + form.get((0,) * power, ZERO)
    return value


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

    def at(point: list[Symbol], value: Symbol) -> Symbol:
        return replaced(value, dict(zip(x, point, strict=True)))

    def root_from(point: list[Symbol]) -> list[Symbol]:
        held = {switch: at(point, switch) for switch in switches}
        return _solve(known, [replaced(own, held) for own in increments], x, guards)

    first = root_from(known)
    second = root_from(first)
    shares = []
    for switch in switches:
        before, after = at(first, switch), at(second, switch)
        start, stop = (finite(at(root, switch.args[0])) for root in (first, second))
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
    size = range(len(x))
    forms = [polynomial(increment, x, 1 if len(x) > 1 else _MAX_DEGREE) for increment in increments]
    linear = [form for form in forms if form is not None and max(map(len, form)) <= 1]
    if len(linear) == len(x):
        matrix = [[(i == j) - linear[i].get((j,), ZERO) for j in size] for i in size]
        return _eliminate(matrix, [known[i] + linear[i].get((), ZERO) for i in size])[0]
    form = forms[0] if len(x) == 1 else None
    if form is None:
        residual = [known[i] - x[i] + increments[i] for i in size]
        matrix = [[(i == j) - derivative(increments[i], x[j]) for j in size] for i in size]
    else:
        form |= {(): known[0] + form.get((), ZERO), (0,): form.get((0,), ZERO) - 1}
        if max(map(len, form)) == 2:  # the root at which the residual falls, without cancellation
            c, b, a = form[()], -form[0,], form[0, 0]
            return [2 * c / (b + (b * b - 4 * a * c) ** 0.5 + TINY)]
        residual = [_horner(form, x[0])]
        matrix = [[_horner({key[1:]: -len(key) * c for key, c in form.items() if key}, x[0])]]
    return _newton(known, x, residual, matrix, guards)


def _newton(
    known: list[Symbol],
    x: list[Symbol],
    residual: list[Symbol],
    matrix: list[list[Symbol]],
    guards: list[Symbol],
) -> list[Symbol]:
    """One Newton step from ``known`` and one more with the same matrix are enough, as a rule.

    So they are written out in the cell's step, and `Root` goes on only where they fall short.
    """

    def at(point: list[Symbol], values: list[Symbol]) -> list[Symbol]:
        return [replaced(value, dict(zip(x, point, strict=True))) for value in values]

    def moved(point: list[Symbol], steps: list[Symbol]) -> list[Symbol]:
        return [value + step for value, step in zip(point, steps, strict=True)]

    frozen = [at(known, row) for row in matrix]
    steps, determinant = _eliminate(frozen, at(known, residual))
    first = moved(known, steps)
    steps = _eliminate(frozen, at(first, residual))[0]
    second = moved(first, steps)
    relative_steps = [step / value for step, value in zip(steps, second, strict=True)]
    attempt = Attempt(second, relative_steps, smallest([determinant, *at(second, guards)]))
    root = Root(
        x,
        known,
        residual,
        _eliminate(matrix, residual),
        attempt,
        _eliminate(frozen, residual)[0],
        guards,
    )
    return parts_of(apply(root, *root.arguments), len(x))
