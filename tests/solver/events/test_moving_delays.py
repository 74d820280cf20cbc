"""Delays that vary and windows of memory, on equations whose solutions are known."""

import re

import numpy as np
import pytest
from scipy.optimize import brentq

from solver import EquationError, System, expect, solve
from tests.solver.stepping.schemes.samples import assert_mean
from tests.solver.warned import warned

FADING = brentq(lambda r: r * (1 + r) - 1 + np.exp(-1 - r), 0, 1)
EARLIER = brentq(lambda r: r**2 - np.exp(-r) + np.exp(-2 * r), 0.1, 1)
SINE = "; x(t) = sin(t) for t <= 0; T = 3"

# A text whose solution is smooth, and x(T).
SMOOTH = [
    ("x' = -x(t/2); x(0) = 1; T = 2", -0.15650768),
    ("x' = -int(x(s) ds, t - 1, t); x(t) = 1 for t <= 0", 1 - np.sin(1)),
    (
        "x' = int(x ds, t - 1, t); x(t) = (t > -0.3) for t <= 0; T = 0.6",
        np.cosh(0.6) + 0.3 * np.sinh(0.6),
    ),
    ("x(t) = int(2 x(s) ds, t - 1, t); x(t) = 1 for t <= 0; T = 0.9", 1 + np.exp(1.8)),
    ("x' = cos(t) + x(t - 1 - t^2/9) - sin(t - 1 - t^2/9)" + SINE, np.sin(3)),
    ("x' = cos(t) + x(t - 1 - x^2) - sin(t - 1 - x^2)" + SINE, np.sin(3)),
    ("x' = cos(t) - x(t - x^2) + sin(t - sin(t)^2)" + SINE, np.sin(3)),
    ("x' = x(t - (t - x + 3)); x(t) = t + 4 for t <= 0; x(0) = 0", np.e - 1),
    ("x' = 2t + int(x ds, t/2, t) - 7 t^3/24; x(0) = 0; T = 2", 4),
    (
        f"x' = int(e^(s-t) x ds, t - 1, t); x(t) = e^({FADING} t) for t <= 0; T = 3",
        np.exp(3 * FADING),
    ),
    (
        f"x' = int(x ds, t - 2, t - 1); x(t) = e^({EARLIER} t) for t <= 0; T = 3",
        np.exp(3 * EARLIER),
    ),
]


@pytest.mark.parametrize(("text", "end"), SMOOTH)
def test_it_is_right_by_default_and_of_order_two(text, end):
    system = System(text)
    mean = expect(system, "x(T)")
    assert abs(mean.value - end) < 3 * mean.error + 1e-5 < 0.02 * max(abs(end), 1)
    coarse, fine = (abs(solve(system, m, paths=1, check=False).end[0] - end) for m in (32, 512))
    assert fine < coarse / 16**1.7


def test_noise_leaves_a_linear_equations_mean_alone():
    found = solve(System("dx = -x(t/2) dt + x(t/3) dW; x(0) = 1; T = 2"), paths=8000)
    assert_mean(found.end, -0.156508, bias=0.005)


@pytest.mark.parametrize(("kernel", "variance"), [("1", 1), ("(t - s)", 1 / 3)])
def test_a_window_of_noise_has_its_variance(kernel, variance):
    found = warned(solve, System(f"x(t) = int({kernel} dW, t - 1, t); T = 3"), paths=8000)[0]
    assert_mean(found.end**2, variance, bias=0.02 * variance)


def test_a_delayed_count_of_many_events_keeps_its_spread():
    recent = solve(System("0 -> X at 1000; Y(t) = X - X(t - 0.3); T = 10"), paths=2000)["Y"].end
    assert_mean(recent, 300)
    assert recent.std() == pytest.approx(300**0.5, rel=0.12)


def test_a_state_that_leads_into_the_future_ends_its_path_and_says_when():
    found, warnings = warned(solve, System("x' = -1 + 0.001 x(t - x); x(0) = 1; T = 2"), paths=1)
    assert np.isnan(found.end)
    assert "x(t-x) looks into the future near t = 1" in warnings["lost-paths"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = -x(2t)", "not in the past"),
        ("x' = -int(x ds, t, t + 1)", "into the future"),
        ("x' = -int((t - s < 0.6) x ds, t - 1, t)", "kernel cannot jump"),
        ("x' = -x'(t/2)", "neutral"),
        ("x'(t) - 0.5 x'(t - 1) = -x", "neutral"),
        ("d(x - 0.5 x(t - 1)) = -x dt", "neutral"),
        ("x' = -int(e^(s-t) x ds, t - x, t)", "limits that are formulas in t"),
    ],
)
def test_what_cannot_be_stepped_is_refused_by_name(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(f"{text}; x(0) = 1")
