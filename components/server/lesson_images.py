"""The images that lessons show. Nothing else in their folder, or beyond it, has an address."""

import mimetypes

from flask import Flask, Response, abort, request, send_file

from components.course.site import Site


def add_lesson_images(server: Flask, site: Site) -> None:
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
        response.headers["Content-Security-Policy"] = (
            "sandbox; default-src 'none'; style-src 'unsafe-inline'"
        )
        return response
