"""walsh-lab expect, whose sizes may pass those of a link."""

import argparse
from dataclasses import replace

from components.course.config import ConfigError
from components.exports.expectations import remarks, results_csv
from components.exports.results import Csv
from components.link.query import Reading
from components.link.question import Question
from components.link.settings import AUTOMATIC, Settings
from solver.expectations import SAMPLERS, expect_quietly
from solver.language import folded
from solver.stepping import SCHEMES, scheme_for
from solver.studies import PAYOFFS


def add_expectation_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--payoff", help=f"a formula, or one of {', '.join(PAYOFFS)}")
    add("--show", help="the unknown that a ready-made payoff is about")
    add("--m", dest="cells", metavar="M", type=int, help="a power of two (default: chosen)")
    add("--paths", dest="count", metavar="N", type=int, help="how many paths (default: 16384)")
    add("--seed", help="names the noise (default: 0)")
    add("--method", help=f"one of {', '.join(SCHEMES)} (default: the best that applies)")
    add("--discount", action="store_const", const="1", help="discount at the equation's rate r")
    default_sampler = "default: random; with a tolerance, as a rule multilevel"
    add("--sampler", choices=SAMPLERS, help=default_sampler)
    add("--tolerance", type=float, help="the total error to reach; it chooses m and the paths")
    add("--workers", type=int, default=1, help="processes, or -1 for all cores (default: 1)")


def expectation(options: argparse.Namespace, reading: Reading) -> Csv:
    settings, tolerance = reading.settings, options.tolerance
    question = Question(settings)
    payoff = question.payoff
    # The page gives a new letter a value and shows it; here nobody would see that.
    given = set(map(folded, payoff.given))
    unset = [name for name in payoff.letters if folded(name) not in given]
    if unset and options.payoff not in (None, *PAYOFFS):
        letter = unset[0]
        raise ConfigError(f"the payoff's letter '{letter}' has no value; add --set {letter}=VALUE")
    method = None if question.named_method == AUTOMATIC else question.named_method
    if method:
        scheme_for(settings.ensemble.model, method)  # which refuses, if it must
    if options.discount and not (payoff.rate or payoff.discounts_itself):
        raise ConfigError("--discount needs a price and a rate that is called r")
    job = question.job
    m, paths = options.cells, options.count
    if tolerance is None:
        m = m if m is not None or settings.chooses_m else settings.m
        if paths is None and settings.samples != Settings.samples:
            paths = settings.samples
    result, sampler = expect_quietly(
        job.equation,
        job.payoffs[0],
        m,
        paths,
        job.seed,
        method,
        options.sampler,
        tolerance,
        options.workers,
    )
    reading.settings = replace(settings, chosen_method=result.method)
    return results_csv(reading, {sampler: [result]}, [*result.diagnostics, *remarks(settings)])
