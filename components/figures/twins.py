"""Switch off a curve that another would hide. Its entry in the legend brings it back."""

from functools import partial

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from solver.core import Array
from solver.solving import formatting

_HIDDEN_GAP = 0.01  # of an axis, as a root mean square: about the width of a line


def _belongs_to(trace: Spec, method: str) -> bool:
    return bool(trace["name"].split(",")[0] == formatting.label(method))


def _along(axis: Spec, values: Array) -> Array:
    """Give positions as shares of an axis's length."""
    low, high = axis.get("range", (0, 1))
    return np.asarray((np.log10(values) if axis["type"] == "log" else values) / (high - low))


def _coincide(layout: Spec, one: Spec, other: Spec) -> bool:
    x, other_x = base.unpacked(one["x"]), base.unpacked(other["x"])
    y, other_y = base.heights(one), base.heights(other)
    if not len(x) or not len(other_x):  # a band of one path, or of none that survives
        return len(x) == len(other_x)
    if len(x) != len(other_x):  # each was thinned in its own way
        other_x, other_y = x, np.interp(x, other_x, other_y)
    across = _along(layout["xaxis"], x) - _along(layout["xaxis"], other_x)
    up = _along(layout["yaxis"], y) - _along(layout["yaxis"], other_y)
    return bool(np.sqrt(np.mean(across**2 + up**2)) < _HIDDEN_GAP)


def without_twin(plot: Plot, twin: str, kept: str) -> Plot:
    """Switch one method's traces off, if each lies under the other method's."""
    traces, layout = plot.figure["data"], plot.figure["layout"]
    ours, theirs = ([t for t in traces if _belongs_to(t, method)] for method in (twin, kept))
    if len(ours) == len(theirs) and all(map(partial(_coincide, layout), ours, theirs)):
        for trace in ours:
            trace["visible"] = "legendonly"
    return plot
