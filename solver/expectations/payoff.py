"""A payoff: a formula in the unknowns at fixed times, their integrals and their extremes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from solver.arrays import Array, nodes
from solver.equations.model import Model
from solver.equations.parts import blaming
from solver.errors import FormulaError
from solver.formula.evaluate import bind, evaluate
from solver.formula.lexicon import SystemLexicon
from solver.formula.parser import MAX_LENGTH, Scope, parse_span
from solver.formula.pasted import plain
from solver.formula.tree import Node, name, names_in, rewritten, walk
from solver.formula.vocabulary import CONSTANTS
from solver.noise.brownian import on_grid

_EXTREMES = {"sup": np.max, "inf": np.min}


def _is_feature(node: Node) -> bool:
    return node.op in ("at", "integral") or (node.op == "call" and node.text in _EXTREMES)


def parse_payoff(text: str, processes: list[str], parameters: list[str], notes: list[str]) -> Node:
    if len(text) > MAX_LENGTH:
        raise FormulaError(f"is longer than the limit of {MAX_LENGTH} characters")
    lexicon = SystemLexicon(parameters, processes, in_payoff=True)
    return parse_span(
        plain(text).replace("\n", " "), Scope(lexicon, ("s",), integrals=True, notes=notes)
    )


@dataclass(frozen=True)
class Payoff:
    """A formula in features of a path, each a value at a time, an integral or an extreme."""

    outer: Node  # in the names of its features
    features: Mapping[str, Node]
    notes: tuple[str, ...] = ()

    def needs_only_the_end(self, horizon: float) -> bool:
        return all(n.op == "at" and n.args[0].value == horizon for n in self.features.values())

    @property
    def reads(self) -> set[str]:
        """The names of the unknowns, quantities and noises that the payoff depends on."""
        names = ({n.text} if n.op == "at" else names_in(n) for n in self.features.values())
        return set().union(*names) - {"s", "t"}

    @property
    def has_extreme(self) -> bool:
        return any(node.op == "call" for node in self.features.values())

    def on(self, model: Model, x: Array, noise: Array) -> Array:
        """Evaluate the payoff on each path, with NaN for a path that failed.

        ``x`` holds the unknowns at even times from 0 to T, or at T alone.
        """
        steps = x.shape[1] - 1
        t = nodes(steps, model.horizon)[:, None] if steps else np.full((1, 1), model.horizon)
        noise = on_grid(noise, steps) if steps else noise[:, -1:]
        values = {key: _feature(node, model, x, t, noise) for key, node in self.features.items()}
        return np.where(np.isfinite(x[:, -1]).all(axis=0), evaluate(self.outer, **values), np.nan)


def _feature(node: Node, model: Model, x: Array, t: Array, noise: Array) -> Array:
    if node.op == "at":
        position = node.args[0].value / model.horizon * (len(t) - 1)
        rows = slice(int(position), int(position) + 2)
        fraction = position % 1
        ends = model.observe(node.text, x[:, rows], t[rows], noise[:, rows])
        return ends[0] + fraction * (ends[1] - ends[0]) if fraction else ends[0]
    names = names_in(node) - {"s", "t"}
    curve = evaluate(
        node.args[0], s=t, t=t, **{key: model.observe(key, x, t, noise) for key in names}
    )
    if node.op == "call":
        return _EXTREMES[node.text](curve, axis=0)
    return np.trapezoid(curve, dx=model.horizon / (len(t) - 1), axis=0)


def read_payoff(text: str, model: Model, parameters: Mapping[str, float]) -> Payoff:
    """Parse a payoff, check it against the model, and put in the parameters' values."""
    notes: list[str] = []
    processes = [*model.outputs, *model.noises.names]
    values = {**parameters, "T": model.horizon}
    features: dict[Node, str] = {}

    def named(node: Node) -> Node | None:
        if not _is_feature(node):
            return None
        if any(map(_is_feature, walk(node.args[0]))):
            raise FormulaError("cannot put a fixed time, an integral or an extreme inside another")
        node = Node(node.op, (bind(node.args[0], values),), node.text)
        if node.op == "at" and (
            node.args[0].op != "number" or not 0 <= node.args[0].value <= model.horizon
        ):
            raise FormulaError(f"{node.text}(…) needs a time from 0 to T = {model.horizon:g}")
        if node.op == "integral" and (node.text != "s" or "t" in names_in(node)):
            raise FormulaError("an integral here runs over ds from 0 to T; write T, not t, in it")
        return name(features.setdefault(node, f"#{len(features)}"))

    with blaming("payoff"):
        tree = parse_payoff(text, processes, list(parameters), notes)
        names = names_in(tree) | {node.text for node in walk(tree) if node.op == "at"}
        if unknown := sorted(names - {*processes, *values, *CONSTANTS, "s", "t"}):
            raise FormulaError(
                f"'{unknown[0]}' is neither a parameter with a value nor one of "
                f"{', '.join(model.outputs)}"
            )
        outer = bind(rewritten(tree, named), values)
        if bare := sorted(key for key in names_in(outer) if key[0] != "#"):
            advice = (
                "T" if bare[0] == "t" else f"{bare[0]}(T), sup({bare[0]}) or int({bare[0]}(s) ds)"
            )
            raise FormulaError(f"{bare[0]} needs a time here; write {advice}")
    return Payoff(
        outer, {key: node for node, key in features.items()}, tuple(f"payoff: {n}" for n in notes)
    )
