"""Read and check the parts of an equation. Every message about a part comes from here."""

import inspect
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from solver.arrays import Array, edges
from solver.equations.kernel import Kernel
from solver.equations.model import Forcing, Model, Response, shared_kernel
from solver.errors import EquationError, FormulaError, quoted
from solver.formula.evaluate import bind, constant, evaluate
from solver.formula.finiteness import require_finite
from solver.formula.parser import parse
from solver.formula.tree import Node, name, names_in, number, substitute, walk
from solver.formula.vocabulary import CONSTANTS, VARIABLES, parameter_named

MAX_PARAMETERS = 8
MAX_INTEGRALS = 4
MIN_HORIZON, MAX_HORIZON = 1e-6, 1000.0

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

_LARGEST_EXPONENT = {
    "k1": (1.0, "1", "the integral in ds is infinite"),
    "k2": (0.5, "1/2", "the Itô integral has infinite variance"),
}


@contextmanager
def blaming(part: str) -> Iterator[None]:
    try:
        yield
    except FormulaError as error:
        raise EquationError(part, str(error)) from None


def read_number(part: str, value: object) -> float:
    if isinstance(value, str):
        with blaming(part):
            return constant(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise EquationError(part, f"must be a number, not {quoted(value)}")
    with suppress(OverflowError):
        if math.isfinite(value):
            return float(value)
    raise EquationError(part, f"must be finite, not {quoted(value)}")


def read_horizon(value: object) -> float:
    horizon = read_number("T", value)
    if not MIN_HORIZON <= horizon <= MAX_HORIZON:
        raise EquationError(
            "T", f"must be from {MIN_HORIZON:g} to {MAX_HORIZON:g}, not {horizon:g}"
        )
    return horizon


def read_parameters(given: object) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise EquationError("parameters", "must map names to numbers")
    if len(given) > MAX_PARAMETERS:
        raise EquationError("parameters", f"at most {MAX_PARAMETERS} are allowed")
    values = {}
    for word, value in given.items():
        key = parameter_named(word) if isinstance(word, str) else None
        if key is None or key in values:
            reason = "is given twice" if key else "cannot be the name of a parameter"
            raise EquationError("parameters", f"{quoted(word)} {reason}")
        values[key] = read_number(key, value)
    return values


def parameters_in(tree: Node) -> list[str]:
    """The parameters that a formula holds, in the order in which they appear."""
    held = (node.text for node in walk(tree) if node.op == "name")
    return [key for key in dict.fromkeys(held) if key not in {*VARIABLES, *CONSTANTS, "T"}]


def read_part(part: str, value: object, parameters: Mapping[str, float]) -> Node:
    """The tree of a formula, number or callable, as it was written."""
    if isinstance(value, str):
        with blaming(part):
            return parse(
                value, PART_VARIABLES[part], parameters, closed_form=part in SOLUTION_PARTS
            )
    if callable(value):
        return _callable_tree(part, value)
    if isinstance(value, numbers.Real):
        return number(read_number(part, value))
    raise EquationError(part, f"must be a formula, a number or a callable, not {quoted(value)}")


def _callable_tree(part: str, function: Callable[..., Any]) -> Node:
    variables = PART_VARIABLES[part]
    if "B" in variables and _required_arguments(function) < 2:
        variables = ("t",)

    def call(*values: Any) -> Array:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
        try:
            result = np.asarray(function(*arrays))
            return np.broadcast_to(result.astype(float, casting="same_kind"), arrays[0].shape)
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


def build_model(trees: Mapping[str, Node], horizon: float, values: Mapping[str, float]) -> Model:
    bound = {}
    for part, tree in trees.items():
        if missing := [key for key in parameters_in(tree) if key not in values]:
            raise EquationError(part, f"the parameter '{missing[0]}' has no value")
        with blaming(part):
            bound[part] = bind(tree, {**values, "T": horizon})
    f = _forcing(bound["f"], horizon)
    k1, k2 = (_kernel(part, bound[part], horizon) for part in ("k1", "k2"))
    start = float(f(0.0, 0.0))
    return Model(
        horizon,
        f,
        k1,
        k2,
        _response("drift", bound["drift"], k1, start),
        _response("diffusion", bound["diffusion"], k2, start),
        *(_solution(part, bound.get(part), horizon) for part in SOLUTION_PARTS),
    )


def _times(horizon: float) -> Array:
    return edges(1024, horizon)[:-1]


def _forcing(tree: Node, horizon: float) -> Forcing:
    t = _times(horizon)
    with blaming("f"):
        require_finite(tree, t=t, B=np.zeros_like(t))
    if tree.op == "python" and "B" not in names_in(tree):
        values = evaluate(tree, t=t)
        tree = number(values[0]) if np.ptp(values) == 0 else tree
    return Forcing(tree, horizon)


def _kernel(part: str, tree: Node, horizon: float) -> Kernel:
    kernel = shared_kernel(_simplest_callable(tree, horizon), horizon)
    with blaming(part):
        kernel.check()
    limit, shown, reason = _LARGEST_EXPONENT[part]
    if kernel.exponent > limit - 5e-4:
        growth = f"as (t-s)^(-{kernel.exponent:.3g})" if kernel.exponent < 20 else "too fast"
        raise EquationError(
            part,
            f"grows {growth} near s = t, so no solution exists: "
            f"with an exponent of {shown} or more, {reason}",
        )
    return kernel


def _simplest_callable(tree: Node, horizon: float) -> Node:
    """A callable shows no structure, so probe whether it is constant, or free of t."""
    if tree.op != "python":
        return tree
    kernel = Kernel(tree, horizon)
    earlier, later = kernel.samples(256)
    s, t = np.append(earlier, later), np.append(later, earlier)  # the paper averages over both
    values = kernel(s, t)
    if np.isfinite(values).all() and np.ptp(values) == 0:
        return number(values[0])
    if np.array_equal(values, kernel(s, horizon)):
        return replace(tree, args=(name("s"), number(horizon)))
    return tree


def _response(part: str, tree: Node, kernel: Kernel, start: float) -> Response:
    if kernel.is_zero:  # it is never felt, and so must not be able to fail
        return Response(number(0))
    if not np.isfinite(evaluate(tree, x=start)):
        raise EquationError(part, f"is not finite at x = {start:g}, where the solution starts")
    return Response(tree)


def _solution(part: str, tree: Node | None, horizon: float) -> Node | None:
    if tree is None:
        return None
    integrals = [node for node in walk(tree) if node.op == "integral"]
    t = _times(horizon)[::8]
    with blaming(part):
        if len(set(integrals)) > MAX_INTEGRALS:
            raise FormulaError(f"can hold at most {MAX_INTEGRALS} different integrals")
        for integral in integrals:
            kernel = Kernel(substitute(integral.args[0], {name("B"): number(0)}), horizon)
            kernel.check()
            if kernel.exponent:
                raise FormulaError("a singular integrand cannot be summed accurately enough")
        if not integrals:
            require_finite(tree, t=t, B=np.zeros_like(t))
    return tree
