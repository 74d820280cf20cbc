"""Everything that a study measures on one batch of paths, which share noise and truth."""

import time
from functools import cached_property

import numpy as np

from solver.arrays import Array, end_lost_paths, loss_times, midpoints
from solver.cache.codec import Record
from solver.equations.model import Model
from solver.limits import check_time
from solver.noise.brownian import brownian_paths, on_grid
from solver.schemes import stepper
from solver.schemes.scheme import noise_steps
from solver.studies.statistics import error_norms, trapezoid_averages
from solver.truth.exact_paths import on_paths, stratonovich_solution
from solver.truth.yardstick import finest_level, truth_for

CEILING = 1e30  # a path beyond this counts as blown up, which keeps squares and float32 finite
KEPT_TIMES = 128
_DRAWN_STEPS = 2048


def levels_for(m: int) -> Array:
    return 2 ** np.arange(1, finest_level(m).bit_length())


def level_of(m: int) -> int:
    """Where m stands among a study's levels."""
    return m.bit_length() - 2


def kept_cells(m: int) -> slice:
    """The cells whose values are kept for every path. Bands need no more than a screen shows."""
    stride = max(m // KEPT_TIMES, 1)
    return slice(stride - 1, None, stride)


class Batch:
    def __init__(self, model: Model, seed: int, paths: range, m: int) -> None:
        self.model, self.seed, self.paths, self.m = model, seed, paths, m
        self._noise = np.empty((0, 0))
        self._solutions: dict[str, tuple[Array, float]] = {}

    def noise(self, steps: int) -> Array:
        if len(self._noise) <= steps:
            self._noise = brownian_paths(self.seed, self.paths, steps, self.model.horizon)
        return on_grid(self._noise, steps)

    @cached_property
    def truth(self) -> Array:
        truth = truth_for(self.model, self.m)
        return end_lost_paths(truth.on(self.noise(truth.noise_steps)), CEILING)

    @cached_property
    def _truth_averages(self) -> dict[int, Array]:
        m = finest_level(self.m)
        averages = {m: trapezoid_averages(self.truth, m)}
        while m > 2:
            averages[m // 2] = (averages[m][::2] + averages[m][1::2]) / 2
            m //= 2
        return averages

    def _solve(self, method: str, m: int) -> tuple[Array, float]:
        if m == self.m and method in self._solutions:
            return self._solutions[method]
        check_time()
        step, brownian = stepper(self.model, m, method), self.noise(noise_steps(self.model, m))
        began = time.perf_counter()
        result = end_lost_paths(step(brownian), CEILING), time.perf_counter() - began
        if m == self.m:
            self._solutions[method] = result
        return result

    def errors(self, method: str) -> Record:
        """For every level: each path's error in each norm, and with its sign in the last cell."""
        norms, signed, seconds = [], [], []
        for m in levels_for(self.m).tolist():
            truth = on_grid(self.truth, 2 * m)[1::2]
            x, elapsed = self._solve(method, m)
            norms.append(error_norms(x, truth, self._truth_averages[m]))
            signed.append(x[-1] - truth[-1])
            seconds.append(elapsed)
        return {
            "norms": np.stack(norms, axis=1),
            "signed": np.array(signed),
            "seconds": np.array(seconds),
            "peak": np.abs(on_grid(self.truth, KEPT_TIMES)).max(axis=0),
        }

    def sample(self, method: str) -> Record:
        x, elapsed = self._solve(method, self.m)
        return {
            "x": x[kept_cells(self.m)].astype(np.float32),
            "failed_at": loss_times(x, midpoints(self.m, self.model.horizon)),
            "seconds": np.array([elapsed]),
        }

    def profile(self, method: str) -> Record:
        error = on_grid(self.truth, 2 * self.m)[1::2] - self._solve(method, self.m)[0]
        return {"error": np.abs(error[kept_cells(self.m)]).astype(np.float32)}

    def truth_sample(self) -> Record:
        return {"x": on_grid(self.truth, KEPT_TIMES).astype(np.float32)}

    def first_path(self, method: str) -> Record:
        return {"x": self._solve(method, self.m)[0][:, 0]}

    def first_truth(self) -> Record:
        steps = min(len(self.truth) - 1, _DRAWN_STEPS)
        record = {"x": on_grid(self.truth, steps)[:, 0]}
        if formula := stratonovich_solution(self.model):
            brownian = self.noise(len(self.truth) - 1)[:, :1]
            path = end_lost_paths(on_paths(formula, self.model.horizon, brownian), CEILING)
            record["stratonovich"] = on_grid(path, steps)[:, 0]
        return record
