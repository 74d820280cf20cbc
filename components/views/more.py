"""How the same experiment converges: path by path, in law, for its work, and at chosen times."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from dash.development.base_component import Component

from components.course.site import Site
from components.exports.chosen_times import summaries_at_times, times_table
from components.figures.bands import distribution_plot
from components.figures.base import Plot
from components.figures.errors import against_work
from components.figures.orders import stability_plot, weak_and_strong
from components.link.settings import MOMENT_LABELS, USUAL_METHODS, Settings, as_text
from components.views.context import Context
from components.views.path_card import one_path, time_slider, unknown_options, unknown_select
from components.views.trouble import trouble, trouble_box
from components.widgets.blocks import Updates, action, choices, plot_card, shown, text_box
from components.widgets.glossary import explained
from components.widgets.tables import filled, table_card
from solver import studies
from solver.stepping import usable_methods
from solver.studies import EndErrors, Summary, Trend

_RANKED = (*USUAL_METHODS, "euler")  # by their work, beside the methods that are shown
_TIMES_TABLE = "times-table"


def parts(_: Site) -> list[Component]:
    moment = choices("moment", "Weak error of", MOMENT_LABELS)
    times = text_box("times", "t =", "level-box times-box")
    result_card = partial(plot_card, class_name="with-result")
    return [
        trouble_box(),
        plot_card("refine-plot", "Refine m", unknown_select(), action("play", "Play", id="play")),
        plot_card("distribution-plot", "Distribution", time_slider()),
        plot_card("work-plot", "Error against work"),
        result_card("weak-plot", "Weak and strong error", explained("weak"), moment),
        result_card("stability-plot", "Stability", explained("stability")),
        table_card(_TIMES_TABLE, "At chosen times", "times.tex", times),
    ]


def controls(context: Context) -> Updates:
    settings = context.settings
    return {"times": {"typed": settings.times or ", ".join(map(as_text, settings.chosen_times))}}


def _orders(context: Context, trends: Mapping[str, Trend]) -> Plot:
    power, work = context.settings.moment, context.work
    strong = {method: studies.strong_error(trend, work) for method, trend in trends.items()}
    weak = {method: studies.weak_error(trend, power, work) for method, trend in trends.items()}
    return weak_and_strong(context.theme, trends, strong, weak, power)


def _stability(context: Context) -> Plot:
    settings, ensemble = context.settings, context.settings.ensemble
    truth = studies.mean_square(ensemble, None, context.work)
    curves = {m: studies.mean_square(ensemble, m, context.work) for m in settings.usable_methods}
    return stability_plot(context.theme, truth, curves, settings.m, settings.symbol)


def _sampled_mean_squares(settings: Settings) -> list[Summary[Any]]:
    return studies.mean_square_summaries(settings.ensemble, settings.usable_methods)


def _draft(context: Context) -> Updates:
    """Draw the path alone, or else the mean squares if they fill the view and need no paths."""
    settings = context.settings
    if settings.focus == "stability-plot" and not _sampled_mean_squares(settings):
        return shown({"stability-plot": _stability(context)})
    return shown({"refine-plot": one_path(context)})


def render(context: Context) -> Updates:
    settings, theme, work = context.settings, context.theme, context.work
    ensemble, methods = settings.ensemble, settings.usable_methods
    ranked = usable_methods(ensemble.model, dict.fromkeys([*_RANKED, *methods]))
    if context.is_draft and not studies.has_trends(ensemble, ranked, work):
        return _draft(context)
    along = [
        *map(EndErrors, methods),
        *studies.spread_summaries(methods),
        *_sampled_mean_squares(settings),
        *([] if context.is_draft else summaries_at_times(settings)),
    ]
    all_trends = studies.trends(ensemble, ranked, settings.norm, work, along)
    trends = {method: all_trends[method] for method in methods}
    distribution = studies.distribution(ensemble, methods, settings.at / 100, work)
    kind = ensemble.reference_solution.kind
    plots = {
        "refine-plot": one_path(context),
        "distribution-plot": distribution_plot(theme, distribution, settings.symbol, kind),
        "work-plot": against_work(theme, all_trends),
        "weak-plot": _orders(context, trends),
        "stability-plot": _stability(context),
    }
    updates = shown(plots) | unknown_options(settings)
    if not context.is_draft:
        diagnostics = studies.ensemble_diagnostics(trends, studies.spreads(ensemble, methods, work))
        updates |= trouble([*diagnostics, *settings.refusals], ensemble.model)
        updates |= filled(_TIMES_TABLE, times_table(settings, work))
    return updates
