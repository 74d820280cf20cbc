"""The figures beside the plots, and what they mean in words."""

from collections.abc import Mapping

from dash import html
from dash.development.base_component import Component

from components.style import formatting
from components.widgets import ids
from components.widgets.blocks import Updates
from solver.equations.model import Model
from solver.schemes import SCHEMES
from solver.studies.summaries import HUGE, Summary

_COLUMNS = {"mean": "Mean", "std": "Std. dev.", "interval": "95% interval", "order": "Order"}


def statistics_table() -> Component:
    """Rows for every method. An update only changes their text, which is quick."""
    groups = []
    for index, method in enumerate(SCHEMES):
        name: list[Component | str] = [
            html.Span(className=f"swatch method-{index}"),
            formatting.label(method),
            html.Span(id=f"{method}-time", className="timing"),
        ]
        rows = [
            html.Tr(html.Th(name, colSpan=len(_COLUMNS), scope="rowgroup")),
            html.Tr([html.Td(id=f"{method}-{column}") for column in _COLUMNS]),
        ]
        groups.append(html.Tbody(rows, id=f"{method}-figures", hidden=True))
    head = html.Thead(html.Tr([html.Th(name, scope="col") for name in _COLUMNS.values()]))
    return html.Table([head, *groups], id=ids.STATISTICS)


def statistics(summaries: Mapping[str, Summary], norm: str) -> Updates:
    updates: Updates = {f"{m}-figures": {"hidden": m not in summaries} for m in SCHEMES}
    for method, summary in summaries.items():
        table, level = summary.table(norm), summary.level
        texts = {
            "time": formatting.duration(summary.seconds),
            "mean": formatting.figure(table.mean[level]),
            "std": formatting.figure(table.std[level]),
            "interval": formatting.interval(table.low[level], table.high[level]),
            "order": formatting.order(table.order),
        }
        updates |= {f"{method}-{name}": {"text": text} for name, text in texts.items()}
    return updates


def verdict(model: Model, methods: list[str]) -> str:
    if model.is_rough:
        euler = ", and Euler misses part of their variance" * ("euler" in methods)
        return f"Singular noise makes the paths rough: they converge slowly{euler}."
    if model.k2.is_zero and {"walsh", "walsh-ito"} <= set(methods):
        return (
            "Without an Itô integral the two Walsh methods are the same: one curve hides the other."
        )
    if not model.has_multiplicative_noise:
        return (
            "No noise multiplies x here, so Itô and Stratonovich agree and every method converges."
        )
    if "walsh" not in methods:
        return (
            "These methods read x before each step's noise, so they converge to the Itô solution."
        )
    return (
        "The paper's error levels off because its scheme tends to the Stratonovich solution; "
        "Walsh–Itô tends to Itô's, so its error keeps falling."
    )


def troubles(summaries: Mapping[str, Summary]) -> list[str]:
    reports = []
    for method, summary in summaries.items():
        (failed, first, huge), total = summary.trouble, summary.ensemble.paths
        name, measured = formatting.label(method), summary.estimate("errors").size[0]
        unmeasured = total - int(measured[summary.level]) - failed
        if failed:
            reports.append(
                f"{name}: {failed:,} of {total:,} paths blew up or left the domain, the first at "
                f"t = {first:.3g}. The figures count the rest."
            )
        if unmeasured > 0:
            reports.append(
                f"{name}: {unmeasured:,} {'more ' * bool(failed)}have no error, as their "
                f"{summary.ensemble.truth.kind} path is lost."
            )
        if huge:
            reports.append(
                f"{name}: {huge:,} of {total:,} paths are huge (off by over {HUGE} times the true "
                "path's size). The figures include them."
            )
    return reports
