"""Walsh Lab. Run ``python app.py``, or point any WSGI server at ``app:server``."""

import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from dash import Dash
from flask import Flask

from components.command import line as command_line
from components.command.showing import Viewer
from components.course.config import Config, ConfigError, load_config
from components.course.site import open_site
from components.frame import layout
from components.server import callbacks
from components.server.delivery import add_delivery
from components.server.downloads import add_downloads, add_lesson_images
from components.server.guards import add_guards
from components.server.memory import memory_guard
from solver.core import serial_blas
from solver.equations import CourseFileError, Stated

__all__ = ["main", "server", "show"]

server: Flask  # built on first use, so that flags can override the environment
_viewer = Viewer(__file__)


def _create_app(config: Config) -> Dash:
    site = open_site(config)
    memory_guard.results = site.cache
    app = layout.LeanDash(
        __name__,
        title="Walsh Lab",
        update_title=None,
        index_string=layout.INDEX,
        assets_folder=str(Path(__file__).with_name("assets")),
        requests_pathname_prefix=config.prefix,
        routes_pathname_prefix="/",
        include_pages_meta=False,
        enable_mcp=False,
    )
    app.layout = layout.page(site)
    callbacks.register(app, site)
    add_downloads(app.server, site)
    add_lesson_images(app.server, site)
    add_guards(app, config)
    add_delivery(app.server)
    # The page's matrices are small, and a server's cores belong to its workers or to the browser.
    app.server.wsgi_app = serial_blas(app.server.wsgi_app)
    # Dash finishes setting up on its first request, which is not safe between threads.
    app.server.test_client().get("/")
    return app


@cache
def __getattr__(name: str) -> Flask:
    if name != "server":
        raise AttributeError(f"module 'app' has no attribute {name!r}")
    try:
        return _create_app(load_config()).server
    except (ConfigError, CourseFileError) as error:
        print(f"walsh-lab: {error}", file=sys.stderr)
        sys.exit(3)  # gunicorn's code for a failed start, on which it does not try again


def show(equation: Stated) -> None:
    """Open the dashboard on an equation: inside the notebook, or else in the browser.

    The first call starts a server on this machine, which later calls reuse. It runs beside your
    code and ends with it, but a script in a terminal keeps it open until you press Ctrl+C.
    On Colab and JupyterHub, the page comes through their proxy.

    Parameters
    ----------
    equation : Equation or System
        What to show. Its parts must be formulas or numbers, as the page runs no code.

    Returns
    -------
    None
        The page is displayed in the notebook, or its address is printed and opened.

    Raises
    ------
    EquationError
        If the equation holds a callable.
    RuntimeError
        If the server does not start, with the cause.

    Examples
    --------
    >>> from solver import System
    >>> show(System("dx = -x dt + 0.3 dW; x(0) = 1"))  # doctest: +SKIP
    """
    _viewer.show(equation)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the ``walsh-lab`` command: serve the page, or solve, expect, fit or reproduce.

    Parameters
    ----------
    arguments : sequence of str, optional
        The command line without the program's name; ``sys.argv[1:]`` unless given.
        With no command in it, the page is served until the process is stopped.

    Returns
    -------
    None
        Results go to standard output or the ``--output`` file, and warnings to standard error.

    Raises
    ------
    SystemExit
        With the cause, if a flag, a setting, a file or the equation is wrong. Also after
        ``--help``, and with status 130 if a computation is interrupted.

    Examples
    --------
    >>> main(["solve", "--eq", "gbm", "--m", "128", "-o", "paths.csv"])  # doctest: +SKIP
    """
    with serial_blas:
        command_line.run(arguments, _create_app)


if __name__ == "__main__":
    main()
