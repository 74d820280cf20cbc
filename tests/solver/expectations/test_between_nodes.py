"""Values at fixed times, extremes and first passages, against the laws of Brownian motion."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from solver import System, expect
from tests.solver.expectations import known
from tests.solver.expectations.cases import BROWNIAN, CASES, RATE, Case, quietly
from tests.solver.expectations.known import BLACK_SCHOLES
from tests.solver.warned import warned

PAIR = System("dX = 2 dW1; dY = dW2; Z(t) = X - Y; X(0) = 0; Y(0) = 0; corr(W1, W2) = 0.5")
FORCED = System("x(t) = 3 W(t) + int(-1 dW)")
MAXIMUM = np.sqrt(2 / np.pi)
PASSAGE = quad(lambda t: 1 - 2 * norm.sf(0.5 / t**0.5), 0, 1)[0]  # the mean of hit(X > 0.5)


@pytest.mark.parametrize(
    "case", CASES["Barriers"] + CASES["Lookbacks and first passages"], ids=lambda case: case.payoff
)
def test_extremes_are_within_one_and_a_half_per_cent_on_64_cells(case):
    e = expect(case.equation, case.payoff, paths=2**16, sampler="sobol", method=case.method)
    assert abs(e.value - case.true) < 0.015 * case.true + 0.5 * (e.high - e.low)


@pytest.mark.parametrize(
    ("model", "payoff", "true"),
    [
        (BROWNIAN, "sup(X)", MAXIMUM),
        (BROWNIAN, "inf(W)", -MAXIMUM),
        (BROWNIAN, "sup(X - t) > 0.5", norm.sf(1.5) + np.exp(-1) * norm.sf(-0.5)),
        (BROWNIAN, "sup(X > 1)", 2 * norm.sf(1)),
        (BROWNIAN, "hit(X > 1) < T", 2 * norm.sf(1)),
        (BROWNIAN, "hit(X > 1) < 0.6", 2 * norm.sf(0.6**-0.5)),
        (BROWNIAN, "hit(0.5 < X)", PASSAGE),
        (BROWNIAN, "X(0.3)^2", 0.3),
        (BROWNIAN, "(X(0.31) - X(0.3))^2", 0.01),
        (BROWNIAN, "X(0.3) W(0.3) X(T)^2", 0.3 + 2 * 0.09),
        (BROWNIAN, "log(inf(3 exp(1 - 2X)))", np.log(3) + 1 - 2 * MAXIMUM),
        (BROWNIAN, "hit(1 - exp(4X)/2 < 1 - exp(2)/2)", PASSAGE),
        (BROWNIAN, "hit(-2 log(sqrt(exp(X)) + 0) > 0.5)", PASSAGE),
        (PAIR, "sup(Z)", 3**0.5 * MAXIMUM),
        (PAIR, "X(0.3) Y(0.3)", 0.3),
        (FORCED, "sup(x)", 2 * MAXIMUM),
        (BLACK_SCHOLES, "S(0.3)^2", 1e4 * np.exp(0.14 * 0.3)),
    ],
)
def test_a_bridge_is_exact_on_four_cells(model, payoff, true):
    e = expect(model, payoff, 4, paths=2**15, sampler="sobol")
    assert abs(e.value - true) < 2 * e.error < 0.06 * abs(true)
    assert abs(e.bias) < e.error / 4


def test_a_bridge_follows_a_noise_that_changes_with_the_state():
    # With the noise of a step's middle, this time comes out 14% too long.
    system = System("dX = 3 (0.3 + X) dW; reflect X at 0; X(0) = 0; T = 3")
    true = quad(lambda y: 2 * (1 - y) / (3 * (0.3 + y)) ** 2, 0, 1)[0]  # by Green's function
    e = expect(system, "hit(X >= 1)", 64, paths=2**16, sampler="sobol")
    assert abs(e.value - true) < min(0.03 * true, 2 * e.error)


@pytest.mark.parametrize(
    ("model", "payoff", "true"),
    [
        (BROWNIAN, "hit((X > 0.5) + (t > 2))", PASSAGE),
        (BROWNIAN, "hit(0.5 < X < 0.501)", PASSAGE),
        (BROWNIAN, "hit(abs(X - 0.5) < 0.0001)", PASSAGE),
        (BROWNIAN, "hit((X > 1) + (X < -1)) < T", 0.6292226),
        (BROWNIAN, "sup(abs(X))", np.sqrt(np.pi / 2)),
        (BROWNIAN, "inf(abs(X - 1)) > 0", 1 - 2 * norm.sf(1)),
        (System("dX = 20 dW; X(0) = 100"), "hit((X > 120) (t < 0.5)) < T", 2 * norm.sf(2**0.5)),
    ],
)
def test_several_bridges_can_be_joined(model, payoff, true):
    e = expect(model, payoff, sampler="sobol")
    assert abs(e.value - true) < 1.7 * e.error < 0.03


@pytest.mark.parametrize(
    ("payoff", "true"),
    [("(sup(X) - inf(X))^2", 4 * np.log(2)), ("sup(X) X(0.3)", None)],
)
def test_levels_add_up_when_several_features_share_the_bridges(payoff, true):
    fine = expect(BROWNIAN, payoff, 128, paths=2**15, sampler="sobol")
    e = quietly(Case(BROWNIAN, payoff, true), tolerance=0.01 * (true or 1))
    assert abs(e.value - (true or fine.value)) < 1.7 * np.hypot(e.error, 0 if true else fine.error)


@pytest.mark.parametrize(
    ("model", "payoff", "value"),
    [
        (BROWNIAN, "hit(X > -1)", 0),
        (BROWNIAN, "hit(X >= 0)", 0),
        (BROWNIAN, "hit(X > 50)", 1),
        (BROWNIAN, "hit(t > 0.3)", 0.3),
        (BROWNIAN, "inf(X^2) < 0", 0),
        (BROWNIAN, "sup(sin(9 X)) > 1", 0),
        (BROWNIAN, "sup(X) < X(T)", 0),
        (BROWNIAN, "(sup(X) > 1) - (hit(X > 1) < T)", 0),
        (RATE, "exp(sup(log(r))) - sup(r)", 0),
        (RATE, "(inf(r) < 0) + (r(0.3) < 0) + (hit(r < 0) < T)", 0),
        (known.ROUGH_HESTON, "(inf(V) <= 0) + (V(0.3) <= 0) + (inf(S) <= 0)", 0),
        (System("dS = 5 S dW; S(0) = 1"), "(inf(S) <= 0) + (S(0.3) <= 0)", 0),
    ],
)
def test_what_holds_on_every_path(model, payoff, value):
    e = quietly(Case(model, payoff, value), 16, paths=2000)
    assert (e.low, e.high, e.lost) == pytest.approx((value, value, 0), abs=1e-12)


def test_a_condition_without_a_value_loses_its_path_unless_it_was_met_before():
    e = quietly(Case(System("dX = dW; X(0) = 1; T = 8"), "hit(X^0.5 > 2^0.5)", None), 256)
    assert 0.35 < e.lost / e.paths < 0.65


def test_the_maximum_of_a_rough_path_gets_a_wide_error():
    rough = Case(System("x(t) = int((t-s)^(-0.3) dW)"), "sup(x)", None)
    coarse, fine = quietly(rough, 16, paths=4000), quietly(rough, 512, paths=4000)
    assert 0.3 < fine.value - coarse.value < coarse.error


@pytest.mark.parametrize("payoff", ["hit(y <= -1)", "inf(y) <= -1"])
def test_a_search_where_the_noise_vanishes_is_reported(payoff):
    cosine = System("dx = dW; x(0) = 0; y(t) = cos(x); T = 20")
    _, said = warned(expect, cosine, payoff, paths=1000)
    assert "vanishes or turns" in said["not-converged"]
