"""The files that the server sends: a link's exports under /export/, and the lessons' images."""

import mimetypes
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np
from flask import Flask, Response, abort, request, send_file
from werkzeug.exceptions import TooManyRequests
from werkzeug.wsgi import FileWrapper

from components.course.site import Site
from components.data.fits import fit_of, likelihood_of
from components.data.visit import Visit, problem_for
from components.exports.chosen_times import exported_times_table
from components.exports.expectations import expectation_csv, expectation_table, sweep_csv
from components.exports.fits import estimates_csv, forecast_csv
from components.exports.paper_tables import paper_tables
from components.exports.paths import shown_paths_csv
from components.exports.results import Csv, errors_csv, errors_table
from components.exports.script import python_script
from components.exports.statistics import statistics_csv
from components.exports.tables import TextTable, as_latex
from components.link.choosing import with_choices
from components.link.query import Reading, read_link
from components.link.settings import Settings
from components.server.turns import TURNS
from solver.accuracy import one_pilot
from solver.core import BusyError, EquationError, TooMuchWorkError
from solver.stepping import PAPER_METHOD, usable_methods
from solver.studies import Work

MAX_CSV_ROWS = 2**18  # of one unknown; a system has fewer and wider ones
_WAITING_SHARE = 0.4  # of the time limit, for which a download may wait before it starts
_RETRY_SECONDS = 0.1
_IN_MEMORY_BYTES = 2**20
_waiting_room = threading.BoundedSemaphore(3)  # each download in it holds one of a few threads


def _paper_table(index: int, reading: Reading, work: Work) -> TextTable:
    return paper_tables(reading.settings.reading, reading.settings.seed, work)[index]


_FILES: dict[str, Callable[[Reading, Work], Csv | TextTable | str]] = {
    "paths.csv": lambda reading, work: shown_paths_csv(reading, MAX_CSV_ROWS, work),
    "errors.csv": errors_csv,
    "errors.tex": lambda reading, work: errors_table(reading.settings, work),
    "times.tex": lambda reading, work: exported_times_table(reading.settings, work),
    "expectation.csv": expectation_csv,
    "expectation.tex": lambda reading, work: expectation_table(reading.settings, work),
    "sweep.csv": sweep_csv,
    "statistics.csv": statistics_csv,
    "script.py": lambda reading, _: python_script(reading),
    **{f"table-{index + 1}.tex": partial(_paper_table, index) for index in range(4)},
}
_FIT_FILES = {"fit.csv": estimates_csv, "forecast.csv": forecast_csv}
# The views whose grid and methods each file can hold. From any other it takes the first one's.
_VIEWS = {
    "paths": ("lab", "statistics", "method"),
    "errors": ("lab",),
    "times": ("lab",),
    "expectation": ("expect",),
    "sweep": ("expect",),
    "statistics": ("statistics",),
    "script": ("lab", "statistics", "method", "expect"),
}


def _as_shown(settings: Settings, views: tuple[str, ...], work: Work) -> Settings:
    """Settle the grid and the methods as the view does that shows a file's numbers."""
    view = settings.view if settings.view in views else views[0]
    if view == "method":
        methods = usable_methods(settings.ensemble.model, [PAPER_METHOD])
        return replace(settings, m=settings.cells, methods=tuple(methods))
    chosen = with_choices(replace(settings, view=view), work)
    methods = [chosen.chosen_method] if view == "statistics" else list(chosen.methods)
    return replace(chosen, view=settings.view, methods=tuple(methods))


def _fit_file(site: Site, name: str, reading: Reading) -> Csv:
    """Write a file of a fit. A POST brings the visitor's own data, and the fits that are done."""
    sent, settings = request.get_json(silent=True), reading.settings
    visit = Visit(sent if isinstance(sent, dict) else {})
    problem = problem_for(settings, visit.table(settings, site.samples))
    return _FIT_FILES[name](reading, problem, fit_of(likelihood_of(settings, problem), visit))


def _content(site: Site, name: str) -> IO[bytes]:
    """Write the whole file within the turn, as its text can take longer than its numbers."""
    limit = site.config.time_limit
    with TURNS.turn(limit, request.full_path), one_pilot(), np.errstate(all="ignore"):
        reading = read_link(request.args.to_dict(), site.catalogue)
        if reading.problems:
            abort(400, reading.problems[0])
        if name in _FIT_FILES:
            return _written(_fit_file(site, name, reading))
        work = Work(site.cache)
        if views := _VIEWS.get(name.partition(".")[0]):  # the paper's tables have their own grids
            shown = _as_shown(reading.settings, views, work)
            reading = replace(reading, settings=shown, as_asked=reading.query)
        return _written(_FILES[name](reading, work))


def _written(content: Csv | TextTable | str) -> IO[bytes]:
    """Give an open file with that content. A large one goes to disk, to wait for a slow reader."""
    if isinstance(content, TextTable):
        content = as_latex(content)
    lines = [content] if isinstance(content, str) else content.lines(for_excel=True)
    with ExitStack() as if_stopped:
        file = if_stopped.enter_context(SpooledTemporaryFile(_IN_MEMORY_BYTES))
        for line in lines:
            file.write(line.encode())
        if_stopped.pop_all()
    file.seek(0)
    return file


def _content_in_turn(site: Site, name: str) -> IO[bytes]:
    """Wait here if the server is busy, as a browser would not ask for a download again."""
    last_start = time.monotonic() + _WAITING_SHARE * site.config.time_limit
    with suppress(BusyError):
        return _content(site, name)
    if _waiting_room.acquire(blocking=False):
        try:
            while time.monotonic() < last_start:
                time.sleep(_RETRY_SECONDS)
                with suppress(BusyError):
                    return _content(site, name)
        finally:
            _waiting_room.release()
    raise TooManyRequests("The server is busy with other long computations. Try again in a moment.")


def add_downloads(server: Flask, site: Site) -> None:
    @server.route("/export/<name>", methods=["GET", "POST"])
    def export(name: str) -> Response:
        if name not in _FILES and name not in _FIT_FILES:
            abort(404)
        try:
            content = _content_in_turn(site, name)
        except (TooMuchWorkError, EquationError) as error:
            abort(422, str(error))
        return Response(
            FileWrapper(content),
            mimetype="text/csv" if name.endswith(".csv") else "text/plain",
            headers={"Content-Disposition": f'attachment; filename="walsh-lab-{name}"'},
        )


def add_lesson_images(server: Flask, site: Site) -> None:
    """Serve the images that lessons show, and nothing else in their folder or beyond it."""
    for kind in ("webp", "avif"):
        mimetypes.add_type(f"image/{kind}", f".{kind}")

    @server.get("/lesson-image")
    def lesson_image() -> Response:
        lesson = site.lessons.get(request.args.get("lesson", ""))
        path = lesson.images.get(request.args.get("image", "")) if lesson else None
        if path is None or not path.is_file() or path.resolve() != path:
            abort(404)
        response = send_file(path)
        # Opened by itself, an SVG file could otherwise run a script as this site.
        policy = "sandbox; default-src 'none'; style-src 'unsafe-inline'"
        response.headers["Content-Security-Policy"] = policy
        return response
