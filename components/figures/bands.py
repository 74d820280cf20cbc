"""Where the paths lie, and how well their mean is known: two different kinds of band."""

from collections.abc import Mapping, Sequence

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style.theme import Theme
from solver.solving import formatting
from solver.studies import Distribution, Spread, TrueCurves

_SPREAD, _INTERVAL = "5–95% of paths", "95% interval of the mean"
_SPREAD_OPACITY, _INTERVAL_OPACITY = 0.1, 0.4


def _key(theme: Theme, name: str, opacity: float) -> Spec:
    """Build a legend entry for a kind of band. It is kept out of the traces, which cost time."""
    nowhere = np.full(1, np.nan)
    key = base.ribbon(name, nowhere, nowhere, nowhere, theme.muted, opacity + 0.12)
    return key | {"showlegend": True, "x": [None], "y": [None]}


def _of_method(theme: Theme, spread: Spread) -> tuple[list[Spec], Spec]:
    t, values, (low, high) = spread.times, spread.values, spread.figures.band
    label, colour = formatting.label(spread.method), theme.colour(spread.method)
    name = f"{label}, survivors" if spread.failed else label
    line = base.line(theme, name, t, values.mean, colour, legendgroup=label)
    if not spread.ensemble.is_random:
        return [], line
    lower, upper = values.mean - values.margin, values.mean + values.margin
    outline: Spec = {"mode": "lines", "line": {"color": colour, "width": theme.width(0.5)}}
    pale = base.ribbon(f"{label}, {_SPREAD}", t, low, high, colour, _SPREAD_OPACITY, **outline)
    dark = base.ribbon(f"{label}, {_INTERVAL}", t, lower, upper, colour, _INTERVAL_OPACITY)
    kinds = zip((pale, dark), (_SPREAD, _INTERVAL), strict=True)
    return [ribbon | {"legendgroup": label, "meta": kind} for ribbon, kind in kinds], line


def bands_plot(
    theme: Theme,
    spreads: Mapping[str, Spread],
    curves: TrueCurves | None,
    symbol: str,
    behind: Sequence[Spec] = (),
) -> Plot:
    drawn = [_of_method(theme, spread) for spread in spreads.values()]
    traces = [*behind, *(ribbon for ribbons, _ in drawn for ribbon in ribbons)]
    traces += [line for _, line in drawn]
    extent = [part for s in spreads.values() for part in (s.figures.band, s.values.mean)]
    means = [
        f"{line['name']} {formatting.figure(s.values.mean[-1])}"
        for s, (_, line) in zip(spreads.values(), drawn, strict=True)
    ]
    first = next(iter(spreads.values()))
    ensemble, truth = first.ensemble, []
    if curves is not None:
        truth = [curves.band, curves.mean]
        name = f"{curves.mean_source} mean"
        mean = base.line(theme, name, curves.t, curves.mean, theme.ink, width=1.3, dash="6px,4px")
        traces.append(mean)
        if ensemble.is_random:
            t, ends = base.separated(curves.t, curves.band)
            name = f"{curves.band_source} 5–95%"
            band = base.line(theme, name, t, ends, theme.ink, width=1, dash="dot", hoverinfo="skip")
            traces.append(band)
        true = np.interp(first.times[-1], curves.t, curves.mean)
        written = formatting.figure(true) if np.isfinite(true) else "none"
        means.insert(0, f"{curves.mean_source} {written}")
    keys = [_key(theme, _SPREAD, _SPREAD_OPACITY), _key(theme, _INTERVAL, _INTERVAL_OPACITY)]
    figure = base.figure(
        theme,
        traces,
        base.time_axis(theme, ensemble.model.horizon, behind),
        base.value_axis(theme, f"{symbol}(t)", truth, extent, behind),
        meta={"keys": keys[: ensemble.paths] if ensemble.is_random else []},
    )
    subject = "Mean" if ensemble.is_random else "No noise, so no spread. Value"
    return Plot(figure, f"{subject} at the last midpoint: {', '.join(means)}.")


def distribution_plot(theme: Theme, distribution: Distribution, symbol: str, kind: str) -> Plot:
    title = f"{symbol}({distribution.time:.3g})"
    if distribution.value is not None:
        value = formatting.figure(distribution.value)
        text = f"{title} = {value} on every path,<br>so there is no distribution to draw."
        return Plot(base.message(theme, text), f"{title} is not random: it is {value}.")
    bins, densities = distribution.bins, distribution.densities
    traces = [
        base.outline(theme, formatting.label(method), bins, density, theme.colour(method))
        for method, density in densities.items()
    ]
    name = "exact law" if distribution.is_exact_law else f"{kind} paths"
    true_x, true_density = distribution.true_x, distribution.true_density
    if len(true_x) == len(true_density):
        traces.append(base.line(theme, name, true_x, true_density, theme.ink))
    else:
        traces.append(base.outline(theme, name, bins, true_density, theme.ink))
    top = max(density.max() for density in (*densities.values(), true_density)) or 1.0
    figure = base.density_figure(theme, traces, title, bins[[0, -1]], float(top))
    summary = f"Histograms at t = {distribution.time:.3g} against the {name}"
    if outside := max(distribution.outside.values()):
        summary += f"; up to {formatting.counted(outside, 'path')} lost or off the plot"
    return Plot(figure, summary + ".")
