"""Walls, against the reflection principle and Skorokhod's map."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from solver import System, expect, solve
from solver.accuracy.analytic.diffusion import mean_passage_time, stationary_law
from solver.diagnostics import Code
from solver.equations.system import model_of
from solver.stepping.methods import GENERAL_METHODS
from tests.solver.stepping.schemes.samples import assert_mean
from tests.solver.warned import warned

REFLECTED = System("dX = dW; X(0) = 0.2; reflect X at 0")
ABSORBED = System("dX = dW; X(0) = 1; absorb X at 0")


def quickly(equation, m, **options):
    equation = System(equation) if isinstance(equation, str) else equation
    return solve(equation, m, **{"paths": 40_000, "check": False} | options)


@pytest.mark.parametrize("m", [1, 16])
@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_a_reflected_motion_has_the_folded_law_on_any_grid(method, m):
    found = quickly(REFLECTED, m, method=method)
    for values, t in ((found.end, 1), (found.x[:, 0], found.t[0])):
        assert stats.kstest(values, stats.foldnorm(0.2 / t**0.5, scale=t**0.5).cdf).pvalue > 1e-5


@pytest.mark.parametrize("m", [1, 16])
@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_an_absorbed_motion_keeps_its_mean_and_stays(method, m):
    found = quickly(ABSORBED, m, method=method)
    assert_mean(found.end, 1)
    assert_mean(found.end == 0, 0.317311)
    is_absorbed = np.column_stack([found.x, found.end]) == 0
    assert_array_equal(is_absorbed, np.logical_or.accumulate(is_absorbed, axis=1))


def test_an_upper_wall_mirrors_a_lower_one():
    found = quickly("dX = 2 dW; X(0) = -3.4; reflect X at -3", 8)
    assert stats.kstest((-3 - found.end) / 2, stats.foldnorm(0.2).cdf).pvalue > 1e-5
    assert_mean(quickly("dX = 2 dW; X(0) = 1; absorb X at 3", 8).end == 3, 0.317311)


def test_correlated_noises_add_up_at_a_wall():
    text = "dX = dW1 + dW2; corr(W1, W2) = -0.5; X(0) = 1; absorb X at 0"
    assert_mean(quickly(text, 2).end == 0, 0.317311)


def test_two_walls():
    box = quickly("dX = dW; X(0) = 0.1; reflect X at 0 and 1; T = 3", 128)
    assert stats.kstest(box.end, stats.uniform.cdf).pvalue > 1e-5
    ruin = quickly("dX = dW; X(0) = 0.3; absorb X at 0 and 1; T = 5", 128).end
    assert set(ruin) == {0, 1}
    assert_mean(ruin, 0.3)
    mixed = System("dX = dW; X(0) = 0.5; reflect X at 0; absorb X at 1; T = 12")
    found = expect(mixed, "hit(X >= 1)", 512, paths=8000)
    assert found.value == pytest.approx(1 - 0.5**2, abs=2 * found.error)


@pytest.mark.parametrize("walls", ["absorb X at 0.1 and 0.2", "reflect X at 0.1, absorb X at 0.2"])
def test_a_coarse_grid_frees_no_absorbed_path(walls):
    x = quickly(f"dX = dW; X(0) = 0.15; {walls}", 4, paths=2000).x
    assert 0.1 <= x.min() <= x.max() <= 0.2
    assert ((x[:, :-1] == 0.2) <= (x[:, 1:] == 0.2)).all()


def test_the_bias_of_a_mean_falls_at_order_1():
    # Its stationary density is the speed density, and a bias of order 1/2 would be 0.12 at m = 128.
    def density(x):
        return np.exp(-4 * (np.log(1 + x) + 1 / (1 + x))) / (1 + x) ** 2

    true = integrate.quad(lambda x: x * density(x), 0, np.inf)[0]
    true /= integrate.quad(density, 0, np.inf)[0]
    equation = System("dX = -2X dt + (1 + X) dW; X(0) = 0.5; reflect X at 0; T = 6")
    for m in (32, 128):
        late = quickly(equation, m).x[:, m // 2 :].mean(axis=1)
        assert_mean(late, true, bias=0.25 * 6 / m)


def test_without_noise_a_path_waits_at_the_wall():
    found = solve(System("x' = t - 1; x(0) = 0.25; reflect x at 0; T = 2"), 256, paths=1)
    t = found.t
    true = np.where(t < 1, np.maximum(0.25 - t + t**2 / 2, 0), (t - 1) ** 2 / 2)
    assert_allclose(found.x[0], true, atol=1e-4)


@pytest.mark.parametrize("m", [64, 512])
@pytest.mark.parametrize("equation", [REFLECTED, ABSORBED])
def test_the_error_is_that_against_the_true_paths(equation, m):
    steps = 4096
    kicks = np.random.default_rng(0).standard_normal((2000, steps)) / steps**0.5
    noise = np.pad(kicks.cumsum(axis=1), ((0, 0), (1, 0)))
    lowest = np.minimum.accumulate(noise, axis=1) - 0.58 / steps**0.5  # Siegmund's correction
    true = (1 + noise) * (lowest > -1)
    if equation is REFLECTED:
        true = 0.2 + noise + np.maximum(-0.2 - lowest, 0)
    found = solve(equation, m, brownian=noise)
    error = np.sqrt(np.mean((found.x - true[:, steps // m // 2 :: steps // m]) ** 2))
    assert 0.6 * error < found.error < 2.5 * error


def test_rtol_says_that_grazing_paths_miss_it():
    found, said = warned(solve, ABSORBED, rtol=0.02)
    assert "graze" in said[Code.FEW_PATHS_PART]
    assert found.m == 64


def test_walls_that_no_grid_resolves_are_reported():
    narrow = System("dX = dW; X(0) = 0.005; reflect X at 0 and 0.01")
    assert Code.NOT_CONVERGED in warned(solve, narrow)[1]


@pytest.mark.filterwarnings("ignore:Multilevel")
@pytest.mark.parametrize("options", [{"m": 32}, {"tolerance": 0.012}])
@pytest.mark.parametrize(
    ("equation", "payoff", "true"),
    [
        (ABSORBED, "inf(X) <= 0", 0.317311),
        (ABSORBED, "X(0.3) <= 0", 2 * stats.norm.cdf(-(0.3**-0.5))),
        (ABSORBED, "hit(X <= 0)", 0.849320),
        (ABSORBED, "sup(X) > 2", 0.314611),
        (REFLECTED, "X(0.3)^2", 0.34),
        (REFLECTED, "hit(X <= 0) < T", 2 * stats.norm.cdf(-0.2)),
    ],
)
def test_payoffs_know_of_the_wall(equation, payoff, true, options):
    found = expect(equation, payoff, **options)
    assert found.value == pytest.approx(true, abs=2 * found.error)
    assert found.error < 0.025


@pytest.mark.parametrize("wall", ["reflect", "absorb"])
@pytest.mark.parametrize(
    "condition", ["X - t < 0.1 - t", "exp(X) < exp(0.1)", "2X + 1 < 1.2", "X < 0.1 + t - t"]
)
def test_a_wall_is_met_and_never_passed_however_its_level_is_written(wall, condition):
    equation = System(f"dX = dW; X(0) = 0.6; {wall} X at 0.1")
    passed, _ = warned(expect, equation, f"hit({condition}) < T", paths=4000)
    assert passed.value == 0
    met, _ = warned(expect, equation, f"hit({condition.replace('<', '<=')}) < T")
    assert met.value == pytest.approx(2 * stats.norm.cdf(-0.5), abs=0.02)


@pytest.mark.parametrize(
    ("text", "event", "true"),
    [
        # The level sinks through the wall, so only its first 0.3 of time count.
        (
            "X(0) = 0.5; reflect X at 0",
            "hit(X < 0.3 - t) < T",
            stats.norm.cdf(-0.5 / 0.3**0.5) + np.exp(-0.4) * stats.norm.cdf(0.1 / 0.3**0.5),
        ),
        # Only -1 can be passed. It lies 1.5 away, and its image in the wall 2.5.
        (
            "X(0) = 0.5; reflect X at 1",
            "hit(X^2 > 1) < T",
            2 * stats.norm.cdf(-1.5) + 2 * stats.norm.cdf(-2.5),
        ),
    ],
)
def test_a_wall_stops_a_formula_that_has_no_bound(text, event, true):
    found = expect(System(f"dX = dW; {text}"), event, paths=2**16)
    assert found.value == pytest.approx(true, abs=2 * found.error)
    assert found.error < 0.007


PAIR = "dX = dW1; dY = dW2; X(0) = 0.5; Y(0) = 0.5"


@pytest.mark.parametrize("first", ["reflect", "absorb"])
@pytest.mark.parametrize("second", ["reflect", "absorb"])
@pytest.mark.parametrize("event", ["hit(min(X, Y) <= 0) < T", "inf(X Y) <= 0"])
def test_either_of_two_unknowns_meets_its_wall(first, second, event):
    found = expect(System(f"{PAIR}; {first} X at 0; {second} Y at 0"), event)
    assert found.value == pytest.approx(1 - (1 - 2 * stats.norm.cdf(-0.5)) ** 2, abs=0.015)


@pytest.mark.parametrize("wall", ["reflect", "absorb"])
@pytest.mark.parametrize("other", ["Y' = -Y", "dY = 0.001 dW2"])
def test_another_unknown_behind_the_wall_is_never_met(wall, other):
    equation = System(f"dX = dW1; {other}; X(0) = 0.5; Y(0) = -0.01; {wall} X at 0")
    assert warned(expect, equation, "hit(X < Y) < T", paths=4000)[0].value == 0


@pytest.mark.parametrize(
    ("text", "event"),
    [
        (f"{PAIR}; reflect X at 0; reflect Y at 0", "hit(X + Y <= 0) < T"),
        ("dX = 2 dW; X(0) = 0; absorb X at 10", "hit(cos(X) <= -1) < T"),
    ],
)
def test_near_misses_are_reported_beside_walls_too(text, event):
    assert "near misses" in warned(expect, System(text), event, 64)[1][Code.NOT_CONVERGED]


@pytest.mark.parametrize("wall", ["reflect", "absorb"])
@pytest.mark.parametrize("level", [0, 1e-9, 0.001, 0.05])
def test_a_level_at_or_just_before_a_wall_is_met_in_time(wall, level):
    equation = System(f"dX = dW; X(0) = 0.5; {wall} X at 0")
    true, _ = integrate.quad(lambda t: 1 - 2 * stats.norm.cdf((level - 0.5) / t**0.5), 0, 1)
    found = expect(equation, f"hit(X <= {level})", m=16, paths=2**16)
    assert found.value == pytest.approx(true, abs=0.009)


def test_the_error_holds_at_a_wall_on_which_the_noise_vanishes():
    feller = System("dX = 0.3 sqrt(X) dW; X(0) = 0.05; absorb X at 0")
    found = expect(feller, "X(T) <= 0", 64, paths=2**17)
    assert found.value == pytest.approx(np.exp(-2 * 0.05 / 0.3**2), abs=found.error)
    assert found.error < 0.06


@pytest.mark.parametrize(
    ("equation", "true"),
    [
        ("dX = 0.8 sqrt(X) ∘ dW", 2 * stats.norm.cdf(-np.sqrt(0.3 / 0.32))),
        ("dX = 0.02 dt + X^0.55 dW", 0),
        ("dX = 10 (0.4 - X) dt + 2.5 sqrt(X) dW", 0),
    ],
)
def test_other_noises_that_die_on_a_wall(equation, true):
    system = System(f"{equation}; X(0) = 0.3; T = 2; absorb X at 0")
    absorbed = warned(solve, system, 64, paths=2**14)[0].end == 0
    assert absorbed.mean() == pytest.approx(true, abs=0.02 if true else 0)


@pytest.mark.parametrize("dimension", [0, 0.5, 1, 1.5, 1.9, 2, 3])
def test_a_square_root_is_absorbed_as_often_as_its_drift_allows(dimension):
    system = System(f"dX = {dimension / 4} dt + sqrt(X) dW; X(0) = 0.1; T = 2; absorb X at 0")
    true = stats.gamma.sf(0.1, 1 - dimension / 2) if dimension < 2 else 0
    absorbed = warned(solve, system, 64, paths=2**14)[0].end == 0
    assert absorbed.mean() == pytest.approx(true, abs=0.02 if true else 0)


def test_the_theory_of_a_reflected_queue():
    model = model_of(System("dQ = -0.5 dt + dW; Q(0) = 1; reflect Q at 0"))
    law = stationary_law(model, "Q", 1, 1)
    assert_allclose(law.below, stats.expon.cdf(law.x), atol=2e-3)
    assert mean_passage_time(model, "Q", 2) == pytest.approx(2 * (np.e**2 - np.e - 1), rel=2e-3)
    assert stationary_law(model_of(ABSORBED), "X", 1, 1) is None
