"""The solution's distribution without sampling, where it hangs on a single normal variable."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from solver.accuracy.analytic.closed_forms import derived_output
from solver.accuracy.analytic.exact_paths import integral, with_named_integrals
from solver.accuracy.references.reference import closed_form, finest_level
from solver.core import Array, nodes
from solver.equations import Model, kernel_of, normal_means
from solver.language import CIRCLE, Node, Op, evaluate, name, number

STEPS = 2048  # this grid holds every midpoint that the page can show
BAND_LEVELS = (0.05, 0.95)
_BAND_ERROR = 0.01  # of a band's width; two samples agree on a quantile if they are this close
_FLIPPED = 0.02  # of the quantiles need not agree, as one may flip beside a jump of the law


@cache
def _even_scores(count: int) -> Array:
    return np.asarray(ndtri((np.arange(count) + 0.5) / count))


@dataclass(frozen=True)
class Law:
    """x(t) as a formula in t, known integrals and the normal variable #z."""

    formula: Node
    known: dict[str, Array]
    centre: Array
    spread: Array

    def values(self, steps: Any, scores: Array) -> Array:
        """Give x at some steps of the grid, for each standard score of the normal variable."""
        known = {key: value[steps] for key, value in self.known.items()}
        known["#z"] = self.centre[steps] + self.spread[steps] * scores
        return evaluate(self.formula, **known)

    def ideal_sample(self, steps: Any, count: int = 1000) -> Array:
        """Give the values at evenly spaced probabilities: a sample without sampling error."""
        return self.values(steps, _even_scores(count))

    def mean(self, steps: Array) -> Array:
        """Give the mean at some steps. It is NaN where it is infinite, or cannot be found."""
        return normal_means(lambda rows, scores: self.values(steps[rows], scores), len(steps))

    @np.errstate(all="ignore")
    def band(self, steps: Any) -> Array | None:
        """Give the 5% and 95% quantiles, once two sizes of sample agree on them."""
        before = None
        for count in (260, 1000, 4020, 16100):
            ordered = np.sort(self.ideal_sample(steps, count), axis=1)
            below = np.array([round(level * count) for level in BAND_LEVELS])
            band = (ordered[:, below - 1] + ordered[:, below]).T / 2
            band[:, np.isnan(ordered[:, -1])] = np.nan
            allowed = _BAND_ERROR * (band[1] - band[0]) + 1e-12 * np.abs(band[1])
            if before is not None and (np.abs(band - before) > allowed).mean() < _FLIPPED:
                return band
            before = band
        return None


def _covariance(model: Model, first: Node, second: Node, noise_free: Array) -> Array | None:
    """Give the covariance of two noises, or of integrals against them, at each time."""
    drivers = [model.noises.names.index(n.text.removeprefix(CIRCLE)) for n in (first, second)]
    rho, driver = model.noises.correlation[drivers[0]][drivers[1]], model.noises[drivers[0]]
    variance = driver.normal_variance(nodes(STEPS, model.horizon)[:, None])
    if variance is None:
        return None
    if not rho or first.op == second.op is Op.NAME:
        return rho * variance
    kernels = [node.args[0] if node.args else number(1) for node in (first, second)]
    both = kernels[0] ** 2 if first == second else kernels[0] * kernels[1]
    if not driver.is_brownian or any(m.error > 1e-4 for m in kernel_of(both, model.horizon).meshes):
        return None
    return rho * integral(Node(Op.INTEGRAL, (both,), "s"), model, noise_free)


def _single_variable(outer: Node, sources: list[str]) -> tuple[Node, Node] | None:
    """Write a formula in one variable #z that is affine in the sources, if it can be. Give both."""
    if len(sources) < 2:
        variable = name(sources[0]) if sources else number(0)
        return outer.rewrite(lambda n: name("#z") if sources and n == variable else None), variable
    variables: set[Node] = set()

    def rule(node: Node) -> Node | None:
        if node.degree(sources) != 1:
            return None
        variables.add(node)
        return name("#z")

    formula = outer.rewrite(rule)
    return (formula, variables.pop()) if len(variables) == 1 else None


@np.errstate(all="ignore")
def exact_law(model: Model, output: str) -> Law | None:
    """Find an output's law. A formula whose paths vary too fast to be summed may still give it."""
    form = closed_form(model, output, finest_level(1))
    formula = form.formula if form.kind == "exact" else derived_output(model, output, {})
    if formula is None:
        return None
    outer, integrals = with_named_integrals(formula)
    if any(node.names & set(model.noises.names) for node in integrals.values()):
        return None
    sources = {key: node for key, node in integrals.items() if node.text != "s"}
    sources |= {key: name(key) for key in model.noises.names if key in outer.names}
    single = _single_variable(outer, list(sources))
    if single is None:
        return None
    in_variable, variable = single
    noise_free = np.zeros((len(model.noises), STEPS + 1, 1))
    known = {k: integral(n, model, noise_free) for k, n in integrals.items() if k not in sources}
    known["t"] = nodes(STEPS, model.horizon)[:, None]

    def with_unit(chosen: str | None) -> Array:
        return evaluate(variable, **known, **{key: float(key == chosen) for key in sources})

    centre, variance = with_unit(None), np.zeros_like(known["t"])
    slopes = {key: with_unit(key) - centre for key in sources}
    for key, start in model.noises.named(model.noises.typical_start).items():
        centre = centre + slopes.get(key, 0) * start  # a normal start's median is its mean
    for first, second in product(sources, repeat=2):
        covariance = _covariance(model, sources[first], sources[second], noise_free)
        if covariance is None:
            return None
        variance = variance + slopes[first] * slopes[second] * covariance
    return Law(in_variable, known, centre, np.sqrt(np.maximum(variance, 0)))
