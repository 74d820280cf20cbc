"""What each name in a differential stands for: a sum of terms, or a formula in other names."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace

from solver.core import FormulaError, cached_property, check_time
from solver.equations.assembly.definitions import MAX_NESTED_DEFINITIONS, Definitions
from solver.equations.assembly.separation import summands
from solver.equations.assembly.smoothness import has_kink, steps_in
from solver.equations.model import ONE
from solver.language import (
    DYNAMIC,
    PROCESSES,
    Kind,
    Node,
    Op,
    Statements,
    bind,
    cancelled,
    differentiated,
    integral_of,
    name,
    number,
    simplified,
    solved_for,
    to_text,
)

Factors = dict[str, Node]  # of each noise's differential
_ZERO = number(0)
_WITHOUT_DIFFERENTIAL = {
    Op.DELAYED: "a delayed value",
    Op.DERIVATIVE: "a derivative",
    Op.WINDOW: "a window",
}


def renamed(tree: Node, names: Mapping[str, str]) -> Node:
    """Rename times, but not under an inner integral, which has its own."""

    def rule(node: Node) -> Node | None:
        if node.op is Op.NAME and node.text in names:
            return name(names[node.text])
        return node if node.op is Op.INTEGRAL else None

    return tree.rewrite(rule)


def _without_integral(node: Node) -> Node | None:
    return _ZERO if node.op is Op.INTEGRAL else None


def _terms_of(tree: Node) -> list[Node]:
    """List the integrals of a sum, each with its sign inside."""
    parts = [(sign, part) for sign, part in summands(tree) if part.op is Op.INTEGRAL]
    return [part.with_args((sign * part.args[0],)) for sign, part in parts]


def combined(parts: list[tuple[Node, Factors]]) -> Factors:
    """Add up the noises' factors of several differentials, each times its weight."""
    sums: Factors = {}
    for weight, factors in parts:
        for noise, factor in factors.items():
            sums[noise] = (sums.get(noise, _ZERO) + weight * factor).within_limits()
    shortened = {noise: cancelled(factor) for noise, factor in sums.items()}
    return {noise: factor for noise, factor in shortened.items() if not factor.is_number(0)}


class Processes:
    """The names of one text. ``prepared`` puts its definitions into a formula.

    With ``is_local`` slopes are to be shown: short, and true until a formula meets a step.
    """

    def __init__(
        self, parsed: Statements, prepared: Callable[[Node], Node], *, is_local: bool = False
    ) -> None:
        self.parsed, self.prepared, self.is_local = parsed, prepared, is_local
        self.statements = {s.name: s for s in parsed.of(*PROCESSES, Kind.ABBREVIATION)}
        self._parts: dict[str, Node] = {}  # integrals and operands, as variables of a formula
        self._known: dict[tuple[str, str], Factors] = {}
        self._stack: list[tuple[str, str]] = []  # the names being worked on, and for what part

    @cached_property
    def _processes(self) -> set[str]:
        return {*self.parsed.processes, *self.statements}

    def _moving(self, tree: Node) -> bool:
        """Tell whether a formula holds anything but parameters and time."""
        others = (*self._processes, *self.parsed.noises)
        return tree.holds(Op.INTEGRAL) or not tree.names.isdisjoint(others)

    @contextmanager
    def _inside(self, key: str, part: str) -> Iterator[None]:
        check_time()
        if (key, part) in self._stack:
            keys = [word for word, _ in self._stack[self._stack.index((key, part)) :]]
            circle = [f"d{word}" for word in keys if word not in self._parts]
            raise FormulaError(
                f"the differentials are circular: {' → '.join([*circle, circle[0]])}; solve for "
                f"one of them, or write d*{circle[0][1:]} for a product"
            )
        if len(self._stack) > 2 * MAX_NESTED_DEFINITIONS:
            raise FormulaError("the differentials nest too deep")
        self._stack.append((key, part))
        yield
        self._stack.pop()

    @cached_property
    def _abbreviations(self) -> set[str]:
        return {s.name for s in self.parsed.of(Kind.ABBREVIATION) if s.form is Kind.DIFFERENTIAL}

    def _spelled_out(self, term: Node) -> list[Node]:
        """Put in what an abbreviation stands for, so that X dZ is X ∘ dW if dZ = ∘ dW."""
        key, [factor] = term.text, term.args
        if key not in self._abbreviations:
            return [term]
        if (key, "spelling") not in self._known:
            with self._inside(key, "spelling"):
                parts = [part for own in self._terms(key) for part in self._spelled_out(own)]
            self._known[key, "spelling"] = combined([(p.args[0], {p.text: ONE}) for p in parts])
        factors = self._known[key, "spelling"].items()
        return [replace(term, args=(factor * part,), text=text) for text, part in factors]

    def _is_sum(self, key: str) -> bool:
        if key in self._parts:
            return True
        statement = self.statements[key.rstrip("'")]
        return statement.form is not Kind.FORMULA and statement.operand is None

    def _terms(self, key: str) -> list[Node]:
        if key in self._parts:
            part = self._parts[key]
            if part.op is Op.INTEGRAL:
                return self._by_leibniz(part)
            return _terms_of(self.prepared(self.statements[key[1:]].tree))
        statement = self.statements[key.rstrip("'")]
        if key.count("'") + 1 < statement.primes:
            return [integral_of(name(f"{key}'"), "s")]
        if not self._has_orders(key):
            return _terms_of(self.prepared(statement.tree))
        order = number(statement.primes)
        rate = Node(Op.DERIVATIVE, (name(statement.name), order), place=statement.place)
        return [integral_of(self.prepared(rate), "s")]

    def _has_orders(self, key: str) -> bool:
        """Tell whether an unknown's equation has yet to be solved for its derivative."""
        statement = self.statements.get(key.rstrip("'"))
        if statement is None or statement.kind not in DYNAMIC:
            return False
        is_last = key.count("'") + 1 == statement.primes
        rates = (term.args[0].rewrite(_without_integral) for term in _terms_of(statement.tree))
        has_others = any(rate.holds(Op.DERIVATIVE) for rate in rates)
        return is_last and (statement.kind is Kind.CAPUTO or has_others)

    def _by_leibniz(self, integral: Node) -> list[Node]:
        """Differentiate ∫ k(s, t) dZ: it gains k(t, t) dZ, and its past moves with the kernel."""
        [integrand] = integral.args
        newest = renamed(integrand, {"s": "t"})
        if "t" not in integrand.names:
            return [integral.with_args((newest,))]
        try:
            newest = bind(cancelled(newest), {})
            slope = cancelled(differentiated(integrand, "t"))
            is_smooth = not any(
                cancelled(renamed(part.args[0], {"s": "t"})).is_number(0)
                for part in integrand.walk()
                if part.is_root or part.calls("abs")
            )
        except FormulaError:
            is_smooth = False
        if not is_smooth:
            raise FormulaError(
                f"{self._subject} has a kernel that is singular or not smooth, so Itô's rules give "
                "it no differential"
            )
        return [integral.with_args((newest,)), integral_of(integral.with_args((slope,)), "s")]

    @property
    def _subject(self) -> str:
        """The name whose differential is being worked out."""
        return next((key for key, _ in self._stack[::-1] if key not in self._parts), "a factor")

    @cached_property
    def _quantities(self) -> Definitions:
        formulas = {s.name: self.prepared(s.tree) for s in self.parsed.of(Kind.FORMULA)}
        return Definitions({k: tree for k, tree in formulas.items() if not tree.holds(Op.INTEGRAL)})

    def formula(self, key: str) -> Node:
        """Give what a quantity stands for, with the quantities that it holds put in."""
        statement = self.statements[key]
        if statement.operand is None:
            return self._quantities.put_in(self.prepared(statement.tree))
        if self._has_orders(key):
            raise FormulaError(f"{key} has a fractional derivative, so Itô's rules do not hold")
        self._parts[f"${key}"] = operand = self.prepared(statement.operand)
        return solved_for(operand, name(f"${key}"), name(key))

    def _in_variables(self, tree: Node) -> tuple[Node, list[str]]:
        """Name a formula's integrals, and list all in it that has a differential."""

        def named(node: Node) -> Node | None:
            if (what := _WITHOUT_DIFFERENTIAL.get(node.op)) and self._moving(node):
                raise FormulaError(f"{self._subject} holds {what}, whose differential is not known")
            if node.op is not Op.INTEGRAL:
                return None
            known = (key for key, part in self._parts.items() if part == node)
            key = next(known, f"${len(self._parts)}")
            self._parts[key] = node
            return name(key)

        tree = cancelled(self._quantities.put_in(tree).rewrite(named))
        moving = {*self._processes, *self.parsed.noises, *self.parsed.compensated, *self._parts}
        if not self.is_local and (steps := steps_in(tree, moving)):
            raise FormulaError(
                f"{self._subject} may step where {to_text(self._with_parts(steps[0]))} passes 0, "
                "so Itô's formula does not give its differential"
            )
        return tree, sorted(tree.names & moving)

    def _with_parts(self, tree: Node) -> Node:
        return tree.substitute(self._parts)

    def _slope(self, tree: Node, variable: str) -> Node:
        with suppress(FormulaError):
            slope = cancelled(differentiated(tree, variable).within_limits())
            if variable == "t" or not has_kink(slope, variable):
                return simplified(slope, ()) if self.is_local else slope
        raise FormulaError(
            f"{self._subject} has a kink or a step, or is too long to differentiate, so Itô's "
            "formula does not give its differential"
        )
