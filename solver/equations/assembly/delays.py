"""Make an unknown of each delayed value, and find what its source was before t = 0."""

from collections.abc import Mapping
from typing import NamedTuple

from solver.core import FormulaError, Place, blaming, nodes, refusal, removing, rewriting
from solver.equations.assembly.definitions import Constants, at_time
from solver.equations.model import Delay
from solver.equations.noise.noises import Noises
from solver.language import (
    Kind,
    Node,
    Op,
    Statement,
    Statements,
    bind,
    differentiated,
    folded,
    hints,
    name,
    number,
    require_finite,
    to_text,
)

MAX_DELAYS = 8
_LONGEST = 1e15  # far beyond the longest T, yet a number of cells that is finite on any grid
_PROBES = 256  # times at which a history must be finite


class _Lookback(NamedTuple):
    source: str
    lag: float
    written: str  # its time, such as t-tau; empty if it was reached through a quantity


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
        self._forcings = forcings
        self._delayed: set[str] = set()  # also by 0, where a slider may put a delay
        self._made_up: dict[_Lookback, tuple[str, Node]] = {}  # each one's name and history

    def resolved(self, tree: Node, place: Place) -> Node:
        """Put a made-up unknown for each delayed one. The quantities must have been put in."""

        def at(lag: float, written: str, formula: Node) -> Node:
            def rule(node: Node) -> Node | None:
                if node.op is Op.DELAYED:
                    self._delayed |= {key.rstrip("'") for key in node.args[0].names}
                    is_plain = not lag and node.args[0].op is Op.NAME
                    with blaming(place if node.place is None else node.place):
                        return at(lag + _lag_of(node), node.text if is_plain else "", node.args[0])
                if node.op is not Op.NAME or not lag:
                    return None
                if node.text in self._noises.moving:
                    cause = f"this would delay the noise {node.text}, but {hints.DELAYS}"
                    raise FormulaError(cause)
                if node.text in self._forcings:
                    return self._unknown(_Lookback(node.text, lag, written), place)
                return node - lag if node.text in ("s", "t") else None

            return formula.rewrite(rule)

        return at(0.0, "", tree)

    def _unknown(self, lookback: _Lookback, place: Place) -> Node:
        if lookback not in self._made_up:
            if len(self._made_up) >= MAX_DELAYS:
                raise FormulaError(f"a system can have at most {MAX_DELAYS} delayed values")
            key = f"#delay{len(self._made_up)}"
            history = self._history(lookback.source, lookback.lag)
            self._made_up[lookback] = key, history
            self._forcings[key] = at_time(history, -lookback.lag), place
        return name(self._made_up[lookback][0])

    def _history(self, key: str, lag: float) -> Node:
        """Give an unknown's values before t = 0, which equal its start unless they are stated."""
        history = stated_history(self._parsed, self._constants, key)
        if history is None:
            at_zero = dict.fromkeys(("t", *self._noises.moving), number(0))
            return bind(self._forcings[key][0].substitute(at_zero), {})
        starts = self._noises.named(self._noises.typical_start)
        if not history.names <= {"t", *starts} - {*self._noises.moving}:
            raise FormulaError(f"the history of {key} must be a formula in t and the parameters")
        typical = history.substitute({noise: number(float(x)) for noise, x in starts.items()})
        try:
            require_finite(typical, {}, t=nodes(_PROBES, lag) - lag)
        except FormulaError as error:
            raise FormulaError(f"the history of {key} {error}") from None
        return history

    def _refuse_if_unread(self, history: Statement) -> None:
        """Raise unless a delay reads a history. Beside a delay, one may just give a start."""
        key, place = history.name, history.place
        starts = [start for start in self._parsed.of(Kind.START) if start.name == key]
        gives_start = not starts and folded(f"{key}0") not in map(folded, self._constants.values)
        if key.rstrip("'") in self._delayed or (self._delayed and gives_start):
            return
        whole = place.through(history.condition or history.right_side or place)
        start = f"{key}(0) = {to_text(at_time(history.tree, 0))}"
        suggestion = rewriting(whole, start) if gives_start else removing(whole)
        raise refusal(
            place,
            f"nothing reads {key} before t = 0, so its history has no effect. Only a delay such as "
            f"{key}(t - 1) does, and integrals start at 0",
            suggestion.as_released(),
        )

    def finished(self, outputs: Mapping[str, Node]) -> tuple[tuple[Delay, ...], dict[str, Node]]:
        """Give the delays, and the outputs that show those which no quantity does."""
        unknowns = list(self._forcings)
        for stated in self._parsed.of(Kind.HISTORY):
            if stated.name not in unknowns:
                cause = f"{stated.name} is a formula in the unknowns, so it follows their history"
                raise refusal(stated.place, cause)
            self._refuse_if_unread(stated)
        delays = []
        shown: dict[str, Node] = {}
        for (source, lag, written), (key, history) in self._made_up.items():
            output = ""
            if written and source in outputs and name(key) not in outputs.values():
                output = _free_name(source, {*outputs, *shown, *self._parsed.parameters})
                shown[output] = name(key)
            indices = unknowns.index(key), unknowns.index(source)
            delays.append(Delay(*indices, lag, history, written, output))
        return tuple(delays), shown


def _free_name(source: str, taken: set[str]) -> str:
    """Call a delayed value x_delayed, or else x_delayed2 and so on."""
    stem = source.replace("'", "_prime") + "_delayed"
    candidates = [stem, *(f"{stem}{k}" for k in range(2, len(taken) + 2))]
    return next(key for key in candidates if key not in taken)


def _lag_of(delayed: Node) -> float:
    lag = bind(-delayed.args[1].substitute(dict.fromkeys("st", number(0))), {})
    if lag.op is not Op.NUMBER:
        raise FormulaError(hints.DELAYS)
    if lag.value < 0:
        cause = f"the delay is {lag.value:g}, and a negative one would look into the future"
        raise FormulaError(cause)
    if lag.value > _LONGEST:
        raise FormulaError(f"a delay can be at most {_LONGEST:g}")
    return lag.value
