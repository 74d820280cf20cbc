"""A forecast has the law of the future, given all of the past."""

import pickle

import numpy as np
import pytest

from solver import EquationError
from tests.solver.fitting import samples
from tests.solver.fitting.samples import NILE, SAMPLES, VASICEK, fitted, fractional_covariance

PATHS = 8000


def assert_law(values, mean, variance):
    assert values.mean() == pytest.approx(mean, abs=4 * np.sqrt(variance / PATHS))
    assert values.var() == pytest.approx(variance, rel=0.07)


def test_it_goes_on_from_the_last_row():
    result = fitted(VASICEK, SAMPLES / "treasury-bill.csv")
    (k, theta, sigma), future = result.values.values(), result.forecast(5, PATHS)
    kept = np.exp(-5 * k)
    assert_law(future.end, theta + (0.0012 - theta) * kept, sigma**2 * (1 - kept**2) / (2 * k))
    assert 50.5 < future.t[0] < future.t[-1] < 55.5
    assert (future.at([50.5]) == future.x[:, :1]).all()
    assert future.exact is None
    assert (result.forecast(5, 3).x == future.x[:3]).all()


def test_a_hidden_level_starts_from_its_filtered_law():
    result = fitted(NILE, SAMPLES / "nile.csv")
    (q, r), mean, variance = result.values.values(), 1000, 1e6
    for flow in np.loadtxt(SAMPLES / "nile.csv", delimiter=",", skiprows=1)[:, 1]:
        gain = variance / (variance + r**2)
        mean, variance = mean + gain * (flow - mean), variance * (1 - gain) + q**2
    assert_law(result.forecast(1, PATHS).end, mean, variance)


def test_time_goes_on_too():
    text = "dx = cos(t) dt + 0.1 t dW; x(0) = 0; y(t) = x + t"
    future = fitted(text, {"t": [10, 11, 13], "x": [0, 1, 5]}).forecast(2, PATHS)
    assert_law(future["y"].end, 5 + np.sin(5) - np.sin(3) + 5, 0.01 * (5**3 - 3**3) / 3)


@pytest.mark.parametrize(("hurst", "horizon"), [(0.85, 10), (0.2, 0.37)])
def test_it_remembers_the_past(hurst, horizon):
    t = np.append(np.arange(1, 61.0), 60 + horizon)
    covariance = fractional_covariance(t, hurst)
    x = samples.drawn(np.random.default_rng(0), covariance)[:-1]
    weights = np.linalg.solve(covariance[:-1, :-1], covariance[:-1, -1])
    result = fitted(f"dx = dZ; Z = fbm({hurst}); x(0) = 0", {"t": range(61), "x": np.append(0, x)})
    future = result.forecast(horizon, PATHS)
    assert_law(future.end, weights @ x, covariance[-1, -1] - weights @ covariance[:-1, -1])
    np.testing.assert_allclose(future["Z"].end, future.end, atol=1e-4)


def test_a_fit_and_its_forecast_pickle():
    result = fitted(NILE, SAMPLES / "nile.csv")
    future = result.forecast(3)
    again, later = pickle.loads(pickle.dumps((result, future)))  # noqa: S301
    assert (again.values, again.aic) == (result.values, result.aic)
    assert (again.forecast(3).x == later.x).all()
    assert (later.t == future.t).all()


@pytest.mark.parametrize("horizon", [0, -1, 1e9, "soon", float("nan")])
def test_a_wrong_horizon_is_refused(horizon):
    with pytest.raises(EquationError, match="horizon"):
        fitted(NILE, SAMPLES / "nile.csv").forecast(horizon)


def test_a_delay_reads_the_data_itself():
    t = np.arange(1201) / 10
    x = samples.vasicek(np.random.default_rng(1), t, theta=0)
    future = fitted("dx = -x(t - 1) dt + dW; x(0) = 0", {"t": t, "x": x}).forecast(0.5, PATHS)
    assert_law(future.end, x[-1] - np.trapezoid(x[-11:-5], dx=0.1), 0.5)


def test_a_forecast_of_dates_ends_before_the_calendar_does():
    years = np.arange(120)
    rates = samples.vasicek(np.random.default_rng(0), years)
    result = fitted(samples.VASICEK, {"date": [f"{1900 + k}-01-01" for k in years], "r": rates})
    with pytest.raises(EquationError, match="to 7979 for this data"):
        result.forecast(11_000)
