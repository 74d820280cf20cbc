"""Fits without memory, against known answers and likelihoods that are written out."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import ncx2, norm

from solver import Equation, fit
from solver.stepping import NUMPY
from tests.solver.fitting import samples
from tests.solver.fitting.samples import (
    NILE,
    SAMPLES,
    SQUARE_ROOT,
    VASICEK,
    assert_same_fit,
    codes_of,
    fitted,
    maximised,
    normal_log_density,
)

BILL = SAMPLES / "treasury-bill.csv"


@pytest.mark.parametrize(
    ("text", "file", "values", "log_likelihood"),
    [
        (VASICEK, BILL, [0.172737, 0.050212, 0.017604], 673.724),
        (SQUARE_ROOT, BILL, [0.039718, 0.039847, 0.06666], 715.755),  # by SciPy's ncx2
        (NILE, SAMPLES / "nile.csv", [38.312, 122.883], -640.381),
    ],
)
def test_the_known_answers(text, file, values, log_likelihood):
    result = fitted(text, file)
    assert list(result.values.values()) == pytest.approx(values, rel=2e-4)
    assert result.log_likelihood == pytest.approx(log_likelihood, abs=1e-3)
    assert result.aic == pytest.approx(2 * len(values) - 2 * result.log_likelihood)
    assert dict(result.system.parameters) == result.values


def test_both_back_ends_agree(monkeypatch):
    compiled = fitted(NILE, SAMPLES / "nile.csv")
    monkeypatch.setattr("solver.fitting.likelihoods.filtering.fastest_backend", lambda: NUMPY)
    assert fitted(NILE, SAMPLES / "nile.csv").values == pytest.approx(compiled.values, rel=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "dS = mu S dt + sigma S dW; S(0) = 1",
        "d ln(S) = (mu - sigma^2/2) dt + sigma dW; S(0) = 1",
        "dS = (mu - sigma^2/2) S dt + sigma S ∘ dW; S(0) = 1",
        "S(t) = 1 + int(mu S ds) + int(sigma S dW)",
    ],
)
def test_geometric_motion_at_uneven_times_has_its_closed_form(text):
    rng = np.random.default_rng(0)
    gaps = rng.exponential(1, 300)
    returns = rng.normal(0.02 * gaps, 0.4 * np.sqrt(gaps))
    logs = np.cumsum(np.append(4, returns))
    growth = returns.sum() / gaps.sum()
    sigma = np.sqrt(np.mean((returns - growth * gaps) ** 2 / gaps))
    height = np.sum(norm.logpdf(returns, growth * gaps, sigma * np.sqrt(gaps)) - logs[1:])
    result = fitted(
        f"{text}; mu = 0; sigma = 1", {"t": np.append(0, gaps).cumsum(), "S": np.exp(logs)}
    )
    assert_same_fit(result, [growth + sigma**2 / 2, sigma], height)
    assert result.errors["sigma"] == pytest.approx(sigma / np.sqrt(600), rel=1e-3)


def test_an_equation_in_parts_is_fitted_too():
    data = {"t": np.arange(5), "x": [0, 3, 4, 7, 8]}
    equation = Equation(0, "a", "b", drift="1", diffusion="1", parameters={"a": 0, "b": 9})
    assert fit(equation, data).values == pytest.approx({"a": 2, "b": 1}, rel=1e-4)


def test_a_square_root_that_comes_close_to_zero_has_its_exact_density():
    data = samples.square_root(np.random.default_rng(0), 400, 0.1, 2, 0.04, 0.6)
    x = data["r"]

    def height(k, theta, sigma):
        scale = sigma**2 * -np.expm1(-k / 10) / (4 * k)
        centre = x[:-1] * np.exp(-k / 10) / scale
        return ncx2.logpdf(x[1:], 4 * k * theta / sigma**2, centre, scale=scale).sum()

    result = fitted(SQUARE_ROOT, data)
    assert_same_fit(result, *maximised(height, [2, 0.04, 0.6]), errors=0.01)
    assert result.residuals.std() == pytest.approx(1, abs=0.12)


def spring_covariance(t, k, c, sigma):
    """Of x and v at all times, for x'' = -k x - c x' + σ ξ from rest."""
    drift = np.array([[0, 1], [-k, -c]])
    settled = np.diag([1 / k, 1]) * sigma**2 / (2 * c)
    flows = np.array([expm(drift * time) for time in t])
    inverses = np.linalg.inv(flows)
    own = settled - flows @ settled @ flows.swapaxes(1, 2)
    later = np.einsum("iab,jbc->iajc", flows, inverses @ own)
    is_later = np.tri(len(t), dtype=bool)[:, None, :, None]
    return np.where(is_later, later, later.transpose(2, 3, 0, 1)).reshape(2 * len(t), -1)


def test_a_hidden_unknown_with_gaps_and_noisy_readings_matches_the_dense_normal_law():
    rng = np.random.default_rng(1)
    t = np.append(0, np.sort(rng.uniform(0, 20, 59)))

    def covariance(k, c, sigma, r):
        return spring_covariance(t, k, c, sigma) + np.diag(np.tile([r**2, 0.04], len(t)))

    y = samples.drawn(rng, covariance(4, 0.5, 1, 0.1))
    is_kept = rng.random(len(y)) < np.tile([0.9, 0.3], len(t))
    is_kept[0] = True
    text = (
        "x'' = -k x - c x' + sigma dW/dt; x(0) = 0; x'(0) = 0; k = 1; c = 1; sigma = 1\n"
        "observe y = x + normal(0, r); observe z = x' + normal(0, 0.2); r = 1"
    )
    columns = np.where(is_kept, y, np.nan).reshape(-1, 2).T
    result = fitted(text, {"time": t, "Y": columns[0], "z": columns[1]})
    is_kept[:2] = False  # without a prior on the start, the first row does not count

    def height(*values):
        return normal_log_density(y[is_kept], covariance(*values)[np.ix_(is_kept, is_kept)])

    assert_same_fit(result, *maximised(height, [*result.values.values()]))
    assert len(result.residuals) == is_kept.sum()


def test_correlated_noises():
    rng = np.random.default_rng(2)
    steps = rng.multivariate_normal([0, 0], [[1, -1.2], [-1.2, 4]], 200)
    x, y = np.vstack([[0, 0], steps]).cumsum(axis=0).T
    text = "dx = a dW1; dy = b dW2; corr(W1, W2) = rho; x(0) = 0; y(0) = 0; a = 9; b = 9; rho = 0"
    result = fitted(text, {"t": np.arange(201), "x": x, "y": y})
    moments = steps.T @ steps / 200
    a, b = np.sqrt(moments.diagonal())
    assert result.values == pytest.approx({"a": a, "b": b, "rho": moments[0, 1] / a / b}, rel=1e-4)


def test_a_drift_that_follows_time():
    rng, t = np.random.default_rng(3), np.linspace(0, 30, 121)
    shape = np.diff(np.sin(t))
    steps = 2 * shape + rng.normal(0, 0.25, 120)
    a = shape @ steps / (shape @ shape)
    sigma = np.sqrt(np.mean((steps - a * shape) ** 2) / 0.25)
    for text in ("dx = a cos(t) dt + sigma dW; x(0) = 5", "x(t) = a sin(t) + int(sigma dW)"):
        result = fitted(f"{text}; a = 1; sigma = 1", {"t": t, "x": np.append(7, steps).cumsum()})
        assert result.values == pytest.approx({"a": a, "sigma": sigma}, rel=1e-4)


@pytest.mark.parametrize(
    ("k", "theta", "sigma", "gap"),
    [(1e-4, 1e6, 3, 1e3), (300, -1e-5, 1e-5, 1e-3), (2, 1e4, 0.01, 0.5)],
)
def test_no_good_guess_is_needed(k, theta, sigma, gap):
    t = gap * np.arange(400)
    x = samples.vasicek(np.random.default_rng(4), t, k, theta, sigma)
    kept = np.polyfit(x[:-1] - theta, x[1:] - theta, 1)[0]
    assert fitted(VASICEK, {"t": t, "r": x}).values["k"] == pytest.approx(
        -np.log(kept) / gap, rel=1e-3
    )


def test_predators_and_prey_without_noise_are_fitted_by_least_squares():
    rng, t = np.random.default_rng(5), np.linspace(0, 30, 60)

    def solved(a, b, c, g):
        def rates(_, z):
            return z[0] * (a - b * z[1]), z[1] * (g * z[0] - c)

        return solve_ivp(rates, (0, 30), [34, 6], t_eval=t, rtol=1e-9, method="DOP853").y

    true = 0.55, 0.028, 0.8, 0.024
    y = solved(*true) + rng.normal(0, 3, (2, 60))
    text = "x' = a x - b x y; y' = -c y + g x y; x(0) = 34; y(0) = 6; a = 1; b = 1; c = 1; g = 1"
    result = fitted(text, {"t": t, "x": y[0], "y": y[1]})
    *rates, sd_x, sd_y = result.values.values()
    assert rates == pytest.approx(true, rel=0.15)
    assert [sd_x, sd_y] == pytest.approx(
        np.sqrt(np.mean((y - solved(*rates)) ** 2, axis=1)), rel=1e-3
    )
    assert "observe x = x + normal(0, sd_x)" in str(result.system)


def test_a_reading_with_proportional_noise():
    rng, t = np.random.default_rng(6), np.linspace(0, 5, 40)
    y = 30 * np.exp(-0.7 * t + rng.normal(0, 0.2, 40))
    text = "x' = -k x; x(0) = a; observe y = x exp(normal(0, r)); k = 1; a = 1; r = 1"
    result, (slope, level) = fitted(text, {"t": t, "y": y}), np.polyfit(t, np.log(y), 1)
    r = np.std(np.log(y) - slope * t)
    assert result.values == pytest.approx({"k": -slope, "a": np.exp(level), "r": r}, rel=1e-4)
    height = np.sum(norm.logpdf(np.log(y), level + slope * t, r) - np.log(y))
    assert result.log_likelihood == pytest.approx(height, abs=1e-3)


def test_the_intervals_hold_the_truth_about_as_often_as_they_say():
    rng, t, hits = np.random.default_rng(7), 0.5 * np.arange(200), []
    for _ in range(40):
        result = fitted(VASICEK, {"t": t, "r": samples.vasicek(rng, t)})
        hits += [abs(result.values[key] - 1) < 1.96 * result.errors[key] for key in result.values]
    assert 0.87 < np.mean(hits) < 1


def test_the_bias_of_an_approximate_likelihood_is_removed():
    rng = np.random.default_rng(8)
    paths = samples.by_euler(
        rng, lambda x: x - x**3, lambda _: 0.7, 1, 500, 0.5, paths=16, steps=100
    )
    data = {"t": 0.5 * np.arange(paths.size), "x": paths.ravel()}  # the joints are only a few rows
    data["x"] *= np.repeat(np.cumprod(np.append(1, np.sign(paths[:-1, -1]))), 500)
    result = fitted("dx = (a x - b x^3) dt + sigma dW; x(0) = 1; a = 2; b = 2; sigma = 2", data)
    assert "bias-removed" in codes_of(result)
    for key, true in {"a": 1, "b": 1, "sigma": 0.7}.items():
        assert abs(result.values[key] - true) < 3.5 * result.errors[key]
