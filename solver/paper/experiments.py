"""The paper's experiments, run again, beside the values that it prints."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, edges
from solver.cache.work import Work
from solver.equations.catalogue import EXAMPLES
from solver.paper import printed as published
from solver.studies.batch import level_of
from solver.studies.ensemble import Ensemble
from solver.studies.statistics import NORMS, Z_95, Estimate, estimate
from solver.truth.exact_law import true_mean

PAPER_METHODS = ("walsh", "walsh-ito")
TABLE_3_M = (32, 64, 128)
TABLE_3_PATHS = 50
TABLE_4_PATHS = 20


class Comparison(NamedTuple):
    printed: Estimate
    walsh: Estimate
    walsh_ito: Estimate

    @property
    def agrees(self) -> bool:
        """Whether the printed mean and ours differ by no more than two such samples may."""
        allowed = Z_95 * np.hypot(self.printed.std, self.walsh.std) / np.sqrt(self.printed.size)
        return bool(abs(self.printed.mean - self.walsh.mean) <= allowed)


class ErrorComparison(NamedTuple):
    """A table of errors. The paper's E can be read in two ways, so each row has both."""

    norm: str
    rows: dict[int, Comparison]
    other_norm: str
    other_rows: dict[int, Comparison]


class MeanComparison(NamedTuple):
    rows: dict[float, list[Comparison]]
    true_mean: dict[float, float]


def _printed(mean: float, std: float, paths: int) -> Estimate:
    return Estimate(np.array(mean), np.array(std), np.array(paths))


def _errors(key: str, seed: int, work: Work) -> list[Array]:
    ensemble = Ensemble(EXAMPLES[key], 32, max(published.TABLE_1), seed)
    gathered = ensemble.gather([("errors", method) for method in PAPER_METHODS], work)
    return [record["norms"] for record in gathered.values()]


def _compare_errors(
    errors: list[Array],
    printed: Mapping[int, tuple[float, float]],
    sizes: Mapping[int, tuple[int, int]],
    norms: tuple[str, str],
) -> ErrorComparison:
    def rows(norm: str) -> dict[int, Comparison]:
        return {
            label: Comparison(
                _printed(*printed[label], n),
                *(estimate(e[NORMS.index(norm), level_of(m), :n]) for e in errors),
            )
            for label, (m, n) in sizes.items()
        }

    return ErrorComparison(norms[0], rows(norms[0]), norms[1], rows(norms[1]))


def example_1_table(m: int, seed: int, work: Work) -> ErrorComparison:
    """Table 1 for m = 8, Table 2 for m = 32."""
    printed = {8: published.TABLE_1, 32: published.TABLE_2}[m]
    sizes = {n: (m, n) for n in printed}
    errors = _errors("example-1", seed, work)
    return _compare_errors(errors, printed, sizes, ("averages", "coefficients"))


def stock_table(seed: int, work: Work) -> ErrorComparison:
    sizes = {m: (m, TABLE_4_PATHS) for m in published.TABLE_4}
    errors = _errors("stock", seed, work)
    return _compare_errors(errors, published.TABLE_4, sizes, ("coefficients", "averages"))


def example_2_means(m: int, seed: int, work: Work) -> list[Estimate]:
    """For each of PAPER_METHODS, the mean of 50 paths on every cell."""
    ensemble = Ensemble(EXAMPLES["example-2"], m, TABLE_3_PATHS, seed)
    gathered = ensemble.gather([("sample", method) for method in PAPER_METHODS], work)
    return [estimate(record["x"]) for record in gathered.values()]


def example_2_table(seed: int, work: Work) -> MeanComparison:
    rows: dict[float, list[Comparison]] = {t: [] for t in published.TABLE_3}
    for column, m in enumerate(TABLE_3_M):
        means = example_2_means(m, seed, work)
        for t, printed in published.TABLE_3.items():
            walsh, walsh_ito = (mean.at(int(t * m)) for mean in means)
            # The paper prints no spread here, so ours stands in for it.
            spread = _printed(printed[column], float(walsh.std), TABLE_3_PATHS)
            rows[t].append(Comparison(spread, walsh, walsh_ito))
    ensemble = Ensemble(EXAMPLES["example-2"], 32, 1, 0)
    curve = work.one(
        ensemble.key("fine mean"), lambda: {"x": np.asarray(true_mean(ensemble.model, None, 1024))}
    )["x"]
    return MeanComparison(rows, {t: float(np.interp(t, edges(1024, 1), curve)) for t in rows})
