"""Compute symbols: a flat list of NumPy calls, with each shared part done once."""

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from solver.stepping.symbols import Operation, Stage, Symbol, in_order

_ONE_ARGUMENT, _MANY_ARGUMENTS = -1, -2


class Program:
    """Takes values for ``inputs``: the variables, and whatever else counts as given."""

    def __init__(
        self,
        outputs: Sequence[Symbol],
        is_given: Callable[[Symbol], bool],
        first: Sequence[Symbol] = (),
    ) -> None:
        """The inputs start with ``first``, needed or not, and go on in the order of stages."""
        order = in_order(outputs, lambda symbol: symbol in first or is_given(symbol))
        numbers = [symbol for symbol in order if symbol.stage is Stage.FIXED]
        rest = [
            symbol for symbol in order if symbol.stage is not Stage.FIXED and symbol not in first
        ]
        given = {symbol: None for symbol in rest if not symbol.args or is_given(symbol)}
        self.inputs = [*first, *sorted(given, key=lambda symbol: symbol.stage)]
        self.outputs = list(outputs)
        self.computed = [symbol for symbol in rest if symbol not in given]
        slots = {symbol: slot for slot, symbol in enumerate([*self.inputs, *numbers])}
        self._steps = _steps(self.computed, slots, outputs)
        self._rest: list[Any] = [np.array(symbol.value) for symbol in numbers]
        self._rest += [None] * (
            max(slots.values(), default=0) + 1 - len(self.inputs) - len(numbers)
        )
        self._registers = [slots[symbol] for symbol in outputs]

    def __call__(self, *values: Any) -> list[Any]:
        held = [*values, *self._rest]
        for operation, first, second, result in self._steps:
            if second >= 0:
                held[result] = operation(held[first], held[second])
            elif second == _ONE_ARGUMENT:
                held[result] = operation(held[first])
            else:
                held[result] = operation(*first(held))
        return [held[slot] for slot in self._registers]


def _steps(
    computed: list[Symbol], slots: dict[Symbol, int], outputs: Sequence[Symbol]
) -> list[tuple[Operation, Any, int, int]]:
    """A slot is used again once its value is dead, so that few arrays share the cache."""
    last_use = {arg: index for index, symbol in enumerate(computed) for arg in symbol.args}
    kept, free, count = {*slots, *outputs}, list[int](), len(slots)
    steps = []
    for index, symbol in enumerate(computed):
        args = [slots[arg] for arg in symbol.args]
        dead = (arg for arg in dict.fromkeys(symbol.args) if last_use[arg] == index)
        free += [slots[arg] for arg in dead if arg not in kept]
        slots[symbol] = free.pop() if free else count
        count = max(count, slots[symbol] + 1)
        assert symbol.operation is not None
        first: Any = args[0] if len(args) < 3 else itemgetter(*args)
        second = {1: _ONE_ARGUMENT, 2: args[-1]}.get(len(args), _MANY_ARGUMENTS)
        steps.append((symbol.operation, first, second, slots[symbol]))
    return steps
