"""What the Data view shows of a fit: its estimates, the pinned one's AIC, and its own plots."""

import math
from collections.abc import Mapping
from dataclasses import replace

from dash import html
from dash.development.base_component import Component

from components.data.fits import fit_of, likelihood_of
from components.data.visit import problem_for
from components.figures.data import Drawn
from components.link.equation_choice import TEXT, parameters_as_link, text_of
from components.link.settings import as_text
from components.views.context import Context
from components.widgets import ids
from components.widgets.blocks import Updates, action, aria, data, offered, shown
from solver import fitting
from solver.core import EquationError
from solver.diagnostics import Code, Diagnostic
from solver.equations import TYPED_KEY
from solver.fitting import Fit, Likelihood, Problem
from solver.solving import formatting

PLOTS = ("forecast-plot", "residual-plot", "filtered-plot")
_SLICE_SECONDS = 0.4  # of fitting in one request; each has to replay those before it
_CLEAR_AIC, _STRONG_AIC = 2, 10  # the usual differences at which a preference counts, and is strong
_SAME_VALUE = 0.1  # standard errors within which a slider is at its estimate
_EXTRA_DIGITS = 2  # that a slider gets, beyond its error's first


def card() -> Component:
    hint = "Keep this model, to compare the next fit with it"
    buttons = (
        action("fit", "Fit", "chip primary", id="fit"),
        action("stop-fit", "Stop", id="stop-fit", hidden=True),
        action("pin", "Pin", id="pin", title=hint),
    )
    parts = [
        html.Div([html.H3("Estimates"), *buttons], className="card-head"),
        html.Div(id="estimates"),
        html.Div(id="fit-verdict", **aria(live="polite")),
    ]
    return html.Div(parts, id="estimates-card", className="panel", hidden=True)


def _table(context: Context, problem: Problem, result: Fit | None) -> Component:
    """List the parameters, each with a box that says whether it is estimated."""
    rows = []
    for key in fitting.estimable(problem):
        is_free, symbol = key not in context.settings.held, formatting.symbol(key)
        checked = aria(checked=str(is_free).lower(), label=f"Estimate {symbol}")
        box = action("hold", symbol, "", role="checkbox", **checked, **data(name=key))
        text = "" if is_free else f"held at {problem.system.parameters[key]:g}"
        if result and key in result.values:
            text = fitting.with_error(result.values[key], result.errors[key])
        rows.append(html.Tr([html.Th(box, scope="row"), html.Td(text)]))
    return html.Table(html.Tbody(rows), className="results")


def _fit(context: Context, likelihood: Likelihood, anew: bool = False) -> Fit:
    return fit_of(likelihood, context.visit, _SLICE_SECONDS, context.work.reached, anew)


def _comparison(context: Context, problem: Problem, result: Fit) -> list[str]:
    """Fit the pinned model to the same data, and say which of the two the data prefers."""
    if context.pin is None:
        return ["Pin this fit to compare the next with it."]
    pinned = replace(context.pin.settings, column=context.settings.column)
    name = f"Pinned: {text_of(pinned.entry).splitlines()[0]}"
    try:
        other = problem_for(pinned, problem.table)
        if sorted(other.columns.values()) != sorted(problem.columns.values()):
            return [name, "It reads other columns, so its AIC cannot be compared."]
        lead = fitting.aic_difference(_fit(context, likelihood_of(pinned, other)), result)
    except EquationError as error:
        return [name, f"It cannot be compared: {error}."]
    better = "this model" if lead > 0 else "the pinned one"
    verdict = f"The data prefers {better}{' strongly' * (abs(lead) > _STRONG_AIC)}"
    verdict = verdict if abs(lead) >= _CLEAR_AIC else "The data prefers neither clearly"
    return [
        name,
        f"{verdict}: the pinned AIC is {abs(lead):.1f} {'higher' if lead > 0 else 'lower'}.",
    ]


def _rounded(value: float, error: float) -> float:
    """Round an estimate where its error has long made the digits idle."""
    is_known = value and 0 < error < math.inf
    digits = math.ceil(math.log10(abs(value) / error)) + _EXTRA_DIGITS + 1 if is_known else 4
    return float(f"{value:.{min(max(digits, 4), 15)}g}")


def _sliders_at(problem: Problem, likelihood: Likelihood, result: Fit) -> Mapping[str, str]:
    """Give the link parameters that state the estimates, and any line that the fit has added."""
    values = {key: _rounded(value, result.errors[key]) for key, value in result.values.items()}
    system = likelihood.problem.system
    if system is problem.system:
        return parameters_as_link(values)
    return {
        "eq": TYPED_KEY,
        TEXT: system.text,
        **parameters_as_link({**system.parameters, **values}),
    }


def _has_other_sliders(problem: Problem, result: Fit) -> bool:
    sliders = problem.system.parameters
    return any(
        abs(sliders.get(key, value) - value) > _SAME_VALUE * result.errors[key]
        for key, value in result.values.items()
    )


def _plots(
    context: Context, problem: Problem, result: Fit, drawn: Drawn
) -> tuple[Updates, list[Diagnostic]]:
    settings, updates, diagnostics = context.settings, Updates(), []
    plots = {PLOTS[1]: drawn.residual_plot(*fitting.residuals_of(result, drawn.key))}
    horizon = settings.horizon_ahead or fitting.usual_horizon(problem)
    updates["ahead"] = {"typed": settings.ahead or as_text(float(f"{horizon:.4g}"))}
    try:
        fan = fitting.fan(result, horizon, settings.seed)
        plots[PLOTS[0]] = drawn.forecast_plot(fan, problem.clock.written(fan.t[-1]))
        diagnostics = [
            replace(d, message=f"In the forecast: {d.message}", m=None) for d in fan.diagnostics
        ]
    except EquationError as error:
        plots[PLOTS[0]] = drawn.no_plot(f"The {error.part} {error.cause}.")
    if hidden := fitting.uncertain_outputs(result):
        output = settings.state if settings.state in hidden else hidden[0]
        is_read = fitting.is_read_by(result, output, drawn.key)
        plots[PLOTS[2]] = drawn.filtered_plot(
            output, *fitting.filtered_band(result, output), is_read
        )
        updates["state"] = offered(dict(zip(hidden, hidden, strict=True)), output)
    updates |= {ids.card_of(plot): {"hidden": False} for plot in plots}
    return updates | shown(plots), diagnostics


def render(context: Context, problem: Problem, drawn: Drawn) -> tuple[Updates, list[Diagnostic]]:
    def filled(result: Fit | None, *lines: str) -> Updates:
        return {
            "estimates-card": {"hidden": False},
            "estimates": {"children": _table(context, problem, result)},
            "fit-verdict": {"lines": list(lines)},
        }

    if not context.settings.fit:
        lines = ["Fit finds the likeliest values of the ticked parameters."]
        if not fitting.estimable(problem):
            lines = ["This equation has no parameters to fit. Choose a model above, or edit it."]
        return filled(None, *lines, *["The pinned model will be compared."] * bool(context.pin)), []
    is_pressed = context.visit.sent.get("isPressed") is True
    try:
        likelihood = likelihood_of(context.settings, problem)
        result = _fit(context, likelihood, anew=is_pressed)
    except EquationError as error:
        context.visit.reply["isRefused"] = True
        return filled(None, "No fit."), [Diagnostic(Code.MODEL_REJECTED, f"No fit: {error}.")]
    if is_pressed:
        context.visit.reply["change"] = _sliders_at(problem, likelihood, result)
        return {}, []
    headline = f"Log-likelihood {result.log_likelihood:.2f}, AIC {result.aic:.1f}."
    lines = [f"{headline} ± is one standard error.", *_comparison(context, problem, result)]
    if _has_other_sliders(problem, result):
        lines[0] += " The sliders, and so the band, are not at these estimates: Fit sets them."
    updates = filled(result, *lines)
    plots, doubts = _plots(context, problem, result, drawn)
    warnings = [each for each in result.diagnostics if each.message not in problem.notes]
    return updates | plots, warnings + doubts
