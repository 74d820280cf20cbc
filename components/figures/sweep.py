"""An expectation against a parameter, with its slope at the current value."""

import math
from collections.abc import Mapping

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.link.sliders import Slider
from components.style.theme import Theme
from solver.solving import formatting
from solver.stepping import DEFAULT_METHOD
from solver.studies import Point

_TANGENT = 0.12  # its reach to either side, as a share of the range


def _summary(slider: Slider, points: Mapping[float, Point], slope: Point | None) -> str:
    here = f"At {slider.symbol} = {slider.value:g}"
    if slope is None:
        return f"{here} the slope is yet to come."
    known = math.isfinite(slope.value)
    sentence = (
        f"{here} the slope is {formatting.with_margin(*slope[:2]) if known else 'not known'}."
    )
    if any(point.has_warning for point in points.values()):
        sentence += " A hollow mark comes with a warning; move the slider there to read it."
    if gaps := [f"{place:g}" for place in sorted(points) if math.isnan(points[place].value)]:
        sentence += f" There is no value at {slider.symbol} = {', '.join(gaps)}."
    return sentence


def sweep_plot(
    theme: Theme, slider: Slider, points: Mapping[float, Point], now: Point, slope: Point | None
) -> Plot:
    """Plot the points that are known so far. ``now`` is the estimate at the slider's value."""
    places = np.array(sorted(points))
    values, errors, warnings = np.reshape([points[place] for place in places], (-1, 3)).T
    colour, name = theme.colour(DEFAULT_METHOD), "mean of the payoff"
    curve = base.points(theme, DEFAULT_METHOD, places, values, name, legendgroup=name)
    curve["marker"]["symbol"] = ["circle-open" if flag else "circle" for flag in warnings]
    low, high = values - errors, values + errors
    dot: Spec = {"mode": "markers", "marker": {"color": theme.ink, "size": theme.width(9)}}
    traces = [
        base.ribbon("its error", places, low, high, colour, 0.22, showlegend=True),
        curve,
        base.line(theme, "current value", [slider.value], [now.value], theme.ink, **dot),
    ]
    width = slider.high - slider.low
    if slope and math.isfinite(slope.value):
        reach = _TANGENT * width * np.array([-1, 1])
        x, y = slider.value + reach, now.value + slope.value * reach
        traces.insert(2, base.line(theme, "slope", x, y, theme.highlight, hoverinfo="skip"))
    ends = [slider.low - 0.02 * width, slider.high + 0.02 * width]
    yaxis = base.value_axis(theme, "mean", [], [low, high, values, np.array([now.value])])
    figure = base.figure(
        theme, traces, base.axis(theme, slider.symbol, range=ends), yaxis, hovermode="closest"
    )
    return Plot(figure, _summary(slider, points, slope))
