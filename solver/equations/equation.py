"""One scalar equation, stated by its seven parts."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from solver.core import Array, EquationError, Note, blaming, quoted
from solver.equations.assembly.assemble import assemble
from solver.equations.assembly.parts import Parameters, read_horizon, read_number, read_parameters
from solver.equations.model import Model
from solver.language import (
    CONSTANTS,
    VARIABLES,
    Node,
    Op,
    Statements,
    bind,
    name,
    notebook_tex,
    number,
    parameter_named,
    parse_part,
    parts_tex,
    settle_gamma,
    statements_from_parts,
    to_text,
    value_lines,
)

Part: TypeAlias = str | float | Callable[..., Any]

PART_VARIABLES = {
    "f": ("t", "B"),
    "k1": ("s", "t"),
    "k2": ("s", "t"),
    "drift": ("x",),
    "diffusion": ("x",),
    "exact": ("t", "B"),
    "stratonovich": ("t", "B"),
}
SOLUTION_PARTS = ("exact", "stratonovich")


@dataclass(frozen=True)
class Equation:
    """x(t) = f(t) + ∫ k1(s,t) a(x(s)) ds + ∫ k2(s,t) b(x(s)) dB(s), in Itô's sense, on [0, T).

    Each part is a formula, a number or a vectorised callable.

    Parameters
    ----------
    f
        In t and B(t). A callable takes (t) or (t, B).
    k1, k2
        In s and t. They may be weakly singular at s = t or s = 0, and undefined for s > t.
    drift, diffusion
        a and b, in x.
    T
        The end of the interval.
    parameters
        Values for the names that the formulas hold, such as ``{"sigma": 0.4}``.
    exact, stratonovich
        The Itô and Stratonovich solutions, where known: in t, B(t) and ``int(... dB)``.

    Raises
    ------
    EquationError
        If a part cannot be read, or no solution exists.

    Examples
    --------
    >>> Equation(f=1, k1="mu", k2="sigma", parameters={"mu": 0.1, "sigma": 0.4}).T
    1.0
    """

    f: Part
    k1: Part = 0
    k2: Part = 0
    _: KW_ONLY
    drift: Part = "x"
    diffusion: Part = "x"
    T: float = 1.0
    parameters: Mapping[str, float] = field(default_factory=dict)
    exact: Part | None = None
    stratonovich: Part | None = None

    _statements: Statements = field(init=False, repr=False, compare=False)
    _model: Model = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        horizon = read_horizon(self.T)
        parameters = Parameters(read_parameters(self.parameters, parameter_named))
        notes: list[Note] = []
        trees = {part: read_part(part, v, parameters, notes) for part, v in self._parts().items()}
        read = _read if self._has_callables() else _read_once
        parsed, settled = read(tuple(trees.items()), tuple(parameters), tuple(notes))
        values = {**parameters, "T": horizon}
        _check_values(settled, values)
        model = assemble(parsed, values)
        vars(self).update(T=horizon, parameters=parameters, _statements=parsed, _model=model)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled formulas cannot be pickled, and multiprocessing needs equations to be.
        return _from_arguments, (self._arguments(),)

    def _repr_latex_(self) -> str:
        return notebook_tex([parts_tex(self._statements)], self.parameters, self.T)

    def _parts(self) -> dict[str, Any]:
        given = {part: getattr(self, part) for part in PART_VARIABLES}
        return {k: v for k, v in given.items() if k not in SOLUTION_PARTS or v is not None}

    def _arguments(self) -> dict[str, Any]:
        return {**self._parts(), "T": self.T, "parameters": dict(self.parameters)}

    def _has_callables(self) -> bool:
        return any(map(callable, self._parts().values()))

    def _current_model(self) -> Model:
        """Probe any callables afresh, as they may read variables that have changed since."""
        return replace(self)._model if self._has_callables() else self._model


def _read(
    parts: tuple[tuple[str, Node], ...], parameters: tuple[str, ...], notes: tuple[Note, ...]
) -> tuple[Statements, dict[str, Node]]:
    """Give the parts' statements, and their trees once it is settled what gamma means."""
    used, all_notes = set().union(*(tree.names for _, tree in parts)), list(notes)
    trees = {part: settle_gamma(tree, parameters, used, all_notes) for part, tree in parts}
    return statements_from_parts(trees, all_notes), trees


_read_once = lru_cache(maxsize=256)(_read)


def _from_arguments(arguments: dict[str, Any]) -> Equation:
    return Equation(**arguments)


def equation_text(equation: Equation, symbol: str = "x") -> str:
    """Write an Equation as a system's text, without its parameters' values or known solutions."""
    if symbol in {*equation.parameters, *"stTeBWd"}:
        symbol = "x"
    side = equation._statements.statements[0].tree.substitute({"x": name(f"{symbol}(s)")})
    line = f"{symbol}(t) = {to_text(side)}"
    return "\n".join([line, *value_lines({"T": equation.T} if equation.T != 1 else {})])


def parameters_in(tree: Node) -> list[str]:
    """List the parameters that a part holds, in the order in which they appear."""
    names = (node.text for node in tree.find(Op.NAME))
    return [key for key in dict.fromkeys(names) if key not in {*VARIABLES, *CONSTANTS, "T"}]


@lru_cache(maxsize=256)  # a slider builds the same formulas again and again
def _parsed(part: str, text: str, parameters: tuple[str, ...]) -> tuple[Node, tuple[Note, ...]]:
    notes: list[Note] = []
    is_solution, variables = part in SOLUTION_PARTS, PART_VARIABLES[part]
    with blaming(part):
        tree = parse_part(
            text, variables, parameters, closed_form=is_solution, notes=notes, argument=part
        )
    return tree, tuple(notes)


def read_part(
    part: str, value: object, parameters: Mapping[str, float], notes: list[Note] | None = None
) -> Node:
    """Give the tree of a formula, number or callable, as it was written."""
    if isinstance(value, str):
        tree, part_notes = _parsed(part, value, tuple(parameters))
        if notes is not None:
            notes += part_notes
        return tree
    if callable(value):
        return _callable_tree(part, value)
    if isinstance(value, numbers.Real):
        return number(read_number(part, value))
    raise EquationError(part, f"must be a formula, a number or a callable, not {quoted(value)}")


def _check_values(trees: Mapping[str, Node], values: Mapping[str, float]) -> None:
    """Put in the values part by part, so that a message can name the part at fault."""
    for part, tree in trees.items():
        if missing := [key for key in parameters_in(tree) if key not in values]:
            raise EquationError(part, f"the parameter '{missing[0]}' has no value")
        with blaming(part):
            bind(tree, values)


def _callable_tree(part: str, function: Callable[..., Any]) -> Node:
    variables = PART_VARIABLES[part]
    if "B" in variables and _required_arguments(function) < 2:
        variables = ("t",)

    def call(*values: Any) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
        try:
            result = np.asarray(function(*map(np.atleast_1d, arrays)))
            result = result.astype(float, casting="same_kind")
            return np.broadcast_to(result, arrays[0].shape or 1).reshape(arrays[0].shape)
        except (TypeError, ValueError) as error:
            raise EquationError(
                part,
                f"the callable must take arrays ({', '.join(variables)}) "
                f"and return real numbers in their shape: {error}",
            ) from error

    return Node(Op.PYTHON, tuple(map(name, variables)), part, function=call)


def _required_arguments(function: Callable[..., Any]) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in listed)
