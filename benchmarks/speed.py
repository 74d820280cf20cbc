"""solve against its floor: the time that NumPy takes to draw 2·m·n normals."""

from statistics import median

import numpy as np

from benchmarks.report import at_most, row, seconds, table
from solver import EXAMPLES, Equation, solve
from solver.equations.model import shared_kernel
from solver.equations.system import arguments_of
from solver.memory.averages import forget_weights

M, PATHS, ROUNDS = 1024, 10_000, 5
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
)


def cold_solve(equation: Equation, m: int, paths: int, method: str = "walsh-ito") -> float:
    """With the formulas read, the kernels probed and their weights built afresh."""
    forget_weights()
    shared_kernel.cache_clear()
    return seconds(lambda: solve(Equation(**arguments_of(equation)), m, paths=paths, method=method))


def floor() -> float:
    return seconds(lambda: np.random.default_rng(0).standard_normal((PATHS, 2 * M)))


def main() -> None:
    table(f"solve at m = {M}, n = {PATHS:,}", "Equation", "Floor", "solve", "Ratio", "Target")
    for name, equation, method, limit in CASES:
        pairs = [(floor(), cold_solve(equation, M, PATHS, method)) for _ in range(ROUNDS)]
        base, ours = map(median, zip(*pairs, strict=True))
        row(
            name,
            f"{base:.2f} s",
            f"{ours:.2f} s",
            f"{ours / base:.1f}×",
            at_most(ours / base, limit),
        )
