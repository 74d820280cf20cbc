"""Exact solutions, references, true means and laws."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from solver import EXAMPLES, Equation, error_table, solve
from solver.accuracy.references.exact_law import STEPS, exact_law
from solver.accuracy.references.supplied import Verdict, judged
from solver.accuracy.references.true_mean import true_mean
from solver.equations.noise.brownian import brownian_paths
from solver.equations.system import model_of

WITH_SOLUTION = [key for key, equation in EXAMPLES.items() if getattr(equation, "exact", None)]


@pytest.mark.parametrize("key", ["stock", "example-1", "gbm"])
def test_the_derived_solution_is_the_printed_one(key):
    derived = solve(replace(EXAMPLES[key], exact=None), 16).exact
    assert_allclose(derived, solve(EXAMPLES[key], 16).exact, rtol=1e-11)


@pytest.mark.parametrize(
    "equation",
    [
        Equation(2, -1.5, "1 + s", drift="x - 1", diffusion=0.3),
        Equation(2, "cos(s)", "s", drift=1, diffusion=2),
        Equation(2, "s", "cos(s)", drift="-2x", diffusion="x/2"),
    ],
)
def test_other_derived_solutions_are_what_the_scheme_converges_to(equation):
    table = error_table(equation, norm="rms")
    assert table.against == "exact"
    assert table.order > 0.9


@pytest.mark.parametrize("key", [key for key in WITH_SOLUTION if key != "fractional"])
def test_exact_solutions_are_far_more_accurate_than_the_smallest_error(key):
    equation = EXAMPLES[key]
    usual = solve(equation, 256, paths=50)
    finer = solve(equation, 256, brownian=brownian_paths(0, range(50), 2**15, equation.T).T)
    assert np.linalg.norm(usual.exact - finer.exact) < np.linalg.norm(usual.x - finer.exact) / 7


@pytest.mark.parametrize(
    "key", ["fading-memory", "oscillator", "no-noise", "bounded", "fractional"]
)
def test_a_reference_gives_the_errors_that_the_exact_solution_gives(key):
    exact = error_table(EXAMPLES[key], norm="rms")
    reference = error_table(replace(EXAMPLES[key], exact=None), norm="rms")
    assert (reference.against, reference.trusted_m) == ("reference", 256)
    assert_allclose(reference.mean, exact.mean, rtol=0.1)


def test_a_reference_is_trusted_less_far_when_it_converges_slowly():
    reach = [
        error_table(EXAMPLES[k], 1024, norm="rms").trusted_m
        for k in ("stock", "example-2", "rough-ou")
    ]
    assert reach[:2] == [np.inf, 512]
    assert reach[2] in (64, 128)  # at order 1/4, twice the accuracy takes 16 times the cells


def mean_at(equation, t):
    model = model_of(equation)
    mean = true_mean(model, "x", exact_law(model, "x"), 1024).values
    return np.interp(t, np.linspace(0, equation.T, 1025), mean)


def test_true_means():
    listed = [0.2520, 0.2265, 0.2228, 0.2388, 0.2723, 0.3209, 0.3816, 0.4500, 0.5206]
    assert_allclose(mean_at(EXAMPLES["example-2"], np.arange(1, 10) / 10), listed, atol=6e-5)
    assert mean_at(EXAMPLES["rough-ou"], 1) == pytest.approx(0.3931083, abs=1e-6)
    assert mean_at(EXAMPLES["fractional"], 1) == pytest.approx(0.4275835762, abs=1e-9)
    assert mean_at(EXAMPLES["stock"], 1) == pytest.approx(0.4 / np.e)
    # E B(t)^2 = t, so the mean solves x = t + the integral of x.
    assert mean_at(Equation("B(t)^2", 1, "t"), 1) == pytest.approx(np.e - 1, abs=1e-5)


@pytest.mark.parametrize("parts", [{"drift": "x^2"}, {"diffusion": "x^2"}])
def test_no_mean_is_claimed_where_none_is_known(parts):
    assert true_mean(model_of(Equation(1, -1, 1, **parts)), "x", None, 8) is None


def test_exact_laws():
    stock = stats.lognorm(s=np.sqrt(1 / 3), scale=0.4 * np.exp(-7 / 6))
    spring = stats.norm(np.cos(1), 0.3 * np.sqrt(0.5 + np.sin(2) / 4))
    for key, law in (("stock", stock), ("oscillator", spring)):
        band = exact_law(model_of(EXAMPLES[key]), "x").band([STEPS])
        assert_allclose(band[:, 0], law.ppf([0.05, 0.95]), rtol=1e-4)


@pytest.mark.parametrize("key", WITH_SOLUTION)
def test_a_supplied_solution_is_checked(key):
    equation = EXAMPLES[key]
    assert judged(model_of(equation), "x", 256) is Verdict.AS_STATED
    wrong = replace(equation, exact=f"{equation.exact} + t/10")
    assert judged(model_of(wrong), "x", 256) is Verdict.NEITHER
