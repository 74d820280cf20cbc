"""walsh-lab fit, which reads its data from a file or a sample."""

import argparse
from dataclasses import replace
from pathlib import Path

from components.course.config import Config, ConfigError
from components.course.samples import load_samples
from components.data.fits import likelihood_of
from components.data.visit import problem_for, usable_columns
from components.exports.fits import estimates_csv, forecast_csv
from components.exports.results import Csv
from components.link.query import Reading
from components.link.settings import DATE_ORDERS
from solver.core import quoted
from solver.data import AmbiguousDatesError, Table, read_path
from solver.fitting import Fit, Journal, Problem, estimated, prepared


def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", nargs="?", metavar="DATA", help="a CSV file, or a sample (default: the link's)")
    add("--column", help="the column to fit, if none is named after an unknown")
    add("--show", help="the unknown that this column reads (default: the first)")
    add("--free", help="the parameters to estimate, parted by commas (default: all)")
    add("--dates", choices=DATE_ORDERS, help="if no date of the file tells")
    add("--forecast", dest="ahead", metavar="HORIZON", help="write a forecast, not the estimates")
    add("--seed", help="names the forecast's noise (default: 0)")


def _table(source: str, day_first: bool | None, config: Config) -> Table:
    if not Path(source).exists() and source in (samples := load_samples(config.data_files)):
        return samples[source].table
    try:
        return read_path(Path(source), day_first)
    except AmbiguousDatesError as error:
        raise ConfigError(f"{error}. Say which with --dates day-first or month-first") from None


def fitted(options: argparse.Namespace, reading: Reading, config: Config) -> Csv:
    settings = reading.settings
    if not (source := options.source or settings.file or settings.data):
        raise ConfigError("fit needs a data file, as in walsh-lab fit rates.csv --eq ou")
    table = _table(source, settings.day_first, config)
    if settings.column and settings.column not in usable_columns(table):
        listed = ", ".join(map(quoted, usable_columns(table)))
        raise ConfigError(f"the data has no column {quoted(settings.column)}, but {listed}")
    if settings.column or settings.show:
        problem = problem_for(settings, table)
    else:  # which refuses to guess among several columns, as nobody would see the guess
        problem = Problem.of(settings.entry.equation, table)
    free = options.free
    likelihood = prepared(problem, free) if free else likelihood_of(settings, problem)
    result = Fit(likelihood, estimated(likelihood, Journal()))
    is_sample = not Path(source).exists()
    names = (source, "") if is_sample else ("", Path(source).name)
    reading.settings = replace(settings, view="data", fit=True, data=names[0], file=names[1])
    return (forecast_csv if options.ahead else estimates_csv)(reading, problem, result)
