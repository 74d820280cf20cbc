"""Which values each parameter may take, and coordinates in which all of those are alike."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from solver.core import Array, FormulaError
from solver.equations import MAX_HURST, MAX_ORDER, MIN_HURST, READING_NOISE, statements_of
from solver.fitting.formulas import value_of, with_letters
from solver.fitting.problem import Problem
from solver.language import COMPARISONS, Kind, Node, Op, bind, differentiated, number

_PROBES = 16  # random values at which formulas are compared
_LEAST_ORDER = 0.01  # of a fractional derivative
_INSIDE = 1e-9  # of an interval; a value on its end has no coordinate


class Domain(NamedTuple):
    low: float = -math.inf
    high: float = math.inf
    is_size: bool = False  # of a noise, so that its sign means nothing

    @property
    def is_interval(self) -> bool:
        return math.isfinite(self.high - self.low)

    def within(self, low: float = -math.inf, high: float = math.inf) -> "Domain":
        return self._replace(low=max(self.low, low), high=min(self.high, high))

    def coordinate(self, value: float, unit: float) -> float:
        """Give a number in which a step of 1 is a factor of about e, down to the size ``unit``."""
        if self.is_interval:
            share = (value - self.low) / (self.high - self.low)
            return float(logit(np.clip(share, _INSIDE, 1 - _INSIDE)))
        if math.isinf(self.low) and math.isinf(self.high):
            return math.asinh(value / unit)
        return float(np.log(min(value - self.low, self.high - value)))

    def value(self, coordinate: Array, unit: float) -> Array:
        if self.is_interval:
            return self.low + (self.high - self.low) * expit(coordinate)
        if math.isfinite(self.low):
            return self.low + np.exp(coordinate)
        if math.isfinite(self.high):
            return self.high - np.exp(coordinate)
        return unit * np.sinh(coordinate)

    def slope(self, coordinate: float, unit: float) -> float:
        """Give the derivative of `value`."""
        if self.is_interval:
            return float((self.high - self.low) * expit(coordinate) * expit(-coordinate))
        if math.isinf(self.low) and math.isinf(self.high):
            return float(unit * np.cosh(coordinate))
        return float(np.exp(coordinate) * (1 if math.isfinite(self.low) else -1))


class Chart:
    """Coordinates that are 0 at one set of parameters, for those of them that may move."""

    def __init__(
        self,
        domains: Sequence[Domain],
        centre: Array,
        moving: Sequence[int],
        least_units: Array | float = 0.0,
    ) -> None:
        self.centre, self.moving, self._domains = centre, list(moving), domains
        # A value may pass through 0 once it has shrunk to a quarter.
        units = np.maximum(np.abs(centre[self.moving]) / 4, least_units)
        self._axes = [
            (k, domains[k].coordinate(centre[k], unit), unit)
            for k, unit in zip(moving, np.where(units > 0, units, 1).tolist(), strict=True)
        ]

    def slopes_at(self, point: Array) -> Array:
        """Give each moving parameter's derivative in its coordinate."""
        axes = zip(self._axes, point.tolist(), strict=True)
        return np.array([self._domains[k].slope(origin + u, unit) for (k, origin, unit), u in axes])

    @property
    def slopes(self) -> Array:
        return self.slopes_at(np.zeros(len(self.moving)))

    def __call__(self, points: Array) -> Array:
        """Turn points of the shape (moving, sets) into parameters (all, sets)."""
        theta = np.repeat(self.centre[:, None], points.shape[1], axis=1)
        for (k, origin, unit), row in zip(self._axes, points, strict=True):
            theta[k] = self._domains[k].value(origin + row, unit)
        return theta


def _law_formulas(problem: Problem) -> list[Node]:
    """List the formulas that decide the data's law, with each noise's sign squared away."""
    form = problem.form
    terms = [term for terms in form.terms.values() for term in terms]
    formulas = [tree for tree, measure, _ in terms if measure == "s"]
    pairs = combinations_with_replacement(terms, 2)
    formulas += [a * b for (a, one, _), (b, other, _) in pairs if one == other != "s"]
    formulas += [*form.correlations.values(), *form.outputs.values()]
    for tree in (*form.forcings.values(), *form.readings.values()):
        tree = tree.substitute(form.random_starts)
        noises = [
            key for key in tree.names if key in (READING_NOISE, *form.noises.names) or "~" in key
        ]
        at_rest = dict.fromkeys(noises, number(0))
        formulas.append(tree.substitute(at_rest))
        formulas += [differentiated(tree, key).substitute(at_rest) ** 2 for key in noises]
    return [with_letters(tree, {}) for tree in formulas]


def _by_sign(key: str, formulas: list[Node]) -> Domain:
    """Keep a parameter positive if its sign changes nothing, or if only that gives values."""
    holding = [tree for tree in formulas if key in tree.names]
    rng = np.random.default_rng(0)
    names = sorted({word for tree in holding for word in tree.names})
    values = {word: rng.uniform(0.1, 0.5, _PROBES) + (word == "t") for word in names}
    if not holding:
        return Domain()
    plain = np.array([value_of(tree, values) for tree in holding])
    flipped = np.array([value_of(tree, values | {key: -values[key]}) for tree in holding])
    if np.isfinite(plain).all() and np.allclose(plain, flipped, rtol=1e-12, atol=0):
        return Domain(0.0, is_size=True)
    is_needed = (np.isfinite(plain).all(axis=1) & np.isnan(flipped).all(axis=1)).any()
    return Domain(0.0) if is_needed else Domain()


def _stated_bounds(problem: Problem) -> Iterator[tuple[Node, float, float]]:
    """Yield each formula that the text keeps within bounds, by a condition or by its role."""
    parsed = statements_of(problem.system)
    for statement in parsed.of(Kind.FRACTIONAL):
        yield statement.tree, MIN_HURST, MAX_HURST
    for statement in parsed.of(Kind.CORRELATION):
        yield statement.tree, -1, 1
    for statement in parsed.of(Kind.CAPUTO):
        has_slope = any(start.name == f"{statement.name}'" for start in parsed.starting_slopes)
        yield statement.order or number(1), _LEAST_ORDER, MAX_ORDER if has_slope else 1
    for comparison in (node for tree in parsed.conditions for node in tree.find(*COMPARISONS)):
        with suppress(FormulaError):
            smaller, larger = (bind(side, {}) for side in comparison.smaller_and_larger())
            if smaller.op is Op.NUMBER and abs(smaller.value) < 1e300:
                yield larger, smaller.value, math.inf
            if larger.op is Op.NUMBER and abs(larger.value) < 1e300:
                yield smaller, -math.inf, larger.value


def domains_of(problem: Problem, free: Sequence[str]) -> list[Domain]:
    formulas = _law_formulas(problem)
    domains = {key: _by_sign(key, formulas) for key in free}
    for key, domain in domains.items():
        if domain.is_size and problem.system.parameters[key] < 0:  # a fixed correlation feels it
            domains[key] = Domain(high=0.0, is_size=True)
    for tree, low, high in _stated_bounds(problem):
        if tree.op is Op.NAME and tree.text in domains:
            domains[tree.text] = domains[tree.text].within(low, high)
    return list(domains.values())
