"""Locust against gunicorn on loopback. Both share this machine's cores."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.largest import MemoryWatch
from benchmarks.report import at_most, row, table
from tests.harness import ROOT, clean_environment, walsh_lab


class Load(NamedTuple):
    students: int = 100
    seconds: int = 120
    equations: str = "stock"  # empty for all of them
    largest_m: int = 1024
    heavy: bool = False  # whether one more student runs the largest setting
    pace: str = "free"  # or "in step": all at the same instant
    moves: str = "seeds"  # or "values": each new seed comes with a new value of a parameter


RUNS = (
    Load(200, equations="", largest_m=256),
    Load(200, 30, equations="", largest_m=256),
    Load(100, 30, equations="", largest_m=256),
    Load(seconds=40, equations="", largest_m=256, heavy=True),
    Load(seconds=40, equations=""),
    Load(200, 40),
    Load(300, 40),
    Load(300, 40, equations="gbm,logistic,heston", largest_m=256, moves="values"),
    Load(pace="in step", seconds=20),
)


def run(load: Load) -> None:
    students = str(load.students + load.heavy)
    with walsh_lab(gunicorn=True) as server, tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "locust", "-f", "benchmarks/locustfile.py", "--headless"]
        command += ["--host", server.url, "--users", students, "--spawn-rate", students]
        command += ["--run-time", f"{load.seconds}s", "--csv", f"{folder}/load", "--only-summary"]
        command += ["Student", *["HeavyStudent"] * load.heavy]
        environment = clean_environment(
            MOVES=load.moves,
            EQUATIONS=load.equations,
            LARGEST_M=load.largest_m,
            PACE=load.pace,
            PYTHONPATH=ROOT,
        )
        with MemoryWatch(server.process.pid) as memory:
            ended = subprocess.run(
                command, cwd=ROOT, env=environment, capture_output=True, timeout=load.seconds + 90
            )
        report = Path(folder, "load_stats.csv")
        if not report.exists():
            raise RuntimeError(ended.stderr.decode())
        statistics = {
            line["Name"]: line for line in csv.DictReader(report.read_text().splitlines())
        }
    ours, quarter = statistics["student"], len(memory.samples) // 4
    by_quarter = [median(memory.samples[k * quarter : (k + 1) * quarter]) for k in range(4)]
    row(
        f"{load.students}{' + largest' * load.heavy}{', in step' * (load.pace != 'free')}",
        f"{load.equations or 'all'}, m ≤ {load.largest_m}, new {load.moves}",
        f"{load.seconds} s",
        ours["Request Count"],
        statistics["Aggregated"]["Failure Count"],
        f"{ours['50%']} / {ours['95%']}",
        at_most(float(ours["95%"]), 500),
        " ".join(f"{value:.0f}" for value in by_quarter) + f"; {max(memory.samples):.0f}",
    )


def main() -> None:
    columns = "Students", "Equations", "For", "Requests", "Failed", "p50 / p95 ms", "Target"
    table("Load, a worker for each core", *columns, "Worker MB by quarter; peak")
    for load in RUNS:
        run(load)
