import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from solver import EXAMPLES, System, solve
from solver.equations.noise import brownian
from solver.equations.noise.brownian import bridged, brownian_paths, stream_warning


def test_a_finer_grid_refines_the_same_paths():
    fine = brownian_paths(3, range(70), 256, 2.0)
    assert_array_equal(fine[::32], brownian_paths(3, range(70), 8, 2.0))


def test_a_path_does_not_depend_on_the_others():
    many = brownian_paths(3, range(300), 16, 1.0)
    assert_array_equal(many[:, 47:153], brownian_paths(3, range(47, 153), 16, 1.0))
    assert len(np.unique(many[-1])) == 300


@pytest.mark.parametrize("key", ["stock", "example-2", "bounded", "rough-heston", "heston"])
def test_solve_keeps_each_path_for_every_count_and_method(key):
    few = solve(EXAMPLES[key], m=64, paths=3, seed=5)
    many = solve(EXAMPLES[key], m=64, paths=1200, seed=5)
    assert_allclose(few.x, many.x[:3], rtol=1e-10, atol=1e-13)
    other = solve(EXAMPLES[key], m=64, paths=3, seed=5, method="euler", check=False)
    assert_array_equal(few.brownian, other.brownian)


@pytest.mark.parametrize(
    "paths",
    [
        brownian_paths(0, range(40_000), 8, 2.0),
        bridged(brownian_paths(0, range(40_000), 4, 2.0)[None], 8, 2.0, 0, np.eye(1))[0],
    ],
    ids=["drawn", "bridged"],
)
def test_increments_are_independent_standard_normals(paths):
    scaled = np.diff(paths, axis=0) / np.sqrt(2 / 8)
    assert_allclose(np.cov(scaled), np.eye(8), atol=0.03)  # four standard errors
    assert stats.kstest(scaled.ravel(), "norm").pvalue > 0.001


def test_the_paths_that_saved_links_name_have_not_changed():
    assert_allclose(
        brownian_paths(1, range(60, 61), 4, 1.0)[1:, 0],
        [-0.38295750562, 0.23499371454, 0.31476857077, 0.74271854365],
        rtol=1e-9,
    )
    assert_allclose(
        brownian_paths(1, range(60, 61), 2, 1.0, noise=1)[1:, 0],
        [-1.18299026196, -0.9089128906],
        rtol=1e-9,
    )


def test_another_random_stream_is_noticed(monkeypatch):
    assert stream_warning.__wrapped__() is None
    monkeypatch.setattr(brownian.np.random, "SFC64", np.random.PCG64)
    assert "a seed names other paths here" in stream_warning.__wrapped__()


def test_the_starts_and_jumps_that_saved_links_name_have_not_changed():
    equation = System("dX = dJ; X(0) ~ normal(0, 1); J = poisson(3, normal(0, 1))")
    found = solve(equation, 2, paths=62, seed=1)
    assert found.x[60] == pytest.approx([0.55756033, 0.37303173], abs=1e-8)
