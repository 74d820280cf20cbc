"""The pieces that all figures are made of."""

import base64
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from components.style.theme import Theme, translucent
from solver.accuracy import thresholds
from solver.core import Array, midpoints, nodes, quantiles
from solver.solving import formatting

Spec: TypeAlias = dict[str, Any]
MOST_POINTS = 2048  # in one curve: about two for each pixel across a plot
_PADDING = 0.06  # beyond the curves at an axis's end, as a share of its length
_RESOLUTION = 1e-6  # of the single-precision numbers in a figure, relative to their size


class Plot(NamedTuple):
    figure: Spec
    summary: str  # one sentence, for those who cannot see the figure and those who can


def packed(values: ArrayLike) -> Spec:
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, dtype="<f4")
    spec = {"dtype": "f4", "bdata": base64.b64encode(array.tobytes()).decode()}
    return spec | {"shape": ",".join(map(str, array.shape))} if array.ndim > 1 else spec


def heights(trace: Spec) -> Array:
    return unpacked(trace["y"])


def unpacked(spec: Spec) -> Array:
    return np.frombuffer(base64.b64decode(spec["bdata"]), "<f4").astype(float)


def separated(x: Array, rows: Array) -> tuple[Array, Array]:
    """Join several curves over the same x into one, with gaps between them."""
    gaps = np.full((len(rows), 1), np.nan)
    return np.tile(np.append(x, np.nan), len(rows))[:-1], np.hstack([rows, gaps]).ravel()[:-1]


def line(
    theme: Theme,
    name: str,
    x: ArrayLike,
    y: ArrayLike,
    colour: str,
    *,
    width: float = 1.8,
    dash: str = "solid",
    shape: str = "linear",
    **more: Any,
) -> Spec:
    return {
        "type": "scatter",
        "mode": "lines",
        "name": name,
        "x": packed(x),
        "y": packed(y),
        "line": {"color": colour, "width": theme.width(width), "dash": dash, "shape": shape},
        **more,
    }


def thinned(curves: Array, most: int = MOST_POINTS) -> Array:
    """Pick about that many of the indices of some curves: the ends, and each stretch's extremes."""
    count = curves.shape[-1]
    if count <= most + 1:
        return np.arange(count)
    curves = np.atleast_2d(curves)
    width = math.ceil(2 * len(curves) * count / most)
    padded = np.hstack([curves, curves[:, -1:].repeat(-count % width, axis=1)])
    stretches = padded.reshape(len(curves), -1, width)
    starts = np.arange(stretches.shape[1]) * width
    is_kept = np.zeros(count, dtype=bool)
    is_kept[[0, -1]] = True
    # Among equal values these take the first, which is never in the padding.
    is_kept[starts + stretches.argmin(axis=2)] = True
    is_kept[starts + stretches.argmax(axis=2)] = True
    return np.flatnonzero(is_kept)


def steps(theme: Theme, name: str, values: Array, horizon: float, colour: str, **more: Any) -> Spec:
    """Draw a step function. Steps narrower than a pixel are thinned, and joined by lines."""
    t, y = nodes(len(values), horizon), np.append(values, values[-1])
    kept = thinned(y)
    shape = "hv" if len(kept) == len(t) else "linear"
    return line(theme, name, t[kept], y[kept], colour, shape=shape, **more)


def outline(theme: Theme, name: str, bins: Array, density: Array, colour: str, **more: Any) -> Spec:
    """Draw a histogram as one line, which starts and ends at zero."""
    x, y = np.append(bins[0], bins), np.concatenate([[0], density, [0]])
    return line(theme, name, x, y, colour, shape="hv", **more)


def through_midpoints(
    theme: Theme, name: str, values: Array, horizon: float, colour: str, **more: Any
) -> Spec:
    """Join the cells' values by lines, where the model matters more than the method."""
    kept = thinned(values)
    return line(theme, name, midpoints(len(values), horizon)[kept], values[kept], colour, **more)


def fine_path(
    theme: Theme,
    name: str,
    values: Array,
    horizon: float,
    colour: str,
    most: int = MOST_POINTS,
    **more: Any,
) -> Spec:
    t, kept = nodes(len(values) - 1, horizon), thinned(values, most)
    return line(theme, name, t[kept], values[kept], colour, **{"width": 1, **more})


def points(
    theme: Theme, method: str, x: ArrayLike, y: ArrayLike, name: str = "", **more: Any
) -> Spec:
    trace = line(theme, name or formatting.label(method), x, y, theme.colour(method), **more)
    return trace | {"mode": "lines+markers", "marker": theme.marker(method)}


def dots(theme: Theme, name: str, x: ArrayLike, y: ArrayLike, size: float) -> Spec:
    marker = {"color": theme.ink, "size": theme.width(size)}
    return line(theme, name, x, y, theme.ink, mode="markers", marker=marker)


def error_bars(theme: Theme, method: str, mean: Array, margin: Array) -> Spec:
    below = np.minimum(margin, 0.9 * mean)  # a log axis cannot reach zero
    return {
        "array": packed(margin),
        "arrayminus": packed(below),
        "color": theme.colour(method),
        "thickness": theme.width(1),
        "width": 2.5,
    }


def ribbon(
    name: str, x: Array, low: Array, high: Array, colour: str, opacity: float, **more: Any
) -> Spec:
    known = np.isfinite(low) & np.isfinite(high)
    x, low, high = x[known], low[known], high[known]
    return {
        "type": "scatter",
        "mode": "none",
        "name": name,
        "x": packed(np.concatenate([x, x[::-1]])),
        "y": packed(np.concatenate([low, high[::-1]])),
        "fill": "toself",
        "fillcolor": translucent(colour, opacity),
        "hoverinfo": "skip",
        "showlegend": False,
        **more,
    }


def heat_map(
    theme: Theme, values: Array, hover: str, reach: float | None = None, **more: Any
) -> Spec:
    reach = reach or largest(values)
    values = np.clip(values, -thresholds.CEILING, thresholds.CEILING)
    return {
        "type": "heatmap",
        "z": packed(values),
        "zmin": -reach,
        "zmax": reach,
        "colorscale": theme.signed_scale,
        "colorbar": {"thickness": 8, "outlinewidth": 0, "exponentformat": "e", "xpad": 2},
        "hovertemplate": hover + "<extra></extra>",
        "hoverongaps": False,
        **more,
    }


def largest(values: Array) -> float:
    return float(np.abs(_finite([values])).max(initial=0)) or 1.0


def axis(theme: Theme, title: str, **more: Any) -> Spec:
    return {
        "type": "linear",  # stated outright, or Plotly reads the data to guess
        "title": {"text": title, "standoff": 4, "font": {"size": theme.font_size}},
        "gridcolor": theme.grid,
        "linecolor": theme.grid,
        "zeroline": False,
        "ticklabeloverflow": "allow",  # the margins have room, and measuring labels takes time
        "exponentformat": "power",
        "hoverformat": ".4~g",
        **more,
    }


def time_axis(theme: Theme, horizon: float, beside: Iterable[Spec] = ()) -> Spec:
    """Build an axis from 0 to the horizon, or further if the traces ``beside`` go on."""
    times = _finite(unpacked(trace["x"]) for trace in beside)
    end = max(horizon, float(times.max(initial=0)) / 1.001)  # rounding must not lengthen it
    ticks: Spec = {"dtick": end / 4} if end in (0.25, 0.5, 1, 2) else {}
    if not 0.1 <= end < 1000:  # long labels need room, and the margin has none for one at the end
        decade = 10.0 ** math.floor(math.log10(end / 3))
        step = next(k * decade for k in (1, 2, 5, 10) if 3 * k * decade >= 0.9 * end)
        ticks = {"tickvals": [k * step for k in range(3) if k * step < 0.9 * end]}
    return axis(theme, "t", range=[0, end], tickformat=".4~g", tickangle=0, **ticks)


def m_axis(theme: Theme, levels: Array, title: str = "cells m") -> Spec:
    ends = [math.log10(levels[0]) - 0.1, math.log10(levels[-1]) + 0.1]
    stride = 1 + int(theme.projector) + int(len(levels) > 10)  # each leaves a label less room
    ticks = levels[::-stride][::-1].tolist()
    return axis(theme, title, type="log", tickvals=ticks, tickangle=0, range=ends)


def _finite(series: Iterable[Array]) -> Array:
    values = np.concatenate([np.ravel(part) for part in series] or [np.empty(0)])
    return values[np.abs(values) <= thresholds.CEILING]


def log_axis(theme: Theme, title: str, series: Iterable[Array], ceiling: float = math.inf) -> Spec:
    """Build a log axis. Values above the ceiling run off its top, and so flatten no others."""
    values = _finite(series)
    values = values[values > 0]
    if not len(values):
        return axis(theme, title, range=[-0.1, 1])
    kept = values[values <= max(ceiling, 10 * values.min())]
    low, high = math.log10(kept.min()) - 0.3, math.log10(kept.max()) + 0.3
    if high - low > 2.1:  # in decades; fewer need ticks at 2 and 5 too
        ticks: Spec = {"dtick": math.ceil((high - low) / 6)}
    else:
        ticks = {"dtick": "D2", "tickformat": ",.1~r" if low > -3 and high < 4 else ".0e"}
    return axis(theme, title, type="log", range=[low, high], minexponent=0, **ticks)


def _width(low: float, high: float) -> float:
    """Give a range's width. A curve that is flat to a figure's resolution still gets room."""
    return high - low if high - low > _RESOLUTION * abs(high) else abs(high) or 1.0


def value_axis(
    theme: Theme,
    title: str,
    truth: Iterable[Array],
    others: Iterable[Array] = (),
    beside: Iterable[Spec] = (),
) -> Spec:
    """Span the truth and the traces ``beside`` it, and the others as far as they stay near."""
    core, rest = _finite(truth), _finite(others)
    core = core if len(core) else rest
    if not len(core):
        return axis(theme, title)
    # A path that blows up would otherwise squeeze all that came before into one line.
    inner = quantiles(core[None], (0.05, 0.95))[:, 0]
    spread = 4 * float(inner[1] - inner[0]) + 0.5 * float(np.abs(inner).max())
    core = core[(core >= inner[0] - spread) & (core <= inner[1] + spread)]
    low, high = float(core.min()), float(core.max())
    span = _width(low, high)
    low = max(float(rest.min(initial=low)), low - 1.5 * span)
    high = min(float(rest.max(initial=high)), high + 1.5 * span)
    if len(asked := _finite(map(heights, beside))):
        ends = np.quantile(asked, (0.001, 0.999))
        low, high = min(low, float(ends[0])), max(high, float(ends[1]))
    pad = _PADDING * _width(low, high)
    return axis(theme, title, range=[low - pad, high + pad])


def note(theme: Theme, text: str, x: float = 0.5, y: float = 0.5, **more: Any) -> Spec:
    font = {"color": theme.muted, "size": theme.font_size - 1}
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper"}
    return {"text": text, "showarrow": False, "font": font, **place, **more}


def corner_note(theme: Theme, text: str) -> Spec:
    background = translucent(theme.paper, 0.7)
    return note(theme, text, 1, 1, xanchor="right", yanchor="top", bgcolor=background)


def upright(theme: Theme, x0: float, x1: float | None = None) -> Spec:
    """Draw a dotted line at x0, or a shaded strip from there to x1."""
    place = {"xref": "x", "yref": "paper", "x0": x0, "x1": x1 or x0, "y0": 0, "y1": 1}
    if x1 is None:
        style = {"color": theme.muted, "width": theme.width(1), "dash": "dot"}
        return {"type": "line", "line": style, **place}
    fill = translucent(theme.muted, 0.12)
    return {"type": "rect", "fillcolor": fill, "line": {"width": 0}, "layer": "below", **place}


def _label_length(axis: Spec) -> int:
    """Estimate how many characters an axis's longest tick label has."""
    low, high = axis.get("range", (0, 0))
    if axis["type"] != "linear" or not high > low:
        return 0
    largest = math.floor(math.log10(max(abs(low), abs(high))))
    smallest = math.floor(math.log10((high - low) / 5))
    if not -4 < largest < 4:  # as in 1.5×10⁻⁵
        return min((low < 0) + largest - smallest + 7, 12)
    return min((low < 0) + max(largest, 0) + 1 + (1 - smallest if smallest < 0 else 0), 12)


def figure(theme: Theme, traces: Sequence[Spec], xaxis: Spec, yaxis: Spec, **more: Any) -> Spec:
    size = theme.font_size
    left = max(4.6, 1.7 + 0.58 * _label_length(yaxis))
    family = "Inter, system-ui, sans-serif"
    return {
        "data": list(traces),
        "layout": {
            "paper_bgcolor": theme.paper,
            "plot_bgcolor": theme.paper,
            "font": {"family": family, "size": size, "color": theme.muted},
            "margin": {"l": left * size, "r": 1.2 * size, "t": 0.8 * size, "b": 2.9 * size},
            "showlegend": False,  # the page draws its own; an exported image turns this one on
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 1,
                "yanchor": "bottom",
                "font": {"color": theme.ink, "size": size - 1},
                "tracegroupgap": 0,
                "traceorder": "normal",
            },
            "hovermode": "x unified",
            "hoverlabel": {
                "bgcolor": theme.paper,
                "namelength": -1,
                "font": {"family": family, "color": theme.ink},
            },
            "xaxis": xaxis,
            "yaxis": yaxis,
            **more,
        },
    }


def density_figure(theme: Theme, traces: list[Spec], title: str, span: Array, top: float) -> Spec:
    xaxis = axis(theme, title, range=span.tolist(), ticklabeloverflow="hide past domain")
    yaxis = axis(theme, "probability density", range=[0, (1 + _PADDING) * top])
    return figure(theme, traces, xaxis, yaxis)


def add_right_axis(theme: Theme, figure: Spec, side: Spec) -> None:
    """Add a second vertical axis, which traces choose by the name y2."""
    place = {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto", "nticks": 3}
    figure["layout"]["yaxis2"] = side | place
    figure["layout"]["margin"]["r"] = max(3.8, 1.7 + 0.58 * _label_length(side)) * theme.font_size


def message(theme: Theme, text: str) -> Spec:
    """Build a figure that holds only a text, in the place of a plot that does not apply."""
    hidden = axis(theme, "", visible=False, fixedrange=True)
    return figure(theme, [], hidden, dict(hidden), annotations=[note(theme, text)])
