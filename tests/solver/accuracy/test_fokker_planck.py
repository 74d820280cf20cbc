"""Fokker–Planck's laws against closed forms, from the first cell's time to T."""

import gc
from functools import partial

import numpy as np
import pytest
from numpy import exp, sqrt
from scipy.sparse.linalg import SuperLU
from scipy.stats import ncx2, norm

from solver import System
from solver.accuracy import GridLaw, laws_on_grid, settled_laws, stationary_law, why_no_diffusion
from solver.equations import model_of


def laws_of(text, shares=(0.002, 0.05, 0.4, 1)):
    model = model_of(System(text))
    times = model.horizon * np.array(shares)
    laws = settled_laws(times, partial(laws_on_grid, model, "x"))
    return {t: GridLaw(*law) for t, law in zip(times, laws, strict=True)}


def ornstein_uhlenbeck(start, pull, noise, start_variance=0):
    def below(x, t):
        left = exp(-2 * pull * t)
        variance = start_variance * left + noise**2 * (1 - left) / (2 * pull)
        return norm.cdf(x, start * sqrt(left), sqrt(variance))

    return below


def square_root(start, pull, mean, noise):
    def below(x, t):
        unit = noise**2 * (1 - exp(-pull * t)) / (4 * pull)
        return ncx2.cdf(x / unit, 4 * pull * mean / noise**2, start * exp(-pull * t) / unit)

    return below


def reflected(x, t):
    return norm.cdf(x, 1 - t, sqrt(t)) - exp(-2 * x) * norm.cdf(-x, 1 - t, sqrt(t))


def absorbed(x, t):
    return norm.cdf(x, t, sqrt(t)) - exp(2) * norm.cdf(x, 2 + t, sqrt(t))


def pulsed(x, t):
    return norm.cdf(x, sqrt(np.pi) * norm.cdf(t, 3.5, 0.01 / sqrt(2)), sqrt(t))


KNOWN = {
    "dx = dW; x(0) = 0": lambda x, t: norm.cdf(x / sqrt(t)),
    "dx = -x dt + 0.01 dW; x(0) = 1; T = 5": ornstein_uhlenbeck(1, 1, 0.01),
    "dx = -1e6 x dt + 1e-6 dW; x(0) = 3e-9; T = 1e-5": ornstein_uhlenbeck(3e-9, 1e6, 1e-6),
    "dx = -x dt + dW1 + dW2; corr(W1, W2) = 0.5; x(0) ~ normal(2, 0.5)": ornstein_uhlenbeck(
        2, 1, sqrt(3), 0.25
    ),
    "dy = x y dt; dx = -3x dt + 2x ∘ dW; x(0) = 1e12; y(0) = 0; T = 10": lambda x, t: norm.cdf(
        np.log(x / 1e12), -3 * t, 2 * sqrt(t)
    ),
    "dx = tanh(x) dt + dW; x(0) = 0; T = 5": lambda x, t: (
        (norm.cdf(x, t, sqrt(t)) + norm.cdf(x, -t, sqrt(t))) / 2
    ),
    "dx = 1.5 (0.05 - x) dt + 0.2 sqrt(x) dW; x(0) = 0.02": square_root(0.02, 1.5, 0.05, 0.2),
    "dx = (0.04 - x) dt + sqrt(x) dW; x(0) = 0.04": square_root(0.04, 1, 0.04, 1),
    "dx = sqrt(x) dW; x(0) = 1; T = 5": lambda x, t: ncx2.sf(4 / t, 2, 4 * x / t),
    "dx = dt/x + dW; x(0) = 0": lambda x, t: ncx2.cdf(x**2 / t, 3, 0),
    "dx = -dt + dW; x(0) = 1; reflect x at 0; T = 10": reflected,
    "dx = 2 sqrt(x) ∘ dW; x(0) = 1; reflect x at 0": lambda x, t: ncx2.cdf(x / t, 1, 1 / t),
    "dx = dt + dW; x(0) = 0; absorb x at 1; T = 2": absorbed,
    "dx = cos(t) dt + t dW; x(0) = 0; T = 3": lambda x, t: norm.cdf(x, np.sin(t), sqrt(t**3 / 3)),
    "dx = 100 exp(-(100 (t - 3.5))^2) dt + dW; x(0) = 0; T = 10": pulsed,
}


@pytest.mark.parametrize("text", KNOWN)
def test_a_law_at_each_time(text):
    for t, law in laws_of(text).items():
        levels = law.below[0] + np.ptp(law.below) * np.linspace(0.002, 0.995, 100)
        quantiles = np.interp(levels, law.below, law.x)
        assert law.at(quantiles) == pytest.approx(KNOWN[text](quantiles, t), abs=0.002)
        edges = np.linspace(*quantiles[[0, -1]], 129)
        masses = np.diff(KNOWN[text](edges, t))
        assert np.diff(law.at(edges)) == pytest.approx(masses, abs=0.006 * masses.max())


@pytest.mark.parametrize(
    "text",
    [
        "dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 300",
        "dx = x (1 - x) dt + 0.3 x dW; x(0) = 0.1; T = 30",
        "dx = (0.1 - 0.3x) dt + sqrt(x (1 - x)) dW; x(0) = 0.9; T = 40",
    ],
)
def test_a_law_tends_to_the_stationary_one(text):
    (law,) = laws_of(text, [1]).values()
    limit = stationary_law(model_of(System(text)), "x", 0.5, 0.3)
    x = np.interp(np.linspace(0.05, 0.95, 50), limit.below, limit.x)
    assert law.at(x) == pytest.approx(np.interp(x, limit.x, limit.below), abs=0.003)


def test_an_allele_is_fixed_as_often_as_it_starts():
    (law,) = laws_of("dx = sqrt(x (1 - x)) dW; x(0) = 0.3; T = 10", [1]).values()
    assert law.below[[0, -1]] == pytest.approx([0.7, 0.7], abs=1e-3)


def test_a_boundary_that_only_the_drift_leaves_is_sticky():
    """Without a wall's push, the mean grows by the drift alone."""
    (law,) = laws_of("dx = 0.2 dt + x^0.25 dW; x(0) = 0.3", [1]).values()
    assert np.trapezoid(1 - law.below, law.x) == pytest.approx(0.5, abs=0.003)
    assert law.below[0] > 0.2


def test_no_law_is_given_once_a_coefficient_has_no_value_where_the_paths_are():
    early, late = laws_of("dx = log(x) dt + dW; x(0) = 1", [0.01, 1]).values()
    assert np.isfinite(early.below).all()
    assert np.isnan(late.below).all()


def test_no_law_is_given_where_the_grids_disagree():
    """A path that has had no noise yet is a point, which each grid widens in its own way."""
    early, late = laws_of("dx = (t > 0.5) dW; x(0) = 0", [0.25, 1]).values()
    assert np.isnan(early.below).all()
    assert late.at(np.array(1.0)) == pytest.approx(norm.cdf(sqrt(2)), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x(t) = -int(e^(s - t) x(s) ds) + B(t)", "has memory"),
        ("dx = -x(t - 1) dt + dW; x(t) = 1 for t <= 0", "has memory"),
        ("dx = W dt + dW; x(0) = 0", "has memory"),
        ("dx = dW + dN; N = poisson(1); x(0) = 0", "jumps"),
        ("dx = dZ; Z = fbm(0.7); x(0) = 0", "has fractional noise"),
        ("dx = y dt + dW; dy = dW; x(0) = 0; y(0) = 0", "depends on another unknown"),
        ("dy = dW; y(0) = 0; x(t) = y^2", "has no equation of its own"),
        ("x(t) = sin(t) + int(x dW)", "is not written as a drift and a noise"),
        ("x' = -x; x(0) ~ normal(0, 1)", "has no noise"),
        ("dx = sqrt(x) ∘ dW; x(0) = 1", "needs a wall to say what happens where its noise dies"),
        ("dx = abs(x)^0.25 dW; x(0) = 1", "needs a wall to say what happens where its noise dies"),
    ],
)
def test_what_is_no_diffusion_is_told_why(text, cause):
    assert why_no_diffusion(model_of(System(text)), "x") == cause


def test_no_factors_wait_for_the_garbage_collector_whose_thread_would_leak_them():
    gc.collect()
    gc.disable()
    try:
        laws_of("dx = -0.5 dt + dW; x(0) = 1; reflect x at 0; T = 2")
        laws_of("dx = x (1 - x) dt + 0.3 x dW; x(0) = 0.1; T = 5")
        held = gc.get_referents(*gc.get_objects())
    finally:
        gc.enable()
    assert not any(type(each) is SuperLU for each in held)
