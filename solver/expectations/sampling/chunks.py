"""The unit of work: some paths on a few grids, reduced to moments. Any process can do one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from solver.accuracy import mean_events
from solver.core import Array, EquationError, cached_property, check_time, serial_blas
from solver.equations import (
    GROUP,
    Model,
    NoiseBackend,
    Stated,
    arguments_of,
    model_of,
    scrambled,
    stream,
    values_of,
)
from solver.expectations.payoffs.bridge import BridgedPaths
from solver.expectations.payoffs.bridge_draws import BridgeDraws
from solver.expectations.payoffs.known_mean import has_known_mean, price_mean
from solver.expectations.payoffs.payoff import Payoff, read_payoff
from solver.expectations.payoffs.records import Record, with_records
from solver.expectations.sampling.moments import JointMoments, all_joined, joint_moments
from solver.language import name
from solver.solving import (
    BATCH_VALUES,
    NoiseSource,
    Solution,
    Solved,
    batch_width,
    solve_all,
    split_paths,
    unchecked,
)
from solver.stepping import (
    Backend,
    Points,
    Scheme,
    Stepper,
    Trajectory,
    backend_for,
    logarithms,
    method_for_means,
    noise_steps,
    scheme_for,
)

PayoffLike: TypeAlias = str | Callable[[Solution], Any]
Source: TypeAlias = Literal["random", "sobol", "multilevel"]

# The steps in a batch on a coarse grid. More make Python's share of the time smaller, but whole
# paths are best kept in the processor's cache.
_BATCH_STEPS, _BATCH_STEPS_FOR_ENDS = 2**16, 2**19
_BRIDGE_ARRAYS = 10  # that a search holds at once for each step of the noise
_WALL_ARRAYS = 3  # that each wall adds to a search
_LEVEL_STREAMS, _PATH_KEY_STREAMS = 2, 4  # their keys under a seed; bridge_draws.py takes 3


@dataclass(frozen=True)
class Job:
    """What is averaged: payoffs of an equation's paths, which a method solves from a seed."""

    equation: Stated
    payoffs: tuple[PayoffLike, ...]
    method: str
    seed: int

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.equation, self.payoffs, self.method, self.seed)

    def __dask_tokenize__(self) -> tuple[Any, ...]:
        """Keep Dask from hashing the model and all that it has remembered."""
        return arguments_of(self.equation), self.payoffs, self.method, self.seed

    @cached_property
    def model(self) -> Model:
        return model_of(self.equation)

    @cached_property
    def scheme(self) -> Scheme:
        return scheme_for(self.model, self.method)

    @cached_property
    def formulas(self) -> list[Payoff]:
        texts = [payoff for payoff in self.payoffs if isinstance(payoff, str)]
        return [read_payoff(text, self.model, values_of(self.equation)) for text in texts]

    @cached_property
    def needs_only_the_end(self) -> bool:
        return bool(self.formulas) and all(payoff.needs_only_the_end for payoff in self.formulas)

    @property
    def has_search(self) -> bool:
        return any(payoff.has_search for payoff in self.formulas)

    @property
    def has_degenerate_noise(self) -> bool:
        """Whether the first payoff searches for a place at which the noise vanishes or turns."""
        return bool(self.formulas) and self.formulas[0].has_degenerate_noise

    @property
    def searches_a_delay(self) -> bool:
        """Whether the first payoff searches along a delayed value that is random."""
        return bool(self.formulas) and self.formulas[0].searches_a_delay

    @property
    def least_cells(self) -> int:
        """The fewest cells on which the payoffs' times can be told apart."""
        return max((payoff.least_cells for payoff in self.formulas), default=1)

    def _depends_on(self, payoff: int) -> list[int]:
        model = self.model
        read = self.formulas[payoff].reads if self.formulas else range(len(model.unknowns))
        return sorted(set[int]().union(*(model.upstream(name(model.unknowns[k])) for k in read)))

    @cached_property
    def control(self) -> int | None:
        """The price that serves as a control variate: the first with a known mean that is read.

        Only the method that suits the model keeps that mean. Any other is left to show its own.
        """
        if self.method != method_for_means(self.model):
            return None
        read = (k for payoff in range(len(self.payoffs)) for k in self._depends_on(payoff))
        kept = logarithms(self.model, self.scheme)
        return next((k for k in read if k in kept and has_known_mean(self.model, k)), None)

    def known_mean(self, output: str, m: int) -> float | None:
        """Give an output's mean at T if it is the control, and otherwise None."""
        if self.control is None or self.model.unknowns[self.control] != output:
            return None
        return price_mean(self.model, self.control, m)

    def is_controlled(self, payoff: int) -> bool:
        return self.control is not None and self.control in self._depends_on(payoff)

    def is_random(self, payoff: int) -> bool:
        return self.formulas[payoff].is_random if self.formulas else self.model.is_random

    def weak_order(self, payoff: int) -> float:
        """Give the order at which a payoff's mean converges, as far as theory tells."""
        order = self.scheme.weak_order(self.model)
        return min(order, self.formulas[payoff].weak_order) if self.formulas else order

    @property
    def sources(self) -> int:
        """How many noises and rates a step follows."""
        return len(self.model.noises.moving) + len(self.model.rates)

    def cost(self, m: int) -> int:
        """Count the work of one path on m cells: its steps for each noise, and its jumps."""
        jumps = self.model.noises.expected_jumps(self.model.horizon) + mean_events(self.model)
        return m * self.sources * self.scheme.steps_per_cell + math.ceil(jumps)

    def width(self, m: int) -> int:
        """Choose how many paths are solved together."""
        steps = _BATCH_STEPS_FOR_ENDS if self.needs_only_the_end else _BATCH_STEPS
        held = self.cost(m) + self.model.noises.jump_values(self.model.horizon)
        width = batch_width(self.model, m, self.method)
        if self.has_search:
            arrays = _BRIDGE_ARRAYS + 2 * len(self.model.noises) + len(self.model.unknowns)
            arrays += _WALL_ARRAYS * len(self.model.walls)
            width = min(width, max(BATCH_VALUES // (arrays * self.noise_steps(m)), GROUP))
        return max(width, steps // held)

    def noise_steps(self, m: int) -> int:
        """Give the steps of the noise for m cells."""
        # A `Solution` holds more than a scheme reads, and fractional paths differ with their steps.
        if not self.formulas or not self.model.noises.can_be_refined:
            return noise_steps(self.model, m)
        return m * self.scheme.noise_steps_per_cell

    @cached_property
    def _records(self) -> tuple[Record, ...]:
        return tuple(dict.fromkeys(r for payoff in self.formulas for r in payoff.records.values()))

    def stepper(self, m: int, backend: Backend) -> Stepper:
        points = Points.END if self.needs_only_the_end else Points.NODES | Points.JUMPS
        model = with_records(self.model, self._records) if self._records else self.model
        return Stepper(model, m, self.method, points, backend)

    def values_of(self, payoff: Payoff, m: int, paths: Trajectory, draws: BridgeDraws) -> Array:
        """Evaluate a payoff on paths on m cells, with NaN for those that failed."""
        count = len(self.model.unknowns)
        recorded = dict(zip(self._records, paths.end[count:], strict=True))
        paths = paths.without(range(count, len(paths.end))) if recorded else paths
        if payoff.needs_only_the_end:
            values = payoff.at_end(paths.end, draws.noise[:, -1], recorded)
        else:
            # Following the finest grid's noise keeps a coarser grid's payoff close to its own. That
            # leaves one formula's law as it is, but not the joint law of several.
            steps = self.noise_steps(m) if payoff.needs_joint_law else draws.steps
            prices = logarithms(self.model, self.scheme)
            values = payoff.on(BridgedPaths(self.model, paths, prices, draws, steps), recorded)
        return np.where(np.isfinite(paths.end).all(axis=0), values, np.nan)

    def on_grid(self, m: int, backend: Backend) -> Callable[[BridgeDraws], Array]:
        """Give a function from a batch's noise to each payoff on each path, then any control."""
        stepper = self.stepper(m, backend) if self.formulas else None

        def values(draws: BridgeDraws) -> Array:
            if stepper:
                paths = stepper(draws.noise)
                end, rows = paths.end, [self.values_of(f, m, paths, draws) for f in self.formulas]
            else:
                solved = self.solved(m, draws.noise)
                end, rows = solved.end.copy(), [self.called(solved)]  # which might change it
            if self.control is not None:
                rows.append(end[self.control] / price_mean(self.model, self.control, m) - 1)
            return np.array(rows)

        return values

    def solved(self, m: int, noise: Array) -> Solved:
        return solve_all(NoiseSource(self.model, self.seed, noise), m, noise.shape[2], self.method)

    def called(self, solved: Solved) -> Array:
        """Evaluate a payoff that is a function, with NaN for the paths that failed."""
        [payoff], paths = self.payoffs, solved.end.shape[1]
        assert callable(payoff)
        solution = Solution(self.equation, solved, unchecked(self.method))
        values = np.asarray(payoff(solution))
        if values.dtype.kind not in "biuf":
            raise EquationError("payoff", f"must return real numbers, not {values.dtype}")
        if values.shape != (paths,):
            message = f"must return one real number for each path, shape ({paths},)"
            raise EquationError("payoff", f"{message}, not {values.shape}")
        return np.where(np.isnan(solution.failed_at), values, np.nan)


class Chunk(NamedTuple):
    source: Source
    grids: tuple[int, ...]  # each m, from the finest down
    span: range  # which paths, or for Sobol's points which scramblings
    points: int = 1  # in each scrambling

    @property
    def paths(self) -> int:
        return len(self.span) * self.points

    def work(self, job: Job) -> int:
        return self.paths * sum(map(job.cost, self.grids))


class Accumulator(NamedTuple):
    """Moments of shape (payoffs, grids): of the finest's payoff, then of each less the next's."""

    paths: JointMoments
    draws: JointMoments  # of what is independent: the paths again, or the scramblings' means

    def at(self, payoff: int, grid: int) -> "Accumulator":
        return Accumulator(self.paths.at(payoff, grid), self.draws.at(payoff, grid))

    def joined(self, other: "Accumulator") -> "Accumulator":
        paths = self.paths.joined(other.paths)
        is_plain = self.draws is self.paths and other.draws is other.paths
        return Accumulator(paths, paths if is_plain else self.draws.joined(other.draws))


def _noises(job: Job, chunk: Chunk, backend: NoiseBackend) -> Iterator[Array]:
    model, m = job.model, chunk.grids[0]
    noises, steps, width = model.noises, job.noise_steps(m), job.width(m)
    normals, path_keys = (
        noises.from_normals,
        stream(job.seed, _PATH_KEY_STREAMS, m, chunk.span.start),
    )
    if chunk.source == "sobol":
        counts = [min(width, chunk.points - start) for start in range(0, chunk.points, width)]
        streams = [scrambled(job.seed, k, normals, steps, counts, backend) for k in chunk.span]
        for parts in zip(*streams, strict=True):
            draws = np.concatenate(parts, axis=2)
            yield noises.from_draws(draws, path_keys, model.horizon, backend)
        return
    for rows in split_paths(len(chunk.span), width):
        paths = chunk.span[rows.start : rows.stop]
        if chunk.source == "random":
            yield noises.seeded(job.seed, paths, steps, model.horizon, backend)
        else:  # each level has paths of its own
            draws = np.empty((normals, steps, len(paths)))
            generator = stream(job.seed, _LEVEL_STREAMS, m, paths.start)
            backend.normals(generator, draws.reshape(-1, len(paths)))
            yield noises.from_draws(draws, path_keys, model.horizon, backend)


def solve_chunk(job: Job, chunk: Chunk) -> Accumulator:
    """Solve a chunk's paths, a batch at a time, and keep the moments of their payoffs."""
    backend = backend_for(job.model, chunk.grids[0], chunk.paths)
    times = [time for payoff in job.formulas for time in payoff.times]
    groups = len(chunk.span) if chunk.source == "sobol" else 1
    is_exact = job.model.is_network and job.needs_only_the_end  # so one grid stands for all

    def moments_of_batch(number: int, noise: Array) -> JointMoments:
        check_time()
        key = chunk.grids[0], chunk.span.start, number
        draws = BridgeDraws(job.model, noise, times, job.seed, key)
        values = np.stack([grid(draws) for grid in grids], axis=1)
        if is_exact:
            values = np.repeat(values, len(chunk.grids), axis=1)
        values[:, 1:] = values[:, :-1] - values[:, 1:]
        values = np.moveaxis(values.reshape(*values.shape[:2], groups, -1), 2, 0)
        payoffs, control = np.split(values, [len(job.payoffs)], axis=1)
        return joint_moments(payoffs, None if job.control is None else control)

    with serial_blas, np.errstate(all="ignore"):
        grids = [job.on_grid(m, backend) for m in chunk.grids[: 1 if is_exact else None]]
        by_group = all_joined(map(moments_of_batch, count(), _noises(job, chunk, backend.noise)))
        paths = by_group.pooled()
        if chunk.source != "sobol":
            return Accumulator(paths, paths)
        means = np.where(by_group.values.size[..., None] > 0, by_group.means, np.nan)
        payoffs, control = means.swapaxes(0, -1)  # with the scramblings last
        return Accumulator(paths, joint_moments(payoffs, None if job.control is None else control))
