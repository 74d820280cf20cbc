"""The equation that a user states."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeAlias

from solver.equations.model import Model
from solver.equations.parts import (
    PART_VARIABLES,
    SOLUTION_PARTS,
    build_model,
    read_horizon,
    read_parameters,
    read_part,
)
from solver.formula.tree import Node

Part: TypeAlias = str | float | Callable[..., Any]


class _Parameters(Mapping[str, float]):
    """Read-only and hashable, as the equation that holds it is."""

    def __init__(self, values: dict[str, float]) -> None:
        self._values = values

    def __getitem__(self, key: str) -> float:
        return self._values[key]

    def __iter__(self) -> Any:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


@dataclass(frozen=True)
class Equation:
    """x(t) = f(t) + ∫ k1(s,t) a(x(s)) ds + ∫ k2(s,t) b(x(s)) dB(s), in Itô's sense, on [0, T).

    Each part is a formula, a number or a vectorised callable.

    Parameters
    ----------
    f
        In t and B(t). A callable takes (t) or (t, B).
    k1, k2
        In s and t. They may be weakly singular at s = t, and undefined for s > t.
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
        horizon, parameters = read_horizon(self.T), _Parameters(read_parameters(self.parameters))
        trees = {
            part: read_part(part, getattr(self, part), parameters)
            for part in PART_VARIABLES
            if part not in SOLUTION_PARTS or getattr(self, part) is not None
        }
        model = build_model(trees, horizon, parameters)
        vars(self).update(T=horizon, parameters=parameters, _trees=trees, _model=model)

    def __reduce__(self) -> tuple[Any, ...]:
        # Compiled formulas cannot be pickled, and multiprocessing needs equations to be.
        return _from_arguments, (arguments_of(self),)


def _from_arguments(arguments: dict[str, Any]) -> Equation:
    return Equation(**arguments)


def arguments_of(equation: Equation) -> dict[str, Any]:
    """Keyword arguments that state the equation again."""
    parts = {part: getattr(equation, part) for part in equation._trees}
    return {**parts, "T": equation.T, "parameters": dict(equation.parameters)}


def trees_of(equation: Equation) -> Mapping[str, Node]:
    return equation._trees


def model_of(equation: Equation) -> Model:
    """Callables are probed afresh, as they may read variables that have changed since."""
    if any(tree.op == "python" for tree in equation._trees.values()):
        return replace(equation)._model
    return equation._model
