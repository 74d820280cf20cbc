"""The one form that the schemes work on. Whatever was written, parameters put in, becomes

x_i(t) = f_i(t) + the sum over its terms of ∫ k(s, t) g(s, x(s)) dZ(s)
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import wraps
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from solver.arrays import Array
from solver.equations.kernel import Kernel, kernel_of
from solver.errors import EquationError, quoted
from solver.formula.evaluate import evaluate
from solver.formula.tree import Node, degree, name, names_in, number, substitute
from solver.formula.vocabulary import folded
from solver.lazy import cached_property
from solver.noise.noises import Noises
from solver.places import Note

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Forcing:
    """f(t), which may hold the noises' values at t."""

    tree: Node
    horizon: float
    noises: tuple[str, ...]
    label: str = "f"

    def __call__(self, t: Array | float, paths: Array) -> Array:
        return evaluate(self.tree, t=t, **dict(zip(self.noises, paths, strict=True)))

    @cached_property
    def is_random(self) -> bool:
        return bool(names_in(self.tree) & set(self.noises))

    @cached_property
    def constant(self) -> float | None:
        return None if self.is_random else self.quiet.constant

    @cached_property
    def is_affine(self) -> bool:
        return degree(self.tree, self.noises) <= 1

    def with_unit(self, noise: str | None) -> Kernel:
        """Set that noise to 1 and the others to 0, and give f as a kernel in s, to be averaged."""
        values = {key: number(key == noise) for key in self.noises}
        return kernel_of(substitute(self.tree, {**values, "t": name("s")}), self.horizon)

    @cached_property
    def quiet(self) -> Kernel:
        return self.with_unit(None)


@dataclass(frozen=True)
class Term:
    """One integral in the equation of the unknown numbered ``target``."""

    target: int
    kernel: Kernel
    integrand: Node  # in the unknowns and s
    noise: int | None = None  # None for an integral in time
    is_stratonovich: bool = False
    label: str = "the kernel"  # what messages call the kernel
    pole_times: tuple[float, ...] = ()  # of 0 and T, those at which the integrand has a pole


class BoundaryKind(Enum):
    """What the true solution does at a boundary."""

    UNREACHABLE = auto()  # its noise and drift fall as the distance does, so it never arrives
    BARRIER = auto()  # all its noise dies there, so it never passes
    ABSORBING = auto()  # its drift dies there too, so it stays once it arrives
    PASSABLE = auto()  # another noise can carry it past, to where one noise term has no value


class Boundary(NamedTuple):
    """A value of an unknown at which a noise term dies, as sqrt(x) does at 0."""

    unknown: int
    value: float
    inward: int  # 1 if the unknown lives above it, and -1 if below
    kind: BoundaryKind = BoundaryKind.BARRIER


@dataclass(frozen=True, eq=False)
class Model:
    horizon: float
    unknowns: tuple[str, ...]  # those that start with # were made up, for integrals inside others
    forcings: tuple[Forcing, ...]
    terms: tuple[Term, ...]
    noises: Noises = field(default_factory=Noises)
    # All that can be shown, as formulas in the unknowns, t and the noises. The first is the usual.
    outputs: Mapping[str, Node] = field(default_factory=dict)
    exact: Mapping[str, Node] = field(default_factory=dict)
    stratonovich: Mapping[str, Node] = field(default_factory=dict)
    boundaries: tuple[Boundary, ...] = ()
    poles: tuple[Node, ...] = ()  # divisors in the drift, signed so that each stays positive
    notes: tuple[Note, ...] = ()  # on notation that could be read in two ways
    _found: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def first(self) -> str:
        return next(iter(self.outputs))

    @cached_property
    def principal_outputs(self) -> tuple[str, ...]:
        """The outputs that have an equation of their own, unlike formulas in the others."""
        named = {key for key in self.unknowns if key[0] != "#"}
        own = tuple(
            key
            for key, tree in self.outputs.items()
            if key in named or (self.inputs_of(tree) and named.isdisjoint(names_in(tree)))
        )
        return own or (self.first,)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {folded(key): key for key in (*self.noises.names, *self.outputs)}

    def has_output(self, word: str) -> bool:
        """Tell whether the word names an unknown, a quantity or a noise."""
        return folded(word) in self._spellings

    def output_named(self, word: object, part: str = "unknown") -> str:
        """The name as the model spells it. A noise counts, and None means the first unknown."""
        if word is not None and not self.has_output(str(word)):
            raise EquationError(
                part, f"must be one of {', '.join(self.outputs)}, not {quoted(word)}"
            )
        return self.first if word is None else self._spellings[folded(str(word))]

    def observe(self, output: str, x: Array, t: Array | float, paths: Array) -> Array:
        """An output, from the unknowns and the noises at the times t."""
        values = dict(zip(self.unknowns, x, strict=True))
        tree = self.outputs.get(output) or name(output)
        return evaluate(tree, t=t, **self.noises.named(paths), **values)

    def terms_of(self, unknown: int, noisy: bool) -> list[Term]:
        return [t for t in self.terms if t.target == unknown and (t.noise is not None) == noisy]

    def inputs_of(self, tree: Node) -> set[int]:
        held = names_in(tree)
        return {index for index, key in enumerate(self.unknowns) if key in held}

    def upstream(self, tree: Node) -> set[int]:
        """The unknowns that a formula depends on, however indirectly."""
        found, count = self.inputs_of(tree), -1
        while count < len(found):
            count = len(found)
            found = found.union(
                *(self.inputs_of(t.integrand) for t in self.terms if t.target in found)
            )
        return found

    def is_random_in(self, tree: Node) -> bool:
        unknowns = self.upstream(tree)
        return bool(names_in(tree) & set(self.noises.names)) or any(
            self.forcings[index].is_random or self.terms_of(index, True) for index in unknowns
        )

    @cached_property
    def is_random(self) -> bool:
        trees = [*self.outputs.values(), *map(name, self.unknowns)]
        return any(map(self.is_random_in, trees))

    def hurst_of(self, term: Term) -> float | None:
        """Give the Hurst exponent of a term's driver: 1/2 if it is Brownian, and None for time."""
        return None if term.noise is None else self.noises.hursts[term.noise] or 0.5

    def regularity_of(self, term: Term) -> float:
        """Give the Hölder exponent of a term's paths: H - β for a noise, and 1 for time."""
        hurst = self.hurst_of(term)
        return 1.0 if hurst is None else hurst - term.kernel.exponent

    def is_rough_term(self, term: Term) -> bool:
        """Tell whether the term is a Brownian noise under a singular kernel."""
        return self.hurst_of(term) == 0.5 and term.kernel.is_steep

    def is_rough_fractional_term(self, term: Term) -> bool:
        """Tell whether a singular kernel makes a fractional noise rougher than Brownian motion."""
        is_fractional = self.hurst_of(term) not in (None, 0.5)
        return is_fractional and term.kernel.exponent > 0 and self.regularity_of(term) < 0.5

    @cached_property
    def is_rough(self) -> bool:
        """Whether a Brownian noise has a singular kernel."""
        return any(map(self.is_rough_term, self.terms))

    @cached_property
    def rough_fractional_noises(self) -> set[int | None]:
        """The fractional noises that drive paths which are rougher than Brownian motion."""
        own = {index for index, hurst in enumerate(self.noises.hursts) if (hurst or 0.5) < 0.5}
        return own | {term.noise for term in self.terms if self.is_rough_fractional_term(term)}

    @cached_property
    def has_rough_paths(self) -> bool:
        """Whether any noise makes the paths so rough that they converge at an order under 1/2."""
        is_singular_at_start = any(
            term.noise is not None and term.kernel.start_exponent for term in self.terms
        )
        return self.is_rough or bool(self.rough_fractional_noises) or is_singular_at_start

    @cached_property
    def start(self) -> Array:
        """The unknowns at t = 0, or just after it where they are infinite there."""
        times = [self.horizon / 1000 if f.quiet.is_singular_at_start else 0 for f in self.forcings]
        return np.array(
            [f.quiet(t, self.horizon) for f, t in zip(self.forcings, times, strict=True)]
        )

    @np.errstate(all="ignore")
    def start_of(self, output: str) -> float:
        """Give an output's value at t = 0."""
        return float(self.observe(output, self.start, 0.0, np.zeros(len(self.noises))))

    def integrand_at(self, term: Term, x: Any, s: Array | float) -> Array:
        return evaluate(term.integrand, s=s, **dict(zip(self.unknowns, x, strict=True)))

    def own_derivative(self, term: Term, x: Array, s: float) -> Array:
        """Differentiate the integrand in its own unknown at the states x, by a difference."""
        moved = x.copy()
        moved[term.target] += 1e-6 * (1 + np.abs(x[term.target]))
        change = self.integrand_at(term, moved, s) - self.integrand_at(term, x, s)
        return change / (moved - x)[term.target]

    def line_of(self, term: Term) -> Array | None:
        """Give c and then the a_i, if the integrand is c + Σ a_i x_i with constant coefficients."""
        if "s" in names_in(term.integrand) or degree(term.integrand, self.unknowns) > 1:
            return None
        count = len(self.unknowns)
        values = self.integrand_at(term, np.eye(count, count + 1, 1), 0.0)
        return np.append(values[0], values[1:] - values[0])

    @cached_property
    def as_stratonovich(self) -> "Model":
        """The model with every integral read in Stratonovich's sense, as in the paper's scheme."""
        terms = tuple(replace(term, is_stratonovich=term.noise is not None) for term in self.terms)
        return replace(self, terms=terms, exact=self.stratonovich, stratonovich={})


def per_model(
    find: Callable[Concatenate[Model, _Arguments], _Result],
) -> Callable[Concatenate[Model, _Arguments], _Result]:
    """Make a function remember its small results for as long as their model lives."""

    @wraps(find)
    def remembered(model: Model, /, *args: _Arguments.args, **more: _Arguments.kwargs) -> _Result:
        key = (find, args, tuple(more.items()))
        if key not in model._found:
            model._found[key] = find(model, *args, **more)
        return model._found[key]

    return remembered
