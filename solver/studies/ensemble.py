"""Gather per-path measurements from cached batches, computing only those that are missing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal, TypeAlias

import numpy as np

from solver.arrays import Array
from solver.cache.codec import Record
from solver.cache.results import key_for
from solver.cache.work import Task, Work
from solver.equations.equation import Equation, arguments_of, model_of
from solver.equations.model import Model
from solver.studies.batch import Batch
from solver.truth.yardstick import Truth, finest_level, truth_for

_FIRST_BATCH, _LATER_BATCHES = 200, 400

# A method of Batch, then its arguments.
Quantity: TypeAlias = (
    tuple[Literal["errors", "sample", "profile", "first_path"], str]
    | tuple[Literal["truth_sample", "first_truth"]]
)
_SAME_FOR_ALL_LEVELS = ("errors", "truth_sample", "first_truth")


@dataclass(frozen=True)
class Ensemble:
    """The first ``paths`` paths that a seed names, on m cells."""

    equation: Equation
    m: int
    paths: int
    seed: int

    @cached_property
    def model(self) -> Model:
        return model_of(self.equation)

    @cached_property
    def truth(self) -> Truth:
        return truth_for(self.model, self.m)

    @cached_property
    def equation_key(self) -> str:
        return key_for(arguments_of(self.equation))

    def key(self, *inputs: object) -> str:
        return key_for(self.equation_key, self.seed if self.model.is_random else None, *inputs)

    @property
    def batches(self) -> list[range]:
        """Always whole, so that another path count finds the same batches in the cache."""
        if not self.model.is_random:
            return [range(1)]
        later = range(_FIRST_BATCH, self.paths, _LATER_BATCHES)
        return [range(_FIRST_BATCH), *(range(start, start + _LATER_BATCHES) for start in later)]

    def record_key(self, quantity: Quantity, paths: range) -> str:
        grid = finest_level(self.m) if quantity[0] in _SAME_FOR_ALL_LEVELS else self.m
        return self.key(quantity, grid, paths[:1] if quantity[0].startswith("first") else paths)

    def _task(self, quantities: Sequence[Quantity], paths: range, is_bulk: bool = False) -> Task:
        batch = Batch(self.model, self.seed, paths, self.m)
        records = {
            self.record_key(quantity, paths): partial(getattr(batch, quantity[0]), *quantity[1:])
            for quantity in quantities
        }
        return Task(self.key(finest_level(self.m), paths), records, is_bulk)

    def gather(self, quantities: Sequence[Quantity], work: Work) -> dict[Quantity, Record]:
        """Each quantity for all paths, which run along the last axis of its arrays."""
        batches = self.batches
        # The page draws path 0 unless told otherwise, and it comes free with the first batch.
        free: list[Quantity] = [("first_path", q[1]) for q in quantities if q[0] == "sample"]
        if any(q[0] == "errors" for q in quantities):
            free.append(("first_truth",))

        def tasks() -> Iterator[Task]:  # one at a time, so that each batch's arrays are freed
            yield self._task([*quantities, *free], batches[0])
            yield from (self._task(quantities, paths, is_bulk=True) for paths in batches[1:])

        found = work.run(tasks(), len(batches))
        return {
            quantity: self._joined([found[self.record_key(quantity, paths)] for paths in batches])
            for quantity in quantities
        }

    def _joined(self, records: list[Record]) -> Record:
        def join(name: str) -> Array:
            parts = [record[name] for record in records]
            if name == "seconds":
                return np.asarray(np.sum(parts, axis=0))
            if not self.model.is_random:
                return np.repeat(parts[0], self.paths, axis=-1)
            return np.concatenate(parts, axis=-1)[..., : self.paths]

        return {name: join(name) for name in records[0]}

    def one_path(
        self, index: int, methods: Sequence[str], work: Work
    ) -> tuple[Record, dict[str, Array]]:
        """One path's truth on a fine grid, and each method's steps."""
        paths = range(index, index + 1) if self.model.is_random else range(1)
        steps: list[Quantity] = [("first_path", method) for method in methods]
        found = work.run([self._task([("first_truth",), *steps], paths)], 1)
        return found[self.record_key(("first_truth",), paths)], {
            method: found[self.record_key(quantity, paths)]["x"]
            for method, quantity in zip(methods, steps, strict=True)
        }
