"""Bring statements into the model's form, with their parameters left open.

In that form, each unknown is a forcing plus integrals of a kernel times an integrand. For example,
``x'' = -k x + ∫ x ds`` with ``E(t) = x^2`` becomes

    x  = x(0)  + ∫ x' ds
    x' = x'(0) + ∫ (-k x + #0) ds
    #0 = 0     + ∫ x ds

A *hidden* unknown, such as #0, is made up for what stands inside another term. A *quantity*, such
as E, is a formula in the unknowns, and is not stepped. An *operand* is a formula that a left-hand
side differentiates, as ln r in d ln r = …. An integral's text is its measure: "s" for ds, or else
a noise's name, once Itô's rules have multiplied out any other.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from solver.core import (
    FormulaError,
    Place,
    Suggestion,
    adding,
    blaming,
    cached_property,
    refusal,
    rewriting,
)
from solver.equations.assembly.definitions import Constants, Definitions, at_s, at_time
from solver.equations.assembly.delays import Delays, stated_history
from solver.equations.assembly.ito import Calculus
from solver.equations.assembly.jump_terms import (
    counts_of,
    rate_name,
    with_compensation,
    with_powers,
    with_sizes_in_processes,
)
from solver.equations.assembly.parts import checked_start
from solver.equations.assembly.randomness import noises_of
from solver.equations.assembly.rates import Rate, power_kernel, power_of_time, rate_of, with_orders
from solver.equations.assembly.reactions import rounded_count, with_reactions
from solver.equations.assembly.separation import summands
from solver.equations.assembly.windows import Windows
from solver.equations.model import ONE, is_made_up
from solver.language import (
    CIRCLE,
    DYNAMIC,
    MAX_UNKNOWNS,
    PROCESSES,
    Kind,
    Node,
    Op,
    Statement,
    Statements,
    bind,
    folded,
    integral_of,
    linear_parts,
    name,
    number,
    solved_for,
    total,
)

MAX_HIDDEN = 32  # unknowns that are made up for counts, and for the integrals inside other terms


class IntegralForm:
    """A text's statements as forcings and integrals, with an unknown made up for what is nested."""

    def __init__(self, parsed: Statements, constants: Constants) -> None:
        self.reactants = {key for s in parsed.of(Kind.REACTION) for key, _ in s.reaction.reactants}
        parsed = with_sizes_in_processes(with_reactions(parsed))
        self.noises = noises_of(parsed, constants, constants.number(name("T"), "T"))
        # A count jumps with its process, by the power 0 of the size.
        counts = {key: (s.name, 0) for key, s in counts_of(parsed, self.noises).items()}
        for key in (key for key in counts if key.endswith("_count") and key in parsed.parameters):
            cause = f"{key} is known only to plots and payoffs; write the sizes as Z dN, and use N"
            raise refusal(parsed.parameters[key], cause)
        self.noises = with_powers(self.noises, counts)
        parsed = replace(with_compensation(parsed, self.noises), noises=(*parsed.noises, *counts))
        self.parsed, self.constants = parsed, constants
        self.calculus = Calculus(parsed, lambda tree: with_orders(tree, parsed, constants))
        self.calculus.powers |= counts
        self.forcings: dict[str, tuple[Node, Place]] = {}
        # Each integral's unknown, its factor in t and s, the integral, and its statement's place.
        self.integrals: list[tuple[str, Node, Node, Place]] = []
        self.quantities: dict[str, Node] = {}
        self.hidden: dict[Node, str] = {}
        self.delays = Delays(parsed, constants, self.noises, self.forcings)
        self.windows = Windows(constants, self.noises, self.delays)
        self.operands: dict[str, Node] = {}
        self.rates: dict[str, Rate] = {}
        self.started: set[str] = set()  # the names whose starts have been read
        for statement in parsed.of(*DYNAMIC):
            with blaming(statement.place):
                rate = rate_of(statement, parsed, constants)
            if statement.operand is None:
                self.rates[rate.key] = rate
        self.read()
        self.noises = with_powers(self.noises, self.calculus.powers)

    def hide(self, tree: Node, place: Place) -> Node:
        """Give an unknown that stands for an integral, a derivative, or a noise inside a term."""
        # As an integral, it jumps in turn with the other unknowns.
        if tree.op is Op.NAME and tree.text in self.noises.jumping:
            tree = Node(Op.INTEGRAL, (ONE,), tree.text)
        if tree not in self.hidden:
            if len(self.hidden) >= MAX_HIDDEN:
                raise FormulaError(f"at most {MAX_HIDDEN} integrals can stand inside other terms")
            self.hidden[tree] = key = f"#{len(self.hidden)}"
            self.forcings[key] = tree if tree.op is Op.NAME else number(0), place
            if tree.op is Op.INTEGRAL:
                self.add_integral(key, ONE, tree, place)
            elif tree.op is Op.DERIVATIVE:
                self.add_derivative(key, tree, place)
        return name(self.hidden[tree])

    def lifted(self, tree: Node, place: Place) -> Node:
        """Put unknowns for a formula's integrals and derivatives, and quantities for windows."""

        def rule(node: Node) -> Node | None:
            if node.op is Op.WINDOW:
                return self.windows.named(node, place)
            return self.hide(node, place) if node.op in (Op.INTEGRAL, Op.DERIVATIVE) else None

        return tree.rewrite(rule)

    def add_events(self) -> None:
        """Make quantities of the events' counts and rates, and a term of each reset."""
        for statement in self.parsed.of(Kind.JUMPS):
            if statement.name not in self.noises.names:
                with blaming(statement.place):
                    rate = with_orders(statement.tree.args[0], self.parsed, self.constants)
                    key = rate_name(statement.name).text
                    self.quantities[key] = self.lifted(rate, statement.place)
        for key, place in self.counted.items():
            with blaming(place):
                self.quantities[key] = self.hide(name(key), place)
        for key, wall in self.parsed.resets.items():
            assert wall.target is not None
            if wall.name in self.forcings:  # or else `with_walls` says why not
                target = at_s(self.constants.symbolic_form(wall.target))
                target = rounded_count(target) if wall.name in self.parsed.counts else target
                jump = target - name(wall.name)
                self.add_term(wall.name, ONE, integral_of(jump, key), wall.place)

    @cached_property
    def counted(self) -> dict[str, Place]:
        """The events that have a name, and so a count that can be shown."""
        named = {s.name: s for s in self.parsed.of(Kind.JUMPS) if not s.is_implied}
        named |= self.parsed.resets | counts_of(self.parsed, self.noises)
        return {key: s.place for key, s in named.items() if key not in self.noises.names}

    def rate_in(self, derivative: Node) -> Rate:
        key = derivative.args[0].text
        if key not in self.rates:
            raise FormulaError(
                f"the equation of {key} differentiates a formula, so {key} has no derivative of "
                "its own; write that equation out",
                derivative.place,
            )
        return self.rates[key]

    def in_s(self, terms: Iterable[tuple[Node, Node]], place: Place) -> Iterator[tuple[Node, Node]]:
        """Write a rate's terms as they stand under an integral sign."""
        for factor, term in terms:
            with blaming(term.place or place):
                integrals = self.calculus.expanded(term)
            for integral in integrals:
                yield factor, replace(integral, args=(at_s(self.lifted(integral.args[0], place)),))

    def add_integral(self, key: str, factor: Node, integral: Node, place: Place) -> None:
        """Add an integral against anything, as those against time and the noises that it makes."""
        if integral.text.removeprefix(CIRCLE) in ("s", *self.parsed.noises, *self.noises.names):
            self.add_term(key, factor, integral, place)
            return
        with blaming(integral.place or place):
            try:
                terms = self.calculus.expanded_in_s(integral)
            except FormulaError as error:
                edits = self.as_rate(integral)
                raise FormulaError(str(error), error.place, *error.suggestions, *edits) from None
        for term in terms:
            inner = term.args[0].rewrite(
                lambda node: self.hide(node, place) if node.op is Op.INTEGRAL else None
            )
            self.add_term(key, factor, term.with_args((inner,)), place)

    def as_rate(self, integral: Node) -> Iterator[Suggestion]:
        """Suggest X' ds for dX or ∘ dX, which takes X's equation as it stands."""
        key, place = integral.text.removeprefix(CIRCLE), integral.place
        if place is None or key not in {rate.rstrip("'") for rate in self.rates}:
            return
        circle = re.search(r"(?:[∘°○◦]|\\circ|\bo)(?:\s|\\[,;! ])*$", place.typed[:place])
        start = circle.start() if circle and key != integral.text else place
        time = re.search(r"[_(,]\{?(\\?[a-z]+)[)}]?$", place.text)  # as in dX_u
        letter = time[1] if time and not key.endswith(time[1]) else "s"
        whole = Place.within(place.typed, start, place.stop)
        yield rewriting(
            whole, f" {key}' d{letter}", f"Write {key}' ds, its equation alone"
        ).as_released()

    def add_term(self, key: str, factor: Node, integral: Node, place: Place) -> None:
        """Add a term. Where it holds an unknown's highest derivative, put in its equation."""
        [integrand] = integral.args
        derivatives = integrand.find(Op.DERIVATIVE)
        highest = next((n for n in derivatives if n.args[1].value == self.rate_in(n).order), None)
        if highest is None:
            lifted = replace(integral, args=(self.lifted(integrand, place),))
            self.integrals.append((key, factor, lifted, place))
            return
        # With x' = a + b ξ, the integral ∫ k x' ds is ∫ k a ds + ∫ k b dW.
        terms = list(self.in_s(self.rate_in(highest).all_terms, place))
        drift = total(weight * term.args[0] for weight, term in terms if term.text == "s")
        smooth = integrand.rewrite(lambda node: drift if node == highest else None)
        self.add_term(key, factor, replace(integral, args=(smooth,)), place)
        for weight, term in terms:
            if term.text == "s":
                continue
            parts = linear_parts(integrand, highest)
            if parts is None or integral.text != "s":
                raise FormulaError(
                    f"the derivative at {highest.place} holds white noise, so it can only be a "
                    "factor of an integral in ds",
                    highest.place,
                )
            noisy = replace(term, args=(weight * parts[0] * term.args[0],), place=integral.place)
            self.add_term(key, factor, noisy, place)

    def add_derivative(self, key: str, derivative: Node, place: Place) -> None:
        """Make an unknown of a derivative below the highest, as an integral of the highest."""
        rate, order = self.rate_in(derivative), derivative.args[1].value
        unknown = rate.key.rstrip("'")
        if order > rate.order and order.is_integer():
            raise FormulaError(
                f"the equation of {unknown} has a fractional order, so {unknown} has no "
                "differential and no derivative of a higher one",
                derivative.place,
            )
        if order >= rate.order:
            raise FormulaError(
                f"the derivative at {derivative.place} is the highest of {unknown}, so it must be "
                "a term of that unknown's equation, or stand under an integral",
                derivative.place,
            )
        self.forcings[key] = self.taylor(rate, order, place), place
        for factor, integral in self.in_s(rate.all_terms, place):
            self.integrals.append((key, factor * power_kernel(rate.order - order), integral, place))

    def taylor(self, rate: Rate, order: float, place: Place) -> Node:
        """Give the derivative of that order of the polynomial that an unknown's starts make."""
        return total(self.start_of(key, place) * power for key, power in rate.starts(order))

    def start_of(self, key: str, place: Place) -> Node:
        """Find x(0) in its own statement, or else in a parameter x0, or else in x's history."""
        self.started.add(key)
        if start := next((s for s in self.parsed.of(Kind.START) if s.name == key), None):
            with blaming(start.place):
                tree = self.constants.symbolic_form(name(f"{key}(0)"))
                return checked_start(tree, key, self.noises)
        history = stated_history(self.parsed, self.constants, key)
        parameters = {folded(word): word for word in self.constants.values}
        if parameter := parameters.get(folded(f"{key}0")):
            return self.constants.symbolic_form(name(parameter))
        if history:
            return checked_start(at_time(history, 0), key, self.noises)
        if key in self.parsed.counts and key not in self.reactants:
            return number(0)
        example = f"{key}(0) = 1"
        cause = f"{key} has no start; add one such as {example}"
        raise FormulaError(cause, place, adding(place, example))

    def add_dynamic(self, statement: Statement) -> None:
        key, place = statement.name, statement.place
        for _ in range(1, statement.primes):
            self.forcings[key] = self.start_of(key, place), place
            self.integrals.append((key, ONE, Node(Op.INTEGRAL, (name(f"{key}'"),), "s"), place))
            key += "'"
        rate = rate_of(statement, self.parsed, self.constants)
        start = forcing = self.start_of(key, place)
        if statement.operand is None:
            forcing = self.taylor(rate, 0, place)
        elif rate.order > 1:
            raise FormulaError(f"only an order up to 1 can act on a formula in {key}; write it out")
        else:
            key, forcing = self.add_operand(statement, statement.operand, start)
        # Integrated, a lower derivative is a power-law memory of how far the unknown has moved.
        for order, weight in rate.lower.items():
            gap = rate.order - order
            change = Node(Op.INTEGRAL, (name(key) - start,), "s")
            self.integrals.append((key, weight * power_kernel(gap), change, place))
            if order > 1:
                slope = self.start_of(f"{key}'", place)
                forcing -= weight * slope * power_of_time(gap + 1)
        self.forcings[key] = rounded_count(forcing) if statement.is_implied else forcing, place
        for factor, integral in self.in_s(rate.terms, place):
            self.integrals.append((key, factor * power_kernel(rate.order), integral, place))

    def add_operand(self, statement: Statement, operand: Node, start: Node) -> tuple[str, Node]:
        """Make ln r an unknown in d ln r = …, and r a quantity. Give its name and its start."""
        operand = self.constants.symbolic_form(operand)
        if operand.holds(Op.DELAYED):
            raise FormulaError(
                "a delayed value is differentiated, which makes a neutral equation, and those are "
                "not solved"
            )
        if len(operand.names & {*self.parsed.processes, *self.noises.names}) > 1:
            raise FormulaError("only a formula in one unknown can be differentiated; write it out")
        self.hidden[operand] = key = f"#{len(self.hidden)}"
        self.operands[key] = operand
        inverse = solved_for(operand, name(key), name(statement.name))
        self.quantities[statement.name] = bind(inverse, {})
        return key, bind(operand.substitute({statement.name: start, "t": number(0)}), {})

    def add_formula(self, statement: Statement, tree: Node, states: set[str]) -> None:
        """Add x(t) = … as an unknown if it is a forcing plus integrals, or else as a quantity."""
        key, place = statement.name, statement.place
        parts = list(summands(tree))
        integrals = [(factor, part) for factor, part in parts if part.op is Op.INTEGRAL]
        rest = total(factor * part for factor, part in parts if part.op is not Op.INTEGRAL)
        outside = set().union(*(factor.names for factor, _ in integrals))
        is_plain = not rest.holds(Op.INTEGRAL) and states.isdisjoint(outside | rest.names)
        is_plain = is_plain and self.noises.jumping.isdisjoint(rest.names)
        if integrals and is_plain and outside.isdisjoint(self.noises.names):
            self.forcings[key] = rest, place
            for factor, integral in integrals:
                self.add_integral(key, factor, integral, place)
        else:
            self.quantities[key] = self.lifted(tree, place)

    def read(self) -> None:
        formulas, states = {}, {*self.parsed.processes, *self.counted} - {*self.noises.names}
        for statement in self.parsed.of(Kind.FORMULA):
            with blaming(statement.place):
                formulas[statement.name] = with_orders(statement.tree, self.parsed, self.constants)
        # A quantity that holds no unknown, as the f(t) of an integral equation, is put in at once.
        given: dict[str, Node] = {}
        for _ in formulas:  # a pass for each, as they may use each other in any order
            for key, tree in formulas.items():
                if not tree.holds(Op.INTEGRAL) and tree.names & states <= given.keys():
                    given[key] = tree
        known = Definitions(given)
        for statement in self.parsed.of(*PROCESSES):
            with blaming(statement.place):
                if statement.kind in DYNAMIC:
                    self.add_dynamic(statement)
                else:
                    self.add_formula(statement, known.put_in(formulas[statement.name]), states)
        self.add_events()
        self.quantities |= self.windows.formulas(Definitions(dict(self.quantities)), self.lifted)
        if not self.forcings:
            first = self.parsed.of(Kind.FORMULA)[0]
            with blaming(first.place):
                tree = Definitions(self.quantities).meaning(first.name)
            self.forcings[first.name] = tree, first.place
            del self.quantities[first.name]
        named = [place for key, (_, place) in self.forcings.items() if not is_made_up(key)]
        named += [s.place for s in self.parsed.statements if s.operand is not None]
        if len(named) > MAX_UNKNOWNS:
            raise refusal(named[MAX_UNKNOWNS], f"a system can have at most {MAX_UNKNOWNS} unknowns")
