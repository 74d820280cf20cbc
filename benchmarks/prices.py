"""The time to a total error on Heston's and rough Heston's calls, against sdepy and QuantLib.

The total error is the size of the true bias plus 1.96 standard errors. Each solver is given its
best number of steps, and is forgiven one standard error of its measured bias. Its time is scaled
from a sample up to the paths that it needs, as if its error fell only as 1/sqrt(paths).
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql
import sdepy
from scipy.special import stdtrit

from benchmarks.report import at_least, row, table
from solver import System, expect
from solver.accuracy.refinement.thresholds import Z_95
from solver.expectations.result import margin_of
from solver.expectations.sampling.one_grid import SCRAMBLINGS
from tests.solver.expectations import known

RUNS = 10
_SDEPY_BATCH = 20_000  # paths, which fit the processor's cache
_PEER_STEPS = 4_000_000  # in one run of a peer, on all its paths together


class Call(NamedTuple):
    """A call at the money. The system's r is the price's growth rate, and ``rate`` discounts."""

    system: System
    rate: float
    true: float
    strike: float = 100


class Run(NamedTuple):
    value: float
    seconds: float
    error: float  # its standard error


class Sample(NamedTuple):
    """What several runs with one number of steps tell."""

    steps: int
    bias: float
    seconds: float
    error: float

    def seconds_for(self, total: float) -> float:
        if self.bias >= total:
            return np.inf
        return self.seconds * max(Z_95 * self.error / (total - self.bias), 1) ** 2

    def total_in(self, seconds: float) -> float:
        return self.bias + Z_95 * self.error * (self.seconds / seconds) ** 0.5


def _sdepy(call: Call, steps: int, seed: int) -> Run:
    began, values, p = time.perf_counter(), [], call.system.parameters
    rng = np.random.default_rng(seed)
    for _ in range(max(2 * _PEER_STEPS // steps // _SDEPY_BATCH, 1)):
        process = sdepy.heston_process(
            paths=_SDEPY_BATCH, steps=steps + 1, x0=100, mu=p["r"], sigma=1, rng=rng,
            y0=0.04, theta=p["theta"], k=p["kappa"], xi=p["nu"], rho=p["rho"],
        )  # fmt: skip
        ends = np.asarray(process((0, call.system.T)))[-1]
        values.append(np.exp(-call.rate * call.system.T) * np.maximum(ends - call.strike, 0))
    error = np.std(values) / np.sqrt(np.size(values))
    return Run(float(np.mean(values)), time.perf_counter() - began, error)


def _quantlib(call: Call, steps: int, seed: int) -> Run:
    """Take Andersen's quadratic-exponential scheme, as a martingale and with antithetic paths."""
    today, days, p = ql.Date(1, 1, 2025), ql.Actual365Fixed(), call.system.parameters
    ql.Settings.instance().evaluationDate = today
    rates = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days))
        for rate in (call.rate, call.rate - p["r"])
    ]
    process = ql.HestonProcess(
        *rates, ql.QuoteHandle(ql.SimpleQuote(100)), 0.04, p["kappa"], p["theta"], p["nu"],
        p["rho"], ql.HestonProcess.QuadraticExponentialMartingale,
    )  # fmt: skip
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call, call.strike),
        ql.EuropeanExercise(today + round(365 * call.system.T)),
    )
    pairs = _PEER_STEPS // steps // 2
    engine = ql.MCEuropeanHestonEngine(
        process, "pr", steps, antitheticVariate=True, requiredSamples=pairs, seed=seed + 1
    )
    option.setPricingEngine(engine)
    began = time.perf_counter()
    return Run(option.NPV(), time.perf_counter() - began, option.errorEstimate())


def _ours(call: Call, paths: int, m: int, seed: int, method: str | None = None) -> Run:
    """Time all of `expect`, with the other grids from which it estimates its error."""
    payoff = f"exp(-{call.rate} T) max(S(T) - {call.strike}, 0)"
    began = time.perf_counter()
    found = expect(call.system, payoff, m, paths=paths, seed=seed, method=method, sampler="sobol")
    error = margin_of(found) / stdtrit(SCRAMBLINGS - 1, 0.975)
    return Run(found.value, time.perf_counter() - began, error)


def _samples(call: Call, run: Callable[[int, int], Run], choices: Sequence[int]) -> list[Sample]:
    samples = []
    for steps in choices:
        values, seconds, errors = np.transpose([run(steps, seed) for seed in range(RUNS)])
        error = float(np.sqrt(np.mean(errors**2)))
        bias = max(abs(values.mean() - call.true) - error / np.sqrt(RUNS), 0)
        samples.append(Sample(steps, bias, float(np.median(seconds)), error))
    return samples


def _race(name: str, total: float, samples: dict[str, list[Sample]], peer: str, aim: int) -> None:
    columns = "Solver", "Steps", "Bias", "Time", f"{peer}'s time over it", "Target"
    table(f"{name} to a total error of {total}", *columns)
    best = {key: min(own, key=lambda s: s.seconds_for(total)) for key, own in samples.items()}
    for key, sample in best.items():
        seconds = sample.seconds_for(total)
        ratio = best[peer].seconds_for(total) / seconds
        target = at_least(ratio, aim) if key == "Walsh Lab" else ""
        row(key, sample.steps, f"{sample.bias:.3f}", f"{seconds:.2f} s", f"{ratio:.1f}×", target)


def _lewis() -> None:
    call = Call(known.LEWIS, 0.01, known.LEWIS_PRICE)
    samples = {
        "sdepy": _samples(call, partial(_sdepy, call), (16, 32)),
        "QuantLib": _samples(call, partial(_quantlib, call), (8,)),
        "Walsh Lab": _samples(call, partial(_ours, call, 2**16), (8, 16)),
    }
    _race("Lewis's call", 0.02, samples, "sdepy", 10)


def _andersen() -> None:
    call = Call(known.ANDERSEN, 0, known.ANDERSEN_PRICE)
    samples = {
        "sdepy": _samples(call, partial(_sdepy, call), (1024,)),
        "QuantLib": _samples(call, partial(_quantlib, call), (20, 40)),
        "Walsh Lab": _samples(call, partial(_ours, call, 2**16), (32, 64)),
    }
    _race("Andersen's call", 0.05, samples, "QuantLib", 5)


def _rough_heston(total: float = 0.0002) -> None:
    call = Call(known.ROUGH_HESTON, 0, known.ROUGH_HESTON_PRICE, strike=1)
    best = min(
        _samples(call, partial(_ours, call, 2**16), (8, 16, 32)), key=lambda s: s.seconds_for(total)
    )
    seconds = best.seconds_for(total)
    plain = min(
        _samples(call, partial(_ours, call, 2**12, method="walsh-ito"), (64, 256)),
        key=lambda s: s.total_in(10 * seconds),
    )
    table("Rough Heston's call", "Method", "Steps", "Time", "Total error")
    row("inverse-gaussian", best.steps, f"{seconds:.2f} s", total)
    row("walsh-ito", plain.steps, f"{10 * seconds:.2f} s", f"{plain.total_in(10 * seconds):.4f}")


def main() -> None:
    _lewis()
    _andersen()
    _rough_heston()
