"""The building blocks of the page.

A control names its link parameter in ``data-key`` and its behaviour in ``data-kind``.
assets/scripts/controls.js reads those, so a control works in whichever view it is put.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import dash_bootstrap_components as dbc
from dash import html
from dash.development.base_component import Component

from components.figures.base import Plot
from components.widgets import ids
from solver.solving import formatting

# By element id: a figure, or one of the changes that assets/scripts/updates.js knows.
Updates = dict[str, dict[str, Any]]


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
    typed: tuple[int, int] | None = None,
    beside: Component | None = None,
) -> Component:
    """Over the given stops, or else over a span. Any whole number in ``typed`` can be typed."""
    low, high = (0, len(stops) - 1) if stops else span
    reading: Component = html.Span(className="reading", **aria(hidden="true"))
    if typed:
        reading = dbc.Input(
            id=f"{key}-text",
            type="text",
            value="",
            size="sm",
            autocomplete="off",
            inputmode="numeric",
        )
    return html.Div(
        [
            _labelled(key, label, beside),
            reading,
            dbc.Input(id=key, type="range", min=low, max=high, step=1, value=low),
        ],
        className=f"slider {class_name}",
        **data(key=key, kind="slider", stops=json.dumps(stops), spoken=spoken, shown=shown),
        **data(typed=json.dumps(typed)),
    )


def _labelled(element_id: str, label: str, beside: Component | None) -> Component:
    return html.Div([html.Label(label, htmlFor=element_id), beside], className="label-row")


def select(
    element_id: str,
    key: str,
    label: str,
    options: Sequence[Component],
    *,
    class_name: str = "",
    spoken: str = "",
    beside: Component | None = None,
) -> Component:
    name = aria(label=spoken) if spoken else {}
    box = html.Select(list(options), id=element_id, className="form-select form-select-sm", **name)
    return html.Div(
        [_labelled(element_id, label, beside), box],
        id=f"{element_id}-field",
        className=f"select {class_name}",
        **data(key=key, kind="select"),
    )


def offered(options: Mapping[str, str] | Sequence[str], chosen: str) -> dict[str, Any]:
    """Give the update that fills a `select`, from its values or a map from them to their labels."""
    labels = options if isinstance(options, Mapping) else {value: value for value in options}
    return {"options": list(labels.items()), "chosen": chosen}


def text_box(key: str, label: str, class_name: str) -> Component:
    """Build a box for a formula or a number, which the server reads."""
    box = dbc.Input(id=key, type="text", size="sm", autocomplete="off")
    return html.Div(
        [html.Label(label, htmlFor=key), box],
        className=class_name,
        spellCheck="false",
        **data(key=key, kind="text"),
    )


def choices(
    key: str,
    label: str,
    options: Mapping[str, str],
    class_name: str = "segments",
    more: Sequence[Component] = (),
) -> Component:
    buttons = [
        html.Button(text, id=f"{key}-{value}", **data(key=key, kind="choice", value=value))
        for value, text in options.items()
    ]
    return html.Div([*buttons, *more], className=class_name, role="group", **aria(label=label))


def toggle(key: str, label: str, class_name: str = "chip", **more: Any) -> Component:
    return html.Button(label, id=key, className=class_name, **data(key=key, kind="toggle"), **more)


def action(name: str, label: str, class_name: str = "chip", **more: Any) -> Component:
    return html.Button(label, className=class_name, **data(action=name), **more)


def formula(tex: str = "", **more: Any) -> Component:
    """assets/scripts/typeset.js renders this, and again whenever ``data-tex`` changes."""
    return html.Span(className="formula", **data(tex=tex), **more)


def plot_card(plot_id: str, title: str, *controls: Component, class_name: str = "") -> Component:
    """assets/scripts/plots.js draws into it."""

    def tool(name: str, label: str, spoken: str, class_name: str, **more: Any) -> Component:
        return action(name, label, class_name, **data(plot=plot_id), **aria(label=spoken), **more)

    images = [
        tool("image", kind.upper(), f"{kind.upper()} of {title}", "quiet shy", **data(format=kind))
        for kind in ("png", "svg")
    ]
    fill = tool("focus", "", f"Fill the view with {title}", "quiet expand", title="Fill the view")
    summary = ids.summary_of(plot_id)
    picture = html.Div(
        html.Div([html.Div(className="canvas"), html.Div(), html.Div()], id=plot_id),
        className="picture",
        role="img",
        **aria(label=title, describedby=summary),
    )
    refit = tool("refit", "Reset zoom", f"Reset zoom of {title}", "chip small refit", hidden=True)
    return html.Div(
        [
            html.Div(
                [html.H3(title), *controls, fill],
                className="card-head",
            ),
            html.Ul(id=ids.legend_of(plot_id), className="legend"),
            html.Div([picture, refit, html.Div(images, className="images")], className="plot"),
            html.P(id=summary, className="summary"),
        ],
        id=ids.card_of(plot_id),
        className=f"panel plot-card {class_name}",
    )


def shown(plots: Mapping[str, Plot]) -> Updates:
    return {
        plot_id: {"figure": plot.figure, "summary": formatting.unbroken(plot.summary)}
        for plot_id, plot in plots.items()
    }
