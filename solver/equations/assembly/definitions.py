"""Put a text's values, functions and quantities into the formulas that use them."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from solver.core import FormulaError
from solver.language import Kind, Node, Op, Statements, bind, differentiated, name

MAX_NESTED_DEFINITIONS = 16
# A factor or a term of these values drops out of a formula, and so changes its structure.
STRUCTURAL_VALUES = (0, 1, -1)


def at_s(tree: Node) -> Node:
    """Replace t by s, as a formula must be read under an integral sign."""
    return tree.substitute({"t": name("s")})


class Definitions:
    """Names for trees, which may use each other but not in a circle."""

    def __init__(self, trees: Mapping[str, Node]) -> None:
        self.trees = trees
        self._done: dict[str, Node] = {}
        self._open: list[str] = []

    @contextmanager
    def _inside(self, key: str) -> Iterator[None]:
        if key in self._open:
            circle = " → ".join([*self._open[self._open.index(key) :], key])
            advice = "; it may hold itself only under an integral" if key == self._open[-1] else ""
            raise FormulaError(f"the definitions are circular: {circle}{advice}")
        if len(self._open) > MAX_NESTED_DEFINITIONS:
            raise FormulaError(f"the definitions nest more than {MAX_NESTED_DEFINITIONS} deep")
        self._open.append(key)
        yield
        self._open.pop()

    def meaning(self, key: str) -> Node:
        """Give the tree that a name stands for, with the definitions that it uses put in."""
        if key not in self.trees:  # V', the slope of a function V
            return differentiated(self.meaning(key[:-1]), "$0").within_limits()
        if key not in self._done:
            with self._inside(key):
                self._done[key] = self.put_in(self.trees[key])
        return self._done[key]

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

    def __init__(self, parsed: Statements, values: Mapping[str, float]) -> None:
        trees = {s.name: s.tree for s in parsed.of(Kind.VALUE) if s.name not in values}
        trees |= {f"{s.name}(0)": s.tree for s in parsed.of(Kind.START)}
        for start in parsed.random_starts:  # it is a driver, and keeps its name
            del trees[f"{start.name}(0)"]
        for function in parsed.of(Kind.FUNCTION):
            slots = {key: name(f"${k}") for k, key in enumerate(function.arguments)}
            trees[function.name] = function.tree.substitute(slots)
        super().__init__(trees)
        self.values = values
        self.used: dict[str, float] = {}  # the values that have been put into any formula

    def bound(self, tree: Node) -> Node:
        """Put in the definitions and the parameters' values, and fold what is constant."""
        tree = self.put_in(tree)
        held = (node.text for node in tree.walk() if node.op in (Op.NAME, Op.PARAMETER))
        self.used |= {key: self.values[key] for key in held if key in self.values}
        return bind(tree, self.values)

    def opened(self, tree: Node) -> Node:
        """Put in the definitions, and only those values on which the tree's structure depends."""

        def marked(node: Node) -> Node | None:
            if node.op is not Op.NAME or node.text not in self.values:
                return None
            if self.values[node.text] in STRUCTURAL_VALUES:
                return self.bound(node)
            return Node(Op.PARAMETER, text=node.text)

        def with_powers_and_lags(node: Node) -> Node | None:
            is_power = node.op is Op.POWER and node.args[0].names and not node.args[1].names
            if not (is_power or node.op is Op.DELAYED):
                return None
            first, second = node.args
            return node.with_args((first.rewrite(with_powers_and_lags), self.bound(second)))

        return bind(bind(self.put_in(tree).rewrite(marked), {}).rewrite(with_powers_and_lags), {})

    def number(self, tree: Node, what: str) -> float:
        """Evaluate a constant formula. ``what`` names it in the error if it is not constant."""
        found = self.bound(tree)
        if found.op is not Op.NUMBER:
            raise FormulaError(f"{what} must be a number, or a formula in the parameters")
        return found.value
