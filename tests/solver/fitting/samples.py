"""Data from laws that are known without the solver, and the likelihoods of those laws."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import minimize

from solver import System, fit
from tests.harness import ROOT
from tests.solver.warned import warned

SAMPLES = ROOT / "components" / "course" / "samples"
VASICEK = "dr = k (theta - r) dt + sigma dW; r(0) = 1; k = 0.5; theta = 0.5; sigma = 0.5"
SQUARE_ROOT = VASICEK.replace("dW", "sqrt(r) dW")
NILE = "dx = q dW; x(0) ~ normal(1000, 1000); observe y = x + normal(0, r); q = 1; r = 1"


def fitted(text, data, **more):
    return warned(fit, System(text), data, **more)[0]


def codes_of(result):
    return [str(each.code) for each in result.diagnostics if each.code != "data"]


def vasicek(rng, t, k=1.0, theta=1.0, sigma=1.0):
    x = [theta]
    for kept, draw in zip(np.exp(-k * np.diff(t)), rng.normal(size=len(t) - 1), strict=True):
        x.append(theta + (x[-1] - theta) * kept + sigma * np.sqrt((1 - kept**2) / (2 * k)) * draw)
    return np.array(x)


def square_root(rng, rows, h, k, theta, sigma):
    scale, x = sigma**2 * -np.expm1(-k * h) / (4 * k), [theta]
    for _ in range(rows - 1):
        centre = x[-1] * np.exp(-k * h) / scale
        x.append(scale * rng.noncentral_chisquare(4 * k * theta / sigma**2, centre))
    return {"t": h * np.arange(rows), "r": np.array(x)}


def by_euler(rng, drift, noise, start, rows, h, paths=1, steps=200):
    x, values = np.full(paths, float(start)), []
    for _ in range(rows):
        values.append(x)
        for _ in range(steps):
            x = x + drift(x) * h / steps + noise(x) * rng.normal(0, np.sqrt(h / steps), paths)
    return np.array(values).T


def fractional_covariance(t, hurst):
    power = 2 * hurst
    return (t[:, None] ** power + t**power - np.abs(t[:, None] - t) ** power) / 2


def drawn(rng, covariance):
    return np.linalg.cholesky(covariance) @ rng.normal(size=len(covariance))


def normal_log_density(deviations, covariance):
    root = np.linalg.cholesky(covariance)
    scores = solve_triangular(root, deviations, lower=True)
    return -(scores @ scores + len(scores) * np.log(2 * np.pi)) / 2 - np.log(root.diagonal()).sum()


def maximised(log_likelihood, start):
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxiter": 4000}
    found = minimize(lambda p: -log_likelihood(*p), start, method="Nelder-Mead", options=options)
    return found.x, -found.fun


def assert_same_fit(result, values, log_likelihood, errors=1e-3):
    """The estimates agree to that many standard errors."""
    for (key, estimate), value in zip(result.values.items(), values, strict=True):
        assert abs(estimate - value) < errors * result.errors[key], key
    assert abs(result.log_likelihood - log_likelihood) < 3 * errors
