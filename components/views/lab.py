"""The first screen: one path, the error trend and the bands."""

from dataclasses import replace

from dash import html
from dash.development.base_component import Component

from components.course.site import Site
from components.figures.bands import bands_plot
from components.figures.base import Plot
from components.figures.errors import TRENDS
from components.figures.paths import add_companion, paths_plot
from components.link.settings import TREND_LABELS
from components.style import formatting
from components.views.context import Context
from components.views.statistics import statistics, statistics_table, troubles, verdict
from components.widgets import ids
from components.widgets.blocks import Updates, aria, choices, plot_card, shown, slider, toggle
from solver.studies.summaries import study
from solver.truth.exact_paths import stratonovich_solution

_TITLE, _AGAINST = "statistics-title", "statistics-against"


def path_slider() -> Component:
    return slider("path", "Path", "path {}", span=(0, 199), class_name="inline")


def parts(_: Site) -> list[Component]:
    figures = html.Div(
        [
            html.Div(
                [html.H3(id=_TITLE), html.Span(id=_AGAINST, className="tag")],
                className="card-head",
            ),
            statistics_table(),
            html.Div(id=ids.TROUBLE),
            html.P(id=ids.VERDICT),
        ],
        className="panel statistics",
        role="group",
        tabIndex=0,
        **aria(labelledby=_TITLE),
    )
    overlays = toggle("stratonovich", "Stratonovich"), toggle("companion", "Bond")
    trend = choices("trend", "Error against", TREND_LABELS)
    return [
        plot_card(ids.PATHS_PLOT, "Solution", path_slider(), *overlays, class_name="path-card"),
        figures,
        plot_card(ids.ERROR_PLOT, "Error against", trend, class_name="error-card"),
        plot_card(ids.BANDS_PLOT, "Mean and spread", class_name="bands-card"),
    ]


def one_path(context: Context) -> Plot:
    settings, ensemble = context.settings, context.settings.ensemble
    truth, solutions = ensemble.one_path(settings.path, settings.usable_methods, context.work)
    symbol, overlay = settings.entry.symbol, settings.stratonovich
    return paths_plot(context.theme, ensemble, settings.path, truth, solutions, symbol, overlay)


def render(context: Context) -> Updates:
    settings, ensemble, theme = context.settings, context.settings.ensemble, context.theme
    summaries, curves = study(ensemble, settings.usable_methods, context.work, settings.trend)
    path, companion = one_path(context), settings.entry.companion
    if companion and settings.companion:
        beside = replace(ensemble, equation=companion.equation)
        truth, solutions = beside.one_path(settings.path, ["walsh-ito"], context.work)
        add_companion(theme, path.figure, companion, solutions["walsh-ito"], truth["x"])
    plots = {
        ids.PATHS_PLOT: path,
        ids.ERROR_PLOT: TRENDS[settings.trend](theme, summaries, settings.norm),
        ids.BANDS_PLOT: bands_plot(theme, summaries, curves, settings.entry.symbol),
    }
    paths = formatting.counted(settings.paths, "path")
    warnings = [html.P(text) for text in settings.refusals + troubles(summaries)]
    return shown(plots) | {
        _TITLE: {"text": f"Error at m = {settings.m}, {paths}"},
        _AGAINST: {"text": f"vs. {ensemble.truth.kind}"},
        **statistics(summaries, settings.norm),
        ids.TROUBLE: {"children": warnings},
        ids.VERDICT: {"text": verdict(ensemble.model, settings.usable_methods)},
        "stratonovich": {"hidden": stratonovich_solution(ensemble.model) is None},
        "companion": {"hidden": not companion, "children": companion.title if companion else ""},
    }
