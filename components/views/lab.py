"""The first screen: one path, the error trend and the bands."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dash import html
from dash.development.base_component import Component

from components.course.site import Site
from components.figures import errors, overlays
from components.figures.bands import bands_plot
from components.figures.base import Plot
from components.link.settings import TREND_LABELS
from components.views.context import Context, Pace
from components.views.path_card import one_path, phase_plane, unknown_options, unknown_select
from components.views.statistics import statistics, statistics_card
from components.views.trouble import trouble
from components.views.verdict import verdict
from components.widgets import ids
from components.widgets.blocks import (
    Updates,
    action,
    aria,
    choices,
    plot_card,
    select,
    shown,
    toggle,
)
from components.widgets.glossary import explained
from solver.references.reference import finest_level, stratonovich_form
from solver.studies.cached_summaries import Summary, summarised
from solver.studies.convergence import Trend
from solver.studies.diagnosis import diagnose
from solver.studies.summaries import (
    ErrorsInTime,
    RunningErrors,
    Spread,
    has_trends,
    spread_summaries,
    spreads,
    trends,
)
from solver.studies.true_curves import (
    TrueCurves,
    curve_summaries,
    curves_at_hand,
    known_curves,
    true_curves,
)

_DRAFT_PATHS = 200
_AGAINST = {"time": ErrorsInTime, "paths": RunningErrors}


def parts(_: Site, *, is_system: bool = False) -> list[Component]:
    overlays = html.Div(
        [
            toggle("fan", "Many paths"),
            toggle("noise", "Noise"),
            action("pin", "Pin", id="pin", title="Keep these curves as ghosts, to compare"),
            toggle("stratonovich", "Stratonovich"),
            toggle("companion", "Bond"),
        ],
        className="overlays",
        role="group",
        **aria(label="Add to the plot"),
    )
    against = select("phase", "phase", "against", [], class_name="inline", spoken="Horizontal axis")
    phase = plot_card(ids.PHASE_PLOT, "Phase plane", against, class_name="phase-card")
    trend = choices("trend", "Error against", TREND_LABELS)
    return [
        plot_card(ids.PATHS_PLOT, "Solution", unknown_select(), overlays, class_name="path-card"),
        *([phase] if is_system else []),
        statistics_card(),
        plot_card(ids.ERROR_PLOT, "Error against", trend, class_name="error-card"),
        plot_card(ids.BANDS_PLOT, "Mean and spread", explained("bands"), class_name="bands-card"),
    ]


def _trend_summaries(context: Context) -> dict[str, Summary[Any]]:
    kind = _AGAINST.get(context.settings.trend)
    return {method: kind(method) for method in context.settings.usable_methods} if kind else {}


def _error_plot(context: Context, found: Mapping[str, Trend]) -> Plot:
    settings, theme, work = context.settings, context.theme, context.work
    if summaries := _trend_summaries(context):
        results = summarised(settings.ensemble, list(summaries.values()), work)
        draw = errors.against_time if settings.trend == "time" else errors.against_paths
        return draw(
            theme, found, {method: results[summary] for method, summary in summaries.items()}
        )
    behind = []
    if pin := context.pin:
        old = trends(pin.settings.ensemble, pin.settings.usable_methods, settings.norm, work)
        behind = overlays.pinned_trends(theme, old, pin.label)
    return errors.against_m(theme, found, behind)


def _pictures(context: Context, found: Mapping[str, Spread], curves: TrueCurves | None) -> Updates:
    settings, theme, behind = context.settings, context.theme, []
    if pin := context.pin:
        old = spreads(pin.settings.ensemble, [pin.settings.leading_method], context.work)
        behind = overlays.pinned_spread(theme, old[pin.settings.leading_method], pin.label)
    fan = found[settings.leading_method].figures.fan if settings.fan else None
    plots = {
        ids.PATHS_PLOT: one_path(context, fan),
        ids.BANDS_PLOT: bands_plot(theme, found, curves, settings.symbol, behind),
    }
    others = [key for key in settings.ensemble.model.outputs if key != settings.ensemble.output]
    if others:
        plots[ids.PHASE_PLOT] = phase_plane(context)
    companion, is_random = settings.entry.companion, settings.ensemble.model.is_random
    return shown(plots) | {
        **unknown_options(settings),
        **({"phase": {"options": others, "chosen": settings.phase_unknown}} if others else {}),
        "companion": {"hidden": not companion, "text": companion.title if companion else "Bond"},
        "fan": {"hidden": not is_random},
        "noise": {"hidden": not is_random},
    }


def is_at_hand(context: Context) -> bool:
    """Whether the error study is done, so that nothing is gained by leaving it out."""
    settings = context.settings
    is_small = settings.trend == "m" and settings.paths <= _DRAFT_PATHS
    return is_small and has_trends(settings.ensemble, settings.usable_methods, context.work)


def _draft(context: Context) -> Updates:
    settings, work = context.settings, context.work
    fewer = replace(settings.ensemble, paths=min(settings.paths, _DRAFT_PATHS))
    found = spreads(fewer, settings.usable_methods, work)
    return _pictures(context, found, curves_at_hand(settings.ensemble, work))


def render(context: Context) -> Updates:
    if context.pace is Pace.BRIEF:
        return shown({ids.PATHS_PLOT: one_path(context)})
    if context.is_draft and not is_at_hand(context):
        return _draft(context)
    settings, work = context.settings, context.work
    ensemble, methods = settings.ensemble, settings.usable_methods
    along = [
        *spread_summaries(methods),
        *curve_summaries(known_curves(ensemble, work)),
        *_trend_summaries(context).values(),
    ]
    found = trends(ensemble, methods, settings.norm, work, along)
    paths, curves = spreads(ensemble, methods, work), true_curves(ensemble, work)
    other = stratonovich_form(ensemble.model, ensemble.output, finest_level(ensemble.m))
    updates = {
        **_pictures(context, paths, curves),
        **shown({ids.ERROR_PLOT: _error_plot(context, found)}),
        **statistics(found, paths),
        "stratonovich": {"hidden": other is None},
    }
    if context.is_draft:  # words that come and go would move the plots under the pointer
        return updates
    said = [*diagnose(found, paths), *curves.diagnostics, *settings.refusals]
    return updates | trouble(said, ensemble.model) | {ids.VERDICT: {"text": verdict(found)}}
