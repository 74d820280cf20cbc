"""The paper's figures that the other views lack."""

from collections.abc import Mapping

from components.figures import base
from components.figures.base import Plot
from components.figures.errors import with_interval
from components.style.theme import Theme
from solver.core import Array, Estimate
from solver.solving import formatting
from solver.studies import experiments
from solver.studies import printed as published

_DASHES = ("dot", "solid")


def means_plot(theme: Theme, m: int, means: Mapping[str, Estimate]) -> Plot:
    """Plot each method's mean path for Example 2, with the values of the paper's Table 3."""
    printed = [row[experiments.TABLE_3_M.index(m)] for row in published.TABLE_3.values()]
    traces = [
        base.steps(theme, formatting.label(method), values.mean, 1, theme.colour(method))
        for method, values in means.items()
    ]
    traces.append(base.dots(theme, "printed", list(published.TABLE_3), printed, 6))
    figure = base.figure(theme, traces, base.time_axis(theme, 1), base.axis(theme, "mean of x(t)"))
    lowest = formatting.figure(means["walsh"].mean.min())
    return Plot(figure, f"The mean of 50 paths dips to {lowest}, then rises; the dots are Table 3.")


def trend_plot(
    theme: Theme, cases: Mapping[str, tuple[Array, Mapping[str, Estimate]]], horizon: float
) -> Plot:
    """Plot each method's mean error against time, for two cases."""
    traces, series, ends = [], [], []
    for (case, (t, curves)), dash in zip(cases.items(), _DASHES, strict=True):
        for method, errors in curves.items():
            name = f"{formatting.label(method)}, {case}"
            margin = experiments.paper_margin(errors)
            traces += with_interval(theme, method, t, errors.mean, margin, name, dash=dash)
            series.append(errors.mean)
        ends.append(f"{formatting.figure(curves['walsh'].mean[-1])} for {case}")
    yaxis = base.log_axis(theme, "mean |error| at t", series)
    figure = base.figure(theme, traces, base.time_axis(theme, horizon), yaxis)
    return Plot(figure, f"The error of the paper's scheme grows with t, to {' and '.join(ends)}.")
