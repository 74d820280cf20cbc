"""Paths as CSV: all of them for the command, and what the page shows for a download."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from components.exports.results import Csv, csv_file, csv_row, run_of
from components.link.query import Reading
from components.link.settings import Settings
from components.link.shown import phase_pair
from solver.core import Array, check_time, midpoints, nodes
from solver.diagnostics import Diagnostic
from solver.solving import exact_quietly, solve_quietly
from solver.stepping import DEFAULT_METHOD
from solver.studies import Ensemble, PathStatistic, StepsOf, TruePathOf, Work


def paths_csv(reading: Reading, more: Sequence[Diagnostic] = ()) -> Csv:
    """Give a row for each path and cell. The solving is done before this returns."""
    settings = reading.settings
    columns, errors, diagnostics = _solved_paths(settings, settings.paths)
    rows = _path_rows(settings, range(settings.paths), columns)
    names = ["path", "t", *columns]
    return csv_file(reading, run_of(settings) | errors, names, rows, [*more, *diagnostics])


def shown_paths_csv(reading: Reading, most_values: int, work: Work) -> Csv:
    """Give as many paths as fit, with the one that is shown and all that is drawn beside it."""
    settings, shown = reading.settings, reading.settings.path
    count = max(most_values // (settings.m * len(settings.ensemble.model.outputs)), 1)
    numbers = [*range(min(count, settings.paths))]
    columns, errors, diagnostics = _solved_paths(settings, len(numbers))
    facts = run_of(settings) | {"path shown": shown} | errors
    drawn = _drawn_curves(settings, work)
    if shown not in numbers:
        numbers[-1] = shown
        columns = {key: np.vstack([column[:-1], drawn[key]]) for key, column in columns.items()}
    if len(numbers) < settings.paths:
        facts["left out"] = (
            f"only {len(numbers)} of the {settings.paths} paths fit in a download, the one that is "
            "shown among them. The command walsh-lab solve --link gives them all"
        )
    for key, curve in drawn.items():
        if key not in columns:  # it is known on the shown path alone
            columns[key] = np.where(np.equal(numbers, shown)[:, None], curve, np.nan)
    rows = _path_rows(settings, numbers, columns)
    return csv_file(reading, facts, ["path", "t", *columns], rows, diagnostics)


def _prefix(settings: Settings, output: str) -> str:
    return f"{output}:" if len(settings.ensemble.model.outputs) > 1 else ""


def _solved_paths(
    settings: Settings, count: int
) -> tuple[dict[str, Array], dict[str, object], list[Diagnostic]]:
    """Solve the first paths. Give their columns by name, their errors and their diagnostics."""
    model = settings.ensemble.model
    solutions = {
        method: solve_quietly(settings.entry.equation, settings.m, count, settings.seed, method)
        for method in settings.usable_methods
    }
    diagnostics = [d for solution in solutions.values() for d in solution.diagnostics]
    first = next(iter(solutions.values()))
    columns = {noise: first[noise].x for noise in model.noises.moving}
    errors: dict[str, object] = {}
    for output in model.outputs:
        prefix = _prefix(settings, output)
        for method, solution in solutions.items():
            unknown = solution[output]
            columns[prefix + method] = unknown.x
            errors[f"estimated error of {prefix}{method}"] = f"{unknown.error:.2g}"
        exact, remarks = exact_quietly(first[output])
        diagnostics += remarks
        if exact is not None:
            columns[f"{prefix}exact"] = exact
    return columns, errors, diagnostics


def _drawn_curves(settings: Settings, work: Work) -> dict[str, Array]:
    """Give each curve of the path that is shown, at the midpoints, by the name of its column."""
    ensemble, model = settings.ensemble, settings.ensemble.model
    times = midpoints(settings.m, model.horizon)

    def gathered(statistic: PathStatistic[Any], of: Ensemble = ensemble) -> Any:
        return of.on_path(settings.path, [statistic], work)[statistic]

    def at_midpoints(path: Array) -> Array:
        return np.interp(times, nodes(len(path) - 1, model.horizon), path)

    curves = ensemble.noise_at_midpoints(settings.path)
    for index, output in enumerate(model.outputs, 1):
        prefix = _prefix(settings, output)
        for method in settings.usable_methods:
            curves[prefix + method] = gathered(StepsOf(method)).x[index]
        of_output = replace(ensemble, unknown=output)
        is_exact = model.is_network or of_output.reference_solution.formula is not None
        kind = "exact" if is_exact else "reference"
        if kind == "reference" and output not in (ensemble.output, *(phase_pair(settings) or ())):
            continue
        truth = gathered(TruePathOf(), of_output)
        curves[prefix + kind] = at_midpoints(truth.x)
        if settings.stratonovich and truth.stratonovich.size:
            curves[f"{prefix}stratonovich"] = at_midpoints(truth.stratonovich)
    if (companion := settings.entry.companion) and settings.companion:
        beside = replace(ensemble, equation=companion.equation, unknown=None)
        curves[f"companion:{DEFAULT_METHOD}"] = gathered(StepsOf(DEFAULT_METHOD), beside).x[0]
    return curves


def _path_rows(
    settings: Settings, numbers: Iterable[int], columns: Mapping[str, Array]
) -> Iterator[str]:
    times = midpoints(settings.m, settings.ensemble.model.horizon)
    for index, number in enumerate(numbers):
        for row in np.column_stack([times, *(column[index] for column in columns.values())]):
            check_time()
            yield csv_row([number, *row.tolist()])
