"""What it costs to choose the grid and the method, and how often a chosen grid's error holds."""

from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.report import at_least, at_most, row, seconds, table
from solver import EXAMPLES, System, expect, solve
from tests.solver.accuracy.defaults import ordinary
from tests.solver.accuracy.test_estimate import LORENZ

ROUNDS, SEEDS = 7, 40
CASES = {
    "Ornstein–Uhlenbeck to T = 1": "dx = -x dt + dW; x(0) = 1",
    "A cubic decay from 30": ordinary.WITHOUT_NOISE["a cubic decay"][0],
    "Lotka–Volterra to T = 50": ordinary.WITHOUT_NOISE["Lotka and Volterra"][0],
    "Vasicek to T = 100": ordinary.WITH_NOISE["Vasicek over a century"][0],
    "A noisy spring to T = 50": ordinary.WITH_NOISE["Langevin's spring"][0],
    "A double well to T = 100": ordinary.DOUBLE_WELL,
    "Lorenz to T = 30": ordinary.LORENZ,
    "The same with noise": LORENZ,
    "A drift that jumps": ordinary.WITH_NOISE["dry friction"][0],
    "Robertson's kinetics": ordinary.ROBERTSON,
    "A variance near 0": ordinary.HARD_VARIANCE,
    "Rough Heston": str(EXAMPLES["rough-heston-price"]),
}
COVERED = ("a price with a floor", "diffusion with resetting", "leaving a disc", "a server's queue")


def _ratio(
    work: Callable[[], Callable[[], object]], floor: Callable[[], Callable[[], object]]
) -> float:
    """Give the median ratio of two times in alternating rounds. Each job is first set up afresh."""
    return median(seconds(work()) / seconds(floor()) for _ in range(ROUNDS))


def _fresh(text: str, **options: object) -> Callable[[], object]:
    return partial(solve, System(text), **options)


def _choosing() -> None:
    columns = "Equation", "Chosen", "First call", "Target", "Second seed"
    table("A default call over a plain solve on its grid, 200 paths", *columns)
    for name, text in CASES.items():
        system = System(text)
        chosen = solve(system)
        plain = {"m": chosen.m, "method": chosen.method, "check": False}
        first = _ratio(partial(_fresh, text), partial(_fresh, text, **plain))
        again, floor = partial(solve, system, seed=1), partial(solve, system, seed=1, **plain)
        second = median(seconds(again) / seconds(floor) for _ in range(3 * ROUNDS))
        row(
            name, f"{chosen.method}, {chosen.m}", f"{first:.1f}", at_most(first, 5), f"{second:.2f}"
        )


def _radau(rtol: float) -> np.ndarray:
    return solve_ivp(
        ordinary.robertson, (0, 40), [1, 0, 0], "Radau", rtol=rtol, atol=1e-6 * rtol
    ).y[:, -1]


def _peers() -> None:
    table("Stiffness and jumps in the drift", "Time", "Ratio", "Target")
    true, solution = _radau(1e-11), solve(System(ordinary.ROBERTSON))
    error = max(abs(solution[key].end[0] / end - 1) for key, end in zip("abc", true, strict=True))
    rtol = next(r for r in 10.0 ** -np.arange(1, 11) if np.abs(_radau(r) / true - 1).max() <= error)
    stiff = _ratio(partial(_fresh, ordinary.ROBERTSON), lambda: partial(_radau, rtol))
    row(f"Robertson over Radau, both within {error:.0e}", f"{stiff:.1f}", at_most(stiff, 10))
    jumping = partial(_fresh, "dX = -10 sign(X) dt + dW; X(0) = 0", m=4096, check=False)
    for drift in ("tanh(X)", "X"):
        smooth = partial(_fresh, f"dX = -10 {drift} dt + dW; X(0) = 0", m=4096, check=False)
        ratio = _ratio(jumping, smooth)
        row(f"The drift sign(X) over {drift}", f"{ratio:.1f}", at_most(ratio, 5))


def _coverage() -> None:
    table(
        f"How often value ± error holds on a chosen grid, {SEEDS} seeds", "Payoff", "Held", "Target"
    )
    for name in COVERED:
        text, payoff, mean = ordinary.PAYOFFS[name]
        system = System(text)
        found = (expect(system, payoff, seed=seed) for seed in range(SEEDS))
        held = float(np.mean([abs(own.value - mean) <= own.error for own in found]))
        row(name, f"{held:.0%}", at_least(held, 0.9))


def main() -> None:
    _choosing()
    _peers()
    _coverage()
