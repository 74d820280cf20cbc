"""Solve any number of paths, a batch at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from solver.core import Array, EquationError, end_lost_paths, loss_times, midpoints, run_all
from solver.equations import GROUP, Model, bridged
from solver.stepping import (
    MIDDLE,
    NUMPY,
    Backend,
    Stepper,
    backend_for,
    is_running_product,
    noise_at,
    noise_steps,
)

_WIDEST = 2000  # paths in a batch; wider rows gain no more speed
_SHARED_WIDTH = 1000  # paths in a batch of `solve`, so that workers have enough to share evenly
BATCH_VALUES = 2**23  # 64 MB, for all the arrays of a batch
CACHED_VALUES = 2**18  # 2 MB, which a core's own cache holds


def split_paths(count: int, widest: int) -> Iterator[range]:
    """Split the paths into batches of about equal width, in whole groups of the noise."""
    number = math.ceil(count / max(widest, 1))
    width = math.ceil(count / number / GROUP) * GROUP
    return (range(start, min(start + width, count)) for start in range(0, count, width))


def batch_width(model: Model, m: int, method: str) -> int:
    """Choose how many paths to solve together."""
    arrays = 2 * len(model.noises) + sum(term.kernel.has_memory for term in model.terms)
    held = noise_steps(model, m) // 2 * arrays + model.noises.jump_values(model.horizon)
    width = min(BATCH_VALUES // held, _WIDEST)
    # A loop likes wide rows, but a running product likes what fits the processor's cache.
    if is_running_product(model, method):
        width = min(width, CACHED_VALUES // m)
    return max(width, GROUP)


@dataclass(frozen=True)
class NoiseSource:
    """The paths of one call, batch by batch: the caller's, or those that the seed names."""

    model: Model
    seed: int
    given: Array | None = None

    def finest(self, rows: range, steps: int, backend: Backend = NUMPY) -> Array:
        noises, horizon = self.model.noises, self.model.horizon
        if self.given is None:
            return noises.seeded(self.seed, rows, steps, horizon, backend.noise)
        return noises.completed(self.given[..., rows.start : rows.stop], self.seed, rows, horizon)

    def has(self, steps: int) -> bool:
        """Tell whether the paths are known on that many steps."""
        return self.given is None or (self.given.shape[1] - 1) % steps == 0

    def refined(self, steps: int) -> "NoiseSource":
        if self.given is None:
            return self
        model = self.model
        if (self.given.shape[1] - 1) % steps and not model.noises.can_be_refined:
            raise EquationError("brownian", f"must have a multiple of {steps} steps here")
        mixing = model.noises.mixing[: len(self.given), : len(self.given)]
        given = bridged(self.given, steps, model.horizon, self.seed, mixing)
        return NoiseSource(model, self.seed, given)


@dataclass(frozen=True)
class Solved:
    """All unknowns and noises on some paths, with time down the rows."""

    source: NoiseSource
    x: Array  # (unknowns, m, paths)
    end: Array  # (unknowns, paths)
    noise: Array  # (noises that move, m, paths), at the midpoints
    noise_end: Array  # (noises, paths)
    start: float = 0.0  # the time from which the cells run to T; a forecast's is not 0

    @property
    def model(self) -> Model:
        return self.source.model

    @property
    def m(self) -> int:
        return self.x.shape[1]

    @property
    def t(self) -> Array:
        return self.start + midpoints(self.m, self.model.horizon - self.start)

    def observed(self, output: str) -> tuple[Array, Array]:
        """Give an output at the midpoints and at T. It is NaN from where it first has no value."""
        model = self.model
        if output in model.unknowns:
            x = self.x[model.unknowns.index(output)]
        else:
            noises = [*self.noise, *self.noise_end[len(self.noise) :]]
            x = end_lost_paths(np.array(model.observe(output, self.x, self.t[:, None], noises)))
        end = model.observe(output, self.end, model.horizon, self.noise_end)
        return x, np.where(np.isnan(x[-1]) | ~np.isfinite(end), np.nan, end)

    def failure_times(self, x: Array, end: Array) -> Array:
        """Give the time from which each path of an output is NaN, or NaN if it never is."""
        times = loss_times(x, self.t)
        times[np.isnan(end) & np.isnan(times)] = self.model.horizon
        return times


def solve_all(source: NoiseSource, m: int, count: int, method: str, workers: int = 1) -> Solved:
    """Solve the source's first ``count`` paths on m cells, in the same batches for any workers."""
    model, steps = source.model, noise_steps(source.model, m)
    backend = backend_for(model, m, count)
    stepper, refined = Stepper(model, m, method, backend=backend), source.refined(steps)
    unknowns, noises, moving = len(model.unknowns), len(model.noises), len(model.noises.moving)
    shapes = (unknowns, m, count), (unknowns, count), (moving, m, count), (noises, count)
    x, end, at_midpoints, at_end = map(np.empty, shapes)
    solved = Solved(source, x, end, at_midpoints, at_end)

    def solve_batch(rows: range) -> None:
        noise, columns = refined.finest(rows, steps, backend), slice(rows.start, rows.stop)
        if model.is_random:
            solved.end[:, columns] = stepper(noise, solved.x[..., columns]).end
        solved.noise[..., columns] = noise_at(noise[:moving], m, MIDDLE)
        solved.noise_end[:, columns] = noise[:, -1]

    # One path comes first where all are alike, or where each thread would otherwise factor a
    # fractional noise's covariance for itself.
    if not model.is_random or not model.noises.can_be_refined:
        first = refined.finest(range(1), steps, backend)
    if not model.is_random:
        one = stepper(first)
        solved.x[:], solved.end[:] = one.x, one.end
    width = min(batch_width(model, m, method), _SHARED_WIDTH)
    run_all([partial(solve_batch, rows) for rows in split_paths(count, width)], workers)
    return solved
