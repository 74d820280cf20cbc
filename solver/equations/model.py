"""The one form that the schemes work on. Whatever was written, parameters put in, becomes

x_i(t) = f_i(t) + the sum over its terms of ∫ k(s, t) g(s, x(s)) dZ(s)
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import lru_cache, wraps
from itertools import product
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from solver.core import Array, EquationError, Note, cached_property, quoted
from solver.equations.noise.drivers import TIME, CompoundPoisson, Driver
from solver.equations.noise.noises import Noises
from solver.equations.structure.kernel import Kernel, kernel_of
from solver.language import Bounds, Node, Op, call, evaluate, folded, name, number

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
ONE = number(1)
READING_NOISE = "#z"  # a standard normal number, which is drawn anew for each reading
_DIFFERENCE_STEP = 1e-6  # relative to the value; the derivative then keeps about six digits


def is_made_up(unknown: str) -> bool:
    """Tell whether the solver made an unknown up, for an inner integral or a delayed value."""
    return unknown.startswith("#")


def clamped(tree: Node, level: float, inward: int) -> Node:
    """Keep a formula at or above a level if ``inward`` is 1, and at or below it if that is -1."""
    return call("max" if inward > 0 else "min", tree, number(level))


@dataclass(frozen=True)
class Forcing:
    """The forcing f(t) is the part of an equation outside its integrals. It may hold noises."""

    tree: Node
    horizon: float
    noises: Noises
    label: str = "f"

    def __call__(self, t: Array | float, paths: Array) -> Array:
        return evaluate(self.tree, t=t, **self.noises.named(paths))

    @cached_property
    def is_random(self) -> bool:
        return bool(self.tree.names & set(self.noises.names))

    @cached_property
    def constant(self) -> float | None:
        if self.tree.op is Op.NUMBER:
            return self.tree.value
        return None if self.is_random else self.noise_free.constant

    @cached_property
    def is_steady(self) -> bool:
        """Whether it keeps one value on each path, be that a constant or a random start."""
        return self.tree.names.isdisjoint(("t", *self.noises.moving)) or self.constant is not None

    @cached_property
    def is_affine(self) -> bool:
        return self.tree.degree(self.noises.names) <= 1

    @property
    def start(self) -> float:
        """Its value at t = 0, or just after it if infinite there. A random one is the median."""
        if self.tree.op is Op.NUMBER:
            return self.tree.value
        t = self.horizon / 1000 if self.noise_free.is_singular_at_start else 0
        return float(self.noise_free(t, self.horizon))

    def _with_noises_at(self, values: Iterable[float]) -> Kernel:
        numbers = dict(zip(self.noises.names, map(number, values), strict=True))
        return kernel_of(self.tree.substitute({**numbers, "t": name("s")}), self.horizon)

    def with_unit(self, noise: str | None) -> Kernel:
        """Set that noise to 1 and the others to 0, and give f as a kernel in s, to be averaged."""
        return self._with_noises_at(key == noise for key in self.noises.names)

    @cached_property
    def noise_free(self) -> Kernel:
        """f as a kernel in s, with each noise held at its typical start."""
        return self._with_noises_at(self.noises.typical_start)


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
    # For a price's logarithm, which a jump of the size Y moves by ln(1 + factor · Y).
    log_factor: float | None = None
    factor: Node = ONE  # of the kernel; only in a model's shape is it a parameter, and not 1


class Delay(NamedTuple):
    """A made-up unknown, which is what another was some time before."""

    unknown: int
    source: int
    lag: float  # if that varies, how far it reads the history, as far as can be told beforehand
    history: Node  # the source before 0, in t and the random starts
    written: str = ""  # its time as it was typed, such as t-tau
    output: str = ""  # its name among the outputs, if no quantity shows it already
    is_short: bool = False  # whether it ends within the current step, on the grid in hand
    varying: Node | None = None  # its time, in s and the unknowns, unless that is s - lag

    @property
    def time(self) -> Node:
        return self.varying or name("s") - number(self.lag)


class Wall(NamedTuple):
    """A level that an unknown is not allowed to pass."""

    unknown: int
    level: float
    inward: int  # 1 if the unknown lives above it, and -1 if below
    absorbs: bool  # or else it reflects, or resets
    resets: int | None = None  # the driver that jumps when it is met, if it resets
    gap: float = 0.0  # how far that jump leads back, with the other unknowns at their starts

    @property
    def reflects(self) -> bool:
        return not self.absorbs and self.resets is None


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
    unknowns: tuple[str, ...]  # those that were made up among them
    forcings: tuple[Forcing, ...]
    terms: tuple[Term, ...]
    noises: Noises = field(default_factory=Noises)
    # All that can be shown, as formulas in the unknowns, t and the noises. The first is the usual.
    outputs: Mapping[str, Node] = field(default_factory=dict)
    exact: Mapping[str, Node] = field(default_factory=dict)
    stratonovich: Mapping[str, Node] = field(default_factory=dict)
    boundaries: tuple[Boundary, ...] = ()
    poles: tuple[Node, ...] = ()  # divisors in the drift, signed so that each stays positive
    moving_boundaries: tuple[Node, ...] = ()  # factors under a root that stay positive or 0
    notes: tuple[Note, ...] = ()  # on notation that could be read in two ways
    delays: tuple[Delay, ...] = ()
    walls: tuple[Wall, ...] = ()
    rates: tuple[Node, ...] = ()  # in the unknowns and s, of the point processes among the events
    operands: Mapping[str, Node] = field(default_factory=dict)  # ln(r), for its unknown in d ln r
    # What `observe` states, as formulas like the outputs that may also hold READING_NOISE.
    readings: Mapping[str, Node] = field(default_factory=dict)
    # In a shape, the parameters that stand for the correlations of the noises.
    open_correlations: tuple[tuple[Node, ...], ...] = ()
    _cache: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)  # per_model's

    @property
    def first(self) -> str:
        return next(iter(self.outputs))

    @property
    def stated_outputs(self) -> tuple[str, ...]:
        """The unknowns and quantities that the text defines, without their delayed values."""
        delayed = {delay.output for delay in self.delays}
        return tuple(key for key in self.outputs if key not in delayed)

    @cached_property
    def principal_outputs(self) -> tuple[str, ...]:
        """The outputs that have an equation of their own, unlike formulas in the others."""
        named = {key for key in self.unknowns if not is_made_up(key)}
        borrowed = named | {self.unknowns[delay.unknown] for delay in self.delays}
        principal = tuple(
            key
            for key, tree in self.outputs.items()
            if key in named or (self.inputs_of(tree) and borrowed.isdisjoint(tree.names))
        )
        return principal or (self.first,)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {folded(key): key for key in (*self.noises.moving, *self.outputs)}

    def has_output(self, word: str) -> bool:
        """Tell whether the word names an unknown, a quantity or a noise."""
        return folded(word) in self._spellings

    def output_named(self, word: object, part: str = "unknown") -> str:
        """Give a name as the model spells it. A noise counts, and None means the first unknown."""
        if word is None:
            return self.first
        if self.has_output(str(word)):
            return self._spellings[folded(str(word))]
        raise EquationError(part, f"must be one of {', '.join(self.outputs)}, not {quoted(word)}")

    def named(self, x: Iterable[Any]) -> dict[str, Any]:
        """Pair the unknowns' names with their values, as a formula is evaluated on them."""
        return dict(zip(self.unknowns, x, strict=True))

    def formula_of(self, output: str) -> Node:
        """Give an output or a noise as a formula in the unknowns, t and the noises."""
        return self.outputs.get(output) or name(output)

    def observe(self, output: str, x: Array, t: Array | float, paths: Iterable[Array]) -> Array:
        """Compute an output from the unknowns and the noises at the times t."""
        return evaluate(self.formula_of(output), t=t, **self.noises.named(paths), **self.named(x))

    def all_terms_of(self, unknown: int) -> list[Term]:
        return [term for term in self.terms if term.target == unknown]

    def has_memory(self, unknown: int) -> bool:
        """Tell whether any kernel in an unknown's equation depends on t."""
        return any(term.kernel.has_memory for term in self.all_terms_of(unknown))

    def terms_of(self, unknown: int, noisy: bool) -> list[Term]:
        return [t for t in self.terms if t.target == unknown and (t.noise is not None) == noisy]

    def driver_of(self, term: Term) -> Driver:
        return TIME if term.noise is None else self.noises[term.noise]

    def is_event(self, term: Term) -> bool:
        """Tell whether a term jumps at times that are found only as the paths are solved."""
        return term.noise in self.noises.event_indices

    def is_reset(self, term: Term) -> bool:
        return any(term.noise == wall.resets for wall in self.resets)

    def rate_of(self, noise: int) -> Node:
        """Give the rate of a point process."""
        if isinstance(driver := self.noises[noise], CompoundPoisson):
            return number(driver.rate)
        return self.rates[self.noises.event_indices.index(noise)]

    def read_by(self, term: Term) -> set[int]:
        """Give the unknowns that decide a term: those in its integrand, and those that time it."""
        read = self.inputs_of(term.integrand)
        if self.is_reset(term):
            return read | {wall.unknown for wall in self.resets if wall.resets == term.noise}
        return read | self.inputs_of(self.rate_of(term.noise or 0)) if self.is_event(term) else read

    def with_formulas(self, rewrite: Callable[[Node], Node]) -> "Model":
        """Rewrite all that a step reads the unknowns by: integrands, rates and delays' times."""
        return replace(
            self,
            terms=tuple(replace(term, integrand=rewrite(term.integrand)) for term in self.terms),
            rates=tuple(map(rewrite, self.rates)),
            delays=tuple(d._replace(varying=d.varying and rewrite(d.varying)) for d in self.delays),
        )

    def with_sum(self, start: Node, integrands: Mapping[int | None, Node]) -> "Model":
        """Add a last unknown, `next_unknown`: its start plus integrals against drivers or time."""
        unit = kernel_of(ONE, self.horizon)
        terms = (Term(len(self.unknowns), unit, g, driver) for driver, g in integrands.items())
        return replace(
            self,
            unknowns=(*self.unknowns, self.next_unknown),
            forcings=(*self.forcings, Forcing(start, self.horizon, self.noises)),
            terms=(*self.terms, *terms),
        )

    @property
    def next_unknown(self) -> str:
        return f"#sum{len(self.unknowns)}"

    @cached_property
    def jump_terms(self) -> dict[int, Term]:
        """The terms whose drivers jump, by their numbers."""
        return {k: term for k, term in enumerate(self.terms) if self.driver_of(term).jump_size}

    @cached_property
    def continuous_terms(self) -> dict[int, Term]:
        """All other terms, by their numbers."""
        return {k: term for k, term in enumerate(self.terms) if k not in self.jump_terms}

    @cached_property
    def drift_terms(self) -> dict[int, Term]:
        """The integrals in time, by their numbers."""
        return {k: term for k, term in enumerate(self.terms) if term.noise is None}

    def jumps_of(self, unknown: int) -> list[Term]:
        return [term for term in self.jump_terms.values() if term.target == unknown]

    def diffusions_of(self, unknown: int) -> list[Term]:
        """Give an unknown's noise terms, but for its jumps."""
        return [t for t in self.terms_of(unknown, True) if not self.driver_of(t).jump_size]

    @cached_property
    def on_lattices(self) -> set[int]:
        """The unknowns whose only noise is jumps, which can leave a rounded 0 behind them."""
        jumping = {term.target for term in self.jump_terms.values()}
        return {k for k in jumping if not (self.diffusions_of(k) or self.is_count(k))}

    def whole_jump(self, term: Term) -> float | None:
        """Give the one whole number by which a term jumps, if it does."""
        size = self.driver_of(term).jump_size
        if size is None or term.log_factor is not None or term.kernel.constant is None:
            return None
        if size.variables or term.integrand.op is not Op.NUMBER:
            return None
        jump = size.median * term.kernel.constant * term.integrand.value
        return jump if jump.is_integer() else None

    def is_count(self, unknown: int) -> bool:
        """Tell whether an unknown moves only by jumps of whole numbers."""
        terms = self.all_terms_of(unknown)
        return bool(terms) and all(self.whole_jump(term) is not None for term in terms)

    def is_counted(self, formula: Node) -> bool:
        """Tell whether a formula reads no unknowns but counts, which events move."""
        read = self.inputs_of(formula)
        is_moved = any(self.is_event(term) for k in read for term in self.jumps_of(k))
        return is_moved and all(map(self.is_count, read))

    @cached_property
    def is_network(self) -> bool:
        """Whether nothing moves between its events, so that every grid gives the same paths."""
        formulas = [*self.rates, *(term.integrand for term in self.terms)]
        return (
            bool(self.rates)
            and not (self.continuous_terms or self.delays)
            and all(forcing.is_steady for forcing in self.forcings)
            and all(term.kernel.constant is not None for term in self.terms)
            and all("s" not in formula.names for formula in formulas)
        )

    @cached_property
    def has_shifting_events(self) -> bool:
        """Whether a small error moves random events in time, each of which moves the next."""
        is_timed_by_state = bool(self.resets) or any(map(self.inputs_of, self.rates))
        return is_timed_by_state and self.is_random and not self.is_network

    @cached_property
    def resets(self) -> list[Wall]:
        return [wall for wall in self.walls if wall.resets is not None]

    @property
    def absorbs(self) -> bool:
        """Whether it has a wall that absorbs."""
        return any(wall.absorbs for wall in self.walls)

    @property
    def pins_an_end(self) -> bool:
        """Whether a drift has a pole at T, as a Brownian bridge's has."""
        return any(self.horizon in term.pole_times for term in self.terms)

    def walls_of(self, unknown: int) -> list[Wall]:
        return [wall for wall in self.walls if wall.unknown == unknown]

    def is_delayed(self, unknown: int) -> bool:
        """Tell whether an unknown is a delayed value, or has one."""
        return any(unknown in (delay.unknown, delay.source) for delay in self.delays)

    def with_sources(self, unknowns: set[int]) -> set[int]:
        """Add to some unknowns the source of each delayed value among them, and what times it."""
        delays = [delay for delay in self.delays if delay.unknown in unknowns]
        return unknowns.union(*({delay.source} | self.inputs_of(delay.time) for delay in delays))

    def inputs_of(self, tree: Node) -> set[int]:
        names = tree.names
        return {index for index, key in enumerate(self.unknowns) if key in names}

    def upstream(self, tree: Node) -> set[int]:
        """Find the unknowns that a formula depends on, however indirectly."""
        unknowns, count = self.inputs_of(tree), -1
        while count < len(unknowns):
            count = len(unknowns)
            inputs = [self.read_by(term) for term in self.terms if term.target in unknowns]
            unknowns = self.with_sources(unknowns).union(*inputs)
        return unknowns

    def is_random_in(self, tree: Node) -> bool:
        if tree.names & set(self.noises.names):
            return True
        unknowns = self.upstream(tree)
        noises = (term for k in unknowns for term in self.terms_of(k, True))
        return any(self.forcings[k].is_random for k in unknowns) or not all(
            map(self.is_reset, noises)
        )

    @cached_property
    def is_random(self) -> bool:
        trees = [*self.outputs.values(), *map(name, self.unknowns)]
        return any(map(self.is_random_in, trees))

    def is_classical(self, term: Term) -> bool:
        """Tell whether a term is an integral against time or a Brownian motion."""
        return term.noise is None or self.driver_of(term).is_brownian

    def regularity_of(self, term: Term) -> float:
        """Give the Hölder exponent of a term, in mean square: H - β for a noise, and 1 for time."""
        return 1.0 if term.noise is None else self.driver_of(term).hurst - term.kernel.exponent

    def is_rough_term(self, term: Term) -> bool:
        """Tell whether the term is a noise with independent increments under a singular kernel."""
        # Events need the cell averages of their kernel, which give each its share of offspring.
        is_noise = self.driver_of(term).hurst == 0.5 and not self.is_event(term)
        return is_noise and term.kernel.is_steep

    def is_rough_fractional_term(self, term: Term) -> bool:
        """Tell whether a singular kernel makes a fractional noise rougher than Brownian motion."""
        is_fractional = term.noise is not None and self.driver_of(term).hurst != 0.5
        return is_fractional and term.kernel.exponent > 0 and self.regularity_of(term) < 0.5

    @cached_property
    def is_rough(self) -> bool:
        """Whether a noise with independent increments has a singular kernel."""
        return any(map(self.is_rough_term, self.terms))

    @cached_property
    def rough_fractional_noises(self) -> set[int | None]:
        """The fractional noises that drive paths which are rougher than Brownian motion."""
        rough = {index for index, driver in enumerate(self.noises.drivers) if driver.hurst < 0.5}
        return rough | {term.noise for term in self.terms if self.is_rough_fractional_term(term)}

    @cached_property
    def has_rough_paths(self) -> bool:
        """Whether any noise makes the paths so rough that they converge at an order under 1/2."""
        noises = (term for term in self.terms if term.noise is not None)
        is_singular_at_start = any(term.kernel.start_exponent for term in noises)
        return self.is_rough or bool(self.rough_fractional_noises) or is_singular_at_start

    @cached_property
    def start(self) -> Array:
        """The unknowns at t = 0."""
        return np.array([forcing.start for forcing in self.forcings])

    @np.errstate(all="ignore")
    def start_of(self, output: str) -> float:
        """Give an output's value at t = 0."""
        return float(self.observe(output, self.start, 0.0, self.noises.typical_start))

    def start_extent(self, unknown: int) -> Bounds:
        """Give the interval in which all but the rarest paths of an unknown start."""
        forcing = self.forcings[unknown]
        random = [d for d in self.noises.drivers if d.is_steady and d.name in forcing.tree.names]
        if not random:
            return Bounds(forcing.start, forcing.start)
        corners = np.transpose([*product(*(driver.start_extent for driver in random))])
        noises = self.noises.named(self.noises.typical_start)
        noises |= {driver.name: values for driver, values in zip(random, corners, strict=True)}
        values = np.append(evaluate(forcing.tree, t=0.0, **noises), self.start[unknown])
        return Bounds(float(values.min()), float(values.max()))

    def integrand_at(self, term: Term, x: Any, s: Array | float) -> Array:
        return evaluate(term.integrand, s=s, **self.named(x))

    def has_value_at(self, term: Term, x: Array, s: float) -> bool:
        """Tell whether an integrand is finite at one state."""
        return _is_finite(term.integrand, ("s", *self.unknowns), (s, *x.tolist()))

    def own_derivative(self, term: Term, x: Array, s: Array | float) -> Array:
        """Differentiate the integrand in its own unknown at the states x, by a difference."""
        moved = x.copy()
        moved[term.target] += _DIFFERENCE_STEP * np.where(x[term.target], np.abs(x[term.target]), 1)
        change = self.integrand_at(term, moved, s) - self.integrand_at(term, x, s)
        return change / (moved - x)[term.target]

    def line_of(self, formula: Node) -> Array | None:
        """Give c and then the a_i, if a formula is c + Σ a_i x_i with constant coefficients."""
        if not formula.names <= {*self.unknowns} or formula.degree(self.unknowns) > 1:
            return None
        count = len(self.unknowns)
        values = evaluate(formula, **self.named(np.eye(count, count + 1, 1)))  # at 0 and each unit
        return np.append(values[0], values[1:] - values[0])

    @cached_property
    def as_stratonovich(self) -> "Model":
        """The model with every integral read in Stratonovich's sense, as in the paper's scheme."""
        terms = [replace(t, is_stratonovich=self.driver_of(t).is_from_normals) for t in self.terms]
        return replace(self, terms=tuple(terms), exact=self.stratonovich, stratonovich={})


@lru_cache(maxsize=1024)  # most integrands and starts stay as they are while a parameter moves
def _is_finite(formula: Node, names: tuple[str, ...], values: tuple[float, ...]) -> bool:
    return bool(np.isfinite(evaluate(formula, **dict(zip(names, np.array(values), strict=True)))))


def per_model(
    compute: Callable[Concatenate[Model, _Arguments], _Result],
) -> Callable[Concatenate[Model, _Arguments], _Result]:
    """Make a function remember its small results for as long as their model lives."""

    @wraps(compute)
    def cached(model: Model, /, *args: _Arguments.args, **more: _Arguments.kwargs) -> _Result:
        key = (compute, args, tuple(more.items()))
        if key not in model._cache:
            model._cache[key] = compute(model, *args, **more)
        return model._cache[key]

    return cached
