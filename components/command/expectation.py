"""walsh-lab expect, whose sizes may pass those of a link."""

import argparse

from components.exports.expectations import results_csv
from components.exports.results import Csv
from components.link.payoffs import PAYOFFS
from components.link.query import Reading
from solver.expectations.expectation import SAMPLERS, default_sampler, expect_quietly


def add_expectation_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--payoff", help=f"a formula, or one of {', '.join(PAYOFFS)}")
    add("--show", help="the unknown that a ready-made payoff is about")
    add("--m", dest="cells", metavar="M", type=int, help="a power of two, 4 to 8192 (default: 64)")
    add("--paths", dest="count", metavar="N", type=int, help="how many paths (default: 16384)")
    add("--seed", help="names the noise (default: 0)")
    add("--method", dest="methods", metavar="METHOD", help="walsh-ito (default), euler or walsh")
    add("--sampler", choices=SAMPLERS, help="default: random, or multilevel with a tolerance")
    add("--tolerance", type=float, help="the total error to reach; it chooses m and the paths")
    add("--workers", type=int, default=1, help="processes, or -1 for all cores (default: 1)")


def expectation(options: argparse.Namespace, reading: Reading) -> Csv:
    settings, tolerance = reading.settings.with_chosen_m(), options.tolerance
    job, sampler = settings.job, options.sampler or default_sampler(tolerance)
    m, paths = options.cells, options.count
    if tolerance is None:
        m, paths = settings.m if m is None else m, settings.samples if paths is None else paths
    result = expect_quietly(
        job.equation,
        job.payoffs[0],
        m,
        paths,
        job.seed,
        job.method,
        sampler,
        tolerance,
        options.workers,
    )
    return results_csv(reading, {sampler: [result]}, result.diagnostics)
