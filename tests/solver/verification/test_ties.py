"""Jumps of 0.1 land on 0.3 only up to rounding. The true values are Poisson's probabilities."""

import pytest
from scipy.stats import norm, poisson

from solver import System, expect, solve
from solver.cache.work import Work
from solver.studies.ensemble import Ensemble
from solver.time_series.study import diagnose, statistics

pytestmark = pytest.mark.filterwarnings("ignore::solver.AccuracyWarning")

TENTHS = "dX = 0.1 dN; N = poisson(3); X(0) = 0"
UP_AND_DOWN = "dX = 0.1 dN - 0.1 dM; N = poisson(3); M = poisson(3); X(0) = 0"
COUNT = poisson(3)


def codes(result):
    return [own.code for own in result.diagnostics]


@pytest.mark.parametrize(
    ("text", "payoff"),
    [
        (TENTHS, "X(T) > 0.3"),
        (TENTHS, "X(T) >= 0.8"),
        (TENTHS, "sup(X > 0.3)"),
        (TENTHS, "hit(X > 0.3)"),
        (TENTHS, "int((X(s) > 0.3) ds)"),
        (TENTHS, "X(T) - X(0.5) > 0.2"),
        (TENTHS, "ceil(X(T)/0.1)"),
        (UP_AND_DOWN, "sign(X(T))^2"),
        ("dX = dN; N = poisson(3, 0.1); X(0) = 0", "inf(-X) < -0.3"),
        ("dS = 0.1 S dN; N = poisson(3); S(0) = 100", "S(T) > 121"),
        ("dS = S dN; N = poisson(3); S(0) = 100", "S(T) > 400"),  # stepped by its logarithm
        ("dS = -0.2 S dN; N = poisson(3); S(0) = 100", "S(T) <= 80"),
        ("dS = S dN; Y' = (S > 400); N = poisson(3); S(0) = 100; Y(0) = 0", "Y(T)"),
        ("dX = dJ; J = poisson(1, normal(0, 1)); X(0) = 0.3", "3 X(T) >= 0.9"),
        ("dX = 0.01 dN; N = poisson(3); X(0) = 100000", "X(T) >= 100000.03"),
        ("dX = dW; X(0) = 0.6; absorb X at 0.1", "3 X(T) > 0.3"),
        ("dX = dW; X(0) = 0.6; reflect X at 0.1", "inf(3X) > 0.3"),
    ],
)
def test_a_payoff_that_rounding_decides_is_reported(text, payoff):
    assert codes(expect(System(text), payoff, paths=1000)).count("rounded-tie") == 1


@pytest.mark.parametrize(
    "text",
    [
        "dX = -0.1 dN; N = poisson(3); X(0) = 0.4; absorb X at 0",
        "dX = 0.1 (X < 0.8) dN; N = poisson(9); X(0) = 0",
        f"{TENTHS}; Y(t) = (X > 0.3)",
    ],
)
def test_so_is_an_equation_that_it_decides(text):
    assert "rounded-tie" in codes(solve(System(text), paths=10))


@pytest.mark.parametrize(
    ("text", "payoff", "truth"),
    [
        (TENTHS, "X(T) > 0.35", COUNT.sf(3)),
        (TENTHS, "X(T) >= 0.3", COUNT.sf(2)),  # rounded to the right side
        (TENTHS, "X(T) > 0.2999999", COUNT.sf(2)),
        (TENTHS, "1e-15 X(T) > 0", COUNT.sf(0)),
        ("dX = dJ; J = poisson(3, normal(0, 1)); X(0) = 1e6", "X(T) > 1e6", COUNT.sf(0) / 2),
        (TENTHS, "N(T) > 3", COUNT.sf(3)),
        ("dX = -dN; N = poisson(3); X(0) = 4; absorb X at 0", "X(T) <= 0", COUNT.sf(3)),
        ("dX = -50X dt + dN; N = poisson(3); X(0) = 0", "X(T) > 0", COUNT.sf(0)),
        ("dX = dW; X(0) = 0.6; reflect X at 0.1", "inf(X) > 0.1", 1 - 2 * norm.sf(0.5)),
    ],
)
def test_any_other_level_gets_its_true_probability_and_no_warning(text, payoff, truth):
    found = expect(System(text), payoff, paths=10_000)
    assert codes(found) == []
    assert found.value == pytest.approx(truth, abs=2 * found.error)


@pytest.mark.parametrize(("level", "is_reported"), [(0.8, True), (0.75, False)])
def test_a_first_passage_to_such_a_level_is_reported(level, is_reported):
    ensemble = Ensemble(System(f"{TENTHS}; T = 5"), 64, 200, 0)
    said = diagnose(statistics(ensemble, 1.0, level, Work()), "X", Work())
    assert ("rounded-tie" in [own.code for own in said]) == is_reported
