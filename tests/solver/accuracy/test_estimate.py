"""The estimated error against the true one, and the grid that a tolerance chooses."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from solver import EXAMPLES, Equation, EquationError, System, error_table, expect, solve
from solver.accuracy.refinement.pilot import Pilot
from solver.solving.entry import solve_quietly
from tests.solver.warned import warned

LORENZ = """dx = 10(y - x) dt + dW1; dy = (x(28 - z) - y) dt + dW2; dz = (x y - 8z/3) dt + dW3
x(0) = 1, y(0) = 1, z(0) = 1, T = 30"""


def noisy_equation(seed):
    """A random equation or system, and its first unknown as a function of the solved noise."""
    random = np.random.default_rng(seed)
    end = round(10 ** random.uniform(-0.5, 1.2), 2)
    sigma, rate = (
        round(random.uniform(0.05, 1) / end**0.5, 3),
        round(random.uniform(0.2, 3) / end, 3),
    )
    text, truth = [
        (
            "dx = a x dt + c x dW; x(0) = 1",
            lambda s: np.exp((rate - sigma**2 / 2) * s.t + sigma * s.brownian),
        ),
        ("dx = 8a (1 - x) dt + c dW; x(0) = 3", lambda s: s.exact),
        ("x'' = -(6a)^2 x - a x' + c/20 dW/dt; x(0) = 1; x'(0) = 0", lambda s: s.exact),
        (
            "dx = -4a y dt - c y∘dW; dy = 4a x dt + c x∘dW; x(0) = 1; y(0) = 0",
            lambda s: np.cos(4 * rate * s.t + sigma * s.brownian),
        ),
        ("dx = c^2 x/2 dt + c sqrt(1 + x^2) dW; x(0) = 0", lambda s: np.sinh(sigma * s.brownian)),
        (
            "x(t) = e^(-a t) + int(c e^(-a (t-s)) x(s) dW)",
            lambda s: np.exp(-(rate + sigma**2 / 2) * s.t + sigma * s.brownian),
        ),
        (
            "dx = -2c^2 x dt + 2c cos(y) dW; dy = 2c dW; x(0) = 0; y(0) = 0",
            lambda s: np.sin(2 * sigma * s.brownian),
        ),
        (
            "dx = c x dW1 + c x dW2; corr(W1, W2) = -0.5; x(0) = 1",
            lambda s: np.exp(sigma * (s["W1"].x + s["W2"].x) - sigma**2 * s.t / 2),
        ),
    ][seed % 8]
    m, method = 2 ** int(random.integers(3, 12)), str(random.choice(["walsh-ito"] * 2 + ["euler"]))
    values = {"a": rate, "c": sigma} if "a" in text else {"c": sigma}
    return System(text, values, T=end), truth, m, method


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_the_estimate_is_within_a_factor_of_two_on_ordinary_noisy_equations():
    ratios = []
    for seed in range(120):
        system, truth, m, method = noisy_equation(seed)
        solution, said = warned(solve, system, m, seed=seed + 1, method=method)
        true = truth(solution)
        error = rms(solution.x - true)
        assert "coarse-grid" in said or error < 0.2 * true.std()
        if error < true.std() / 3:
            ratios.append(solution.error / error)
    assert len(ratios) > 100
    assert np.mean(np.abs(np.log2(ratios)) < 1) >= 0.9


def test_the_papers_scheme_is_measured_against_its_own_limit():
    solution = solve(EXAMPLES["gbm"], 256, method="walsh", seed=3)
    stratonovich = np.exp(0.1 * solution.t + 0.5 * solution.brownian)
    assert solution.error == pytest.approx(rms(solution.x - stratonovich), rel=0.3)


def test_a_slow_order_does_not_make_the_estimate_read_low():
    system = System("x(t) = int((t-s)^(-0.3) dW)")
    coarse, fine = (solve(system, m, paths=100) for m in (64, 8192))
    # The fine grid has no midpoint at the coarse one's, but its cells are 128 times narrower.
    assert coarse.error == pytest.approx(rms(coarse.x - fine.x[:, 64::128]), rel=0.35)
    assert [d.code for d in coarse.diagnostics] == ["rough-paths"]


def test_quantities_and_noises_have_errors_of_their_own():
    solution = solve(System("dx = x dW/4; x(0) = 1; Y(t) = 100 x^2"), seed=2)
    true = 100 * np.exp(solution.brownian / 2 - solution.t / 16)
    assert solution["Y"].error == pytest.approx(rms(solution["Y"].x - true), rel=0.5)
    assert solution["W"].error == 0


def test_another_seed_solves_no_pilot(monkeypatch):
    system = System("dx = -x^3 dt + dW; x(0) = 1; T = 30")
    first = solve(system, seed=1)
    monkeypatch.setattr(Pilot, "_solved", lambda *_: pytest.fail("a level was solved again"))
    second = solve(system, seed=2, paths=7)
    assert (second.m, second.error) == (first.m, pytest.approx(first.error, rel=0.3))


@pytest.mark.parametrize(
    "call",
    [
        lambda: solve(System("dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 10")),
        lambda: solve(System("dr = (0.04 - r) dt + 0.4 sqrt(r) dW; r(0) = 0.04")),
        lambda: expect(System("dx = -x dt + dW; x(0) = 0; T = 50"), "sup(x) > 2", paths=500),
    ],
)
def test_a_call_solves_each_level_of_its_pilot_once(monkeypatch, call):
    solved, original = [], Pilot._solved
    monkeypatch.setattr(Pilot, "_solved", lambda *args: solved.append(args[1:]) or original(*args))
    call()
    assert len(set(solved)) == len(solved) >= 3


def test_the_error_is_that_of_the_paths_that_are_returned():
    system = System("dX = 2X dt + X dW; X(0) = 1")
    for seed in range(40):
        solution = solve(system, seed=seed)
        true = np.exp(1.5 * solution.t + solution.brownian)
        assert 0.5 < solution.error / rms(solution.x - true) < 2


def test_without_checks_there_is_no_estimate_and_no_warning():
    system = System("x' = -x^3; x(0) = 30")
    solution, said = warned(solve, system, check=False)
    assert (math.isnan(solution.error), solution.diagnostics, said) == (True, (), {})
    assert_array_equal(solution.x, warned(solve, system, 64, method="walsh-ito")[0].x)


@pytest.mark.parametrize("rtol", [0.03, 0.002])
@pytest.mark.parametrize("seed", range(8))
def test_rtol_takes_the_smallest_grid_that_meets_it(seed, rtol):
    system, truth, _, _ = noisy_equation(seed)

    def worst(solution):
        return max(solution[key].error / solution[key].x.std() for key in system.unknowns)

    solution = solve(system, rtol=rtol, seed=5)
    assert worst(solution) <= rtol
    assert rms(solution.x - truth(solution)) < 2 * rtol * solution.x.std()
    if solution.m > 2:
        coarser, said = warned(solve, system, solution.m // 2, seed=5)
        # The pilot's error chooses, and the one that is reported is scaled to these paths.
        assert worst(coarser) > 0.9 * rtol or "coarse-grid" in said


def test_a_given_m_or_noise_limits_rtol_and_a_miss_is_said():
    solution, said = warned(solve, EXAMPLES["gbm"], 32, rtol=1e-4)
    assert (solution.m, list(said)) == (32, ["tolerance-missed"])
    steps = np.random.default_rng(0).normal(0, 96**-0.5, (5, 96))
    noise = np.hstack([np.zeros((5, 1)), steps.cumsum(axis=1)])
    solution, said = warned(solve, EXAMPLES["gbm"], rtol=1e-4, brownian=noise)
    assert (solution.m, list(said)) == (16, ["tolerance-missed"])


def test_only_a_cost_that_grows_as_m_may_go_past_8192():
    assert solve(Equation(1, -1), 65_536, paths=1).end[0] == pytest.approx(1 / np.e, rel=1e-9)
    with pytest.raises(EquationError, match="at most 8,192 here"):
        solve(EXAMPLES["fractional"], 16_384)


def test_chaos_is_judged_by_its_law_and_never_called_unbounded():
    system = System(LORENZ)
    coarse, said = warned(solve, system, 64)
    assert list(said) == ["lost-paths"]
    assert "bounded" not in said["lost-paths"]
    solution, said = warned(solve, system, coarse.diagnostics[0].m, seed=1)
    assert list(said) == ["paths-part"]
    # On the attractor z averages 23.55, and x² averages 8/3 of that.
    late = solution.t > 15
    assert solution["z"].x[:, late].mean() == pytest.approx(23.55, rel=0.02)
    assert (solution.x[:, late] ** 2).mean() == pytest.approx(62.8, rel=0.03)


def test_two_wells_get_their_stationary_law():
    solution, _ = warned(solve, System("dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 100"), rtol=0.03)
    x = np.linspace(-3, 3, 2001)
    density = np.exp(8 * (x**2 / 2 - x**4 / 4))
    assert (solution.x**2).mean() == pytest.approx(x**2 @ density / density.sum(), rel=0.02)


def test_a_constant_solution_raises_no_alarm():
    assert solve(Equation("1 - (1 - e^(-t))", "e^(-(t-s))"), paths=1).error < 1e-4


def test_threads_keep_their_own_diagnostics():
    texts = [
        "x' = -x^3; x(0) = 30",
        "dX = -X dt + dW; X(0) = 1; Y(t) = log(X)",
        "x' = -x; x(0) = 1",
    ]

    def codes(text):
        return [d.code for d in solve_quietly(System(text), 64, 50, 0, "walsh-ito").diagnostics]

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(codes, texts * 4)) == [["coarse-grid"], ["undefined-quantity"], []] * 4


def test_a_table_keeps_its_diagnostics_through_a_pickle():
    table, said = warned(error_table, Equation(1, "1/t"), paths=1)
    assert said
    assert pickle.loads(pickle.dumps(table)).diagnostics == table.diagnostics  # noqa: S301
