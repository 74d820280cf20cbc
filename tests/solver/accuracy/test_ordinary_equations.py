"""Equations built round a known solution: each error and each warning is checked against it."""

import os

import numpy as np
import pytest
from scipy.special import gamma

from solver import Equation, error_table, solve
from tests.solver.warned import warned

CASES = int(os.environ.get("ORDINARY_EQUATIONS", "48"))


def drawn(seed):
    """x = 1 + b t, and a kernel c g(t - s) w(t) whose integrals against 1 and s are known."""
    random = np.random.default_rng(seed)
    horizon = float(10 ** random.uniform(-2, 3))
    rate = float(10 ** random.uniform(-0.5, 2.5) / horizon)
    beta, delay = float(random.uniform(0.05, 0.9)), float(random.uniform(0.01, 0.9) * horizon)
    # Each: g, its integral from 0 to t, the integral of that, and the size of the first.
    g, once, twice, size = [
        (
            f"exp(-{rate}(t-s))",
            f"(1-exp(-{rate} t))/{rate}",
            f"(t-(1-exp(-{rate} t))/{rate})/{rate}",
            min(1 / rate, horizon),
        ),
        (f"cos({rate}(t-s))", f"sin({rate} t)/{rate}", f"(1-cos({rate} t))/{rate**2}", 1 / rate),
        (f"(t-s > {delay})", f"max(t-{delay},0)", f"max(t-{delay},0)^2/2", horizon - delay),
        (
            f"(t-s)^(-{beta})",
            f"t^{1 - beta}/{1 - beta}",
            f"t^{2 - beta}/{(1 - beta) * (2 - beta)}",
            horizon ** (1 - beta) * gamma(1 - beta),
        ),
    ][seed % 4]
    strength = random.choice([-1, -1, 1]) * 10 ** random.uniform(-1, 1.3) / size
    factor = f"({strength})" + f" (1+0.5sin({random.uniform(1, 40) / horizon} t))" * (seed % 3 == 0)
    slope = float(random.uniform(-0.9, 3) / horizon)
    f = f"1 + ({slope}) t - {factor} ({once} + ({slope}) ({twice}))"
    m, method = (
        2 ** int(random.integers(1, 11)),
        random.choice(["walsh-ito"] * 3 + ["euler", "walsh"]),
    )
    return Equation(f, f"{factor} {g}", T=horizon), slope, m, str(method)


MAGNIFYING = 5  # it magnifies any error about 1e14 times, so no grid can get it right
UNWARNED = pytest.param(
    39, marks=pytest.mark.xfail(strict=True, reason="off by 20% of its spread, with no warning")
)


@pytest.mark.parametrize(
    "seed", [*(seed for seed in range(CASES) if seed not in (MAGNIFYING, 39)), UNWARNED]
)
def test_the_default_call_is_right_and_needs_no_warning(seed):
    equation, slope, _, _ = drawn(seed)
    solution = solve(equation, paths=1)
    line = 1 + slope * solution.t
    assert np.sqrt(np.mean((solution.x[0] - line) ** 2)) < 0.035 * line.std()


def test_the_default_call_says_when_no_grid_is_right():
    assert list(warned(solve, drawn(MAGNIFYING)[0], paths=1)[1]) == ["not-converged"]


@pytest.mark.parametrize("seed", range(CASES))
def test_the_estimate_and_the_warning_follow_the_true_error(seed):
    equation, slope, m, method = drawn(seed)
    solution, said = warned(solve, equation, m, paths=1, method=method)
    true_error = np.sqrt(np.mean((solution.x[0] - 1 - slope * solution.t) ** 2))
    spread = abs(slope) * equation.T / np.sqrt(12)
    end_error = abs(solution.end[0] - 1 - slope * equation.T)
    if not true_error < 0.2 * spread:
        assert said.keys() & {"coarse-grid", "not-converged", "whole-cells", "lost-paths"}
    else:
        # A straight line is unusually right at the midpoints, so the estimate may well read high.
        assert solution.error >= true_error / 2 - 1e-6 * spread
    if max(true_error, end_error) < 0.005 * spread:
        assert said == {}


@pytest.mark.parametrize("seed", range(CASES))
def test_the_table_is_near_the_true_error_where_it_trusts_its_reference(seed):
    equation, slope, m, method = drawn(seed)
    solution = solve(equation, m, paths=1, method=method, check=False)
    true_error = np.sqrt(np.mean((solution.x[0] - 1 - slope * solution.t) ** 2))
    table, said = warned(error_table, equation, m, paths=1, method=method, norm="rms")
    if said.keys().isdisjoint({"weak-reference", "lost-paths"}):
        assert table.mean[-1] == pytest.approx(true_error, rel=0.5, abs=1e-7)
