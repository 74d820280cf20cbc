"""One path in time: step functions over the true path, or a system's unknowns together."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style.theme import Theme
from solver.core import Array
from solver.equations import Model
from solver.solving import formatting
from solver.studies import Ensemble, TruePath

_FLAT = 0.03  # a curve that spans less of an axis than this gets another one


class PathLines(NamedTuple):
    ensemble: Ensemble
    number: int
    truth_name: str
    truth: TruePath
    steps: Mapping[str, Array]


def paths_plot(
    theme: Theme,
    lines: PathLines,
    symbol: str,
    stratonovich: bool = False,
    behind: Sequence[Spec] = (),
) -> Plot:
    ensemble, truth, kind = lines.ensemble, lines.truth, lines.truth_name
    horizon = ensemble.model.horizon
    most = min(8 * max(ensemble.m, 128), base.MOST_POINTS)  # a few to each cell, and quick to draw
    traces = [base.fine_path(theme, kind, truth.x, horizon, theme.ink, most)]
    traces += [
        base.steps(theme, formatting.label(method), x, horizon, theme.colour(method))
        for method, x in lines.steps.items()
    ]
    others = list(lines.steps.values())
    if stratonovich and truth.stratonovich.size:  # on top, as the paper's steps would hide it
        others.append(truth.stratonovich)
        curve = base.fine_path(theme, "Stratonovich", others[-1], horizon, theme.highlight, most)
        traces.append(curve)
    xaxis = base.time_axis(theme, horizon, behind)
    yaxis = base.value_axis(theme, f"{symbol}(t)", [truth.x], others, behind)
    figure = base.figure(theme, [*behind, *traces], xaxis, yaxis)
    ends = [f"{formatting.label(method)} {_ending(x[-1])}" for method, x in lines.steps.items()]
    if len(truth.x) > 2 * ensemble.m:
        half_cell = (len(truth.x) - 1) // (2 * ensemble.m)
        ends.insert(0, f"{kind} {_ending(truth.x[-1 - half_cell])}")
    return Plot(figure, f"Path {lines.number} at the last midpoint: {', '.join(ends)}.")


def _dwarfed(curves: Mapping[str, Array], behind: Mapping[str, Sequence[Spec]]) -> list[str]:
    """Name the curves that are far too small for the others' axis, as a variance beside a price."""
    sizes = {
        key: max(map(base.largest, (values, *map(base.heights, behind[key]))))
        for key, values in curves.items()
    }
    return [key for key, size in sizes.items() if size < _FLAT * max(sizes.values())]


def together_plot(
    theme: Theme,
    model: Model,
    number: int,
    curves: Mapping[str, Array],
    behind: Mapping[str, Sequence[Spec]],
) -> Plot:
    """Plot those unknowns on one path, each over the traces that are ``behind`` it."""
    small, backdrop, traces = _dwarfed(curves, behind), [], []
    for index, (key, values) in enumerate(curves.items()):
        name, side = (f"{key} (right axis)", {"yaxis": "y2"}) if key in small else (key, {})
        colour = theme.series(index)
        backdrop += [trace | side for trace in behind[key]]
        curve = base.through_midpoints(theme, name, values, model.horizon, colour, width=2.2)
        traces.append(curve | side)

    def axis_of(keys: Sequence[str]) -> Spec:
        axes = [base.value_axis(theme, "", [curves[key]], beside=behind[key]) for key in keys]
        ends = [end for axis in axes for end in axis.get("range", ())]
        span = {"range": [min(ends), max(ends)]} if ends else {}
        return base.axis(theme, ", ".join(keys), **span)

    xaxis = base.time_axis(theme, model.horizon, backdrop)
    yaxis = axis_of([key for key in curves if key not in small])
    figure = base.figure(theme, [*backdrop, *traces], xaxis, yaxis)
    if small:
        base.add_right_axis(theme, figure, axis_of(small))
    ends = ", ".join(f"{key} {_ending(values[-1])}" for key, values in curves.items())
    limit = f" Only the first {len(curves)} are drawn." if len(curves) < len(model.outputs) else ""
    return Plot(figure, f"Path {number} at the last midpoint: {ends}.{limit}")


def _ending(value: float) -> str:
    return "lost" if np.isnan(value) else formatting.figure(value)
