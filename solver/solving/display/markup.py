"""The HTML that a notebook shows for a result. All text is escaped, and nothing is loaded."""

import base64
import html
import math
from collections.abc import Iterable, Sequence

import numpy as np

from solver.core import Array
from solver.diagnostics import Diagnostic

_WIDTH, _HEIGHT = 220, 56  # of a sketch, in pixels
_SKETCHED_PATHS = 12
_INK = "#3b82c4"  # which shows on a light theme and on a dark one


class Markup(str):
    """HTML that was built here, and so is not escaped again."""


def _escaped(cell: object) -> str:
    if isinstance(cell, Markup):
        return cell
    # A notebook would read what stands between two dollars as TeX, unless an element parts them.
    return html.escape(str(cell)).replace("$", "<span>$</span>")


def _row(tag: str, cells: Iterable[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_escaped(cell)}</{tag}>" for cell in cells) + "</tr>"


def report(
    title: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    diagnostics: Iterable[Diagnostic],
) -> str:
    """Lay out a title, a table, and the reasons to read that table with care."""
    body = "".join(_row("td", cells) for cells in rows)
    notes = "".join(f"<p>⚠ {_escaped(d.message)} <code>{d.code}</code></p>" for d in diagnostics)
    return (
        f"<div><p><strong>{_escaped(title)}</strong></p>"
        f"<table><thead>{_row('th', columns)}</thead><tbody>{body}</tbody></table>{notes}</div>"
    )


def sketch(paths: Array) -> Markup:
    """Draw the first few of the paths, which run along the rows, as a small picture."""
    shown = paths[:_SKETCHED_PATHS, :: math.ceil(paths.shape[1] / _WIDTH)] / 2  # spans stay finite
    finite = shown[np.isfinite(shown)]
    if not finite.size:
        return Markup()
    span = np.ptp(finite)
    rises = (shown - finite.min()) / span if span else np.where(np.isfinite(shown), 0.5, np.nan)
    lines = ""
    for heights in 1 + (1 - rises) * (_HEIGHT - 2):
        corners = zip(np.linspace(0, _WIDTH, len(heights)), heights, strict=True)
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in corners if np.isfinite(y))
        lines += f'<polyline points="{points}"/>'
    picture = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        f'fill="none" stroke="{_INK}" stroke-opacity="0.6">{lines}</svg>'
    )
    source = "data:image/svg+xml;base64," + base64.b64encode(picture.encode()).decode()
    return Markup(f'<img src="{source}" alt="The first paths" style="margin: 0">')
