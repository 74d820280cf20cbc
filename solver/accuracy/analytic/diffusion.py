"""A diffusion dx = a dt + b dW, and its stationary law and mean passage times by quadrature.

Both follow from the speed density exp(∫ 2a/b² dx)/b², where a and b are free of t. A result is
given only if a grid of half the points gives the same, and if the grid's ends add nothing to it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import expit

from solver.accuracy.analytic.autonomous import (
    coefficient,
    drift,
    is_autonomous,
    is_velocity,
    weight,
)
from solver.core import Array
from solver.equations import Boundary, BoundaryKind, Model, is_made_up
from solver.language import evaluate

_POINTS = 2**15  # of the finer grid
_REACH = 30.0  # the grid goes e^30 spreads away
_TOLERANCE = 1e-3  # for the change between the two grids, and for the mass at a grid's end
_DRAWN_TOLERANCE = 4e-3  # a law is only drawn, and a drift that jumps converges slowly


class Diffusion(NamedTuple):
    """Itô's coefficients in x and t, between two ends. Where they have no value, they give NaN."""

    drift: Callable[[Array, Array | float], Array]
    variance: Callable[[Array, Array | float], Array]
    low: float = -np.inf
    high: float = np.inf
    absorbing: tuple[float, ...] = ()  # the levels that hold a path for good
    poles: tuple[float, ...] = ()  # and those at which it is lost
    walls: tuple[float, ...] = ()


class StationaryLaw(NamedTuple):
    x: Array
    density: Array
    below: Array  # the probability of a smaller value


def _states(model: Model, values: dict[int, Array | float], like: Array) -> Array:
    x = np.zeros((len(model.unknowns), len(like)))
    for unknown, value in values.items():
        x[unknown] = value
    return x


def _variance(model: Model, unknown: int, x: Array, t: Array | float = 0.0) -> Array:
    terms = model.terms_of(unknown, noisy=True)
    loadings = np.array([coefficient(model, term, x, t) for term in terms])
    noises = [term.noise for term in terms]
    correlation = np.array(model.noises.correlation)[np.ix_(noises, noises)]  # type: ignore[arg-type]
    return np.asarray(np.einsum("ix,ij,jx->x", loadings, correlation, loadings))


def _ito_drift(model: Model, unknown: int, x: Array, t: Array | float) -> Array:
    """Add to the drift what Stratonovich's terms hold of it, and leave no value beyond a pole."""
    total, terms = drift(model, unknown, x, t), model.terms_of(unknown, noisy=True)
    for term in (term for term in terms if term.is_stratonovich):
        slope = model.own_derivative(term, x, t) * weight(term, t)
        for other in terms:
            rho = model.noises.correlation[term.noise or 0][other.noise or 0]
            total = total + rho * slope * coefficient(model, other, x, t) / 2
    key = model.unknowns[unknown]
    for pole in (pole for pole in model.poles if pole.names == {key}):
        total = np.where(evaluate(pole, **{key: x[unknown]}) > 0, total, np.nan)
    return total


def _plain_poles(model: Model, unknown: int) -> list[Boundary]:
    """Give poles like that of 1/(x - 2) as boundaries, which the grid can approach."""
    key, boundaries = model.unknowns[unknown], []
    for pole in model.poles:
        if pole.names == {key} and pole.degree([key]) == 1:
            at_zero, at_one = evaluate(pole, **{key: np.array([0.0, 1.0])}).tolist()
            inward = 1 if at_one > at_zero else -1
            boundaries.append(Boundary(unknown, at_zero / (at_zero - at_one), inward))
    return boundaries


def _is_undecided(model: Model, end: Boundary) -> bool:
    """Tell whether an equation leaves open how its paths go on from a boundary.

    So it is with sqrt(x) ∘ dW, and with Girsanov's |x|^¼ dW, which outgrows a root beyond it.
    """
    if any(wall.inward == end.inward for wall in model.walls_of(end.unknown)):
        return False
    if end.kind is BoundaryKind.ABSORBING:
        return any(term.is_stratonovich for term in model.terms_of(end.unknown, noisy=True))
    distances = np.array([1e-9, 1e-6]) * (abs(end.value) or abs(model.start[end.unknown]) or 1.0)
    x = _states(model, {end.unknown: end.value - end.inward * distances}, distances)
    near, far = _variance(model, end.unknown, x, model.horizon / 2) / distances
    return end.kind is BoundaryKind.BARRIER and bool(near > 2 * far)


def why_no_diffusion(model: Model, output: str) -> str | None:
    """Say what keeps an output from being a diffusion of its own, in words to follow its name."""
    if output not in model.unknowns:
        return "has no equation of its own"
    unknown = model.unknowns.index(output)
    terms = model.all_terms_of(unknown)
    inputs = {k for term in terms for k in model.inputs_of(term.integrand)} - {unknown}
    if model.has_memory(unknown) or any(is_made_up(model.unknowns[k]) for k in inputs):
        return "has memory"
    if any(map(model.is_reset, terms)):
        return "is reset"
    if not all(map(model.is_classical, terms)):
        return "jumps" if model.jumps_of(unknown) else "has fractional noise"
    if inputs:
        return "depends on another unknown"
    if not model.forcings[unknown].is_steady:
        return "is not written as a drift and a noise"
    if not model.terms_of(unknown, noisy=True):
        return "has no noise"
    if any(_is_undecided(model, end) for end in model.boundaries if end.unknown == unknown):
        return "needs a wall to say what happens where its noise dies"
    return None


def diffusion_of(model: Model, output: str) -> Diffusion:
    """Give the coefficients of an unknown that is a diffusion of its own."""
    unknown = model.unknowns.index(output)
    kinds = {True: BoundaryKind.ABSORBING, False: BoundaryKind.BARRIER}
    # Of several on one level the first counts, so a wall says what happens at a boundary.
    ends = [Boundary(unknown, w.level, w.inward, kinds[w.absorbs]) for w in model.walls_of(unknown)]
    own = [end for end in model.boundaries if end.unknown == unknown]
    ends += [end for end in own if end.kind is not BoundaryKind.PASSABLE]
    ends += (poles := _plain_poles(model, unknown))
    ends += [Boundary(unknown, -np.inf, 1), Boundary(unknown, np.inf, -1)]
    low = max((end for end in ends if end.inward > 0), key=lambda end: end.value)
    high = min((end for end in ends if end.inward < 0), key=lambda end: end.value)
    return Diffusion(
        lambda x, t: _ito_drift(model, unknown, _states(model, {unknown: x}, x), t),
        lambda x, t: _variance(model, unknown, _states(model, {unknown: x}, x), t),
        low.value,
        high.value,
        tuple(end.value for end in (low, high) if end.kind is BoundaryKind.ABSORBING),
        tuple(pole.value for pole in poles),
        tuple(wall.level for wall in model.walls_of(unknown)),
    )


def _timeless(model: Model, output: str) -> Diffusion | None:
    """Give a diffusion that has no clock, and that nothing absorbs or cuts off."""
    if why_no_diffusion(model, output):
        return None
    unknown, diffusion = model.unknowns.index(output), diffusion_of(model, output)
    kinds = [end.kind for end in model.boundaries if end.unknown == unknown]
    is_free = not diffusion.absorbing and BoundaryKind.PASSABLE not in kinds
    return diffusion if is_free and is_autonomous(model, [unknown]) else None


def _overdamped(model: Model, output: str, near: Array) -> Diffusion | None:
    """Give the diffusion that shares its stationary law with the position of a damped particle.

    For dx = c v dt and dv = (F(x) - γ v) dt + σ dW that law is Boltzmann's, exp(2γ ∫F dx/(c σ²)).
    """
    velocity = next((key for key in model.unknowns if is_velocity(model, key, output)), None)
    if velocity is None:
        return None
    x, v = model.unknowns.index(output), model.unknowns.index(velocity)
    noisy = model.terms_of(v, noisy=True)
    is_additive = noisy and not any(model.inputs_of(term.integrand) for term in noisy)
    is_linear = all(term.integrand.degree([velocity]) <= 1 for term in model.terms_of(v, False))
    is_free = not (model.poles or model.walls)
    if not (is_additive and is_linear and is_free and is_autonomous(model, [x, v])):
        return None

    def force(position: Array, speed: float = 0.0) -> Array:
        return drift(model, v, _states(model, {x: position, v: speed}, position))

    friction, moving = force(near) - force(near, 1.0), _states(model, {v: 1.0}, near)
    if not (friction[0] > 0 and np.allclose(friction, friction[0], rtol=1e-6, atol=0)):
        return None
    scale, variance = friction[0] / drift(model, x, moving)[0], _variance(model, v, moving)[0]
    return Diffusion(lambda at, _: scale * force(at), lambda at, _: np.full_like(at, variance))


def _grid(diffusion: Diffusion, centre: float, spread: float, points: int) -> Array:
    """Give points that are dense near the centre and near a boundary, and reach very far."""
    low, high, u = diffusion.low, diffusion.high, np.linspace(-_REACH, _REACH, points + 1)
    # A density such as x^-0.9 has mass at every scale, so the points close in faster and faster.
    closing = u * (1 + np.maximum(-u, 0) / 4)
    if np.isfinite(high - low):
        return np.unique(low + (high - low) * expit(closing))
    if np.isfinite(low):
        return np.unique(low + (centre - low + spread) * np.exp(closing))
    if np.isfinite(high):
        return np.unique(high - (high - centre + spread) * np.exp(closing))
    return np.unique(centre + spread * np.sinh(u))


def _speed(diffusion: Diffusion, x: Array, centre: float) -> tuple[Array, Array] | None:
    """Give the points around the centre that the paths can reach, and the log speed density."""
    variance = diffusion.variance(x, 0.0)
    pull, middle = 2 * diffusion.drift(x, 0.0) / variance, int(np.searchsorted(x, centre))
    gaps = np.flatnonzero(~np.isfinite(pull + variance))
    first, stop = gaps[gaps < middle].max(initial=-1) + 1, gaps[gaps >= middle].min(initial=len(x))
    if not first < middle < stop - 1:
        return None
    # Outwards from the centre, as the far values would swallow the digits of the near ones.
    up = cumulative_trapezoid(pull[middle:stop], x[middle:stop], initial=0)
    down = cumulative_trapezoid(pull[first : middle + 1][::-1], x[first : middle + 1][::-1])
    return x[first:stop], np.concatenate([down[::-1], up]) - np.log(variance[first:stop])


def _log_masses(x: Array, log_speed: Array) -> Array:
    """Give the logarithm of the speed density's integral over each step, by the trapezoid rule."""
    return np.asarray(np.logaddexp(log_speed[:-1], log_speed[1:]) + np.log(np.abs(np.diff(x)) / 2))


def _is_negligible(log_end_mass: float, log_mass: float, points: int) -> bool:
    """Tell whether steps like a grid's last would add little, even over a tenth of the grid."""
    return bool(np.exp(log_end_mass - log_mass) * points / 10 < _TOLERANCE)


def _law(diffusion: Diffusion, centre: float, spread: float, points: int) -> StationaryLaw | None:
    if not (speed := _speed(diffusion, _grid(diffusion, centre, spread, points), centre)):
        return None
    x, log_speed = speed
    masses = _log_masses(x, log_speed)
    total = np.logaddexp.reduce(masses)
    if not _is_negligible(max(masses[0], masses[-1]), total, points):
        return None
    below = np.append(0, np.exp(masses - total).cumsum())
    return StationaryLaw(x, np.exp(log_speed - total), below)


@np.errstate(all="ignore")
def stationary_law(model: Model, output: str, centre: float, spread: float) -> StationaryLaw | None:
    """Give the law that an unknown tends to. ``centre`` and ``spread`` only place the grid."""
    near = centre + spread * np.linspace(-3, 3, 64)
    if not (diffusion := _timeless(model, output) or _overdamped(model, output, near)):
        return None
    fine, coarse = (_law(diffusion, centre, spread, n) for n in (_POINTS, _POINTS // 2))
    if fine is None or coarse is None:
        return None
    change = np.abs(np.interp(fine.x, coarse.x, coarse.below) - fine.below).max()
    return fine if change < _DRAWN_TOLERANCE else None


def _passage(diffusion: Diffusion, start: float, level: float, points: int) -> float:
    """Integrate 2 M/(b² p) from the start to the level, where M is p's mass behind a point."""
    grid = _grid(diffusion, start, abs(level - start), points)
    x = np.union1d(grid, np.linspace(start, level, points // 4))
    if not (speed := _speed(diffusion, x, (start + level) / 2)):
        return np.nan
    x, log_speed = (values[:: 1 if level > start else -1] for values in speed)
    on_the_way = ((x - start) * (x - level) <= 0)[1:]
    masses = _log_masses(x, log_speed)
    behind = np.logaddexp.accumulate(masses)[on_the_way]
    way, log_speed = x[1:][on_the_way], log_speed[1:][on_the_way]
    is_covered = len(way) and np.ptp(way) > (1 - _TOLERANCE) * abs(level - start)
    if not is_covered or not _is_negligible(masses[0], behind[len(way) // 2], points):
        return np.nan
    slowness = 2 * np.exp(behind - log_speed) / diffusion.variance(way, 0.0)
    return abs(float(np.trapezoid(slowness, way)))


@np.errstate(all="ignore")
def mean_passage_time(model: Model, output: str, level: float) -> float:
    """Give the mean time that an unknown takes to a level, or NaN if it is infinite or unknown."""
    diffusion = _timeless(model, output)
    if diffusion is None or not diffusion.low < level < diffusion.high:
        return np.nan
    start = model.forcings[model.unknowns.index(output)].constant
    if start is None:
        return np.nan
    fine, coarse = (_passage(diffusion, start, level, n) for n in (_POINTS, _POINTS // 2))
    return fine if abs(fine - coarse) < _TOLERANCE * fine else np.nan
