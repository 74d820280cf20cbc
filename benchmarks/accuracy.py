"""Errors and fitted orders of every method, on fixed seeds."""

import numpy as np
from scipy.special import erfcx

from benchmarks.report import row, table
from solver import EXAMPLES, Equation, EquationError, error_table, solve
from solver.equations.noise.brownian import brownian_paths
from solver.equations.system import Stated
from solver.solving.display import formatting
from solver.stepping.methods import GENERAL_METHODS


def _order_and_error(equation: Stated, method: str) -> str:
    try:
        found = error_table(equation, paths=1000, method=method, norm="rms")
    except EquationError:
        return "refused"
    return f"{formatting.order(found.order)} ({found.mean[-1]:.1e})"


def _has_exact(equation: Stated) -> bool:
    return isinstance(equation, Equation) and bool(equation.exact)


def _own_error_of_exact(equation: Equation) -> float:
    usual = solve(equation, 256, paths=50)
    finer = solve(equation, 256, brownian=brownian_paths(0, range(50), 2**15, equation.T).T)
    return np.linalg.norm(usual.exact - finer.exact) / np.linalg.norm(usual.x - finer.exact)


def _variance_error(beta: float, method: str) -> float:
    """The schemes are linear in additive noise, so unit increments give their variance exactly."""
    impulses = np.triu(np.ones((1024, 1025)), 1) / np.sqrt(1024)
    equation = Equation(0, 0, f"(t-s)^(-{beta})", diffusion=1)
    found = solve(equation, 256, brownian=impulses, method=method)
    return (found.x[:, -1] ** 2).sum() * (1 - 2 * beta) / found.t[-1] ** (1 - 2 * beta) - 1


def main() -> None:
    table("Order (and mean RMS error at m = 256), 1,000 paths", "Equation", *GENERAL_METHODS)
    for key, equation in EXAMPLES.items():
        row(key, *(_order_and_error(equation, method) for method in GENERAL_METHODS))
    shares = [_own_error_of_exact(e) for e in EXAMPLES.values() if _has_exact(e)]
    print(f"\nAn exact solution's own error is at most {max(shares):.0%} of walsh-ito's.")
    relaxed = solve(EXAMPLES["fractional"], 1024, paths=1)
    worst = np.abs(relaxed.x[0] - erfcx(np.sqrt(relaxed.t)))[relaxed.t > 0.05].max()
    print(f"Fractional relaxation at m = 1024, t > 0.05: largest error {worst:.1e}.")
    table("Error in the variance of singular noise, m = 256", "Exponent", "walsh-ito", "euler")
    for beta in (0.1, 0.25, 0.4):
        row(beta, *(f"{_variance_error(beta, method):+.2%}" for method in ("walsh-ito", "euler")))
