"""Where the paths lie, and how well their mean is known: two different kinds of band."""

from collections.abc import Mapping

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style import formatting
from components.style.theme import Theme
from solver.arrays import Array
from solver.studies.distribution import Distribution
from solver.studies.summaries import Summary, TrueCurves

_SPREAD, _INTERVAL = "5–95% of paths", "95% interval of the mean"
_SPREAD_OPACITY, _INTERVAL_OPACITY = 0.1, 0.4


def _key(theme: Theme, name: str, opacity: float) -> Spec:
    """A legend entry for a kind of band. It is kept out of the traces, which cost time."""
    nowhere = np.zeros(1)
    key = base.ribbon(name, nowhere, nowhere, nowhere, theme.muted, opacity + 0.12)
    return key | {"showlegend": True}


def _twice(t: Array, band: Array) -> tuple[Array, Array]:
    gap = [np.nan]
    return np.concatenate([t, gap, t]), np.concatenate([band[0], gap, band[1]])


def bands_plot(
    theme: Theme, summaries: Mapping[str, Summary], curves: TrueCurves, symbol: str
) -> Plot:
    ribbons, lines, extent = [], [], []
    for method, summary in summaries.items():
        t, values, (low, high) = summary.times, summary.estimate("values"), summary.record["band"]
        name, colour = formatting.label(method), theme.colour(method)
        lower, upper = values.mean - values.margin, values.mean + values.margin
        outline: Spec = {"mode": "lines", "line": {"color": colour, "width": theme.width(0.5)}}
        ribbons += [
            base.ribbon(f"{name}, {_SPREAD}", t, low, high, colour, _SPREAD_OPACITY, **outline),
            base.ribbon(f"{name}, {_INTERVAL}", t, lower, upper, colour, _INTERVAL_OPACITY),
        ]
        lines.append(base.line(theme, name, t, values.mean, colour))
        extent += [low, high, values.mean]
    ensemble = summary.ensemble
    mean_kind = "exact" if curves.mean_is_exact else ensemble.truth.kind
    band_kind = "exact" if curves.band_is_exact else ensemble.truth.kind
    sampled = " paths'" if ensemble.truth.kind == "exact" else ""
    mean_name = f"{mean_kind}{'' if curves.mean_is_exact else sampled} mean"
    band_name = f"{band_kind}{'' if curves.band_is_exact else sampled} 5–95%"
    traces = [
        *ribbons,
        *lines,
        base.line(theme, mean_name, curves.t, curves.mean, theme.ink, width=1.3, dash="6px,4px"),
        base.line(theme, band_name, *_twice(curves.t, curves.band), theme.ink, width=1, dash="dot"),
    ]
    keys = [_key(theme, _SPREAD, _SPREAD_OPACITY), _key(theme, _INTERVAL, _INTERVAL_OPACITY)]
    figure = base.figure(
        theme,
        traces,
        base.time_axis(theme, ensemble.model.horizon),
        base.value_axis(theme, f"{symbol}(t)", [curves.band, curves.mean], extent),
        meta={"keys": keys if ensemble.paths > 1 else keys[:1]},
    )
    means = [
        f"{formatting.label(method)} {formatting.figure(summary.estimate('values').mean[-1])}"
        for method, summary in summaries.items()
    ]
    true = formatting.figure(np.interp(t[-1], curves.t, curves.mean))
    return Plot(figure, f"Mean at the last midpoint: {mean_kind} {true}, {', '.join(means)}.")


def distribution_plot(theme: Theme, found: Distribution, symbol: str, kind: str) -> Plot:
    def outline(name: str, density: Array, colour: str) -> Spec:
        x, y = np.append(found.bins[0], found.bins), np.concatenate([[0], density, [0]])
        return base.line(theme, name, x, y, colour, shape="hv")

    traces = [
        outline(formatting.label(method), density, theme.colour(method))
        for method, density in found.densities.items()
    ]
    name = "exact law" if found.is_exact_law else f"{kind} paths"
    if not found.is_exact_law:
        traces.append(outline(name, found.true_density, theme.ink))
    elif np.isfinite(found.true_density).any():
        traces.append(base.line(theme, name, found.true_x, found.true_density, theme.ink))
    else:  # without noise, all the probability sits at one value
        top = max(density.max() for density in found.densities.values()) or 1
        traces.append(base.line(theme, name, found.true_x[:2], [0, top], theme.ink))
    figure = base.figure(
        theme,
        traces,
        base.axis(theme, f"{symbol}({found.time:.3g})", range=found.bins[[0, -1]].tolist()),
        base.axis(theme, "probability density", rangemode="tozero"),
        hovermode="closest",
    )
    summary = f"Histograms at t = {found.time:.3g} against the {name}"
    if outside := max(found.outside.values()):
        summary += f"; up to {formatting.counted(outside, 'path')} off the plot"
    return Plot(figure, summary + ".")
