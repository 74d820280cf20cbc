"""Ordinary equations and payoffs are right with the default arguments, and get no warning."""

import numpy as np
import pytest

from solver import EXAMPLES, System, expect, solve
from tests.solver.accuracy.defaults import ordinary
from tests.solver.accuracy.defaults.ordinary import PAYOFFS, WITH_NOISE, WITHOUT_NOISE
from tests.solver.expectations.known import ROUGH_HESTON_PRICE
from tests.solver.warned import warned


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("case", WITHOUT_NOISE)
def test_a_path_without_noise_is_right(case):
    text, truth = WITHOUT_NOISE[case]
    system = System(text)
    solution = solve(system)
    true = np.asarray(truth(np.append(solution.t, system.T)), dtype=float)
    error = rms(solution.x[0] - true[:-1])
    assert solution.diagnostics == ()
    assert error < 0.035 * true.std()
    assert abs(solution.end[0] - true[-1]) < 0.03 * true.std()
    assert error < 2.5 * solution.error + 1e-6 * true.std()


@pytest.mark.parametrize("case", WITH_NOISE)
def test_the_law_at_the_end_is_right(case):
    text, formula, mean = WITH_NOISE[case]
    solution, said = warned(solve, System(text), paths=2000)
    values = formula(solution.end)
    assert said == {}
    assert values.mean() == pytest.approx(mean, abs=4 * values.std() / 2000**0.5 + 0.01 * abs(mean))


@pytest.mark.parametrize("case", PAYOFFS)
def test_a_payoff_is_right(case):
    text, payoff, mean = PAYOFFS[case]
    found, said = warned(expect, System(text), payoff)
    assert said.keys() <= ({"no-spread"} if mean == 0 else set())
    if np.isinf(found.error):  # all paths gave one value, and nothing bounds the others
        assert found.value == mean
    else:
        assert found.value == pytest.approx(mean, abs=2 * found.error)
        assert found.error < (0.07 * mean if mean > 0.1 else 0.3 * mean + 0.001)


def test_robertsons_kinetics_need_only_the_grid_of_their_slow_part():
    solution = solve(System(ordinary.ROBERTSON))
    assert (solution.method, solution.m <= 1024) == ("bdf2", True)
    ends = [solution[key].end[0] for key in "abc"]
    assert ends == pytest.approx([0.715827, 9.18553e-6, 0.284164], rel=0.01)
    assert sum(ends) == pytest.approx(1, abs=1e-9)
    late = solve(System(ordinary.ROBERTSON, T=1e5), paths=1)
    assert late.end[0] == pytest.approx(0.0178659, rel=0.01)


def test_lorenzs_system_reaches_its_attractor():
    solution, said = warned(solve, System(ordinary.LORENZ), paths=1)
    assert list(said) == ["paths-part"]  # which no grid cures
    true = ordinary.by_scipy(ordinary.lorenz, (1, 1, 1))(solution.t[solution.t < 10])
    assert rms(solution.x[0, : len(true)] - true) < 0.01 * true.std()
    assert solution["z"].x[0, solution.t > 15].mean() == pytest.approx(23.55, rel=0.04)


def test_rough_hestons_variance_is_positive_and_its_call_right():
    solution, said = warned(solve, EXAMPLES["rough-heston-price"], paths=200_000)
    assert (said, solution["V"].x.min() >= 0) == ({}, True)
    assert np.maximum(solution.end - 1, 0).mean() == pytest.approx(ROUGH_HESTON_PRICE, rel=0.02)
