"""Systems against known answers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from solver import Equation, EquationError, System, error_table, solve
from solver.accuracy.analytic.interpretation import interpretations_differ, noises_commute
from solver.accuracy.references.exact_law import STEPS, exact_law
from solver.accuracy.references.true_mean import true_mean
from solver.equations.system import model_of

LEVELS = [16, 32, 64, 128, 256]
KUBO = System("dx = −y dt − σy∘dW, dy = x dt + σx∘dW, from (1, 0)", {"sigma": 0.5})
PAIR = System("dx = 0.3x dW1 + 0.5x dW2, corr(W1, W2) = −0.7, x(0) = 1")
FADING = System("x = e^(−t) + ∫e^(−(t−s)) x (0.3 dW1 + 0.5 dW2)")
FRACTIONAL = System("dx = 0.1x dt + 0.4x dZ, Z = fbm(0.75), x(0) = 1")
CLARK = System("dx = dW1, dy = x dW2, x(0) = 0, y(0) = 0")
KNOWN = {
    "kubo": (KUBO, lambda s: np.cos(s.t + 0.5 * s.brownian)),
    "pair": (PAIR, lambda s: np.exp(0.3 * s["W1"].x + 0.5 * s["W2"].x - 0.065 * s.t)),
    "fading": (FADING, lambda s: np.exp(-1.17 * s.t + 0.3 * s["W1"].x + 0.5 * s["W2"].x)),
    "fractional": (FRACTIONAL, lambda s: np.exp(0.1 * s.t + 0.4 * s["Z"].x)),
    "time inside": (
        System("dx = sqrt(1 + (x - t)^2) ∘ dW + dt, x(0) = 0"),
        lambda s: s.t + np.sinh(s.brownian),
    ),
}


def order(system, truth, method="walsh-ito"):
    solutions = [solve(system, m, paths=1000, method=method, check=False) for m in LEVELS]
    errors = [np.sqrt(np.mean((s.x - truth(s)) ** 2)) for s in solutions]
    return -np.polyfit(np.log(LEVELS), np.log(errors), 1)[0]


@pytest.mark.parametrize("case", KNOWN)
def test_walsh_ito_keeps_its_order_when_the_noises_commute(case):
    assert noises_commute(model_of(KNOWN[case][0]), "x")
    assert order(*KNOWN[case]) >= 0.9


@pytest.mark.parametrize(
    ("case", "method", "least"),
    [
        ("kubo", "walsh", 0.45),
        ("kubo", "euler", 0.45),
        ("fractional", "walsh", 0.9),
        ("fractional", "euler", 0.45),
        ("pair", "euler", 0.45),
    ],
)
def test_the_other_methods_reach_the_stated_solution(case, method, least):
    assert order(*KNOWN[case], method) >= least


def test_without_levys_area_the_order_is_a_half():
    model = model_of(CLARK)
    assert (noises_commute(model, "x"), noises_commute(model, "y")) == (True, False)
    assert not interpretations_differ(model, "y")
    assert error_table(CLARK, norm="rms", unknown="y").order == pytest.approx(0.5, abs=0.07)
    cosines = np.cos(solve(CLARK, 128, paths=40_000)["y"].end)
    assert cosines.mean() == pytest.approx(np.cosh(1) ** -0.5, abs=3 * cosines.std() / 200)


@pytest.mark.parametrize("case", ["kubo", "pair", "fractional"])
def test_exact_solutions_are_found(case):
    system, truth = KNOWN[case]
    solution = solve(system, 16, paths=5)
    assert_allclose(solution.exact, truth(solution), rtol=1e-10, atol=1e-12)


def test_a_linear_system_with_additive_noise_has_its_solution_mean_and_law():
    system = System("x'' = 1 - 4x - x' + 0.5 dW/dt; x(0) = 1; x'(0) = 0")
    table, model = error_table(system, norm="rms", unknown="x'"), model_of(system)
    assert (table.against, round(table.order)) == ("exact", 1)
    matrix = np.array([[0, 1], [-4, -1]])
    mean = 0.25 + (expm(matrix) @ [0.75, 0])[0]
    kernel = [expm(matrix * u)[0, 1] / 2 for u in (np.arange(2000) + 0.5) / 2000]
    law = exact_law(model, "x")
    assert law.spread[STEPS, 0] ** 2 == pytest.approx(np.mean(np.square(kernel)), rel=1e-6)
    for known in (law, None):
        assert true_mean(model, "x", known, 8).values[-1] == pytest.approx(mean, abs=1e-6)


def test_the_law_of_two_correlated_noises():
    law = exact_law(model_of(PAIR), "x")
    assert np.log(law.ideal_sample(STEPS, 10**5)).var() == pytest.approx(0.13, rel=1e-3)


def test_a_rate_with_memory_and_quantities():
    solution = solve(
        System("x' = -int(4 x(s) ds); x(0) = 1; E(t) = x^2 + 4 int(x ds)^2"), 256, paths=1
    )
    assert_allclose(solution.x[0], np.cos(2 * solution.t), atol=2e-5)
    assert_allclose([solution.end[0], solution["E"].end[0]], [np.cos(2), 1], atol=2e-5)
    squares = solve(System("dx = 2 W dW, x(0) = 0"), 8)
    assert_allclose(squares.x, squares.brownian**2 - squares.t, atol=1e-12)


def test_a_coupled_nonlinear_system_keeps_its_invariant():
    solution = solve(
        System("x' = x (1 - y), y' = y (x - 1), x(0) = 2, y(0) = 1, T = 7"), 512, paths=1
    )
    x, y = solution.x[0], solution["y"].x[0]
    assert_allclose(x - np.log(x) + y - np.log(y), 3 - np.log(2), atol=2e-4)


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        ("dx = −x dt + dZ from 0; Z = fbm(0.3)", 0, 0.461799),
        ("dx = −x dt + dZ from 0; Z = fbm(0.75)", 0, 0.411657),
        ("D^0.75 x = −x + dW/dt from 1", 0.393108, 0.606029),
    ],
)
def test_moments_at_the_end(text, mean, variance):
    end = solve(System(text), 128, paths=40_000).end
    assert end.mean() == pytest.approx(mean, abs=3 * np.sqrt(variance) / 200)
    assert end.var() == pytest.approx(variance, rel=3 * np.sqrt(2) / 200)


def test_fractional_paths_are_shared_by_all_grids_and_have_their_covariance():
    def paths(hurst, m, count=3):
        return solve(System(f"x(t) = Z(t), Z = fbm({hurst}), T = 2"), m, paths=count)

    assert_allclose(paths(0.3, 8).end, paths(0.3, 256).end, atol=1e-9)
    assert_allclose(paths(0.5000001, 8).x, solve(Equation(1, T=2), 8, paths=3).brownian, atol=1e-5)
    sample = paths(0.2, 4, 40_000)
    t, power = sample.t, 0.4
    covariance = (t[:, None] ** power + t**power - np.abs(t[:, None] - t) ** power) / 2
    assert_allclose(np.cov(sample.x.T), covariance, atol=0.03)
    with pytest.raises(EquationError, match="limited to 4,096"):
        paths(0.3, 4096)


def test_the_callers_noises_are_taken_by_name():
    fine = solve(PAIR, 1, paths=4)
    given = {
        key: np.stack([np.zeros(4), fine[key].x[:, 0], fine[key].end], 1) for key in ("W2", "W1")
    }
    assert_array_equal(solve(PAIR, 1, brownian=given).x, fine.x)
    with pytest.raises(EquationError, match="must name W1, W2"):
        solve(PAIR, 1, brownian={"W1": given["W1"]})
    assert_array_equal(fine.brownian, solve(Equation(1), 1, paths=4).brownian)
    with pytest.raises(EquationError, match="must be one of x"):
        fine["V"]


def test_eight_unknowns_with_eight_correlated_noises():
    lines = [f"dx{k} = (x{k % 8 + 1} - x{k}) dt + dW{k}, x{k}(0) = 1" for k in range(1, 9)]
    system = System("\n".join([*lines, *(f"corr(W{k}, W{k + 1}) = 0.4" for k in range(1, 8))]))
    solution = solve(system, 16, paths=20_000)
    noises = np.array([solution[f"W{k}"].end for k in range(1, 9)])
    assert_allclose(
        np.corrcoef(noises), np.eye(8) + 0.4 * (np.eye(8, k=1) + np.eye(8, k=-1)), atol=0.03
    )
    assert_allclose(
        sum(solution[f"x{k}"].end for k in range(1, 9)), 8 + noises.sum(axis=0), atol=1e-10
    )
