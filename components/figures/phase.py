"""One path of a system, drawn as one unknown against another."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from components.figures import base, overlays
from components.figures.base import Plot, Spec
from components.style.theme import Theme, translucent
from solver.core import Array
from solver.solving import formatting

_MOST_POINTS = 2 * base.MOST_POINTS
_NEARLY_SQUARE = 1.5  # axes whose spans are within this factor get the same scale
_FIELD_SIZE = 9  # arrows along each axis
_FIELD_ARROW = 0.05  # the length of each, as a share of the axes
# From the tail to the tip, and then the barbs. As one line it draws far faster than marks would.
_ARROW_SHAPE = (-0.5, 0.5, 0.15 + 0.2j, 0.5, 0.15 - 0.2j, complex(np.nan, np.nan))
_PATH_ARROWS = (0.1, 0.4, 0.7)  # where they sit on the path, as shares of its time


class PhaseCurves(NamedTuple):
    """Each curve has the shape (2, points), with the horizontal unknown first."""

    names: tuple[str, str]
    methods: Mapping[str, Array]
    truths: Mapping[str, Array]  # by name; a draft has none
    start: Array | None  # if it is the same on every path


def _thinned(curves: Mapping[str, Array]) -> dict[str, Array]:
    """Keep evenly spaced points, and the last. A loop needs more than a curve in time does."""
    kept = {}
    for name, xy in curves.items():
        count = xy.shape[1]
        stride = max(count // _MOST_POINTS, 1)
        kept[name] = xy[:, np.append(np.arange(0, count - 1, stride), count - 1)]
    return kept


def _lines(theme: Theme, curves: Mapping[str, Array]) -> list[Spec]:
    return [
        base.line(theme, formatting.label(method), x, y, theme.colour(method), width=1.4)
        for method, (x, y) in _thinned(curves).items()
    ]


def _field(
    theme: Theme, axes: Sequence[Spec], drift: Callable[[Array], Array | None]
) -> list[Spec]:
    """Draw the direction of the drift, if the two unknowns alone settle it."""
    if not all("range" in axis for axis in axes):
        return []
    low, high = np.transpose([axis["range"] for axis in axes])[..., None]
    shares = (np.arange(_FIELD_SIZE) + 0.5) / _FIELD_SIZE
    points = low + (high - low) * np.reshape(np.meshgrid(shares, shares), (2, -1))
    if (velocity := drift(points)) is None:
        return []
    # As complex numbers, in shares of the axes, so that a product turns an arrow's shape.
    across, up = velocity / (high - low)
    directions = (across + 1j * up) / np.hypot(across, up)
    outlines = _FIELD_ARROW * np.outer(directions, _ARROW_SHAPE)
    x, y = points[..., None] + (high - low)[..., None] * [outlines.real, outlines.imag]
    colour = translucent(theme.muted, 0.5)
    arrows = base.line(theme, "drift", x.ravel(), y.ravel(), colour, width=0.7, hoverinfo="skip")
    return [arrows] if np.isfinite(directions).any() else []


def _course(theme: Theme, curve: Array, start: Array) -> list[Spec]:
    """Mark where a path starts, and which way it runs."""
    heads = np.ceil(np.multiply(_PATH_ARROWS, curve.shape[1] - 1)).astype(int)
    # Each arrowhead takes its angle from an unseen point before it.
    x, y = curve[:, np.column_stack([heads - 1, heads]).ravel()]
    marker: Spec = {"symbol": "arrow", "angleref": "previous", "color": theme.ink}
    marker |= {"size": [0, 0.9 * theme.font_size] * len(heads), "opacity": 1, "line": {"width": 0}}
    arrows = base.line(theme, "direction", x, y, theme.ink, hoverinfo="skip", marker=marker)
    return [
        arrows | {"mode": "markers", "showlegend": False, "legendgroup": "start"},
        base.dots(theme, "start", start[0], start[1], 7),
    ]


def phase_plot(
    theme: Theme,
    curves: PhaseCurves,
    drift: Callable[[Array], Array | None],
    pinned: Mapping[str, Array],
    pin_label: str,
) -> Plot:
    """Plot the path over the drift's arrows. ``drift`` maps points of shape (2, …) to those."""
    names, last = curves.names, list(curves.methods.values())[-1]
    start = last[:, :1] if curves.start is None else curves.start
    spanned = [last, start, *curves.truths.values(), *pinned.values()]

    def axis_of(k: int) -> Spec:
        others = [curve[k] for curve in curves.methods.values()]
        return base.value_axis(theme, names[k], [curve[k] for curve in spanned], others)

    xaxis, yaxis = axis_of(0), axis_of(1)
    shorter, longer = sorted(np.ptp(axis.get("range", (0, 0))) for axis in (xaxis, yaxis))
    if longer < _NEARLY_SQUARE * shorter:  # so that a circle looks like one
        yaxis["scaleanchor"] = "x"
    faint = translucent(theme.ink, 0.55)
    truths = _thinned(curves.truths)
    traces = [
        *_field(theme, (xaxis, yaxis), drift),
        *overlays.as_ghosts(_lines(theme, pinned), pin_label),
        *(base.line(theme, name, x, y, faint, width=0.7) for name, (x, y) in truths.items()),
        *_lines(theme, curves.methods),
        *_course(theme, last, start),
    ]
    figure = base.figure(theme, traces, xaxis, yaxis, hovermode="closest")
    end = ", ".join(map(formatting.figure, last[:, -1]))
    where = "is lost" if np.isnan(last[:, -1]).any() else f"ends at ({end})"
    return Plot(figure, f"({', '.join(names)}) {where}.")
