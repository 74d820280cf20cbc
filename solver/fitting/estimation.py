"""Estimate parameters: search for the summit, refine the grid, and read the errors."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.core import Array, EquationError
from solver.diagnostics import Code, Diagnostic, notation_notes
from solver.equations import model_of, statements_of
from solver.fitting.bias import without_bias
from solver.fitting.climbing import climbed
from solver.fitting.domains import domains_of
from solver.fitting.doubts import doubts_about
from solver.fitting.journal import Journal
from solver.fitting.likelihoods.base import Likelihood
from solver.fitting.likelihoods.memory import MemoryLikelihood
from solver.fitting.search import ranked, summits_of
from solver.fitting.summit import (
    Summit,
    sharpened,
    summit_near,
    widened_along_the_ridge,
    widened_for_bounds,
)
from solver.fitting.surface import Point, Surface

# The search for a summit takes this many rows, or the second if its likelihood is costly.
_SEARCHED_ROWS, _COSTLY_ROWS = 1024, 256
_SEARCHED_TIMES = 16  # at least, where many rows share a time
# Standard errors by which half the step may still move an estimate. About as much may remain.
_GRID_BIAS, _MOST_GRID_BIAS = 0.1, 1 / 6  # as a rule, and on the finest grid
_FINE_GRID_BIAS, _CHEAP_LEVELS = 0.003, 3  # while a finer grid costs little
_MOST_LEVELS = 8
_JUST_INSIDE = 1e-9  # of a bound; more than a comparison takes for rounding
# A log-likelihood that is off by this would mislead a comparison as much as one standard error.
_HEIGHT_OF_AN_ERROR = 3


class Estimates(NamedTuple):
    """All that a fit has found, in plain values."""

    values: dict[str, float]
    errors: dict[str, float]
    log_likelihood: float
    aic: float
    first_row: float  # its part of the log-likelihood, which is 0 if it is read exactly
    level: int  # of the grid
    diagnostics: tuple[Diagnostic, ...]


def _searched_rows(surface: Surface) -> Array:
    """Give the rows for a search: the first ones, or without noise some from all over."""
    likelihood, series = surface.likelihood, surface.series
    most = _COSTLY_ROWS if likelihood.is_costly else _SEARCHED_ROWS
    if len(series.t) <= 2 * most:
        return np.arange(len(series.t))
    most = max(most, series.rows_to_span(_SEARCHED_TIMES))
    rows = [np.flatnonzero(np.isfinite(values)) for values in series.y]
    some = [own[:most] if likelihood.is_random else own[:: len(own) // most + 1] for own in rows]
    return np.unique(np.concatenate([[0], *some]))


def _no_likelihood(surface: Surface, guess: Array) -> EquationError:
    likelihood = surface.likelihood
    densities = likelihood.on(surface.series, surface.level)(guess[:, None]).log_densities[:, 0]
    row = likelihood.counted(surface.series)[0][np.isfinite(densities).argmin()]
    return EquationError(
        "data",
        f"no values that were tried let the model give this data; with the first guesses it fails "
        f"at {likelihood.problem.place(row)}. The data may lie outside the equation's domain, a "
        "rate may be too fast for the gaps between rows, or the columns may need an observe "
        "line, as the model ties them to each other",
    )


def _summits(surface: Surface, guess: Array) -> list[Point]:
    """List the summits that are found, with the best first."""
    summits = []
    if not len(guess):
        summits = [surface.point(guess)]
    elif len(rows := _searched_rows(surface)) < len(surface.series.t):
        starts = [surface.point(top.theta) for top in summits_of(surface.on_rows(rows), guess)[:1]]
        usable = (start for start in starts if np.isfinite(start.log_likelihood))
        summits = [climbed(surface, start, range(len(guess))) for start in usable]
    if len(guess) and not summits:
        summits = summits_of(surface, guess)
    if not (summits and np.isfinite(summits[0].log_likelihood)):
        raise _no_likelihood(surface, guess)
    return summits


def _grid_error(surface: Surface, summit: Summit) -> tuple[float, Point]:
    """Give by how many standard errors a finer grid differs, and the summit's height on it."""
    finer = surface.finer()
    point = finer.point(summit.point.theta)
    if not np.isfinite(point.log_likelihood):
        return np.inf, point
    shift = 0.0
    if summit.chart.moving:
        shift = summit.in_errors(finer.slope(summit.chart).gradient - summit.slope.gradient)
    drop = abs(point.log_likelihood - summit.point.log_likelihood)
    return max(shift, drop / _HEIGHT_OF_AN_ERROR), point


def _on_settled_grid(surface: Surface, guess: Array) -> tuple[Surface, Summit, list[Point]]:
    """Refine the grid until the summit stays. Also give the other summits that were found."""
    likelihood = surface.likelihood
    finest = min(likelihood.finest_level(surface.series), _MOST_LEVELS)
    top, *others = _summits(surface, guess)
    errors: list[float] = []
    while True:
        summit = summit_near(surface, top)
        error, point = _grid_error(surface, summit) if finest else (0, top)
        errors.append(error)
        is_stuck = surface.level > _CHEAP_LEVELS and not error < errors[-3] / 2
        is_last = surface.level + 1 >= finest or is_stuck
        is_cheap = surface.level < _CHEAP_LEVELS and not likelihood.is_costly
        tolerance = _FINE_GRID_BIAS if is_cheap else _GRID_BIAS
        if error <= (_MOST_GRID_BIAS if is_last else tolerance):
            return surface, summit, others
        if is_last:
            raise EquationError(
                "equation",
                "cannot be fitted to this data: its estimates still move on the finest grid, "
                "as it changes too fast between rows",
            )
        surface = surface.finer()
        nearby = [climbed(surface, point, range(len(guess)))] if np.isfinite(error) else []
        # A grid that was far too coarse may have led the search astray.
        if not nearby or (error >= 1 and surface.level <= _CHEAP_LEVELS):
            top, *others = ranked(nearby + _summits(surface, guess), guess)
        else:
            [top] = nearby


def _broken_conditions(surface: Surface, values: Mapping[str, float]) -> list[Diagnostic]:
    """Note the conditions that the estimates break. An estimate on a bound counts as inside it."""
    inside = dict(values)
    for (key, value), (low, high, _) in zip(values.items(), surface.domains, strict=True):
        if value in (low, high):
            inward = 1 if value == low else -1
            inside[key] += inward * _JUST_INSIDE * (abs(value) or 1)
    return list(notation_notes(model_of(surface.likelihood.problem.with_values(inside)).notes))


@np.errstate(all="ignore")
def estimated(likelihood: Likelihood, journal: Journal) -> Estimates:
    problem, names = likelihood.problem, likelihood.free
    surface = Surface(likelihood, domains_of(problem, names), journal, problem.series)
    if surface.count <= len(names):
        cause = f"has {surface.count} values to fit, which is too few for {len(names)} parameters"
        raise EquationError("data", cause)
    guess = np.array([problem.system.parameters[key] for key in names], dtype=float)
    surface, summit, others = _on_settled_grid(surface, guess)
    summit, shift = without_bias(surface, sharpened(surface, summit))
    if isinstance(likelihood, MemoryLikelihood) and likelihood.is_random:
        summit = widened_along_the_ridge(surface, summit)
    summit = widened_for_bounds(surface, summit)
    theta, height = summit.point.theta.copy(), float(summit.point.log_likelihood)
    predictions = surface.predicted(theta[:, None])
    is_first = problem.series.t[likelihood.counted(problem.series)[0]] == 0
    first_row = float(predictions.log_densities[is_first].sum())
    values, errors = (dict(zip(names, row.tolist(), strict=True)) for row in (theta, summit.errors))
    diagnostics = doubts_about(surface, summit, others)
    if shift:
        bias = f"A bias of up to {shift:.1f} standard errors"
        message = f"{bias} was measured by simulation, and removed."
        diagnostics.append(Diagnostic(Code.BIAS_REMOVED, message))
    if statements_of(problem.system).conditions or model_of(problem.system).notes:
        diagnostics += _broken_conditions(surface, values)
    aic = 2 * (len(names) - len(summit.unfelt) - height)
    return Estimates(values, errors, height, aic, first_row, surface.level, tuple(diagnostics))
