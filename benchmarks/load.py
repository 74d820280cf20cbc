"""Locust against gunicorn on loopback. Both share this machine's cores."""

import csv
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.largest import MemoryWatch
from benchmarks.report import at_most, row, table
from tests.harness import ROOT, walsh_lab

# Students, seconds, their equations (empty for all), their largest m, and whether one is heavy.
RUNS = (
    (100, 120, "stock", 1024, False),
    (100, 120, "stock", 1024, True),
    (100, 120, "", 256, False),
    (100, 120, "", 256, True),
    (100, 60, "", 1024, False),
    (200, 60, "stock", 1024, False),
    (300, 60, "stock", 1024, False),
    (400, 60, "stock", 1024, False),
)


def run(students: int, seconds: int, equations: str, largest_m: int, heavy: bool) -> None:
    with walsh_lab(gunicorn=True) as server, tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "locust", "-f", "benchmarks/locustfile.py", "--headless"]
        command += ["--host", server.url, "--users", str(students), "--run-time", f"{seconds}s"]
        # Arriving over one pacing interval spreads the students' moves evenly.
        command += ["--spawn-rate", str(students / 5), "--csv", f"{folder}/load", "--only-summary"]
        command += ["Student", *["HeavyStudent"] * heavy]
        settings = {"EQUATIONS": equations, "LARGEST_M": str(largest_m), "PYTHONPATH": str(ROOT)}
        with MemoryWatch(server.process.pid) as memory:
            ended = subprocess.run(
                command,
                cwd=ROOT,
                env=os.environ | settings,
                capture_output=True,
                timeout=seconds + 90,
            )
        if not Path(folder, "load_stats.csv").exists():
            raise RuntimeError(ended.stderr.decode())
        with Path(folder, "load_stats.csv").open() as file:
            statistics = {line["Name"]: line for line in csv.DictReader(file)}
    ours, quarter = statistics["student"], len(memory.samples) // 4
    by_quarter = [median(memory.samples[k * quarter : (k + 1) * quarter]) for k in range(4)]
    row(
        f"{students}{', one heavy' * heavy}",
        f"{equations or 'all'}, m ≤ {largest_m}",
        f"{seconds} s",
        ours["Request Count"],
        statistics["Aggregated"]["Failure Count"],
        f"{ours['50%']} / {ours['95%']}",
        at_most(float(ours["95%"]), 500),
        " ".join(f"{value:.0f}" for value in by_quarter) + f"; {max(memory.samples):.0f}",
    )


def main() -> None:
    columns = "Students", "Equations", "For", "Requests", "Failed", "p50 / p95 ms", "Target"
    table("Load, two workers", *columns, "Worker MB by quarter; peak")
    for settings in RUNS:
        run(*settings)
