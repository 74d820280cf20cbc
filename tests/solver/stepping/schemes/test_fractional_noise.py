"""Fractional noise in integrands, under singular kernels, and by Euler's scheme."""

import numpy as np
import pytest
from scipy.special import gamma

from solver import System, expect
from solver.expectations.result import margin_of


def assert_mean(text, payoff, true, bias, **options):
    found = expect(System(text), payoff, sampler="sobol", **options)
    assert found.value == pytest.approx(true, abs=bias * true + 2 * margin_of(found))


@pytest.mark.parametrize("hurst", [0.1, 0.3, 0.7])
@pytest.mark.parametrize("text", ["dX = Z(t) dW", "dY = dZ; dX = Y dW; Y(0) = 0"])
def test_an_integrand_keeps_its_variance(text, hurst):
    assert_mean(f"{text}; Z = fbm({hurst}); X(0) = 0", "X(T)^2", 1 / (2 * hurst + 1), 0.02)


@pytest.mark.parametrize(("hurst", "alpha"), [(0.6, 0.5), (0.8, 0.4), (0.3, 0.8)])
def test_a_singular_kernel_keeps_the_variance(hurst, alpha):
    # From the covariance of the increments, by the beta integral.
    power = 2 * (hurst + alpha - 1)
    true = gamma(2 * hurst + 1) / (gamma(alpha) * gamma(2 * hurst + alpha - 1) * power)
    assert_mean(f"D^{alpha} X = dZ/dt; Z = fbm({hurst}); X(0) = 0", "X(T)^2", true, 0.005)


@pytest.mark.parametrize("hurst", [0.51, 0.6, 0.7])
def test_euler_reaches_the_pathwise_solution(hurst):
    text = f"dX = X dZ; Z = fbm({hurst}); X(0) = 1"
    assert_mean(text, "X(T)", np.exp(0.5), 0.01, method="euler")


def test_eulers_bias_is_found_where_its_order_is_2h_minus_1():
    found = expect(
        System("dX = X dZ; Z = fbm(0.75); X(0) = 1"), "X(T)", 64, sampler="sobol", method="euler"
    )
    assert found.bias == pytest.approx(found.value - np.exp(0.5), rel=0.25)
