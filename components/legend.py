"""A figure's legend, in HTML: it flows in less room than Plotly's, and costs no redraw."""

from html import unescape

from dash import html
from dash.development.base_component import Component

from components.figures.base import Spec


def _sample(trace: Spec) -> Component:
    if "fillcolor" in trace:
        return html.I(className="band", style={"background": trace["fillcolor"]})
    if trace["mode"] == "markers":
        return html.I(className="dot", style={"background": trace["marker"]["color"]})
    line = trace["line"]
    pattern = {"solid": "solid", "dot": "dotted"}.get(line["dash"], "dashed")
    return html.I(
        style={"borderTop": f"{max(line['width'], 1.5) + 0.5}px {pattern} {line['color']}"}
    )


def legend(figure: Spec) -> list[Component]:
    named = [t for t in figure["data"] if t["type"] == "scatter" and t.get("showlegend", True)]
    return [html.Li([_sample(trace), unescape(trace["name"])]) for trace in named]
