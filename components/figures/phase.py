"""One path of a system, drawn as one unknown against another."""

from collections.abc import Mapping

import numpy as np

from components.figures import base, overlays
from components.figures.base import Plot
from components.style.theme import Theme
from solver.arrays import Array
from solver.display import formatting


def _thinned(curves: Mapping[str, Array]) -> dict[str, Array]:
    # A loop has no stretch that a pixel hides, so it keeps more points than a curve in time.
    return {name: xy[:, base.thinned(xy, 2 * base.MOST_POINTS)] for name, xy in curves.items()}


def phase_plot(
    theme: Theme,
    names: tuple[str, str],
    curves: Mapping[str, Array],
    pinned: Mapping[str, Array],
    pin_label: str,
) -> Plot:
    """Each curve has the shape (2, m), with the horizontal unknown first."""
    curves, pinned = _thinned(curves), _thinned(pinned)
    ghosts = [base.line(theme, m, x, y, theme.colour(m)) for m, (x, y) in pinned.items()]
    traces = [
        base.line(theme, formatting.label(m), x, y, theme.colour(m), width=1.4)
        for m, (x, y) in curves.items()
    ]
    last = list(curves.values())[-1]
    dot: base.Spec = {"mode": "markers", "marker": {"color": theme.ink, "size": theme.width(7)}}
    traces.append(base.line(theme, "start", last[0, :1], last[1, :1], theme.ink, **dot))
    every = [*curves.values(), *pinned.values()]
    xaxis, yaxis = (base.value_axis(theme, names[k], [c[k] for c in every]) for k in (0, 1))
    spans = [np.ptp(axis.get("range", (0, 0))) for axis in (xaxis, yaxis)]
    if 0 < spans[0] < 1.5 * spans[1] < 2.25 * spans[0]:  # so that a circle looks like one
        yaxis["scaleanchor"] = "x"
    traces = [*overlays.as_ghosts(ghosts, pin_label), *traces]
    figure = base.figure(theme, traces, xaxis, yaxis, hovermode="closest")
    end = ", ".join(map(formatting.figure, last[::-1, -1]))
    where = "is lost" if np.isnan(last[:, -1]).any() else f"ends at ({end})"
    return Plot(figure, f"({names[1]}, {names[0]}) {where}.")
