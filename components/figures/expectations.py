"""An expectation as it settles, its error against work, the levels' variances, and the smile."""

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.style.theme import Theme
from solver.core import Array
from solver.expectations import Levels, margin_of
from solver.solving import formatting
from solver.studies import PublishedSmile, SamplerComparison, Smile

# The method whose colour and mark each sampler borrows.
_STYLES = {"random": "walsh", "sobol": "walsh-ito", "multilevel": "euler"}


def _marks(theme: Theme, sampler: str, x: Array, y: Array, name: str = "", **more: str) -> Spec:
    label = formatting.SAMPLER_LABELS[sampler]
    style = _STYLES[sampler]
    return base.points(theme, style, x, y, name or label, legendgroup=name or label, **more)


def settling(theme: Theme, found: SamplerComparison) -> Plot:
    """Plot the plain and Sobol' estimates and their intervals against the number of paths."""
    traces, ends = [], []
    for sampler in ("random", "sobol"):
        label = formatting.SAMPLER_LABELS[sampler]
        style = _STYLES[sampler]
        n, value, low, high = np.transpose(
            [(e.paths, e.value, e.low, e.high) for e in found.runs[sampler]]
        )
        colour = theme.colour(style)
        traces += [
            base.ribbon(f"{label}, 95% interval", n, low, high, colour, 0.2, legendgroup=label),
            _marks(theme, sampler, n, value),
        ]
        ends += [low, high]
    ticks = n[::-2].astype(int).tolist()
    xaxis = base.m_axis(theme, n, "paths") | {
        "tickvals": ticks,
        "ticktext": [f"{k:,}" for k in ticks],
    }
    figure = base.figure(theme, traces, xaxis, base.value_axis(theme, "estimate", [], ends))
    return Plot(figure, "Each band is a 95% interval, without the grid's bias.")


def error_against_work(theme: Theme, found: SamplerComparison) -> Plot:
    margins = {name: np.array([margin_of(e) for e in run]) for name, run in found.runs.items()}
    work = {name: np.array(costs, float) for name, costs in found.costs.items()}
    traces = [_marks(theme, name, work[name], margins[name]) for name in _STYLES]
    bias = abs(found.runs["sobol"][-1].bias)
    span = work["random"][[0, -1]]
    series = list(margins.values())
    plain = margins["random"][-1]
    if not plain > 1e-12 * abs(found.runs["random"][-1].value):
        text = "No path has a payoff." if np.isnan(plain) else "Every path gives the same payoff."
        return Plot(base.message(theme, "There is no sampling error to draw"), text)
    if bias > np.nanmin(margins["sobol"]) / 30:
        traces.append(base.line(theme, "size of the bias", span, [bias] * 2, theme.ink, dash="dot"))
        series.append(np.array([bias]))
    figure = base.figure(
        theme,
        traces,
        base.axis(theme, "steps taken", type="log", dtick=1, tickformat="~s"),
        base.log_axis(theme, "95% margin", series),
        hovermode="closest",
    )
    ratios = {name: found.error_for_equal_work(name) for name in ("sobol", "multilevel")}
    others = [
        f"{formatting.SAMPLER_LABELS[k]} {ratio:.0%}" for k, ratio in ratios.items() if ratio >= 0
    ]
    return Plot(figure, f"For equal work, as a share of the plain error: {', '.join(others)}.")


def level_variances(theme: Theme, levels: Levels) -> Plot:
    """Plot the variance of the payoff, and of its change between levels, against m."""
    ms = np.array(sorted(levels.accumulators))
    variances = np.array([levels.payoff(m).std for m in ms]) ** 2
    changes = np.array([levels.correction(m).std for m in ms[1:]]) ** 2
    if (
        not (changes > 1e-18 * variances[-1]).any()
        or not variances[-1] > 1e-24 * levels.payoff(ms[-1]).mean ** 2
    ):
        why = "Every grid gives a path the same payoff, so the coarsest alone needs many paths."
        return Plot(base.message(theme, "The levels have no variance"), why)
    variances, changes = (np.where(values > 0, values, np.nan) for values in (variances, changes))
    traces = [
        _marks(theme, "random", ms, variances, "payoff", dash="dot"),
        _marks(theme, "multilevel", ms[1:], changes, "its change from m/2 to m"),
    ]
    yaxis = base.log_axis(theme, "variance", [variances, changes])
    figure = base.figure(theme, traces, base.m_axis(theme, ms), yaxis)
    decay = levels.decay
    if decay is None:
        return Plot(figure, "The smaller a level's variance, the fewer paths it needs.")
    futile = ", so multilevel sampling gains little or nothing" if levels.futility() else ""
    return Plot(figure, f"The changes' variance falls at order {decay:z.1f}{futile}.")


def smile_plot(
    theme: Theme, smile: Smile | None, symbol: str, published: PublishedSmile | None
) -> Plot:
    """Plot implied volatility against log strike, with the published points if there are any."""
    if smile is None or np.isnan(smile.volatilities).all():
        why = f"A smile needs a price, which is random and stays positive. {symbol} is not one."
        return Plot(base.message(theme, "No smile here"), why)
    k, volatilities, errors = smile
    colour, name = theme.colour("walsh-ito"), "implied volatility"
    low, high = volatilities - errors, volatilities + errors
    traces = [
        base.ribbon("its error", k, low, high, colour, 0.25, legendgroup=name),
        base.line(theme, name, k, volatilities, colour, legendgroup=name),
    ]
    at_forward, error = smile.at(0.0)
    summary = f"At the forward it is {at_forward:.2f} ± {error:.2f}%."
    if published:
        source, strikes, printed, _ = published
        marker = {
            "symbol": "x-thin",
            "size": theme.font_size - 2,
            "color": theme.ink,
            "line": {"color": theme.ink, "width": 2},
        }
        dots = base.line(theme, source, strikes, printed, theme.ink)
        traces.append(dots | {"mode": "markers", "marker": marker})
        met = published.points_met(smile)
        summary += f" {met} of the {len(printed)} published points are met within the errors."
    flat = np.nanmean(volatilities) * np.array([0.95, 1.05])  # so that flat looks flat
    xaxis = base.axis(theme, "log(strike / forward)")
    yaxis = base.value_axis(theme, "volatility, %", [], [low, high, volatilities, flat])
    return Plot(base.figure(theme, traces, xaxis, yaxis), summary)
