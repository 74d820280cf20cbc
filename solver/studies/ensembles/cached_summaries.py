"""Summaries: small results that are computed from per-path statistics, and then cached."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np

from solver.studies.cache.codec import Record
from solver.studies.cache.work import Task, Work
from solver.studies.ensembles.ensemble import Ensemble, Gathered
from solver.studies.ensembles.path_statistics import PathStatistic, Result


@dataclass(frozen=True)
class Summary(Generic[Result]):
    result: ClassVar[type]

    @property
    def needs(self) -> Sequence[PathStatistic[Any]]:
        raise NotImplementedError

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Result:
        raise NotImplementedError


@dataclass(frozen=True)
class Summaries:
    _records: Mapping[Summary[Any], Record]

    def __getitem__(self, summary: Summary[Result]) -> Result:
        return summary.result(**self._records[summary])


def summarised(ensemble: Ensemble, summaries: Sequence[Summary[Any]], work: Work) -> Summaries:
    """Look each summary up, and gather the batches only for those that are missing."""
    keys = {summary: ensemble.key(summary, ensemble.m, ensemble.paths) for summary in summaries}
    # Summarising one batch takes about as long as writing the result to the shared store would.
    own = work if len(ensemble.batches) > 1 else work.unshared()
    found = {summary: record for summary in summaries if (record := own.cache.get(keys[summary]))}
    if missing := [summary for summary in summaries if summary not in found]:
        needs = dict.fromkeys(need for summary in missing for need in summary.needs)
        gathered = ensemble.gather(list(needs), work)

        def record_of(summary: Summary[Any]) -> Record:
            result = summary.of(ensemble, gathered)._asdict()
            return {name: np.asarray(value, dtype=float) for name, value in result.items()}

        records = {keys[summary]: lambda summary=summary: record_of(summary) for summary in missing}
        fresh = own.run([Task(ensemble.key("summaries", ensemble.m, ensemble.paths), records)], 1)
        found |= {summary: fresh[keys[summary]] for summary in missing}
    return Summaries(found)
