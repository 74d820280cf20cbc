"""Turn a system's statements into the one model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from solver.core.errors import FormulaError, blaming, refusal
from solver.core.places import Note, Place, adding, removing_statement
from solver.equations.assembly.definitions import Constants, Definitions, at_s
from solver.equations.assembly.delays import Delays, stated_history
from solver.equations.assembly.jump_terms import with_compensation, with_sizes_in_processes
from solver.equations.assembly.notes import broken_conditions, stratonovich_notes
from solver.equations.assembly.parts import (
    check_solution,
    check_start,
    checked_forcing,
    checked_kernel,
)
from solver.equations.assembly.randomness import noises_of
from solver.equations.assembly.rates import Rate, power_kernel, power_of_time, rate_of, with_orders
from solver.equations.assembly.separation import Product, merged, separated, summands
from solver.equations.assembly.walls import with_walls
from solver.equations.model import Model, Term, is_made_up
from solver.equations.noise.drivers import TIME
from solver.equations.structure.boundaries import with_boundaries
from solver.equations.structure.moving_boundaries import with_moving_boundaries
from solver.equations.structure.poles import check_time_pole, fold_time_poles, with_poles
from solver.language.expression.evaluate import bind, evaluate
from solver.language.expression.tree import CIRCLE, Node, Op, name, number, total
from solver.language.expression.vocabulary import folded
from solver.language.statements.rearranging import linear_parts, solved
from solver.language.statements.statement import (
    DYNAMIC,
    MAX_UNKNOWNS,
    PROCESSES,
    Kind,
    Statement,
    Statements,
)

MAX_HIDDEN, MAX_TERMS = 8, 64

_ONE = number(1)


class _Assembly:
    def __init__(self, parsed: Statements, constants: Constants, horizon: float) -> None:
        parsed = with_sizes_in_processes(parsed)
        self.noises = noises_of(parsed, constants, horizon)
        parsed = with_compensation(parsed, self.noises)
        self.parsed, self.constants, self.horizon = parsed, constants, horizon
        self.forcings: dict[str, tuple[Node, Place]] = {}
        self.integrals: list[tuple[str, Node, Node, Place]] = []  # target, factor in t, integral
        self.quantities: dict[str, Node] = {}
        self.hidden: dict[Node, str] = {}
        self.delays = Delays(parsed, constants, self.noises, self.forcings)
        self.operands: dict[str, Node] = {}
        self.rates: dict[str, Rate] = {}
        self.started: set[str] = set()  # the names whose starts have been read
        for statement in parsed.of(*DYNAMIC):
            with blaming(statement.place):
                rate = rate_of(statement, parsed, constants)
            if statement.operand is None:
                self.rates[rate.key] = rate

    def hide(self, tree: Node, place: Place) -> Node:
        """Give an unknown that stands for an integral, a derivative, or a noise inside a term."""
        # As an integral, it jumps in turn with the other unknowns.
        if tree.op is Op.NAME and tree.text in self.noises.jumping:
            tree = Node(Op.INTEGRAL, (_ONE,), tree.text)
        if tree not in self.hidden:
            if len(self.hidden) >= MAX_HIDDEN:
                raise FormulaError(f"at most {MAX_HIDDEN} integrals can stand inside other terms")
            self.hidden[tree] = key = f"#{len(self.hidden)}"
            self.forcings[key] = tree if tree.op is Op.NAME else number(0), place
            if tree.op is Op.INTEGRAL:
                self.add_integral(key, _ONE, tree, place)
            elif tree.op is Op.DERIVATIVE:
                self.add_derivative(key, tree, place)
        return name(self.hidden[tree])

    def lifted(self, tree: Node, place: Place) -> Node:
        """Put unknowns for a formula's integrals and derivatives."""
        return tree.rewrite(
            lambda n: self.hide(n, place) if n.op in (Op.INTEGRAL, Op.DERIVATIVE) else None
        )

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
        for factor, integral in terms:
            yield factor, replace(integral, args=(at_s(self.lifted(integral.args[0], place)),))

    def add_integral(self, key: str, factor: Node, integral: Node, place: Place) -> None:
        """Add a term. Where it holds an unknown's highest derivative, put in its equation."""
        [integrand] = integral.args
        derivatives = (node for node in integrand.walk() if node.op is Op.DERIVATIVE)
        highest = next((n for n in derivatives if n.args[1].value == self.rate_in(n).order), None)
        if highest is None:
            lifted = replace(integral, args=(self.lifted(integrand, place),))
            self.integrals.append((key, factor, lifted, place))
            return
        terms = list(self.in_s(self.rate_in(highest).all_terms, place))
        drift = total(own * term.args[0] for own, term in terms if term.text == "s")
        smooth = integrand.rewrite(lambda node: drift if node == highest else None)
        self.add_integral(key, factor, replace(integral, args=(smooth,)), place)
        for own, term in terms:
            if term.text == "s":
                continue
            parts = linear_parts(integrand, highest)
            if parts is None or integral.text != "s":
                raise FormulaError(
                    f"the derivative at {highest.place} holds white noise, so it can only be a "
                    "factor of an integral in ds",
                    highest.place,
                )
            noisy = replace(term, args=(own * parts[0] * term.args[0],), place=integral.place)
            self.add_integral(key, factor, noisy, place)

    def add_derivative(self, key: str, derivative: Node, place: Place) -> None:
        """Make an unknown of a derivative below the highest, as an integral of the highest."""
        rate, order = self.rate_in(derivative), derivative.args[1].value
        if order >= rate.order:
            raise FormulaError(
                f"the derivative at {derivative.place} is the highest of {rate.key.rstrip(chr(39))}"
                ", so it must be a term of that unknown's equation, or stand under an integral",
                derivative.place,
            )
        self.forcings[key] = self.taylor(rate, order, place), place
        for factor, integral in self.in_s(rate.all_terms, place):
            self.integrals.append((key, factor * power_kernel(rate.order - order), integral, place))

    def taylor(self, rate: Rate, order: float, place: Place) -> Node:
        """Give the derivative of that order of the polynomial that an unknown's starts make."""
        return total(self.start_of(key, place) * power for key, power in rate.starts(order))

    def start_of(self, key: str, place: Place) -> Node:
        self.started.add(key)
        given = {folded(word): value for word, value in self.constants.values.items()}
        if start := next((s for s in self.parsed.of(Kind.START) if s.name == key), None):
            with blaming(start.place):
                return self.checked_start(self.constants.bound(name(f"{key}(0)")), key)
        history = stated_history(self.parsed, self.constants, key)
        if history and folded(f"{key}0") not in given:
            return self.checked_start(bind(history.substitute({"t": number(0)}), {}), key)
        if folded(f"{key}0") not in given:
            raise FormulaError(
                f"{key} has no start; add one such as {key}(0) = 1",
                place,
                adding(place, f"{key}(0) = 1"),
            )
        return number(given[folded(f"{key}0")])

    def checked_start(self, tree: Node, key: str) -> Node:
        random = {*self.noises.names} - {*self.noises.moving}
        if not tree.names <= random or tree.holds(Op.INTEGRAL, Op.DELAYED):
            raise FormulaError(f"{key}(0) must be a number, or a formula in the parameters")
        return tree

    def add_dynamic(self, statement: Statement) -> None:
        key = statement.name
        place = statement.place
        for _ in range(1, statement.primes):
            self.forcings[key] = self.start_of(key, place), place
            self.integrals.append((key, _ONE, Node(Op.INTEGRAL, (name(f"{key}'"),), "s"), place))
            key += "'"
        rate = rate_of(statement, self.parsed, self.constants)
        start = forcing = self.start_of(key, place)
        if statement.operand is None:
            forcing = self.taylor(rate, 0, place)
        elif rate.order > 1:
            raise FormulaError(f"only an order up to 1 can act on a formula in {key}; write it out")
        else:
            key, forcing = self.add_operand(statement, statement.operand, start)
        for order, weight in rate.lower.items():
            gap = rate.order - order
            change = Node(Op.INTEGRAL, (name(key) - start,), "s")
            self.integrals.append((key, number(weight) * power_kernel(gap), change, place))
            if order > 1:
                slope = self.start_of(f"{key}'", place)
                forcing -= number(weight) * slope * power_of_time(gap + 1)
        self.forcings[key] = forcing, place
        for factor, integral in self.in_s(rate.terms, place):
            self.integrals.append((key, factor * power_kernel(rate.order), integral, place))

    def add_operand(self, statement: Statement, operand: Node, start: Node) -> tuple[str, Node]:
        """Make ln r an unknown in d ln r = …, and r a quantity. Give its name and its start."""
        operand = self.constants.bound(operand)
        if len(operand.names & {*self.parsed.processes, *self.noises.names}) > 1:
            raise FormulaError("only a formula in one unknown can be differentiated; write it out")
        key = f"#{len(self.hidden)}"
        self.hidden[operand] = key
        self.operands[key] = operand
        self.quantities[statement.name] = bind(solved(operand, name(key), name(statement.name)), {})
        return key, bind(operand.substitute({statement.name: start, "t": number(0)}), {})

    def add_formula(self, statement: Statement, tree: Node, states: set[str]) -> None:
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
        formulas, states = {}, set(self.parsed.processes) - set(self.noises.names)
        for statement in self.parsed.of(Kind.FORMULA):
            with blaming(statement.place):
                formulas[statement.name] = with_orders(statement.tree, self.parsed, self.constants)
        # A quantity that holds no unknown, as the f(t) of an integral equation, is put in at once.
        given: dict[str, Node] = {}
        for key, tree in [*formulas.items()] * len(formulas):
            if not tree.holds(Op.INTEGRAL) and tree.names & states <= given.keys():
                given[key] = tree
        known = Definitions(given)
        for statement in self.parsed.of(*PROCESSES):
            with blaming(statement.place):
                if statement.kind in DYNAMIC:
                    self.add_dynamic(statement)
                else:
                    self.add_formula(statement, known.put_in(formulas[statement.name]), states)
        if not self.forcings:
            first = self.parsed.of(Kind.FORMULA)[0]
            with blaming(first.place):
                self.forcings[first.name] = (
                    Definitions(self.quantities).meaning(first.name),
                    first.place,
                )
            del self.quantities[first.name]
        named = [place for key, (_, place) in self.forcings.items() if not is_made_up(key)]
        named += [s.place for s in self.parsed.statements if s.operand is not None]
        if len(named) > MAX_UNKNOWNS:
            raise refusal(named[MAX_UNKNOWNS], f"a system can have at most {MAX_UNKNOWNS} unknowns")

    def as_operand(self, node: Node) -> Node | None:
        """Find σ² itself in dσ² = κ (θ - σ²) dt + …, as sqrt(σ²)² would have no value below 0."""
        return (
            name(self.hidden[node])
            if node.op in (Op.CALL, Op.POWER) and node in self.hidden
            else None
        )

    def products(
        self, quantities: Definitions
    ) -> dict[tuple[str, str], tuple[list[Product], Place]]:
        found: dict[tuple[str, str], tuple[list[Product], Place]] = {}
        for target, factor, integral, place in self.integrals:
            where = place if integral.place is None else integral.place
            with blaming(where):
                integrand = integral.args[0].rewrite(self.as_operand)
                integrand = quantities.put_in(integrand, in_integral=True)
                integrand = self.delays.resolved(integrand, place)
                factor = self.delays.resolved(factor, place)
                inner = [key for key in self.noises.names if key in integrand.names]
                integrand = integrand.substitute({k: self.hide(name(k), place) for k in inner})
                split = separated(bind(integrand, {}), self.forcings)
            own = found.setdefault((target, integral.text), ([], where))[0]
            own += [Product(factor * kernel, rest) for kernel, rest in split]
        return found

    def terms(self, quantities: Definitions) -> Iterator[tuple[Term, Place]]:
        for (target, measure), (products, place) in self.products(quantities).items():
            key, index = measure.removeprefix(CIRCLE), list(self.forcings).index(target)
            noise = None if key == "s" else self.noises.names.index(key)
            driver = TIME if noise is None else self.noises[noise]
            if measure != key and driver.jump_size:
                raise refusal(
                    place, f"jumps take no {CIRCLE}; their integrand is read just before each"
                )
            where = f"({place.argument})" if place.argument else f"in {place.part}"
            label = f"the kernel of d{key} {where}"
            with blaming(place, "the kernel"):
                plain = merged(products)
                if noise is None:
                    plain, folded_in, times = fold_time_poles(plain, self.horizon)
                    if folded_in:
                        unit = checked_kernel(folded_in.kernel, self.horizon, TIME)
                        yield (
                            Term(index, unit, folded_in.integrand, None, False, label, times),
                            place,
                        )
                for tree, integrand in plain:
                    kernel = checked_kernel(tree, self.horizon, driver)
                    if not kernel.is_zero and not integrand.is_number(0):
                        is_pathwise = measure != key or driver.is_pathwise
                        yield Term(index, kernel, integrand, noise, is_pathwise, label), place

    def solutions(self, kind: Kind, outputs: dict[str, Node]) -> dict[str, Node]:
        found = {}
        for statement in self.parsed.of(kind):
            with blaming(statement.place, "the solution"):
                tree = found[statement.name] = self.constants.bound(statement.tree)
                if held := sorted(tree.names & outputs.keys()):
                    raise FormulaError(f"cannot hold {held[0]}; write it in t and the noises")
                check_solution(tree, self.horizon, self.noises)
        return found

    def model(self) -> Model:
        self.read()
        quantities, outputs = Definitions(self.quantities), {}
        for statement in self.parsed.of(*PROCESSES):
            with blaming(statement.place):
                tree = quantities.put_in(name(statement.name))
                outputs[statement.name] = self.delays.resolved(tree, statement.place)
        outputs |= {key: name(key) for key in self.forcings if not is_made_up(key)}
        # What is made of the unknowns is shown after them, and what is free of them comes last.
        outputs = dict(sorted(outputs.items(), key=lambda item: self.prominence(*item)))
        terms = list(self.terms(quantities))
        if len(terms) > MAX_TERMS:
            raise refusal(terms[MAX_TERMS][1], f"a system can have at most {MAX_TERMS} terms")
        delays, delayed = self.delays.finished(outputs)
        forcings = []
        for key, (tree, place) in self.forcings.items():
            with blaming(place, key):
                forcings.append(
                    checked_forcing(
                        bind(self.delays.resolved(tree, place), {}),
                        self.horizon,
                        self.noises,
                        place.part,
                    )
                )
        model = Model(
            self.horizon,
            tuple(self.forcings),
            tuple(forcings),
            tuple(term for term, _ in terms),
            self.noises,
            outputs | delayed,
            self.solutions(Kind.EXACT, outputs),
            self.solutions(Kind.STRATONOVICH, outputs),
            notes=self.parsed.notes,
            delays=delays,
            operands=self.operands,
        )
        notes = [
            *broken_conditions(self.parsed, self.constants),
            *stratonovich_notes(model, terms, self.parsed),
            *self.idle_slopes(),
        ]
        model = replace(model, notes=(*model.notes, *notes))
        model = with_poles(model, [place for _, place in terms])
        for term, place in terms:
            with blaming(place, "the kernel"):
                check_time_pole(model, term)
            inner = term.integrand.first_place  # in an Equation, that is a part of its own
            with blaming(inner if inner is not None and inner.argument else place, "the term"):
                _check_term(model, term)
        self.check_starts(model)
        model = with_boundaries(with_moving_boundaries(model))
        return with_walls(model, self.parsed, self.constants)

    def idle_slopes(self) -> Iterator[Note]:
        """Refuse an x'(0) that no order needs. Note it if a slider may raise the order again."""
        for start in self.parsed.starting_slopes:
            if start.name in self.started:
                continue
            place, unknown = start.place, start.name.rstrip("'")
            cause = f"{start.name}(0) at {place} is not used, as the order of {unknown} is too low"
            removals = removing_statement(place.through(start.right_side or place))
            if not self.parsed.order_parameters:
                raise refusal(place, cause, *removals)
            yield Note(place, f"{cause} for it.", removals)

    def prominence(self, key: str, tree: Node) -> int:
        has_own = key in self.forcings or not tree.names.isdisjoint(self.hidden.values())
        return 0 if has_own else 1 if tree.names & self.forcings.keys() else 2

    def check_starts(self, model: Model) -> None:
        # At its median, a random start could agree with a constant one by chance.
        unusual = np.array([driver.start_extent.high for driver in self.noises.drivers])
        x = np.array(
            [
                f(0.0, unusual) if f.is_random else own
                for f, own in zip(model.forcings, model.start, strict=True)
            ]
        )
        for start in self.parsed.of(Kind.START):
            if start in self.parsed.starting_slopes:
                continue
            with blaming(start.place):
                tree = self.checked_start(
                    self.constants.bound(name(f"{start.name}(0)")), start.name
                )
                value = evaluate(tree, **self.noises.named(unusual))
                own = float(model.observe(start.name, x, 0.0, unusual))
                if not np.isclose(own, value):
                    raise FormulaError(f"{start.name} starts at {own:g} by its definition")


def _check_term(model: Model, term: Term) -> None:
    check_start(model, term)
    if term.noise is None or not term.is_stratonovich or not model.inputs_of(term.integrand):
        return
    hurst = model.driver_of(term).hurst
    if hurst < 0.5:
        raise FormulaError(
            f"multiplies fractional noise with H = {hurst:g} by an unknown, which needs H ≥ 1/2: "
            "rougher noise has no pathwise integral"
        )
    sources = model.inputs_of(term.integrand)
    if model.is_rough_term(term) or any(
        model.is_rough_term(other) for other in model.terms if other.target in sources
    ):
        raise FormulaError("is Stratonovich's integral, which does not exist with singular noise")


def assemble(parsed: Statements, constants: Constants, horizon: float) -> Model:
    return _Assembly(parsed, constants, horizon).model()
