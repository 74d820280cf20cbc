"""The strong and the weak error with their orders, and the mean square that shows stability."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from components.figures import base
from components.figures.base import Plot, Spec
from components.figures.errors import error_against_m
from components.style.theme import Theme
from solver.core import Array
from solver.solving import formatting
from solver.studies import FIRST_FITTED_M, ErrorCurve, Fit, MeanSquare, NoOrder, Trend

_GUIDES = {0.5: "½", 1.0: "1", 2.0: "2"}
_GUIDE_GAP = 3  # the factor by which a guide line lies above its curve
_IN_LEGEND = {NoOrder.ROUNDING, NoOrder.OTHER_LIMIT, NoOrder.FLAT}  # and so not in the caption
_PINNED = "A pole at T pins the end, whatever the scheme; the Lab shows the error before T."
Curves = Mapping[str, ErrorCurve]


def _in_legend(kind: str, fit: Fit, levels: Array) -> str:
    """State an order, with its grids if they are not the usual ones."""
    if fit.why_none is NoOrder.ROUNDING:
        return f"no {kind} error"
    if fit.why_none in (NoOrder.OTHER_LIMIT, NoOrder.FLAT):
        return f"{kind} error levels off"
    if fit.order is None:
        return f"no {kind} order"
    grids = "" if fit.levels[-1] == levels[-1] else f" (m = {fit.levels[0]} to {fit.levels[-1]})"
    return f"{kind} order {formatting.order(fit.order)}{grids}"


def _is_unclear(curve: ErrorCurve) -> Array:
    return (curve.size > 0) & (curve.size < curve.margin)


def _trace(theme: Theme, method: str, kind: str, levels: Array, curve: ErrorCurve) -> Spec:
    label = formatting.label(method)
    name = f"{label}, {_in_legend(kind, curve.fit, levels)}"
    dash = "dot" if kind == "weak" else "solid"
    size = np.where(curve.size > 0, curve.size, np.nan)  # as the axis has no 0
    trace = base.points(theme, method, levels, size, name, dash=dash)
    shape, is_unclear = trace["marker"]["symbol"], _is_unclear(curve).tolist()
    trace["marker"]["symbol"] = [f"{shape}-open" if unclear else shape for unclear in is_unclear]
    return trace | {"legendgroup": f"{label}, {kind}"}


def _guides(theme: Theme, levels: Array, curves: Sequence[ErrorCurve]) -> list[Spec]:
    """Draw a line of each usual order, beside the curve whose order is nearest."""
    fitted = [(curve.fit.order, curve) for curve in curves if curve.fit.order is not None]
    guides, m = [], levels[levels >= FIRST_FITTED_M]
    for order, label in _GUIDES.items() if fitted else ():
        nearest, curve = min(fitted, key=lambda pair: abs(pair[0] - order))
        if order > 1 and round(nearest) != order:  # few schemes reach it, and it takes much room
            continue
        anchor = curve.fit.levels[0]
        y = _GUIDE_GAP * curve.size[levels == anchor] * (anchor / m) ** order
        labels = [""] * (len(m) - 1) + [f" −{label}"]
        words: Spec = {"mode": "lines+text", "text": labels, "textposition": "middle right"}
        words["cliponaxis"] = False
        line = base.line(theme, f"slope −{label}", m, y, theme.muted, width=0.8, dash="longdash")
        guides.append(line | words | {"showlegend": False, "hoverinfo": "skip"})
    return guides


def _explanations(is_random: bool, strong: Curves, weak: Curves, power: int) -> Iterator[str]:
    """Say how the weak error was found, and why an order is missing."""
    if not is_random:
        yield "Without noise, both measure the same error."
    elif any(_is_unclear(curve).any() for curve in weak.values()):
        yield "A hollow mark cannot be told from zero."
    elif not any(curve.is_sampled for curve in weak.values()):
        yield "The weak error is not sampled."
    if is_random and power == 1 and any(round(c.fit.order or 0) > 1 for c in weak.values()):
        yield "The mean square may have a lower order."
    fits = [curve.fit for curve in (*strong.values(), *weak.values())]
    if is_random and (margin := round(max(fit.margin for fit in fits), 2)):
        yield f"Sampling leaves the orders uncertain by up to ±{margin:.2f}."
    reasons = {fit.why_none for fit in fits}
    if others := [m for m, curve in strong.items() if curve.fit.why_none is NoOrder.OTHER_LIMIT]:
        names = " and ".join(map(formatting.label, others))
        yield f"The limit of {names} is Stratonovich's: write the noise with ∘ to see an order."
    missing = [why.value for why in NoOrder if why in reasons - _IN_LEGEND]
    if missing:
        advice = " Try more paths." if NoOrder.NOISY in reasons else ""
        yield f"There is no order where {', or where '.join(missing)}.{advice}"


def weak_and_strong(
    theme: Theme, trends: Mapping[str, Trend], strong: Curves, weak: Curves, power: int
) -> Plot:
    first = next(iter(trends.values()))
    levels = first.m
    traces = [
        _trace(theme, method, kind, levels, by_method[method])
        for method in trends
        for kind, by_method in (("strong", strong), ("weak", weak))
    ]
    curves = [*strong.values(), *weak.values()]
    guides = _guides(theme, levels, curves)
    series = [*(curve.size for curve in curves), *map(base.heights, guides)]
    figure = error_against_m(theme, [*guides, *traces], series, "error at T", trends)
    moment = "mean" if power == 1 else "mean square"
    meaning = f"At T, strong is E|error|, and weak the error of the {moment}."
    explanations = [*_explanations(first.ensemble.is_random, strong, weak, power)]
    if first.ensemble.model.pins_an_end:
        explanations.append(_PINNED)
    return Plot(figure, " ".join([meaning, *explanations]))


def _last(curve: MeanSquare) -> str:
    """Give the value at T, or say why there is none."""
    value = float(curve.values[-1])
    if not curve.is_sampled:
        return formatting.figure(value) if math.isfinite(value) else "blows up or overflows"
    if math.isfinite(value):
        return f"{'very roughly' if curve.is_vague else 'about'} {formatting.figure(value, 2)}"
    return "blows up or loses a path" if curve.is_lost else "rests on too few of the paths"


def stability_plot(
    theme: Theme, truth: MeanSquare, curves: Mapping[str, MeanSquare], m: int, symbol: str
) -> Plot:
    """Plot E X² of each method on m cells, and that of the true solution."""

    def line(curve: MeanSquare, colour: str, **more: object) -> Spec:
        kept, name = base.thinned(curve.values), curve.name
        shown = f"{name}, sampled" if curve.is_sampled else name
        trace = base.line(theme, shown, curve.t[kept], curve.values[kept], colour, legendgroup=name)
        return trace | {"line": trace["line"] | more}

    traces = [line(curve, theme.colour(method)) for method, curve in curves.items()]
    traces.append(line(truth, theme.ink, dash="dash", width=theme.width(1.2)))
    horizon = float(truth.t[-1])
    yaxis = base.log_axis(theme, f"E {symbol}(t)²", map(base.heights, traces))
    figure = base.figure(theme, traces, base.time_axis(theme, horizon), yaxis)
    ends = ", ".join(f"{curve.name} {_last(curve)}" for curve in (truth, *curves.values()))
    summary = f"At T, with h = {horizon / m:.3g}: {ends}."
    if any(curve.is_sampled for curve in (truth, *curves.values())):
        summary += " A sample can miss rare paths that hold far more."
    if any(curve.is_vague and not curve.is_lost for curve in (truth, *curves.values())):
        summary += " Try more paths."
    return Plot(figure, summary)
