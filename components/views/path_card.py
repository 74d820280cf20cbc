"""One path against the truth, with whatever the user has added to it."""

from dataclasses import replace

from dash.development.base_component import Component

from components.figures import overlays
from components.figures.base import Plot
from components.figures.paths import PathLines, paths_plot
from components.figures.phase import phase_plot
from components.link.settings import Settings
from components.views.context import Context, Pace
from components.widgets.blocks import Updates, select
from solver.arrays import Array
from solver.cache.work import Work
from solver.schemes import DEFAULT_METHOD
from solver.studies.ensemble import Ensemble
from solver.studies.path_statistics import DraftPathOf, NoiseOf, StepsOf, TruePathOf


def unknown_select() -> Component:
    return select("show", "show", "of", [], class_name="inline", spoken="Unknown shown")


def unknown_options(settings: Settings) -> Updates:
    outputs = list(settings.ensemble.model.outputs)
    return {
        "show": {"options": outputs, "chosen": settings.ensemble.output},
        "show-field": {"hidden": len(outputs) < 2},
    }


def steps_of(ensemble: Ensemble, index: int, methods: list[str], work: Work) -> dict[str, Array]:
    found = ensemble.on_path(index, [StepsOf(method) for method in methods], work)
    return {method: found[StepsOf(method)].x[0] for method in methods}


def path_lines(
    ensemble: Ensemble, index: int, methods: list[str], work: Work, is_draft: bool = False
) -> PathLines:
    is_known = not is_draft or ensemble.has(TruePathOf(), ensemble.path(index), work)
    statistic = TruePathOf() if is_known else DraftPathOf()
    truth = ensemble.on_path(index, [statistic], work)[statistic]
    name = ensemble.reference_solution.kind if is_known else "draft"
    return PathLines(ensemble, index, name, truth, steps_of(ensemble, index, methods, work))


def one_path(context: Context, fan: Array | None = None) -> Plot:
    settings, theme, work = context.settings, context.theme, context.work
    ensemble, index = settings.ensemble, settings.path
    is_hurried = context.pace in (Pace.DRAFT, Pace.BRIEF)
    lines = path_lines(ensemble, index, settings.usable_methods, work, is_hurried)
    behind = [] if fan is None else [overlays.fan(theme, ensemble, settings.leading_method, fan)]
    if pin := context.pin:
        old = pin.settings
        steps = steps_of(old.ensemble, old.path, old.usable_methods, work)
        behind += overlays.pinned_steps(theme, steps, old.ensemble.model.horizon, pin.label)
    plot = paths_plot(theme, lines, settings.symbol, settings.stratonovich, behind)
    companion = settings.entry.companion
    if companion and settings.companion:
        beside = replace(ensemble, equation=companion.equation, unknown=None)
        found = path_lines(beside, index, [DEFAULT_METHOD], work)
        overlays.add_companion(
            theme, plot.figure, companion, found.steps[DEFAULT_METHOD], found.truth.x
        )
    if settings.noise and ensemble.model.is_random:
        paths = ensemble.on_path(index, [NoiseOf()], work)[NoiseOf()].x
        overlays.add_noise(theme, plot.figure, ensemble.model, paths)
    return plot


def phase_plane(context: Context) -> Plot:
    def curves(settings: Settings, pair: tuple[str, str]) -> dict[str, Array]:
        ensemble, statistics = settings.ensemble, list(map(StepsOf, settings.usable_methods))
        found = ensemble.on_path(settings.path, statistics, context.work)
        rows = [1 + list(ensemble.model.outputs).index(output) for output in pair]
        return {statistic.method: found[statistic].x[rows] for statistic in statistics}

    settings, pin = context.settings, context.pin
    pair = settings.phase_unknown, settings.ensemble.output
    has_pair = pin is not None and set(pair) <= pin.settings.ensemble.model.outputs.keys()
    pinned = curves(pin.settings, pair) if pin and has_pair else {}
    return phase_plot(context.theme, pair, curves(settings, pair), pinned, pin.label if pin else "")
