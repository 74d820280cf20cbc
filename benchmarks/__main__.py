"""python -m benchmarks [PART ...]"""

import argparse
import importlib
import os
import platform
import warnings

from solver import AccuracyWarning
from solver.stepping.backends import fastest_backend

PARTS = ("accuracy", "estimate", "defaults", "speed", "stages", "growth", "peers", "kubo", "kinds")
PARTS += ("events", "values", "expectations", "coverage", "prices", "page", "largest", "visitor")
PARTS += ("load", "fitting")


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure Walsh Lab against its floors and peers.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    chosen = parser.parse_args().parts or PARTS
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown part: {', '.join(unknown)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    warnings.filterwarnings("ignore", category=AccuracyWarning)  # some cases are meant to be hard
    fastest_backend()  # so that no figure holds the start of Numba
    for part in chosen:
        importlib.import_module(f"benchmarks.{part}").main()


main()
