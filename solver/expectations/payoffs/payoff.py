"""A payoff: a formula in features of a path, such as its value at a time or its maximum."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solver.accuracy import cells_for_points
from solver.core import Array, EquationError, FormulaError, Note, blaming, cached_property
from solver.equations import Model
from solver.expectations.payoffs.bridge import BridgedPaths
from solver.expectations.payoffs.conditions import comparisons_in, is_condition
from solver.expectations.payoffs.degenerate_noise import cells_for_arrivals, has_degenerate_noise
from solver.expectations.payoffs.local import bounds_of, in_unknowns, unbridged_regularity
from solver.expectations.payoffs.records import Record, is_for_landings, is_whole_feature
from solver.expectations.payoffs.weights import weighted_parts
from solver.language import (
    CONSTANTS,
    Bounds,
    Lexicon,
    Node,
    Op,
    Scope,
    bind,
    bounds,
    call,
    evaluate,
    factored,
    hints,
    name,
    number,
    parse_text,
    ties,
)

_SIGNS = {"sup": 1, "inf": -1}
_CELLS_IN_A_GAP = 4  # between two times or two jumps, so that the grids for the bias have one too


def _is_search(node: Node) -> bool:
    """Tell whether a node looks along the whole path, for an extreme or a first time."""
    return node.calls(*_SIGNS, "hit")


def is_feature(node: Node) -> bool:
    return node.op in (Op.AT, Op.INTEGRAL) or _is_search(node)


@lru_cache(maxsize=256)
def parse_payoff(
    text: str, processes: tuple[str, ...], parameters: tuple[str, ...]
) -> tuple[Node, tuple[Note, ...]]:
    """Read a payoff's formula, in which a letter that is none of these names is a parameter."""
    notes: list[Note] = []
    lexicon = Lexicon(parameters, processes)
    scope = Scope(lexicon, ("s",), integrals=True, is_payoff=True, notes=notes)
    tree = parse_text(text, "payoff", scope)
    # Where a path must be read, a letter of the payoff's own is a mistyped unknown.
    for part in (*filter(is_feature, tree.walk()), tree):
        words = [node.text for node in part.walk() if node.op in (Op.NAME, Op.AT)]
        letters = [word for word in words if word not in (*parameters, *CONSTANTS, "s", "t", "T")]
        is_weight = part.op is Op.INTEGRAL and "s" in words  # as in int(exp(-r s) ds)
        if letters and not is_weight and not any(map(lexicon.takes_time, letters)):
            raise hints.no_unknown(letters[0], None, lexicon)
    return tree, tuple(notes)


@dataclass(frozen=True)
class Payoff:
    """A formula in values at fixed times, integrals, extremes and first-passage times."""

    model: Model
    outer: Node  # in the names of its features
    features: Mapping[str, Node]
    notes: tuple[Note, ...] = ()
    parameters: frozenset[str] = frozenset()  # those that it holds

    def formula_of(self, feature: Node) -> Node:
        """Give what a feature reads along the path, in the unknowns, the noises and t."""
        inner = name(feature.text) if feature.op is Op.AT else feature.args[0]
        return in_unknowns(self.model, inner)

    @cached_property
    def records(self) -> dict[str, Record]:
        """What is found of its features as the paths are solved."""
        model, features = self.model, self.features.items()
        records = {key: Record(node, self.formula_of(node)) for key, node in features}
        return {
            key: record
            for key, record in records.items()
            if is_whole_feature(model, record) or is_for_landings(model, record)
            if not self._is_at_end(record.feature)
        }

    @cached_property
    def _from_nodes(self) -> dict[str, Node]:
        whole = {key for key, own in self.records.items() if is_whole_feature(self.model, own)}
        return {key: node for key, node in self.features.items() if key not in whole}

    def _is_at_end(self, feature: Node) -> bool:
        return feature.op is Op.AT and feature.args[0].value == self.model.horizon

    @property
    def _searches(self) -> list[Node]:
        """Its calls of hit, sup and inf."""
        return list(filter(_is_search, self._from_nodes.values()))

    @property
    def times(self) -> list[float]:
        """The fixed times that it reads, but for 0 and T, which are nodes of every grid."""
        times = (node.args[0].value for node in self._from_nodes.values() if node.op is Op.AT)
        return [time for time in times if 0 < time < self.model.horizon]

    @cached_property
    def least_cells(self) -> int:
        """The fewest cells on which it can be read, at its fixed times and along the path."""
        formulas = [formula for formula in self._searched if not is_condition(formula)]
        for node in self._from_nodes.values():
            if node.op is Op.INTEGRAL:
                formulas += [part for _, part in weighted_parts(self.model, self.formula_of(node))]
        in_s = (formula.substitute({"t": name("s")}) for formula in formulas)
        needs = [_CELLS_IN_A_GAP * cells_for_points(self.model, formula) for formula in in_s]
        needs += [cells_for_arrivals(self.model, n) for n in self._searches if n.text == "hit"]
        return max([self._cells_for_times, *needs])

    @property
    def _cells_for_times(self) -> int:
        """The fewest cells on which the paths can be read at its times.

        A bridge reads any time within a cell, unless the path is rough, can be absorbed, or often
        jumps within one cell. Then the grid needs a few cells between any two of the times.
        """
        if not self.times:
            return 1
        model, fixed = self.model, [node for node in self.features.values() if node.op is Op.AT]
        gaps = np.diff(np.unique([0, *(node.args[0].value for node in fixed)]))
        cells = _CELLS_IN_A_GAP * model.horizon / gaps.min()
        regularity = min(unbridged_regularity(model, self.formula_of(node)) for node in fixed)
        if regularity >= 0.5 and not (model.absorbs or model.noises.events):
            cells = min(cells, _CELLS_IN_A_GAP * model.noises.expected_jumps(model.horizon))
        return 2 ** math.ceil(math.log2(max(cells, 1)))

    @property
    def needs_only_the_end(self) -> bool:
        return all(map(self._is_at_end, self._from_nodes.values()))

    @property
    def needs_joint_law(self) -> bool:
        """Whether it reads several formulas between nodes, or one at several times."""
        is_joined = any(n.text == "hit" and not n.args[0].is_comparison for n in self._searches)
        return len(self.times) + len(self._searches) > 1 or is_joined

    @property
    def is_random(self) -> bool:
        if self.bounds.low == self.bounds.high:  # as under a barrier that lies below the start
            return False
        features = list(self.features.values())
        if not _has_random_start(self.model):  # then the values at 0 are known
            features = [node for node in features if node.op is not Op.AT or node.args[0].value]
        return any(self.model.is_random_in(self.formula_of(node)) for node in features)

    @cached_property
    def can_jump(self) -> bool:
        """Whether a small change in a path can change the payoff by much."""
        trees = [self.outer, *map(self.formula_of, self.features.values())]
        return any(tree.has_steps for tree in trees)

    @cached_property
    def weak_order(self) -> float:
        """The order at which the grid finds its extremes and first times, if that is below 1."""
        orders = [unbridged_regularity(self.model, formula) for formula in self._searched]
        # A wall has a bridge of its own, which knows nothing of another unknown's.
        walled = self.reads & {wall.unknown for wall in self.model.walls}
        for formula in self._searched:
            has_several_inputs = len(formula.names - {"t"}) > 1
            if walled and (has_several_inputs or walled - self.model.inputs_of(formula)):
                orders.append(0.5)
        # Many events in a step are like a noise that has no bridge.
        has_events = self.has_search and bool(self.model.rates)
        orders += [0.5] if self.has_degenerate_noise or has_events else []
        return min(orders, default=math.inf)

    @property
    def has_degenerate_noise(self) -> bool:
        """Whether it searches for a place at which the noise vanishes or turns."""
        return any(has_degenerate_noise(self.model, search) for search in self._searches)

    @property
    def has_search(self) -> bool:
        """Whether it looks along the whole path, which takes a bridge in every step."""
        return bool(self._searches)

    @property
    def _searched(self) -> list[Node]:
        return [self.formula_of(search) for search in self._searches]

    @property
    def searches_a_delay(self) -> bool:
        """Whether it looks for an extreme or a first time of a delayed value that is random."""
        model, read = self.model, set[int]().union(*map(self.model.inputs_of, self._searched))
        delays = (delay for delay in model.delays if delay.unknown in read)
        return any(model.terms_of(delay.source, noisy=True) for delay in delays)

    @property
    def reads(self) -> set[int]:
        """The unknowns whose values it holds."""
        formulas = map(self.formula_of, self.features.values())
        return set().union(*map(self.model.inputs_of, formulas))

    @cached_property
    def bounds(self) -> Bounds:
        """An interval that holds all its values."""
        return self._bounds_of(self.outer)

    @property
    def largest_jump(self) -> float:
        """The largest jump that one of its terms is known to have, such as 5 for 5 (S(T) > 9)."""
        ranges = (self._bounds_of(term) for term in _terms(self.outer) if term.has_steps)
        return max((high - low for low, high in ranges if high - low < math.inf), default=0.0)

    def _bounds_of(self, part: Node) -> Bounds:
        def of_feature(node: Node) -> Bounds:
            if node.calls("hit"):
                return Bounds(0, self.model.horizon)
            length = number(self.model.horizon if node.op is Op.INTEGRAL else 1)
            low, high = bounds_of(self.model, length * self.formula_of(node))
            start = self._start_of(node) if node.op is Op.CALL else math.nan
            if math.isnan(start):
                return Bounds(low, high)
            return Bounds(start, high) if node.text == "sup" else Bounds(low, start)

        return bounds(part, {key: of_feature(node) for key, node in self.features.items()})

    def _start_of(self, search: Node) -> float:
        """Give the value from which an extreme is sought, or NaN if the paths start apart."""
        model = self.model
        if _has_random_start(model):
            return math.nan
        state = dict(zip(model.unknowns, model.start, strict=True))
        noises = model.noises.named(model.noises.typical_start)
        return float(evaluate(self.formula_of(search), t=0.0, **state, **noises))

    @cached_property
    def _tied_outer(self) -> Node:
        """The formula, with steps that know that sup(X - 100) is rounded as 100 is."""
        rounded = {}
        for key, node in self.features.items():
            if node.op is Op.AT or node.text in _SIGNS:
                sizes = ties.cancelled_sizes(self.formula_of(node))
                if fixed := [abs(float(evaluate(size))) for size in sizes if not size.names]:
                    rounded[key] = Node(Op.ROUNDED, (name(key), number(max(fixed))))
        return self.outer.rewrite(lambda part: part.substitute(rounded) if part.is_step else None)

    def at_end(self, x: Array, noise: Array, recorded: Mapping[Record, Array]) -> Array:
        """Evaluate a payoff that needs only the end, from the unknowns and the noises at T."""
        model, t = self.model, self.model.horizon
        values = {key: model.observe(n.text, x, t, noise) for key, n in self._from_nodes.items()}
        return self._of(values, recorded)

    def on(self, paths: BridgedPaths, recorded: Mapping[Record, Array]) -> Array:
        """Evaluate the payoff on each path."""
        values = {key: _feature(node, paths) for key, node in self._from_nodes.items()}
        return self._of(values, recorded)

    def _of(self, values: dict[str, Array], recorded: Mapping[Record, Array]) -> Array:
        for key, record in self.records.items():
            further = np.maximum if record.feature.calls("sup") else np.minimum
            values[key] = further(values.get(key, recorded[record]), recorded[record])
        return evaluate(self._tied_outer, **values)


def _has_random_start(model: Model) -> bool:
    return any(forcing.is_steady and forcing.is_random for forcing in model.forcings)


def _terms(node: Node) -> list[Node]:
    """Multiply out the sums and the constant factors at the top of a formula."""
    if node.is_sum:
        return [term for operand in node.args for term in _terms(operand)]
    scale, rest = factored(node)
    if scale == 1 or not rest.is_sum:
        return [node]
    return [number(scale) * term for term in _terms(rest)]


def _feature(node: Node, paths: BridgedPaths) -> Array:
    [inner] = node.args
    if node.op is Op.AT:
        return paths.at(node.text, inner.value)
    if node.op is Op.INTEGRAL:
        return paths.integral(inner)
    if node.text == "hit":
        return paths.first_passage(inner)
    return paths.extreme(inner, _SIGNS[node.text])


def _two_sided(node: Node) -> Node | None:
    """Split abs(X) < c into X < c and -X < c, and abs(X) > c into X > c or -X > c."""
    if not node.is_comparison:
        return None
    smaller, larger = node.smaller_and_larger()
    op = Op.LESS_EQUAL if node.allows_equality else Op.LESS
    if smaller.calls("abs"):
        return Node(op, (smaller.args[0], larger)) * Node(op, (-smaller.args[0], larger))
    if larger.calls("abs"):
        return Node(op, (smaller, larger.args[0])) + Node(op, (smaller, -larger.args[0]))
    return node


def _bridgeable(node: Node) -> Node | None:
    """Restate a search whose inside has a kink or a jump, as no bridge follows those."""
    if not _is_search(node):
        return None
    [inner] = node.args
    if node.text == "hit":
        return call("hit", inner.rewrite(_two_sided))
    if inner.is_comparison:  # sup(X > 1) is sup(X - 1) > 0
        smaller, larger = inner.smaller_and_larger()
        excess = Node(Op.SUBTRACT, (larger, smaller))
        op = Op.GREATER_EQUAL if inner.allows_equality else Op.GREATER
        return Node(op, (call(node.text, excess), number(0)))
    if inner.calls("abs"):
        high, low = call("sup", inner.args[0]), call("inf", inner.args[0])
        if node.text == "sup":
            return call("max", high, -low)
        return call("max", call("max", low, -high), number(0))
    return node


_AS_A_PROCESS = re.compile(r"(?<![A-Za-z_])T *[(\[]|\b(?:sup|inf|hit|int)\( *T\b")


def _refuse_the_old_name(text: str, model: Model) -> None:
    """Refuse T(1), sup(T) or T < 9 where the text's own T is renamed, as T is the end time."""
    new_names = [note.about for note in model.notes if re.fullmatch(r"T\d+", note.about)]
    is_alone = re.findall(r"[^\W\d]\w*", text) == ["T"]  # so that the payoff would be a constant
    if new_names and (is_alone or _AS_A_PROCESS.search(text)):
        cause = f"T is the end time here, and the unknown is called {new_names[0]}"
        raise EquationError("payoff", cause)


def _refuse_passing_a_reset(condition: Node, model: Model) -> None:
    """Refuse hit(V > 1) where V is reset at 1, which would say that it never fires."""
    for wall in model.resets:
        key, level = name(model.unknowns[wall.unknown]), number(wall.level)
        beyond = (key, level) if wall.inward > 0 else (level, key)
        for part in comparisons_in(condition):
            if not part.allows_equality and part.smaller_and_larger() == beyond:
                sign = "<=" if wall.inward > 0 else ">="
                cause = f"{key.text} is reset at {wall.level:g}, and so never passes it"
                raise FormulaError(f"{cause}; write {key.text} {sign} {wall.level:g}")


def read_payoff(text: str, model: Model, parameters: Mapping[str, float]) -> Payoff:
    """Parse a payoff, check it against the model, and put in the parameters' values."""
    _refuse_the_old_name(text, model)
    processes = (*model.outputs, *model.noises.moving)
    values = {**parameters, "T": model.horizon}
    features: dict[Node, str] = {}

    def named(node: Node) -> Node | None:
        if not is_feature(node):
            return None
        if any(map(is_feature, node.args[0].walk())):
            message = "cannot put a fixed time, an integral, sup, inf or hit inside another"
            raise FormulaError(message)
        inner = bind(node.args[0], values)
        node = Node(node.op, (inner,), node.text)
        if node.op is Op.AT and not (inner.op is Op.NUMBER and 0 <= inner.value <= model.horizon):
            raise FormulaError(f"{node.text}(…) needs a time from 0 to T = {model.horizon:g}")
        if node.op is Op.INTEGRAL and (node.text != "s" or "t" in node.names):
            raise FormulaError("an integral here runs over ds from 0 to T; write T, not t, in it")
        if node.calls("hit") and not is_condition(inner):
            raise FormulaError(f"hit(…) needs a condition, such as hit({model.first} > 1)")
        if node.calls("hit"):
            _refuse_passing_a_reset(inner, model)
        return name(features.setdefault(node, f"#{len(features)}"))

    with blaming("payoff"):
        tree, notes = parse_payoff(text, processes, tuple(parameters))
        names = tree.names | {node.text for node in tree.walk() if node.op is Op.AT}
        if unknown := sorted(names - {*processes, *values, *CONSTANTS, "s", "t"}):
            raise FormulaError(
                f"'{unknown[0]}' is neither a parameter with a value nor one of "
                f"{', '.join(model.outputs)}"
            )
        outer = bind(tree.rewrite(_bridgeable).rewrite(named), values)
        if bare := min((key for key in outer.names if key[0] != "#"), default=None):
            advice = "T" if bare == "t" else f"{bare}(T), sup({bare}) or int({bare}(s) ds)"
            raise FormulaError(f"{bare} needs a time here; write {advice}")
    by_name = {key: node for node, key in features.items()}
    return Payoff(model, outer, by_name, notes, frozenset(names & parameters.keys()))
