"""An equation without memory as a drift and a covariance, in coordinates that suit a normal law.

Where an unknown's noise is a power x^γ of itself, its coordinate is Lamperti's: ln x, or Box and
Cox's power 1 - γ. Its noise is then steady, and so a step's law is much closer to a normal one.
"""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from solver.core import Array, cached_property, median
from solver.fitting.formulas import VALUE, exponent_in, has_factor, value_of, with_letters
from solver.fitting.likelihoods.base import Likelihood, Reading, normal_points
from solver.language import (
    Node,
    bind,
    call,
    cancelled,
    differentiated,
    evaluate,
    name,
    number,
    roots_in,
    total,
)

_T = name("t")
_PROBES = 32  # pairs of states between which a formula is tested for being linear
_CLEAR_OF_ZERO = (
    0.01  # of the median; nearer to 0, a power's drift changes too fast for a normal law
)
_ROUNDING = 1e-9  # of a formula's values


class Dynamics:
    """Some unknowns of a likelihood's equation. All formulas call a coordinate by its unknown."""

    def __init__(self, likelihood: Likelihood, keys: Sequence[str]) -> None:
        self.keys, self._likelihood, self._form = list(keys), likelihood, likelihood.problem.form
        self._forcings = {key: self._in_letters(self._form.forcings[key]) for key in keys}
        self._terms = {
            key: [(self._in_letters(g), dz, is_ito) for g, dz, is_ito in self._form.terms[key]]
            for key in keys
        }
        self._exact = {
            reading.mean.text: values
            for reading, values in zip(
                likelihood.readings, likelihood.problem.series.y, strict=True
            )
            if reading.is_exact and reading.mean.text in keys and reading.transform == name(VALUE)
        }
        powers = {key: self._noise_power(key) for key in keys}
        self._powers = {key: p for key, p in powers.items() if p and self._is_transformed(key, p)}
        # Whether it is one unknown that is read exactly, with the noise of Feller's diffusion.
        self.has_root_noise = (
            len(keys) == len(likelihood.readings) == 1
            and powers[keys[0]] == number(0.5)
            and self._is_positive(keys[0])
        )

    def _in_letters(self, tree: Node) -> Node:
        return with_letters(tree.substitute({"s": _T}), self._likelihood.fixed)

    def _noises(self, key: str) -> list[tuple[Node, str, bool]]:
        return [term for term in self._terms[key] if term[1] != "s" and not term[0].is_number(0)]

    def _correlation(self, one: str, other: str) -> Node:
        return self._in_letters(self._form.correlation(one, other))

    def _noise_power(self, key: str) -> Node | None:
        powers = {exponent_in(tree, key) for tree, *_ in self._noises(key)}
        power = powers.pop() if len(powers) == 1 else None
        is_steady = "t" not in self._forcings[key].names
        return power if power and is_steady and power.names <= {*self._likelihood.free} else None

    def _is_positive(self, key: str) -> bool:
        return key in self._exact and bool(np.nanmin(self._exact[key]) > 0)

    def _is_transformed(self, key: str, power: Node) -> bool:
        """Transform what stays clear of 0. A square root does not, but its moments are exact."""
        if key in self._exact:
            is_clear = np.nanmin(self._exact[key]) > _CLEAR_OF_ZERO * self._unit(key)
            return self._is_positive(key) and (
                power.is_number(1) or (is_clear and not power.is_number(0.5))
            )
        is_proportional = all(has_factor(tree, key) for tree, *_ in self._terms[key])
        guesses = self._likelihood.problem.system.parameters
        return (
            power.is_number(1) and is_proportional and bool((self._starts(key, guesses) > 0).all())
        )

    def _unit(self, key: str) -> float:
        """Give a value's usual size, so that its power keeps its digits."""
        values = self._exact.get(key, np.ones(1))
        return float(median(values[np.isfinite(values)]))

    def state(self, key: str) -> Node:
        """Give an unknown as a formula in its coordinate."""
        y, power = name(key), self._powers.get(key)
        if power is None:
            return y + self._forcings[key] if "t" in self._forcings[key].names else y
        if power.is_number(1):
            return self._unit(key) * call("exp", y)
        return bind(self._unit(key) * (1 + (1 - power) * y) ** (1 / (1 - power)), {})

    def coordinate(self, key: str, x: Node) -> Node:
        """Give the coordinate of a value of an unknown."""
        if (power := self._powers.get(key)) is None:
            return x - self._forcings[key] if "t" in self._forcings[key].names else x
        if power.is_number(1):
            return call("log", x / self._unit(key))
        return bind(((x / self._unit(key)) ** (1 - power) - 1) / (1 - power), {})

    def _slope(self, key: str) -> Node:
        """Give the derivative of an unknown in its coordinate."""
        if (power := self._powers.get(key)) is None:
            return number(1)
        return number(self._unit(key)) ** (1 - power) * name(key) ** power

    def _in_coordinates(self, tree: Node) -> Node:
        return bind(cancelled(bind(tree, {})).substitute({k: self.state(k) for k in self.keys}), {})

    def _covariance(self, one: str, other: str) -> Node:
        pairs = product(self._noises(one), self._noises(other))
        return total(self._correlation(v, w) * a * b for (a, v, _), (b, w, _) in pairs)

    def ito_drift(self, key: str) -> Node:
        drift = total(tree for tree, measure, _ in self._terms[key] if measure == "s")
        for (tree, noise, is_ito), other in product(self._noises(key), self.keys):
            for loading, second, _ in [] if is_ito else self._noises(other):
                drift += (
                    self._correlation(noise, second) * differentiated(tree, other) * loading / 2
                )
        return drift

    @cached_property
    def drift(self) -> list[Node]:
        drifts = []
        for key in self.keys:
            drift = self.ito_drift(key)
            if power := self._powers.get(key):
                drift -= power * self._covariance(key, key) / (2 * name(key))
            drifts.append(self._in_coordinates(drift / self._slope(key)))
        return drifts

    @cached_property
    def covariance(self) -> list[list[Node]]:
        """The covariance of the coordinates' noises, per unit of time."""

        def entry(one: str, other: str) -> Node:
            slopes = self._slope(one) * self._slope(other)
            return self._in_coordinates(self._covariance(one, other) / slopes)

        return [[entry(one, other) for other in self.keys] for one in self.keys]

    @cached_property
    def readings(self) -> list[Reading]:
        """The readings in the coordinates. That of an exact unknown gives its coordinate itself."""
        readings = []
        for key, transform, mean, noise in self._likelihood.readings:
            if noise.is_number(0) and mean.text in self.keys:
                readings.append(Reading(key, self.coordinate(mean.text, transform), mean, noise))
            else:
                readings.append(Reading(key, transform, *map(self._in_coordinates, (mean, noise))))
        return readings

    @cached_property
    def under_roots(self) -> set[str]:
        """The unknowns whose noise has no value below 0, and that are their own coordinates."""
        roots = [root for key in self.keys for g, *_ in self._noises(key) for root in roots_in(g)]
        plain = (key for key in self.keys if self.state(key) == name(key))
        return {key for key in plain if any(has_factor(root, key) for root in roots)}

    def _starts(self, key: str, values: Mapping[str, Array | float]) -> Array:
        """Give points of the law of an unknown's start, along a last axis."""
        starts = {key: self._in_letters(tree) for key, tree in self._form.random_starts.items()}
        draws = sorted({word for tree in starts.values() for word in tree.names} - {*values})
        known = {word: np.asarray(value)[..., None] for word, value in values.items()}
        known |= dict(zip(draws, normal_points(len(draws)), strict=True)) if draws else {}
        return np.atleast_1d(value_of(self._forcings[key].substitute(starts), known | {"t": 0.0}))

    @property
    def has_free_start(self) -> bool:
        """Whether the coordinates' start depends on a parameter that is estimated."""
        priors = map(self._in_letters, self._form.random_starts.values())
        trees = *self._forcings.values(), *self._powers.values(), *priors
        return any(tree.names & {*self._likelihood.free} for tree in trees)

    def start_law(self, values: Mapping[str, Array], sets: int) -> tuple[Array, Array]:
        """Give the coordinates' means (keys, sets) and covariances (keys, keys, sets) at t = 0."""
        known = {word: value[:, None] for word, value in values.items()} | {
            "t": np.zeros((sets, 1))
        }
        points = []
        for key in self.keys:
            first = self._likelihood.problem.starts.get(key)
            start = self._starts(key, values) if first is None else first
            points.append(evaluate(self.coordinate(key, name(VALUE)), **known, **{VALUE: start}))
        stacked = np.array(np.broadcast_arrays(*points))
        centred = stacked - stacked[..., :1]  # so that a fixed start has no variance at all
        centred -= centred.mean(axis=2, keepdims=True)
        return stacked.mean(axis=2), np.einsum("isp,jsp->ijs", centred, centred) / stacked.shape[2]

    @cached_property
    def is_random(self) -> bool:
        drawn = self._form.random_starts.keys()
        return any(self._noises(key) or self._forcings[key].names & drawn for key in self.keys)

    @cached_property
    def is_autonomous(self) -> bool:
        return not any("t" in tree.names for row in (self.drift, *self.covariance) for tree in row)

    def _has_degree(self, tree: Node, degree: int) -> bool:
        """Tell whether a formula is constant or linear in the coordinates, in any spelling."""
        if tree.degree(self.keys) <= degree or tree.has_steps:
            return tree.degree(self.keys) <= degree
        rng = np.random.default_rng(0)
        values = {word: rng.uniform(0.3, 0.7, _PROBES) for word in sorted(tree.names)}
        for key in self.keys:
            ends = np.sinh(rng.uniform(-1, 1, (2, _PROBES)) * (1 if key in self._powers else 16))
            values[key] = np.array([*ends, ends.mean(axis=0)])
        first, last, middle = value_of(tree, values)
        change = (first + last) / 2 - middle if degree else first - last
        return bool(np.all(np.abs(change) <= _ROUNDING * (np.abs(first) + np.abs(last))))

    @cached_property
    def is_linear(self) -> bool:
        """Whether the drift is linear and the noise additive, so that a normal law stays one."""
        is_additive = all(self._has_degree(tree, 0) for row in self.covariance for tree in row)
        return is_additive and all(self._has_degree(tree, 1) for tree in self.drift)

    @cached_property
    def is_exact(self) -> bool:
        """Whether each reading has the very law that the filter takes."""
        if not self.is_random or self.has_root_noise:
            return not self.is_random or (self.is_autonomous and self._has_degree(self.drift[0], 1))
        are_linear = (
            self._has_degree(r.mean, 1) and self._has_degree(r.noise, 0) for r in self.readings
        )
        return self.is_linear and all(are_linear)
