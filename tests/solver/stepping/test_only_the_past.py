"""A kernel counts for s <= t alone, and its structure and features are verified."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

from solver import AccuracyWarning, Equation, error_table, solve
from solver.accuracy.references.true_mean import true_mean
from solver.equations.system import model_of
from tests.solver.warned import warned


def last(equation, m=64, **options):
    return solve(equation, m, paths=1, **options).x[0, -1]


def past_only(kernel):
    def guarded(s, t):
        if (s > t).any():
            pytest.fail("asked about s > t")
        return kernel(s, t)

    return guarded


def impulse_variance(equation, m):
    """The schemes are linear in additive noise, so unit increments give their variance exactly."""
    steps = 4 * m
    impulses = np.triu(np.ones((steps, steps + 1)), 1) * np.sqrt(equation.T / steps)
    solution = solve(equation, m, brownian=impulses)
    return solution.t, (solution.x**2).sum(axis=0)


@pytest.mark.parametrize(("horizon", "m"), [(50, 64), (1000, 1024), (1000, 64)])
@pytest.mark.parametrize("kernel", ["exp(-(t-s))", "exp(-abs(t-s))"])
def test_fading_memory_over_a_long_time(kernel, horizon, m):
    right = 1 + horizon * (1 - 0.5 / m)
    assert last(Equation(1, kernel, T=horizon), m) == pytest.approx(right, rel=0.01)


@pytest.mark.parametrize("m", [32, 64, 128])
def test_fast_fading_memory(m):
    assert last(Equation(1, "5exp(-10(t-s))", T=10), m) == pytest.approx(2, rel=1e-9)


@pytest.mark.parametrize("method", ["walsh-ito", "euler"])
@pytest.mark.parametrize(
    ("text", "kernel"),
    [
        ("exp(-2(t-s))", lambda s, t: np.exp(-2 * (t - s))),
        ("cos(s t)", lambda s, t: np.cos(s * t)),
        ("s", lambda s, t: s),
        ("0.5", lambda s, t: 0.5),
    ],
)
def test_kernels_that_agree_on_the_past_give_the_same_answer(text, kernel, method):
    written = solve(Equation(1, text, text), method=method)
    for other in (past_only(kernel), f"({text}) (s <= t) + 7 (s > t)"):
        found = solve(Equation(1, other, other), method=method)
        assert_allclose(found.x, written.x, rtol=1e-9)
        assert_allclose(found.end, written.end, rtol=1e-9)


def test_references_and_means_read_the_past_alone():
    kernel = past_only(lambda s, t: np.exp(-(t - s)) / 2)
    equation = Equation("e^(-t)", 0, kernel)
    assert error_table(equation, norm="rms").order == pytest.approx(1, abs=0.15)
    mean = true_mean(model_of(Equation(1, kernel, kernel)), "x", None, 8).values
    assert_allclose(mean, 2 - np.exp(-np.linspace(0, 1, 9) / 2), rtol=1e-6)


def test_a_table_of_lags_is_solved_by_every_method():
    lags = np.linspace(0, 1, 2001)

    def table(s, t):
        if (t < s).any():
            raise ValueError("a lag below the table")
        return np.interp(t - s, lags, -lags)

    for method, tolerance in (("walsh", 1e-4), ("walsh-ito", 1e-4), ("euler", 2e-2)):
        solution = solve(Equation(1, table), paths=1, method=method)
        assert_allclose(solution.x[0], np.cos(solution.t), atol=tolerance)


def test_the_papers_scheme_says_when_its_whole_cells_matter():
    equation = Equation(1, "exp(-(t-s))", T=50)
    with pytest.warns(AccuracyWarning, match="whole cells, including s > t"):
        assert last(equation, method="walsh") == pytest.approx(3719, rel=1e-3)


def test_a_periodic_factor_is_not_taken_for_a_convolution():
    def rate(t, y):
        return -y + 0.5 * (1 + np.sin(2 * np.pi * t)) * (1 + y)

    solution = solve(Equation(1, "0.5 e^(-(t-s)) (1+sin(2 pi s))", T=32), 1024, paths=1)
    right = 1 + solve_ivp(rate, (0, 32), [0], t_eval=solution.t, rtol=1e-9, atol=1e-9).y[0]
    assert_allclose(solution.x[0], right, atol=2e-3)
    assert (right[-32:].min(), right[-32:].max()) == pytest.approx((1.85, 2.17), abs=0.01)


@pytest.mark.parametrize("m", [64, 256])
@pytest.mark.parametrize("width", [0.003, 1e-7])
def test_a_spike_is_integrated(m, width):
    spike = f"exp(-((s-10.3)/{width})^2)/({width} sqrt(pi))"
    solution = solve(Equation(0, spike, drift=1, T=30), m, paths=1, check=False)
    assert (solution.x[0, -1], solution.exact[0, -1]) == pytest.approx((1, 1), rel=1e-6)


@pytest.mark.parametrize(
    ("kernel", "method"),
    [
        ("exp(-((s-10.3)/0.003)^2)/(0.003 sqrt(pi))", "euler"),
        ("exp(-((s-10.3)/0.003)^2)/(0.003 sqrt(pi)) e^(-(t-s))", "walsh-ito"),
        ("exp(-((t-2s)/0.003)^2)/(0.003 sqrt(pi))", "walsh-ito"),
    ],
)
def test_a_spike_that_is_missed_is_reported(kernel, method):
    said = warned(last, Equation(0, kernel, drift=1, T=30), method=method)[1]
    assert said.keys() & {"coarse-grid", "quadrature"}


def test_a_delay_and_a_fast_oscillation_are_integrated():
    delayed = Equation(0, "(t - s > 0.3137)", drift=1)
    assert solve(delayed, 8, paths=1).end[0] == pytest.approx(1 - 0.3137, rel=1e-9)
    end, _ = warned(lambda: solve(Equation(0, "cos(300(t-s))", drift=1), 8, paths=1).end[0])
    assert end == pytest.approx(np.sin(300) / 300, rel=1e-7)


def test_nearly_singular_noise_has_its_variance():
    t, variance = impulse_variance(Equation(0, 0, "(t-s+1e-6)^(-0.4)", diffusion=1), 64)
    assert_allclose(variance[8:], (((t + 1e-6) ** 0.2 - 1e-6**0.2) / 0.2)[8:], rtol=0.005)


def test_noise_that_the_cells_average_away_is_reported():
    assert "coarse-grid" in warned(solve, Equation(0, 0, "sin(200 s)", diffusion=1), 64)[1]


def test_integrable_singularities_at_the_start():
    t, variance = impulse_variance(Equation(0, 0, "s^(-1/4)", diffusion=1), 256)
    assert_allclose(variance[64:], 2 * np.sqrt(t[64:]), rtol=0.02)
    solution = solve(Equation("t^(-1/4)", -1), 1024, paths=1)
    t = solution.t[-1]
    right = t**-0.25 - quad(lambda s: np.exp(s - t), 0, t, weight="alg", wvar=(-0.25, 0))[0]
    assert solution.x[0, -1] == pytest.approx(right, rel=1e-4)
    both = solve(Equation(0, "s^(-1/2) (t-s)^(-1/2)", drift=1), paths=1)
    assert_allclose([both.x[0, -1], both.end[0]], np.pi, rtol=1e-3)


def test_an_exponent_that_varies():
    equation = Equation("1+t^(0.9-0.8t)/(0.9-0.8t)", "-(t-s)^(-0.1-0.8t)")
    assert_allclose(solve(equation, 1024, paths=1).x, 1, atol=1e-4)
