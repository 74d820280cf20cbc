"""Jumps of 0.1 land on 0.3 only up to rounding. The true values are Poisson's probabilities."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm, poisson, skellam

from solver import System, expect, solve
from solver.studies.cache.work import Work
from solver.studies.ensembles.ensemble import Ensemble
from solver.studies.time_series.study import statistics_of

pytestmark = pytest.mark.filterwarnings("error::solver.AccuracyWarning")

TENTHS = "dX = 0.1 dN; N = poisson(3); X(0) = 0"
UP_AND_DOWN = "dX = 0.1 dN - 0.1 dM; N = poisson(3); M = poisson(3); X(0) = 0"
DOUBLING = "dS = S dN; N = poisson(3); S(0) = 100"
CENTS = "dX = 0.01 dN; N = poisson(3); X(0) = 100"
COUNT = poisson(3)
NEVER_AT_WALL = 1 - 2 * norm.sf(0.5)


def time_above(count):
    return quad(lambda t: poisson(3 * t).sf(count), 0, 1)[0]


@pytest.mark.parametrize(
    ("text", "payoff", "truth"),
    [
        (TENTHS, "X(T) > 0.3", COUNT.sf(3)),
        (TENTHS, "X(T) - 0.3 > 0", COUNT.sf(3)),
        (TENTHS, "X(T) >= 0.8", COUNT.sf(7)),
        (TENTHS, "sup(X > 0.3)", COUNT.sf(3)),
        (TENTHS, "sup(X - 0.3) > 0", COUNT.sf(3)),
        (TENTHS, "hit(X > 0.3)", 1 - time_above(3)),
        (TENTHS, "int((X(s) > 0.3) ds)", time_above(3)),
        (TENTHS, "X(T) - X(0.5) > 0.2", poisson(1.5).sf(2)),
        (TENTHS, "ceil(X(T)/0.1)", 3),
        (TENTHS, "floor(X(T)/0.1)", 3),
        (UP_AND_DOWN, "sign(X(T))^2", 1 - skellam(3, 3).pmf(0)),
        ("dX = 0.1 dt - 0.1 dN; N = poisson(3); X(0) = 0.2", "X(T) < 0", COUNT.sf(3)),
        (UP_AND_DOWN, "X(T) > 0", skellam(3, 3).sf(0)),
        ("dX = dN; N = poisson(3, 0.1); X(0) = 0", "inf(-X) < -0.3", COUNT.sf(3)),
        ("dS = 0.1 S dN; N = poisson(3); S(0) = 100", "S(T) > 121", COUNT.sf(2)),
        (DOUBLING, "S(T) > 400", COUNT.sf(2)),  # stepped by its logarithm
        (DOUBLING, "ln(S(T)/400) > 0", COUNT.sf(2)),
        (TENTHS, "sin(5 pi X(T)) > 0", COUNT.pmf(range(1, 40, 4)).sum()),
        (DOUBLING, "hit(S > 400)", 1 - time_above(2)),
        ("dS = -0.2 S dN; N = poisson(3); S(0) = 100", "S(T) <= 80", COUNT.sf(0)),
        (f"{DOUBLING}; Y' = (S > 400); Y(0) = 0", "Y(T)", time_above(2)),
        ("dX = dJ; J = poisson(1, normal(0, 1)); X(0) = 0.3", "3 X(T) >= 0.9", (1 + 1 / np.e) / 2),
        ("dX = 0.01 dN; N = poisson(3); X(0) = 100000", "X(T) >= 100000.03", COUNT.sf(2)),
        ("dX = dW; X(0) = 0.6; absorb X at 0.1", "3 X(T) > 0.3", NEVER_AT_WALL),
        ("dX = dW; X(0) = 0.6; reflect X at 0.1", "inf(3X) > 0.3", NEVER_AT_WALL),
        ("dX = dW; X(0) = 0.6; reflect X at 0.1", "hit(3X <= 0.3) < T", 1 - NEVER_AT_WALL),
        # A difference keeps the rounding of its parts.
        (CENTS, "X(T) - X(0) > 0.03", COUNT.sf(3)),
        (CENTS, "0.03 < X(T) - 100", COUNT.sf(3)),
        (CENTS, "(X(T) - X(0))/X(0) > 0.0003", COUNT.sf(3)),
        (CENTS, "100 (X(T)/X(0) - 1) >= 0.03", COUNT.sf(2)),
        (CENTS, "abs(100 - X(T)) > 0.03", COUNT.sf(3)),
        (CENTS, "(X(T) - 100)^2 > 0.0009", COUNT.sf(3)),
        (CENTS, "max(X(T) - 100, 0) > 0.03", COUNT.sf(3)),
        (CENTS, "max(X(T) - X(0.5) - 0.02, 0) > 0", poisson(1.5).sf(2)),
        (CENTS, "ceil(100 (X(T) - 100))", 3),
        (CENTS, "sup(X - 100) > 0.03", COUNT.sf(3)),
        (CENTS, "sup(X - 100 > 0.03)", COUNT.sf(3)),
        (CENTS, "hit(X - 100 > 0.03)", 1 - time_above(3)),
        (CENTS, "int((X(s) - 100 > 0.03) ds)", time_above(3)),
        (f"{CENTS}; G(t) = X - 100", "G(T) > 0.03", COUNT.sf(3)),
        (f"{CENTS}; Y' = (X - 100 > 0.03); Y(0) = 0", "Y(T)", time_above(3)),
        # These differ from a tie by little, but by more than rounding.
        (TENTHS, "X(T) > 0.2999999", COUNT.sf(2)),
        ("dX = 0.001 dW; X(0) = 1e8", "X(T) > 1e8", 0.5),
        ("dX = dN; N = poisson(3); X(0) = 1e13", "X(T) > 1e13 + 2", COUNT.sf(2)),
        (CENTS, "X(T) - 100 > 0.02999999", COUNT.sf(2)),
        (CENTS, "1e-15 (X(T) - 100) > 2.5e-17", COUNT.sf(2)),
        (TENTHS, "1e-15 X(T) > 0", COUNT.sf(0)),
        ("dX = dJ; J = poisson(3, normal(0, 1)); X(0) = 1e6", "X(T) > 1e6", COUNT.sf(0) / 2),
        ("dX = -50X dt + dN; N = poisson(3); X(0) = 0", "X(T) > 0", COUNT.sf(0)),
    ],
)
def test_a_payoff_takes_a_tie_as_one(text, payoff, truth):
    found = expect(System(text), payoff, paths=10_000)
    assert found.value == pytest.approx(truth, abs=2 * found.error)
    assert found.error < 0.06


@pytest.mark.parametrize("method", ["walsh-ito", "walsh", "euler", "bdf2"])
@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("dX = -0.1 dN; X(0) = 0.4; absorb X at 0; Y(t) = (X <= 0)", lambda n: n >= 4),
        ("dX = -0.1 dN; X(0) = 0.5; absorb X at 0.1; Y(t) = (X <= 0.1)", lambda n: n >= 4),
        ("dX = 0.1 (X < 0.8) dN; X(0) = 0; Y(t) = floor(10X)", lambda n: np.minimum(n, 8)),
        ("dX = -0.1 (X > 0) dN; X(0) = 0.4; Y(t) = sign(X)", lambda n: n < 4),
        ("dX = 0.1 dN; X(0) = -0.3; Y(t) = sign(X)", lambda n: np.sign(n - 3)),
    ],
)
def test_so_does_an_equation(text, truth, method):
    found = solve(System(f"{text}; N = poisson(6)"), 64, method=method, check=False)
    np.testing.assert_array_equal(found["Y"].end, truth(found["N"].end))
    np.testing.assert_array_equal(found["Y"].x, truth(found["N"].x))


def test_an_infinite_quotient_is_no_tie():
    text = "x' = ((x - 1)/y > 2); y' = 0; x(0) = 2; y(0) = 0"
    assert solve(System(text), 64, check=False).end[0] == pytest.approx(3)


def test_so_do_constants():
    assert solve(System("x' = (0.1 + 0.2 <= 0.3) + floor(0.3/0.1); x(0) = 0")).end[0] == 4


def test_a_first_passage_to_such_a_level_takes_eight_jumps():
    ensemble = Ensemble(System(f"{TENTHS}; T = 10"), 256, 2000, 0)
    passage = statistics_of(ensemble, 1.0, 0.8, Work()).passage
    assert passage.mean == pytest.approx(8 / 3, abs=2 * passage.error)
