"""What is known of the solution's distribution without sampling: its mean, and at times its law."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from solver.arrays import Array, edges, end_lost_paths
from solver.equations.kernel import Kernel
from solver.equations.model import Forcing, Model, Response
from solver.formula.evaluate import evaluate
from solver.formula.tree import Node, degree, name, names_in, number, substitute
from solver.quadrature import normal_rule
from solver.schemes.walsh_ito import prepare_at_edges
from solver.truth.exact_paths import exact_solution, integral, with_named_integrals

STEPS = 2048  # this grid holds every midpoint that the page can show
_NO_NOISE = np.zeros((STEPS + 1, 1))


@cache
def _even_scores(count: int) -> Array:
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))


@dataclass(frozen=True)
class Law:
    """x(t) as a function of one normal variable: B(t), or a single integral against B."""

    formula: Node
    known: dict[str, Array]
    variable: str
    spread: Array

    def values(self, steps: Any, scores: Array) -> Array:
        """x at the given steps of the grid, for each standard score of that variable."""
        known = {key: value[steps] for key, value in self.known.items()}
        return evaluate(self.formula, **known, **{self.variable: self.spread[steps] * scores})

    def ideal_sample(self, steps: Any, count: int = 1000) -> Array:
        """The values at evenly spaced probabilities: a sample without sampling error."""
        return self.values(steps, _even_scores(count))

    def band(self, steps: Any) -> Array:
        return np.asarray(np.quantile(self.ideal_sample(steps), (0.05, 0.95), 1, method="hazen"))


def exact_law(model: Model) -> Law | None:
    formula = exact_solution(model)
    if formula is None:
        return None
    outer, integrals = with_named_integrals(formula)
    random = [key for key, node in integrals.items() if node.text == "dB"]
    random += ["B"] * ("B" in names_in(outer))
    if len(random) > 1 or any("B" in names_in(node) for node in integrals.values()):
        return None
    variable = random[0] if random else "B"
    variance = t = edges(STEPS, model.horizon)[:, None]
    with np.errstate(all="ignore"):
        if variable in integrals:
            squared = Node("^", (integrals.pop(variable).args[0], number(2)))
            variance = integral(Node("integral", (squared,), "ds"), model.horizon, _NO_NOISE)
        known = {key: integral(node, model.horizon, _NO_NOISE) for key, node in integrals.items()}
    return Law(outer, {"t": t, **known}, variable, np.sqrt(np.maximum(variance, 0)))


def true_mean(model: Model, law: Law | None, steps: int) -> Array | None:
    """E x(t) at steps + 1 even times, where it is known."""
    if law is not None:
        nodes, weights = normal_rule()
        return law.values(slice(None, None, STEPS // steps), nodes) @ weights
    if not model.is_random or model.drift.line is None or not _grows_linearly(model.diffusion):
        return None
    # The Itô integral has mean 0, so the mean solves the equation without it.
    quiet = replace(
        model,
        f=_mean_forcing(model.f),
        k2=Kernel(number(0), model.horizon),
        diffusion=Response(number(0)),
    )
    with np.errstate(all="ignore"):
        mean = end_lost_paths(prepare_at_edges(quiet, STEPS // 2)(_NO_NOISE))
    return mean[:: STEPS // 2 // steps, 0]


def _grows_linearly(diffusion: Response) -> bool:
    """With faster growth the Itô integral can be a local martingale whose mean is not 0."""
    sizes = np.abs(evaluate(diffusion.tree, x=np.array([[1e3, -1e3], [1e6, -1e6]])))
    return bool(np.isfinite(sizes).all() and sizes[1].max() <= 2e3 * (1 + sizes[0].max()))


def _mean_forcing(f: Forcing) -> Forcing:
    if degree(f.tree, "B") <= 1:
        return Forcing(substitute(f.tree, {name("B"): number(0)}), f.horizon)
    scores = np.linspace(-8, 8, 801)  # an even grid, as Gauss's rule is poor on kinks like |B|
    weights = np.exp(-(scores**2) / 2)

    def mean(t: Any) -> Array:
        times = np.asarray(t)[..., None]
        return np.asarray(f(times, np.sqrt(times) * scores) @ weights / weights.sum())

    return Forcing(Node("python", (name("t"),), "f", function=mean), f.horizon)
