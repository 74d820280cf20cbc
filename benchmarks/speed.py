"""solve against its floor: the time that NumPy takes to draw 2·m·n normals a noise."""

from functools import partial
from statistics import median
from unittest.mock import patch

import numpy as np

from benchmarks.report import at_most, row, seconds, table
from solver import EXAMPLES, Equation, solve
from solver.equations.system import Stated, arguments_of, model_of
from solver.language import read_statements
from solver.stepping import backends, forget_steps_and_weights
from solver.stepping.engine.interpreted import NUMPY
from tests.solver.expectations.known import LEWIS

M, PATHS, ROUNDS = 1024, 10_000, 7
UNSTRUCTURED = Equation(f=1, k1="sqrt(t-s) cos(s t)", k2="abs(t - 2s)")

# The targets on one worker and on two, as multiples of the floor.
LINEAR, ORDINARY, ROUGH = (1.5, 1.0), (2.0, 1.3), (4.0, 2.5)
ONE_PATH_MS = 17.8

CASES = (
    ("Stock model", EXAMPLES["stock"], LINEAR),
    ("Nonlinear: logistic", EXAMPLES["logistic"], ORDINARY),
    ("Nonlinear: bounded", EXAMPLES["bounded"], ORDINARY),
    ("Typed Heston, at m = 256", LEWIS, ORDINARY),
    ("Separable memory: fading memory", EXAMPLES["fading-memory"], ORDINARY),
    ("Separable memory, random f: Example 2", EXAMPLES["example-2"], ORDINARY),
    ("Convolution: sqrt(t-s) in both kernels", Equation(1, "sqrt(t-s)", "sqrt(t-s)"), ORDINARY),
    ("No structure in either kernel", UNSTRUCTURED, ORDINARY),
    ("Singular noise: rough Heston", EXAMPLES["rough-heston"], ROUGH),
)


def cold_solve(equation: Stated, m: int | None, paths: int, workers: int = 1) -> float:
    """Time a solve with the formulas read, the kernels probed and their weights built afresh."""
    forget_steps_and_weights()
    read_statements.cache_clear()
    stated = partial(type(equation), **arguments_of(equation))
    return seconds(lambda: solve(stated(), m, paths=paths, workers=workers))


def floor(equation: Stated, m: int) -> float:
    normals = 2 * m * len(model_of(equation).noises)
    return seconds(lambda: np.random.default_rng(0).standard_normal((PATHS, normals)))


def _round(equation: Stated, m: int) -> tuple[float, ...]:
    compiled = [cold_solve(equation, m, PATHS, workers) for workers in (1, 2)]
    base = floor(equation, m)
    with patch.object(backends, "fastest_backend", lambda: NUMPY):
        return base, *compiled, cold_solve(equation, m, PATHS)


def _one_path() -> None:
    table("One path of Heston on 8,192 cells", "The system", "Compiled", "NumPy", "Ratio", "Target")
    timers = {
        "Solved before": lambda: seconds(lambda: solve(LEWIS, 8192, paths=1, seed=1)),
        "New, so its error is estimated too": lambda: cold_solve(LEWIS, 8192, 1),
    }
    for name, timer in timers.items():
        compiled = 1e3 * median(timer() for _ in range(2 * ROUNDS))
        with patch.object(backends, "fastest_backend", lambda: NUMPY):
            plain = 1e3 * median(timer() for _ in range(ROUNDS))
        ratio = f"{plain / compiled:.1f}×"
        row(name, f"{compiled:.0f} ms", f"{plain:.0f} ms", ratio, at_most(compiled, ONE_PATH_MS))


def main() -> None:
    columns = "Equation", "Floor", "One worker", "Two workers", "One, without Numba"
    table(f"solve at m = {M}, n = {PATHS:,}, in multiples of the floor", *columns)
    for name, equation, (limit, limit_on_two) in CASES:
        rounds = [_round(equation, 256 if equation is LEWIS else M) for _ in range(ROUNDS)]
        base, *times = map(median, zip(*rounds, strict=True))
        one, two, plain = (time / base for time in times)
        row(
            name,
            f"{base:.2f} s",
            f"{one:.2f}, {at_most(one, limit)}",
            f"{two:.2f}, {at_most(two, limit_on_two)}",
            f"{plain:.1f}",
        )
    _one_path()
