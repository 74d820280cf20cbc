"""Small results that are worked out from an ensemble's measures, and cached in their turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic

import numpy as np

from solver.cache.codec import Record
from solver.cache.work import Task, Work
from solver.studies.ensemble import Ensemble, Gathered
from solver.studies.measures import Measure, Result


@dataclass(frozen=True)
class Digest(Generic[Result]):
    result: ClassVar[type]

    @property
    def needs(self) -> Sequence[Measure[Any]]:
        raise NotImplementedError

    def of(self, ensemble: Ensemble, gathered: Gathered) -> Result:
        raise NotImplementedError


@dataclass(frozen=True)
class Digested:
    _records: Mapping[Digest[Any], Record]

    def __getitem__(self, digest: Digest[Result]) -> Result:
        return digest.result(**self._records[digest])


def digested(ensemble: Ensemble, digests: Sequence[Digest[Any]], work: Work) -> Digested:
    """Look each digest up, and gather the batches only for those that are missing."""
    keys = {digest: ensemble.key(digest, ensemble.m, ensemble.paths) for digest in digests}
    found = {digest: record for digest in digests if (record := work.cache.get(keys[digest]))}
    if missing := [digest for digest in digests if digest not in found]:
        needs = dict.fromkeys(need for digest in missing for need in digest.needs)
        gathered = ensemble.gather(list(needs), work)

        def record_of(digest: Digest[Any]) -> Record:
            result = digest.of(ensemble, gathered)._asdict()
            return {name: np.asarray(value, dtype=float) for name, value in result.items()}

        records = {keys[digest]: lambda digest=digest: record_of(digest) for digest in missing}
        fresh = work.run([Task(ensemble.key("digests", ensemble.m, ensemble.paths), records)], 1)
        found |= {digest: fresh[keys[digest]] for digest in missing}
    return Digested(found)
