"""One unknown's density, its memory, and how soon it reaches a level."""

from dataclasses import replace

from dash.development.base_component import Component

from components.course.site import Site
from components.exports.statistics import statistics_for
from components.figures import statistics as figures
from components.link.settings import as_text
from components.views.context import DRAFT_PATHS, Context
from components.views.path_card import time_slider, unknown_options, unknown_select
from components.views.trouble import trouble, trouble_box
from components.widgets.blocks import Updates, plot_card, shown, text_box
from components.widgets.glossary import explained
from solver.studies import statistics_diagnostics


def parts(_: Site) -> list[Component]:
    level = text_box("level", "to", "level-box")
    return [
        trouble_box(),
        plot_card("evolution-plot", "Density in time", unknown_select()),
        plot_card("density-plot", "Density", time_slider(), class_name="with-result"),
        plot_card(
            "autocorrelation-plot",
            "Autocorrelation",
            explained("autocorrelation"),
            class_name="with-result",
        ),
        plot_card("power-plot", "Power spectrum", explained("spectrum"), class_name="with-result"),
        plot_card("passage-plot", "First passage", level, class_name="with-result"),
    ]


def controls(context: Context) -> Updates:
    return unknown_options(context.settings)


def render(context: Context) -> Updates:
    settings, theme, symbol = context.settings, context.theme, context.settings.symbol
    if context.is_draft:
        settings = replace(settings, paths=min(settings.paths, DRAFT_PATHS))
    found = statistics_for(settings, context.work, with_passage=not context.is_draft)
    updates = shown(
        {
            "evolution-plot": figures.evolution_plot(theme, found, symbol),
            "density-plot": figures.density_plot(theme, found, symbol),
            "autocorrelation-plot": figures.autocorrelation_plot(theme, found, symbol),
            "power-plot": figures.power_plot(theme, found, symbol),
        }
    )
    if found.passage is None:
        return updates
    return {
        **updates,
        **shown(
            {"passage-plot": figures.passage_plot(theme, found.passage, settings.paths, symbol)}
        ),
        **trouble(statistics_diagnostics(found, symbol, context.work), settings.ensemble.model),
        "level": {"typed": as_text(float(found.passage.level))},
    }
