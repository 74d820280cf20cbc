"""How often value ± error holds a known mean, and how much wider it is than it needs to be."""

import numpy as np

from benchmarks.report import row, table
from solver.expectations.expectation import SAMPLERS
from tests.solver.expectations.cases import CASES, coverage

SEEDS = 100


def main() -> None:
    table(
        f"The truth within value ± error, and that error's width, {SEEDS} seeds",
        "Payoffs",
        *SAMPLERS,
    )
    for kind, cases in CASES.items():
        cells = []
        for sampler in SAMPLERS:
            rates, widths = np.transpose([coverage(case, sampler, SEEDS) for case in cases])
            held = f"{rates.mean():.0%} (least {rates.min():.0%})"
            cells.append(f"{held}, {np.median(widths):.1f}× (most {widths.max():.1f}×)")
        row(f"{kind}, {len(cases)} cases", *cells)
