"""What the error estimate costs, how right it is, and how soon the page chooses a grid."""

import time
from functools import partial
from statistics import median

import numpy as np

from benchmarks.report import at_least, at_most, row, seconds, table
from solver import EXAMPLES, solve
from solver.accuracy.refinement.grid_advice import grid_diagnostic
from solver.equations.system import arguments_of, model_of
from solver.solving.entry import solve_quietly
from tests.browser.lab import Lab
from tests.harness import chromium, wait_until, walsh_lab
from tests.solver.accuracy.test_estimate import LORENZ, noisy_equation, rms

M, PATHS, ROUNDS, CASES = 1024, 10_000, 5, 400
TYPED = {
    "Lorenz's system to T = 30": LORENZ,
    "A double well to T = 100": "dx = (x - x^3) dt + 0.5 dW; x(0) = 1; T = 100",
    "FitzHugh–Nagumo to T = 200": "dv = (v - v^3/3 - w + 0.5) dt + 0.1 dW\n"
    "dw = 0.08 (v + 0.7 - 0.8w) dt; v(0) = -1; w(0) = 1; T = 200",
}
_HAS_NEW_PATH = "document.querySelector('#paths-plot .js-plotly-plot')?.layout?.xaxis.range[1] > 1"


def _cost() -> None:
    table(f"The study's share of solve at m = {M}, n = {PATHS:,}", "Equation", "Share", "Target")
    for key in ("stock", "example-2", "oscillator", "logistic", "epidemic", "heston", "rough-ou"):
        shares = []
        for _ in range(ROUNDS):
            fresh = type(EXAMPLES[key])(**arguments_of(EXAMPLES[key]))
            plain = seconds(partial(solve, fresh, M, paths=PATHS, check=False))
            study = partial(grid_diagnostic, model_of(fresh), M, "walsh-ito")
            shares.append(seconds(study) / plain)
        row(key, f"{median(shares):.1%}", at_most(median(shares), 0.1))


def _accuracy() -> None:
    ratios = []
    for seed in range(1000, 1000 + CASES):  # the tests take the first seeds
        system, truth, m, method = noisy_equation(seed)
        solution = solve_quietly(system, m, None, seed, method)
        true = truth(solution)
        if (error := rms(solution.x - true)) < true.std() / 3:
            ratios.append(solution.error / error)
    within = float(np.mean(np.abs(np.log2(ratios)) < 1))
    table("The estimate over the true error", "Cases", "5%, 50%, 95%", "Within 2×", "Target")
    row(
        len(ratios),
        np.quantile(ratios, [0.05, 0.5, 0.95]).round(2),
        f"{within:.1%}",
        at_least(within, 0.9),
    )


def _typing() -> None:
    table("From typing an equation", "Equation", "m", "Its paths", "Target", "All plots")
    with walsh_lab() as server, chromium() as browser:
        for name, text in TYPED.items():
            lab = Lab(browser.new_page(), f"{server.url}/?edit=1")
            began = time.perf_counter()
            lab.page.fill("#edit-text", text)
            wait_until(partial(lab.page.evaluate, _HAS_NEW_PATH))
            drawn = time.perf_counter() - began
            m = lab.settle().page.get_attribute("#m", "aria-valuetext")
            row(
                name, m, f"{drawn:.1f} s", at_most(drawn, 3), f"{time.perf_counter() - began:.1f} s"
            )
            lab.page.close()


def main() -> None:
    _cost()
    _accuracy()
    _typing()
