"""The figures beside the plots, and what they mean in words."""

from collections.abc import Mapping

from dash import html
from dash.development.base_component import Component

from components import formatting
from solver.model import Model
from solver.schemes import SCHEMES
from solver.study import HUGE, Summary

_COLUMNS = ("Mean", "Std. dev.", "95% interval", "Order")


def statistics_table(summaries: Mapping[str, Summary], norm: str) -> list[Component]:
    groups = []
    for method, summary in summaries.items():
        table, level = summary.table(norm), summary.level
        name: list[Component | str] = [
            html.Span(className=f"swatch method-{list(SCHEMES).index(method)}"),
            formatting.label(method),
            html.Span(formatting.duration(summary.seconds), className="timing"),
        ]
        cells = (
            formatting.figure(table.mean[level]),
            formatting.figure(table.std[level]),
            formatting.interval(table.low[level], table.high[level]),
            formatting.order(table.order),
        )
        rows = [
            html.Tr(html.Th(name, colSpan=len(cells), scope="rowgroup")),
            html.Tr([html.Td(cell) for cell in cells]),
        ]
        groups.append(html.Tbody(rows, className=f"of-{method}"))
    return [html.Thead(html.Tr([html.Th(name, scope="col") for name in _COLUMNS])), *groups]


def verdict(model: Model, methods: list[str]) -> str:
    if model.is_rough:
        return "Singular noise makes the paths rough, so single paths converge slowly."
    if not model.has_multiplicative_noise:
        return (
            "No noise multiplies x here, so Itô and Stratonovich agree and every method converges."
        )
    if "walsh" not in methods:
        return (
            "These methods read x before each step's noise, so they converge to the Itô solution."
        )
    return (
        "The paper's error levels off because its scheme converges to the Stratonovich solution, "
        "while Walsh–Itô converges to the Itô solution, so its error keeps falling."
    )


def troubles(summaries: Mapping[str, Summary]) -> list[str]:
    reports = []
    for method, summary in summaries.items():
        (failed, first, huge), total = summary.trouble, summary.ensemble.paths
        name, table = formatting.label(method), summary.table("max")
        unmeasured = total - int(table.paths[summary.level]) - failed
        if failed:
            reports.append(
                f"{name}: {failed:,} of {total:,} paths blew up or left the domain, the first at "
                f"t = {first:.3g}. The figures count the rest."
            )
        if unmeasured > 0:
            reports.append(
                f"{name}: {unmeasured:,} {'more ' * bool(failed)}have no error, as their "
                f"{table.against} path is lost."
            )
        if huge:
            reports.append(
                f"{name}: {huge:,} of {total:,} paths are huge (off by over {HUGE} times the true "
                "path's size). The figures include them."
            )
    return reports
