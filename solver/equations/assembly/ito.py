"""Itô's calculus: write any differential in dt and the noises' own.

The differential of X is its drift times dt, plus a factor times dZ for each noise Z. Then
dX dY is Σ ρ_ij b_i c_j dt plus the products of their jumps, Y ∘ dX is Y dX + dY dX / 2, and the
differential of a formula follows from Itô's.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from itertools import product

from solver.core import FormulaError, cached_property
from solver.equations.assembly.processes import Factors, Processes, combined, renamed
from solver.equations.model import ONE
from solver.language import (
    ABSORB,
    CIRCLE,
    REFLECT,
    RESET,
    Kind,
    Node,
    Op,
    Statements,
    call,
    cancelled,
    integral_of,
    measures_of,
    name,
    number,
    simplified,
    total,
)

_ZERO = number(0)
_END = "$t"  # stands for a kernel's t, while t is the time that runs under the integral sign


class Calculus(Processes):
    """The differentials of one text's names, and of their products."""

    def __init__(
        self, parsed: Statements, prepared: Callable[[Node], Node], *, is_local: bool = False
    ) -> None:
        super().__init__(parsed, prepared, is_local=is_local)
        self.jumps = {s.name: s.tree for s in parsed.of(Kind.JUMPS)}
        self.jumps |= dict.fromkeys(parsed.resets, Node(Op.DRAW, (ONE,)))  # each of size 1
        # The sums of a power of the sizes of a process's jumps, as (dJ)² needs one.
        self.powers: dict[str, tuple[str, int]] = {}

    def expanded(self, integral: Node) -> list[Node]:
        """Write a term of a differential, whose factor is in t, as terms in dt and the noises."""
        measure, [factor] = integral.text, integral.args
        key = measure.removeprefix(CIRCLE)
        if key == "s" or key in self.parsed.noises:
            return [integral]
        if measure in self._abbreviations:
            return [part for term in self._spelled_out(integral) for part in self.expanded(term)]
        # A factor that does not move is the same in Itô's sense and in Stratonovich's, so each ∘
        # can stay. So can a derivative, for which the template puts in its equation.
        is_direct = not self._moving(factor) or self._has_orders(key)
        if measure in self._processes and self._is_sum(key) and is_direct:
            factors = [(text, factor * part) for text, part in self._as_written(key).items()]
        else:
            factors = [("s", self._drift_of_term(integral)), *self._noise_of_term(integral).items()]
        terms = [
            (text, cancelled(self._with_parts(tree).within_limits())) for text, tree in factors
        ]
        return [replace(integral, args=(tree,), text=text) for text, tree in terms]

    def _as_written(self, key: str) -> Factors:
        """Give the factors of dt and the noises in an unknown's equation, with each ∘ kept."""
        if (key, "terms") not in self._known:
            self._refuse_walls(key, "drift")
            with self._inside(key, "terms"):
                parts = [part for term in self._terms(key) for part in self.expanded(term)]
            self._known[key, "terms"] = combined([(p.args[0], {p.text: ONE}) for p in parts])
        return self._known[key, "terms"]

    def in_ito_form(self, key: str) -> list[Node]:
        """Give the terms of one name's differential, none of which has a ∘."""
        factors = {"s": self.drift_of(key), **dict(sorted(self.noise_of(key).items()))}
        return [integral_of(self._with_parts(tree), measure) for measure, tree in factors.items()]

    def expanded_in_s(self, integral: Node) -> list[Node]:
        """Do the same under an integral sign, where the factor is in s and t."""
        running = integral.with_args((renamed(integral.args[0], {"t": _END, "s": "t"}),))
        return [
            part.with_args((renamed(part.args[0], {"t": "s", _END: "t"}),))
            for part in self.expanded(running)
        ]

    def _refuse_walls(self, key: str, part: str) -> None:
        """Raise unless the walls leave that part of a differential as its equation states it."""
        for wall in self.parsed.of(Kind.WALL):
            if wall.name == key and (part != "noise" or wall.wall_verb != REFLECT):
                does = {ABSORB: "stops", RESET: "resets"}.get(wall.wall_verb, "pushes")
                raise FormulaError(f"a wall {does} {key}, so its equation is not all of d{key}")

    # The noises' factors.

    def noise_of(self, key: str) -> Factors:
        """Give the factor of each noise in the differential of one name."""
        if key == "s":
            return {}
        if key in self.parsed.noises:
            return {key: ONE}
        if key not in self._processes and key not in self._parts:
            raise FormulaError(f"d{key} cannot stand in this product; write it out")
        if (key, "noise") not in self._known:
            self._refuse_walls(key, "noise")
            if self._has_orders(key) and self.parsed.noises:
                raise FormulaError(
                    f"the equation of {key} holds a fractional derivative, or several orders, so "
                    "Itô's rules do not hold for it"
                )
            with self._inside(key, "noise"):
                if self._is_sum(key):
                    factors = combined([(ONE, self._noise_of_term(t)) for t in self._terms(key)])
                else:
                    factors = self._noise_of_formula(self.formula(key))
            if any(map(self._is_jump, factors)):
                self._refuse_walls(key, "jumps")
            self._known[key, "noise"] = factors
        return self._known[key, "noise"]

    def _is_jump(self, noise: str) -> bool:
        return noise in self.jumps or noise in self.powers

    def _noise_of_term(self, term: Node) -> Factors:
        keys, [factor] = measures_of(term.text), term.args
        if len(keys) == 1:
            factors = self.noise_of(keys[0])
            if term.text.startswith(CIRCLE) and any(map(self._is_jump, factors)):
                raise FormulaError(
                    f"jumps take no {CIRCLE}; their integrand is read just before each"
                )
            return combined([(factor, factors)])
        # Of all the products, only those of one process's jumps are no multiple of dt.
        each = [self._in_product(key) for key in keys]
        parts = []
        for noises in product(*([*filter(self._is_jump, factors)] for factors in each)):
            processes, powers = zip(
                *(self.powers.get(key, (key, 1)) for key in noises), strict=True
            )
            if len(set(processes)) == 1:
                sizes = (factors[key] for factors, key in zip(each, noises, strict=True))
                weight = reduce(Node.__mul__, sizes, factor)
                parts.append((weight, self._power_of_jumps(processes[0], sum(powers))))
        if parts and "⟨" in term.text:
            raise FormulaError(
                "with jumps, d⟨…⟩ is only the mean rate of d[…]; write d[…], or that rate itself"
            )
        return combined(parts)

    def _in_product(self, key: str) -> Factors:
        """Give the noises' factors, in which compensated jumps are the jumps themselves."""
        return self.noise_of(self.parsed.compensated.get(key, key))

    def _size(self, process: str) -> Node | None:
        """Give the size of a process's jumps, or None if it is random."""
        if process in self.powers or self.jumps[process].args[-1].holds(Op.DRAW):
            return None
        return self.prepared(self.jumps[process].args[1]) if self.jumps[process].args[1:] else ONE

    def _power_of_jumps(self, process: str, power: int) -> Factors:
        if size := self._size(process):
            return {process: size ** (power - 1)}
        key = f"{process.removesuffix('_sum').replace('_', '')}_power{power}"
        self.powers[key] = process, power
        return {key: ONE}

    def _noise_of_formula(self, tree: Node, *, with_jumps: bool = True) -> Factors:
        tree, variables = self._in_variables(tree)
        each = {key: self._in_product(key) for key in variables}
        parts = []
        for noise in dict.fromkeys(noise for factors in each.values() for noise in factors):
            moves = {key: factors[noise] for key, factors in each.items() if noise in factors}
            if not self._is_jump(noise) or (with_jumps and tree.degree(moves) == 1):
                parts += [(self._slope(tree, k) * move, {noise: ONE}) for k, move in moves.items()]
            elif with_jumps:
                parts.append((self._jump(tree, moves, noise), {noise: ONE}))
        return combined(parts)

    def _jump(self, tree: Node, moves: Factors, process: str) -> Node:
        """Give how far a formula jumps, for each unit by which the process does."""
        size = self._size(process)
        if size is None:
            raise FormulaError(
                f"{self._subject} is not linear in jumps of a random size, so its differential is "
                f"no multiple of d{process}"
            )
        after = tree.substitute({key: name(key) + move * size for key, move in moves.items()})
        if tree.calls("log"):
            return call("log", simplified(after.args[0] / tree.args[0], moves)) / size
        return (after - tree) / size

    # The drifts.

    def drift_of(self, key: str) -> Node:
        """Give the factor of dt in the differential of one name."""
        if key == "s" or key in self.parsed.noises:
            return ONE if key == "s" else _ZERO
        if key not in self._processes and key not in self._parts:
            raise FormulaError(f"d{key} cannot stand here; write it out")
        if (key, "drift") not in self._known:
            self._refuse_walls(key, "drift")
            with self._inside(key, "drift"):
                if self._is_sum(key):
                    drift = total(map(self._drift_of_term, self._terms(key)))
                else:
                    drift = self._drift_of_formula(self.formula(key))
            self._known[key, "drift"] = {"s": cancelled(drift.within_limits())}
        return self._known[key, "drift"]["s"]

    def _drift_of_term(self, term: Node) -> Node:
        keys, [factor] = measures_of(term.text), term.args
        if term.text in self._abbreviations:
            return total(map(self._drift_of_term, self._spelled_out(term)))
        if len(keys) > 1:
            each = [self._in_product(key) for key in keys]
            self._refuse_fractional(*each)
            return factor * self._covariation(*each) if len(keys) == 2 else _ZERO
        drift = self.drift_of(keys[0])
        drift = drift if drift.is_number(0) else factor * drift
        if not term.text.startswith(CIRCLE):
            return drift
        # An integral against fractional noise obeys the chain rule as it is.
        brownian = {k: v for k, v in self.noise_of(keys[0]).items() if k not in self._fractional}
        if not brownian:
            return drift
        own = self._noise_of_formula(factor, with_jumps=False)
        own = {k: v for k, v in own.items() if k not in self._fractional}
        return drift + self._covariation(own, brownian) / 2

    def _drift_of_formula(self, tree: Node) -> Node:
        tree, variables = self._in_variables(tree)
        drift = self._slope(tree, "t")
        for first in variables:
            slope = self._slope(tree, first)
            drift += slope * self.drift_of(first)
            for second in (key for key in variables if key in slope.names):
                pair = self.noise_of(first), self.noise_of(second)
                self._refuse_fractional(*pair)
                if not (covariation := self._covariation(*pair)).is_number(0):
                    drift += self._slope(slope, second) * covariation / 2
        return drift

    @cached_property
    def _fractional(self) -> set[str]:
        return {statement.name for statement in self.parsed.of(Kind.FRACTIONAL)}

    def _refuse_fractional(self, *each: Factors) -> None:
        for noise in self._fractional:
            if sum(noise in factors for factors in each) > 1:
                raise FormulaError(
                    f"{noise} is a fractional noise, for which (d{noise})^2 is not dt, so Itô's "
                    "rules do not hold"
                )

    def _covariation(self, first: Factors, second: Factors) -> Node:
        """Give the rate at which two differentials' Brownian parts vary together."""
        stated = {frozenset(s.noise_pair): s.tree for s in self.parsed.of(Kind.CORRELATION)}
        parts = []
        for (one, left), (other, right) in product(first.items(), second.items()):
            if one == other and not self._is_jump(one):
                parts.append(left * right)
            elif correlation := stated.get(frozenset((one, other))):
                parts.append(self.prepared(correlation) * left * right)
        return cancelled(total(parts).within_limits())
