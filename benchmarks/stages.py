"""Where the time goes in a linear, a nonlinear and a singular equation."""

import cProfile
import pstats
from collections import Counter
from pathlib import Path
from typing import Any

from benchmarks.report import row, table
from benchmarks.speed import PATHS, M, cold_solve
from solver import EXAMPLES

# By the start of a function's file, within solver/. NumPy's own calls count for their callers.
STAGES = {
    "noise": "Noise",
    "stepping": "Stepping the cells",
    "kernels": "Sums over the past",
    "verification": "Checks",
    "solving/report": "Checks",
    "quadrature": "Checks",
    "equations": "Checks",
}
REST = "The rest"


def _stage(function: tuple[str, int, str], stats: dict[Any, Any], depth: int = 8) -> str:
    file = Path(function[0]).as_posix()
    if "/solver/" in file or not depth or not (callers := stats[function][4]):
        inside = file.rpartition("/solver/")[2]
        return next((stage for start, stage in STAGES.items() if inside.startswith(start)), REST)
    return _stage(max(callers, key=lambda caller: callers[caller][2]), stats, depth - 1)


def main() -> None:
    stages = [*dict.fromkeys(STAGES.values()), REST]
    table("Share of solve's time, by cProfile", "Equation", *stages)
    for key in ("stock", "bounded", "rough-heston"):
        profile, spent = cProfile.Profile(), Counter[str]()
        profile.runcall(cold_solve, EXAMPLES[key], M, PATHS)
        stats = pstats.Stats(profile).stats
        for function, (_, _, own, *_) in stats.items():
            spent[_stage(function, stats)] += own
        row(key, *(f"{spent[stage] / spent.total():.0%}" for stage in stages))
