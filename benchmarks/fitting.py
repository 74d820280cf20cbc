"""Fits against pymle and statsmodels, their cost by rows, and how often their intervals hold."""

import contextlib
import io
from collections.abc import Callable
from functools import cache, partial
from statistics import median

import numpy as np
import statsmodels.api as sm
from pymle.core.TransitionDensity import ExactDensity
from pymle.fit.AnalyticalMLE import AnalyticalMLE
from pymle.models.CIR import CIR
from scipy.signal import lfilter

from benchmarks.report import at_most, row, seconds, table
from solver import EquationError, System, fit
from tests.solver.fitting import samples
from tests.solver.fitting.samples import NILE, SAMPLES, SQUARE_ROOT, VASICEK

ROUNDS, SEEDS = 7, 200
DAY = 1 / 250


def with_pymle(rates: np.ndarray) -> float:
    bounds = [(0.01, 10), (0.001, 1), (0.01, 2)]
    with contextlib.redirect_stdout(io.StringIO()):
        estimator = AnalyticalMLE(rates, bounds, DAY, ExactDensity(CIR()))
        return estimator.estimate_params(np.array([0.5, 0.5, 0.5])).log_like


def with_statsmodels(flows: np.ndarray) -> float:
    model = sm.tsa.UnobservedComponents(flows, "local level", loglikelihood_burn=0)
    model.initialize_known(np.array([1000.0]), np.array([[1e6]]))
    return model.fit(disp=False).llf


def ours(text: str, data: dict) -> float:
    return fit(System(text), data).log_likelihood


def against_peers() -> None:
    rates = samples.square_root(np.random.default_rng(0), 5000, DAY, 2, 0.05, 0.2)
    years, flows = np.loadtxt(SAMPLES / "nile.csv", delimiter=",", skiprows=1).T
    cases = (
        ("pymle", partial(with_pymle, rates["r"]), partial(ours, SQUARE_ROOT, rates), 1),
        (
            "statsmodels",
            partial(with_statsmodels, flows),
            partial(ours, NILE, {"t": years, "y": flows}),
            2,
        ),
    )
    table("Against peers", "Peer", "Its time", "Ours", "Ratio", "Target", "Its maximum", "Ours")
    for peer, theirs, mine, target in cases:
        heights = (f"{work():.3f}" for work in (theirs, mine))
        rounds = [(seconds(theirs), seconds(mine)) for _ in range(ROUNDS)]
        other, own = map(median, zip(*rounds, strict=True))
        times = f"{other * 1e3:.0f} ms", f"{own * 1e3:.0f} ms", f"{own / other:.2f}"
        row(peer, *times, at_most(own / other, target), *heights)


def by_rows() -> None:
    table("Vasicek's model, by rows", "Rows", "Time", "Over the row above")
    before = np.nan
    for count in (1000, 10_000, 100_000):
        t = np.arange(count) / 10
        data = {"t": t, "r": samples.vasicek(np.random.default_rng(0), t)}
        took = median(seconds(partial(ours, VASICEK, data)) for _ in range(3))
        row(f"{count:,}", f"{took * 1e3:.0f} ms", f"{took / before:.1f}")
        before = took


def _vasicek(rng: np.random.Generator) -> dict:
    t = np.cumsum(rng.exponential(0.5, 300))
    return {"t": t, "r": samples.vasicek(rng, t)}


def _noisy_logistic(rng: np.random.Generator) -> dict:
    [x] = samples.by_euler(
        rng, lambda x: x * (1 - x / 100), lambda x: 0.3 * x, 20, 200, 0.5, steps=50
    )
    return {"t": np.arange(200) / 2, "y": x + rng.normal(0, 10, 200)}


def _noisy_line(rng: np.random.Generator) -> dict:
    """Give the logistic's data as its linearisation would, whose likelihood is exact."""
    t = np.arange(200) / 2
    return {"t": t, "y": samples.vasicek(rng, t, theta=100, sigma=30) + rng.normal(0, 10, 200)}


def _double_well(rng: np.random.Generator) -> dict:
    [x] = samples.by_euler(rng, lambda x: x - x**3, lambda _: 0.7, 1, 300, 0.5, steps=100)
    return {"t": np.arange(300) / 2, "x": x}


def _fractional(rng: np.random.Generator) -> dict:
    t = np.arange(1, 129.0)
    x = samples.drawn(rng, samples.fractional_covariance(t, 0.3))
    return {"t": np.append(0, t), "x": np.append(0, x)}


@cache
def _fractional_root(points: int, h: float) -> np.ndarray:
    return np.linalg.cholesky(samples.fractional_covariance(h * np.arange(1, points + 1), 0.7))


def _vasicek_with_memory(rng: np.random.Generator) -> dict:
    steps, h = 16, 1 / 64  # of Euler's, from one row to the next
    noise = _fractional_root(199 * steps, h) @ rng.normal(size=199 * steps)
    r = lfilter([1], [1, h - 1], np.diff(noise, prepend=[0, 0]))
    return {"t": h * steps * np.arange(200), "r": r[::steps]}


# Each model with its true values, which are also its first guesses, its data, and its seeds.
COVERED: dict[str, tuple[str, Callable[[np.random.Generator], dict], int]] = {
    "Vasicek, uneven times": (VASICEK.replace("0.5", "1"), _vasicek, SEEDS),
    "Square root, close to 0": (
        "dr = k (theta - r) dt + sigma sqrt(r) dW; r(0) = 1; k = 2; theta = 0.04; sigma = 0.6",
        lambda rng: samples.square_root(rng, 500, 0.25, 2, 0.04, 0.6),
        SEEDS,
    ),
    "Logistic, read with noise": (
        "dx = a x (1 - x/K) dt + sigma x dW; x(0) = 20; observe y = x + normal(0, r)\n"
        "a = 1; K = 100; sigma = 0.3; r = 10",
        _noisy_logistic,
        SEEDS // 2,
    ),
    "Linear, read with noise": (
        "dx = a (K - x) dt + sigma dW; x(0) = 100; observe y = x + normal(0, r)\n"
        "a = 1; K = 100; sigma = 30; r = 10",
        _noisy_line,
        SEEDS,
    ),
    "Double well": (
        "dx = (a x - b x^3) dt + sigma dW; x(0) = 1; a = 1; b = 1; sigma = 0.7",
        _double_well,
        SEEDS // 2,
    ),
    "Fractional motion": (
        "dx = sigma dZ; Z = fbm(H); x(0) = 0; sigma = 1; H = 0.3",
        _fractional,
        2 * SEEDS,
    ),
    "Vasicek with memory": (
        "dr = -k r dt + sigma dZ; Z = fbm(H); r(0) = 0; k = 1; sigma = 1; H = 0.7",
        _vasicek_with_memory,
        2 * SEEDS,
    ),
}


def coverage() -> None:
    table(
        "Over many seeds",
        "Model",
        "Seeds fitted",
        "Within 1.96 errors",
        "Largest mean miss",
        "Rejected",
    )
    for title, (text, draw, seeds) in COVERED.items():
        system = System(text)
        fits = []
        for seed in range(seeds):
            with contextlib.suppress(EquationError):
                fits.append(fit(system, draw(np.random.default_rng(seed))))
        misses = np.array(
            [[f.values[key] - true for key, true in system.parameters.items()] for f in fits]
        )
        errors = np.array([[f.errors[key] for key in system.parameters] for f in fits])
        bias = np.abs(misses.mean(axis=0) / np.nanmedian(errors, axis=0)).max()
        rejected = np.mean([any(d.code == "model-rejected" for d in f.diagnostics) for f in fits])
        held = np.mean((np.abs(misses) < 1.96 * errors)[~np.isnan(errors)])  # not on a bound
        row(
            title, f"{len(fits)} of {seeds}", f"{held:.0%}", f"{bias:.2f} errors", f"{rejected:.0%}"
        )


def main() -> None:
    against_peers()
    by_rows()
    coverage()
