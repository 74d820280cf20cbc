"""Check the parts of a model: its numbers, forcings, kernels and known solutions."""

import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from solver.core import EquationError, FormulaError, blaming, nodes, quoted
from solver.equations.model import Forcing, Model, Term, is_made_up
from solver.equations.noise.drivers import Driver
from solver.equations.noise.noises import Noises
from solver.equations.structure.kernel import EXPONENT_TOLERANCE, Kernel, kernel_of
from solver.equations.structure.poles import starts_on_a_pole
from solver.language import MAX_PARAMETERS, Node, Op, number, require_finite, typed_number

MAX_INTEGRALS = 4
MIN_HORIZON, MAX_HORIZON = 1e-12, 1e12


class Parameters(Mapping[str, float]):
    """The parameters' values are read-only and hashable, as the equation that holds them is."""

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


def read_number(part: str, value: object) -> float:
    if isinstance(value, str):
        with blaming(part):
            return typed_number(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise EquationError(part, f"must be a number, not {quoted(value)}")
    with suppress(OverflowError):
        if math.isfinite(value):
            return float(value)
    raise EquationError(part, f"must be finite, not {quoted(value)}")


def read_horizon(value: object) -> float:
    horizon = read_number("T", value)
    if not MIN_HORIZON <= horizon <= MAX_HORIZON:
        cause = f"must be from {MIN_HORIZON:g} to {MAX_HORIZON:g}, not {horizon:.15g}"
        raise EquationError("T", cause)
    return horizon


def read_parameters(given: object, named: Callable[[str], str | None]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise EquationError("parameters", "must map names to numbers")
    if len(given) > MAX_PARAMETERS:
        raise EquationError("parameters", f"at most {MAX_PARAMETERS} are allowed")
    values = {}
    for word, value in given.items():
        key = named(word) if isinstance(word, str) else None
        if key is None or key in values:
            reason = "is given twice" if key else "cannot be the name of a parameter"
            raise EquationError("parameters", f"{quoted(word)} {reason}")
        values[key] = read_number(key, value)
    return values


def checked_start(tree: Node, key: str, noises: Noises) -> Node:
    random = {*noises.names} - {*noises.moving}
    if not tree.names <= random or tree.holds(Op.INTEGRAL, Op.DELAYED):
        raise FormulaError(f"{key}(0) must be a number, or a formula in the parameters")
    return tree


def checked_forcing(tree: Node, horizon: float, noises: Noises, label: str) -> Forcing:
    forcing = Forcing(tree, horizon, noises, label)
    if tree.op is not Op.NUMBER:
        forcing.noise_free.check("t")
    return forcing


def checked_kernel(tree: Node, horizon: float, driver: Driver) -> Kernel:
    """Build a kernel unless it is too singular for its driver."""
    kernel = kernel_of(tree, horizon)
    if tree.op is Op.NUMBER:
        return kernel
    kernel.check()
    for exponent, base, where in (
        (kernel.exponent, "(t-s)", "s = t"),
        (kernel.start_exponent, "s", "s = 0"),
    ):
        if exponent > driver.hurst - EXPONENT_TOLERANCE:
            growth = f"as {base}^(-{exponent:.3g})" if exponent < 20 else "too fast"
            raise FormulaError(f"grows {growth} near {where}{_why_too_singular(driver)}")
    return kernel


def _why_too_singular(driver: Driver) -> str:
    if driver.jump_size:
        reason = "the jumps have infinite variance, so no error could be stated"
        return f": with an exponent of 1/2 or more, {reason}"
    limit, reason = f"H = {driver.hurst:g}", "the integral has infinite variance"
    if driver.hurst == 1:
        limit, reason = "1", "the integral in ds is infinite"
    elif driver.hurst == 0.5:
        limit, reason = "1/2", "the Itô integral has infinite variance"
    return f", so no solution exists: with an exponent of {limit} or more, {reason}"


def check_integrand(model: Model, term: Term) -> None:
    """Raise unless the integrand is finite at the start, or is a drift that leaves a pole there."""
    if term.noise is None and starts_on_a_pole(model) and not model.is_rough:
        return
    states = [model.start]
    for unknown in model.inputs_of(term.integrand):
        if not model.forcings[unknown].is_random:
            continue
        for value in {*model.start_extent(unknown)} - {model.start[unknown]}:
            states.append(np.where(np.arange(len(model.start)) == unknown, value, model.start))
    for x in states:
        if not model.has_value_at(term, x, model.horizon / 1000):
            inputs = sorted(model.inputs_of(term.integrand))
            shown = [f"{model.unknowns[i]} = {x[i]:g}" for i in inputs]
            place = ", ".join(text for text in shown if not is_made_up(text)) or "t = 0"
            where = "the solution starts" if x is model.start else "some paths start"
            raise FormulaError(f"is not finite at {place}, where {where}")


def check_solution(tree: Node, horizon: float, noises: Noises) -> None:
    integrals = tree.find(Op.INTEGRAL)
    if len(set(integrals)) > MAX_INTEGRALS:
        raise FormulaError(f"can hold at most {MAX_INTEGRALS} different integrals")
    noise_free = dict(zip(noises.names, map(number, noises.typical_start), strict=True))
    for integral in integrals:
        if integral.names & set(noises.names) and (integral.text != "s" or "t" in integral.names):
            raise FormulaError("an integral can hold B(s) only if it ends in ds and is free of t")
        kernel = kernel_of(integral.args[0].substitute(noise_free), horizon)
        kernel.check()
        if kernel.exponent:
            raise FormulaError("a singular integrand cannot be summed accurately enough")
    if not integrals:
        require_finite(tree.substitute(noise_free), {}, t=nodes(128, horizon)[1:-1])
