"""One path against the truth, with whatever the user has added to it."""

from dataclasses import replace
from functools import partial

import numpy as np
from dash.development.base_component import Component

from components.figures import overlays
from components.figures.base import Plot, Spec
from components.figures.paths import PathLines, paths_plot, together_plot
from components.figures.phase import PhaseCurves, phase_plot
from components.link.settings import Settings
from components.style.theme import SERIES
from components.views.context import Context, Pace
from components.widgets.blocks import Updates, offered, select, slider
from solver import studies
from solver.accuracy import direction_field
from solver.core import Array
from solver.solving import output_labels
from solver.stepping import DEFAULT_METHOD
from solver.studies import DraftPathOf, Ensemble, NoiseOf, StepsOf, TrueOutputsOf, TruePathOf, Work


def unknown_select() -> Component:
    return select("show", "of", class_name="inline", spoken="Unknown shown")


def time_slider() -> Component:
    return slider("at", "Time", "{}% of T", span=(0, 100), shown="{}%", class_name="inline")


def unknown_options(settings: Settings) -> Updates:
    outputs = output_labels(settings.ensemble.model)
    return {
        "show": offered(outputs, settings.ensemble.output),
        "show-field": {"hidden": len(outputs) < 2},
    }


def steps_of(ensemble: Ensemble, index: int, methods: list[str], work: Work) -> dict[str, Array]:
    steps = ensemble.on_path(index, [StepsOf(method) for method in methods], work)
    return {method: steps[StepsOf(method)].x[0] for method in methods}


def _outputs(settings: Settings, method: str, work: Work) -> dict[str, Array]:
    """Give the path that is shown, of every unknown and quantity."""
    ensemble = settings.ensemble
    steps = ensemble.on_path(settings.path, [StepsOf(method)], work)[StepsOf(method)]
    return dict(zip(ensemble.model.outputs, steps.x[1:], strict=True))


def path_lines(
    ensemble: Ensemble, index: int, methods: list[str], work: Work, is_draft: bool = False
) -> PathLines:
    is_known = not is_draft or ensemble.has(TruePathOf(), ensemble.path(index), work)
    statistic = TruePathOf() if is_known else DraftPathOf()
    truth = ensemble.on_path(index, [statistic], work)[statistic]
    name = ensemble.reference_solution.kind if is_known else "draft"
    return PathLines(ensemble, index, name, truth, steps_of(ensemble, index, methods, work))


def _is_dragging(context: Context) -> bool:
    return context.pace in (Pace.DRAFT, Pace.BRIEF)


def _fan(context: Context, ensemble: Ensemble, colour: str) -> Spec:
    method = context.settings.leading_method
    values = studies.spreads(ensemble, [method], context.work)[method].figures.fan
    return overlays.fan(context.theme, ensemble, colour, values)


def _add_noise(context: Context, plot: Plot) -> None:
    settings, ensemble = context.settings, context.settings.ensemble
    if settings.noise and ensemble.model.is_random:
        paths = ensemble.on_path(settings.path, [NoiseOf()], context.work)[NoiseOf()].x
        overlays.add_noise(context.theme, plot.figure, ensemble.model, paths)


def one_path(context: Context, many: Ensemble | None = None) -> Plot:
    """Plot the unknown that is shown by each method, over a fan of ``many`` paths if given."""
    settings, theme, work = context.settings, context.theme, context.work
    ensemble, index = settings.ensemble, settings.path
    lines = path_lines(ensemble, index, settings.usable_methods, work, _is_dragging(context))
    behind = [_fan(context, many, theme.colour(settings.leading_method))] if many else []
    if pin := context.pin:
        old = pin.settings
        steps = steps_of(old.ensemble, old.path, old.usable_methods, work)
        behind += overlays.pinned_steps(theme, steps, old.ensemble.model.horizon, pin.label)
    plot = paths_plot(theme, lines, settings.symbol, settings.stratonovich, behind)
    companion = settings.entry.companion
    if companion and settings.companion:
        beside = replace(ensemble, equation=companion.equation, unknown=None)
        other = path_lines(beside, index, [DEFAULT_METHOD], work, _is_dragging(context))
        x, truth = other.steps[DEFAULT_METHOD], other.truth.x
        overlays.add_companion(theme, plot.figure, companion, x, truth)
    _add_noise(context, plot)
    return plot


def all_unknowns(context: Context, many: Ensemble | None = None) -> Plot:
    """Plot a system's unknowns together by the leading method, each in its own colour."""
    settings, theme, work = context.settings, context.theme, context.work
    curves = dict(list(_outputs(settings, settings.leading_method, work).items())[:SERIES])
    pinned = {}
    if pin := context.pin:
        pinned = _outputs(pin.settings, pin.settings.leading_method, work)
    behind: dict[str, list[Spec]] = {key: [] for key in curves}
    for index, key in enumerate(curves):
        if many:
            of_key = many if key == many.output else replace(many, unknown=key)
            fan = _fan(context, of_key, theme.series(index))
            behind[key].append(fan | {"showlegend": index == 0})
        if pin and key in pinned:
            horizon = pin.settings.ensemble.model.horizon
            ghost = overlays.pinned_curve(theme, key, pinned[key], horizon, index, pin.label)
            is_first = key == next(other for other in curves if other in pinned)
            behind[key].append(ghost | {"showlegend": is_first})
    plot = together_plot(theme, settings.ensemble.model, settings.path, curves, behind)
    _add_noise(context, plot)
    return plot


def phase_plane(context: Context, pair: tuple[str, str]) -> Plot:
    def curves(settings: Settings) -> dict[str, Array]:
        paths = {m: _outputs(settings, m, context.work) for m in settings.usable_methods}
        return {method: np.array([path[key] for key in pair]) for method, path in paths.items()}

    settings, pin, model = context.settings, context.pin, context.settings.ensemble.model
    has_pair = pin is not None and set(pair) <= pin.settings.ensemble.model.outputs.keys()
    truths, orbit = {}, TrueOutputsOf()
    ensemble, index = settings.ensemble, settings.path
    if not _is_dragging(context) or ensemble.has(orbit, ensemble.path(index), context.work):
        is_exact = model.is_network or studies.exact_forms(model, ensemble.m)
        name = "exact" if is_exact else "reference"
        rows = [list(model.outputs).index(key) for key in pair]
        truths[name] = ensemble.on_path(index, [orbit], context.work)[orbit].x[rows]
    labels, start = output_labels(model), np.array([[model.start_of(key)] for key in pair])
    is_fixed = len(model.noises.moving) == len(model.noises) and np.isfinite(start).all()
    names = labels[pair[0]], labels[pair[1]]
    return phase_plot(
        context.theme,
        PhaseCurves(names, curves(settings), truths, start if is_fixed else None),
        partial(direction_field, model, pair),
        curves(pin.settings) if pin and has_pair else {},
        pin.label if pin else "",
    )
