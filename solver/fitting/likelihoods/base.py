"""What both likelihoods share. Each predicts every reading from those before it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from solver.core import Array, EquationError, quoted
from solver.equations import READING_NOISE
from solver.fitting.formulas import (
    VALUE,
    has_factor,
    logarithm,
    noise_terms,
    value_of,
    with_letters,
)
from solver.fitting.problem import Problem, Series
from solver.language import Node, bind, call, differentiated, name, number
from solver.solving import Report, Solved

SAMPLE_POINTS = 256  # that stand for a normal law
_HIGHEST_LEVEL = 1e7  # of a column, over its spread; rounding then costs an error its second digit


class Reading(NamedTuple):
    """A column's values, once transformed, are a formula in the unknowns plus normal noise."""

    key: str
    transform: Node  # in VALUE
    mean: Node
    noise: Node  # its standard deviation

    @property
    def is_exact(self) -> bool:
        return self.noise.is_number(0)


class Predictions(NamedTuple):
    """How some sets of parameters predict the readings. Each array is (readings, sets)."""

    residuals: Array  # in standard deviations
    log_scales: Array  # of those standard deviations, in the data's own units
    corrections: Array | float = 0.0  # by which the log-densities differ from normal ones

    def of_sets(self, sets: slice) -> "Predictions":
        corrections = self.corrections
        some = corrections[:, sets] if isinstance(corrections, np.ndarray) else corrections
        return Predictions(self.residuals[:, sets], self.log_scales[:, sets], some)

    @property
    def log_densities(self) -> Array:
        normal = -(self.residuals**2 + math.log(2 * math.pi)) / 2 - self.log_scales
        return normal + self.corrections

    @property
    def log_likelihoods(self) -> Array:
        """One for each set, which is -∞ if the set cannot have made the data."""
        totals = self.log_densities.sum(axis=0)
        return np.where(np.isfinite(totals), totals, -np.inf)


Predictor = Callable[[Array], Predictions]  # from parameters in the shape (free, sets)


@cache
def normal_points(count: int) -> Array:
    """Give evenly spread points for some normal variables, with exactly their two moments."""
    half = ndtri((np.arange(SAMPLE_POINTS // 2) + 0.5) / SAMPLE_POINTS)
    rng = np.random.default_rng(0)
    points = rng.permuted(np.tile(half, (count, 1)), axis=1)
    points *= rng.choice([-1, 1], points.shape)
    points = np.hstack([points, -points])
    return np.linalg.solve(np.linalg.cholesky(points @ points.T / SAMPLE_POINTS), points)


def root_of(covariance: Array) -> Array:
    """Give a factor L with L Lᵀ equal to each covariance, of which rounding may be negative."""
    sizes = np.sqrt(np.abs(np.einsum("...ii->...i", covariance)))[..., None]
    scaled = np.nan_to_num(covariance / sizes / sizes.swapaxes(-1, -2), posinf=0, neginf=0)
    variances, directions = np.linalg.eigh(scaled)
    return sizes * directions * np.sqrt(np.maximum(variances, 0))[..., None, :]


def _reading(problem: Problem, key: str, fixed: Mapping[str, float]) -> Reading:
    form, value = problem.form, name(VALUE)
    if key not in form.readings:
        for unknown, operand in form.operands.items():  # such as the ln S of d ln S = …
            if key in operand.names:
                transform = with_letters(operand, fixed).substitute({key: value})
                return Reading(key, transform, name(unknown), number(0))
    tree, transform = with_letters(problem.formula(key, form), fixed), value
    if tree.degree([READING_NOISE]) > 1:
        tree, transform = logarithm(tree), call("log", value)
    if tree.degree([READING_NOISE]) > 1:
        forms = "x + normal(0, r), or as x exp(normal(0, r))"
        raise EquationError("equation", f"the noise of the reading {key} must enter as {forms}")
    mean = bind(tree.substitute({READING_NOISE: number(0)}), {})
    return Reading(key, transform, mean, bind(differentiated(tree, READING_NOISE), {}))


class Likelihood(ABC):
    """The likelihood of a problem's data, as a function of some of its parameters.

    Attributes
    ----------
    is_costly
        Whether each set of parameters takes a solve of its own, so that a search must try few.
    is_exact
        Whether it is right on a grid that is fine enough.
    is_random
        Whether anything is random but the readings' own noise.
    """

    is_costly: bool
    is_exact: bool
    is_random: bool

    def __init__(self, problem: Problem, free: Sequence[str]) -> None:
        self.problem, self.free = problem, tuple(free)
        self.fixed = {k: v for k, v in problem.system.parameters.items() if k not in free}
        self.readings = [_reading(problem, key, self.fixed) for key in problem.columns]
        self._check_readings()

    def _check_readings(self) -> None:
        problem = self.problem
        for reading, values in zip(self.readings, problem.series.y, strict=True):
            key, rows = reading.key, np.flatnonzero(np.isfinite(values))
            advice = f"If it is read with noise, add observe {key} = {key} + normal(0, sd); sd = 1"
            if len(wrong := np.flatnonzero(self._is_impossible(reading, values))):
                cause = f"{key} is {values[wrong[0]]:g}, which the model cannot reach"
                raise EquationError("data", f"{problem.place(wrong[0])}: {cause}")
            if np.nanmin(values) == np.nanmax(values) and len(self.readings) == 1:
                cause = f"is {values[rows[0]]:g} in every row, which no noise would give"
                raise EquationError("data", f"{quoted(problem.columns[key])} {cause}")
            if np.nanmax(np.abs(values)) > _HIGHEST_LEVEL * np.nanstd(values) > 0:
                column = quoted(problem.columns[key])
                cause = "varies too little beside its level for a fit to keep its digits"
                raise EquationError("data", f"{column} {cause}. Subtract that level")
            if not reading.is_exact:
                continue
            if rows[0] and key in problem.exact_unknowns:
                cause = f"has no value for {quoted(problem.columns[key])}, from which {key} starts"
                raise EquationError("data", f"{problem.place(0)} {cause}. {advice}")
            if not (rows[0] or self._has_prior(reading) or key in problem.exact_unknowns):
                raise EquationError(
                    "equation",
                    f"cannot be fitted, as the column of {key} reads a formula exactly, which the "
                    "typed start already fixes in the first row. Give the unknown a wide prior, "
                    f"such as x(0) ~ normal(0, 1000), or write the equation of {key} itself",
                )
            if len(twice := np.flatnonzero(np.diff(problem.series.t[rows]) == 0)):
                places = " and ".join(map(problem.place, rows[twice[0] :][:2]))
                time = f"{quoted(problem.table.time_name)}, and {key} has one value at a time"
                parted = "If the time is spread over several columns, join them"
                raise EquationError("data", f"{places} have the same {time}. {parted}. {advice}")

    def _is_impossible(self, reading: Reading, values: Array) -> Array:
        """Tell which values lie beyond a 0 that the model cannot pass, or a root in its noise."""
        key, form = reading.key, self.problem.form
        is_impossible = (values <= 0) & reading.transform.calls("log")
        if key not in self.problem.exact_unknowns or key not in form.terms:
            return is_impossible
        keeps_sign = all(has_factor(tree, key) for tree, *_ in form.terms[key])
        keeps_sign &= not form.forcings[key].names & {"t", *form.noises.moving}
        if keeps_sign and np.nanmedian(values) > 0:
            is_impossible |= values < 0
        for node in (node for tree in noise_terms(form, key) for node in tree.walk()):
            if node.is_root and (base := with_letters(node.args[0], self.fixed)).names == {key}:
                is_impossible |= value_of(base, {key: values}) < 0
        return is_impossible

    def left_out(self, series: Series) -> Array:
        """Tell which noisy readings are left out: those at the first time, unless it has a prior.

        A start without one is fitted to them, or typed from them. If the model has noise of its
        own, the likelihood would then peak where the readings have none, whatever the rest say.
        """
        is_fixed = [not (r.is_exact or self._has_prior(r)) for r in self.readings]
        return np.outer(is_fixed, series.t == 0) & self.is_random

    def _has_prior(self, reading: Reading) -> bool:
        form = self.problem.form
        return bool(reading.mean.substitute(form.forcings).names & form.random_starts.keys())

    def counted(self, series: Series) -> tuple[Array, Array]:
        """Give the row and the number of each reading that is predicted, in the order of time.

        The likelihood is conditioned on the values of the first row that give a start.
        """
        is_counted = np.isfinite(series.y) & ~self.left_out(series)
        is_counted[[key in self.problem.starts for key in self.problem.columns], 0] = False
        rows, numbers = np.nonzero(is_counted.T)
        return rows, numbers

    def named(self, theta: Array) -> dict[str, Array]:
        return dict(zip(self.free, theta, strict=True))

    @staticmethod
    def log_slopes(reading: Reading, values: Mapping[str, Array]) -> Array:
        """Give the logarithm of the factor by which a reading's transform stretches its values."""
        return np.log(np.abs(value_of(differentiated(reading.transform, VALUE), values)))

    @abstractmethod
    def finest_level(self, series: Series) -> int:
        """Give how often the grid may be halved. That is 0 if no grid is needed."""

    @abstractmethod
    def on(self, series: Series, level: int) -> Predictor:
        """Set it up for some readings, on a grid that is halved that often."""

    @abstractmethod
    def filtered(self, theta: Array, level: int, rows: Array) -> Mapping[str, Array]:
        """Give points of each unknown's law at some rows, given the readings up to each."""

    @abstractmethod
    def continued(
        self, theta: Array, level: int, horizon: float, paths: int, seed: int
    ) -> tuple[Solved, Report]:
        """Draw paths that go on from the last row, given all readings."""

    def normal_residuals(self, theta: Array, level: int, predict: Predictor | None = None) -> Array:
        """Give residuals that are independent and standard normal, if the model is right."""
        return (predict or self.on(self.problem.series, level))(theta[:, None]).residuals[:, 0]
