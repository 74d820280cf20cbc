"""Put a text's values, functions and quantities into the formulas that use them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from solver.core import FormulaError, Note, blaming, commenting, quoted, refusal, removing
from solver.language import Kind, Node, Op, Statements, bind, differentiated, hints, name, number

MAX_NESTED_DEFINITIONS = 16
# A factor or a term of these values drops out of a formula, and so changes its structure.
STRUCTURAL_VALUES = (0, 1, -1)


def at_s(tree: Node) -> Node:
    """Replace t by s, as a formula must be read under an integral sign."""
    return tree.substitute({"t": name("s")})


def at_time(tree: Node, t: float) -> Node:
    """Put a number for t, and fold what is then constant."""
    return bind(tree.substitute({"t": number(t)}), {})


class Definitions:
    """Names for trees, which may use each other but not in a circle."""

    def __init__(self, trees: Mapping[str, Node]) -> None:
        self.trees = trees
        self._expanded: dict[str, Node] = {}
        self._stack: list[str] = []

    @contextmanager
    def _inside(self, key: str) -> Iterator[None]:
        if key in self._stack:
            circle = " → ".join([*self._stack[self._stack.index(key) :], key])
            advice = "; it may hold itself only under an integral" if key == self._stack[-1] else ""
            raise FormulaError(f"the definitions are circular: {circle}{advice}")
        if len(self._stack) > MAX_NESTED_DEFINITIONS:
            raise FormulaError(f"the definitions nest more than {MAX_NESTED_DEFINITIONS} deep")
        self._stack.append(key)
        yield
        self._stack.pop()

    def meaning(self, key: str) -> Node:
        """Give the tree that a name stands for, with the definitions that it uses put in."""
        if key not in self.trees:  # V', the slope of a function V
            return differentiated(self.meaning(key[:-1]), "$0").within_limits()
        if key not in self._expanded:
            with self._inside(key):
                self._expanded[key] = self.put_in(self.trees[key])
        return self._expanded[key]

    def put_in(self, tree: Node, in_integral: bool = False) -> Node:
        """Replace each defined name and function in the tree by its definition."""

        def rule(node: Node) -> Node | None:
            if node.op is Op.INTEGRAL:
                return replace(node, args=(self.put_in(node.args[0], True),))
            if node.op is Op.NAME and node.text in self.trees:
                return at_s(self.meaning(node.text)) if in_integral else self.meaning(node.text)
            if node.op is Op.DEFINED and node.text.rstrip("'") in self.trees:
                args = {f"${k}": self.put_in(arg, in_integral) for k, arg in enumerate(node.args)}
                return self.meaning(node.text).substitute(args).within_limits()
            return None

        return tree.rewrite(rule).within_limits() if self.trees else tree


class Constants(Definitions):
    """The values, initial values and functions, which are put in before the unknowns are read."""

    def __init__(
        self,
        parsed: Statements,
        values: Mapping[str, float],
        structural: tuple[float, ...] = STRUCTURAL_VALUES,
        opens_powers: bool = False,
    ) -> None:
        trees = {s.name: s.tree for s in parsed.of(Kind.VALUE) if s.name not in values}
        trees |= {f"{s.name}(0)": s.tree for s in parsed.of(Kind.START)}
        for start in parsed.random_starts:  # it is a driver, and keeps its name
            del trees[f"{start.name}(0)"]
        for function in parsed.of(Kind.FUNCTION):  # its arguments are called $0, $1 and so on
            slots = {key: name(f"${k}") for k, key in enumerate(function.arguments)}
            trees[function.name] = function.tree.substitute(slots)
        super().__init__(trees)
        self.values, self.structural, self._opens_powers = values, structural, opens_powers
        # The values that have been put into any formula. A template serves while these stay.
        self.used: dict[str, float] = {}

    def bound(self, tree: Node) -> Node:
        """Put in the definitions and the parameters' values, and fold what is constant."""
        tree = self.put_in(tree)
        names = (node.text for node in tree.walk() if node.op in (Op.NAME, Op.PARAMETER))
        self.used |= {key: self.values[key] for key in names if key in self.values}
        return bind(tree, self.values)

    def symbolic_form(self, tree: Node) -> Node:
        """Put in the definitions, and only those values on which the tree's structure depends."""

        def marked(node: Node) -> Node | None:
            if node.op is not Op.NAME or node.text not in self.values:
                return None
            if self.values[node.text] in self.structural:
                return self.bound(node)
            return Node(Op.PARAMETER, text=node.text)

        def with_powers_and_lags(node: Node) -> Node | None:
            is_power = node.op is Op.POWER and node.args[0].names and not node.args[1].names
            if not ((is_power and not self._opens_powers) or node.op is Op.DELAYED):
                return None
            first, second = node.args
            return node.with_args((first.rewrite(with_powers_and_lags), self.bound(second)))

        symbolic = bind(self.put_in(tree).rewrite(marked), {})
        return bind(symbolic.rewrite(with_powers_and_lags), {})

    def number(self, tree: Node, what: str) -> float:
        """Evaluate a constant formula. ``what`` names it in the error if it is not constant."""
        constant = self.bound(tree)
        if constant.op is not Op.NUMBER:
            raise FormulaError(f"{what} must be a number, or a formula in the parameters")
        return constant.value


def broken_conditions(parsed: Statements, constants: Constants) -> Iterator[Note]:
    """Note each side condition, such as σ > 0, that is false. Refuse one on an unknown."""
    for condition in parsed.conditions:
        place = condition.place
        with blaming(place):
            value = constants.bound(condition)
        if place is None or value.is_number(1):
            continue
        subject = f"condition {quoted(place.text)} at {place}"
        if not value.names.isdisjoint(parsed.processes):
            raise refusal(
                place,
                f"nothing makes the {subject} hold; {hints.WALL_FORM}, and {hints.PIECEWISE}. If "
                f"it changes nothing, {hints.COMMENT_ADVICE}",
                commenting(place).as_released(),
            )
        reading = "does not hold for these values" if value.is_number(0) else "is not enforced"
        yield Note(place, f"The {subject} {reading}, and changes nothing.", (removing(place),))
