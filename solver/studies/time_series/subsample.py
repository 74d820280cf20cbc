"""What the first pass keeps of each path, as the whole paths would not fit into the cache."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from solver.core import Array
from solver.studies.ensembles.cached_summaries import Summary
from solver.studies.ensembles.path_statistics import Batch, PathStatistic, kept_count
from solver.studies.time_series.estimators import second_half

_GOLDEN = (5**0.5 - 1) / 2


def sampled_cells(m: int) -> Array:
    """Pick a cell in each of some even stretches. Even picks could all meet one phase of a wave."""
    stretches = np.arange(min(kept_count(m), m))
    width = m // len(stretches)
    return stretches * width + (stretches**2 * _GOLDEN % 1 * width).astype(int)


class Subsample(NamedTuple):
    x: Array  # (sampled cells, paths)
    variogram: Array  # half the mean square change over 1, 2, 4, … cells of the second half


@dataclass(frozen=True)
class SubsampleOf(PathStatistic[Subsample]):
    result = Subsample

    def on(self, batch: Batch) -> Subsample:
        x = batch.run(batch.method, batch.m).x
        late = second_half(x)
        lags = [2**k for k in range(len(late).bit_length() - 1)]
        variogram = [np.mean((late[lag:] - late[:-lag]) ** 2, axis=0) / 2 for lag in lags]
        return Subsample(x[sampled_cells(batch.m)].astype(np.float32), np.array(variogram))


class OfSubsample(Summary[Any]):
    @property
    def needs(self) -> Sequence[PathStatistic[Any]]:
        return [SubsampleOf()]
