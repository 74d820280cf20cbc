"""Equations that 64 cells get wrong. Asked for by name, those must say so, and name a cure."""

import numpy as np
import pytest
from scipy.integrate import quad

from solver import System, expect, solve
from solver.language.expression.mittag_leffler import mittag_leffler
from tests.solver.warned import warned

PATHS = 2000


def mean_square(solution):
    return solution.end**2


def ends(solution):
    return solution.end


# Each with a value for each path, and that value's true mean.
CASES = {
    "a fast first transient": ("x' = -x^3; x(0) = 30", ends, (2 + 1 / 900) ** -0.5),
    "a stiff decay": ("x' = -5000x; x(0) = 1", ends, 0),
    "a stiff approach to a level": ("x' = -1000(x - 300); x(0) = 310", lambda s: s.end - 300, 0),
    "a drift that jumps": ("dX = -10 sign(X) dt + dW; X(0) = 0", mean_square, 0.005),
    "one-way coupling": ("dX = cos(B(t)) dB; X(0) = 0; T = 100", mean_square, 50.25),
    "a period that equals the cell": (
        "dX = cos(2pi t + Y) dt; dY = 0.01 dW; X(0) = 0; Y(0) = 0; T = 64",
        ends,
        0,
    ),
    "a period that the finer grids share": (
        "x' = cos(8pi t + x/100); x(0) = 0; T = 64",
        ends,
        -0.64 / (16 * np.pi),
    ),
    "a period that enters through an unknown": (
        "x' = cos(2pi y); y' = 1; x(0) = 0; y(0) = 0; T = 512",
        ends,
        0,
    ),
    "absorption from close by": (
        "dX = 0.5X(1 - X) dt + sqrt(X(1 - X)) dW; X(0) = 0.1; T = 20",
        ends,
        (1 - np.exp(-0.1)) / (1 - np.exp(-1)),  # Kimura's probability of fixation
    ),
    "absorption that adds to the mean": ("dS = 2 S^0.3 dW; S(0) = 1; T = 5", ends, 1),
    "noise that all those grids average away": (
        "dX = sin(16pi t) dW; X(0) = 0; T = 32",
        mean_square,
        16,
    ),
    "an end that is worse than the cells": (
        "dr = 2(0.05 - r) dt + 0.01 dW; r(0) = 0.03; T = 100",
        lambda s: (s.end - 0.05) ** 2,
        2.5e-5,
    ),
    "a small motion around a large level": (
        "x'' = -900(x - 5000); x(0) = 5001; x'(0) = 0; T = 3",
        lambda s: s.end - 5000,
        np.cos(90),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_it_is_reported_and_the_named_grid_cures_it(case):
    text, value, true = CASES[case]
    system = System(text)
    coarse, said = warned(solve, system, 64, method="walsh-ito")
    assert list(said) == ["coarse-grid"]
    cured = solve(system, coarse.diagnostics[0].m, paths=PATHS, seed=1, method="walsh-ito")
    values = value(cured)
    scale = abs(true) if values.std() > 0.1 * abs(true) > 0 else cured.x.std()
    assert values.mean() == pytest.approx(true, abs=0.06 * scale + 4 * values.std() / PATHS**0.5)


@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("dx = -x^3 dt + 0.1 dW; x(0) = 30", 0.706),
        ("x' = -x^3; x(0) = 10; T = 10", 0.2236),
        ("dx = cos(2pi y) dt + 0.1 dW; dy = dt; x(0) = 0; y(0) = 0; T = 256", 0),
    ],
)
def test_expect_does_not_trust_a_bias_from_grids_that_all_fail(text, true):
    assert (
        "coarse-grid" in warned(expect, System(text), "x(T)", 64, paths=500, method="walsh-ito")[1]
    )
    chosen, said = warned(expect, System(text), "x(T)", paths=500)
    assert (chosen.value, said) == (pytest.approx(true, abs=2 * chosen.error + 0.002), {})
    for sampler in ("multilevel", "sobol"):
        found, _ = warned(expect, System(text), "x(T)", tolerance=0.05, sampler=sampler)
        assert found.value == pytest.approx(true, abs=0.075)


def test_rtol_looks_as_closely_as_the_default_call():
    wall = System("x' = v; v' = 200x exp(-(x/0.1)^2); x(0) = -10; v(0) = 1; T = 23")
    assert solve(wall, rtol=0.01, paths=1).end[0] == pytest.approx(-13.03, abs=0.1)


def test_singular_noise_with_a_strong_drift_is_judged_by_its_variance():
    def response(u):  # of the solution to a shock u ago, less its factor u^(-0.4)
        step = 1e-4 * u
        before, after = (mittag_leffler(0.6, np.array(-10 * v**0.6)) for v in (u - step, u + step))
        return float((before - after) / (20 * step)) * u**0.4

    true = quad(lambda u: response(max(u, 1e-9)) ** 2, 0, 1, weight="alg", wvar=(-0.8, 0))[0]
    system = System("D^0.6 X = -10X + dW/dt; X(0) = 0")
    coarse, said = warned(solve, system, 64, paths=PATHS)
    assert list(said) == ["coarse-grid"]
    assert coarse.x[:, 32:].var() < 0.9 * true
    chosen, said = warned(solve, system, rtol=0.01, paths=PATHS)
    assert list(said) == ["rough-paths"]
    assert chosen.x[:, chosen.m // 2 :].var() == pytest.approx(true, rel=0.06)


SABR = "dS = Y S dW1; dY = 0.5Y dW2; S(0) = 1; Y(0) = 0.3; corr(W1, W2) = -0.3; T = 10"


def test_rare_huge_paths_are_reported_and_rtol_removes_them():
    assert list(warned(solve, System(SABR), 64, method="walsh-ito")[1]) == ["coarse-grid"]
    solution = solve(System(SABR), rtol=0.01, method="walsh-ito")
    assert solution.x.min() > 0
    assert solution.end.mean() < 1 + 4 * solution.end.std() / 200**0.5


def test_one_negative_price_among_many_is_reported():
    text = "dS = Y S dW1; dY = 0.7Y dW2; S(0) = 1; Y(0) = 0.3; corr(W1, W2) = -0.5; T = 3"
    solution, said = warned(solve, System(text), 64, paths=20_000, method="walsh-ito")
    assert ("sign-changed" in said) == (solution.x.min() < 0)
    assert solution.x.min() < 0
    chosen, said = warned(solve, System(text), 64, paths=20_000)
    assert (chosen.method, chosen.x.min() > 0, said) == ("log-price", True, {})


@pytest.mark.parametrize("text", ["dX = (1 + X^2) dW; X(0) = 0", "dX = X^2 dW; X(0) = 1"])
def test_a_huge_pilot_path_does_not_make_a_coarse_grid_look_exact(text):
    for m in (2, 4):
        solution, said = warned(solve, System(text), m)
        assert solution.error > 0.1
        assert said.keys() & {"coarse-grid", "not-converged", "lost-paths"}


def test_a_huge_path_that_the_pilot_lacks_is_found():
    # One increment puts the paper's pivot 1 - qδ at 1e-6, on a path that then stays calm.
    noise = np.zeros((3, 513))
    noise[1, 260:] = 2 - 2e-6
    solution, said = warned(
        solve, System("dx = x dW/2; x(0) = 1"), 64, brownian=noise, method="walsh"
    )
    assert solution.end[1] > 1e5
    assert "huge-paths" in said
    assert solution.error > 1e4


def test_a_quantity_without_a_value_is_reported():
    solution, said = warned(solve, System("dX = -X dt + dW; X(0) = 1; Y(t) = log(X)"))
    assert list(said) == ["undefined-quantity"]
    assert str(np.isnan(solution["Y"].end).sum()) in said["undefined-quantity"]
    assert np.isfinite(solution.x).all()
