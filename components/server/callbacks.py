"""The one exchange between page and server: a link goes in, and what to show comes out.

The server keeps nothing. The browser holds the state, and one request in flight (gate.js).
"""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from dash import ClientsideFunction, Dash, Input, Output

from components.course.site import Site
from components.frame.editor import editor_state, presented
from components.link.query import Notice, Reading, read_link, split
from components.style.theme import Theme
from components.views import VIEWS, skeleton
from components.views.context import Context
from components.views.lessons import lesson_panel
from components.widgets import ids
from solver.cache.work import UnfinishedError, Work
from solver.errors import EquationError, TooMuchWorkError, quoted
from solver.limits import time_limit

SLICE_SECONDS = 0.2  # after this, a long job reports its progress and waits to be asked again
_log = logging.getLogger("walsh-lab")


def register(app: Dash, site: Site) -> None:
    @app.callback(Output(ids.REPLY, "data"), Input(ids.REQUEST, "data"), prevent_initial_call=True)
    def update(request: object) -> dict[str, Any]:
        asked = request if isinstance(request, dict) else {}
        try:
            return respond(site, asked)
        except Exception:  # a 500 would look like a lost server, and be retried for ever
            _log.exception("Could not read ?%.500s", asked.get("query"))
            reply = respond(site, asked | {"query": asked.get("good"), "reached": 0})
            return reply | {"linkNotices": ["That setting could not be read, and is undone."]}

    app.clientside_callback(ClientsideFunction("walshLab", "start"), Input(ids.REPLY, "data"))


def _typed(request: dict[str, Any], name: str, default: Any) -> Any:
    value = request.get(name)
    return value if type(value) is type(default) else default


def _read(site: Site, query: str, last_good: str) -> Reading:
    link = split(query)
    reading = read_link(link, site.catalogue, last_good)
    key, number = reading.settings.lesson, reading.settings.step
    lesson = site.lessons.get(key)
    if lesson is None:
        if key:
            reading.notices.append(Notice(f"lesson = {quoted(key)} is not a lesson here"))
        reading.settings = replace(reading.settings, lesson="", step=1)
        return reading
    wrong_step = number > len(lesson.steps)
    number = 1 if wrong_step else number
    if "eq" not in link:  # a bare link to a step, as opposed to a state reached from it
        place = {"lesson": key, "step": str(number)}
        reading = read_link(split(lesson.steps[number - 1].query) | link | place, site.catalogue)
    if wrong_step:
        reading.notices.append(Notice(f"step must be from 1 to {len(lesson.steps)}", "using 1"))
    reading.settings = replace(reading.settings, step=number)
    return reading


def respond(site: Site, request: dict[str, Any]) -> dict[str, Any]:
    reading = _read(site, _typed(request, "query", ""), _typed(request, "good", ""))
    settings, choice = reading.settings, reading.choice
    dark = settings.theme == "dark" or (settings.theme == "auto" and _typed(request, "dark", False))
    theme = Theme(dark, settings.projector, _typed(request, "touch", False))
    work = Work(site.cache, SLICE_SECONDS, max(_typed(request, "reached", 0), 0))
    context = Context(site, settings, theme, work)
    if choice.mistakes and not request.get("good"):  # a link, rather than someone typing
        reading.settings = replace(settings, edit=True)
    if choice.mistakes and not (settings.edit and request.get("good")):
        wrong, shown = " and ".join(choice.mistakes), settings.entry.title
        context.messages.append(
            f"There is a mistake in {wrong}. Meanwhile the plots show: {shown}."
        )
    updates = {**presented(settings.entry), ids.LESSON: {"children": lesson_panel(site, settings)}}
    reply: dict[str, Any] = {
        "query": reading.query,
        "values": {**reading.values, "eq": choice.key},
        "sound": not choice.mistakes,
        "linkNotices": [str(notice) for notice in reading.notices],
        "editor": editor_state(choice),
        "updates": updates,
    }
    if request.get("mounted") != settings.view:
        reply["skeleton"] = skeleton(settings.view, site)
    try:
        with time_limit(site.config.time_limit), np.errstate(all="ignore"):
            updates |= VIEWS[settings.view].render(context)
    except UnfinishedError as progress:
        reply["progress"] = {"done": progress.done, "total": progress.total}
    except Exception as error:
        expected = isinstance(error, TooMuchWorkError | EquationError)
        if not expected:
            _log.exception("Could not show ?%s", reading.query)
        reason = str(error) if expected else "This setting could not be computed."
        context.messages.append(f"{reason} The plots are those of the last setting that worked.")
        reply["stale"] = True
    return reply | {"notices": context.messages}
