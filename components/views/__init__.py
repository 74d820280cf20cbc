"""The views. Each has a skeleton, sent when it is opened, and fills it on every update."""

from collections.abc import Callable
from typing import NamedTuple

from dash import html
from dash.development.base_component import Component

from components.course.site import Site
from components.link.settings import VIEW_LABELS, Settings
from components.link.shown import phase_pair
from components.views import data as data_view
from components.views import expectations, lab, lessons, method, more, paper, statistics
from components.views.context import Context
from components.widgets.blocks import Updates, data

_SYSTEM = "system"


class View(NamedTuple):
    parts: Callable[[Site], list[Component]]
    render: Callable[[Context], Updates]
    controls: Callable[[Context], Updates] = lambda _: {}
    uses_m: bool = True


VIEWS = {
    "lab": View(lab.parts, lab.render),
    "statistics": View(statistics.parts, statistics.render, statistics.controls),
    "method": View(method.parts, method.render, method.controls, uses_m=False),
    "more": View(more.parts, more.render, more.controls),
    "expect": View(expectations.parts, expectations.render, expectations.controls),
    "data": View(data_view.parts, data_view.render, uses_m=False),
    "paper": View(paper.parts, paper.render, uses_m=False),
    "lessons": View(lessons.parts, lambda _: {}, uses_m=False),
}


def layout_of(settings: Settings) -> str:
    """Name the skeleton of a setting: its view's, or that of a system, which has one more plot."""
    return _SYSTEM if settings.view == "lab" and phase_pair(settings) else settings.view


def skeleton(layout: str, site: Site) -> Component:
    view = "lab" if layout == _SYSTEM else layout
    parts = lab.parts(site, is_system=True) if layout == _SYSTEM else VIEWS[view].parts(site)
    heading = html.H2(VIEW_LABELS[view], className="visually-hidden")
    marks = data(layout=layout)
    return html.Div([heading, *parts], id=f"{view}-view", key=layout, className="view", **marks)
