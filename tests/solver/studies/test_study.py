from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from solver import EXAMPLES, Equation, solve
from solver.cache.results import ResultCache
from solver.cache.work import UnfinishedError, Work
from solver.equations.equation import model_of
from solver.errors import TooMuchWorkError
from solver.limits import time_limit
from solver.paper.anatomy import Anatomy
from solver.paper.theorems import check_forcing, check_kernel
from solver.studies.batch import Batch
from solver.studies.distribution import distribution
from solver.studies.ensemble import Ensemble
from solver.studies.statistics import estimate, quantiles
from solver.studies.summaries import study

BASE = Ensemble(EXAMPLES["stock"], 64, 200, 0)


def test_bands_are_the_statistics_of_the_paths_that_solve_gives():
    ensemble = Ensemble(EXAMPLES["example-2"], 32, 700, 3)
    summary = study(ensemble, ["walsh"], Work())[0]["walsh"]
    x = solve(ensemble.equation, 32, paths=700, seed=3, method="walsh").x
    assert_allclose(summary.estimate("values").mean, x.mean(axis=0), rtol=1e-6)
    assert_allclose(
        summary.estimate("values").margin, 1.96 * x.std(0, ddof=1) / 700**0.5, rtol=1e-5
    )
    assert_allclose(summary.record["band"], np.quantile(x, [0.05, 0.95], axis=0), rtol=1e-6)


def test_error_against_time_and_the_weak_error():
    summary = study(replace(BASE, paths=30), ["euler"], Work(), "time")[0]["euler"]
    solution = solve(BASE.equation, 64, paths=30, method="euler")
    errors = solution.x - solution.exact
    assert_allclose(summary.estimate("profile").mean, np.abs(errors).mean(axis=0), rtol=1e-5)
    assert summary.estimate("weak").mean[summary.level] == pytest.approx(errors[:, -1].mean())


def test_lost_values_are_counted_and_left_out():
    samples = np.array([[1, np.nan, 3, 8], [np.nan, 2, np.nan, np.nan], [np.nan] * 4])
    found = estimate(samples)
    assert_allclose(found.mean, [4, 2, np.nan])
    assert_allclose(found.std, [13**0.5, np.nan, np.nan])
    assert found.size.tolist() == [3, 1, 0]
    assert_allclose(quantiles(samples, [0.25]), [[2, 2, np.nan]])


def test_huge_paths_are_counted_and_kept():
    ensemble = Ensemble(Equation(1, 0, 1.5), 4, 1000, 0)
    summary = study(ensemble, ["walsh"], Work())[0]["walsh"]
    solution = solve(ensemble.equation, 4, paths=1000, method="walsh")
    assert summary.trouble.huge > 10
    worst = np.abs(solution.x - solution.exact).max(axis=1)
    assert summary.table("max").mean[1] == pytest.approx(worst.mean())


@pytest.fixture
def solved(monkeypatch):
    """Which batches get solved: (first path, method, m)."""
    calls, original = set(), Batch._solve

    def spy(batch, method, m):
        calls.add((batch.paths.start, method, m))
        return original(batch, method, m)

    monkeypatch.setattr(Batch, "_solve", spy)
    return calls


def test_a_moved_control_recomputes_only_what_depends_on_it(solved):
    cache = ResultCache()

    def after(ensemble, methods=("walsh",)):
        solved.clear()
        return study(ensemble, methods, Work(cache))[0]

    assert after(BASE)["walsh"].seconds > 0
    repeated = Work(cache)
    assert study(BASE, ["walsh"], repeated)[0]["walsh"].seconds is None
    assert not repeated.computed
    after(replace(BASE, paths=50))
    assert not solved
    after(replace(BASE, m=16))
    assert solved == {(0, "walsh", 16)}
    after(BASE, ["walsh", "euler"])
    assert {method for _, method, _ in solved} == {"euler"}
    after(replace(BASE, paths=500))
    assert {start for start, _, _ in solved} == {200}


@pytest.mark.parametrize("local_bytes", [2**26, 0], ids=["cached", "nothing is kept"])
def test_a_job_in_slices_reports_progress_and_gives_the_same_result(local_bytes):
    ensemble, cache, reported = replace(BASE, paths=1500), ResultCache(local_bytes=local_bytes), [0]
    for _ in range(10):
        try:
            sliced = study(ensemble, ["walsh"], Work(cache, 0, reported[-1]))[0]["walsh"]
            break
        except UnfinishedError as progress:
            reported.append(progress.done)
    assert reported == [0, 1, 2, 3, 4]
    whole = study(ensemble, ["walsh"], Work())[0]["walsh"]
    assert_allclose(sliced.record["errors"], whole.record["errors"])


def test_work_stops_at_its_time_limit():
    with time_limit(-1), pytest.raises(TooMuchWorkError, match="one request may take"):
        study(BASE, ["walsh"], Work())


def test_the_histogram_follows_the_exact_law():
    found = distribution(Ensemble(EXAMPLES["gbm"], 64, 5000, 0), ["walsh-ito"], 0.5, Work())
    law = stats.lognorm(s=0.5 * found.time**0.5, scale=np.exp(-0.025 * found.time))
    assert_allclose(found.true_density, law.pdf(found.true_x), atol=0.002)
    cumulative = np.cumsum(found.densities["walsh-ito"] * np.diff(found.bins))
    assert np.abs(cumulative - law.cdf(found.bins[1:])).max() < stats.kstwo(5000).ppf(0.999)


def test_the_system_that_is_shown_is_the_one_that_is_solved():
    parts = Anatomy(model_of(EXAMPLES["example-2"]), 16, 2, 5)
    assert_allclose(parts.system @ parts.x, parts.f, atol=1e-13)
    assert_allclose(parts.x, solve(EXAMPLES["example-2"], 16, seed=2, method="walsh").x[5])
    assert_allclose(parts.rebuilt(4), np.repeat(parts.x.reshape(4, 4).mean(axis=1), 4))


def test_the_first_two_theorems_on_straight_lines():
    model, h = model_of(Equation("3t", "3s + 4t", "sqrt(t-s)")), 1 / 2.0 ** np.arange(1, 7)
    f, k = check_forcing(model.f, np.zeros(1025)), check_kernel(model.k1)
    assert_allclose([f.error, f.bound], [3 * h / 12**0.5, 3 * h], rtol=0.01)
    assert_allclose([k.error, k.bound], [5 * h / 12**0.5, 5 * 2**0.5 * h], rtol=0.01)
    assert check_kernel(model.k2).bound is None
