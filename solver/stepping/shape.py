"""Split a model into its shape and its numbers, so that all models of one shape share their steps.

A scheme is shown the shape alone, in which parameters stand for the numbers. So a step can hold
nothing of one model that would be wrong for the next. Equal numbers share a parameter, as terms
may then cancel or merge; so a shape also changes where two values meet.
"""

import operator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from solver.equations import STRUCTURAL_VALUES, Forcing, Model, Noises, Term, kernel_of, per_model
from solver.language import Node, Op, number

_KEPT: dict[float, Node] = {value: number(value) for value in STRUCTURAL_VALUES}


class ShapeAndValues(NamedTuple):
    shape: Model
    values: dict[str, Any]  # of the parameters that the shape holds


class _Parametriser:
    """Put a parameter in the place of each number. Equal numbers get the same one."""

    def __init__(self) -> None:
        self.parameters: dict[float, Node] = {}

    def parameter_for(self, value: float) -> Node:
        if value in _KEPT:
            return _KEPT[value]
        return self.parameters.setdefault(value, _parameter(len(self.parameters)))

    def formula(self, tree: Node) -> Node:
        if tree.op is Op.NUMBER:
            return self.parameter_for(tree.value)
        if tree.op is Op.POWER and tree.args[1].op is Op.NUMBER:  # x^2 is stepped as x x
            return tree.with_args((self.formula(tree.args[0]), tree.args[1]))
        args = tuple(map(self.formula, tree.args))
        return tree if all(map(operator.is_, args, tree.args)) else tree.with_args(args)

    def rate(self, tree: Node) -> Node:
        """Keep the numbers of each part that holds time alone, as it is averaged like a kernel."""
        if "s" not in tree.names:
            return self.formula(tree)
        if tree.names == {"s"}:
            return tree
        return tree.with_args(tuple(map(self.rate, tree.args)))

    def forcing(self, forcing: Forcing) -> Node:
        return forcing.tree if forcing.constant is None else self.parameter_for(forcing.constant)

    def term(self, model: Model, term: Term) -> Term:
        if model.driver_of(term).jump_size:  # its numbers decide how jumps in one cell compound
            return term
        if (scale := term.kernel.constant) is None:
            scale, unit = term.kernel.factored
        else:
            unit = kernel_of(_KEPT[1], model.horizon)
        integrand, factor = self.formula(term.integrand), self.parameter_for(scale)
        return replace(term, kernel=unit, integrand=integrand, factor=factor, label="")


@lru_cache(maxsize=1024)
def _parameter(index: int) -> Node:
    return Node(Op.PARAMETER, text=str(index))


@lru_cache(maxsize=64)
def shared_model(
    horizon: float,
    unknowns: tuple[str, ...],
    forcings: tuple[Node, ...],
    terms: tuple[Term, ...],
    noises: Noises,
    **fields: Any,
) -> Model:
    """Give the one model that stands for a shape, and keeps the steps that are built for it.

    The arguments are all that a scheme may know of a model.
    """
    shared_forcings = tuple(Forcing(tree, horizon, noises) for tree in forcings)
    return Model(horizon, unknowns, shared_forcings, terms, noises, **fields)


@per_model
def shape_and_values(model: Model) -> ShapeAndValues:
    """Give a model's shape and its numbers."""
    numbers = _Parametriser()
    correlation = model.noises.correlation
    shape = shared_model(
        model.horizon,
        model.unknowns,
        tuple(map(numbers.forcing, model.forcings)),
        tuple([numbers.term(model, term) for term in model.terms]),
        replace(model.noises, correlation=()),
        open_correlations=tuple([tuple(map(numbers.parameter_for, row)) for row in correlation]),
        boundaries=model.boundaries,
        poles=tuple(map(numbers.formula, model.poles)),
        delays=model.delays,
        walls=model.walls,
        rates=tuple(map(numbers.rate, model.rates)),
    )
    values = {key.text: np.float64(value) for value, key in numbers.parameters.items()}
    return ShapeAndValues(shape, values)
