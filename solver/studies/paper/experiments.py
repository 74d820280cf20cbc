"""The paper's experiments, run again, beside the values that it prints."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.accuracy import NORMS, true_mean
from solver.core import Array, Estimate, estimate, nodes
from solver.equations import EXAMPLES
from solver.stepping import DEFAULT_METHOD, PAPER_METHOD
from solver.studies.cache.codec import Record
from solver.studies.cache.results import key_for
from solver.studies.cache.work import Work
from solver.studies.ensembles.ensemble import Ensemble
from solver.studies.ensembles.path_statistics import ErrorsOf, SampleOf, level_of
from solver.studies.paper import printed as published

Z_95 = 1.96  # as in the paper
PAPER_METHODS = (PAPER_METHOD, DEFAULT_METHOD)
TABLE_3_M = (32, 64, 128)
TABLE_3_PATHS = 50
TABLE_4_PATHS = 20
_MEAN_STEPS = 1024  # of the true mean beside Table 3


class Comparison(NamedTuple):
    """One entry of a table: the printed value, and ours by each of the two Walsh schemes."""

    printed: Estimate
    walsh: Estimate
    walsh_ito: Estimate

    @property
    def agrees(self) -> bool:
        """Whether the printed mean and ours differ by no more than two such samples may."""
        allowed = Z_95 * np.hypot(self.printed.std, self.walsh.std) / np.sqrt(self.printed.size)
        return bool(abs(self.printed.mean - self.walsh.mean) <= allowed)


def paper_margin(value: Estimate) -> Array:
    """Give the half-width of the 95% interval as the paper computes it, 1.96 s/√n."""
    return Z_95 * value.standard_error


class MeanComparison(NamedTuple):
    """Table 3 by time: a comparison for each of TABLE_3_M, and the true mean."""

    rows: dict[float, list[Comparison]]
    true_mean: dict[float, float]


def _printed(mean: float, std: float, paths: int) -> Estimate:
    return Estimate(np.array(mean), np.array(std), np.array(paths))


def _compare_errors(
    key: str,
    printed: Mapping[int, tuple[float, float]],
    sizes: Mapping[int, tuple[int, int]],
    norm: str,
    seed: int,
    work: Work,
) -> dict[int, Comparison]:
    """Compare printed errors with ours. ``sizes`` gives m and the path count for each row."""
    # The paper's Walsh coefficients are on [0, 1), whatever interval an example names.
    equation = replace(EXAMPLES[key], T=1.0) if norm == "coefficients" else EXAMPLES[key]
    ensemble = Ensemble(equation, 32, max(published.TABLE_1), seed)
    gathered = ensemble.gather([ErrorsOf(method) for method in PAPER_METHODS], work)
    errors = [gathered[ErrorsOf(method)].norms[NORMS.index(norm)] for method in PAPER_METHODS]
    rows = {}
    for label, (m, paths) in sizes.items():
        ours = [estimate(of_method[level_of(m), :paths]) for of_method in errors]
        rows[label] = Comparison(_printed(*printed[label], paths), *ours)
    return rows


def example_1_table(m: int, norm: str, seed: int, work: Work) -> dict[int, Comparison]:
    """Reproduce Table 1 for m = 8, or Table 2 for m = 32, by number of paths."""
    printed = {8: published.TABLE_1, 32: published.TABLE_2}[m]
    return _compare_errors("example-1", printed, {n: (m, n) for n in printed}, norm, seed, work)


def stock_table(norm: str, seed: int, work: Work) -> dict[int, Comparison]:
    """Reproduce Table 4, the stock model's errors, by m."""
    sizes = {m: (m, TABLE_4_PATHS) for m in published.TABLE_4}
    return _compare_errors("stock", published.TABLE_4, sizes, norm, seed, work)


def example_2_means(m: int, seed: int, work: Work) -> list[Estimate]:
    """Estimate the mean of 50 paths on every cell, once for each of PAPER_METHODS."""
    ensemble = Ensemble(EXAMPLES["example-2"], m, TABLE_3_PATHS, seed)
    gathered = ensemble.gather([SampleOf(method) for method in PAPER_METHODS], work)
    return [estimate(gathered[SampleOf(method)].x) for method in PAPER_METHODS]


def example_2_table(seed: int, work: Work) -> MeanComparison:
    """Reproduce Table 3, the mean of Example 2 at nine times."""
    rows: dict[float, list[Comparison]] = {t: [] for t in published.TABLE_3}
    for column, m in enumerate(TABLE_3_M):
        means = example_2_means(m, seed, work)
        for t, printed in published.TABLE_3.items():
            walsh, walsh_ito = (mean.at(int(t * m)) for mean in means)
            # The paper prints no spread here, so ours stands in for it.
            spread = _printed(printed[column], float(walsh.std), TABLE_3_PATHS)
            rows[t].append(Comparison(spread, walsh, walsh_ito))
    ensemble = Ensemble(EXAMPLES["example-2"], 32, 1, 0)

    def fine_mean() -> Record:
        mean = true_mean(ensemble.model, ensemble.output, None, _MEAN_STEPS)
        assert mean is not None
        return {"x": mean.values}

    curve = work.one(key_for(ensemble.equation_key, "fine mean"), fine_mean)["x"]
    times = nodes(_MEAN_STEPS, 1)
    return MeanComparison(rows, {t: float(np.interp(t, times, curve)) for t in rows})
