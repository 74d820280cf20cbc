"""One scalar equation, stated by its seven parts."""

import inspect
import numbers
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from solver.arrays import Array
from solver.equations.boundaries import with_boundaries
from solver.equations.model import Model, Term
from solver.equations.parts import (
    Parameters,
    blaming,
    check_solution,
    check_start,
    checked_forcing,
    checked_kernel,
    read_horizon,
    read_number,
    read_parameters,
)
from solver.equations.poles import check_time_pole, fold_time_poles, with_poles
from solver.equations.separation import Product
from solver.equations.typeset import displayed, parts_tex
from solver.equations.writing import right_side, value_lines
from solver.errors import EquationError, quoted
from solver.formula.ambiguity import settle_gamma
from solver.formula.evaluate import bind
from solver.formula.parser import parse
from solver.formula.text import to_text
from solver.formula.tree import Node, is_number, name, names_in, number, walk
from solver.formula.vocabulary import CONSTANTS, VARIABLES, parameter_named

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

    _trees: dict[str, Node] = field(init=False, repr=False, compare=False)
    _model: Model = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        horizon = read_horizon(self.T)
        parameters = Parameters(read_parameters(self.parameters, parameter_named))
        given = {part: getattr(self, part) for part in PART_VARIABLES}
        given = {k: v for k, v in given.items() if k not in SOLUTION_PARTS or v is not None}
        trees, notes = _read_parts(given, parameters)
        model = _build(trees, horizon, parameters, notes)
        vars(self).update(T=horizon, parameters=parameters, _trees=trees, _model=model)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled formulas cannot be pickled, and multiprocessing needs equations to be.
        return _from_arguments, (self._arguments(),)

    def _repr_latex_(self) -> str:
        return displayed([parts_tex(self._trees)], self.parameters, self.T)

    def _arguments(self) -> dict[str, Any]:
        parts = {part: getattr(self, part) for part in self._trees}
        return {**parts, "T": self.T, "parameters": dict(self.parameters)}

    def _current_model(self) -> Model:
        """Callables are probed afresh, as they may read variables that have changed since."""
        if any(tree.op == "python" for tree in self._trees.values()):
            return replace(self)._model
        return self._model


def _from_arguments(arguments: dict[str, Any]) -> Equation:
    return Equation(**arguments)


def trees_of(equation: Equation) -> Mapping[str, Node]:
    return equation._trees


def equation_text(equation: Equation, symbol: str = "x") -> str:
    """Write an Equation as a system's text, without its parameters' values or known solutions."""
    if symbol in {*equation.parameters, *"stTeBWd"}:
        symbol = "x"
    side = right_side(equation._trees, name(f"{symbol}(s)"))
    line = f"{symbol}(t) = {to_text(side)}"
    return "\n".join([line, *value_lines({"T": equation.T} if equation.T != 1 else {})])


def parameters_in(tree: Node) -> list[str]:
    """The parameters that a part holds, in the order in which they appear."""
    held = (node.text for node in walk(tree) if node.op == "name")
    return [key for key in dict.fromkeys(held) if key not in {*VARIABLES, *CONSTANTS, "T"}]


def read_part(
    part: str, value: object, parameters: Mapping[str, float], notes: list[str] | None = None
) -> Node:
    """The tree of a formula, number or callable, as it was written."""
    if isinstance(value, str):
        is_solution = part in SOLUTION_PARTS
        with blaming(part):
            return parse(
                value, PART_VARIABLES[part], parameters, closed_form=is_solution, notes=notes
            )
    if callable(value):
        return _callable_tree(part, value)
    if isinstance(value, numbers.Real):
        return number(read_number(part, value))
    raise EquationError(part, f"must be a formula, a number or a callable, not {quoted(value)}")


def _read_parts(
    given: Mapping[str, object], parameters: Mapping[str, float]
) -> tuple[dict[str, Node], tuple[str, ...]]:
    notes: dict[str, list[str]] = {part: [] for part in given}
    trees = {part: read_part(part, v, parameters, notes[part]) for part, v in given.items()}
    used = set().union(*map(names_in, trees.values()))
    trees = {
        part: settle_gamma(tree, parameters, used, notes[part]) for part, tree in trees.items()
    }
    return trees, tuple(f"{part}: {note}" for part in notes for note in notes[part])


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

    return Node("python", tuple(map(name, variables)), part, function=call)


def _required_arguments(function: Callable[..., Any]) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return 1
    return sum(p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD for p in listed)


def _build(
    trees: Mapping[str, Node], horizon: float, values: Mapping[str, float], notes: tuple[str, ...]
) -> Model:
    bound = {}
    for part, tree in trees.items():
        if missing := [key for key in parameters_in(tree) if key not in values]:
            raise EquationError(part, f"the parameter '{missing[0]}' has no value")
        with blaming(part):
            bound[part] = bind(tree, {**values, "T": horizon})
    with blaming("f"):
        forcing = checked_forcing(bound["f"], horizon, ("B",), "f")
    terms = {}
    for part, response, noise in (("k1", "drift", None), ("k2", "diffusion", 0)):
        tree, integrand, times = bound[part], bound[response], tuple[float, ...]()
        with blaming(part):
            if noise is None:
                _, folded, times = fold_time_poles([Product(tree, integrand)], horizon)
                tree, integrand = folded or (tree, integrand)
            kernel = checked_kernel(tree, horizon, None if noise is None else 0.5)
        # What is never felt must not be able to fail.
        if not kernel.is_zero and not is_number(bound[response], 0):
            terms[response] = Term(0, kernel, integrand, noise, label=part, pole_times=times)
    exact, stratonovich = ({"x": bound[part]} if part in bound else {} for part in SOLUTION_PARTS)
    model = Model(
        horizon,
        ("x",),
        (forcing,),
        tuple(terms.values()),
        outputs={"x": name("x")},
        exact=exact,
        stratonovich=stratonovich,
        notes=notes,
    )
    model = with_poles(model)
    for part, term in terms.items():
        with blaming(term.label):
            check_time_pole(model, term)
        with blaming(part):
            check_start(model, term)
    for part in SOLUTION_PARTS:
        if part in bound:
            with blaming(part):
                check_solution(bound[part], horizon, ("B",))
    return with_boundaries(model)
