"""Further plots of the same experiment."""

from dash.development.base_component import Component

from components.course.site import Site
from components.figures.bands import distribution_plot
from components.figures.errors import against_work, weak_and_strong
from components.views.context import Context
from components.views.lab import one_path, path_slider
from components.views.statistics import troubles
from components.widgets.blocks import Updates, action, plot_card, shown, slider
from solver.schemes import SCHEMES, usable_methods
from solver.studies.distribution import distribution
from solver.studies.summaries import study


def parts(_: Site) -> list[Component]:
    time = slider("at", "Time", "{}% of T", span=(0, 100), shown="{}%", class_name="inline")
    return [
        plot_card("refine-plot", "Refine m", action("play", "Play", id="play"), path_slider()),
        plot_card("distribution-plot", "Distribution", time),
        plot_card("weak-plot", "Weak and strong error"),
        plot_card("work-plot", "Error against work, all methods"),
    ]


def render(context: Context) -> Updates:
    settings, ensemble, theme = context.settings, context.settings.ensemble, context.theme
    everyone, _ = study(ensemble, usable_methods(ensemble.model, SCHEMES), context.work)
    chosen = {method: everyone[method] for method in settings.usable_methods}
    found = distribution(ensemble, settings.usable_methods, settings.at / 100, context.work)
    context.messages += settings.refusals + troubles(chosen)
    symbol, kind = settings.entry.symbol, ensemble.truth.kind
    return shown(
        {
            "refine-plot": one_path(context),
            "distribution-plot": distribution_plot(theme, found, symbol, kind),
            "weak-plot": weak_and_strong(theme, chosen),
            "work-plot": against_work(theme, everyone, settings.norm),
        }
    )
