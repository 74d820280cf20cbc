"""How time and memory grow with the size, and how soon a size past the limit is refused."""

import tracemalloc
from contextlib import suppress

from benchmarks.report import row, seconds, table
from benchmarks.speed import PATHS, UNSTRUCTURED, M, cold_solve
from solver import EXAMPLES, EquationError, System, solve
from solver.equations.system import Stated

SIZES = ((M, PATHS), (M, 10 * PATHS), (8192, PATHS))


def chain(size: int) -> System:
    """That many unknowns, each with its own noise and pulled towards the next."""
    lines = [
        f"dx{k} = (sin(x{k % size + 1}) - x{k}) dt + 0.2 x{k} dW{k}, x{k}(0) = 1"
        for k in range(1, size + 1)
    ]
    return System("\n".join(lines))


def _peak_megabytes(equation: Stated, m: int, paths: int) -> float:
    tracemalloc.start()
    cold_solve(equation, m, paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _refused() -> None:
    with suppress(EquationError):
        solve(EXAMPLES["stock"], 8192, paths=10**6)


def main() -> None:
    table("Growth", "Equation", "m", "n", "Time", "Peak memory")
    cases = {
        "Stock model": EXAMPLES["stock"],
        "Example 2": EXAMPLES["example-2"],
        "No structure": UNSTRUCTURED,
    }
    for name, equation in cases.items():
        measured = [
            (min(cold_solve(equation, *size) for _ in range(2)), _peak_megabytes(equation, *size))
            for size in SIZES
        ]
        first_time, first_memory = measured[0]
        for (m, paths), (time, memory) in zip(SIZES, measured, strict=True):
            growth = (
                f"{time:.2f} s ({time / first_time:.1f}×)",
                f"{memory:.0f} MB ({memory / first_memory:.1f}×)",
            )
            row(name, m, f"{paths:,}", *growth)
    table(f"Growth with the terms, m = 256, n = {PATHS:,}", "Terms", "Time", "Peak memory")
    for size in (2, 4, 8):
        time = min(cold_solve(chain(size), 256, PATHS) for _ in range(3))
        row(2 * size, f"{time:.2f} s", f"{_peak_megabytes(chain(size), 256, PATHS):.0f} MB")
    print(f"\nm = 8192 with a million paths is refused in {seconds(_refused) * 1e6:.0f} µs.")
