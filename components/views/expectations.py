"""The mean of a payoff: its value with both errors, and how the three samplers reach it."""

from dataclasses import replace

import dash_bootstrap_components as dbc
from dash import html
from dash.development.base_component import Component

from components.course.site import Site
from components.exports.expectations import comparison_for
from components.figures import expectations as figures
from components.link.payoffs import PAYOFFS
from components.link.settings import SAMPLE_STOPS, Settings
from components.views.context import Context
from components.views.path_card import unknown_options, unknown_select
from components.views.trouble import trouble, trouble_box
from components.widgets import ids
from components.widgets.blocks import Updates, aria, choices, data, plot_card, shown
from components.widgets.glossary import explained
from solver.display import formatting
from solver.expectations.result import Expectation, margin_of
from solver.expectations.smile import is_published


def parts(_: Site) -> list[Component]:
    box = html.Div(
        [
            html.Label("Mean of", htmlFor="payoff"),
            dbc.Input(id="payoff", type="text", size="sm", autocomplete="off"),
        ],
        className="payoff-box",
        spellCheck="false",
        **data(key="payoff", kind="text"),
    )
    ready = choices("payoff", "Ready-made payoffs", {k: label for k, (label, _) in PAYOFFS.items()})
    answer = html.P([html.Strong(id="answer"), html.Span(id="answer-note")], **aria(live="polite"))
    return [
        html.Div([box, unknown_select(), ready, answer], id="payoff-panel", className="panel"),
        trouble_box(),
        plot_card("settling-plot", "Adding paths"),
        plot_card(ids.SMILE_PLOT, "Volatility smile"),
        plot_card("samplers-plot", "Error against work", explained("samplers")),
        plot_card("levels-plot", "Multilevel variances"),
    ]


def _note(result: Expectation, settings: Settings) -> str:
    lost = f", of which {result.lost:,} are lost" if result.lost else ""
    source = f"95% interval from {result.paths:,} Sobol' paths{lost}"
    if (
        not settings.ensemble.model.is_random
        and not result.lost
        and not margin_of(result) > 1e-9 * abs(result.value)
    ):
        source = "Without noise there is no sampling error"
    method, bias = formatting.label(settings.leading_method), formatting.figure(result.bias, 2)
    return f"{source}. The bias of {method} at m = {result.m} is about {bias}."


def controls(context: Context) -> Updates:
    """These are sent even when the payoff has a mistake."""
    settings = context.settings
    options = unknown_options(replace(settings, show=settings.payoff_unknown))
    return options | {"payoff": {"typed": settings.payoff_text}}


def render(context: Context) -> Updates:
    settings, theme = context.settings, context.theme
    if context.is_draft:
        settings = replace(settings, samples=SAMPLE_STOPS[0])
    found = comparison_for(settings, context.work)
    best, price = found.runs["sobol"][-1], settings.payoff_unknown
    plots = {
        "settling-plot": figures.settling(theme, found),
        "samplers-plot": figures.error_against_work(theme, found),
        "levels-plot": figures.level_variances(theme, found.levels),
    }
    if settings.wants_smile:
        is_known = is_published(settings.ensemble.model, price)
        plots[ids.SMILE_PLOT] = figures.smile_plot(
            theme, found.smile, settings.symbol_of(price), is_known
        )
    updates: Updates = {
        **shown(plots),
        ids.card_of(ids.SMILE_PLOT): {"hidden": not settings.wants_smile},
        "answer": {"text": formatting.with_margin(best.value, margin_of(best))},
        "answer-note": {"text": _note(best, settings)},
    }
    if not context.is_draft:
        updates |= trouble(found.diagnostics, settings.ensemble.model)
    return updates
