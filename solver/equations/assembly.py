"""Turn a system's statements into the one model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import rgamma

from solver.equations.boundaries import with_boundaries
from solver.equations.definitions import Constants, Definitions, at_s
from solver.equations.delays import Delays, stated_history
from solver.equations.model import Model, Term, is_made_up
from solver.equations.moving_boundaries import with_moving_boundaries
from solver.equations.notes import broken_conditions, stratonovich_notes
from solver.equations.parts import check_solution, check_start, checked_forcing, checked_kernel
from solver.equations.poles import check_time_pole, fold_time_poles, with_poles
from solver.equations.randomness import noises_of
from solver.equations.separation import Product, merged, separated
from solver.equations.walls import with_walls
from solver.errors import FormulaError, blaming, refusal
from solver.formula.differentials import LAG
from solver.formula.evaluate import bind, evaluate
from solver.formula.hints import HIGHER_ORDER
from solver.formula.tree import (
    CIRCLE,
    Node,
    holds,
    is_number,
    name,
    names_in,
    number,
    place_of,
    rewritten,
    substitute,
    total,
)
from solver.formula.vocabulary import folded
from solver.language.rearranging import solved
from solver.language.statements import DYNAMIC, MAX_UNKNOWNS, PROCESSES, Kind, Statement, Statements
from solver.noise.drivers import TIME
from solver.places import Place, adding

MAX_HIDDEN, MAX_TERMS = 8, 64

_ONE = number(1)


def _summands(tree: Node, factor: Node = _ONE) -> Iterator[tuple[Node, Node]]:
    """Each part of a sum with its factor, so that 2t (1 + int(…)) shows its integral."""
    left, right = (*tree.args, tree, tree)[:2]
    if not holds(tree, "integral") or tree.op == "integral":
        yield factor, tree
    elif tree.op in ("+", "-"):
        yield from _summands(left, factor)
        yield from _summands(right, factor if tree.op == "+" else -factor)
    elif tree.op == "neg":
        yield from _summands(left, -factor)
    elif tree.op == "*" and not holds(left, "integral"):
        yield from _summands(right, factor * left)
    elif tree.op in ("*", "/") and not holds(right, "integral"):
        yield from _summands(left, factor * right if tree.op == "*" else factor / right)
    else:
        yield factor, tree


def _power_kernel(order: float) -> Node:
    """Give the kernel of the fractional integral of that order."""
    return number(rgamma(order)) * Node("^", (LAG, number(order - 1)))


class _Assembly:
    def __init__(self, parsed: Statements, constants: Constants, horizon: float) -> None:
        self.parsed, self.constants, self.horizon = parsed, constants, horizon
        self.noises = noises_of(parsed, constants, horizon)
        self.forcings: dict[str, tuple[Node, Place]] = {}
        self.integrals: list[tuple[str, Node, Node, Place]] = []  # target, factor in t, integral
        self.quantities: dict[str, Node] = {}
        self.hidden: dict[Node, str] = {}
        self.delays = Delays(parsed, constants, self.noises, self.forcings)

    def hide(self, tree: Node, place: Place) -> Node:
        """An unknown that stands for an integral, or for a noise inside one."""
        # As an integral, it jumps in turn with the other unknowns.
        if tree.op == "name" and tree.text in self.noises.jumping:
            tree = Node("integral", (_ONE,), tree.text)
        if tree not in self.hidden:
            if len(self.hidden) >= MAX_HIDDEN:
                raise FormulaError(f"at most {MAX_HIDDEN} integrals can stand inside other terms")
            self.hidden[tree] = key = f"#{len(self.hidden)}"
            self.forcings[key] = number(0) if tree.op == "integral" else tree, place
            if tree.op == "integral":
                self.integrals.append((key, _ONE, tree, place))
        return name(self.hidden[tree])

    def lifted(self, tree: Node, place: Place) -> Node:
        return rewritten(tree, lambda n: self.hide(n, place) if n.op == "integral" else None)

    def start_of(self, key: str, place: Place) -> Node:
        given = {folded(word): value for word, value in self.constants.values.items()}
        if start := next((s for s in self.parsed.of(Kind.START) if s.name == key), None):
            with blaming(start.place):
                return self.checked_start(self.constants.bound(name(f"{key}(0)")), key)
        history = stated_history(self.parsed, self.constants, key)
        if history and folded(f"{key}0") not in given:
            return self.checked_start(bind(substitute(history, {"t": number(0)}), {}), key)
        if folded(f"{key}0") not in given:
            raise FormulaError(
                f"{key} has no start; add one such as {key}(0) = 1",
                place,
                adding(place, f"{key}(0) = 1"),
            )
        return number(given[folded(f"{key}0")])

    def checked_start(self, tree: Node, key: str) -> Node:
        random = {*self.noises.names} - {*self.noises.moving}
        if not names_in(tree) <= random or holds(tree, "integral", "delayed"):
            raise FormulaError(f"{key}(0) must be a number, or a formula in the parameters")
        return tree

    def add_dynamic(self, statement: Statement) -> None:
        key = statement.name
        place = statement.place
        for _ in range(1, statement.primes):
            self.forcings[key] = self.start_of(key, place), place
            self.integrals.append((key, _ONE, Node("integral", (name(f"{key}'"),), "s"), place))
            key += "'"
        start = self.start_of(key, place)
        if statement.operand is not None:
            key, start = self.add_operand(statement, statement.operand, start)
        self.forcings[key] = start, place
        kernel = _ONE if statement.order is None else _power_kernel(self.order_of(statement.order))
        for sign, part in _summands(statement.tree):
            integrand = rewritten(part.args[0], self.as_memory)
            coefficient = at_s(self.lifted(self.constants.bound(integrand), place))
            self.integrals.append((key, sign * kernel, replace(part, args=(coefficient,)), place))

    def add_operand(self, statement: Statement, operand: Node, start: Node) -> tuple[str, Node]:
        """Make ln r an unknown in d ln r = …, and r a quantity. Give its name and its start."""
        operand = self.constants.bound(operand)
        if len(names_in(operand) & {*self.parsed.processes, *self.noises.names}) > 1:
            raise FormulaError("only a formula in one unknown can be differentiated; write it out")
        key = f"#{len(self.hidden)}"
        self.hidden[operand] = key
        self.quantities[statement.name] = bind(solved(operand, name(key), name(statement.name)), {})
        return key, bind(substitute(operand, {statement.name: start, "t": number(0)}), {})

    def order_of(self, order: Node) -> float:
        value = self.constants.number(order, "the order")
        if not 0 < value <= 1:
            raise FormulaError(
                f"the order must be above 0 and at most 1, not {value:g}; {HIGHER_ORDER}"
            )
        return value

    def as_memory(self, node: Node) -> Node | None:
        """Write Caputo's derivative, beside a higher one, as the integral that defines it."""
        if node.op != "derivative":
            return None
        order = self.order_of(node.args[1])
        rate = name(f"{node.args[0].text}'")
        if order == 1:
            return rate
        return Node("integral", (_power_kernel(1 - order) * rate,), "s", place=node.place)

    def add_formula(self, statement: Statement, tree: Node, states: set[str]) -> None:
        key, place = statement.name, statement.place
        parts = list(_summands(tree))
        integrals = [(factor, part) for factor, part in parts if part.op == "integral"]
        rest = total(factor * part for factor, part in parts if part.op != "integral")
        outside = set().union(*(names_in(factor) for factor, _ in integrals))
        is_plain = not holds(rest, "integral") and states.isdisjoint(outside | names_in(rest))
        is_plain = is_plain and self.noises.jumping.isdisjoint(names_in(rest))
        if integrals and is_plain and outside.isdisjoint(self.noises.names):
            self.forcings[key] = rest, place
            self.integrals += [(key, factor, part, place) for factor, part in integrals]
        else:
            self.quantities[key] = self.lifted(tree, place)

    def read(self) -> None:
        formulas, states = {}, set(self.parsed.processes) - set(self.noises.names)
        for statement in self.parsed.of(Kind.FORMULA):
            with blaming(statement.place):
                formulas[statement.name] = self.constants.bound(statement.tree)
        # A quantity that holds no unknown, as the f(t) of an integral equation, is put in at once.
        given: dict[str, Node] = {}
        for key, tree in [*formulas.items()] * len(formulas):
            if not holds(tree, "integral") and names_in(tree) & states <= given.keys():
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
        return name(self.hidden[node]) if node.op in ("call", "^") and node in self.hidden else None

    def products(
        self, quantities: Definitions
    ) -> dict[tuple[str, str], tuple[list[Product], Place]]:
        found: dict[tuple[str, str], tuple[list[Product], Place]] = {}
        for target, factor, integral, place in self.integrals:
            where = place if integral.place is None else integral.place
            with blaming(where):
                integrand = rewritten(integral.args[0], self.as_operand)
                integrand = quantities.put_in(integrand, in_integral=True)
                integrand = self.delays.resolved(integrand, place)
                factor = self.delays.resolved(factor, place)
                inner = [key for key in self.noises.names if key in names_in(integrand)]
                integrand = substitute(integrand, {k: self.hide(name(k), place) for k in inner})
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
                    if not kernel.is_zero and not is_number(integrand, 0):
                        is_pathwise = measure != key or driver.is_pathwise
                        yield Term(index, kernel, integrand, noise, is_pathwise, label), place

    def solutions(self, kind: Kind, outputs: dict[str, Node]) -> dict[str, Node]:
        found = {}
        for statement in self.parsed.of(kind):
            with blaming(statement.place, "the solution"):
                tree = found[statement.name] = self.constants.bound(statement.tree)
                if held := sorted(names_in(tree) & outputs.keys()):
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
        )
        notes = [
            *broken_conditions(self.parsed, self.constants),
            *stratonovich_notes(model, terms, self.parsed),
        ]
        model = replace(model, notes=(*model.notes, *notes))
        model = with_poles(model, [place for _, place in terms])
        for term, place in terms:
            with blaming(place, "the kernel"):
                check_time_pole(model, term)
            inner = place_of(term.integrand)  # in an Equation, that is a part of its own
            with blaming(inner if inner is not None and inner.argument else place, "the term"):
                _check_term(model, term)
        self.check_starts(model)
        model = with_boundaries(with_moving_boundaries(model))
        return with_walls(model, self.parsed, self.constants)

    def prominence(self, key: str, tree: Node) -> int:
        has_own = key in self.forcings or not names_in(tree).isdisjoint(self.hidden.values())
        return 0 if has_own else 1 if names_in(tree) & self.forcings.keys() else 2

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
