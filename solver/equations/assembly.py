"""Turn a system's statements into the one model."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.special import rgamma

from solver.equations.boundaries import with_boundaries
from solver.equations.definitions import Constants, Definitions, at_s
from solver.equations.model import Model, Term
from solver.equations.notes import broken_conditions, stratonovich_notes
from solver.equations.parts import check_solution, check_start, checked_forcing, checked_kernel
from solver.equations.poles import check_time_pole, fold_time_poles, with_poles
from solver.equations.separation import Product, merged, separated
from solver.errors import FormulaError, blaming, refusal
from solver.formula.differentials import LAG
from solver.formula.evaluate import bind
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
from solver.noise.fractional import MAX_HURST, MIN_HURST
from solver.noise.noises import MAX_NOISES, Noises
from solver.places import Place, adding

MAX_HIDDEN, MAX_TERMS = 8, 64

_ONE = number(1)


def _idle_names() -> Iterator[str]:
    yield from ("B", "W")
    yield from (f"B{index}" for index in count(1))


def _noises(parsed: Statements, constants: Constants) -> Noises:
    # An equation without noise still has one to show, under a name that no unknown has taken.
    names = parsed.noises or [next(key for key in _idle_names() if key not in parsed.processes)]
    if len(names) > MAX_NOISES:
        raise refusal(None, f"has {len(names)} noises, and the limit is {MAX_NOISES}")
    hursts: dict[str, float | None] = dict.fromkeys(names)
    for statement in parsed.of(Kind.FRACTIONAL):
        with blaming(statement.place):
            hursts[statement.name] = hurst = constants.number(statement.tree, "H")
            if not MIN_HURST <= hurst <= MAX_HURST:
                raise FormulaError(f"H must be from {MIN_HURST} to {MAX_HURST}, not {hurst:g}")
    matrix, index = np.eye(len(names)), {folded(key): k for k, key in enumerate(names)}
    for statement in parsed.of(Kind.CORRELATION):
        with blaming(statement.place):
            pair = [statement.name, *statement.arguments]
            if strangers := [key for key in pair if folded(key) not in index]:
                raise FormulaError(f"{strangers[0]} is not a noise of these equations")
            first, second = (index[folded(key)] for key in pair)
            if first == second or hursts[names[first]] or hursts[names[second]]:
                raise FormulaError("only two different Brownian noises can be correlated")
            value = constants.number(statement.tree, "a correlation")
            if abs(value) > 1:
                raise FormulaError(f"a correlation must be from -1 to 1, not {value:g}")
            matrix[first, second] = matrix[second, first] = value
    noises = Noises(tuple(names), tuple(hursts.values()), tuple(map(tuple, matrix.tolist())))
    if not noises.is_possible:
        raise refusal(statement.place, "these correlations are impossible together")
    return noises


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
        self.noises = _noises(parsed, constants)
        self.forcings: dict[str, tuple[Node, Place]] = {}
        self.integrals: list[tuple[str, Node, Node, Place]] = []  # target, factor in t, integral
        self.quantities: dict[str, Node] = {}
        self.hidden: dict[Node, str] = {}

    def hide(self, tree: Node, place: Place) -> Node:
        """An unknown that stands for an integral, or for a noise inside one."""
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
        if f"{key}(0)" in self.constants.trees:
            start = next(s for s in self.parsed.of(Kind.START) if s.name == key)
            with blaming(start.place):
                return number(self.constants.number(start.tree, f"{key}(0)"))
        if folded(f"{key}0") not in given:
            raise FormulaError(
                f"{key} has no start; add one such as {key}(0) = 1",
                place,
                adding(place, f"{key}(0) = 1"),
            )
        return number(given[folded(f"{key}0")])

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
        named = [place for key, (_, place) in self.forcings.items() if key[0] != "#"]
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
                inner = [key for key in self.noises.names if key in names_in(integrand)]
                integrand = substitute(integrand, {k: self.hide(name(k), place) for k in inner})
                split = separated(bind(integrand, {}), self.forcings)
            own = found.setdefault((target, integral.text), ([], where))[0]
            own += [Product(factor * kernel, rest) for kernel, rest in split]
        return found

    def terms(self, quantities: Definitions) -> Iterator[tuple[Term, Place]]:
        for (target, measure), (products, place) in self.products(quantities).items():
            driver, index = measure.removeprefix(CIRCLE), list(self.forcings).index(target)
            noise = None if driver == "s" else self.noises.names.index(driver)
            hurst = None if noise is None else self.noises.hursts[noise]
            where = f"({place.argument})" if place.argument else f"in {place.part}"
            label = f"the kernel of d{driver} {where}"
            with blaming(place, "the kernel"):
                plain = merged(products)
                if noise is None:
                    plain, folded_in, times = fold_time_poles(plain, self.horizon)
                    if folded_in:
                        unit = checked_kernel(folded_in.kernel, self.horizon, None)
                        yield (
                            Term(index, unit, folded_in.integrand, None, False, label, times),
                            place,
                        )
                for tree, integrand in plain:
                    kernel = checked_kernel(
                        tree, self.horizon, None if noise is None else hurst or 0.5
                    )
                    if not kernel.is_zero and not is_number(integrand, 0):
                        is_pathwise = measure != driver or hurst is not None
                        yield Term(index, kernel, integrand, noise, is_pathwise, label), place

    def solutions(self, kind: Kind, outputs: dict[str, Node]) -> dict[str, Node]:
        found = {}
        for statement in self.parsed.of(kind):
            with blaming(statement.place, "the solution"):
                tree = found[statement.name] = self.constants.bound(statement.tree)
                if held := sorted(names_in(tree) & outputs.keys()):
                    raise FormulaError(f"cannot hold {held[0]}; write it in t and the noises")
                check_solution(tree, self.horizon, self.noises.names)
        return found

    def model(self) -> Model:
        self.read()
        quantities, outputs = Definitions(self.quantities), {}
        for statement in self.parsed.of(*PROCESSES):
            with blaming(statement.place):
                outputs[statement.name] = quantities.put_in(name(statement.name))
        outputs |= {key: name(key) for key in self.forcings if key[0] != "#"}
        # What is made of the unknowns is shown after them, and what is free of them comes last.
        outputs = dict(sorted(outputs.items(), key=lambda item: self.prominence(*item)))
        terms = list(self.terms(quantities))
        if len(terms) > MAX_TERMS:
            raise refusal(terms[MAX_TERMS][1], f"a system can have at most {MAX_TERMS} terms")
        forcings = []
        for key, (tree, place) in self.forcings.items():
            with blaming(place, key):
                forcings.append(
                    checked_forcing(bind(tree, {}), self.horizon, self.noises.names, place.part)
                )
        model = Model(
            self.horizon,
            tuple(self.forcings),
            tuple(forcings),
            tuple(term for term, _ in terms),
            self.noises,
            outputs,
            self.solutions(Kind.EXACT, outputs),
            self.solutions(Kind.STRATONOVICH, outputs),
            notes=self.parsed.notes,
        )
        notes = [
            *broken_conditions(self.parsed, self.constants),
            *stratonovich_notes(model, terms, self.parsed),
        ]
        model = replace(model, notes=(*model.notes, *notes))
        model = with_poles(model)
        for term, place in terms:
            with blaming(place, "the kernel"):
                check_time_pole(model, term)
            inner = place_of(term.integrand)  # in an Equation, that is a part of its own
            with blaming(inner if inner is not None and inner.argument else place, "the term"):
                _check_term(model, term)
        self.check_starts(model)
        return with_boundaries(model)

    def prominence(self, key: str, tree: Node) -> int:
        has_own = key in self.forcings or any(word[0] == "#" for word in names_in(tree))
        return 0 if has_own else 1 if names_in(tree) & self.forcings.keys() else 2

    def check_starts(self, model: Model) -> None:
        for start in self.parsed.of(Kind.START):
            with blaming(start.place):
                value = self.constants.number(start.tree, f"{start.name}(0)")
                quiet = np.zeros(len(self.noises))
                own = float(model.observe(start.name, model.start, 0.0, quiet))
                if not np.isclose(own, value):
                    raise FormulaError(f"{start.name} starts at {own:g} by its definition")


def _check_term(model: Model, term: Term) -> None:
    check_start(model, term)
    if term.noise is None or not term.is_stratonovich or not model.inputs_of(term.integrand):
        return
    hurst = model.noises.hursts[term.noise]
    if hurst is not None and hurst < 0.5:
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
