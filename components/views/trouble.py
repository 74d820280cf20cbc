"""The one box that says what is wrong with a picture, and offers the cure."""

from collections.abc import Iterable

from dash import html
from dash.development.base_component import Component

from components.widgets import ids
from components.widgets.blocks import Updates
from solver.diagnostics import SLOW_PATHS, Code, Diagnostic
from solver.equations import Model
from solver.stepping import PAGE, most_cells

# These describe the equation, and leave its picture right, so they need no amber.
CALM = {
    *SLOW_PATHS,
    Code.BIAS_REMOVED,
    Code.BOUNDARY_CROSSED,
    Code.DATA,
    Code.METHOD_REFUSED,
    Code.NOT_STATIONARY,
    Code.WEAK_REFERENCE,
}


def trouble_box() -> Component:
    return html.Div(id=ids.TROUBLE, className="trouble", role="status")


def trouble(diagnostics: Iterable[Diagnostic], model: Model) -> Updates:
    """Fill the box: warnings first, and a button for the m that cures all that m can."""
    ordered = sorted(diagnostics, key=lambda diagnostic: diagnostic.code in CALM)
    lines = [diagnostic.message for diagnostic in ordered]
    cure = max((diagnostic.m or 0 for diagnostic in ordered), default=0)
    most = most_cells(model, PAGE)
    if cure > most:
        lines.append(f"The page stops at m = {most}; from Python, m can go further.")
    on_text = {str(note) for note in model.notes if not note.place.argument}
    return {
        ids.TROUBLE: {
            "lines": lines,
            "inEditor": [line in on_text for line in lines],
            "calm": all(diagnostic.code in CALM for diagnostic in ordered),
            "cure": cure if cure <= most else 0,
        }
    }
