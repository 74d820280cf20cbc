"""Part a model into its shape and its numbers, so that all models of one shape share their steps.

A scheme is shown the shape alone, in which parameters stand for the numbers. So a step can hold
nothing of one model that would be wrong for the next.
"""

import operator
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from solver.equations import (
    STRUCTURAL_VALUES,
    Boundary,
    Delay,
    Driver,
    Forcing,
    Model,
    Noises,
    Term,
    Wall,
    kernel_of,
    per_model,
)
from solver.language import Node, Op, number

_KEPT: dict[float, Node] = {value: number(value) for value in STRUCTURAL_VALUES}


class Parted(NamedTuple):
    shape: Model
    values: dict[str, Any]  # of the parameters that the shape holds


class _Numbers:
    """Puts a parameter in the place of each number. Equal numbers get the same one."""

    def __init__(self) -> None:
        self.parameters: dict[float, Node] = {}

    def opened(self, value: float) -> Node:
        if value in _KEPT:
            return _KEPT[value]
        return self.parameters.setdefault(value, _parameter(len(self.parameters)))

    def formula(self, tree: Node) -> Node:
        if tree.op is Op.NUMBER:
            return self.opened(tree.value)
        if tree.op is Op.POWER and tree.args[1].op is Op.NUMBER:  # x^2 is stepped as x x
            return tree.with_args((self.formula(tree.args[0]), tree.args[1]))
        args = tuple(map(self.formula, tree.args))
        return tree if all(map(operator.is_, args, tree.args)) else tree.with_args(args)

    def forcing(self, forcing: Forcing) -> Node:
        return forcing.tree if forcing.constant is None else self.opened(forcing.constant)

    def term(self, model: Model, term: Term) -> Term:
        if model.driver_of(term).jump_size:  # its numbers decide how jumps in one cell compound
            return term
        if (scale := term.kernel.constant) is None:
            scale, unit = term.kernel.factored
        else:
            unit = kernel_of(_KEPT[1], model.horizon)
        integrand = self.formula(term.integrand)
        return replace(term, kernel=unit, integrand=integrand, factor=self.opened(scale), label="")


@lru_cache(maxsize=1024)
def _parameter(index: int) -> Node:
    return Node(Op.PARAMETER, text=str(index))


class _Shape(NamedTuple):
    """All that a scheme may know of a model."""

    horizon: float
    unknowns: tuple[str, ...]
    forcings: tuple[Node, ...]
    terms: tuple[Term, ...]
    drivers: tuple[Driver, ...]
    correlations: tuple[tuple[Node, ...], ...]
    boundaries: tuple[Boundary, ...]
    poles: tuple[Node, ...]
    delays: tuple[Delay, ...]
    walls: tuple[Wall, ...]


@lru_cache(maxsize=64)
def shared_model(shape: _Shape) -> Model:
    """Give the one model that stands for a shape, and keeps the steps that are built for it."""
    noises = Noises(shape.drivers, correlation=())
    return Model(
        shape.horizon,
        shape.unknowns,
        tuple(Forcing(tree, shape.horizon, noises) for tree in shape.forcings),
        shape.terms,
        noises,
        boundaries=shape.boundaries,
        poles=shape.poles,
        delays=shape.delays,
        walls=shape.walls,
        open_correlations=shape.correlations,
    )


@per_model
def parted(model: Model) -> Parted:
    """Give a model's shape and its numbers."""
    numbers = _Numbers()
    shape = _Shape(
        model.horizon,
        model.unknowns,
        tuple(map(numbers.forcing, model.forcings)),
        tuple([numbers.term(model, term) for term in model.terms]),
        model.noises.drivers,
        tuple([tuple(map(numbers.opened, row)) for row in model.noises.correlation]),
        model.boundaries,
        tuple(map(numbers.formula, model.poles)),
        model.delays,
        model.walls,
    )
    values = {key.text: np.float64(value) for value, key in numbers.parameters.items()}
    return Parted(shared_model(shape), values)
