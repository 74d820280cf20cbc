"""Stationary laws and mean passage times by quadrature, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from solver import System
from solver.accuracy.analytic.diffusion import mean_passage_time, stationary_law
from solver.equations.system import model_of


def law_of(text, centre, spread, output="x"):
    return stationary_law(model_of(System(text)), output, centre, spread)


LAWS = {
    "dx = 2 (5 - x) dt + 0.2 dW; x(0) = 900": stats.norm(5, 0.1),
    "dx = -x dt + dW1 + dW2; corr(W1, W2) = 0.5; x(0) = 0": stats.norm(0, 1.5**0.5),
    "dx = (1 - x) dt + sqrt(x) dW; x(0) = 1": stats.gamma(2, scale=0.5),
    "dx = (1 - x) dt + 2 sqrt(x) dW; x(0) = 1": stats.gamma(0.5, scale=2),
    "dx = (0.04 - x)/2 dt + sqrt(x)/2 dW; x(0) = 0.04": stats.gamma(0.16, scale=0.25),
    "dx = x (1 - x) dt + x dW; x(0) = 1": stats.gamma(1, scale=0.5),
    "dx = x (1 - x) dt + x ∘ dW; x(0) = 1": stats.gamma(2, scale=0.5),
    "dx = (1 - x) dt + x dW; x(0) = 1": stats.invgamma(3, scale=2),
    "dx = (1 - 3x) dt + sqrt(x (1 - x)) dW; x(0) = 0.5": stats.beta(2, 4),
    "dx = -x dt + sqrt(1 + x^2) dW; x(0) = 0": stats.t(3, scale=3**-0.5),
    "dx = (1/x - x) dt + dW; x(0) = 1": stats.maxwell(scale=0.5**0.5),
    "dx = -sign(x) dt + dW; x(0) = 0": stats.laplace(scale=0.5),
    "dx = 3v dt; dv = -(4x + 2v) dt + dW; x(0) = 0; v(0) = 0": stats.norm(0, (3 / 16) ** 0.5),
}


@pytest.mark.parametrize("text", LAWS)
def test_a_stationary_law(text):
    known = LAWS[text]
    law, levels = law_of(text, known.ppf(0.6), known.std()), np.linspace(0.01, 0.99, 50)
    assert np.interp(known.ppf(levels), law.x, law.below) == pytest.approx(levels, abs=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        "dx = dW; x(0) = 0",
        "dx = -x dt + x dW; x(0) = 1",
        "dx = sin(x) dt + dW; x(0) = 0",
        "dx = (x^2 - 4) dt + dW; x(0) = -2",
        "dx = -x dt + x^0.25 dW; x(0) = 1",
        "dx = -x dt + sqrt(x) dW; x(0) = 1",
        "dx = -x dt; x(0) = 1",
        "dx = (sin(t) - x) dt + dW; x(0) = 0",
        "dx = -x dt + dZ; Z = fbm(0.7); x(0) = 0",
        "x(t) = -int(e^(s - t) x(s) ds) + B(t)",
        "dx = (y - x) dt + dW; dy = -y dt + dW; x(0) = 0; y(0) = 0",
        "x'' = -x + dW/dt; x(0) = 0; x'(0) = 0",
        "x'' = -x + (1 - x^2) x' + dW/dt; x(0) = 0; x'(0) = 0",
        "x'' = -x - (1 + x^2) x' + dW/dt; x(0) = 0; x'(0) = 0",
    ],
)
def test_no_law_is_given_where_there_is_none_or_the_formula_does_not_hold(text):
    assert law_of(text, model_of(System(text)).start[0], 0.5) is None


def escape_time(potential, variance, start, level):
    """The mean time downwards, as a plain double integral."""

    def behind(y):
        return quad(lambda z: np.exp(2 * (potential(y) - potential(z)) / variance), y, 12)[0]

    return 2 / variance * quad(behind, level, start)[0]


def double_well(x):
    return x**4 / 4 - x**2 / 2


@pytest.mark.parametrize(
    ("text", "level", "time"),
    [
        ("dx = 0.5 dt + dW; x(0) = 0", 2, 4),
        ("dx = 0.1 x dt + 0.2 x dW; x(0) = 1", 2, np.log(2) / 0.08),
        ("dx = 0.1 x dt + 0.2 x ∘ dW; x(0) = 1", 2, np.log(2) / 0.1),
        ("dx = dt/x + dW; x(0) = 1", 2, 1),
        ("dx = -x dt + dW; x(0) = 1", -1, escape_time(lambda x: x**2 / 2, 1, 1, -1)),
        ("dx = (x - x^3) dt + 0.5 dW; x(0) = 1", -1, escape_time(double_well, 0.25, 1, -1)),
        ("dx = (x - x^3) dt + 0.2 dW; x(0) = -1", 0, escape_time(double_well, 0.04, 1, 0)),
        ("dx = (1 - x^2) dt + dW; x(0) = 1", -2, escape_time(lambda x: x**3 / 3 - x, 1, 1, -2)),
        ("dx = dW; x(0) = 0", 1, np.nan),
        ("dx = -0.5 dt + dW; x(0) = 0", 1, np.nan),
        ("dx = -x dt + x dW; x(0) = 1", -1, np.nan),
        ("dx = -x dt + x dW; x(0) = 1", 2, np.nan),
    ],
)
def test_a_mean_passage_time(text, level, time):
    found = mean_passage_time(model_of(System(text)), "x", level)
    assert found == pytest.approx(time, rel=2e-3, nan_ok=True)
