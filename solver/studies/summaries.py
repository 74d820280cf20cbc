"""The small arrays that the page draws: an ensemble, summarised and cached."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.arrays import Array, edges, midpoints
from solver.cache.codec import Record
from solver.cache.results import key_for
from solver.cache.work import Task, Work
from solver.studies.batch import KEPT_TIMES, kept_cells, level_of
from solver.studies.convergence import ErrorTable, tabulate, typical
from solver.studies.ensemble import Ensemble, Quantity
from solver.studies.statistics import NORMS, Estimate, estimate, quantiles, running_estimate
from solver.truth.exact_law import STEPS, exact_law, true_mean

BAND_LEVELS = (0.05, 0.95)
HUGE = 10  # a path is huge if its error is this many times the true path's largest value


class Trouble(NamedTuple):
    failed: int
    first_failure: float
    huge: int


class TrueCurves(NamedTuple):
    """The true mean and 5-95% band. Each is exact, or else taken from the truth's own paths."""

    t: Array
    mean: Array
    band: Array
    mean_is_exact: bool
    band_is_exact: bool


@dataclass(frozen=True)
class Summary:
    """One method on one ensemble. ``seconds`` is None if it all came from the cache."""

    ensemble: Ensemble
    record: Record
    seconds: float | None

    @property
    def level(self) -> int:
        return level_of(self.ensemble.m)

    @property
    def times(self) -> Array:
        return kept_times(self.ensemble)

    @property
    def scale(self) -> float:
        return float(self.record["scale"])

    def table(self, norm: str) -> ErrorTable:
        return tabulate(self.estimate("errors").at(NORMS.index(norm)), self.ensemble, self.scale)

    def estimate(self, name: str) -> Estimate:
        """Of "errors", "running", "weak", "strong", "values" or "profile"."""
        return Estimate(*self.record[name])

    @property
    def trouble(self) -> Trouble:
        failed, first, huge = self.record["trouble"]
        return Trouble(int(failed), float(first), int(huge))

    @property
    def huge_or_lost(self) -> Array:
        """How many paths, at each level."""
        return (self.ensemble.paths - self.estimate("errors").size[0] + self.record["huge"]).astype(
            int
        )


def kept_times(ensemble: Ensemble) -> Array:
    return midpoints(ensemble.m, ensemble.model.horizon)[kept_cells(ensemble.m)]


def running_sizes(paths: int) -> list[int]:
    return sorted({round(size) for size in np.geomspace(1, paths, 24).tolist()})


def _summarise(ensemble: Ensemble, method: str, gathered: dict[Quantity, Record]) -> Record:
    errors, sample = gathered["errors", method], gathered["sample", method]
    level = level_of(ensemble.m)
    failures = sample["failed_at"][~np.isnan(sample["failed_at"])]
    huge = errors["norms"][NORMS.index("max")] > HUGE * errors["peak"]
    record = {
        "errors": estimate(errors["norms"]),
        "weak": estimate(errors["signed"]),
        "strong": estimate(np.abs(errors["signed"])),
        "values": estimate(sample["x"]),
        "band": quantiles(sample["x"], BAND_LEVELS),
        "trouble": (len(failures), failures.min(initial=np.inf), huge[level].sum()),
        "huge": huge.sum(axis=1),
        "scale": typical(errors["peak"]),
        "seconds": errors["seconds"],
        "seconds_at_m": sample["seconds"][0],
    }
    return {name: np.asarray(value, dtype=float) for name, value in record.items()}


def _known_curves(ensemble: Ensemble) -> Record:
    law = exact_law(ensemble.model)
    mean = true_mean(ensemble.model, law, KEPT_TIMES)
    record = {} if mean is None else {"mean": mean}
    if law is not None:
        record["band"] = law.band(slice(None, None, STEPS // KEPT_TIMES))
    return record


def _sampled_curves(gathered: dict[Quantity, Record]) -> Record:
    x = gathered["truth_sample",]["x"]
    return {"mean": estimate(x).mean, "band": quantiles(x, BAND_LEVELS)}


def _running(ensemble: Ensemble, method: str, gathered: dict[Quantity, Record]) -> Record:
    errors = gathered["errors", method]["norms"][:, level_of(ensemble.m)]
    return {"running": np.array(running_estimate(errors, running_sizes(ensemble.paths)))}


def _profile(method: str, gathered: dict[Quantity, Record]) -> Record:
    return {"profile": np.array(estimate(gathered["profile", method]["error"]))}


class _Digest(NamedTuple):
    needs: list[Quantity]
    compute: Callable[[dict[Quantity, Record]], Record]


def _digested(ensemble: Ensemble, digests: dict[str, _Digest], work: Work) -> dict[str, Record]:
    """Look each digest up, and gather the batches only for those that are missing."""
    keys = {name: ensemble.key(name, ensemble.m, ensemble.paths) for name in digests}
    found = {name: record for name in digests if (record := work.cache.get(keys[name]))}
    missing = {name: digest for name, digest in digests.items() if name not in found}
    if missing:
        needs = dict.fromkeys(need for digest in missing.values() for need in digest.needs)
        gathered = ensemble.gather(list(needs), work)
        records = {keys[name]: partial(d.compute, gathered) for name, d in missing.items()}
        fresh = work.run([Task(ensemble.key("digests", ensemble.m, ensemble.paths), records)], 1)
        found |= {name: fresh[keys[name]] for name in missing}
    return found


def _seconds_spent(ensemble: Ensemble, method: str, record: Record, work: Work) -> float | None:
    """The time that solving took at this m, if this job had to solve anything."""
    quantities: list[Quantity] = [("errors", method), ("sample", method)]
    keys = {ensemble.record_key(q, paths) for q in quantities for paths in ensemble.batches}
    resumed = work.reached > 0
    return float(record["seconds_at_m"]) if resumed or keys & work.computed else None


def study(
    ensemble: Ensemble, methods: Sequence[str], work: Work, extra: str | None = None
) -> tuple[dict[str, Summary], TrueCurves]:
    """Summarise each method. ``extra`` adds the error against "time" or against "paths"."""
    known = work.one(key_for(ensemble.equation_key, "curves"), partial(_known_curves, ensemble))
    digests = {}
    for method in methods:
        needs: list[Quantity] = [("errors", method), ("sample", method)]
        digests[method] = _Digest(needs, partial(_summarise, ensemble, method))
        if extra == "time":
            digests[f"{method} time"] = _Digest([("profile", method)], partial(_profile, method))
        if extra == "paths":
            digests[f"{method} paths"] = _Digest(needs[:1], partial(_running, ensemble, method))
    if "band" not in known:
        digests["truth"] = _Digest([("truth_sample",)], _sampled_curves)
    found = _digested(ensemble, digests, work)
    summaries = {
        method: Summary(
            ensemble,
            {**found[method], **found.get(f"{method} {extra}", {})},
            _seconds_spent(ensemble, method, found[method], work),
        )
        for method in methods
    }
    curves = {**found.get("truth", {}), **known}
    t = edges(KEPT_TIMES, ensemble.model.horizon)
    return summaries, TrueCurves(
        t, curves["mean"], curves["band"], "mean" in known, "band" in known
    )
