"""The error against m, time, paths and work, and the weak error."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style import formatting
from components.style.theme import Theme
from solver.arrays import Array
from solver.studies.batch import levels_for
from solver.studies.statistics import FIRST_FITTED_M, NORMS, Estimate
from solver.studies.summaries import Summary, running_sizes

AXIS_TITLES = {"coefficients": "mean error E", "max": "mean largest error", "rms": "mean RMS error"}
_CEILING = 100  # times the size of the solution


def _first(summaries: Mapping[str, Summary]) -> Summary:
    return next(iter(summaries.values()))


def _error_axis(theme: Theme, title: str, series: list[Array], summary: Summary) -> Spec:
    return base.log_axis(theme, title, series, _CEILING * summary.scale)


def _remarks(theme: Theme, series: list[Array]) -> list[Spec]:
    if any((values > 0).any() for values in series):
        return []
    lost = all(np.isnan(values).all() for values in series)
    return [base.note(theme, "No path lasts to the end" if lost else "The error is zero")]


def _against_m(
    theme: Theme, traces: list[Spec], series: list[Array], title: str, summary: Summary
) -> Spec:
    m, trusted = summary.ensemble.m, summary.ensemble.truth.trusted_m
    levels = levels_for(m)
    shapes, notes = [base.upright(theme, m)], _remarks(theme, series)
    if trusted < levels[-1]:
        shapes.append(base.upright(theme, max(trusted * 1.4, 1), int(levels[-1]) * 2))
        notes.append(base.note(theme, "reference too coarse", 1, 1, xanchor="right"))
    xaxis = base.m_axis(theme, levels, f"cells m (dotted line: m = {m})")
    yaxis = _error_axis(theme, title, series, summary)
    return base.figure(theme, traces, xaxis, yaxis, shapes=shapes, annotations=notes)


def against_m(theme: Theme, summaries: Mapping[str, Summary], norm: str) -> Plot:
    tables = {method: summary.table(norm) for method, summary in summaries.items()}
    traces = [
        base.points(
            theme,
            method,
            table.m,
            table.mean,
            f"{formatting.label(method)}, slope {formatting.order(table.order and -table.order)}",
            error_y=base.error_bars(theme, method, table.mean, table.high - table.mean),
        )
        for method, table in tables.items()
    ]
    series = [table.mean for table in tables.values()]
    figure = _against_m(theme, traces, series, AXIS_TITLES[norm], _first(summaries))
    truth = _first(summaries).ensemble.truth
    orders = [f"{formatting.label(m)} {formatting.order(t.order)}" for m, t in tables.items()]
    sentence = f"Order: {', '.join(orders)}"
    if truth.kind == "reference":
        reach = (
            f"up to m = {truth.trusted_m:g}" if truth.trusted_m >= 2 else "only as a rough guide"
        )
        sentence = f"The reference has m = {truth.reference_m}, and can be trusted {reach}"
    odd = np.sum([summary.huge_or_lost for summary in summaries.values()], axis=0)
    counts = [
        f"{n:,} at m = {m}"
        for n, m in zip(odd, levels_for(_first(summaries).ensemble.m), strict=True)
        if n
    ]
    if len(counts) > 3:
        counts[2:] = ["and more"]
    return Plot(
        figure, sentence + f"; huge or lost paths: {', '.join(counts)}" * bool(counts) + "."
    )


def with_interval(
    theme: Theme, method: str, x: Array, errors: Estimate, name: str = "", **more: Any
) -> list[Spec]:
    name, colour = name or formatting.label(method), theme.colour(method)
    low = np.maximum(errors.mean - errors.margin, errors.mean / 10)
    return [
        base.ribbon(f"{name}, 95% interval", x, low, errors.mean + errors.margin, colour, 0.2),
        base.line(theme, name, x, errors.mean, colour, **more),
    ]


def _curves(
    theme: Theme,
    x: Array,
    curves: Mapping[str, Estimate],
    xaxis: Spec,
    title: str,
    summary: Summary,
) -> Spec:
    traces = [t for method, e in curves.items() for t in with_interval(theme, method, x, e)]
    if len(x) == 1:
        traces = [base.points(theme, method, x, errors.mean) for method, errors in curves.items()]
    series = [errors.mean for errors in curves.values()]
    yaxis = _error_axis(theme, title, series, summary)
    return base.figure(theme, traces, xaxis, yaxis, annotations=_remarks(theme, series))


def _last_values(curves: Mapping[str, Estimate]) -> str:
    return ", ".join(
        f"{formatting.label(method)} {formatting.figure(errors.mean[-1])}"
        for method, errors in curves.items()
    )


def against_time(theme: Theme, summaries: Mapping[str, Summary], norm: str) -> Plot:
    first = _first(summaries)
    curves = {method: summary.estimate("profile") for method, summary in summaries.items()}
    xaxis = base.time_axis(theme, first.ensemble.model.horizon)
    figure = _curves(theme, first.times, curves, xaxis, "mean |error| at t", first)
    return Plot(figure, f"Mean error at the last midpoint: {_last_values(curves)}.")


def against_paths(theme: Theme, summaries: Mapping[str, Summary], norm: str) -> Plot:
    first = _first(summaries)
    curves = {m: s.estimate("running").at(NORMS.index(norm)) for m, s in summaries.items()}
    sizes = np.array(running_sizes(first.ensemble.paths))
    xaxis = base.axis(theme, "number of paths n", type="log", dtick=1, exponentformat="none")
    figure = _curves(theme, sizes, curves, xaxis, AXIS_TITLES[norm], first)
    paths = formatting.counted(first.ensemble.paths, "path")
    return Plot(figure, f"Mean error with {paths}: {_last_values(curves)}.")


TRENDS = {"m": against_m, "time": against_time, "paths": against_paths}


def weak_and_strong(theme: Theme, summaries: Mapping[str, Summary]) -> Plot:
    """Both at the last midpoint: the mean of the error's size, and the size of its mean."""
    traces, series = [], []
    levels = levels_for(_first(summaries).ensemble.m)
    for method, summary in summaries.items():
        strong, weak = summary.estimate("strong").mean, summary.estimate("weak")
        size, name = np.abs(weak.mean), formatting.label(method)
        weak_trace = base.points(theme, method, levels, size, f"{name}, weak", dash="dot")
        shape = weak_trace["marker"]["symbol"]
        weak_trace["marker"]["symbol"] = [
            f"{shape}-open" if unclear else shape for unclear in (size < weak.margin).tolist()
        ]
        traces += [base.points(theme, method, levels, strong, f"{name}, strong"), weak_trace]
        series += [strong, size]
    figure = _against_m(theme, traces, series, "error at the end", _first(summaries))
    return Plot(
        figure, "Strong is E|error| and weak is |E error|; a hollow mark cannot be told from zero."
    )


def against_work(theme: Theme, summaries: Mapping[str, Summary], norm: str) -> Plot:
    first = _first(summaries)
    levels, solved = levels_for(first.ensemble.m), sum(map(len, first.ensemble.batches))
    timed = levels >= FIRST_FITTED_M  # on fewer cells, the time is all overhead
    errors = {method: summary.table(norm).mean[timed] for method, summary in summaries.items()}
    traces = [
        base.points(
            theme,
            method,
            summary.record["seconds"][timed] / solved * 1e6,
            errors[method],
            text=[str(m) for m in levels[timed]],
            hovertemplate="m = %{text}: %{y:.3g} in %{x:.3g} µs",
        )
        for method, summary in summaries.items()
    ]
    series = list(errors.values())
    figure = base.figure(
        theme,
        traces,
        base.axis(theme, "measured time per path (µs)", type="log", dtick="D2", tickformat="~g"),
        _error_axis(theme, AXIS_TITLES[norm], series, first),
        hovermode="closest",
        annotations=_remarks(theme, series),
    )
    best = min(errors, key=lambda method: np.nan_to_num(errors[method][-1], nan=np.inf))
    span = f"from {FIRST_FITTED_M} to {levels[-1]}"
    return Plot(figure, f"Each mark doubles m, {span}; {formatting.label(best)} ends lowest.")
