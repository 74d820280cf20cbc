"""The solution's mean without sampling, where it can be found reliably."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.accuracy.references.exact_law import STEPS, Law
from solver.accuracy.refinement.pilot import Pilot, finest_affordable, refined
from solver.accuracy.refinement.thresholds import FINE_CELLS, MAX_ORDER, MIN_ORDER
from solver.core import MAX_M, Array, nodes
from solver.equations import Brownian, Forcing, Model, Noises, Term, normal_means, on_grid
from solver.language import Node, Op, bind, has_pole, name, number

MEAN_ERROR = 3e-4  # of a true mean's largest value, as the page shows three digits
_UNUSED_NOISE = Noises((Brownian("#unused"),))  # as the usual B may be the name of an unknown


class TrueMean(NamedTuple):
    """A mean at even times. From ``fails_at`` on it is NaN: infinite, or beyond computing."""

    values: Array
    fails_at: float | None = None


def _ended(values: Array, horizon: float) -> TrueMean:
    failed = np.flatnonzero(np.isnan(values[1:]))
    if not len(failed):
        return TrueMean(values)
    values[failed[0] + 1 :] = np.nan
    return TrueMean(values, float(nodes(len(values) - 1, horizon)[failed[0] + 1]))


@np.errstate(all="ignore")
def _grows_linearly(model: Model, term: Term) -> bool:
    """Tell whether an integrand grows at most linearly, so that its Itô integral has mean 0."""
    count, s = len(model.unknowns), model.horizon / 2
    ways = np.vstack([np.eye(count), np.ones(count)])
    ways = np.vstack([ways, -ways]).T[:, :, None]
    scales = np.array([1e4, 1e8, 1e100]) * (1 + np.abs(model.start).max())
    sizes = np.abs(model.integrand_at(term, model.start[:, None, None] + ways * scales, s)) / scales
    near = np.sinh(np.linspace(-14, 14, 2001)) / 100
    states = dict(zip(model.unknowns, model.start[:, None] + near, strict=True))
    is_bounded = sizes[:, 2].max() <= 1.001 * sizes[:, :2].max()
    return bool(is_bounded) and not has_pole(term.integrand, s=near * 0 + s, **states)


def _with_means(model: Model, tree: Node) -> Node | None:
    """Give the mean of a formula that is affine in the noises, or None if it is not known."""
    held = [driver for driver in model.noises.drivers if driver.name in tree.names]
    means = {driver.name: mean for driver in held if (mean := driver.mean())}
    is_known = len(means) == len(held) and tree.degree(means) <= 1
    return tree.substitute(means) if is_known else None


def _mean_drift(model: Model, term: Term) -> Term | None:
    """Give the drift that has a term's mean: itself for time, and for jumps their mean rate."""
    if term.noise is None:
        return term
    size = model.driver_of(term).jump_size
    if size is None or math.isnan(size.mean) or model.is_reset(term):
        return None
    rate = bind(model.rate_of(term.noise) * size.mean, {})
    return replace(term, noise=None, integrand=rate * term.integrand)


def _mean_forcing(model: Model, f: Forcing) -> Forcing | float | None:
    """Give f's mean as a forcing, the time from which it has none, or None if that is unknown."""
    if f.is_affine:
        tree = _with_means(model, f.tree)
        return None if tree is None else replace(f, tree=tree)
    held = [driver for driver in f.noises.drivers if driver.name in f.tree.names]
    if len(held) > 1 or not held[0].is_from_normals or not f.noise_free.s_mesh.is_plain:
        return None
    times = f.horizon * nodes(512, 1) ** 2  # closer near 0, where the mean may go as sqrt(t)
    spread = times ** held[0].hurst

    def values(rows: Array, scores: Array) -> Array:
        return f(times[rows, None], np.array([spread[rows, None] * scores] * len(f.noises)))

    means = normal_means(values, len(times))
    if np.isnan(means).any():
        return float(times[np.isnan(means).argmax()])
    curve = Node(Op.PYTHON, (name("t"),), "f", function=lambda t: np.interp(t, times, means))
    return replace(f, tree=curve)


def _converged(noise_free: Model, output: str, steps: int) -> Array | None:
    """Refine the equation without noise until its largest error is negligible."""

    def largest(fine: Array, coarse: Array) -> float:
        return np.abs(on_grid(fine, steps) - on_grid(coarse, steps)).max()

    def mean_on(m: int) -> Array | None:
        fine, coarse = (on_grid(pilot.at_nodes(output, k), steps)[:, 0] for k in (m, m // 2))
        order, error, _ = pilot.convergence(output, m, largest)
        allowed = MEAN_ERROR * np.abs(fine).max()
        if error <= allowed:
            return fine
        # At a plain order 2, Richardson's extrapolation leaves about the square of the error.
        if order > MAX_ORDER - MIN_ORDER and error**2 <= allowed * np.abs(fine).max():
            return fine + (fine - coarse) / 3
        return None

    pilot, finest = Pilot(noise_free), max(min(finest_affordable(noise_free), MAX_M), 4 * steps)
    return mean_on(refined(max(4 * steps, FINE_CELLS), finest, lambda m: mean_on(m) is not None))


def _has_mean_zero(model: Model, term: Term) -> bool:
    if term.is_stratonovich:  # it has a drift of its own, unless the noise is additive
        return not model.inputs_of(term.integrand)
    return _grows_linearly(model, term)


@np.errstate(all="ignore")
def true_mean(model: Model, output: str, law: Law | None, steps: int) -> TrueMean | None:
    """Find the mean. It is None if no way to it is known, and all NaN if the way fails."""
    if law is not None:
        return _ended(law.mean(np.arange(0, STEPS + 1, STEPS // steps)), model.horizon)
    tree = model.formula_of(output)
    group = model.upstream(tree)
    terms = [term for term in model.terms if term.target in group]
    centred = [term for term in terms if model.driver_of(term).is_from_normals]
    others = [_mean_drift(model, term) for term in terms if term not in centred]
    drifts = tuple(filter(None, others))
    if len(drifts) < len(others) or any(map(model.walls_of, group)):
        return None
    # The mean solves the equation without noise only if there is no wall, the drift and the jumps
    # are affine, and the other noise integrals have mean 0.
    parts = [tree, *(term.integrand for term in drifts)]
    is_affine = all(part.degree([*model.unknowns, *model.noises.names]) <= 1 for part in parts)
    if not (is_affine and model.is_random_in(tree)):
        return None
    if not all(_has_mean_zero(model, term) for term in centred):
        return None
    forcings, failed = [], np.full(steps + 1, np.nan)
    for index, forcing in enumerate(model.forcings):
        mean = _mean_forcing(model, forcing if index in group else replace(forcing, tree=number(0)))
        if not isinstance(mean, Forcing):
            return None if mean is None else TrueMean(failed, mean)
        forcings.append(replace(mean, noises=_UNUSED_NOISE))
    shown, delays = _with_means(model, tree), []
    for delay in model.delays:
        history = _with_means(model, delay.history)
        if history is None or model.inputs_of(delay.time):
            return None
        delays.append(delay._replace(history=history))
    if shown is None:
        return None
    noise_free = Model(
        model.horizon,
        model.unknowns,
        tuple(forcings),
        drifts,
        delays=tuple(delays),
        noises=_UNUSED_NOISE,
    )
    values = _converged(replace(noise_free, outputs={output: shown}), output, steps)
    return TrueMean(failed if values is None else values)
