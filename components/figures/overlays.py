"""What can be added to a plot: pinned ghosts, a fan of paths, the noise, a companion."""

from collections.abc import Mapping, Sequence
from html import escape

import numpy as np

from components.figures import base
from components.figures.base import Spec
from components.style.theme import Theme, translucent
from solver.core import Array
from solver.equations import Entry, Model
from solver.solving import formatting
from solver.studies import Ensemble, Spread, Trend, kept_times

_NOISE_SHARE = 0.24  # of the plot's height


def as_ghosts(traces: Sequence[Spec], label: str) -> list[Spec]:
    """Redraw traces pale and wide, under one entry in the legend."""
    name = f"pinned: {escape(label, quote=False)}" if label else "pinned"
    ghosts = []
    for index, trace in enumerate(traces):
        line = trace["line"]
        pale = line | {"color": translucent(line["color"], 0.38), "width": 1.5 * line["width"]}
        legend = {"name": name, "legendgroup": "pinned", "showlegend": index == len(traces) - 1}
        ghosts.append(trace | legend | {"line": pale})
    return ghosts


def _named_on_hover(name: str) -> Spec:
    """Tell a pinned curve from the others, as all of them have the legend's one name."""
    template = "%{y}<extra>%{fullData.name}, %{fullData.hovertext}</extra>"
    return {"hovertext": name, "hovertemplate": template}


def pinned_steps(
    theme: Theme, steps: Mapping[str, Array], horizon: float, label: str
) -> list[Spec]:
    lines = [
        base.steps(theme, m, x, horizon, theme.colour(m)) | _named_on_hover(formatting.label(m))
        for m, x in steps.items()
    ]
    return as_ghosts(lines, label)


def pinned_curve(
    theme: Theme, key: str, values: Array, horizon: float, index: int, label: str
) -> Spec:
    """Draw one of a pinned system's unknowns, in the colour of that index."""
    line = base.through_midpoints(theme, "", values, horizon, theme.series(index))
    return as_ghosts([line | _named_on_hover(formatting.symbol(key))], label)[0]


def pinned_trends(theme: Theme, trends: Mapping[str, Trend], label: str) -> list[Spec]:
    lines = [
        base.line(theme, m, trend.m, trend.errors.mean, theme.colour(m))
        | _named_on_hover(formatting.label(m))
        for m, trend in trends.items()
    ]
    return as_ghosts(lines, label)


def pinned_spread(theme: Theme, spread: Spread, label: str) -> list[Spec]:
    band = base.separated(spread.times, spread.figures.band)
    lines = [
        base.line(theme, "", *band, theme.muted, width=1.2, hoverinfo="skip"),
        base.line(theme, "", spread.times, spread.values.mean, theme.muted),
    ]
    return as_ghosts(lines, label)


def fan(theme: Theme, ensemble: Ensemble, colour: str, values: Array) -> Spec:
    """Draw many paths as one trace with gaps, which paints fastest."""
    colour = translucent(colour, 0.25)
    name = formatting.counted(values.shape[1], "path")
    t, x = base.separated(kept_times(ensemble), values.T)
    return base.line(theme, name, t, x, colour, width=0.7, hoverinfo="skip", legendgroup="fan")


def add_companion(theme: Theme, figure: Spec, entry: Entry, x: Array, truth: Array) -> None:
    """Add a second quantity of the model, such as the stock model's bond, on its own axis."""
    name, horizon = f"{escape(entry.title, quote=False)} {entry.symbol}(t)", entry.equation.T
    shared: Spec = {"yaxis": "y2", "legendgroup": "companion"}
    thin = truth[:: max((len(truth) - 1) // 64, 1)]
    curve = base.fine_path(theme, name, thin, horizon, theme.muted, dash="dot")
    steps = base.steps(theme, f"{name}, steps", x, horizon, theme.muted, width=0.7)
    figure["data"] += [curve | shared, steps | shared | {"showlegend": False}]
    base.add_right_axis(theme, figure, base.value_axis(theme, name, [truth], [x]))


def add_noise(theme: Theme, figure: Spec, model: Model, paths: Array) -> None:
    """Add the driving noises, in a strip under the solution."""
    if not model.noises.moving:
        return
    layout, colours = figure["layout"], (theme.highlight, theme.muted, theme.ink)
    figure["data"] += [
        base.fine_path(theme, f"{name}(t)", path, model.horizon, colours[k % 3], yaxis="y3")
        for k, (name, path) in enumerate(zip(model.noises.moving, paths, strict=True))
    ]
    strip = base.value_axis(theme, "noise", [np.ravel(paths)])
    layout["yaxis3"] = strip | {"domain": [0, _NOISE_SHARE], "nticks": 3}
    layout["yaxis"]["domain"] = [_NOISE_SHARE + 0.05, 1]
    layout["xaxis"]["anchor"] = "y3"
