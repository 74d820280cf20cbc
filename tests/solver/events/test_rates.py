"""Rates that follow time, the state and the past, with default arguments."""

import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

from solver import EquationError, System, expect, solve
from tests.solver.stepping.schemes.samples import assert_mean
from tests.solver.warned import warned

HAWKES = "N = poisson(L); L(t) = 1 + int(1.4 e^(-2(t-s)) dN); T = 100"
POWER_LAW = "N = poisson(L); L(t) = 1 + int(0.4 (1 + t - s)^(-1.5) dN); T = 50"
SINGULAR = "N = poisson(L); L(t) = 1 + int(0.5 (t - s)^(-0.3)/Γ(0.7) dN); T = 2"
POWERS = np.arange(60)
SINGULAR_MEAN = np.sum(0.5**POWERS * 2 ** (0.7 * POWERS + 1) / special.gamma(0.7 * POWERS + 2))
DEAD_TIME_MEAN = sum(stats.gamma(k, scale=1 / 5).cdf(30 - 0.3 * (k - 1)) for k in range(1, 101))

# A text, and the mean of N(T).
MEANS = [
    (HAWKES, 329.444),
    (POWER_LAW, 122.18),
    ("N = poisson(1 + int(dN)); T = 2", np.exp(2) - 1),
    (SINGULAR, SINGULAR_MEAN),
    ("N = poisson(2 + sin(t)); T = 10", 21 - np.cos(10)),
    ("N = poisson(1/sqrt(t)); T = 4", 4),
    ("N = poisson(1000 (t > 0.5) (t < 0.501))", 1),
    ("N = poisson(L); dL = 2(1 - L) dt + Z dN; Z ~ exponential(1); L(0) = 1", 1 + np.exp(-1)),
    ("N = poisson(5 (int(dN, t - 0.3, t) < 0.5)); T = 30", DEAD_TIME_MEAN),
    ("N = poisson(5 (X <= X(t - 0.3))); dX = 0.7 dN; X(0) ~ uniform(0, 1); T = 30", DEAD_TIME_MEAN),
    ("N = poisson(1 + N); dX = Z dN; Z ~ normal(2, 1); X(0) = 0", np.e - 1),
    ("N = poisson(1 + N); T = 2", np.exp(2) - 1),
    ("N = poisson(X); dX = (0.2 - X) dt + 2 sqrt(X) dW; X(0) = 0.2; T = 3", 0.6),
    ("N = poisson(1 + 0.5 int(dN, t - 1, t)); T = 50", 99),
]


@pytest.mark.parametrize(("text", "mean"), MEANS)
def test_the_mean_count_is_right_by_default(text, mean):
    found, warnings = warned(solve, System(text), paths=4000)
    assert set(warnings) <= {"rough-paths"}
    assert_mean(found["N"].end, mean, bias=0.015 * mean)
    estimate = expect(System(text), "N(T)", paths=4096)
    assert abs(estimate.value - mean) < 2.2 * estimate.error < 0.25 * mean


def test_hawkes_counts_have_their_clusters_variance():
    """For a long T it is T μ/(1 - n)³, less what the start lacks."""
    text = "N = poisson(L); L(t) = 1 + int(e^(-2(t-s)) dN); T = 50"
    counts = warned(solve, System(text), paths=8000)[0]["N"].end
    assert counts.var() == pytest.approx(50 / 0.5**3, rel=0.1)


def test_a_rate_in_time_gives_poissons_law_and_one_path_on_every_grid():
    system = System("N = poisson(2 + sin(t)); T = 3")
    counts = solve(system, paths=5000).end
    law = stats.poisson(7 - np.cos(3))
    assert abs(np.mean(counts[:, None] <= np.arange(20), axis=0) - law.cdf(range(20))).max() < 0.03
    assert_array_equal(solve(system, 2, paths=5000, check=False).end, counts)


def test_a_seed_names_one_hawkes_path_that_finer_grids_approach():
    system = System(POWER_LAW, T=5)
    coarse, fine, finest = (
        solve(system, m, paths=300, check=False)["N"].end for m in (8, 256, 4096)
    )
    assert np.mean(fine != finest) < 0.05 < np.mean(coarse != finest)


@pytest.mark.parametrize("term", ["dJ", "X dJ", "cos(X) dJ"])
def test_a_constant_rate_has_the_same_paths_as_a_formula_with_that_value(term):
    text = f"dX = -X dt + 0.3 dW + {term}; X(0) = 1; J = poisson(RATE, uniform(0, 1)); T = 2"
    listed, clocked = (
        solve(System(text.replace("RATE", rate)), 32, paths=100, check=False).x
        for rate in ("3", "3 (t > -1)")
    )
    np.testing.assert_allclose(clocked, listed, rtol=1e-9, atol=1e-12)


def test_a_compensated_process_loses_its_own_rate():
    text = r"dX = d\tilde{J}; J = poisson(1 + X^2/10 + t, exponential(2)); X(0) = 0; T = 2"
    assert_mean(warned(solve, System(text), paths=8000)[0]["X"].end, 0, bias=0.005)


def test_a_rate_that_turns_negative_ends_its_path_and_says_when():
    found, warnings = warned(solve, System("N = poisson(X); X' = -1; X(0) = 1.5; T = 2"))
    assert np.isnan(found["N"].end).all()
    assert "the rate of N turns negative near t = 1.5" in warnings["lost-paths"]


def test_an_explosion_ends_just_the_paths_that_explode():
    """It comes after a sum of exponential times with the rates 1, 4, 9 and so on."""
    found, warnings = warned(solve, System("X -> 2X at X^2; X(0) = 1; T = 1"), paths=60)
    survival = 2 * sum((-1) ** (k + 1) * np.exp(-(k**2)) for k in range(1, 9))
    assert_mean(np.isfinite(found.end), survival)
    assert np.nanmax(found.end) < 5000
    assert "the rate of X -> 2 X explodes" in warnings["lost-paths"]


@pytest.mark.parametrize("rate", ["sqrt(1 - 2 N)", "1/(1 - N)"])
def test_a_rate_without_a_value_is_named(rate):
    _, warnings = warned(solve, System(f"N = poisson({rate})"))
    assert "the rate of N has no value" in warnings["lost-paths"]


def test_a_rate_of_nothing_over_nothing_is_zero():
    found = solve(System("A -> 0 at A^2/(A + B); A(0) = 3; B' = 0; B(0) = 0; T = 2"), paths=4000)
    assert_mean(found["A"].end, 3 * np.exp(-2))


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("0.2 X/(1 - t)^0.8", 1),
        ("X/(2 sqrt(t))", 1),
        ("X sin(t)/t", special.sici(1)[0]),
        ("0.5 X/(1 - t)", np.inf),
    ],
)
def test_a_divisor_in_time_is_averaged_like_a_factor(rate, integral):
    found = warned(solve, System(f"X -> 0 at {rate}; X(0) = 100"), 16, paths=2000)[0]
    assert found.end.mean() == pytest.approx(100 * np.exp(-integral), rel=0.012)


def test_a_burst_that_is_soon_over_is_no_explosion():
    assert not solve(System("X -> 0 at 1000 X; X(0) = 10^5; T = 50"), paths=2).end.any()


def test_growth_past_the_limit_is_refused_with_its_time(compiled):
    with pytest.raises(EquationError, match=r"would pass 10,000,000 jumps near t = 1[23]"):
        solve(System("X -> 2X at X; X(0) = 10; T = 30"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("N = poisson(sin(t)); T = 10", "negative from t = 3.14"),
        ("N = poisson(0.01/t)", "at t = 0 that is too steep to integrate"),
        ("N = poisson((1 + N)/t)", "at t = 0 that is too steep to integrate"),
        ("N = poisson(1/(1 - t))", "at t = T that is too steep to integrate"),
        ("N = poisson(1/sqrt(abs(t - 0.3)))", "is not finite near t = 0.3"),
        ("N = poisson((1 + N)/abs(t - 0.3))", "is not finite near t = 0.3"),
        ("N = poisson(1/N)", "has no value at the start"),
        ("N = poisson(1 + int(exponential(1) dN))", "a jump's size needs a name"),
        ("N = poisson(exponential(1))", "a random rate must be an unknown"),
        ("N = poisson(10^8 t)", "the limit is 10,000,000"),
        ("N = poisson(L); L(t) = 1 + int((t - s)^(-0.6) dN)", "infinite variance"),
    ],
)
def test_what_is_known_of_a_rate_is_refused_at_once(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(text)


@pytest.mark.parametrize("size", ["int(dW)", "normal(int(1 ds), 1)"])
def test_a_size_that_holds_an_integral_is_refused(size):
    with pytest.raises(EquationError, match="a jump's size must be a formula in draws"):
        System(f"N = poisson(1, {size}); dX = dN; X(0) = 0")
