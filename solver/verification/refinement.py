"""Solve on a few paths with ever more steps, to measure how an equation really converges."""

import math
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, end_lost_paths, median, nodes, root_mean_square
from solver.equations.model import Model
from solver.limits import MAX_M, check_time
from solver.noise.brownian import on_grid
from solver.schemes import scheme_for
from solver.schemes.stepper import Points, Stepper
from solver.verification.norms import RMS, ROUNDING, error_norms, trapezoid_averages

PILOT_PATHS, PILOT_SEED = 50, 0
CEILING = 1e30  # a path beyond this counts as blown up, which keeps squares and float32 finite
_SLOWEST = 0.04  # an order below this counts as no convergence
_NOISY_ORDER = 0.35  # smooth noise converges faster than this


def most_steps(model: Model) -> int:
    """As many as a reference can afford."""
    is_dense = any(term.kernel.is_dense for term in model.terms)
    return min(2048 if is_dense else MAX_M, model.noises.max_steps // 2)


@np.errstate(all="ignore")
def at_nodes(model: Model, steps: int, noise: Array) -> Array:
    """The unknowns by "walsh-ito", at steps + 1 even times. The noise has twice as many or more."""
    m = steps // scheme_for(model).steps_per_cell
    return end_lost_paths(Stepper(model, m, points=Points.NODES)(noise).nodes, CEILING)


def observed(model: Model, output: str, x: Array, noise: Array) -> Array:
    """An output from the unknowns at the edges."""
    steps = x.shape[1] - 1
    t = nodes(steps, model.horizon)[:, None]
    return end_lost_paths(model.observe(output, x, t, on_grid(noise, steps)), CEILING)


class Convergence(NamedTuple):
    steps: int
    order: float
    is_steady: bool  # whether the last two halvings of the step gained alike
    error: Array  # on that many steps, in each of NORMS
    size: float  # the solution's root mean square

    @property
    def share(self) -> float:
        """The error as a share of the solution."""
        if not np.isfinite(self.error[RMS]):
            return math.inf
        return float(self.error[RMS] / self.size) if self.error[RMS] else 0.0

    @property
    def stalls(self) -> bool:
        return self.order <= _SLOWEST

    def on(self, steps: int) -> "Convergence":
        return self._replace(steps=steps, error=self.error * (self.steps / steps) ** self.order)


class RefinementStudy:
    def __init__(self, model: Model, output: str, levels: dict[int, Array] | None = None) -> None:
        """Ladders for several outputs of one model can share their ``rungs``."""
        self.model, self.output = model, output
        self._noise = np.empty((0, 0, 0))
        self._levels = {} if levels is None else levels
        self._gaps: dict[tuple[int, int], Array] = {}

    def noise(self, steps: int) -> Array:
        if self._noise.shape[1] <= steps:
            paths = range(PILOT_PATHS if self.model.is_random else 1)
            self._noise = self.model.noises.seeded(
                PILOT_SEED, paths, max(steps, 512), self.model.horizon
            )
        return on_grid(self._noise, steps)

    def level(self, steps: int) -> Array:
        noise = self.noise(2 * steps)
        if steps not in self._levels:
            check_time()
            self._levels[steps] = at_nodes(self.model, steps, noise)
        return observed(self.model, self.output, self._levels[steps], noise)

    def distance(self, values: Array, others: Array) -> float:
        return median(root_mean_square(values - others), math.inf)

    def _gap(self, steps: int, coarse_steps: int) -> Array:
        """Between two rungs, in each norm."""
        if (steps, coarse_steps) not in self._gaps:
            fine, coarse = self.level(steps), self.level(coarse_steps)
            # Without noise, cell averages also show a ripple that falls between the coarse points.
            cells = min(coarse_steps, 16 if self.model.is_random else 256)
            on_average = trapezoid_averages(fine, cells) - trapezoid_averages(coarse, cells)
            norms = error_norms((fine[:: steps // coarse_steps] - coarse)[1:], on_average)
            self._gaps[steps, coarse_steps] = np.array([median(row, math.inf) for row in norms])
        return self._gaps[steps, coarse_steps]

    @np.errstate(all="ignore")
    def convergence(self, steps: int) -> Convergence:
        """From the gaps between the four rungs up to this one."""
        last, before, first = (self._gap(steps >> k, steps >> k + 1) for k in range(3))
        size = median(root_mean_square(self.level(steps)))
        if max(last[RMS], before[RMS]) <= ROUNDING * size:
            return Convergence(steps, 2.0, True, np.maximum(last, before) / 3, size)
        late, early = np.nan_to_num(np.log2([before[RMS] / last[RMS], first[RMS] / before[RMS]]))
        order = min((late + early) / 2, late + 0.25 * self.model.is_random)
        singular = [t.kernel.exponent for t in self.model.terms if self.model.is_rough_term(t)]
        if singular and order < _NOISY_ORDER:  # a few rungs cannot tell such small orders apart
            order = min(order, max(0.5 - max(singular), 1.1 * _SLOWEST))
        order = float(np.clip(order, _SLOWEST, 2))
        error = np.maximum(last, np.where(np.isfinite(before), before / 5, 0)) / (2**order - 1)
        if singular or (self.model.is_random and order > _NOISY_ORDER):
            # Such errors are mostly noise, not a drift one way, so they add as squares.
            squares = self._gap(steps, steps // 8) ** 2 - last**2
            least = last / min(math.sqrt(1 + 4**order), 2)  # if the rungs' errors are unrelated
            error = np.fmax(np.sqrt(squares / (64**order - 4**order)), least)
        return Convergence(steps, order, bool(abs(late - early) < 0.5), error, size)
