"""Put the pilot's findings and the checks of the solved paths together."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.accuracy import (
    ErrorEstimate,
    count_crossings,
    crossing_diagnostics,
    error_factors,
    estimate_error,
    finest_affordable,
    limit_of,
    lost_diagnostic,
    model_diagnostics,
    observed_at_nodes,
    overall_rms,
    thresholds,
    undefined_diagnostic,
    why_lost,
    with_grid,
)
from solver.core import Array, root_mean_square
from solver.diagnostics import Code, Diagnostic, distinct, notation_notes
from solver.equations import on_grid
from solver.language import is_polynomial
from solver.solving.batches import Solved
from solver.stepping import DEFAULT_METHOD, Points, Stepper, backend_for, judge_of, noise_steps

# A path is solved again if it moves this many times as far as the pilot's do, and alone holds this
# share of the squared error. So there are at most 20, and none unless the tail is heavy.
_OUTLYING, _DOMINANT = 3, 0.05


class Report(NamedTuple):
    """Each output's estimated error, and the diagnostics and the method of the whole solution."""

    errors: Mapping[str, float]
    diagnostics: tuple[Diagnostic, ...]
    method: str = DEFAULT_METHOD


def unchecked(method: str) -> Report:
    """Give the report on a solution that nothing has checked."""
    return Report({}, (), method)


@np.errstate(all="ignore")
def report_on(solved: Solved, method: str, grid: Diagnostic | None) -> Report:
    """Check the solved paths. ``grid`` is the pilot's diagnostic for their grid, if it has one."""
    model, estimate = solved.model, estimate_error(solved.model, solved.m, method)
    in_sample = list(_missing_values(solved))
    crossings = count_crossings(model, solved.x).sum(axis=2)
    in_sample += crossing_diagnostics(model, crossings, solved.x[0].size)
    by_path = _errors_by_path(solved, estimate, method)
    errors = dict.fromkeys(model.noises.names, 0.0)
    errors |= {key: overall_rms(path_errors) for key, path_errors in by_path.items()}
    for key in estimate.unknowns:
        on_pilot, path = estimate.outputs[key], by_path[key].argmax()
        is_huge = errors[key] > max(on_pilot.spread, thresholds.HUGE * on_pilot.rms)
        if is_huge and errors[key] > thresholds.PATH_ERROR * overall_rms(solved.observed(key)[0]):
            message = (
                f"Path {path} is huge at m = {solved.m}, and a finer grid does not confirm it. It "
                "spoils any mean over the paths. Try a larger m."
            )
            in_sample.append(Diagnostic(Code.HUGE_PATHS, message))
            break
    of_model = [*notation_notes(model.notes), *model_diagnostics(model, solved.m)]
    cause = partial(why_lost, model, solved.m, method, solved.source.seed, solved.x.shape[2])
    return Report(errors, distinct(of_model + with_grid(in_sample, grid, cause)), method)


def _missing_values(solved: Solved) -> Iterator[Diagnostic]:
    model, paths = solved.model, solved.x.shape[2]
    times = solved.failure_times(solved.x[0], solved.end[0])
    lost = np.isfinite(times).sum()
    if lost:
        yield lost_diagnostic(lost, paths, np.nanmin(times))
    for key, tree in model.outputs.items():
        if is_polynomial(tree):
            continue
        _, end = solved.observed(key)
        undefined = np.isnan(end).sum() - lost
        if undefined > 0:
            yield undefined_diagnostic(key, undefined, paths)


def _errors_by_path(solved: Solved, estimate: ErrorEstimate, method: str) -> dict[str, Array]:
    """Scale the pilot's error to each path, and measure it on the few that hold most of it."""
    errors, is_outlier = {}, np.zeros(solved.x.shape[2], dtype=bool)
    # Where no single path is right, only one that may be huge is worth a second look.
    outlying = _OUTLYING if estimate.on_paths <= thresholds.PATH_ERROR else thresholds.HUGE
    for key, on_pilot in estimate.outputs.items():
        factors = error_factors(solved.observed(key), on_pilot.motion)
        errors[key] = on_pilot.rms * factors
        is_outlier |= (factors > outlying) & (factors**2 > _DOMINANT * np.sum(factors**2))
    paths = np.flatnonzero(is_outlier)
    for key, measured in _measured_errors(solved, paths, method).items():
        errors[key][paths] = measured
    return errors


def _measured_errors(solved: Solved, paths: Array, method: str) -> dict[str, Array]:
    """Solve some paths again on a finer grid, if their noise allows, and give each one's error."""
    model, m = limit_of(solved.model, method), solved.m
    fine = min(thresholds.REFINEMENT * m, finest_affordable(model))
    steps = noise_steps(model, fine)
    if not len(paths) or fine <= m or not solved.source.has(steps):
        return {}
    backend = backend_for(model, fine, len(paths))
    noises = [solved.source.finest(range(path, path + 1), steps, backend) for path in paths]
    noise = np.concatenate(noises, axis=2)
    stepper = Stepper(model, fine, judge_of(model, method), Points.NODES, backend)
    finer = on_grid(stepper(noise).nodes, 2 * m)
    errors = {}
    for key in model.outputs:
        (x, end), reference = solved.observed(key), observed_at_nodes(model, key, finer, noise)
        gaps = np.vstack([x[:, paths] - reference[1::2], end[paths] - reference[-1]])
        errors[key] = root_mean_square(np.nan_to_num(gaps))
    return errors
