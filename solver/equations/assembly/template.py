"""A text's formulas in the unknowns alone, which are kept while only its values change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from solver.core import FormulaError, Note, Place, blaming, refusal, removing_statement
from solver.equations.assembly.definitions import STRUCTURAL_VALUES, Constants, Definitions
from solver.equations.assembly.integral_form import IntegralForm
from solver.equations.assembly.jump_terms import rate_name
from solver.equations.assembly.randomness import in_normals
from solver.equations.assembly.separation import Product, separated
from solver.equations.model import READING_NOISE, Delay, is_made_up
from solver.equations.noise.noises import Noises
from solver.language import CIRCLE, PROCESSES, Kind, Node, Op, Statement, Statements, bind, name


class Integral(NamedTuple):
    """All that one driver adds to one unknown, as products of a kernel and an integrand."""

    target: int
    noise: int | None  # None for an integral in time
    is_stratonovich: bool
    products: list[Product]
    place: Place
    statement: Place  # of the statement that it stands in


@dataclass(frozen=True)
class Template:
    """A model's formulas, which hold for any values but for those that shaped them.

    Such a value is an exponent, an order, a delay, T, a random law's parameter, or a 0, 1 or -1.
    """

    shaping_values: Mapping[str, float]
    noises: Noises  # without their correlations
    forcings: Mapping[str, tuple[Node, Place]]
    integrals: Sequence[Integral]
    outputs: Mapping[str, tuple[Node, Place]]
    readings: Mapping[str, tuple[Node, Place]]
    delays: Sequence[Delay]
    rates: Sequence[tuple[Node, Place]]  # of the point processes among the events
    operands: Mapping[str, Node]
    unused_starts: Sequence[Statement]  # which the equations must agree with
    notes: Sequence[Note]


def template_for(
    parsed: Statements,
    values: Mapping[str, float],
    structural: tuple[float, ...] = STRUCTURAL_VALUES,
) -> Template:
    """Give the template for these values, which is the last one of the same text as a rule."""
    structure = tuple((key, value in structural) for key, value in values.items())
    slot = _slot_for(parsed, structure)
    template = slot.get("latest")
    if template is None or not template.shaping_values.items() <= values.items():
        constants = Constants(parsed, values, structural)
        template = slot["latest"] = new_template(parsed, constants)
    return template


@lru_cache(maxsize=256)
def _slot_for(parsed: Statements, structure: tuple[tuple[str, bool], ...]) -> dict[str, Template]:
    """Give the place where a text's latest template is kept."""
    return {}


def _as_operand(form: IntegralForm, node: Node) -> Node | None:
    """Find σ² itself in dσ² = κ (θ - σ²) dt + …, as sqrt(σ²)² would have no value below 0."""
    is_operand = node.op in (Op.CALL, Op.POWER) and node in form.hidden
    return name(form.hidden[node]) if is_operand else None


def _in_unknowns(form: IntegralForm, formula: Node, quantities: Definitions, place: Place) -> Node:
    """Write a formula that is read in a step by the unknowns and the times alone."""
    formula = quantities.put_in(formula.rewrite(partial(_as_operand, form)), in_integral=True)
    formula = form.delays.resolved(formula, place)
    inner = [key for key in form.noises.names if key in formula.names]
    return bind(formula.substitute({key: form.hide(name(key), place) for key in inner}), {})


def _reading(form: IntegralForm, reading: Statement, quantities: Definitions) -> tuple[Node, Place]:
    """Write a reading in the unknowns and one standard normal variable."""
    with blaming(reading.place):
        tree = form.constants.symbolic_form(reading.tree)
        if len(draws := tree.find(Op.DRAW)) > 1:
            raise FormulaError("a reading can hold only one draw", draws[1].place)
        tree = quantities.put_in(in_normals(tree, lambda _: name(READING_NOISE)))
        return bind(form.delays.resolved(tree, reading.place), {}), reading.place


def _event_rates(form: IntegralForm, quantities: Definitions) -> Iterator[tuple[Node, Place]]:
    places = {statement.name: statement.place for statement in form.parsed.of(Kind.JUMPS)}
    for driver in form.noises.events:
        process, _ = form.calculus.powers.get(driver.name, (driver.name, 1))
        if (place := places.get(process)) is not None:
            with blaming(place):
                yield _in_unknowns(form, rate_name(process), quantities, place), place


def _separated_integrals(form: IntegralForm, quantities: Definitions) -> list[Integral]:
    by_driver: dict[tuple[str, str], Integral] = {}
    for target, factor, integral, statement in form.integrals:
        place = statement if integral.place is None else integral.place
        with blaming(place):
            integrand = _in_unknowns(form, integral.args[0], quantities, statement)
            factor = form.delays.resolved(factor, statement)
            products = separated(integrand, form.forcings)
            empty = Integral(*_indices(form, target, integral.text), [], place, statement)
        collected = by_driver.setdefault((target, integral.text), empty).products
        collected.extend(Product(factor * kernel, rest) for kernel, rest in products)
    return list(by_driver.values())


def _indices(form: IntegralForm, target: str, measure: str) -> tuple[int, int | None, bool]:
    """Give the number of an unknown, that of a noise, and whether the chain rule holds."""
    key, unknown = measure.removeprefix(CIRCLE), list(form.forcings).index(target)
    if key == "s":
        return unknown, None, measure != key
    noise = form.noises.index_of(key)
    if measure != key and form.noises[noise].jump_size:
        raise FormulaError(f"jumps take no {CIRCLE}; their integrand is read just before each")
    return unknown, noise, measure != key or form.noises[noise].is_pathwise


def new_template(parsed: Statements, constants: Constants) -> Template:
    """Build the template in which those constants leave open what they can."""
    form = IntegralForm(parsed, constants)
    quantities, outputs = Definitions(form.quantities), {}
    places = {s.name: s.place for s in form.parsed.of(*PROCESSES)} | form.counted
    for key, place in places.items():
        with blaming(place):
            outputs[key] = form.delays.resolved(quantities.put_in(name(key)), place)
    outputs |= {key: name(key) for key in form.forcings if not is_made_up(key)}
    outputs = dict(sorted(outputs.items(), key=lambda item: _display_rank(form, *item)))
    readings = {s.name: _reading(form, s, quantities) for s in form.parsed.of(Kind.READING)}
    rates = list(_event_rates(form, quantities))
    integrals = _separated_integrals(form, quantities)
    delays, delayed = form.delays.finished(outputs)
    forcings = {}
    for key, (tree, place) in form.forcings.items():
        with blaming(place, key):
            forcings[key] = form.delays.resolved(tree, place), place
    first = form.parsed.statements[0].place
    starts = [s for s in form.parsed.of(Kind.START) if s not in form.parsed.starting_slopes]
    return Template(
        dict(form.constants.used),
        form.noises,
        forcings,
        integrals,
        {key: (tree, places.get(key, first)) for key, tree in (outputs | delayed).items()},
        readings,
        delays,
        rates,
        form.operands,
        [start for start in starts if start.name not in form.started & forcings.keys()],
        list(_check_starting_slopes(form.parsed, form.started)),
    )


def _display_rank(form: IntegralForm, key: str, tree: Node) -> int:
    """Put the unknowns first, then what is made of them, and last what is free of them."""
    if key in form.forcings or not tree.names.isdisjoint(form.hidden.values()):
        return 0
    return 1 if tree.names & form.forcings.keys() else 2


def _check_starting_slopes(parsed: Statements, used: set[str]) -> Iterator[Note]:
    """Refuse an x'(0) that no order needs. Only note it if a slider may raise the order again."""
    for start in parsed.starting_slopes:
        if start.name in used:
            continue
        place, unknown = start.place, start.name.rstrip("'")
        cause = f"{start.name}(0) at {place} is not used, as the order of {unknown} is too low"
        removals = removing_statement(place.through(start.right_side or place))
        if not parsed.order_parameters:
            raise refusal(place, cause, *removals)
        yield Note(place, f"{cause} for it.", removals)
