"""Expectations as CSV and LaTeX."""

from collections.abc import Mapping, Sequence

from components.exports.results import Csv, csv_file, csv_row, stated_in_words
from components.exports.tables import TextTable
from components.link.query import Reading
from components.link.settings import Settings
from solver.cache.work import Work
from solver.diagnostics import Diagnostic
from solver.display import formatting
from solver.expectations.comparison import SamplerComparison, compare
from solver.expectations.result import Expectation, margin_of

_COLUMNS = ("value", "low", "high", "bias", "m", "paths", "lost", "work")


def comparison_for(settings: Settings, work: Work) -> SamplerComparison:
    price = settings.payoff_unknown if settings.wants_smile else None
    return compare(settings.job, price, settings.m, settings.samples, work)


def results_csv(
    reading: Reading, runs: Mapping[str, Sequence[Expectation]], diagnostics: Sequence[Diagnostic]
) -> Csv:
    settings = reading.settings
    facts = {
        "payoff": " ".join(settings.payoff_text.split()),
        "seed": settings.seed,
        "method": settings.leading_method,
    }
    rows = [
        csv_row([sampler, *(getattr(e, name) for name in _COLUMNS)])
        for sampler, run in runs.items()
        for e in run
    ]
    return csv_file(reading, facts, ["sampler", *_COLUMNS], rows, diagnostics)


def expectation_csv(reading: Reading, work: Work) -> Csv:
    found = comparison_for(reading.settings, work)
    return results_csv(reading, found.runs, found.diagnostics)


def expectation_table(settings: Settings, work: Work) -> TextTable:
    found = comparison_for(settings, work)
    rows = [
        [
            formatting.SAMPLER_LABELS[sampler],
            formatting.with_margin(e.value, margin_of(e)),
            formatting.figure(e.bias),
            f"{e.paths:,}",
            f"{e.work:,}",
        ]
        for sampler, (*_, e) in found.runs.items()
    ]
    run = f"{formatting.label(settings.leading_method)}, m = {settings.m}, seed {settings.seed}."
    return TextTable(
        f"{settings.entry.title}: mean of {settings.payoff_text}",
        [("", 5)],
        ["sampler", "value, with 95% interval", "bias", "paths", "steps"],
        rows,
        " ".join([run, f"{stated_in_words(settings)}.", *map(str, found.diagnostics)]),
    )
