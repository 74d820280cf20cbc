"""Random starts, against their known laws."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from solver import System, expect, solve
from solver.accuracy.references.exact_law import STEPS, exact_law
from solver.accuracy.references.true_mean import true_mean
from solver.equations.system import model_of
from solver.stepping.methods import GENERAL_METHODS
from tests.solver.stepping.schemes.samples import assert_mean

STATIONARY = System("dX = -X dt + dW; X(0) ~ normal(0, sqrt(0.5))")


def starts(text, **options):
    return solve(System(f"X' = 0; X(0) ~ {text}"), **{"m": 2, "paths": 20_000} | options).end


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal(2, 3)", stats.norm(2, 3)),
        ("uniform(-1, 4)", stats.uniform(-1, 5)),
        ("exp(normal(0, 0.5))", stats.lognorm(0.5)),
        ("-log(uniform(0, 1))/2", stats.expon(scale=0.5)),
        ("uniform(0, 1) + uniform(0, 1)", stats.triang(0.5, 0, 2)),
        ("f(normal(0, 1)); f(u) = u u", stats.chi2(1)),
        ("normal(normal(1, 3), 4)", stats.norm(1, 5)),
    ],
)
def test_a_start_has_its_law(text, law):
    assert stats.kstest(starts(text), law.cdf).pvalue > 1e-5


@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_a_stationary_start_stays_so(method):
    found = solve(STATIONARY, paths=20_000, method=method)
    for values in (found.x[:, 0], found.x[:, 30], found.end):
        assert_mean(values**2, 0.5, bias=0.005)


def test_a_seed_names_the_starts_and_keeps_its_noise():
    assert_array_equal(starts("normal(0, 1)", m=64, paths=70), starts("normal(0, 1)")[:70])
    assert abs(np.corrcoef(starts("normal(0, 1)"), starts("normal(0, 1)", seed=1))[0, 1]) < 0.04
    plain = solve(System("dX = -X dt + dW; X(0) = 0"))
    assert_array_equal(solve(STATIONARY).brownian, plain.brownian)


def test_a_callers_noise_takes_the_seeds_starts():
    found = solve(System("dX = dW; X(0) ~ normal(0, 1)"), 4, brownian=np.zeros((30, 9)))
    assert_array_equal(found.end, starts("normal(0, 1)", paths=30))


def test_one_start_may_hold_another():
    found = solve(
        System("X' = 0; Y' = X(0); X(0) ~ normal(0, 1); Y(0) ~ normal(2 X(0), 1)"), paths=20_000
    )
    assert_mean(found["X"].end * found["Y"].end, 3)
    assert_mean(found["Y"].end ** 2, 10)


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("X(t) = X(0) + int((t - s) X(s) ds)", np.cosh(1)),
        ("X(t) = X(0) (1 + t) + int((t - s) X(s) ds)", np.e),
        ("X' = -X(t - 0.5)", 1 / 8),
        ("X' = -X(t - 1); X(t) = X(0) (1 + t) for t <= 0", 1 / 2),
    ],
)
def test_a_linear_equation_scales_with_its_start(text, factor):
    found = solve(System(f"{text}; X(0) ~ normal(0, 1)"), 256)
    assert_allclose(found.end, factor * starts("normal(0, 1)", paths=200), atol=1e-4)


def test_the_exact_path_law_and_mean_hold_the_start():
    equation = System("dX = -X dt + dW; X(0) ~ normal(2, 3)")
    found = solve(equation, 256)
    assert np.abs(found.x - found.exact).max() < 0.01
    law = exact_law(model_of(equation), "X")
    spread = np.sqrt(9 * np.exp(-2) + (1 - np.exp(-2)) / 2)
    assert_allclose(law.values(STEPS, np.array([0.0, 1])), 2 / np.e + np.array([0, spread]), 1e-4)
    skewed = model_of(System("dX = -X dt + dW; X(0) ~ exp(normal(0, 1))"))
    assert exact_law(skewed, "X") is None
    assert true_mean(skewed, "X", None, 8).values[-1] == pytest.approx(np.exp(-0.5), rel=1e-3)


def test_a_start_of_either_sign_is_no_crossing():
    assert not solve(System("dX = X dW; X(0) ~ normal(1, 1)"), 256).diagnostics


@pytest.mark.parametrize("options", [{}, {"sampler": "sobol"}, {"tolerance": 0.01}])
def test_an_expectation_may_read_the_start(options):
    found = expect(STATIONARY, "X(0) X(T)", **options)
    assert found.value == pytest.approx(0.5 / np.e, abs=2 * found.error)
    assert found.error < 0.012
