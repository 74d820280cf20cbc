"""Restate the terms that jump, so that each process holds its sizes and has no tilde."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from solver.core import FormulaError, blaming, refusal, rewriting
from solver.equations.assembly.definitions import Definitions
from solver.equations.assembly.randomness import independent
from solver.equations.model import ONE
from solver.equations.noise.drivers import CompoundPoisson, PointProcess
from solver.equations.noise.noises import Noises
from solver.equations.noise.random_values import RandomValue
from solver.language import (
    CIRCLE,
    PROCESSES,
    Kind,
    Node,
    Op,
    Statement,
    Statements,
    hints,
    integral_of,
    name,
    number,
)

_MAY_DRAW = (Kind.JUMPS, Kind.START, Kind.READING)


def _drawn_part(integrand: Node) -> tuple[Node, Node]:
    """Split a product into the factors that hold draws, and the others."""
    if not integrand.holds(Op.DRAW):
        return ONE, integrand
    if integrand.op is Op.NEGATE:
        size, rest = _drawn_part(integrand.args[0])
        return size, -rest
    if integrand.op not in (Op.MULTIPLY, Op.DIVIDE):
        return integrand, ONE
    (size, rest), (other_size, other_rest) = map(_drawn_part, integrand.args)
    if integrand.op is Op.MULTIPLY:
        return size * other_size, rest * other_rest
    return size / other_size, rest / other_rest


def _sum_of(process: str) -> str:
    """Name the sum of a process's sizes, as its own name stands for the count of its jumps."""
    return f"{process.replace('_', '')}_sum"


def with_sizes_in_processes(parsed: Statements) -> Statements:
    """Write Z dN, with Z = normal(0, 1) and N = poisson(3), as dJ with J = poisson(3, Z)."""
    _refuse_counts_as_sizes(parsed)
    if not any(statement.tree.holds(Op.DRAW) for statement in parsed.of(Kind.SIZE, *PROCESSES)):
        return parsed
    definitions = Definitions({size.name: size.tree for size in parsed.of(Kind.SIZE)})
    # The process that each name stands for, with or without a tilde.
    processes = {jump.name: jump.name for jump in parsed.of(Kind.JUMPS)} | dict(parsed.compensated)
    moving = {"s", "t", *parsed.processes, *parsed.noises, *processes}
    sizes: dict[str, Node] = {}
    jumps = parsed.of(Kind.JUMPS)
    varying = {s.name for s in jumps if s.tree.args[0].names & moving and not s.tree.args[1:]}

    def without_size(node: Node) -> Node | None:
        if node.op is Op.INTEGRAL and node.args[0].holds(Op.DRAW) and " " in node.text:
            raise FormulaError(
                "a product of differentials cannot hold a size; give the size to its process, as "
                "in J = poisson(3, normal(0, 1)), and write (dJ)^2",
                node.place,
            )
        if node.op not in (Op.INTEGRAL, Op.NAME) or node.text not in processes:
            return None
        size, rest = _drawn_part(node.args[0]) if node.args else (ONE, node)
        if size.names & moving:
            raise FormulaError(
                f"the factor of d{node.text} must be a drawn size times a formula without draws, "
                f"as in X (e^Z - 1) d{node.text}",
                node.place,
            )
        if size == ONE and node.text in varying:  # its count, which `counts_of` adds
            return None
        first = sizes.setdefault(processes[node.text], size)
        if _draws_in(first) != _draws_in(size) or first != size:
            raise FormulaError(
                f"{node.text} at {node.place} has another size than before, but all the terms of "
                "one process must have the same. Only where its rate varies may a plain "
                "differential without a tilde stand beside them",
                node.place,
            )
        if size == ONE:
            return None
        return replace(node, args=(rest.rewrite(without_size),), text=_sum_of(node.text))

    statements = []
    for statement in parsed.statements:
        if statement.kind is Kind.SIZE:
            continue
        with blaming(statement.place):
            tree = definitions.put_in(statement.tree).rewrite(without_size)
            if statement.kind is Kind.START and tree != statement.tree:
                raise FormulaError(
                    f"a start draws its own numbers, as in {statement.name}(0) ~ normal(mean, sd)"
                )
            if tree.holds(Op.DRAW) and statement.kind not in _MAY_DRAW:
                raise FormulaError(f"a random number cannot stand here; {hints.RANDOM_VALUES}")
        statements.append(replace(statement, tree=tree))
    sums = {key: _sum_of(key) for key, size in sizes.items() if size != ONE}
    return replace(
        parsed,
        statements=tuple(_with_size(s, sizes[s.name]) if s.name in sums else s for s in statements),
        noises=tuple(sums.get(key, key) for key in parsed.noises),
        compensated={
            _sum_of(tilde) if key in sums else tilde: sums.get(key, key)
            for tilde, key in parsed.compensated.items()
        },
    )


def _refuse_counts_as_sizes(parsed: Statements) -> None:
    """Raise at Z dN with Z ~ poisson(2), which reads as a law, but would be a process."""
    jumps = parsed.of(Kind.JUMPS)
    driven = {*(process.name for process in jumps), *parsed.compensated}
    nodes = (node for statement in parsed.statements for node in statement.tree.walk())
    factors = {key for n in nodes if n.op is Op.INTEGRAL and n.text in driven for key in n.names}
    for process in (process for process in jumps if not process.is_implied):
        assert process.right_side is not None
        sign = process.place.after.through(process.right_side.before)
        if process.name in factors and re.search("~|∼|sim", sign.text):
            raise refusal(
                process.place,
                f"poisson(…) makes {process.name} a process that counts jumps in time, and is no "
                "law for a size; write = if you mean that process",
                rewriting(sign, " = ", "Write =").as_released(),
            )


def _draws_in(size: Node) -> list[object]:
    """Give the places of a size's draws, as two that look alike are still independent."""
    return [node.place for node in size.find(Op.DRAW)]


def _with_size(statement: Statement, size: Node) -> Statement:
    if statement.kind is not Kind.JUMPS:
        return replace(statement, name=_sum_of(statement.name))
    rate, *stated_size = statement.tree.args
    tree = replace(statement.tree, args=(rate, stated_size[0] * size if stated_size else size))
    return replace(statement, name=_sum_of(statement.name), tree=tree, arguments=(statement.name,))


def counts_of(parsed: Statements, noises: Noises) -> dict[str, Statement]:
    """Give the events whose own names stand for sums of sizes, by the names of their counts."""
    sized = (s for s in parsed.of(Kind.JUMPS) if s.name not in noises.names and s.tree.args[1:])
    return {(s.arguments or [f"{s.name}_count"])[0]: s for s in sized}


def with_powers(noises: Noises, powers: Mapping[str, tuple[str, int]]) -> Noises:
    """Add the drivers that jump with a process, by a power of its size, as (dJ)² does."""
    drivers, events = list(noises.drivers), list(noises.events)
    for key, (process, power) in powers.items():
        if key in noises.jumping:
            continue
        jumps = noises[noises.index_of(process)]
        assert isinstance(jumps, PointProcess)
        raised = replace(
            jumps, name=key, size=RandomValue(jumps.size.tree**power if power else ONE)
        )
        if jumps in events:
            events.insert(0, raised)
        else:
            drivers.insert(noises.from_normals, raised)
    return independent(drivers, events) if powers else noises


def rate_name(process: str) -> Node:
    """Name the quantity that is a process's rate, unless that is a listed number."""
    return name(f"#rate of {process}")


def with_compensation(parsed: Statements, noises: Noises) -> Statements:
    """Write each compensated process as its jumps less their mean."""
    if not parsed.compensated:
        return parsed

    def rule(node: Node) -> Node | None:
        key = node.text.removeprefix(CIRCLE)
        if node.op not in (Op.INTEGRAL, Op.NAME) or key not in parsed.compensated:
            return None
        process = parsed.compensated[key]
        driver = noises[noises.index_of(process)]
        size = driver.jump_size
        if size is None or math.isnan(size.mean):
            raise FormulaError(
                f"the mean size of the jumps at {node.place} is infinite, or holds several draws; "
                "write the process without its tilde, and subtract that mean times the rate",
                node.place,
            )
        is_listed = isinstance(driver, CompoundPoisson)
        rate = number(driver.rate) if isinstance(driver, CompoundPoisson) else rate_name(process)
        mean = rate * size.mean
        if node.op is Op.NAME:
            return name(process) - (mean * name("t") if is_listed else integral_of(mean, "s"))
        integrand = node.args[0].rewrite(rule)
        jumps = replace(node, args=(integrand,), text=node.text.removesuffix(key) + process)
        return jumps - replace(node, args=(mean * integrand,), text="s")

    statements = []
    for statement in parsed.statements:
        with blaming(statement.place):
            statements.append(replace(statement, tree=statement.tree.rewrite(rule)))
    return replace(parsed, statements=tuple(statements))
