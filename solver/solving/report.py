"""Put the refinement study's findings and the checks of the solved paths together."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import root_mean_square
from solver.backends import backend_for
from solver.diagnostics import Code, Diagnostic, distinct, notation_notes
from solver.formula.finiteness import is_polynomial
from solver.noise.brownian import on_grid
from solver.schemes import DEFAULT_METHOD, judge_of, noise_steps
from solver.schemes.stepper import Points, Stepper
from solver.solving.batches import Solved
from solver.verification.checks import model_diagnostics
from solver.verification.comparison import OutputError, motion_of
from solver.verification.estimate import ErrorEstimate, estimate_error, limit_of
from solver.verification.pilot import finest_affordable, observed_at_nodes
from solver.verification.sample_checks import (
    count_crossings,
    crossing_diagnostics,
    lost_diagnostic,
    undefined_diagnostic,
    with_grid,
)
from solver.verification.thresholds import HUGE, REFINEMENT

_SCANNED_CELLS = 32  # a huge path stays huge for long, so only this many cells are scanned for one


class Report(NamedTuple):
    """Each output's estimated error, and the diagnostics and the method of the whole solution."""

    errors: Mapping[str, float]
    diagnostics: tuple[Diagnostic, ...]
    method: str = DEFAULT_METHOD


def unchecked(method: str) -> Report:
    """Give the report on a solution that nothing has checked."""
    return Report({}, (), method)


def _scaled(found: OutputError, solved: Solved, output: str) -> float:
    """Scale the pilot's error to these paths, as a heavy tail can give them far larger ones."""
    if not (solved.model.is_random and 0 < found.motion < np.inf):
        return found.rms
    motion = motion_of(solved.observed(output)[0])
    return found.rms * motion / found.motion if 0 < motion < np.inf else found.rms


@np.errstate(all="ignore")
def report_on(solved: Solved, method: str, grid: Diagnostic | None) -> Report:
    """Check the solved paths. ``grid`` is what the study has to say of their grid."""
    model, estimate = solved.model, estimate_error(solved.model, solved.m, method)
    errors = dict.fromkeys(model.noises.names, 0.0)
    errors |= {key: _scaled(found, solved, key) for key, found in estimate.outputs.items()}
    in_sample = list(_missing_values(solved))
    crossings = count_crossings(model, solved.x).sum(axis=2)
    in_sample += crossing_diagnostics(model, crossings, solved.x[0].size)
    if (path := _stray_path(solved, estimate)) is not None:
        on_path = _errors_on_path(solved, path, method)
        errors |= {
            key: max(errors[key], on_path[key] / solved.x.shape[2] ** 0.5) for key in on_path
        }
        is_wrong = any(errors[key] > estimate.outputs[key].spread for key in estimate.unknowns)
        if is_wrong and (grid is None or grid.m is None):
            message = (
                f"Path {path} is huge at m = {solved.m}, and a finer grid does not confirm it. It "
                "spoils any mean over the paths. Try a larger m."
            )
            in_sample.append(Diagnostic(Code.HUGE_PATHS, message))
    found = [
        *notation_notes(model.notes),
        *model_diagnostics(model, solved.m),
        *with_grid(in_sample, grid),
    ]
    return Report(errors, distinct(found), method)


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


def _stray_path(solved: Solved, estimate: ErrorEstimate) -> int | None:
    """Find the worst path, if it strays so far beyond the pilot's that they do not vouch for it."""
    excess = np.zeros(solved.x.shape[2])
    for index, key in enumerate(solved.model.unknowns):
        if key in estimate.outputs:
            low, high = estimate.outputs[key].extent
            some = np.vstack(
                [solved.x[index, :: max(solved.m // _SCANNED_CELLS, 1)], solved.end[index]]
            )
            beyond = np.fmax(np.fmax.reduce(some) - high, low - np.fmin.reduce(some))
            excess = np.fmax(excess, beyond / (high - low) if high > low else 0)
    return int(excess.argmax()) if excess.max() > HUGE else None


def _errors_on_path(solved: Solved, path: int, method: str) -> dict[str, float]:
    """Solve one path again on a finer grid, if its noise allows, and give each output's error."""
    model, m = limit_of(solved.model, method), solved.m
    fine = min(REFINEMENT * m, finest_affordable(model))
    steps = noise_steps(model, fine)
    if fine <= m or not solved.source.has(steps):
        return {}
    noise = solved.source.finest(range(path, path + 1), steps)
    stepper = Stepper(model, fine, judge_of(method), Points.NODES, backend_for(model, fine, 1))
    finer = on_grid(stepper(noise).nodes, 2 * m)
    errors = {}
    for key in model.outputs:
        x, end = solved.observed(key)
        reference = observed_at_nodes(model, key, finer, noise)[:, 0]
        gaps = np.append(x[:, path] - reference[1::2], end[path] - reference[-1])
        errors[key] = float(root_mean_square(np.nan_to_num(gaps)[:, None])[0])
    return errors
