"""The one exchange between page and server: a link goes in, and what to show comes out.

The server keeps nothing. The browser holds the state, and one request in flight (gate.js).
"""

import json
import logging
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from dash import ClientsideFunction, Dash, Input, Output
from plotly.io.json import to_json_plotly

from components.course.site import Site
from components.data.visit import Visit
from components.exports.captions import caption, difference
from components.frame.controls import method_choices
from components.frame.editor import editor_state, presented, presented_solution
from components.link.changes import Before, read_change
from components.link.choosing import choices_for
from components.link.query import Notice, Reading, read_link, split
from components.link.question import Question
from components.link.settings import M_STOPS, Settings, as_text
from components.link.sliders import all_sliders
from components.server.turns import TURNS
from components.style.theme import Theme
from components.views import VIEWS, lab, layout_of, skeleton
from components.views.context import Context, Pace, Pin
from components.views.lessons import lesson_panel
from components.widgets import ids
from solver.accuracy import one_pilot
from solver.core import BusyError, EquationError, TooMuchWorkError, quoted
from solver.stepping import PAGE, SCHEMES, most_cells, refusals
from solver.studies import UnfinishedError, Work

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


def _field(request: dict[str, Any], name: str, default: Any) -> Any:
    """Give a field of the request, or the default if it is missing or of another type."""
    value = request.get(name)
    return value if type(value) is type(default) else default


def _read(site: Site, request: dict[str, Any]) -> tuple[Reading, dict[str, str]]:
    """Give a request's link, and why any value that was just set has been undone."""
    link = split(_field(request, "query", ""))
    before = Before(
        _field(request, "good", ""),
        _field(request, "typing", False),
        *(_field(request, name, "") for name in ("spare", "payoff", "unknown")),
    )
    reading, refused = read_change(link, site.catalogue, before)
    return _in_its_lesson(site, link, reading), refused


def _in_its_lesson(site: Site, link: dict[str, str], reading: Reading) -> Reading:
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


def _pace(context: Context, asked: str) -> Pace:
    settings, is_lab = context.settings, context.settings.view == "lab"
    if asked == Pace.EARLY:
        return Pace.EARLY if is_lab and not lab.is_at_hand(context) else Pace.WHOLE
    is_path_alone = is_lab and settings.focus in ("", ids.PATHS_PLOT) and not settings.fan
    if asked == Pace.BRIEF and is_path_alone:
        return Pace.BRIEF
    return Pace.DRAFT if asked in (Pace.DRAFT, Pace.BRIEF) else Pace.WHOLE


def _context(site: Site, reading: Reading, request: dict[str, Any], work: Work) -> Context:
    settings, mistakes, was_good = reading.settings, reading.choice.mistakes, request.get("good")
    dark = settings.theme == "dark" or (settings.theme == "auto" and _field(request, "dark", False))
    context = Context(site, settings, Theme(dark, settings.projector), work)
    context.messages += site.warnings
    context.visit = Visit(_field(request, "data", {}))
    if mistakes and not was_good:  # a link, rather than someone typing
        reading.settings = replace(settings, edit=True)
    if mistakes and not (settings.edit and was_good):
        wrong = " and ".join(mistake.part for mistake in mistakes)
        context.messages.append(
            f"There is a mistake in {wrong}. Meanwhile the plots show: {settings.entry.title}."
        )
    return context


def _as_shown(settings: Settings, request: dict[str, Any]) -> Settings | None:
    """Keep the grid and the methods that are on the screen, as a drag waits for no pilot."""
    m, model = _field(request, "m", 0), settings.ensemble.model
    methods = [name for name in _field(request, "methods", "").split(",") if name in SCHEMES]
    if _field(request, "pace", "") not in (Pace.DRAFT, Pace.BRIEF) or m not in M_STOPS:
        return None
    if settings.chooses_m:
        settings = replace(settings, m=min(m, most_cells(model, PAGE)))
    if methods and not settings.names_methods:
        settings = replace(settings, methods=tuple(methods))
    chosen = _field(request, "chosen", "")
    is_usable = chosen in SCHEMES and not refusals(model, [chosen])
    return replace(settings, chosen_method=chosen) if is_usable else settings


@lru_cache(maxsize=2 * len(VIEWS))
def _plain_skeleton(layout: str, site: Site) -> object:
    """Give a skeleton as plain JSON, as Dash's components are slow to build and to write out."""
    return json.loads(to_json_plotly(skeleton(layout, site)))


def _progress(unfinished: UnfinishedError) -> dict[str, int]:
    return {"done": unfinished.done, "total": unfinished.total}


def respond(site: Site, request: dict[str, Any]) -> dict[str, Any]:
    """Give the reply to one of the page's requests, within the limits that hold for each."""
    link, reached = _field(request, "query", ""), max(_field(request, "reached", 0), 0)
    reply: dict[str, Any] = {"updates": {}, "notices": []}  # if not even the link can be read
    try:
        with TURNS.turn(site.config.time_limit, link), one_pilot(), np.errstate(all="ignore"):
            _fill(reply, site, request, Work(site.cache, SLICE_SECONDS, reached))
    except UnfinishedError as progress:
        reply["progress"] = _progress(progress)
    except BusyError:
        reply["progress"] = {"done": reached, "total": reached + 1}
    except Exception as error:
        if isinstance(error, TooMuchWorkError | EquationError):
            reason = str(error) if str(error).endswith((".", "?")) else f"{error}."
        elif "query" in reply:
            _log.exception("Could not show ?%s", reply["query"])
            reason = "This setting could not be computed."
        else:
            raise
        reply["notices"].append(f"{reason} The plots are those of the last setting that worked.")
        reply["stale"] = True
    return reply


def _fill(reply: dict[str, Any], site: Site, request: dict[str, Any], work: Work) -> None:
    """Add to the reply as its parts become known, so that it is of use even if the rest fails."""
    reading, refused = _read(site, request)
    context, choice = _context(site, reading, request, work), reading.choice
    settings = context.settings
    updates = presented(settings.entry) | {ids.LESSON: {"children": lesson_panel(site, settings)}}
    most = most_cells(settings.ensemble.model, PAGE)
    reply |= {
        "query": reading.query,
        "values": {**reading.values, "eq": choice.key, "mostCells": str(most)},
        "layout": layout_of(settings),
        "refused": refused,
        "sound": not choice.mistakes,
        "linkNotices": [str(notice) for notice in reading.notices],
        "editor": editor_state(choice, settings),
        "caption": caption(settings),
        "lightColours": context.theme.as_light,
        "updates": updates,
        "notices": context.messages,
        "draft": False,
        "brief": False,
        "data": context.visit.reply,
    }
    if request.get("mounted") != reply["layout"]:
        reply["skeleton"] = _plain_skeleton(reply["layout"], site)
    if settings.chooses_m and _field(request, "m", 0) in M_STOPS:  # until the choice is made
        reply["values"]["m"] = str(request["m"])
    if reading.pinned and settings.view != "data":
        reading.pinned = next(choices_for(replace(reading.pinned, view="lab"), work))
    fixed = _as_shown(settings, request) if VIEWS[settings.view].uses_m else settings
    for chosen in [fixed] if fixed else choices_for(settings, work):
        context.settings = chosen
        _show(reply, context, reading, request)
        if context.is_draft:
            break


def _show(
    reply: dict[str, Any], context: Context, reading: Reading, request: dict[str, Any]
) -> None:
    """Add the view to the reply, once the grid and the methods are settled."""
    settings, choice, updates = context.settings, reading.choice, reply["updates"]
    if reading.pinned:
        context.pin = Pin(reading.pinned, difference(reading.pinned, settings))
    reply["values"] |= {
        "m": str(settings.m),
        "methods": as_text(settings.methods),
        "chosen": settings.chosen_method,
    }
    context.pace = _pace(context, _field(request, "pace", ""))
    reply |= {"caption": caption(settings), "draft": context.is_draft}
    reply["brief"] = context.pace is Pace.BRIEF
    if settings.view in ("lab", "more") and context.pace in (Pace.WHOLE, Pace.EARLY):
        updates |= method_choices(settings)
    if settings.view == "expect":  # so that the usual payoff and method are shown as chosen
        question = Question(settings)
        reply["values"] |= {"payoff": question.payoff_choice, "method": question.named_method}
        reply["question"] = {"payoff": question.payoff_choice, "unknown": question.unknown}
        context.sliders = all_sliders(choice, settings)
    updates |= VIEWS[settings.view].controls(context)
    if not context.is_draft and settings.view != "data":
        updates |= presented_solution(settings)
    updates |= VIEWS[settings.view].render(context)
    if context.is_stale:
        reply["stale"] = True
    if context.progress:
        reply |= {"progress": _progress(context.progress), "filling": True}
