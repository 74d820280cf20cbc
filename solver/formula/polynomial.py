"""Recognise a polynomial of low degree in x, as most nonlinear drifts and diffusions are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from solver.arrays import Array
from solver.formula.tree import Node

MAX_DEGREE = 4

_COMBINE: dict[str, Callable[..., Array]] = {
    "+": polynomial.polyadd,
    "-": polynomial.polysub,
    "*": polynomial.polymul,
}


def coefficients_of(node: Node) -> Array | None:
    """From the constant term up, or None if the formula is no such polynomial."""
    if node.op in ("number", "name"):
        return np.array([node.value] if node.op == "number" else [0.0, 1.0])
    parts = [part for arg in node.args if (part := coefficients_of(arg)) is not None]
    if len(parts) < len(node.args):
        return None
    if node.op == "neg":
        return -parts[0]
    if node.op in _COMBINE:
        result = _COMBINE[node.op](*parts)
    elif node.op == "/" and len(parts[1]) == 1 and parts[1][0]:
        result = parts[0] / parts[1][0]
    elif node.op == "^" and len(parts[1]) == 1 and parts[1][0] in range(MAX_DEGREE + 1):
        result = polynomial.polypow(parts[0], int(parts[1][0]))
    else:
        return None
    return result if len(result) <= MAX_DEGREE + 1 else None


def horner(coefficients: list[Any], x: Any) -> Any:
    """The value of a polynomial of degree 1 or more. A coefficient of None stands for zero."""
    value = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        if coefficient is not None:
            value += coefficient
        value *= x
    if coefficients[0] is not None:
        value += coefficients[0]
    return value
