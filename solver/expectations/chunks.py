"""The unit of work: some paths on a few grids, reduced to moments. Any process can do one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from solver.arrays import Array
from solver.backends import backend_for
from solver.equations.model import Model
from solver.equations.system import Stated, arguments_of, model_of
from solver.errors import EquationError
from solver.expectations.moments import Moments, all_joined, moments_of
from solver.expectations.payoff import Payoff, read_payoff
from solver.lazy import cached_property
from solver.limits import check_time
from solver.noise.brownian import NoiseBackend
from solver.noise.draws import scrambled, stream
from solver.schemes import noise_steps, scheme_for
from solver.schemes.scheme import Scheme
from solver.schemes.stepper import Points, Stepper
from solver.solution import Solution
from solver.solving.batches import NoiseSource, batch_width, batches, solve_all
from solver.stepping.backend import Backend
from solver.threads import serial_blas

PayoffLike: TypeAlias = str | Callable[[Solution], Any]
Source: TypeAlias = Literal["random", "sobol", "multilevel"]


@dataclass(frozen=True)
class Job:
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
        return [read_payoff(text, self.model, self.equation.parameters) for text in texts]

    def cost(self, m: int) -> int:
        """Of one path on m cells: its steps, for each noise."""
        return m * len(self.model.noises) * self.scheme.steps_per_cell

    def width(self, m: int) -> int:
        """How many paths are solved together."""
        return max(batch_width(self.model, m, self.method), 2**16 // self.cost(m) // 50 * 50)

    def on_grid(self, m: int, backend: Backend) -> Callable[[Array], Array]:
        """From the noises, each payoff on each path."""
        model = self.model
        if not self.formulas:
            return lambda noise: self._called(m, noise)
        end_only = all(payoff.needs_only_the_end(model.horizon) for payoff in self.formulas)
        stepper = Stepper(model, m, self.method, Points.END if end_only else Points.NODES, backend)

        def values(noise: Array) -> Array:
            found = stepper(noise)
            x = found.end[:, None] if end_only else found.nodes
            return np.array([payoff.on(model, x, noise) for payoff in self.formulas])

        return values

    def _called(self, m: int, noise: Array) -> Array:
        [payoff], paths = self.payoffs, noise.shape[2]
        assert callable(payoff)
        solved = solve_all(NoiseSource(self.model, self.seed, noise), m, paths, self.method)
        solution = Solution(self.equation, solved)
        values = np.asarray(payoff(solution))
        if values.shape != (paths,) or values.dtype.kind not in "biuf":
            raise EquationError(
                "payoff",
                f"must return one real number for each path, shape ({paths},), not {values.shape}",
            )
        return np.where(np.isnan(solution.failed_at), values, np.nan)[None]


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
    """Shape (payoffs, grids): the finest's payoff, then each grid's less the next's."""

    paths: Moments
    draws: Moments  # of what is independent: the paths again, or the scramblings' means

    def joined(self, other: "Accumulator") -> "Accumulator":
        return Accumulator(self.paths.joined(other.paths), self.draws.joined(other.draws))


def _noises(job: Job, chunk: Chunk, backend: NoiseBackend) -> Iterator[Array]:
    model, m = job.model, chunk.grids[0]
    noises, steps, width = model.noises, noise_steps(model, m), job.width(m)
    if chunk.source == "sobol":
        counts = [min(width, chunk.points - start) for start in range(0, chunk.points, width)]
        streams = [
            scrambled(job.seed, index, len(noises), steps, counts, backend) for index in chunk.span
        ]
        for parts in zip(*streams, strict=True):
            yield noises.from_draws(np.concatenate(parts, axis=2), model.horizon, backend)
        return
    for rows in batches(len(chunk.span), width):
        paths = chunk.span[rows.start : rows.stop]
        if chunk.source == "random":
            yield noises.seeded(job.seed, paths, steps, model.horizon, backend)
        else:  # each level has paths of its own
            draws = np.empty((len(noises), steps, len(paths)))
            backend.normals(stream(job.seed, 2, m, paths.start), draws.reshape(-1, len(paths)))
            yield noises.from_draws(draws, model.horizon, backend)


def accumulate(job: Job, chunk: Chunk) -> Accumulator:
    backend = backend_for(job.model, chunk.grids[0], chunk.paths)
    with serial_blas, np.errstate(all="ignore"):
        grids, parts = [job.on_grid(m, backend) for m in chunk.grids], []
        for noise in _noises(job, chunk, backend.noise):
            check_time()
            values = np.stack([grid(noise) for grid in grids], axis=1)
            values[:, 1:] = values[:, :-1] - values[:, 1:]
            groups = len(chunk.span) if chunk.source == "sobol" else 1
            parts.append(moments_of(values.reshape(*values.shape[:2], groups, -1)))
        by_group = all_joined(parts)
        paths = all_joined(Moments(*(part[..., k] for part in by_group)) for k in range(groups))
        return Accumulator(
            paths, moments_of(by_group.estimate.mean) if chunk.source == "sobol" else paths
        )
