"""How the error falls with m, and how far that can be believed."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from solver.accuracy import NORMS, RMS, check_jump_count, model_diagnostics, one_pilot, thresholds
from solver.core import (
    MAX_SEED,
    Array,
    EquationError,
    Estimate,
    cached_property,
    estimate,
    few_dominate,
    median,
    quantiles,
    quoted,
    serial_blas,
    whole_number,
)
from solver.diagnostics import Code, Diagnostic, distinct, notation_notes, warn_of
from solver.equations import Stated, model_of
from solver.solving import DEFAULT_PATHS, data_frame, formatting, markup
from solver.stepping import DEFAULT_METHOD, PAGE, SCHEMES, checked_cells, judge_of, scheme_for
from solver.studies.cache.work import Work
from solver.studies.ensembles.ensemble import Ensemble
from solver.studies.ensembles.path_statistics import Errors, ErrorsOf, level_of, levels_for
from solver.studies.orders import FIRST_FITTED_M, RESOLVED, Fit, NoOrder, fit_order

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_STUDY_PATHS = 100_000
_PATHS_PER_HUGE = 50  # on a coarse grid, one huge path in this many is not reported
# With fewer paths or cells, a missing order is no surprise and is not reported.
_PATHS_FOR_ORDER, _CELLS_FOR_ORDER = 30, 256
_REFERENCES = {
    "exact": "the exact solution",
    "reference": "a finer solution",
    "supplied": "the supplied solution",
}


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """The result of `error_table`. Its arrays have one entry for each m.

    Attributes
    ----------
    m : array of int
        2, 4, 8 and so on.
    mean, std : array
        The mean and standard deviation of the paths' errors. With one path, ``std`` is NaN.
    low, high : array
        The 95% interval of the mean, by Student's t.
    paths : array of int
        How many paths have a finite error, and so are in these figures.
    order : float or None
        Fitted where the errors lie on a line, or None if they do not.
    against : str
        "exact"; "reference" for a finer solution on the same noise; or "supplied" for the
        caller's solution, where that is not shown to be the exact one.
    trusted_m : float
        The largest m for which a reference is fine enough; infinite if there is a formula.
    diagnostics : tuple
        Reasons to read the figures with care, each with a ``code`` and a ``message``.
    norm : str or None
        The norm, which says where the errors are measured. An older pickle does not hold it.
    """

    m: Array
    mean: Array
    std: Array
    low: Array
    high: Array
    paths: Array
    order: float | None
    against: str
    trusted_m: float
    diagnostics: tuple[Diagnostic, ...] = field(default=(), repr=False)
    norm: str | None = None

    def to_pandas(self) -> "DataFrame":
        """Give the figures as a table, with one row for each m.

        Returns
        -------
        pandas.DataFrame
            The columns are ``m``, ``mean``, ``std``, ``low``, ``high`` and ``paths``.
            ``attrs`` holds ``order``, ``against`` and ``trusted_m``.

        Raises
        ------
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> from solver import Equation
        >>> error_table(Equation(f=1, k1=1), up_to=8).to_pandas()["m"].tolist()
        [2, 4, 8]
        """
        names = ("m", "mean", "std", "low", "high", "paths")
        columns = [(name, getattr(self, name)) for name in names]
        return data_frame(columns, order=self.order, against=self.against, trusted_m=self.trusted_m)

    def _repr_html_(self) -> str:
        measured = f" ({formatting.NORM_WORDS[self.norm]})" if self.norm else ""
        title = f"Error against {_REFERENCES[self.against]}{measured}: "
        title += "no order fits" if self.order is None else f"order {formatting.order(self.order)}"
        rows = [
            [
                f"{m} (too fine for the reference)" if m > self.trusted_m else m,
                formatting.figure(self.mean[level]),
                formatting.interval(self.low[level], self.high[level]),
                formatting.figure(self.std[level]),
                f"{self.paths[level]:,}",
            ]
            for level, m in enumerate(self.m)
        ]
        columns = ["m", "Mean error", "95% interval", "Std", "Paths"]
        return markup.report(title, columns, rows, self.diagnostics)


class ErrorFigures(NamedTuple):
    estimates: Array  # (3, norms, levels): an Estimate
    medians: Array  # (norms, levels)
    dominated: Array  # (norms, levels)
    huge: Array  # (levels,)
    peak: Array  # a typical true path's largest value
    size: Array  # and its root mean square


def error_figures(errors: Errors) -> ErrorFigures:
    *shape, paths = errors.norms.shape
    rows = errors.norms.reshape(-1, paths)
    return ErrorFigures(
        np.array(estimate(errors.norms)),
        quantiles(rows, [0.5]).reshape(shape),
        few_dominate(rows).reshape(shape),
        (errors.norms[NORMS.index("max")] > thresholds.HUGE * errors.peak).sum(axis=1),
        np.array(median(errors.peak)),
        np.array(median(errors.size)),
    )


@dataclass(frozen=True)
class Trend:
    """One method's error in one norm, at the first ``count`` levels of a study."""

    ensemble: Ensemble
    method: str
    figures: ErrorFigures
    norm: str
    count: int

    def _in_norm(self, values: Array) -> Array:
        return values[..., NORMS.index(self.norm), : self.count]

    @property
    def m(self) -> Array:
        return levels_for(self.ensemble.m)[: self.count]

    @cached_property
    def errors(self) -> Estimate:
        return Estimate(*self._in_norm(self.figures.estimates))

    @property
    def lost(self) -> Array:
        return (self.ensemble.paths - self.errors.size).astype(int)

    @property
    def huge(self) -> Array:
        return self.figures.huge[: self.count].astype(int)

    @property
    def dominated(self) -> Array:
        return (self._in_norm(self.figures.dominated) > 0) & ~self.is_rounding

    @property
    def is_rounding(self) -> Array:
        return self.errors.mean <= thresholds.ROUNDING * self.figures.peak

    @cached_property
    def _is_near_reference_error(self) -> Array:
        """Tell at each m whether the error fails to stand well above the reference's own."""
        reference = self.ensemble.reference_solution
        if reference.error is None or reference.relative_error <= thresholds.AGREEMENT:
            return np.zeros(self.count, dtype=bool)
        # Random errors add as squares, and so matter less.
        margin = 2 if self.ensemble.is_random else thresholds.CLEARLY_LARGER
        reference_error = reference.error[NORMS.index(self.norm)]
        return self._in_norm(self.figures.medians) < margin * reference_error

    @cached_property
    def trusted_m(self) -> float:
        reference = self.ensemble.reference_solution
        if reference.formula is not None:
            return np.inf
        finest = reference.reference_m / thresholds.TABLE_REFINEMENT
        if not self._is_near_reference_error[-1]:
            return finest
        is_small = self.figures.medians[RMS, : self.count] < self.figures.size
        is_clear = is_small & ~self._is_near_reference_error
        return float(min(self.m[is_clear].max(initial=0), finest))

    @cached_property
    def exclusions(self) -> dict[NoOrder, Array]:
        """For each reason why an error may say nothing of the order, the levels that it bars."""
        is_unresolved = ~(self.figures.medians[RMS, : self.count] < RESOLVED * self.figures.size)
        return {
            NoOrder.ROUNDING: self.is_rounding,
            NoOrder.WILD: is_unresolved | (self.huge > 0) | ~np.isfinite(self.errors.mean),
            NoOrder.UNTRUSTED: (self.m > self.trusted_m) | self._is_near_reference_error,
        }

    @cached_property
    def fit(self) -> Fit:
        return fit_order(self.m, self.errors, self.exclusions)

    @property
    def table(self) -> ErrorTable:
        errors = self.errors
        return ErrorTable(
            m=self.m,
            mean=errors.mean,
            std=errors.std,
            low=errors.mean - errors.margin,
            high=errors.mean + errors.margin,
            paths=errors.size.astype(int),
            order=self.fit.order,
            against=self.ensemble.reference_solution.kind,
            trusted_m=self.trusted_m,
            norm=self.norm,
        )

    def diagnostics(self, level: int) -> list[Diagnostic]:
        """Give the diagnostics of the whole trend, and of its figures at one level."""
        name, m, total = SCHEMES[self.method].label, self.m[level], self.ensemble.paths
        is_reference_flagged = bool(self.ensemble.reference_solution.diagnostics)
        messages = {}
        too_fine = self.m[self._is_near_reference_error]
        if too_fine.size and not (self.ensemble.model.is_rough or is_reference_flagged):
            messages[Code.WEAK_REFERENCE] = (
                f"{name}: from m = {too_fine[0]} its error is not much larger than the "
                "reference's own, so the figures there may be too high or too low. "
                "Supply the exact solution to measure them."
            )
        # A coarse grid gives the paper's scheme an occasional huge path on any equation.
        if self.huge[level] > (0 if m >= FIRST_FITTED_M else total / _PATHS_PER_HUGE):
            messages[Code.HUGE_PATHS] = (
                f"{name}: {self.huge[level]:,} of {total:,} paths are huge at m = {m} (off by "
                f"over {thresholds.HUGE} times the true path's size). The figures include "
                "them. Try a larger m."
            )
        elif m >= FIRST_FITTED_M and self.dominated[level]:
            messages[Code.UNEVEN_ERRORS] = (
                f"{name}: a few paths dominate the mean error at m = {m}, so its 95% interval "
                "is too short. Try more paths."
            )
        has_enough_paths = total >= _PATHS_FOR_ORDER or not self.ensemble.is_random
        expects_order = has_enough_paths and self.m[-1] >= _CELLS_FOR_ORDER
        why = self.fit.why_none
        if why in (NoOrder.BENT, NoOrder.WILD) and expects_order and not is_reference_flagged:
            messages[Code.NO_ORDER] = (
                f"{name} has no order here, as {why.value}. Try a larger m or a shorter T."
            )
        return [Diagnostic(code, message) for code, message in messages.items()]


def table_diagnostics(trend: Trend) -> list[Diagnostic]:
    """Give all the diagnostics of an error table that is shown without the paths."""
    ensemble, m = trend.ensemble, int(trend.m[-1])
    diagnostics = notation_notes(ensemble.model.notes)
    diagnostics += ensemble.reference_solution.diagnostics
    diagnostics += model_diagnostics(ensemble.model, m)
    if trend.lost[-1] and (m >= FIRST_FITTED_M or not trend.errors.size[-1]):
        message = (
            f"At m = {m}, {trend.lost[-1]:,} of {ensemble.paths:,} paths or their true paths blew "
            "up or left the domain, so the figures describe only the survivors. "
            "Try a shorter T or a larger m."
        )
        diagnostics.append(Diagnostic(Code.LOST_PATHS, message))
    return diagnostics + trend.diagnostics(-1)


def error_table(
    equation: Stated,
    up_to: int = 256,
    *,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
    method: str = DEFAULT_METHOD,
    norm: str = "coefficients",
    unknown: str | None = None,
) -> ErrorTable:
    """Measure a method's error at m = 2, 4, ... up_to, on the same paths of the noise.

    Parameters
    ----------
    equation : Equation or System
        What to solve.
    up_to : int
        A power of two, from 2 to 8192, or to 1024 where the cost grows faster than m.
    paths, seed, method
        As for `solve`, with at most 100,000 paths. The method is "walsh-ito" unless given.
    norm : {"coefficients", "max", "rms", "averages"}
        The largest error in a Walsh coefficient (the paper's E), the largest at the midpoints,
        the root mean square at the midpoints, or the largest in a cell average.
    unknown : str
        Whose error it is, in a system. The first unless given.

    Returns
    -------
    ErrorTable
        The error's statistics at each m, and the fitted order.

    Raises
    ------
    EquationError
        If an argument is wrong, or the method does not apply to the equation.

    Warns
    -----
    AccuracyWarning
        If the figures may mislead, as when the reference is too coarse.

    Examples
    --------
    >>> from solver import Equation
    >>> round(error_table(Equation(f=1, k1=1), paths=1, norm="max").order)
    2
    """
    if norm not in NORMS:
        raise EquationError("norm", f"must be one of {', '.join(NORMS)}, not {quoted(norm)}")
    finest = whole_number("up_to", up_to, 2, PAGE.linear)
    model = model_of(equation)
    finest = checked_cells(model, finest, PAGE, "up_to")
    count = whole_number("paths", paths, 1, MAX_STUDY_PATHS)
    scheme_for(model, method)  # raises if the method does not apply
    seed = whole_number("seed", seed, 0, MAX_SEED)
    check_jump_count(model)
    ensemble = Ensemble(equation, finest, count, seed, unknown, judge_of(model, method))
    with serial_blas, one_pilot(), np.errstate(all="ignore"):
        errors = ensemble.gather([ErrorsOf(method)], Work())[ErrorsOf(method)]
        trend = Trend(ensemble, method, error_figures(errors), norm, level_of(finest) + 1)
        table = replace(trend.table, diagnostics=distinct(table_diagnostics(trend)))
    warn_of(table.diagnostics)
    return table
