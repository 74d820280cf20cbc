"""The frame of the page, which all views share."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import quote

from dash import Dash, dcc, html
from dash.development.base_component import Component

from components.course.site import Site
from components.frame.controls import side_panel
from components.frame.editor import equation_panel
from components.link.settings import VIEW_LABELS
from components.views import skeleton
from components.views.lessons import go_to_step
from components.widgets import ids
from components.widgets.blocks import action, aria, choices, data, toggle
from components.widgets.glossary import explanations

_LOGO = Path(__file__).parents[2] / "assets" / "logo.svg"
# The icon is written out, as a browser fetches it again at every change of the address.
INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="ICON">{%css%}</head>
<body>
<noscript>Walsh Lab needs JavaScript.</noscript>
{%app_entry%}{%config%}{%scripts%}{%renderer%}
</body>
</html>""".replace("ICON", f"data:image/svg+xml,{quote(_LOGO.read_text(encoding='utf-8'))}")

_SCRIPTED_VIEWS = "lab statistics more method expect"
# Each with the views that show its numbers.
_DOWNLOADS = (
    ("Statistics as CSV", "statistics.csv", "statistics"),
    ("Sweep as CSV", "sweep.csv", "expect"),
    ("Expectation as CSV", "expectation.csv", "expect"),
    ("Expectation as LaTeX", "expectation.tex", "expect"),
    ("Estimates as CSV", "fit.csv", "data"),
    ("Forecast as CSV", "forecast.csv", "data"),
    ("Paths as CSV", "paths.csv", "lab statistics method more"),
    ("Error table as CSV", "errors.csv", "lab more"),
    ("Error table as LaTeX", "errors.tex", "lab more"),
    ("Chosen times as LaTeX", "times.tex", "lab more"),
    *((f"Table {k} as LaTeX", f"table-{k}.tex", "paper") for k in range(1, 5)),
)


class LeanDash(Dash):
    """Leaves out Dash's polyfills for old browsers. They slow every redraw by a tenth."""

    def interpolate_index(self, *args: Any, **parts: Any) -> str:
        parts["scripts"] = re.sub(r"<script[^>]*/polyfill@[^>]*></script>", "", parts["scripts"])
        return super().interpolate_index(*args, **parts)  # type: ignore[no-untyped-call]


def _header() -> Component:
    items = [
        action("download", label, "", **data(file=file, views=views))
        for label, file, views in _DOWNLOADS
    ]
    items += [
        action("copy-file", "Copy as Python", "", **data(file="script.py", views=_SCRIPTED_VIEWS)),
        action("copy-embed", "Copy embed code", "", id="copy-embed"),
        action("print", "Print", ""),
    ]
    menu = html.Div(items, className="panel menu")
    tools = [
        action("copy-link", "Copy link", id="copy-link"),
        html.Details([html.Summary("Export", className="chip"), menu], id="export"),
        action("reset", "Reset", id="reset"),
        action("theme", "Dark", id="theme"),
        toggle("projector", "Projector"),
    ]
    title = html.H1([html.Span(className="logo"), "Walsh Lab"])
    tabs = html.Nav(choices("view", "Views", VIEW_LABELS, "tabs"), **aria(label="Views"))
    return html.Header([title, tabs, html.Div(tools, className="tools")], className="top")


def _introduction(site: Site) -> Component:
    address = "https://arxiv.org/abs/2305.00823"
    paper = html.A("Paikaray, Beuria and Parida", href=address, target="_blank", rel="noopener")
    sentence: list[Any] = [
        "A stochastic Volterra equation drives a quantity by noise and by its own past; "
        "we solve it by the Walsh method of ",
        paper,
        ".",
    ]
    listed = site.listed_lessons
    first = "start-here" if "start-here" in listed else next(iter(listed), "")
    start = go_to_step("Start here", first, 1, "chip primary", id="start-here", hidden=not first)
    return html.Div([html.P(sentence), start], id="introduction", **data(views="lab"))


def _status() -> Component:
    bar = html.Progress(id="progress-bar", **aria(label="Progress"))
    parts = [
        html.Div([html.Span(id="progress-text"), bar], id="progress", hidden=True),
        html.Div([html.Span("Opening…"), html.Progress(**aria(label="Opening"))], id="opening"),
        html.Div(id="offline", role="alert"),
        html.Div(id="toast", role="status"),
    ]
    return html.Div(parts, className="status")


def page(site: Site) -> Component:
    main = [
        _introduction(site),
        html.Div(id=ids.NOTICES, className="trouble", role="status"),
        html.Div(id=ids.LESSON),
        equation_panel(),
        html.Div(skeleton("lab", site), id=ids.VIEW),
        _status(),
    ]
    stores = [dcc.Store(id=ids.REQUEST), dcc.Store(id=ids.REPLY)]
    parts = [_header(), side_panel(site.catalogue), html.Main(main), *explanations(), *stores]
    return html.Div(parts, id="page")
