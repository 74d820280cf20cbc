"""solve against its floor: the time that NumPy takes to draw 2·m·n normals a noise."""

from functools import partial
from statistics import median

import numpy as np

from benchmarks.report import at_most, row, seconds, table
from solver import EXAMPLES, Equation, solve
from solver.equations.kernel import shared_kernel
from solver.equations.system import Stated, arguments_of, model_of
from solver.kernels.weights import forget_weights
from tests.solver.expectations.known import LEWIS

M, PATHS, ROUNDS = 1024, 10_000, 7
UNSTRUCTURED = Equation(f=1, k1="sqrt(t-s) cos(s t)", k2="abs(t - 2s)")

CASES = (
    ("Free of t: stock model", EXAMPLES["stock"], "walsh-ito", 3),
    ("Free of t: stock model, the paper's scheme", EXAMPLES["stock"], "walsh", 3),
    ("Free of t: f varies", Equation(f="1 + t", k1="s", k2="s"), "walsh-ito", 3),
    ("Free of t, nonlinear: logistic", EXAMPLES["logistic"], "walsh-ito", 3),
    ("Free of t, nonlinear: bounded", EXAMPLES["bounded"], "walsh-ito", 3),
    ("Separable memory: fading memory", EXAMPLES["fading-memory"], "walsh-ito", 5),
    ("Separable memory, random f: Example 2", EXAMPLES["example-2"], "walsh-ito", 5),
    (
        "Convolution: sqrt(t-s) in both kernels",
        Equation(1, "sqrt(t-s)", "sqrt(t-s)"),
        "walsh-ito",
        5,
    ),
    ("No structure in either kernel", UNSTRUCTURED, "walsh-ito", 5),
    ("Singular noise: rough Heston", EXAMPLES["rough-heston"], "walsh-ito", 5),
    ("Typed Heston, at m = 256", LEWIS, "walsh-ito", 4),
)


def cold_solve(equation: Stated, m: int, paths: int, method: str = "walsh-ito") -> float:
    """With the formulas read, the kernels probed and their weights built afresh."""
    forget_weights()
    shared_kernel.cache_clear()
    stated = partial(type(equation), **arguments_of(equation))
    return seconds(lambda: solve(stated(), m, paths=paths, method=method))


def floor(equation: Stated, m: int) -> float:
    normals = 2 * m * len(model_of(equation).noises)
    return seconds(lambda: np.random.default_rng(0).standard_normal((PATHS, normals)))


def main() -> None:
    table(f"solve at m = {M}, n = {PATHS:,}", "Equation", "Floor", "solve", "Ratio", "Target")
    for name, equation, method, limit in CASES:
        m = 256 if equation is LEWIS else M
        pairs = [
            (floor(equation, m), cold_solve(equation, m, PATHS, method)) for _ in range(ROUNDS)
        ]
        base, ours = map(median, zip(*pairs, strict=True))
        row(
            name,
            f"{base:.2f} s",
            f"{ours:.2f} s",
            f"{ours / base:.1f}×",
            at_most(ours / base, limit),
        )
