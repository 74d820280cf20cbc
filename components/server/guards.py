"""What the server refuses, and the headers that protect the page."""

from collections.abc import Iterable
from urllib.parse import unquote
from wsgiref.types import StartResponse, WSGIEnvironment

from dash import Dash
from dash.exceptions import DependencyException
from flask import Flask, Response, abort, request
from werkzeug.exceptions import HTTPException, NotFound

from components.course.config import Config
from components.link.query import MAX_LINK_LENGTH
from components.widgets import ids
from solver.data import MAX_DATA_BYTES

MAX_REQUEST_BYTES = 2 * MAX_DATA_BYTES  # a visitor's file in base 64, and the steps of its fit


def add_guards(app: Dash, config: Config) -> None:
    """Add the request limits, security headers, plain error pages, /healthz and the path prefix."""
    server: Flask = app.server
    server.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    # In the policy, * would still leave out a page that was opened from disk.
    is_open = "*" in config.frame_ancestors.split()
    ancestors = "" if is_open else f"; frame-ancestors {config.frame_ancestors}"
    headers = {
        # Plotly and KaTeX set styles inline, and export images through data and blob addresses.
        "Content-Security-Policy": "default-src 'self'; "
        f"script-src 'self' {' '.join(app.csp_hashes())}; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; object-src 'none'; "
        f"base-uri 'none'; form-action 'none'{ancestors}",
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "no-referrer",
        "Permissions-Policy": "camera=(), microphone=(), geolocation=()",
    }

    @server.before_request
    def refuse() -> None:
        if len(request.query_string) > MAX_LINK_LENGTH:
            abort(414, f"A link is limited to {MAX_LINK_LENGTH:,} characters.")
        if (request.content_length or 0) > MAX_REQUEST_BYTES:
            abort(413, f"A request is limited to {MAX_REQUEST_BYTES:,} bytes.")
        if request.endpoint == "/<path:path>":  # Dash would answer any address with the page
            abort(404)
        if request.endpoint == "/_dash-update-component" and not _is_update():
            abort(400, "This is not a request that the page makes.")

    @server.after_request
    def protect(response: Response) -> Response:
        for name, value in headers.items():
            response.headers.setdefault(name, value)
        return response

    @server.errorhandler(HTTPException)
    def explain(error: HTTPException) -> Response:
        return Response(error.description, error.code, mimetype="text/plain")

    server.register_error_handler(DependencyException, lambda _: explain(NotFound()))
    server.add_url_rule("/healthz", "healthz", lambda: Response("OK", mimetype="text/plain"))
    _accept_prefix(server, unquote(config.prefix, "latin-1").rstrip("/"))


def _is_update() -> bool:
    """Tell whether the request is the page's own update. Dash answers a malformed one with 500."""
    try:
        body = request.get_json(silent=True)
    except RecursionError:
        return False
    if not isinstance(body, dict):
        return False
    match body.get("inputs"):
        case [{"id": ids.REQUEST, "property": "data"}]:
            return (
                body.get("output") == f"{ids.REPLY}.data"
                and body.get("outputs") == {"id": ids.REPLY, "property": "data"}
                and body.get("changedPropIds", []) in ([], [f"{ids.REQUEST}.data"])
                and body.get("state", []) == []
            )
    return False


def _accept_prefix(server: Flask, prefix: str) -> None:
    """Serve paths with and without the prefix, as some proxies strip it and some pass it on."""
    inner = server.wsgi_app

    def strip(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if path == prefix or path.startswith(prefix + "/"):
            environ["PATH_INFO"] = path.removeprefix(prefix) or "/"
        return inner(environ, start_response)

    server.wsgi_app = strip  # type: ignore[method-assign]
