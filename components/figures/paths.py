"""Step functions over the finely drawn true path."""

from collections.abc import Mapping
from html import escape

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style import formatting
from components.style.theme import Theme
from solver.arrays import Array
from solver.cache.codec import Record
from solver.equations.catalogue import Entry
from solver.studies.ensemble import Ensemble


def paths_plot(
    theme: Theme,
    ensemble: Ensemble,
    index: int,
    truth: Record,
    solutions: Mapping[str, Array],
    symbol: str = "x",
    stratonovich: bool = False,
) -> Plot:
    horizon, kind = ensemble.model.horizon, ensemble.truth.kind
    stride = 2 if ensemble.m <= 256 else 1  # still four points to a cell, and half the ink
    traces = [base.fine_path(theme, kind, truth["x"][::stride], horizon, theme.ink)]
    others = list(solutions.values())
    traces += [
        base.steps(theme, formatting.label(method), x, horizon, theme.colour(method))
        for method, x in solutions.items()
    ]
    if stratonovich and "stratonovich" in truth:  # on top, as the paper's steps would hide it
        others.append(truth["stratonovich"][::stride])
        traces.append(base.fine_path(theme, "Stratonovich", others[-1], horizon, theme.highlight))
    figure = base.figure(
        theme,
        traces,
        base.time_axis(theme, horizon),
        base.value_axis(theme, f"{symbol}(t)", [truth["x"]], others),
        uirevision=f"{ensemble.equation_key[:12]} {ensemble.seed} {index}",
    )
    last = truth["x"][-1 - (len(truth["x"]) - 1) // (2 * ensemble.m)]
    ends = [f"{kind} {_ending(last)}"]
    ends += [f"{formatting.label(method)} {_ending(x[-1])}" for method, x in solutions.items()]
    return Plot(figure, f"Path {index} at the last midpoint: {', '.join(ends)}.")


def _ending(value: float) -> str:
    return "lost" if np.isnan(value) else formatting.figure(value)


def add_companion(theme: Theme, figure: Spec, entry: Entry, x: Array, truth: Array) -> None:
    """A second quantity of the model, such as the stock model's bond, on an axis of its own."""
    name, horizon = f"{escape(entry.title, quote=False)} {entry.symbol}(t)", entry.equation.T
    shared = {"yaxis": "y2", "legendgroup": "companion"}
    figure["data"] += [
        base.fine_path(theme, name, truth[::32], horizon, theme.muted, dash="dot", **shared),
        base.steps(
            theme, f"{name}, steps", x, horizon, theme.muted, width=0.7, showlegend=False, **shared
        ),
    ]
    side = base.value_axis(theme, name, [truth], [x])
    figure["layout"]["yaxis2"] = side | {
        "overlaying": "y",
        "side": "right",
        "showgrid": False,
        "tickmode": "auto",
        "nticks": 3,
    }
    figure["layout"]["margin"]["r"] = 4.2 * theme.font_size
