"""Data beside a model: over its band, by its memory, and after a fit."""

from datetime import datetime
from html import escape

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style.theme import Theme
from solver.core import Array
from solver.fitting import Beside, Fan, Overlay, Problem
from solver.solving import formatting
from solver.stepping import DEFAULT_METHOD

_DOTTED_ROWS = 120  # up to here each row gets a mark
_FEWEST_YEARS = 3  # that are drawn as years, and not as days
_FARTHEST_ORIGIN = 1000  # lengths of the data; times beyond that lose their digits in a figure
_USUAL_RESIDUAL = 1.96
_DAYS = 365.25
_LONGEST_LABEL = 20  # characters that fit beside the lowest plot


class Drawn:
    """One column of a problem, with the time axis on which its file would show it."""

    def __init__(self, theme: Theme, problem: Problem, key: str) -> None:
        self.theme, self.key, self.colour = theme, key, theme.colour(DEFAULT_METHOD)
        self.name, clock = problem.columns[key], problem.clock
        short = self.name if len(self.name) <= _LONGEST_LABEL else self.name[:_LONGEST_LABEL] + "…"
        self._label = escape(short, quote=False)  # Plotly reads tags in a title
        y = problem.series.y[[*problem.columns].index(key)]
        self._t, self._y = problem.series.t[np.isfinite(y)], y[np.isfinite(y)]
        self._origin, self._scale, self._unit = 0.0, 1.0, ""
        origin, span = clock.origin, problem.series.t[-1]
        if isinstance(origin, datetime) and span >= _FEWEST_YEARS:
            self._origin = origin.year + (origin.timetuple().tm_yday - 1) / _DAYS
            self._time, self._unit = "year", " in years"
        elif isinstance(origin, datetime):
            self._time, self._scale, self._unit = (
                f"days since {clock.written(0)}",
                _DAYS,
                " in days",
            )
        elif abs(origin) > _FARTHEST_ORIGIN * span:
            self._time = f"{escape(problem.table.time_name, quote=False)} since {clock.written(0)}"
        else:
            self._time, self._origin = escape(problem.table.time_name, quote=False), origin

    def _x(self, t: Array) -> Array:
        return self._origin + self._scale * t

    def _time_axis(self, first: float, last: float) -> Spec:
        ends = self._x(np.array([first, last]) + np.array([-1, 1]) * (last - first) / 100)
        style = {"hoverformat": ".7~g", "exponentformat": "none", "separatethousands": False}
        return base.axis(
            self.theme, self._time, range=ends.tolist(), tickformat="~f", tickangle=0, **style
        )

    def _data(self, first: int = 0) -> Spec:
        t, y, theme = self._t[first:], self._y[first:], self.theme
        kept = base.thinned(y)
        trace = base.line(theme, "data", self._x(t[kept]), y[kept], theme.ink, width=1.3)
        marker = {"color": theme.ink, "size": theme.width(4)}
        return (
            trace | {"mode": "lines+markers", "marker": marker} if len(t) <= _DOTTED_ROWS else trace
        )

    def _band(self, name: str, x: Array, band: Array) -> list[Spec]:
        """Draw quantiles as ribbons, the widest first, and their median as a line."""
        middle = len(band) // 2
        ribbons = [
            base.ribbon(name, x, band[k], band[-1 - k], self.colour, 0.18, legendgroup=name)
            for k in range(middle)
        ]
        return [
            *ribbons,
            base.line(self.theme, name, x, band[middle], self.colour, legendgroup=name),
        ]

    def no_plot(self, reason: str) -> Plot:
        return Plot(base.message(self.theme, "Nothing to draw"), reason)

    def data_plot(self, overlay: Overlay, symbol: str, is_started: bool) -> Plot:
        theme, kept = self.theme, base.thinned(overlay.path, base.MOST_POINTS // 2)
        x, y = self._x(overlay.path_t[kept]), overlay.path[kept]
        path = base.line(theme, "one path of the model", x, y, self.colour, width=0.8, opacity=0.6)
        traces = [
            *self._band("model: median and 5–95%", self._x(overlay.t), overlay.band),
            path,
            self._data(),
        ]
        yaxis = base.value_axis(theme, self._label, [self._y], [overlay.band], traces[-1:])
        low, high = (np.interp(self._t, overlay.t, edge) for edge in overlay.band[[0, -1]])
        inside = np.mean((low <= self._y) & (self._y <= high))
        summary = f"{inside:.0%} of the {len(self._y):,} values lie within the band of {symbol}"
        summary += ", which starts at the first row." if is_started else "."
        return Plot(base.figure(theme, traces, self._time_axis(0, self._t[-1]), yaxis), summary)

    def memory_plot(self, statistic: Beside, is_displacement: bool) -> Plot:
        theme, (lags, data, model) = self.theme, statistic
        if len(lags) < 3:
            return self.no_plot("There are too few rows for this.")
        x, title = self._scale * lags, f"lag{self._unit}"
        traces = [*self._band("model", x, model), base.line(theme, "data", x, data, theme.ink)]
        inside = np.sum((model[0] <= data) & (data <= model[-1]))
        summary = f"The data lies within the model's 5–95% at {inside} of {len(lags)} lags."
        if is_displacement:
            near = np.clip(model, data.min() / 100, data.max() * 100)
            axes = (
                base.log_axis(theme, title, [x]),
                base.log_axis(theme, "mean square", [data, near]),
            )
        else:
            axes = (
                base.axis(theme, title, range=[0, x[-1]]),
                base.axis(theme, "correlation", range=[-1.05, 1.05]),
            )
        return Plot(base.figure(theme, traces, *axes), summary)

    def forecast_plot(self, fan: Fan, end: str) -> Plot:
        band, last = fan.quantiles[self.key], self._t[-1]
        first = min(int(np.searchsorted(self._t, last - 2 * (fan.t[-1] - last))), len(self._t) - 2)
        traces = [
            *self._band("forecast: median, 25–75% and 5–95%", self._x(fan.t), band),
            self._data(first),
        ]
        yaxis = base.value_axis(
            self.theme, self._label, [self._y[first:], band], beside=traces[-1:]
        )
        figure = base.figure(self.theme, traces, self._time_axis(self._t[first], fan.t[-1]), yaxis)
        low, median, high = (formatting.figure(band[k, -1], 4) for k in (0, len(band) // 2, -1))
        summary = f"At {end} the median is {median}, and 90% lie from {low} to {high}."
        return Plot(figure, summary + ' "Ahead" is in years.' * bool(self._unit))

    def residual_plot(self, t: Array, residuals: Array) -> Plot:
        theme, kept = self.theme, slice(None, None, len(residuals) // base.MOST_POINTS + 1)
        ends, reach = self._x(np.array([0, self._t[-1]])), np.full(2, _USUAL_RESIDUAL)
        traces = [
            base.ribbon("95%", ends, -reach, reach, self.colour, 0.15),
            base.dots(theme, "residual", self._x(t[kept]), residuals[kept], 4),
        ]
        top = max(3.0, 1.1 * base.largest(residuals))
        yaxis = base.axis(theme, "standard deviations", range=[-top, top])
        outside = np.mean(np.abs(residuals) > _USUAL_RESIDUAL)
        summary = f"{outside:.0%} lie outside the strip. A right model leaves 5%, and no pattern."
        return Plot(base.figure(theme, traces, self._time_axis(0, self._t[-1]), yaxis), summary)

    def filtered_plot(self, output: str, t: Array, band: Array, is_read: bool) -> Plot:
        traces = self._band("median and 5–95%", self._x(t), band)
        shown = [band[:, 1:]]
        if is_read:
            traces, shown = [self._data() | {"opacity": 0.45}, *traces], [*shown, self._y]
        yaxis = base.value_axis(self.theme, f"{output}(t)", shown)
        low, median, high = (formatting.figure(value, 4) for value in band[:, -1])
        summary = f"What the rows so far tell of {output}. "
        summary += f"At the last it is {median}, from {low} to {high}."
        return Plot(
            base.figure(self.theme, traces, self._time_axis(0, self._t[-1]), yaxis), summary
        )
