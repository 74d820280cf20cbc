"""Derivatives of symbols, and their coefficients where they are polynomials."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from solver.core import Array
from solver.language import FUNCTIONS, call, name, partial_slope
from solver.stepping.engine.symbols import (
    ONE,
    ZERO,
    Operation,
    Stage,
    Symbol,
    apply,
    from_tree,
    in_order,
    needs,
    summed,
)

# For each product of variables, given as their sorted numbers, its coefficient.
Polynomial: TypeAlias = dict[tuple[int, ...], Symbol]

# Keeps the infinite slope of a root at 0 finite, so that it vanishes with whatever multiplies it.
_TINY = 1e-150
# A forward difference's step is the root of the rounding error times the value, and more than 0.
_RELATIVE_STEP, _LEAST_STEP = 1.5e-8, 1e-12


def _power_derivative(u: Symbol, p: Symbol, y: Symbol) -> Symbol:
    is_root = p.value is not None and 0 < p.value < 1
    return p * (y / (u + _TINY) if is_root else u ** (p - 1))


# From the arguments u and v and the result y: the slope in u, and that in v.
_OPERATORS: dict[Operation, tuple[Callable[[Symbol, Symbol, Symbol], Symbol], ...]] = {
    np.add: (lambda u, v, y: ONE, lambda u, v, y: ONE),
    np.subtract: (lambda u, v, y: ONE, lambda u, v, y: -ONE),
    np.multiply: (lambda u, v, y: v, lambda u, v, y: u),
    np.divide: (lambda u, v, y: 1 / v, lambda u, v, y: -(y / v)),
    np.power: (_power_derivative, lambda u, v, y: y * apply(np.log, u)),
}
_FLAT = {np.sign, np.floor, np.ceil, np.heaviside}
_CALLS = {
    function.compute: call(key, *map(name, "uv"[: function.arity]))
    for key, function in FUNCTIONS.items()
}


def _zero_if_nan(slope: Array) -> Array:
    """Give no slope at the upper end of a function's domain, as a forward difference has none."""
    return np.where(np.isnan(slope), 0.0, slope)


def _partial(symbol: Symbol, index: int) -> Symbol:
    operation, args = symbol.operation, symbol.args
    assert operation is not None
    if operation in _FLAT:
        return ZERO
    if operation is np.sqrt:
        return 0.5 * (1 / (symbol + _TINY))
    if operation in _CALLS and (slope := partial_slope(_CALLS[operation], index)):
        return from_tree(slope, dict(zip("uv", args, strict=False)))
    if operation in _OPERATORS:
        return _OPERATORS[operation][index](args[0], args[1], symbol)
    # A caller's function shows no formula, so it gets a forward difference.
    beside = args[index] + (_RELATIVE_STEP * apply(np.abs, args[index]) + _LEAST_STEP)
    moved = apply(operation, *args[:index], beside, *args[index + 1 :])
    return apply(_zero_if_nan, (moved - symbol) / (beside - args[index]))


def derivative(symbol: Symbol, variable: Symbol) -> Symbol:
    derivatives = {variable: ONE}
    for part in needs([symbol], [variable]):
        if part is variable:
            continue
        inner = [(k, derivatives[arg]) for k, arg in enumerate(part.args) if arg in derivatives]
        if len(inner) == 2 and part.operation is np.multiply and part.args[0] is part.args[1]:
            derivatives[part] = 2 * part.args[0] * inner[0][1]
        elif inner:
            derivatives[part] = summed(_partial(part, index) * partial for index, partial in inner)
    return derivatives.get(symbol, ZERO)


def _combined(
    operation: Operation | None, left: Polynomial, right: Polynomial
) -> Polynomial | None:
    if operation is np.divide and list(right) == [()]:
        return {powers: value / right[()] for powers, value in left.items()}
    if operation is np.multiply:
        if len(left) > 1 and len(right) > 1:  # multiplied out, (x - 1e7)² would be all rounding
            return None
        pairs = [(tuple(sorted(p + q)), a * b) for p, a in left.items() for q, b in right.items()]
    elif operation is np.add or operation is np.subtract:
        pairs = [*left.items(), *((q, b if operation is np.add else -b) for q, b in right.items())]
    else:
        return None
    result: Polynomial = {}
    for powers, value in pairs:
        result[powers] = result.get(powers, ZERO) + value
    return result


def polynomial(symbol: Symbol, variables: Sequence[Symbol], degree: int) -> Polynomial | None:
    """Give the coefficients of a polynomial of at most this degree, if they keep its digits."""
    forms: dict[Symbol, Polynomial] = {v: {(index,): ONE} for index, v in enumerate(variables)}
    for part in needs([symbol], variables):
        if part in forms or not any(arg in forms for arg in part.args):
            continue
        args = [forms.get(arg, {(): arg}) for arg in part.args]
        result = _combined(part.operation, *args) if len(args) == 2 else None
        if result is None or max(map(len, result)) > degree:
            return None
        forms[part] = result
    return forms.get(symbol, {(): symbol})


def horner(form: Polynomial, x: Symbol) -> Symbol:
    """Evaluate a polynomial in one variable by Horner's rule."""
    value = ZERO
    for power in range(max(map(len, form)), -1, -1):
        value = value * x + form.get((0,) * power, ZERO)
    return value


def depends_on(symbol: Symbol, variable: Symbol) -> bool:
    return variable in needs([symbol], [variable])


def switches_in(symbols: Sequence[Symbol], variables: Sequence[Symbol]) -> list[Symbol]:
    """Find the outermost step functions of the variables, such as the sign of one of them."""
    parts = in_order(symbols, lambda part: part.operation in _FLAT or part.stage < Stage.TRIAL)
    steps = [part for part in parts if part.operation in _FLAT]
    return [step for step in steps if any(depends_on(step, variable) for variable in variables)]
