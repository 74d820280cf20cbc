"""Time to a total error of 0.02 on Lewis's Heston call, against sdepy and QuantLib.

The total error is the size of the true bias plus 1.96 standard errors. Each solver is given its
best number of steps, and its time is scaled from a sample to the paths that this needs.
"""

import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import QuantLib as ql
import sdepy

from benchmarks.report import at_least, row, table
from solver import Expectation, expect
from solver.expectations.multilevel import Z_95
from tests.solver.expectations.known import LEWIS, LEWIS_CALL, LEWIS_PRICE

TOTAL, RUNS, SOBOL_PATHS = 0.02, 10, 2**17


class Run(NamedTuple):
    value: float
    seconds: float
    error: float | None = None  # the standard error, if the solver gives one


def _sdepy(steps: int, seed: int) -> Run:
    began, values = time.perf_counter(), []
    rng = np.random.default_rng(seed)
    for _ in range(25):  # in batches that fit the processor's cache
        process = sdepy.heston_process(
            paths=20_000, steps=steps + 1, x0=100, mu=-0.01, sigma=1, rng=rng,
            y0=0.04, theta=0.25, k=4, xi=1, rho=-0.5,
        )  # fmt: skip
        values.append(np.exp(-0.01) * np.maximum(np.asarray(process((0, 1)))[-1] - 100, 0))
    error = np.std(values) / np.sqrt(np.size(values))
    return Run(float(np.mean(values)), time.perf_counter() - began, error)


def _quantlib(steps: int, seed: int) -> Run:
    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rates = [ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (0.01, 0.02)]
    process = ql.HestonProcess(*rates, ql.QuoteHandle(ql.SimpleQuote(100)), 0.04, 4, 0.25, 1, -0.5)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, 100)
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(process, "pr", steps, requiredSamples=200_000, seed=seed + 1)
    )
    began = time.perf_counter()
    return Run(option.NPV(), time.perf_counter() - began, option.errorEstimate())


@cache
def _sobol(m: int, seed: int) -> tuple[Expectation, float]:
    began = time.perf_counter()
    found = expect(LEWIS, LEWIS_CALL, m, paths=SOBOL_PATHS, seed=seed, sampler="sobol")
    return found, time.perf_counter() - began


def _value(m: int, seed: int) -> Run:
    found, spent = _sobol(m, seed)
    return Run(found.value, spent)


def _less_bias(m: int, seed: int) -> Run:
    found, spent = _sobol(m, seed)
    return Run(found.value - found.bias, spent)


def _best(run: Callable[[int, int], Run], choices: tuple[int, ...]) -> tuple[float, int, float]:
    """The time, the steps and the bias. A peer is forgiven one standard error of its bias."""
    found = []
    for steps in choices:
        runs = [run(steps, seed) for seed in range(RUNS)]
        values = [r.value for r in runs]
        error = runs[0].error or float(np.std(values, ddof=1))
        bias = abs(np.mean(values) - LEWIS_PRICE)
        bias = max(bias - error / np.sqrt(RUNS), 0) if runs[0].error else bias
        share = (Z_95 * error / (TOTAL - bias)) ** 2 if bias < TOTAL else np.inf
        found.append((np.median([r.seconds for r in runs]) * max(share, 1), steps, bias))
    return min(found)


def main() -> None:
    columns = "Solver", "Steps", "Bias", "Time", "sdepy's time over it", "Target"
    table(f"Lewis's Heston call to a total error of {TOTAL}", *columns)
    floor = _best(_sdepy, (16, 32))
    results = {
        "sdepy": floor,
        "QuantLib, Monte Carlo": _best(_quantlib, (8,)),
        "Sobol', value - bias": _best(_less_bias, (16, 32)),
        "Sobol', value": _best(_value, (256,)),
    }
    for name, (spent, steps, bias) in results.items():
        ratio = floor[0] / spent
        target = at_least(ratio, 5) if "Sobol" in name else ""
        row(name, steps, f"{bias:.3f}", f"{spent:.1f} s", f"{ratio:.1f}×", target)
