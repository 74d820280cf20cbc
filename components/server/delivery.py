"""Compression and browser caching. A static file is compressed once, not once for each student."""

import gzip
import mimetypes
import zlib

from flask import Flask, Response, request

from solver.core import SizedCache

_DAY = 24 * 3600
_YEAR = 365 * _DAY
_STATIC = ("/assets/", "/_dash-component-suites/")
_COMPRESSIBLE = ("text/", "application/json", "application/javascript", "image/svg")
_SMALLEST = 500  # bytes; a shorter body gains too little from compression


def add_delivery(server: Flask) -> None:
    """Add gzip compression and Cache-Control headers to the server's responses."""
    # Windows' registry may call these plain text, which a browser would then refuse to use.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    compressed: SizedCache[bytes] = SizedCache(16 * 2**20)

    def compress_once(body: bytes) -> bytes:
        key = (len(body), zlib.crc32(body))
        packed = compressed.get(key)
        if packed is None:
            packed = gzip.compress(body, 6)
            compressed.put(key, packed, len(packed))
        return packed

    @server.after_request
    def deliver(response: Response) -> Response:
        is_static = request.path.startswith(_STATIC)
        if is_static and response.status_code in (200, 304):
            # An address with a fingerprint changes when its file does. Others are checked daily.
            fingerprinted = "m" in request.args or response.cache_control.max_age == _YEAR
            seconds = _YEAR if fingerprinted else _DAY
            response.headers["Cache-Control"] = f"public, max-age={seconds}"
        elif "Cache-Control" not in response.headers:
            response.headers["Cache-Control"] = "no-cache"
        compressible = (response.mimetype or "").startswith(_COMPRESSIBLE)
        is_stream = response.is_streamed and not is_static
        if response.status_code != 200 or not compressible or is_stream:
            return response
        response.vary.add("Accept-Encoding")
        response.direct_passthrough = False
        if request.accept_encodings["gzip"] and len(body := response.get_data()) > _SMALLEST:
            response.set_data(compress_once(body) if is_static else gzip.compress(body, 1))
            response.headers["Content-Encoding"] = "gzip"
            if tag := response.get_etag()[0]:
                response.set_etag(tag, weak=True)
        return response
