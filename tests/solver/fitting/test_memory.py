"""Fits with memory, against covariances that are known in closed form."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erfcx, gamma, hyp2f1

from solver import EquationError, fit
from solver.fitting.likelihoods.covariances import BLOCK
from tests.solver.fitting import samples
from tests.solver.fitting.samples import (
    assert_same_fit,
    fitted,
    fractional_covariance,
    maximised,
    normal_log_density,
)
from tests.solver.warned import warned

FRACTIONAL = "dx = mu dt + sigma dZ; Z = fbm(H); x(0) = 0; mu = 1; sigma = 1; H = 0.5"


@pytest.mark.parametrize(
    ("hurst", "is_even", "errors"), [(0.3, True, 1e-3), (0.15, False, 0.02), (0.8, False, 0.05)]
)
def test_fractional_motion_matches_its_exact_likelihood(hurst, is_even, errors):
    rng = np.random.default_rng(0)
    t = np.arange(1, 101) / 2 if is_even else np.sort(rng.uniform(0, 50, 100))
    x = 0.3 * t + 2 * samples.drawn(rng, fractional_covariance(t, hurst))

    def height(mu, sigma, h):
        return normal_log_density(x - mu * t, sigma**2 * fractional_covariance(t, h))

    result = fitted(FRACTIONAL, {"t": np.append(0, t), "x": np.append(0, x)})
    assert_same_fit(result, *maximised(height, [0.3, 2, hurst]), errors=errors)


def test_the_order_of_a_fractional_integral_of_noise():
    rng, t = np.random.default_rng(1), np.arange(1, 121) / 10

    def covariance(alpha, sigma):
        early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
        shape = early**alpha * late ** (alpha - 1) * hyp2f1(1 - alpha, 1, 1 + alpha, early / late)
        return sigma**2 * shape / (alpha * gamma(alpha) ** 2)

    x = samples.drawn(rng, covariance(0.65, 0.5))
    text = "D^alpha x = sigma dW/dt; x(0) = 0; alpha = 1; sigma = 1"
    result = fitted(text, {"t": np.append(0, t), "x": np.append(0, x)})
    best = maximised(lambda *values: normal_log_density(x, covariance(*values)), [0.65, 0.5])
    assert_same_fit(result, *best, errors=0.3)


def test_a_kernel_and_the_filter_agree_on_one_process():
    rng, t = np.random.default_rng(2), np.arange(100) / 4
    data = {"t": t, "y": samples.vasicek(rng, t, theta=0) + rng.normal(0, 0.3, 100)}
    rest = "observe y = x + normal(0, r); k = 2; sigma = 2; r = 2"
    plain = fitted(f"dx = -k x dt + sigma dW; x(0) = 0; {rest}", data)
    result = fitted(f"x(t) = int(sigma e^(-k (t - s)) dW); {rest}", data)
    assert_same_fit(result, [plain.values[key] for key in result.values], plain.log_likelihood, 0.1)
    alone = (warned(fit, each.system, data, "sigma")[0].errors for each in (result, plain))
    assert next(alone) == pytest.approx(next(alone), rel=0.03)


def test_an_error_on_a_ridge_grows_towards_the_longer_side_of_the_likelihoods_interval():
    rng, t = np.random.default_rng(7), np.arange(1, 61) / 1000
    x = samples.drawn(rng, fractional_covariance(t, 0.4))
    text = "dx = sigma dZ; Z = fbm(H); x(0) = 0; sigma = 1; H = 0.5"
    result = fitted(text, {"t": np.append(0, t), "x": np.append(0, x)})

    def drop(sigma):
        def depth(h):
            return -normal_log_density(x, sigma**2 * fractional_covariance(t, h))

        return result.log_likelihood + minimize_scalar(depth, bounds=(0.02, 0.98)).fun

    sigma = result.values["sigma"]
    by_curvature = 0.01 * sigma / np.sqrt(drop(0.99 * sigma) + drop(1.01 * sigma))
    longer_side = (brentq(lambda value: drop(value) - 1.92, sigma, 30 * sigma) - sigma) / 1.96
    assert 1.15 * by_curvature < result.errors["sigma"] < longer_side


def test_two_columns_with_gaps():
    rng, t = np.random.default_rng(3), np.arange(1, 41.0)
    one = fractional_covariance(t, 0.7)
    covariance = np.block([[one, 2 * one], [2 * one, 4 * one + np.minimum.outer(t, t)]])
    values, is_kept = samples.drawn(rng, covariance), rng.random(80) < 0.7
    x, y = np.pad(np.where(is_kept, values, np.nan).reshape(2, -1), ((0, 0), (1, 0)))
    text = "dx = dZ; dy = 2 dZ + dW; Z = fbm(0.7); x(0) = 0; y(0) = 0"
    height = normal_log_density(values[is_kept], covariance[np.ix_(is_kept, is_kept)])
    assert fitted(text, {"t": np.append(0, t), "x": x, "y": y}).log_likelihood == pytest.approx(
        height
    )


@pytest.mark.parametrize(("is_even", "bound"), [(True, 1e-6), (False, 0.1)])
def test_a_covariance_of_several_panels_with_a_forecast(is_even, bound):
    rng, count = np.random.default_rng(6), 2 * BLOCK + 37
    t = np.arange(1.0, count + 1) + (0 if is_even else rng.uniform(-0.4, 0.4, count))
    covariance = fractional_covariance(np.append(t, t[-1] + 8), 0.7)
    x = samples.drawn(rng, covariance[:-1, :-1])
    result = fitted("dx = dZ; Z = fbm(0.7); x(0) = 0", {"t": np.append(0, t), "x": np.append(0, x)})
    assert abs(result.log_likelihood - normal_log_density(x, covariance[:-1, :-1])) < bound
    weights = np.linalg.solve(covariance[:-1, :-1], covariance[-1, :-1])
    spread = np.sqrt(covariance[-1, -1] - weights @ covariance[-1, :-1])
    ends = result.forecast(8, paths=4000).end
    assert abs(ends.mean() - weights @ x) < 0.07 * spread
    assert ends.std() == pytest.approx(spread, rel=0.05)


def test_a_noise_whose_size_follows_time():
    rng, t = np.random.default_rng(4), np.arange(1, 41) / 4
    early = np.minimum.outer(t, t)
    covariance = np.exp(-np.add.outer(t, t)) * np.expm1(2.2 * early) / 2.2
    x = samples.drawn(rng, covariance)
    text = "x(t) = int(sigma e^(0.1 s) e^(s - t) dW); sigma = 3"
    result = fitted(text, {"t": np.append(0, t), "x": np.append(0, x)})
    best = maximised(lambda sigma: normal_log_density(x, sigma**2 * covariance), [1])
    assert_same_fit(result, *best, errors=0.2)


def test_a_fractional_relaxation_without_noise():
    rng, t = np.random.default_rng(5), np.linspace(0, 5, 30)
    x = erfcx(2 * np.sqrt(t)) + rng.normal(0, 0.01, 30)
    result = fitted("D^alpha x = -k x; x(0) = 1; alpha = 0.9; k = 1", {"t": t, "x": x})
    for key, true in {"alpha": 0.5, "k": 2, "sd_x": 0.01}.items():
        assert abs(result.values[key] - true) < 3.5 * result.errors[key] < 0.6 * true


def test_too_many_rows_are_refused_at_once():
    with pytest.raises(
        EquationError, match="has 5,001 values, and a model with memory can take 5,000"
    ):
        fitted(FRACTIONAL, {"t": np.arange(5001), "x": np.arange(5001)})
