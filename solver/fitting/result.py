"""What `fit` returns."""

from dataclasses import replace
from typing import Any

import numpy as np

from solver.accuracy import one_pilot, thresholds
from solver.core import (
    MAX_SEED,
    Array,
    EquationError,
    cached_property,
    path_count,
    serial_blas,
    whole_number,
)
from solver.diagnostics import SLOW_PATHS, Code, Diagnostic, warn_of
from solver.equations import System, read_number
from solver.fitting.estimation import Estimates
from solver.fitting.likelihoods.base import Likelihood
from solver.fitting.likelihoods.choice import likelihood_for
from solver.fitting.problem import Problem
from solver.solving import DEFAULT_PATHS, Report, Solution, Solved, formatting, markup

MAX_REACH = 100  # of a forecast, in lengths of the data


class Fit:
    """The result of `fit`.

    Attributes
    ----------
    values, errors : dict of str to float
        Each free parameter's estimate, and its standard error. An error is NaN if its estimate lies
        on a bound, and infinite if the data does not tell the value.
    log_likelihood : float
        Its maximum, given any values of the first row that place a start.
    aic : float
        Akaike's criterion. Of two models of the same rows, the data prefers that with the lower.
    residuals : array
        How far each reading lies from its prediction by those before it, in standard deviations.
        They are in the order of time, without the gaps and the values that place a start.
    diagnostics : tuple
        Reasons to read the result with care, each with a ``code`` and a ``message``.
    system : System
        The system with the estimates in place.
    """

    def __init__(self, likelihood: Likelihood, estimates: Estimates) -> None:
        self._likelihood, self._estimates = likelihood, estimates
        self._theta = np.array([estimates.values[key] for key in likelihood.free])
        self.values, self.errors = dict(estimates.values), dict(estimates.errors)
        self.log_likelihood, self.aic = estimates.log_likelihood, estimates.aic
        notes = (Diagnostic(Code.DATA, note) for note in likelihood.problem.notes)
        self.diagnostics = (*estimates.diagnostics, *notes)

    @cached_property
    def system(self) -> System:
        return self._likelihood.problem.with_values(self._estimates.values)

    @cached_property
    @np.errstate(all="ignore")
    def residuals(self) -> Array:
        return self._likelihood.normal_residuals(self._theta, self._estimates.level)

    def forecast(self, horizon: float, paths: int = DEFAULT_PATHS, seed: int = 0) -> Solution:
        """Draw paths that go on from the last row, given all of the data.

        Parameters
        ----------
        horizon : float
            How far beyond the last row, in the data's unit of time. That is years for dates.
        paths : int
            How many paths.
        seed : int
            Names their noise.

        Returns
        -------
        Solution
            Its times count from the data's first row. It holds the unknowns themselves, without
            the noise of a reading, and takes the estimates as known.

        Raises
        ------
        EquationError
            If an argument is wrong.

        Examples
        --------
        >>> from solver import System, fit
        >>> walk = System("dx = sigma dW; x(0) = 0; sigma = 1")
        >>> result = fit(walk, {"t": [0, 1, 2, 3, 4], "x": [5, 6, 4, 7, 8]})
        >>> future = result.forecast(2, paths=1000)
        >>> float(future.t[0]) > 4, round(float(future.end.mean()))
        (True, 8)
        """
        solved, report = forecast_paths(self, horizon, paths, seed)
        solution = Solution(replace(self.system, T=solved.model.horizon), solved, report)
        warn_of(each for each in solution.diagnostics if each.code not in SLOW_PATHS)
        return solution

    def _rows(self) -> list[tuple[str, str]]:
        return [(key, with_error(value, self.errors[key])) for key, value in self.values.items()]

    @property
    def _headline(self) -> str:
        rows = formatting.counted(len(self._likelihood.problem.rows), "row")
        return f"Fit to {rows}: log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.2f}"

    def __repr__(self) -> str:
        return "\n".join([self._headline, *(f"  {key} = {text}" for key, text in self._rows())])

    def _repr_html_(self) -> str:
        rows = ((formatting.symbol(key), text) for key, text in self._rows())
        return markup.report(
            self._headline, ["", "Estimate ± standard error"], rows, self.diagnostics
        )

    def __reduce__(self) -> tuple[Any, ...]:
        problem = self._likelihood.problem
        return _unpickled, (
            (problem.system, problem.table, problem.columns, problem.added),
            self._estimates,
        )


def _unpickled(problem: tuple[Any, ...], estimates: Estimates) -> Fit:
    return Fit(likelihood_for(Problem(*problem), [*estimates.values]), estimates)


def with_error(value: float, error: float) -> str:
    """Write an estimate with its standard error, or with why it has none."""
    if np.isfinite(error):
        return formatting.with_margin(value, error)
    return f"{value:.4g} ({'on a bound' if np.isnan(error) else 'not determined'})"


@serial_blas
@one_pilot()
@np.errstate(all="ignore")
def forecast_paths(result: Fit, horizon: float, paths: int, seed: int) -> tuple[Solved, Report]:
    """Check a forecast's arguments, and draw its paths."""
    likelihood, horizon = result._likelihood, read_number("horizon", horizon)
    series = likelihood.problem.series
    longest = min(MAX_REACH * series.t[-1], likelihood.problem.clock.latest - series.t[-1])
    if not series.gap / MAX_REACH <= horizon <= longest:
        limits = f"{series.gap / MAX_REACH:.3g} to {longest:.4g}"
        raise EquationError("horizon", f"must be from {limits} for this data, not {horizon:g}")
    size = thresholds.COARSE_CELLS * len(likelihood.problem.form.forcings)
    count = path_count(paths, thresholds.COARSE_CELLS, size)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    return likelihood.continued(result._theta, result._estimates.level, horizon, count, seed)


def aic_difference(first: Fit, second: Fit) -> float:
    """Subtract the AIC of two fits of the same columns.

    One may be conditioned on the first row and the other not, so it is then left out of both.
    """
    one, other = first._estimates, second._estimates
    is_alike = bool(one.first_row) == bool(other.first_row)
    return one.aic - other.aic + (0 if is_alike else 2 * (one.first_row - other.first_row))
