"""Build an equation's drivers from its statements: noises, jumps and random starts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from solver.core import Array, FormulaError, Place, blaming, refusal
from solver.equations.assembly.definitions import Constants, Definitions
from solver.equations.model import ONE
from solver.equations.noise.drivers import (
    PATH_KEYS,
    Brownian,
    CompoundPoisson,
    Driver,
    FractionalBrownian,
    PointProcess,
    RandomStart,
    Resets,
)
from solver.equations.noise.fractional import MAX_HURST, MIN_HURST
from solver.equations.noise.jumps import MAX_LISTED_JUMPS
from solver.equations.noise.noises import MAX_NOISES, Noises
from solver.equations.noise.random_values import RandomValue
from solver.language import (
    CONSTANTS,
    DISTRIBUTIONS,
    PROCESSES,
    Kind,
    Node,
    Op,
    Statement,
    Statements,
    folded,
    name,
)

MAX_PROCESSES = 64  # that jump, reactions among them
MAX_DRAWS = 8  # in one start or size
_MARK = "~"  # in the label of each draw, which no name of a text can hold


def _default_noise_names() -> Iterator[str]:
    yield from ("B", "W")
    yield from (f"B{index}" for index in count(1))


def in_normals(tree: Node, variable_of: Callable[[Node], Node]) -> Node:
    """Write each draw as a formula in the standard normal variable that is given for it."""

    def rule(node: Node) -> Node | None:
        if node.op is not Op.DRAW:
            return None
        variable = variable_of(node)
        return DISTRIBUTIONS[node.text].from_normal(variable, *(a.rewrite(rule) for a in node.args))

    return tree.rewrite(rule)


def with_labelled_draws(tree: Node, label: str) -> Node:
    """Write each draw in a standard normal variable of its own."""
    numbers: dict[Place | None, int] = {}  # by place, as a size's name may stand twice

    def variable_of(draw: Node) -> Node:
        index = numbers.setdefault(draw.place, len(numbers))
        if index >= MAX_DRAWS:
            raise FormulaError(f"a formula can hold at most {MAX_DRAWS} draws", draw.place)
        return name(f"{label}{_MARK}{index}")

    return in_normals(tree, variable_of)


def _drawn(tree: Node, label: str, constants: Constants) -> Node:
    """Check each draw's parameters, and put in the values.

    Functions are put in last, so that one which reads its argument twice sees one draw.
    """
    in_variables = with_labelled_draws(tree, label)
    for draw in tree.find(Op.DRAW):
        law = DISTRIBUTIONS[draw.text]
        checked = constants.bound(law.never_negative(*draw.args))
        if checked.op is Op.NUMBER and checked.value < 0:
            form = f"{draw.text}({', '.join(law.parameters)})"
            raise FormulaError(f"{form} needs {law.requirement}", draw.place)
    return constants.bound(in_variables)


def _random_value(tree: Node, what: str, advice: str = "") -> RandomValue:
    value, reads_the_path = RandomValue(tree), tree.holds(Op.INTEGRAL, Op.DELAYED, Op.WINDOW)
    if reads_the_path or not all(_MARK in key for key in value.variables):
        raise FormulaError(f"{what} must be a formula in draws and the parameters{advice}")
    if not value.is_finite:
        raise FormulaError(f"{what} is not finite for some of its draws")
    return value


def _random_starts(parsed: Statements, constants: Constants) -> Iterator[Driver]:
    trees = {}
    for start in parsed.random_starts:
        with blaming(start.place):
            key = f"{start.name}(0)"
            trees[key] = _drawn(start.tree, key, constants)
    for start, (key, tree) in zip(parsed.random_starts, trees.items(), strict=True):
        with blaming(start.place):
            value = _random_value(Definitions(trees).meaning(key), key)
        yield RandomStart(key, value, is_independent=tree.names.isdisjoint(trees))


def _constant_rate(statement: Statement, constants: Constants) -> float | None:
    rate = statement.tree.args[0]
    whole = constants.put_in(rate)
    if whole.holds(Op.INTEGRAL) or not whole.names <= {*constants.values, *CONSTANTS}:
        return None
    if (value := constants.number(rate, "the rate")) < 0:
        raise FormulaError(f"the rate of jumps is {value:g}, and must not be negative")
    return value


def _refuse_draws(rate: Node) -> None:
    if any(integral.holds(Op.DRAW) for integral in rate.find(Op.INTEGRAL)):
        raise FormulaError("a jump's size needs a name here, as in Z dN with Z ~ exponential(1)")
    if rate.holds(Op.DRAW):
        raise FormulaError("a random rate must be an unknown, as in L' = 0; L(0) ~ exponential(1)")


def _point_processes(parsed: Statements, constants: Constants, horizon: float) -> Iterator[Driver]:
    """Yield the processes that jump. Those that are named, steady and slow enough are listed."""
    listed = 0.0
    for statement in sorted(parsed.of(Kind.JUMPS), key=lambda s: parsed.noises.index(s.name)):
        with blaming(statement.place):
            _refuse_draws(constants.put_in(statement.tree.args[0]))
            [label], sizes = statement.arguments or [statement.name], statement.tree.args[1:]
            size = _drawn(sizes[0], label, constants) if sizes else ONE
            advice = "; put what it depends on before the differential"
            value = _random_value(size, "a jump's size", advice)
            is_shown_alone = not parsed.of(*PROCESSES)  # so that its count must be an unknown
            is_listable = not (statement.is_implied or is_shown_alone)
            rate = _constant_rate(statement, constants) if is_listable else None
        if rate is not None and listed + rate * horizon <= MAX_LISTED_JUMPS:
            listed += rate * horizon
            yield CompoundPoisson(statement.name, value, label, rate)
        else:
            yield PointProcess(statement.name, value, label)


def _continuous(key: str, parsed: Statements, constants: Constants) -> Driver:
    statement = next((s for s in parsed.of(Kind.FRACTIONAL) if s.name == key), None)
    if statement is None:
        return Brownian(key)
    with blaming(statement.place):
        hurst = constants.number(statement.tree, "H")
        if not MIN_HURST <= hurst <= MAX_HURST:
            raise FormulaError(f"H must be from {MIN_HURST} to {MAX_HURST}, not {hurst:g}")
    return FractionalBrownian(key, hurst=hurst)


def _correlated(statement: Statement, drivers: Sequence[Driver]) -> tuple[int, int]:
    index = {folded(driver.name): k for k, driver in enumerate(drivers)}
    pair = [statement.name, *statement.arguments]
    if unknown_names := [key for key in pair if folded(key) not in index]:
        raise FormulaError(f"{unknown_names[0]} is not a noise of these equations")
    first, second = (index[folded(key)] for key in pair)
    if first == second or not all(drivers[k].can_be_correlated for k in (first, second)):
        raise FormulaError("only two different Brownian noises can be correlated")
    return first, second


def noises_of(parsed: Statements, constants: Constants, horizon: float) -> Noises:
    """Give the drivers. Those from normals come first, so the others change none of their paths."""
    if (count := len(parsed.continuous_noises)) > MAX_NOISES:
        raise refusal(None, f"has {count} noises, and the limit is {MAX_NOISES}")
    if (jumps := parsed.of(Kind.JUMPS))[MAX_PROCESSES:]:
        cause = f"a system can have at most {MAX_PROCESSES} reactions and processes that jump"
        raise refusal(jumps[MAX_PROCESSES].place, cause)
    drivers = [_continuous(key, parsed, constants) for key in parsed.continuous_noises]
    if not (drivers or jumps):  # it still has one to show, under a name that no unknown has taken
        free_names = (key for key in _default_noise_names() if key not in parsed.processes)
        drivers = [Brownian(next(free_names))]
    processes = list(_point_processes(parsed, constants, horizon))
    listed = [process for process in processes if isinstance(process, CompoundPoisson)]
    drivers += [*listed, *_random_starts(parsed, constants), *([PATH_KEYS] if jumps else [])]
    events = [process for process in processes if process not in listed]
    return independent(drivers, [*events, *map(Resets, parsed.resets)])


def independent(drivers: Sequence[Driver], events: Sequence[Driver]) -> Noises:
    """Give these drivers with no correlations."""
    return Noises(tuple(drivers), _rows(np.eye(len(drivers))), tuple(events))


def _rows(matrix: Array) -> tuple[tuple[float, ...], ...]:
    return tuple(map(tuple, matrix.tolist()))


def with_correlations(noises: Noises, parsed: Statements, constants: Constants) -> Noises:
    """Give independent noises the correlations that a text states."""
    if not (statements := parsed.of(Kind.CORRELATION)):
        return noises
    matrix = np.eye(len(noises))
    for statement in statements:
        with blaming(statement.place):
            first, second = _correlated(statement, noises.drivers + noises.events)
            value = constants.number(statement.tree, "a correlation")
            if abs(value) > 1:
                raise FormulaError(f"a correlation must be from -1 to 1, not {value:g}")
            matrix[first, second] = matrix[second, first] = value
    noises = replace(noises, correlation=_rows(matrix))
    if len(statements) > 1 and not noises.is_possible:
        raise refusal(statements[-1].place, "these correlations are impossible together")
    return noises
