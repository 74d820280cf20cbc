"""Walsh Lab. Run ``python app.py``, or point any WSGI server at ``app:server``."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

from dash import Dash
from flask import Flask

from components.command import line as command_line
from components.course.config import Config, load_config
from components.course.site import open_site
from components.frame import layout
from components.server import callbacks
from components.server.delivery import add_delivery
from components.server.downloads import add_downloads
from components.server.guards import add_guards

__all__ = ["main", "server"]

server: Flask  # built on first use, so that flags can override the environment


def _create_app(config: Config) -> Dash:
    site = open_site(config)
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
    add_guards(app, config)
    add_delivery(app.server)
    # Dash finishes setting up on its first request, which is not safe between threads.
    app.server.test_client().get("/")
    return app


@cache
def __getattr__(name: str) -> Flask:
    if name != "server":
        raise AttributeError(f"module 'app' has no attribute {name!r}")
    return _create_app(load_config()).server


def main(arguments: Sequence[str] | None = None) -> None:
    command_line.run(arguments, _create_app)


if __name__ == "__main__":
    main()
