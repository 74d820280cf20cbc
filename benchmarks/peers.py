"""Time per path against nssvie and sdeint, which solve one path at a time."""

import json
import subprocess
from statistics import median

from benchmarks.report import at_least, row, table
from benchmarks.speed import cold_solve
from solver import EXAMPLES
from tests.harness import ROOT

M, PATHS = 128, 1000
TARGETS = {"nssvie": 10_000, "sdeint itoSRI2": 50}


def main() -> None:
    command = [ROOT / ".venv-peers/bin/python", "-m", "benchmarks.time_peers", str(M)]
    theirs = json.loads(subprocess.check_output(command, cwd=ROOT))
    ours = median(cold_solve(EXAMPLES["stock"], M, PATHS) for _ in range(15)) / PATHS
    table(f"Stock model at m = {M}", "Solver", "Paths", "Per path", "We are faster by", "Target")
    row("Walsh Lab", PATHS, f"{ours * 1e6:.1f} µs", "", "")
    for name, (per_path, paths) in theirs.items():
        ratio = per_path / ours
        row(
            name,
            paths,
            f"{per_path * 1e3:.1f} ms",
            f"{ratio:,.0f}×",
            at_least(ratio, TARGETS[name]),
        )
