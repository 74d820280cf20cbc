"""An epidemic and Hawkes's process, against rebop and tick."""

from functools import partial
from statistics import mean, median

import rebop
from tick.hawkes import SimuHawkesExpKernels

from benchmarks.report import at_least, row, seconds, table
from benchmarks.speed import cold_solve
from solver import System, solve
from tests.solver.events.test_rates import HAWKES

PATHS, ROUNDS = 1000, 7
EPIDEMIC = "S + I -> 2I at 0.3 S I/1000; I -> R at 0.1 I; S(0) = 990; I(0) = 10; T = 160"


def with_rebop(paths: int) -> list[int]:
    network = rebop.Gillespie()
    network.add_reaction(0.3 / 1000, ["S", "I"], ["I", "I"])
    network.add_reaction(0.1, ["I"], ["R"])
    runs = [network.run({"S": 990, "I": 10}, tmax=160, nb_steps=64, rng=k) for k in range(paths)]
    return [int(run["R"].values[-1]) for run in runs]


def with_tick(paths: int) -> list[int]:
    counts = []
    for seed in range(1, paths + 1):
        process = SimuHawkesExpKernels(
            [[1.4 / 2]], [[2.0]], baseline=[1.0], end_time=100, verbose=False, seed=seed
        )
        process.simulate()
        counts.append(len(process.timestamps[0]))
    return counts


CASES = (("rebop", with_rebop, EPIDEMIC, "R", 2), ("tick", with_tick, HAWKES, "N", 1))


def main() -> None:
    columns = "Peer", "Its time", "Ours", "Faster by", "Target", "Its mean", "Our mean"
    table(f"{PATHS:,} paths, with the text read and the grid chosen afresh", *columns)
    for peer, simulate, text, count, target in CASES:
        means = mean(simulate(PATHS)), solve(System(text), paths=PATHS)[count].end.mean()
        rounds = [
            (seconds(partial(simulate, PATHS)), cold_solve(System(text), None, PATHS))
            for _ in range(ROUNDS)
        ]
        theirs, ours = map(median, zip(*rounds, strict=True))
        times = f"{theirs * 1e3:.0f} ms", f"{ours * 1e3:.0f} ms", f"{theirs / ours:.1f}×"
        row(peer, *times, at_least(theirs / ours, target), *(f"{value:.1f}" for value in means))
