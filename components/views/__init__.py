"""The views. Each has a skeleton, sent when it is opened, and fills it on every update."""

from collections.abc import Callable
from typing import NamedTuple

from dash import html
from dash.development.base_component import Component

from components.course.site import Site
from components.link.settings import VIEW_LABELS
from components.views import lab, lessons, method, more, paper
from components.views.context import Context
from components.widgets.blocks import Updates, data


class View(NamedTuple):
    parts: Callable[[Site], list[Component]]
    render: Callable[[Context], Updates]


VIEWS = {
    "lab": View(lab.parts, lab.render),
    "method": View(method.parts, method.render),
    "more": View(more.parts, more.render),
    "paper": View(paper.parts, paper.render),
    "lessons": View(lessons.parts, lambda _: {}),
}


def skeleton(view: str, site: Site) -> Component:
    heading = html.H2(VIEW_LABELS[view], className="visually-hidden")
    parts = [heading, *VIEWS[view].parts(site)]
    return html.Div(parts, id=f"{view}-view", key=view, className="view", **data(view=view))
