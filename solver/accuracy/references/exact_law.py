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
        """x at the given steps of the grid, for each standard score of that variable."""
        known = {key: value[steps] for key, value in self.known.items()}
        return evaluate(
            self.formula, **known, **{"#z": self.centre[steps] + self.spread[steps] * scores}
        )

    def ideal_sample(self, steps: Any, count: int = 1000) -> Array:
        """The values at evenly spaced probabilities: a sample without sampling error."""
        return self.values(steps, _even_scores(count))

    def mean(self, steps: Array) -> Array:
        """NaN where it is infinite, or cannot be found."""
        return normal_means(lambda rows, scores: self.values(steps[rows], scores), len(steps))

    @np.errstate(all="ignore")
    def band(self, steps: Any) -> Array | None:
        """The 5% and 95% quantiles, once two sizes of sample agree on them."""
        before = None
        for count in (260, 1000, 4020, 16100):
            ordered = np.sort(self.ideal_sample(steps, count), axis=1)
            below = np.array([round(level * count) for level in BAND_LEVELS])
            found = (ordered[:, below - 1] + ordered[:, below]).T / 2
            found[:, np.isnan(ordered[:, -1])] = np.nan
            # Beside a jump of the law a quantile may flip, so a few times need not agree.
            allowed = 0.01 * (found[1] - found[0]) + 1e-12 * np.abs(found[1])
            if before is not None and (np.abs(found - before) > allowed).mean() < 0.02:
                return found
            before = found
        return None


def _covariance(model: Model, first: Node, second: Node, noise_free: Array) -> Array | None:
    """Of two noises or integrals against them, at each time."""
    drivers = [model.noises.names.index(n.text.removeprefix(CIRCLE)) for n in (first, second)]
    rho, driver = model.noises.correlation[drivers[0]][drivers[1]], model.noises[drivers[0]]
    variance = driver.normal_variance(nodes(STEPS, model.horizon)[:, None])
    if variance is None:
        return None
    if not rho or first.op == second.op is Op.NAME:
        return rho * variance
    kernels = [node.args[0] if node.args else number(1) for node in (first, second)]
    both = Node(Op.POWER, (kernels[0], number(2))) if first == second else kernels[0] * kernels[1]
    if not driver.is_brownian or any(m.error > 1e-4 for m in kernel_of(both, model.horizon).meshes):
        return None
    return rho * integral(Node(Op.INTEGRAL, (both,), "s"), model, noise_free)


def _single_variable(outer: Node, sources: list[str]) -> tuple[Node, Node] | None:
    """The formula in #z, and #z as an affine formula in the sources, if one such #z will do."""
    if len(sources) < 2:
        variable = name(sources[0]) if sources else number(0)
        return outer.rewrite(lambda n: name("#z") if sources and n == variable else None), variable
    found: set[Node] = set()

    def rule(node: Node) -> Node | None:
        if node.degree(sources) != 1:
            return None
        found.add(node)
        return name("#z")

    formula = outer.rewrite(rule)
    return (formula, found.pop()) if len(found) == 1 else None


@np.errstate(all="ignore")
def exact_law(model: Model, output: str) -> Law | None:
    """A formula whose paths vary too fast to be summed may still give its law."""
    known_form = closed_form(model, output, finest_level(1))
    formula = (
        known_form.formula if known_form.kind == "exact" else derived_output(model, output, {})
    )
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
    noise_free, t = (
        np.zeros((len(model.noises), STEPS + 1, 1)),
        nodes(STEPS, model.horizon)[:, None],
    )
    known = {
        key: integral(n, model, noise_free) for key, n in integrals.items() if key not in sources
    }
    known["t"] = t

    def with_unit(chosen: str | None) -> Array:
        return evaluate(single[1], **known, **{key: float(key == chosen) for key in sources})

    centre, variance = with_unit(None), np.zeros_like(t)
    slopes = {key: with_unit(key) - centre for key in sources}
    for key, start in model.noises.named(model.noises.typical_start).items():
        centre = centre + slopes.get(key, 0) * start  # a normal start's median is its mean
    for first, second in product(sources, repeat=2):
        covariance = _covariance(model, sources[first], sources[second], noise_free)
        if covariance is None:
            return None
        variance = variance + slopes[first] * slopes[second] * covariance
    return Law(single[0], known, centre, np.sqrt(np.maximum(variance, 0)))
