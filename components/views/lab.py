"""The first screen: one path, the error trend and the bands."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dash.development.base_component import Component

from components.course.site import Site
from components.figures import errors, overlays
from components.figures.bands import bands_plot
from components.figures.base import Plot
from components.figures.twins import without_twin
from components.link.settings import TREND_LABELS, Settings
from components.link.shown import phase_pair
from components.views.context import DRAFT_PATHS, Context, Pace
from components.views.error_table import error_table, error_table_card
from components.views.path_card import (
    all_unknowns,
    one_path,
    phase_plane,
    unknown_options,
    unknown_select,
)
from components.views.trouble import trouble, trouble_box
from components.widgets import ids
from components.widgets.blocks import (
    Updates,
    action,
    choices,
    data,
    group,
    offered,
    plot_card,
    select,
    shown,
    toggle,
)
from components.widgets.glossary import explained
from solver import studies
from solver.accuracy import finest_level, stratonovich_form
from solver.solving import output_labels
from solver.stepping import DEFAULT_METHOD, PAPER_METHOD
from solver.studies import Ensemble, ErrorsInTime, RunningErrors, Spread, Summary, Trend, TrueCurves

_AGAINST = {"time": ErrorsInTime, "paths": RunningErrors}


def parts(_: Site, *, is_system: bool = False) -> list[Component]:
    together = toggle("together", "Together", title="Draw all unknowns on this plot")
    buttons = [
        *([together] if is_system else []),
        toggle("fan", "Many paths"),
        toggle("noise", "Noise"),
        action("pin", "Pin", id="pin", title="Keep these curves as ghosts, to compare"),
        toggle("stratonovich", "Stratonovich"),
        toggle("companion", "Bond"),
    ]
    overlays = group("Add to the plot", buttons, className="overlays", **data(part="overlays"))
    vertical = select("vertical", "of", class_name="inline", spoken="Vertical axis")
    against = select("phase", "against", class_name="inline", spoken="Horizontal axis")
    phase = plot_card(ids.PHASE_PLOT, "Phase plane", vertical, against, class_name="phase-card")
    trend = choices("trend", "Error against", TREND_LABELS)
    return [
        plot_card(ids.PATHS_PLOT, "Solution", unknown_select(), overlays, class_name="path-card"),
        trouble_box(),
        *([phase] if is_system else []),
        plot_card(ids.BANDS_PLOT, "Mean and spread", explained("bands"), class_name="bands-card"),
        plot_card(ids.ERROR_PLOT, "Error against", trend, class_name="error-card"),
        error_table_card(),
    ]


def _shown(context: Context, plots: Mapping[str, Plot]) -> Updates:
    """Show the plots. With the usual methods, the paper's is switched off where it is hidden."""
    if not context.settings.has_usual_methods:
        return shown(plots)
    return shown({k: without_twin(plot, PAPER_METHOD, DEFAULT_METHOD) for k, plot in plots.items()})


def _is_together(settings: Settings) -> bool:
    return settings.together and phase_pair(settings) is not None


def _paths(context: Context, many: Ensemble | None = None) -> Plot:
    draw = all_unknowns if _is_together(context.settings) else one_path
    return draw(context, many)


def _trend_summaries(context: Context) -> dict[str, Summary[Any]]:
    kind = _AGAINST.get(context.settings.trend)
    return {method: kind(method) for method in context.settings.usable_methods} if kind else {}


def _error_plot(context: Context, trends: Mapping[str, Trend]) -> Plot:
    settings, theme, work = context.settings, context.theme, context.work
    if summaries := _trend_summaries(context):
        results = studies.summarised(settings.ensemble, list(summaries.values()), work)
        draw = errors.against_time if settings.trend == "time" else errors.against_paths
        curves = {method: results[summary] for method, summary in summaries.items()}
        return draw(theme, trends, curves)
    behind = []
    if pin := context.pin:
        old = pin.settings
        pinned = studies.trends(old.ensemble, old.usable_methods, settings.norm, work)
        behind = overlays.pinned_trends(theme, pinned, pin.label)
    return errors.against_m(theme, trends, behind)


def _pictures(
    context: Context, spreads: Mapping[str, Spread], curves: TrueCurves | None
) -> Updates:
    settings, theme, behind = context.settings, context.theme, []
    if pin := context.pin:
        old = studies.spreads(pin.settings.ensemble, [pin.settings.leading_method], context.work)
        behind = overlays.pinned_spread(theme, old[pin.settings.leading_method], pin.label)
    many = spreads[settings.leading_method].ensemble if settings.fan else None
    plots = {
        ids.PATHS_PLOT: _paths(context, many),
        ids.BANDS_PLOT: bands_plot(theme, spreads, curves, settings.symbol, behind),
    }
    updates = unknown_options(settings)
    if pair := phase_pair(settings):
        plots[ids.PHASE_PLOT] = phase_plane(context, pair)
        labels = output_labels(settings.ensemble.model)
        updates["phase"] = offered(labels, pair[0])
        updates["vertical"] = offered(labels, pair[1])
    companion, is_random = settings.entry.companion, settings.ensemble.model.is_random
    return _shown(context, plots) | {
        **updates,
        "companion": {"hidden": not companion, "text": companion.title if companion else "Bond"},
        "fan": {"hidden": not is_random},
        "noise": {"hidden": not (is_random and settings.ensemble.model.noises.moving)},
    }


def is_at_hand(context: Context) -> bool:
    """Tell whether the error study is done, so that nothing is gained by leaving it out."""
    settings = context.settings
    ensemble, methods = settings.ensemble, settings.usable_methods
    is_small = settings.trend == "m" and settings.paths <= DRAFT_PATHS
    return is_small and studies.has_trends(ensemble, methods, context.work)


def _draft(context: Context) -> Updates:
    settings, work = context.settings, context.work
    fewer = replace(settings.ensemble, paths=min(settings.paths, DRAFT_PATHS))
    spreads = studies.spreads(fewer, settings.usable_methods, work)
    return _pictures(context, spreads, studies.curves_at_hand(settings.ensemble, work))


def render(context: Context) -> Updates:
    if context.pace is Pace.BRIEF:
        return _shown(context, {ids.PATHS_PLOT: _paths(context)})
    if context.is_draft and not is_at_hand(context):
        return _draft(context)
    settings, work = context.settings, context.work
    ensemble, methods = settings.ensemble, settings.usable_methods
    along = [
        *studies.spread_summaries(methods),
        *studies.curve_summaries(studies.known_curves(ensemble, work)),
        *_trend_summaries(context).values(),
    ]
    trends = studies.trends(ensemble, methods, settings.norm, work, along)
    spreads, curves = studies.spreads(ensemble, methods, work), studies.true_curves(ensemble, work)
    stratonovich = stratonovich_form(ensemble.model, ensemble.output, finest_level(ensemble.m))
    updates = {
        **_pictures(context, spreads, curves),
        **_shown(context, {ids.ERROR_PLOT: _error_plot(context, trends)}),
        **error_table(trends),
        "stratonovich": {"hidden": stratonovich is None or _is_together(settings)},
    }
    if context.is_draft:  # words that come and go would move the plots under the pointer
        return updates
    diagnostics = studies.ensemble_diagnostics(trends, spreads)
    updates |= trouble([*diagnostics, *curves.diagnostics, *settings.refusals], ensemble.model)
    return updates | {ids.VERDICT: {"text": studies.verdict(trends)}}
