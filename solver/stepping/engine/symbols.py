"""Arithmetic on values that are not known yet, so that a scheme can state one cell's step once.

A Symbol records an operation instead of doing it. Zeros and ones drop out, equal expressions are
one object, and factors that change least often are gathered, so that they can be hoisted out
of the loop.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from functools import cache, partial, reduce
from operator import itemgetter
from typing import Any, TypeAlias, cast
from weakref import WeakValueDictionary

import numpy as np

from solver.core import Array, allowance, check_time
from solver.language import Node, Op, operation_of, ties

Operation: TypeAlias = Callable[..., Any]

_HUGE = 1e300


class Stage(IntEnum):
    """The stage of evaluation at which a value becomes known."""

    FIXED = 0  # a number, or one that follows from the parameters
    PER_CELL = 1  # once m is known: a number or a column, shape (m, 1)
    PER_PATH = 2  # once the noise is drawn: shape (m, paths)
    STATE = 3  # once the cells before are solved: shape (paths,)
    TRIAL = 4  # a guess at the solution of a cell's equation


class Symbol:
    """An operation on other symbols, or a leaf: a number, or a variable with its ``source``."""

    __slots__ = ("__weakref__", "args", "operation", "source", "stage", "value")

    def __init__(
        self,
        stage: Stage,
        source: Operation | None = None,
        *,
        value: float | None = None,
        operation: Operation | None = None,
        args: tuple[Symbol, ...] = (),
    ) -> None:
        self.stage = stage
        self.source = source
        self.value = value
        self.operation = operation
        self.args = args

    def __add__(self, other: Symbol | float) -> Symbol:
        left, right = self, _symbol(other)
        if left is ZERO or right is ZERO:
            return right if left is ZERO else left
        if _is_negation(left):
            left, right = right, left
        if _is_negation(right):
            return apply(np.subtract, left, right.args[1])
        return apply(np.add, left, right)

    def __mul__(self, other: Symbol | float) -> Symbol:
        left, right = self, _symbol(other)
        if left is ZERO or right is ZERO:
            return ZERO
        if left is ONE or right is ONE:
            return right if left is ONE else left
        stage = max(left.stage, right.stage)
        (early, late), (other_early, other_late) = _parted(left, stage), _parted(right, stage)
        return _product(early * other_early, _product(late, other_late))

    def __truediv__(self, other: Symbol | float) -> Symbol:
        below = _symbol(other)
        if self is ZERO or below is ONE:
            return self
        if below.stage < self.stage:
            return self * apply(np.divide, ONE, below)
        return apply(np.divide, self, below)

    def __neg__(self) -> Symbol:
        return self * -1

    def __sub__(self, other: Symbol | float) -> Symbol:
        right = _symbol(other)
        return ZERO if right is self else self + -right

    def __rsub__(self, other: float) -> Symbol:
        return _symbol(other) - self

    def __rtruediv__(self, other: float) -> Symbol:
        return _symbol(other) / self

    def __pow__(self, other: Symbol | float) -> Symbol:
        exponent = _symbol(other)
        if exponent.value in (0, 1, 2, 3, 4):
            return reduce(Symbol.__mul__, [self] * int(exponent.value), ONE)
        return apply(np.sqrt, self) if exponent.value == 0.5 else apply(np.power, self, exponent)

    __radd__ = __add__
    __rmul__ = __mul__


_interned: WeakValueDictionary[object, Symbol] = WeakValueDictionary()


def fixed(value: float) -> Symbol:
    value = float(value)
    return _interned.get(value) or _interned.setdefault(value, Symbol(Stage.FIXED, value=value))


ZERO, ONE, _MINUS_ONE = fixed(0), fixed(1), fixed(-1)


@cache
def _parameter(key: str) -> Symbol:
    return Symbol(Stage.FIXED, itemgetter(key))


def _symbol(value: Symbol | float) -> Symbol:
    return value if isinstance(value, Symbol) else fixed(value)


def apply(operation: Operation, *args: Symbol) -> Symbol:
    stage = max([arg.stage for arg in args])
    if stage is Stage.FIXED and all(arg.value is not None for arg in args):
        with np.errstate(all="ignore"):
            return fixed(operation(*(np.float64(arg.value) for arg in args)))
    # A symbol keeps its parts alive, so their ids stay theirs for as long as its entry does. The
    # parts themselves could lead back to the symbol, and would then keep it for ever.
    key = (id(operation), *map(id, args))
    if known := _interned.get(key):
        return known
    allowance().count_operation()
    return _interned.setdefault(key, Symbol(stage, operation=operation, args=args))


def _is_negation(symbol: Symbol) -> bool:
    return symbol.operation is np.multiply and symbol.args[0] is _MINUS_ONE


def _parted(symbol: Symbol, stage: Stage) -> tuple[Symbol, Symbol]:
    """Split a symbol into the factor that is known before this stage, and the rest."""
    if symbol.stage < stage:
        return symbol, ONE
    if symbol.operation is np.multiply and symbol.args[0].stage < stage:
        return symbol.args[0], symbol.args[1]
    return ONE, symbol


def _product(left: Symbol, right: Symbol) -> Symbol:
    if left is ONE or right is ONE:
        return right if left is ONE else left
    return apply(np.multiply, left, right)


def summed(parts: Iterable[Symbol]) -> Symbol:
    """Add what is known earliest first, so that its sum can be hoisted out of the loop."""
    return reduce(Symbol.__add__, sorted(parts, key=lambda part: part.stage), ZERO)


def added(first: Sequence[Symbol], second: Sequence[Symbol]) -> list[Symbol]:
    """Add two vectors."""
    return [a + b for a, b in zip(first, second, strict=True)]


def is_above(left: Symbol, right: Symbol, if_equal: Symbol = ZERO) -> Symbol:
    """Give 1 where the left is above the right, and 0 where it is below."""
    return apply(np.heaviside, left - right, if_equal)


def only_where(flag: Symbol, value: Symbol) -> Symbol:
    """Give a value where a flag is 1, and 0 where it is 0, even if the value is not finite."""
    if value.stage is Stage.FIXED:
        return flag * value
    reach = apply(np.divide, flag, 1 - flag)
    return apply(np.fmin, apply(np.fmax, value, -reach), reach)


def nan_if_negative(value: Symbol) -> Symbol:
    """Give 0, or NaN where a value is negative. Adding that to an unknown ends those paths."""
    return apply(np.multiply, ZERO, apply(np.sqrt, value))


def smallest(values: Iterable[Symbol]) -> Symbol:
    return reduce(partial(apply, np.minimum), values)


def finite(value: Symbol) -> Symbol:
    """Put a huge number in the place of an infinite one, so that differences have a value."""
    return apply(np.maximum, apply(np.minimum, value, fixed(_HUGE)), fixed(-_HUGE))


def rounded(value: Symbol, size: Symbol, share: float = ties.TIE) -> Symbol:
    return value * is_above(apply(np.abs, value), share * apply(np.abs, finite(size)))


def tied_sum(first: Symbol, second: Symbol, share: float = ties.TIE) -> Symbol:
    """Add two values, and give exactly 0 where they cancel up to that share of their size."""
    if first is ZERO or second is ZERO:
        return first + second
    known_first = min(first, second, key=lambda symbol: symbol.stage)
    return rounded(first + second, known_first, share)


_ARITHMETIC: dict[Op, Operation] = {
    Op.ADD: Symbol.__add__,
    Op.SUBTRACT: Symbol.__sub__,
    Op.MULTIPLY: Symbol.__mul__,
    Op.DIVIDE: Symbol.__truediv__,
    Op.POWER: Symbol.__pow__,
    Op.NEGATE: Symbol.__neg__,
    Op.TIED_SUM: tied_sum,
    Op.ROUNDED: rounded,
}
_REDONE: dict[Operation | None, Operation] = {
    np.add: Symbol.__add__,
    np.subtract: Symbol.__sub__,
    np.multiply: Symbol.__mul__,
    np.divide: Symbol.__truediv__,
}


def from_tree(node: Node, names: Mapping[str, Symbol]) -> Symbol:
    if node.op is Op.NUMBER:
        return fixed(node.value)
    if node.op is Op.PARAMETER:
        return _parameter(node.text)
    if node.op is Op.NAME:
        return names[node.text]
    if node.is_comparison:
        difference = from_tree(ties.deciding_value(node), names)
        return is_above(difference, ZERO, fixed(node.allows_equality))
    operands = [ties.deciding_value(node)] if node.is_step else node.args
    args = [from_tree(arg, names) for arg in operands]
    if node.op in _ARITHMETIC:
        return _ARITHMETIC[node.op](*args)
    return apply(operation_of(node), *args)


def is_leaf(symbol: Symbol) -> bool:
    return not symbol.args


def sourced(leaves: Sequence[Symbol], values: Mapping[str, Any], m: int, noise: Array) -> list[Any]:
    """Compute the variables that are known before the loop starts, for the parameters' values."""
    arguments = {Stage.FIXED: (values,), Stage.PER_CELL: (m,), Stage.PER_PATH: (m, noise)}
    return [cast(Operation, leaf.source)(*arguments[leaf.stage]) for leaf in leaves]


def in_order(outputs: Iterable[Symbol], is_given: Callable[[Symbol], bool]) -> list[Symbol]:
    """List all that the outputs need, each after its arguments, but nothing behind a given one."""
    check_time()
    done: dict[Symbol, None] = {}
    opened: list[Symbol] = []  # each waits for its arguments, of which ``pending`` has the rest
    pending = [iter(outputs)]
    while pending:
        for symbol in pending[-1]:
            if symbol in done:
                continue
            if symbol.args and not is_given(symbol):
                opened.append(symbol)
                pending.append(iter(symbol.args))
                break
            done[symbol] = None
        else:
            pending.pop()
            if opened:
                done[opened.pop()] = None
    return list(done)


def needs(outputs: Iterable[Symbol], variables: Sequence[Symbol]) -> list[Symbol]:
    """List what lies between the variables and the outputs, in order, and what that takes in."""
    stage = min(variable.stage for variable in variables)
    return in_order(outputs, lambda symbol: symbol.stage < stage or symbol in variables)


def replaced(symbol: Symbol, values: Mapping[Symbol, Symbol]) -> Symbol:
    if not values:
        return symbol
    new = dict(values)
    for part in needs([symbol], list(values)):
        if part not in values and part.operation and any(arg in new for arg in part.args):
            args = [new.get(arg, arg) for arg in part.args]
            redo = _REDONE.get(part.operation)
            new[part] = redo(*args) if redo else apply(part.operation, *args)
    return new.get(symbol, symbol)
