"""How the same experiment converges: path by path, in law, and for the work that it takes."""

from dash.development.base_component import Component

from components.course.site import Site
from components.figures.bands import distribution_plot
from components.figures.errors import against_work, weak_and_strong
from components.views.context import Context
from components.views.path_card import one_path, time_slider, unknown_options, unknown_select
from components.views.trouble import trouble, trouble_box
from components.widgets.blocks import Updates, action, plot_card, shown
from solver import studies
from solver.stepping import GENERAL_METHODS, usable_methods
from solver.studies import EndErrors


def parts(_: Site) -> list[Component]:
    return [
        trouble_box(),
        plot_card("refine-plot", "Refine m", unknown_select(), action("play", "Play", id="play")),
        plot_card("distribution-plot", "Distribution", time_slider()),
        plot_card("weak-plot", "Weak and strong error"),
        plot_card("work-plot", "Error against work"),
    ]


def render(context: Context) -> Updates:
    settings, theme, work = context.settings, context.theme, context.work
    ensemble, methods = settings.ensemble, settings.usable_methods
    possible = usable_methods(ensemble.model, dict.fromkeys([*GENERAL_METHODS, *methods]))
    if context.is_draft and not studies.has_trends(ensemble, possible, work):
        return shown({"refine-plot": one_path(context)})
    along = [*map(EndErrors, methods), *studies.spread_summaries(methods)]
    all_trends = studies.trends(ensemble, possible, settings.norm, work, along)
    trends = {method: all_trends[method] for method in methods}
    ends = studies.summarised(ensemble, along, work)
    distribution = studies.distribution(ensemble, methods, settings.at / 100, work)
    kind = ensemble.reference_solution.kind
    plots = {
        "refine-plot": one_path(context),
        "distribution-plot": distribution_plot(theme, distribution, settings.symbol, kind),
        "weak-plot": weak_and_strong(theme, trends, {m: ends[EndErrors(m)] for m in methods}),
        "work-plot": against_work(theme, all_trends),
    }
    updates = shown(plots) | unknown_options(settings)
    if not context.is_draft:
        diagnostics = studies.ensemble_diagnostics(trends, studies.spreads(ensemble, methods, work))
        updates |= trouble([*diagnostics, *settings.refusals], ensemble.model)
    return updates
