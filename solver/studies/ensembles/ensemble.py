"""An ensemble's results, in two cached steps: statistics of each path, and summaries of those.

Only what is missing from the cache is computed.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Generic, TypeAlias

import numpy as np

from solver.accuracy import ReferenceSolution, finest_level, reference_solution
from solver.core import Array, cached_property
from solver.equations import GROUP, Model, Stated, Wall, identity_of, model_of
from solver.solving import BATCH_VALUES
from solver.stepping import DEFAULT_METHOD, scheme_for
from solver.studies.cache.codec import Record
from solver.studies.cache.results import key_for
from solver.studies.cache.work import Task, Work
from solver.studies.ensembles.path_statistics import (
    Batch,
    ErrorsOf,
    PathStatistic,
    Result,
    SampleOf,
    StepsOf,
    TrueOutputsOf,
    TruePathOf,
    values_per_step,
)

_FIRST_BATCH, _LATER_BATCHES = 200, 400  # in paths; the page starts with 200
_USUAL_ARRAYS = 5  # with more for each step, a batch is narrowed, so that it takes about as long
_STATISTIC_ARRAYS = 10  # beside those of the solving: the truth, each method's paths, their errors


Needs: TypeAlias = Sequence[PathStatistic[Any]]  # the per-path statistics that are asked for


@dataclass(frozen=True)
class Gathered:
    """Results by statistic or by summary. Batches are joined only while a result is in use."""

    _record_of: Callable[[Any], Record]

    def __getitem__(self, wanted: "PathStatistic[Result] | Summary[Result]") -> Result:
        return wanted.result(**self._record_of(wanted))


@dataclass(frozen=True)
class Ensemble:
    """The first ``paths`` paths that a seed names, on m cells. It shows one unknown."""

    equation: Stated
    m: int
    paths: int
    seed: int
    unknown: str | None = None
    method: str = DEFAULT_METHOD  # which solves the reference, and the Statistics view's paths

    @cached_property
    def model(self) -> Model:
        return model_of(self.equation)

    @cached_property
    def output(self) -> str:
        return self.model.output_named(self.unknown)

    @property
    def walls(self) -> list[Wall]:
        """The walls of the unknown that is studied."""
        unknowns = self.model.unknowns
        return [wall for wall in self.model.walls if unknowns[wall.unknown] == self.output]

    @cached_property
    def is_random(self) -> bool:
        """Whether the unknown that is studied is random."""
        tree = self.model.outputs.get(self.output)
        return tree is None or self.model.is_random_in(tree)

    @property
    def reference_solution(self) -> ReferenceSolution:
        return reference_solution(self.model, self.output, finest_level(self.m), self.method)

    @cached_property
    def equation_key(self) -> str:
        return key_for(identity_of(self.equation), self.output)

    def key(self, *inputs: object) -> str:
        seed = self.seed if self._uses_seed else None
        return key_for(self.equation_key, self.method, seed, *inputs)

    @property
    def _uses_seed(self) -> bool:
        return self.model.is_random or self.is_random

    @property
    def batches(self) -> list[range]:
        """The paths of each batch. It is always whole, so that any path count shares the cache."""
        if not self._uses_seed:
            return [range(1)]
        arrays = values_per_step(self.model)
        width = min(_LATER_BATCHES * _USUAL_ARRAYS // arrays, _LATER_BATCHES)
        per_path = self.m * (arrays * scheme_for(self.model).steps_per_cell + _STATISTIC_ARRAYS)
        fitting = BATCH_VALUES // (per_path + self.model.noises.jump_values(self.model.horizon))
        width = max(min(width, fitting) // GROUP, 1) * GROUP if fitting >= GROUP else GROUP // 2
        first = min(_FIRST_BATCH, width)
        return [range(first), *(range(k, k + width) for k in range(first, self.paths, width))]

    def record_key(self, statistic: PathStatistic[Any], paths: range) -> str:
        grid = finest_level(self.m) if statistic.is_for_all_levels else self.m
        return self.key(statistic, grid, paths[:1] if statistic.is_for_one_path else paths)

    def _task(self, statistics: Needs, paths: range, is_bulk: bool = False) -> Task:
        batch = Batch(self.model, self.output, self.seed, paths, self.m, self.method)
        records = {
            self.record_key(statistic, paths): lambda each=statistic: each.on(batch)._asdict()
            for statistic in statistics
        }
        return Task(self.key(finest_level(self.m), paths), records, is_bulk)

    def gather(self, statistics: Needs, work: Work) -> Gathered:
        """Gather each statistic on all paths."""
        batches = self.batches
        # The page draws path 0 unless told otherwise, and it comes free with the first batch.
        free: list[PathStatistic[Any]] = []
        free += [StepsOf(each.method) for each in statistics if isinstance(each, SampleOf)]
        if any(isinstance(statistic, ErrorsOf) for statistic in statistics):
            free.append(TruePathOf())
            if len(self.model.outputs) > 1:
                free.append(TrueOutputsOf())

        def tasks() -> Iterator[Task]:  # one at a time, so that each batch's arrays are freed
            yield self._task([*statistics, *free], batches[0])
            yield from (self._task(statistics, paths, is_bulk=True) for paths in batches[1:])

        records = work.run(tasks(), len(batches))
        return Gathered(partial(self._joined, records, batches))

    def _joined(
        self, records: dict[str, Record], batches: list[range], statistic: PathStatistic[Any]
    ) -> Record:
        parts = [records[self.record_key(statistic, paths)] for paths in batches]
        if not self._uses_seed:
            return {name: np.repeat(x, self.paths, axis=-1) for name, x in parts[0].items()}
        return {
            name: np.concatenate([part[name] for part in parts], axis=-1)[..., : self.paths]
            for name in parts[0]
        }

    def path(self, index: int) -> range:
        return range(index, index + 1) if self._uses_seed else range(1)

    def noise_at_midpoints(self, index: int) -> dict[str, Array]:
        """Give one path of each noise that moves."""
        noises = self.model.noises
        paths = noises.seeded(self.seed, range(index, index + 1), 2 * self.m, self.model.horizon)
        return dict(zip(noises.moving, paths[:, 1::2, 0], strict=False))

    def has(self, statistic: PathStatistic[Any], paths: range, work: Work) -> bool:
        return work.cache.get(self.record_key(statistic, paths)) is not None

    def on_path(self, index: int, statistics: Needs, work: Work) -> Gathered:
        """Gather statistics that are computed on a single path."""
        paths = self.path(index)
        records = work.run([self._task(statistics, paths)], 1)
        return Gathered(lambda statistic: records[self.record_key(statistic, paths)])


@dataclass(frozen=True)
class Summary(Generic[Result]):
    """A small result that is computed from the per-path statistics that it needs."""

    result: ClassVar[type]

    @property
    def needs(self) -> Needs:
        raise NotImplementedError

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Result:
        raise NotImplementedError


def summarised(ensemble: Ensemble, summaries: Sequence[Summary[Any]], work: Work) -> Gathered:
    """Look each summary up, and gather the batches only for those that are missing."""
    keys = {summary: ensemble.key(summary, ensemble.m, ensemble.paths) for summary in summaries}
    # Summarising one batch takes about as long as writing the result to the shared store would.
    runner = work if len(ensemble.batches) > 1 else work.unshared()
    records = {key: record for key in keys.values() if (record := runner.cache.get(key))}
    if missing := [summary for summary in summaries if keys[summary] not in records]:
        needs = dict.fromkeys(need for summary in missing for need in summary.needs)
        gathered = ensemble.gather(list(needs), work)

        def record_of(summary: Summary[Any]) -> Record:
            arrays = summary.of(ensemble, gathered)._asdict()
            return {name: np.asarray(array, dtype=float) for name, array in arrays.items()}

        recipes = {keys[summary]: partial(record_of, summary) for summary in missing}
        task = Task(ensemble.key("summaries", ensemble.m, ensemble.paths), recipes)
        records |= runner.run([task], 1)
    return Gathered(lambda summary: records[keys[summary]])
