"""Exact solutions: found for the equations that have one, and evaluated on given noise."""

from functools import cache

import numpy as np

from solver.arrays import Array, accumulate, edges, end_lost_paths
from solver.equations.model import Model, shared_kernel
from solver.errors import EquationError
from solver.formula.evaluate import bind, evaluate
from solver.formula.parser import parse
from solver.formula.tree import Node, name, names_in, substitute, walk
from solver.limits import MAX_M
from solver.memory.averages import Sampling, weight_table
from solver.memory.sums import weighted_sums
from solver.walsh import cell_averages

_ROWS = 512

# In these, the drift is k1 (c + a x) and the noise is k2 (d + b x).
_GEOMETRIC = "f exp(int((a k1 - (b k2)^2/2) ds) + int(b k2 dB))"
_GEOMETRIC_STRATONOVICH = "f exp(int(a k1 ds) + int(b k2 dB))"
_INTEGRATED = "f + int(c k1 ds) + int(d k2 dB)"
_ORNSTEIN_UHLENBECK = "(f + c/a) exp(a k1 t) - c/a + int(d k2 exp(a k1 (t-s)) dB)"


@cache
def _template(text: str) -> Node:
    return parse(text, ("t",), ("f", "k1", "k2", "a", "b", "c", "d"), closed_form=True)


def _filled(text: str, model: Model) -> Node:
    (c, a), (d, b) = model.drift.line or (0, 0), model.diffusion.line or (0, 0)
    parts = {"f": model.f.tree, "k1": model.k1.tree, "k2": model.k2.tree}
    tree = bind(_template(text), {"a": a, "b": b, "c": c, "d": d})
    return bind(substitute(tree, {name(key): parts[key] for key in ("f", "k1", "k2")}), {})


def _derived(model: Model) -> Node | None:
    if model.k1.is_zero and model.k2.is_zero:
        return model.f.tree
    if model.is_geometric:
        return _filled(_GEOMETRIC, model)
    memory = model.k1.has_memory or model.k2.has_memory
    if memory or model.f.tree.op != "number" or not model.diffusion.is_constant:
        return None
    if model.drift.is_constant:
        return _filled(_INTEGRATED, model)
    if model.drift.line is not None and model.k1.tree.op == "number":
        return _filled(_ORNSTEIN_UHLENBECK, model)
    return None


def _tidy(tree: Node) -> Node:
    """Integrate constants, so that the formula reads well and needs no finer grid."""
    if tree.op == "integral" and tree.args[0].op == "number":
        return bind(Node("*", (tree.args[0], name("t" if tree.text == "ds" else "B"))), {})
    if tree.op in ("python", "integral"):
        return tree
    return Node(tree.op, tuple([_tidy(arg) for arg in tree.args]), tree.text, tree.value)


def exact_solution(model: Model) -> Node | None:
    """The Itô solution that the user supplied, or one that follows from the equation's form."""
    if model.exact is not None:
        return model.exact
    try:
        derived = _derived(model)
    except ValueError:  # constants so large that the formula overflows
        return None
    return derived and _tidy(derived)


def stratonovich_solution(model: Model) -> Node | None:
    """Where it is known, and differs from Itô's."""
    if not model.has_multiplicative_noise or model.is_rough:
        return None
    if model.stratonovich is None and model.is_geometric and exact_solution(model):
        return _tidy(_filled(_GEOMETRIC_STRATONOVICH, model))
    return model.stratonovich


def integrals_in(tree: Node) -> list[Node]:
    return list(dict.fromkeys(node for node in walk(tree) if node.op == "integral"))


def with_named_integrals(tree: Node) -> tuple[Node, dict[str, Node]]:
    integrals = {f"#{index}": node for index, node in enumerate(integrals_in(tree))}
    return substitute(tree, {node: name(key) for key, node in integrals.items()}), integrals


def on_paths(tree: Node, horizon: float, brownian: Array, stride: int = 1) -> Array:
    """A closed form at every stride-th time of the noise. Its integrals use all of them."""
    steps = len(brownian) - 1
    outer, integrals = with_named_integrals(tree)
    with np.errstate(all="ignore"):
        values = {key: integral(node, horizon, brownian) for key, node in integrals.items()}
    values |= {"t": edges(steps, horizon)[:, None], "B": brownian}
    values = {key: value[::stride] for key, value in values.items()}
    result = np.empty(values["B"].shape)
    # A few rows at a time, so that a formula's intermediate arrays stay small.
    for start in range(0, len(result), _ROWS):
        rows = slice(start, start + _ROWS)
        result[rows] = evaluate(outer, **{key: value[rows] for key, value in values.items()})
    return end_lost_paths(result)


def integral(node: Node, horizon: float, brownian: Array) -> Array:
    """From 0 to each time of the noise. Against dB, the integrand is averaged over each step."""
    steps, integrand = len(brownian) - 1, node.args[0]
    h = horizon / steps
    if "B" in names_in(integrand):
        values = evaluate(integrand, s=edges(steps, horizon)[:, None], B=brownian)
        return _running_sum((values[:-1] + values[1:]) * (h / 2))
    measure = np.diff(brownian, axis=0) if node.text == "dB" else np.full((steps, 1), h)
    kernel = shared_kernel(integrand, horizon)
    if not kernel.has_memory:
        measure *= cell_averages(lambda s: kernel(s, horizon), steps, horizon)[:, None]
        return _running_sum(measure)
    if kernel.exponent >= 1:  # a derived integrand that overflows
        return np.full((steps + 1, 1), np.nan)
    if kernel.is_dense and steps > MAX_M:
        raise EquationError("exact", f"an integrand this irregular is limited to {MAX_M} steps")
    return weighted_sums(weight_table(kernel, steps, Sampling.EDGE), measure, steps + 1)


def _running_sum(terms: Array) -> Array:
    accumulate(np.add, terms)
    return np.vstack([np.zeros_like(terms[:1]), terms])
