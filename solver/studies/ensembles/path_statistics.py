"""The statistics of each path in a batch, whose paths share their noise and true solution.

In each result, the paths run along the last axis of every array.
"""

from dataclasses import dataclass
from itertools import takewhile
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from solver.accuracy import (
    ReferenceSolution,
    closed_form,
    count_crossings,
    derived_output,
    error_norms,
    finest_level,
    observed_at_nodes,
    on_paths,
    reference_solution,
    stratonovich_form,
    thresholds,
)
from solver.core import (
    Array,
    cached_property,
    check_time,
    end_lost_paths,
    loss_times,
    midpoints,
    root_mean_square,
)
from solver.equations import Model, on_grid
from solver.stepping import (
    MIDDLE,
    PAGE,
    Backend,
    Stepper,
    at_nodes,
    backend_for,
    noise_at,
    noise_steps,
)

_DRAFT_STEPS = 512  # about one for each pixel of a plot
_DRAWN_STEPS = 4096  # of a true path in the phase plane
_TRUTH_VALUES = 2**23  # 64 MB, for the paths whose true solution is computed together

SINGLE_PRECISION = 1e-6  # of a value's size; a smaller variation is lost in the cached paths
Result = TypeVar("Result", bound=tuple[Array, ...])


def levels_for(m: int) -> Array:
    return 2 ** np.arange(1, finest_level(m).bit_length())


def level_of(m: int) -> int:
    """Give the index of m among a study's levels 2, 4, 8 and so on."""
    return m.bit_length() - 2


def kept_count(m: int) -> int:
    """Give the number of times at which every path is kept. A fine grid has more to show."""
    return 128 if m <= PAGE.otherwise else 512


def kept_cells(m: int) -> slice:
    """Give the cells that are kept of every path. Bands need no more than a screen shows."""
    stride = max(m // kept_count(m), 1)
    return slice(stride - 1, None, stride)


def shortly_before_the_end(values: Array) -> Array:
    """Give the last sixteenth of a curve, which shows its size even where it ends on 0."""
    return values[-1 - len(values) // 16 :]


def values_per_step(model: Model) -> int:
    """Count the numbers that solving holds for each step of a path: noises, unknowns, memory."""
    histories = sum(term.kernel.has_memory for term in model.terms)
    # A delayed value is interpolated, from all midpoints' values and a copy of its two neighbours.
    midpoints_and_neighbours = len(model.unknowns) + 2
    delayed = midpoints_and_neighbours if model.delays else 0
    return 2 * len(model.noises) + len(model.unknowns) + histories + delayed


def exact_forms(model: Model, m: int) -> list[ReferenceSolution]:
    """Give each output's exact solution, or none unless all have one."""
    forms = (closed_form(model, output, finest_level(m)) for output in model.outputs)
    exact = list(takewhile(lambda form: form.kind == "exact", forms))
    return exact if len(exact) == len(model.outputs) else []


class Run(NamedTuple):
    unknowns: Array  # (unknowns, m, paths)
    x: Array  # (m, paths), of the output
    ends: Array  # (unknowns, paths), at T


class Batch:
    """Some paths that are solved together. It keeps what several statistics need of them."""

    def __init__(
        self, model: Model, output: str, seed: int, paths: range, m: int, method: str
    ) -> None:
        self.method = method  # of the reference
        self.model, self.output, self.seed, self.paths, self.m = model, output, seed, paths, m
        self._noise = np.empty((0, 0, 0))
        self._runs: dict[str, Run] = {}
        self._first_true_unknowns: Array | None = None  # kept if the true paths were solved

    @cached_property
    def backend(self) -> Backend:
        return backend_for(self.model, finest_level(self.m), len(self.paths))

    def _seeded(self, paths: range, steps: int) -> Array:
        model = self.model
        return model.noises.seeded(self.seed, paths, steps, model.horizon, self.backend.noise)

    def noise(self, steps: int) -> Array:
        if self._noise.shape[1] <= steps:
            self._noise = self._seeded(self.paths, steps)
        return on_grid(self._noise, steps)

    @cached_property
    def reference_solution(self) -> ReferenceSolution:
        return reference_solution(self.model, self.output, finest_level(self.m), self.method)

    @cached_property
    def truth(self) -> Array:
        """The true paths. Their noise can be far finer than any grid's, so few take it at once."""
        reference, model = self.reference_solution, self.model
        jump_values = model.noises.jump_values(model.horizon)
        # Events that shift each other take the pilot to its finest grids, which it holds meanwhile.
        room = _TRUTH_VALUES // 2 if model.has_shifting_events else _TRUTH_VALUES
        width = max(room // (reference.steps * values_per_step(model) + jump_values), 1)
        if width >= len(self.paths):
            noise = self.noise(reference.noise_steps)
            if reference.formula is not None:
                return reference.on(noise)
            unknowns = reference.solved(noise)
            self._first_true_unknowns = unknowns[..., :1].copy()
            return observed_at_nodes(model, self.output, unknowns, noise)
        parts = (self.paths[start : start + width] for start in range(0, len(self.paths), width))
        return np.hstack([reference.on(self._seeded(p, reference.noise_steps)) for p in parts])

    def first_true_outputs(self) -> list[Array]:
        """Give every output of the first path: by formulas if all have one, else by solving."""
        model, reference = self.model, self.reference_solution
        if forms := exact_forms(model, self.m):
            return [form.on(self.noise(form.steps)[..., :1]) for form in forms]
        noise = self.noise(reference.noise_steps)[..., :1]
        x = self._first_true_unknowns
        if x is None:
            x = at_nodes(model, reference.noise_steps // 2, noise, self.backend, self.method)
        return [observed_at_nodes(model, output, x, noise) for output in model.outputs]

    @cached_property
    def truth_averages(self) -> dict[int, Array]:
        m = finest_level(self.m)
        averages = {m: self.reference_solution.averages(self.truth, m)}
        while m > 2:
            averages[m // 2] = (averages[m][::2] + averages[m][1::2]) / 2
            m //= 2
        return averages

    def observed(self, output: str, unknowns: Array) -> Array:
        """Compute an output at the midpoints, on as many paths as ``unknowns`` holds."""
        m, count = unknowns.shape[1:]
        t = midpoints(m, self.model.horizon)[:, None]
        noise = noise_at(self.noise(2 * m), m, MIDDLE)[..., :count]
        return end_lost_paths(self.model.observe(output, unknowns, t, noise), thresholds.CEILING)

    @cached_property
    def _network(self) -> Array:
        """A network's paths at the nodes of a grid that holds every level's midpoints."""
        steps = 2 * finest_level(self.m)
        return at_nodes(self.model, steps, self.noise(2 * steps), self.backend)

    def run(self, method: str, m: int) -> Run:
        if m == self.m and method in self._runs:
            return self._runs[method]
        check_time()
        if self.model.is_network and m != self.m:
            unknowns, ends = on_grid(self._network, 2 * m)[:, 1::2].copy(), self._network[:, -1]
        else:
            step = Stepper(self.model, m, method, backend=self.backend)
            unknowns, _, ends, *_ = step(self.noise(noise_steps(self.model, m)))
        run = Run(
            unknowns, self.observed(self.output, end_lost_paths(unknowns, thresholds.CEILING)), ends
        )
        if m == self.m:
            self._runs[method] = run
        return run

    def end_of(self, run: Run) -> Array:
        """Compute the output at T. It is NaN on a path that is lost by then."""
        end = self.model.observe(self.output, run.ends, self.model.horizon, self.noise(1)[:, -1])
        survives = np.isfinite(run.x[-1]) & (np.abs(end) <= thresholds.CEILING)
        return np.where(survives, end, np.nan)


@dataclass(frozen=True)
class PathStatistic(Generic[Result]):
    result: ClassVar[type]
    is_for_all_levels: ClassVar[bool] = False  # and so the same for every m of a study
    is_for_one_path: ClassVar[bool] = False  # the first of the batch

    def on(self, batch: Batch) -> Result:
        raise NotImplementedError


class Errors(NamedTuple):
    norms: Array  # (norms, levels, paths)
    ends: Array  # (levels, paths), the values at T
    true_end: Array  # (2, paths): the true value at T, and its largest size shortly before
    peak: Array  # the true path's largest value
    size: Array  # and its root mean square


@dataclass(frozen=True)
class ErrorsOf(PathStatistic[Errors]):
    method: str
    result = Errors
    is_for_all_levels = True

    def on(self, batch: Batch) -> Errors:
        norms, ends = [], []
        for m in levels_for(batch.m).tolist():
            truth, run = on_grid(batch.truth, 2 * m)[1::2], batch.run(self.method, m)
            norms.append(error_norms(run.x - truth, run.x - batch.truth_averages[m]))
            ends.append(batch.end_of(run))
        kept = on_grid(batch.truth, kept_count(batch.m))
        peak, size = np.abs(kept).max(axis=0), root_mean_square(kept)
        true_end = np.array([kept[-1], np.abs(shortly_before_the_end(kept)).max(axis=0)])
        return Errors(np.stack(norms, axis=1), np.array(ends), true_end, peak, size)


class Sample(NamedTuple):
    x: Array  # (kept cells, paths)
    end: Array
    failed_at: Array  # of the unknowns
    crossings: Array  # (boundaries, 3, paths)

    def at(self, cell: int | None) -> Array:
        """Give the values in a kept cell, or at T for None."""
        return self.end if cell is None else self.x[cell]


@dataclass(frozen=True)
class SampleOf(PathStatistic[Sample]):
    method: str
    result = Sample

    def on(self, batch: Batch) -> Sample:
        run = batch.run(self.method, batch.m)
        return Sample(
            run.x[kept_cells(batch.m)].astype(np.float32),
            batch.end_of(run).astype(np.float32),
            loss_times(run.unknowns[0], midpoints(batch.m, batch.model.horizon)),
            count_crossings(batch.model, run.unknowns),
        )


class Values(NamedTuple):
    x: Array


@dataclass(frozen=True)
class ErrorProfileOf(PathStatistic[Values]):
    method: str
    result = Values

    def on(self, batch: Batch) -> Values:
        error = on_grid(batch.truth, 2 * batch.m)[1::2] - batch.run(self.method, batch.m).x
        return Values(np.abs(error[kept_cells(batch.m)]).astype(np.float32))


class TrueSample(PathStatistic[Values]):
    result = Values
    is_for_all_levels = True

    def on(self, batch: Batch) -> Values:
        return Values(on_grid(batch.truth, kept_count(batch.m)).astype(np.float32))


@dataclass(frozen=True)
class StepsOf(PathStatistic[Values]):
    """One path of the output that is shown, and then of each output: shape (1 + outputs, m)."""

    method: str
    result = Values
    is_for_one_path = True

    def on(self, batch: Batch) -> Values:
        run = batch.run(self.method, batch.m)
        others = [batch.observed(output, run.unknowns[..., :1]) for output in batch.model.outputs]
        return Values(np.array([x[:, 0] for x in (run.x, *others)]))


class TruePath(NamedTuple):
    x: Array
    stratonovich: Array  # empty unless it is known, and differs


class TruePathOf(PathStatistic[TruePath]):
    result = TruePath
    is_for_all_levels = is_for_one_path = True

    def on(self, batch: Batch) -> TruePath:
        form = stratonovich_form(batch.model, batch.output, finest_level(batch.m))
        beside = np.empty(0) if form is None else form.on(batch.noise(form.steps)[..., :1])[:, 0]
        return TruePath(batch.truth[:, 0], beside)


class TrueOutputsOf(PathStatistic[Values]):
    """One true path of every output, on one grid: shape (outputs, steps + 1)."""

    result = Values
    is_for_all_levels = is_for_one_path = True

    def on(self, batch: Batch) -> Values:
        curves = batch.first_true_outputs()
        steps = min(*(len(curve) - 1 for curve in curves), _DRAWN_STEPS)
        return Values(np.array([on_grid(curve, steps)[:, 0] for curve in curves], np.float32))


class DraftPathOf(PathStatistic[TruePath]):
    """A finer path that waits for no check: the formula as it stands, or a short reference."""

    result = TruePath
    is_for_one_path = True

    def on(self, batch: Batch) -> TruePath:
        model, output, nothing = batch.model, batch.output, np.empty(0)
        if formula := model.exact.get(output) or derived_output(model, output, {}):
            noise = batch.noise(max(2 * batch.m, _DRAFT_STEPS))
            x = end_lost_paths(on_paths(formula, model, noise), thresholds.CEILING)
            return TruePath(x[:, 0], nothing)
        # Midpoints stand in for the next nodes, a pixel away, as their step is staged already.
        m = max(_DRAFT_STEPS, batch.m) // noise_steps(model, 1)
        return TruePath(np.append(model.start_of(output), batch.run(batch.method, m).x), nothing)


class NoiseOf(PathStatistic[Values]):
    result = Values
    is_for_all_levels = is_for_one_path = True

    def on(self, batch: Batch) -> Values:
        return Values(batch.noise(_DRAFT_STEPS)[: len(batch.model.noises.moving), :, 0])
