"""Make an unknown of each delayed value, and find what its source was before t = 0."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from solver.core import (
    FormulaError,
    Place,
    Suggestion,
    blaming,
    nodes,
    refusal,
    removing,
    rewriting,
)
from solver.equations.assembly.definitions import (
    MAX_NESTED_DEFINITIONS,
    Constants,
    Definitions,
    at_s,
    at_time,
)
from solver.equations.model import Delay
from solver.equations.noise.noises import Noises
from solver.language import (
    Kind,
    Node,
    Op,
    Statement,
    Statements,
    as_product,
    bind,
    differentiated,
    evaluate,
    folded,
    hints,
    name,
    number,
    require_finite,
    ties,
    to_text,
)

MAX_DELAYS = 16
_LONGEST = 1e15  # far beyond the longest T, yet a number of cells that is finite on any grid
_PROBED_TIMES = 4096  # at which a delay that is a formula in t must lie in the past
_PROBES = 256  # times at which a history must be finite


_NOW = name("s")


class _Lookback(NamedTuple):
    source: str
    time: Node  # in s and the unknowns
    written: str  # such as t-tau; empty if it was reached through a quantity


def stated_history(parsed: Statements, constants: Constants, key: str) -> Node | None:
    """Give the history that a text states for an unknown, or for one whose derivative it is."""
    for statement in parsed.of(Kind.HISTORY):
        if statement.name == key:
            with blaming(statement.place):
                return constants.bound(statement.tree)
    lower = stated_history(parsed, constants, key[:-1]) if key.endswith("'") else None
    return lower and bind(differentiated(lower, "t"), {})


class Delays:
    """Collect the delayed values in an equation's formulas, and add each to its ``forcings``."""

    def __init__(
        self,
        parsed: Statements,
        constants: Constants,
        noises: Noises,
        forcings: dict[str, tuple[Node, Place]],
    ) -> None:
        self._parsed, self._constants, self._noises = parsed, constants, noises
        self._forcings, self._horizon = forcings, constants.number(name("T"), "T")
        self._in_windows: set[str] = set()
        self._delayed: set[str] = set()  # also by 0, where a slider may put a delay
        self._made_up: dict[_Lookback, tuple[str, Node]] = {}  # each one's name and history

    def resolved(self, tree: Node, place: Place) -> Node:
        """Put a made-up unknown for each delayed one. The quantities must have been put in."""

        def at(time: Node, written: str, formula: Node) -> Node:
            def rule(node: Node) -> Node | None:
                if node.op is Op.DELAYED:
                    self._delayed |= {key.rstrip("'") for key in node.args[0].names}
                    is_plain = time == _NOW and node.args[0].op is Op.NAME
                    with blaming(place if node.place is None else node.place):
                        earlier = self.checked_time(at(time, "", node.args[1]), _as_products(node))
                        return at(earlier, node.text if is_plain else "", node.args[0])
                if node.op is not Op.NAME or time == _NOW:
                    return None
                if node.text in self._noises.moving:
                    cause = f"this would delay the noise {node.text}, but {hints.DELAYS}"
                    raise FormulaError(cause)
                if node.text in self._forcings:
                    return self._unknown(_Lookback(node.text, time, written), place)
                return time.substitute({"s": node}) if node.text in ("s", "t") else None

            return formula.rewrite(rule)

        return at(_NOW, "", tree)

    def checked_time(self, written: Node, instead: Sequence[Suggestion] = ()) -> Node:
        """Give a delay's time in s, unless it can be seen beforehand to lie in the future."""
        time = self._constants.bound(at_s(written))
        if noises := sorted(time.names & {*self._noises.names}):
            raise FormulaError(f"a delay cannot hold {noises[0]}; give it an equation of its own")
        if (lag := _constant_lag(time)) is not None:
            if lag < 0:
                cause = f"the delay is {lag:g}, and a negative one would look into the future"
                raise FormulaError(cause, None, *instead)
            if lag > _LONGEST:
                raise FormulaError(f"a delay can be at most {_LONGEST:g}")
            return _NOW - lag
        if time.names <= {"s"}:
            t = nodes(_PROBED_TIMES, self._horizon)
            times = evaluate(time, s=t)
            if len(ahead := np.flatnonzero(~(ties.rounded(times - t, self._horizon) <= 0))):
                raise FormulaError(
                    f"from t = {t[ahead[0]]:.3g} on, this reads a time that is not in the past"
                    + "; for a product, write * before the bracket" * bool(instead),
                    None,
                    *instead,
                )
        return time

    def _reach(self, time: Node) -> float:
        """Give how far before 0 a delay reads. One that follows the state is known at 0 alone."""
        if (lag := _constant_lag(time)) is not None:
            return lag
        if time.names <= {"s"}:
            return -min(float(evaluate(time, s=nodes(_PROBED_TIMES, self._horizon)).min()), 0)
        first = self._constants.bound(self._at_start(time))
        return -min(first.value, 0) if first.op is Op.NUMBER else 0.0

    def _at_start(self, formula: Node) -> Node:
        """Give a formula in the unknowns and s at 0, which may hold the random starts."""
        starts = {key: self._forcings[key][0] for key in formula.names & self._forcings.keys()}
        at_zero = dict.fromkeys(("s", "t", *self._noises.moving), number(0))
        return bind(formula.substitute(starts).substitute(at_zero), {})

    def _unknown(self, lookback: _Lookback, place: Place) -> Node:
        if lookback not in self._made_up:
            if len(self._made_up) >= MAX_DELAYS:
                raise FormulaError(f"a system can have at most {MAX_DELAYS} delayed values")
            key, first = f"#delay{len(self._made_up)}", self._at_start(lookback.time)
            history = self._history(lookback.source, self._reach(lookback.time))
            self._made_up[lookback] = key, history
            is_past = bind(Node(Op.LESS, (first, number(0))), {})
            past = number(0) if is_past.is_number(0) else history.substitute({"t": first})
            start = is_past * past + (1 - is_past) * self._at_start(name(lookback.source))
            self._forcings[key] = bind(start, {}), place
        return name(self._made_up[lookback][0])

    def in_the_history(self, integrand: Node, quantities: Definitions, depth: int = 0) -> Node:
        """Write a window's integrand, which is in s, as it was before 0."""
        if depth > MAX_NESTED_DEFINITIONS:
            raise FormulaError("this window needs a history, such as x(t) = 1 for t <= 0")

        def rule(node: Node) -> Node | None:
            if node.op is Op.DELAYED:
                value, time = (self.in_the_history(arg, quantities, depth) for arg in node.args)
                return value.substitute({"s": time})
            if node.op in (Op.INTEGRAL, Op.DERIVATIVE):
                raise FormulaError("a window cannot hold this, as it has no history; write it out")
            key = node.text if node.op is Op.NAME else ""
            if key in self._noises.moving:
                return number(0)
            if key in self._forcings or stated_history(self._parsed, self._constants, key):
                self._in_windows.add(key.rstrip("'"))
                return at_s(self._history(key, 0.0))
            if key in quantities.trees:
                return self.in_the_history(at_s(quantities.trees[key]), quantities, depth + 1)
            return None

        return integrand.rewrite(rule)

    def _history(self, key: str, lag: float) -> Node:
        """Give an unknown's values before t = 0, which equal its start unless they are stated."""
        history = stated_history(self._parsed, self._constants, key)
        if history is None:
            return self._at_start(name(key))
        starts = self._noises.named(self._noises.typical_start)
        if not history.names <= {"t", *starts} - {*self._noises.moving}:
            raise FormulaError(f"the history of {key} must be a formula in t and the parameters")
        typical = history.substitute({noise: number(float(x)) for noise, x in starts.items()})
        try:
            require_finite(typical, {}, t=nodes(_PROBES if lag else 1, lag) - lag)
        except FormulaError as error:
            raise FormulaError(f"the history of {key} {error}") from None
        return history

    def _refuse_if_unread(self, history: Statement) -> None:
        """Raise unless a delay reads a history. Beside a delay, one may just give a start."""
        key, place = history.name, history.place
        starts = [start for start in self._parsed.of(Kind.START) if start.name == key]
        gives_start = not starts and folded(f"{key}0") not in map(folded, self._constants.values)
        read = self._delayed | self._in_windows
        if key.rstrip("'") in read or (read and gives_start):
            return
        whole = place.through(history.condition or history.right_side or place)
        start = f"{key}(0) = {to_text(at_time(history.tree, 0))}"
        suggestion = rewriting(whole, start) if gives_start else removing(whole)
        raise refusal(
            place,
            f"nothing reads {key} before t = 0, so its history has no effect. Only a delay such as "
            f"{key}(t - 1) does, or a window such as int({key}(s) ds, t - 1, t)",
            suggestion.as_released(),
        )

    def finished(self, outputs: Mapping[str, Node]) -> tuple[tuple[Delay, ...], dict[str, Node]]:
        """Give the delays, and the outputs that show those which no quantity does."""
        unknowns = list(self._forcings)
        for stated in self._parsed.of(Kind.HISTORY):
            if stated.name not in (*unknowns, *self._in_windows):
                cause = f"{stated.name} is a formula in the unknowns, so it follows their history"
                raise refusal(stated.place, cause)
            self._refuse_if_unread(stated)
        delays = []
        shown: dict[str, Node] = {}
        for (source, time, written), (key, history) in self._made_up.items():
            output = ""
            if written and source in outputs and name(key) not in outputs.values():
                output = _free_name(source, {*outputs, *shown, *self._parsed.parameters})
                shown[output] = name(key)
            indices = unknowns.index(key), unknowns.index(source)
            varying = time if _constant_lag(time) is None else None
            delays.append(
                Delay(*indices, self._reach(time), history, written, output, varying=varying)
            )
        return tuple(delays), shown


def _as_products(delayed: Node) -> list[Suggestion]:
    """Suggest that a bracket which is no time in the past may be a factor."""
    value, time = delayed.args
    if delayed.place is None or time.place is None or value.op is not Op.NAME:
        return []
    return [as_product(value.text, delayed.place, time.place)]


def _free_name(source: str, taken: set[str]) -> str:
    """Call a delayed value x_delayed, or else x_delayed2 and so on."""
    stem = source.replace("'", "_prime") + "_delayed"
    candidates = [stem, *(f"{stem}{k}" for k in range(2, len(taken) + 2))]
    return next(key for key in candidates if key not in taken)


def _constant_lag(time: Node) -> float | None:
    if time.names != {"s"} or time.degree(("s",)) != 1:
        return None
    is_constant = bind(differentiated(time, "s"), {}).is_number(1)
    return 0.0 - bind(time.substitute({"s": number(0)}), {}).value if is_constant else None
