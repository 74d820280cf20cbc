"""The building blocks of the page.

A control names its link parameter in ``data-key`` and its behaviour in ``data-kind``.
assets/scripts/controls.js reads those, so a control works in whichever view it is put.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import dash_bootstrap_components as dbc
from dash import dcc, html
from dash.development.base_component import Component

from components.figures.base import Plot
from components.style import formatting
from components.widgets import ids

Updates = dict[str, dict[str, Any]]  # by element id: a figure, a text, or Dash properties to set

_GRAPH_CONFIG: Any = {
    "displayModeBar": False,
    "showSendToCloud": False,
    "showTips": False,
    "showAxisDragHandles": False,
}
_BARE_AXIS = {"visible": False}
_CLEAR = "rgba(0,0,0,0)"
_EMPTY = {
    "data": [],
    "layout": {
        "xaxis": _BARE_AXIS,
        "yaxis": _BARE_AXIS,
        "paper_bgcolor": _CLEAR,
        "plot_bgcolor": _CLEAR,
    },
}
_CODE_OR_MATH = re.compile(
    r"```.*?```|`[^`]*`|\\\$|(\$\$[^$`]+\$\$|\$[^\s$`][^$`]*(?<!\s)\$)", re.S
)


def data(**values: object) -> dict[str, Any]:
    return {f"data-{name}": str(value) for name, value in values.items()}


def aria(**values: str) -> dict[str, Any]:
    return {f"aria-{name}": value for name, value in values.items()}


def slider(
    key: str,
    label: str,
    spoken: str,
    *,
    stops: Sequence[int] = (),
    span: tuple[int, int] = (0, 1),
    shown: str = "{}",
    class_name: str = "",
) -> Component:
    """Over the given stops, or else over the whole numbers of a span."""
    low, high = (0, len(stops) - 1) if stops else span
    return html.Div(
        [
            html.Label(label, htmlFor=key),
            html.Span(className="reading", **aria(hidden="true")),
            dbc.Input(id=key, type="range", min=low, max=high, step=1, value=low),
        ],
        className=f"slider {class_name}",
        **data(key=key, kind="slider", stops=json.dumps(stops), spoken=spoken, shown=shown),
    )


def select(element_id: str, key: str, label: str, options: Sequence[Component]) -> Component:
    return html.Div(
        [
            html.Label(label, htmlFor=element_id),
            html.Select(list(options), id=element_id, className="form-select form-select-sm"),
        ],
        id=f"{element_id}-field",
        **data(key=key, kind="select"),
    )


def choices(
    key: str, label: str, options: Mapping[str, str], class_name: str = "segments"
) -> Component:
    buttons = [
        html.Button(text, id=f"{key}-{value}", **data(key=key, kind="choice", value=value))
        for value, text in options.items()
    ]
    return html.Div(buttons, className=class_name, role="group", **aria(label=label))


def toggle(key: str, label: str, class_name: str = "chip") -> Component:
    return html.Button(label, id=key, className=class_name, **data(key=key, kind="toggle"))


def action(name: str, label: str, class_name: str = "chip", **more: Any) -> Component:
    return html.Button(label, className=class_name, **data(action=name), **more)


def formula(tex: str = "", **more: Any) -> Component:
    """assets/scripts/typeset.js renders this, and again whenever ``data-tex`` changes."""
    return html.Span(className="formula", **data(tex=tex), **more)


def prose(markdown: str) -> Component:
    """Mathematics travels as code, which Markdown leaves alone and typeset.js finds."""
    guarded = _CODE_OR_MATH.sub(
        lambda match: f"`{' '.join(match[1].split())}`" if match[1] else match[0], markdown
    )
    return html.Div(dcc.Markdown(guarded), className="prose", key=markdown)


def plot_card(plot_id: str, title: str, *controls: Component, class_name: str = "") -> Component:
    summary = ids.summary_of(plot_id)
    downloads = [
        action(
            "image",
            kind.upper(),
            "quiet",
            **data(plot=plot_id, format=kind),
            **aria(label=f"{kind.upper()} of {title}"),
        )
        for kind in ("png", "svg")
    ]
    graph = dcc.Graph(id=plot_id, figure=_EMPTY, config=_GRAPH_CONFIG, responsive=True)
    return html.Div(
        [
            html.Div(
                [html.H3(title), *controls, html.Div(downloads, className="downloads")],
                className="card-head",
            ),
            html.Ul(id=ids.legend_of(plot_id), className="legend"),
            html.Div(graph, className="plot", role="img", **aria(label=title, describedby=summary)),
            html.P(id=summary, className="summary"),
        ],
        className=f"panel plot-card {class_name}",
    )


def section(
    title: str, text: str, *cards: Component, class_name: str = "two", **more: Any
) -> Component:
    heading = [html.H2(title), *([prose(text)] if text else [])]
    return html.Section([*heading, html.Div(list(cards), className=f"cards {class_name}")], **more)


def shown(plots: Mapping[str, Plot]) -> Updates:
    return {
        plot_id: {"figure": plot.figure, "summary": formatting.unbroken(plot.summary)}
        for plot_id, plot in plots.items()
    }
