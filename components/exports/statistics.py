"""The Statistics view's curves as CSV."""

import math
from collections.abc import Iterator

from components.exports.results import Csv, csv_file, csv_row
from components.link.query import Reading
from components.link.settings import Settings
from solver.studies import Statistics, Work, statistics_diagnostics, statistics_of


def statistics_for(settings: Settings, work: Work, with_passage: bool = True) -> Statistics:
    fraction = settings.at / 100
    return statistics_of(settings.ensemble, fraction, settings.passage_level, work, with_passage)


def _rows(found: Statistics) -> Iterator[list[object]]:
    """Yield the statistic, the time if it has one, and then x, the value and its band."""
    density, time, none = found.density, float(found.density.time), math.nan
    curves = [("density", time, density.histogram), ("late-density", none, density.late_histogram)]
    if found.correlations:
        curves.append(("autocorrelation", none, found.correlations.autocorrelation))
        curves += [(f"power-by-{k}", none, own) for k, own in found.correlations.spectra.items()]
    if found.passage:
        curves.append(("arrived", none, found.passage.arrived))
    for name, t, curve in curves:
        yield from ([name, t, *map(float, row)] for row in zip(*curve, strict=True))
    for name, t, law in (
        ("exact-law", time, density.exact),
        ("stationary-law", none, density.stationary),
    ):
        yield from ([name, t, x, y, none, none] for x, y in law.T.tolist())
    times, values, densities = found.evolution
    for t, column in zip(times.tolist(), densities.T.tolist(), strict=True):
        pairs = zip(values.tolist(), column, strict=True)
        yield from (["evolution", t, x, y, none, none] for x, y in pairs)


def statistics_csv(reading: Reading, work: Work) -> Csv:
    settings = reading.settings
    found = statistics_for(settings, work)
    ensemble, passage = found.ensemble, found.passage
    assert passage is not None
    facts = {
        "unknown": settings.symbol,
        "m": ensemble.m,
        "paths": ensemble.paths,
        "seed": ensemble.seed,
        "method": ensemble.method,
        "level": float(passage.level),
        "mean of the passage time or T": float(passage.mean),
        "its error": f"{passage.error:.2g}",
        "paths that do not arrive": int(passage.missing),
    }
    columns = ["statistic", "t", "x", "value", "low", "high"]
    said = statistics_diagnostics(found, settings.symbol, work)
    return csv_file(reading, facts, columns, map(csv_row, _rows(found)), said)
