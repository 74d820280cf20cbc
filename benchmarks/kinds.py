"""Equations with a delay, a wall or jumps, as multiples of the time of their plain forms."""

from collections.abc import Callable
from functools import partial
from statistics import median

from benchmarks.report import at_most, row, seconds, table
from benchmarks.speed import PATHS, M, cold_solve
from solver import System, expect
from tests.solver.stepping.schemes.test_jumps import MERTON

ROUNDS = 7
PULLED = "dS = -S dt + dW; S(0) = 0.2; T = 2"
BLACK_SCHOLES = "dS = 0.05 S dt + 0.2 S dW; S(0) = 100"
CASES = (
    ("A delay", PULLED, "dS = -S(t - 0.7) dt + dW; S(0) = 0.2; T = 2", 1.5),
    ("A reflecting wall", PULLED, f"{PULLED}; reflect S at 0", 1.5),
    ("An absorbing wall", PULLED, f"{PULLED}; absorb S at 0", None),
    ("A random start", PULLED, "dS = -S dt + dW; S(0) ~ normal(0, 1); T = 2", None),
    ("Merton's model", BLACK_SCHOLES, MERTON.text, 2.0),
    (
        "Jumps that are taken in turn",
        PULLED,
        f"{PULLED.replace('dW', 'dW + cos(S) dN')}; N = poisson(3)",
        None,
    ),
)
TASKS: dict[str, Callable[[str], float]] = {
    f"solve, m = {M}, {PATHS:,} paths": lambda text: cold_solve(System(text), M, PATHS),
    "solve, m = 256, 1,000 paths": lambda text: cold_solve(System(text), 256, 1000),
    "expect, 65,536 paths": lambda text: seconds(
        partial(expect, System(text), "S(T)^2", paths=2**16)
    ),
}


def main() -> None:
    table("Time over that of the plain form", "With", *TASKS, "Target, for the first")
    for name, plain, text, target in CASES:
        ratios = [
            median(task(text) / task(plain) for _ in range(ROUNDS)) for task in TASKS.values()
        ]
        row(name, *(f"{ratio:.2f}" for ratio in ratios), at_most(ratios[0], target))
