"""Where the time goes in the cases that miss their target."""

import cProfile
import pstats
from collections import Counter
from pathlib import Path

from benchmarks.report import row, table
from benchmarks.speed import PATHS, M
from solver import EXAMPLES, solve

STAGES = {
    "noise": "Noise",
    "implicit": "Cell equation",
    "polynomial": "Cell equation",
    "tables": "Sums over the past",
    "memory": "Sums over the past",
    "solution": "Copying out",
}
REST = "Rest of the step"


def main() -> None:
    stages = [*dict.fromkeys(STAGES.values()), REST]
    table("Share of solve's time, by cProfile", "Equation", *stages)
    for key in ("bounded", "rough-heston"):
        profile, spent = cProfile.Profile(), Counter[str]()
        profile.runcall(solve, EXAMPLES[key], M, paths=PATHS)
        for (file, *_), (_, _, own, *_) in pstats.Stats(profile).stats.items():
            spent[STAGES.get(Path(file).stem, REST)] += own
        row(key, *(f"{spent[stage] / spent.total():.0%}" for stage in stages))
