"""The distribution of x at one time: each method's histogram, and the truth's density."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Array
from solver.cache.codec import Record
from solver.cache.work import Work
from solver.studies.batch import KEPT_TIMES
from solver.studies.ensemble import Ensemble, Quantity
from solver.studies.summaries import kept_times
from solver.truth.exact_law import STEPS, exact_law

_IDEAL_SIZE = 20_000


class Distribution(NamedTuple):
    time: float
    bins: Array
    densities: dict[str, Array]
    outside: dict[str, int]  # paths that are lost, or lie beyond the bins
    true_x: Array
    true_density: Array
    is_exact_law: bool


def _bins(sample: Array, paths: int) -> Array:
    finite = sample[np.isfinite(sample)].astype(float)
    low, high = np.quantile(finite, (0.002, 0.995)) if len(finite) else (0.0, 0.0)
    pad = max(0.1 * (high - low), 0.01 * abs(high)) or 0.5
    return np.linspace(low - pad, high + pad, int(np.clip(2.5 * paths ** (1 / 3), 8, 60)) + 1)


def _density(sample: Array, bins: Array) -> Array:
    counts = np.histogram(sample[np.isfinite(sample)], bins)[0]
    return np.asarray(counts / (len(sample) * np.diff(bins)))


def _law_density(ideal: Array) -> tuple[Array, Array]:
    """Probability over distance between neighbouring quantiles."""
    stride = 20
    x = np.sort(ideal)[stride // 2 :: stride]
    gaps = np.diff(x)
    return (x[:-1] + x[1:]) / 2, np.where(gaps > 0, stride / len(ideal) / gaps, np.nan)


def distribution(
    ensemble: Ensemble, methods: Sequence[str], fraction: float, work: Work
) -> Distribution:
    """At the kept midpoint that is nearest to this fraction of the interval."""
    times, horizon = kept_times(ensemble), ensemble.model.horizon
    cell = int(np.abs(times - fraction * horizon).argmin())
    key = ensemble.key("distribution", ensemble.m, ensemble.paths, tuple(methods), cell)
    record = work.cache.get(key)
    if record is None:
        law = exact_law(ensemble.model)
        needs: list[Quantity] = [("sample", method) for method in methods]
        gathered = ensemble.gather(needs if law else [("truth_sample",), *needs], work)

        def compute() -> Record:
            if law:
                truth = law.ideal_sample(round(times[cell] / horizon * STEPS), _IDEAL_SIZE)
            else:
                truth = gathered["truth_sample",]["x"][round(times[cell] / horizon * KEPT_TIMES)]
            bins = _bins(truth, ensemble.paths)
            curve = _law_density(truth) if law else (bins, _density(truth, bins))
            densities = [_density(gathered[need]["x"][cell], bins) for need in needs]
            return {"bins": bins, "densities": np.array(densities), "x": curve[0], "y": curve[1]}

        record = work.one(key, compute)
    densities = dict(zip(methods, record["densities"], strict=True))
    widths = np.diff(record["bins"])
    outside = {m: round(float(1 - d @ widths) * ensemble.paths) for m, d in densities.items()}
    is_law = len(record["x"]) == len(record["y"])
    return Distribution(
        float(times[cell]), record["bins"], densities, outside, record["x"], record["y"], is_law
    )
