"""The routes under /export/, which take a link's parameters."""

from collections.abc import Callable, Iterable

from flask import Flask, Response, abort, request

from components.course.site import Site
from components.exports.paper_tables import paper_tables
from components.exports.results import errors_csv, errors_table, paths_csv
from components.exports.script import python_script
from components.exports.tables import as_latex
from components.link.query import Reading, read_link
from solver.cache.work import Work
from solver.errors import EquationError, TooMuchWorkError
from solver.limits import time_limit

MAX_CSV_ROWS = 2**18


def _paths(reading: Reading, _: Work) -> Iterable[str]:
    rows = reading.settings.m * reading.settings.paths
    if rows > MAX_CSV_ROWS:
        raise TooMuchWorkError(
            f"That is {rows:,} rows, and a download is limited to {MAX_CSV_ROWS:,}. Lower m or "
            "the number of paths, or give the link to: walsh-lab solve --link"
        )
    return paths_csv(reading)


def _paper_table(index: int) -> Callable[[Reading, Work], Iterable[str]]:
    return lambda reading, work: [as_latex(paper_tables(reading.settings.seed, work)[index])]


_FILES: dict[str, Callable[[Reading, Work], Iterable[str]]] = {
    "paths.csv": _paths,
    "errors.csv": errors_csv,
    "errors.tex": lambda reading, work: [as_latex(errors_table(reading.settings, work))],
    "script.py": lambda reading, _: [python_script(reading.settings)],
    **{f"table-{index + 1}.tex": _paper_table(index) for index in range(4)},
}


def add_downloads(server: Flask, site: Site) -> None:
    @server.get("/export/<name>")
    def export(name: str) -> Response:
        if name not in _FILES:
            abort(404)
        reading = read_link(request.args.to_dict(), site.catalogue)
        if reading.problems:
            abort(400, reading.problems[0])
        try:
            with time_limit(site.config.time_limit):
                content = _FILES[name](reading, Work(site.cache))
        except (TooMuchWorkError, EquationError) as error:
            abort(422, str(error))
        return Response(
            content,
            mimetype="text/csv" if name.endswith(".csv") else "text/plain",
            headers={"Content-Disposition": f'attachment; filename="walsh-lab-{name}"'},
        )
