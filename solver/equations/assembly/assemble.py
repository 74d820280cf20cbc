"""Put values into a text's template, and check the model that they make."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from solver.core import FormulaError, Note, Place, blaming, refusal, rewriting
from solver.equations.assembly import parts
from solver.equations.assembly.definitions import Constants, broken_conditions
from solver.equations.assembly.randomness import with_correlations
from solver.equations.assembly.reactions import reaction_notes
from solver.equations.assembly.separation import merged
from solver.equations.assembly.template import Integral, Template, template_for
from solver.equations.assembly.walls import with_walls
from solver.equations.model import ONE, Model, Term
from solver.equations.noise.drivers import TIME
from solver.equations.structure.boundaries import with_boundaries
from solver.equations.structure.jump_rates import check_rate
from solver.equations.structure.kernel import kernel_of
from solver.equations.structure.moving_boundaries import with_moving_boundaries
from solver.equations.structure.poles import check_time_pole, fold_time_poles, with_poles
from solver.language import CIRCLE, Kind, Node, Op, Statement, Statements, bind, evaluate, name

MAX_TERMS = 256
_MOST_CONTINUOUS_TERMS = 64  # as each makes a cell's equation longer, and a reaction's does not


def assemble(parsed: Statements, values: Mapping[str, float]) -> Model:
    """Build the model of some statements, for the values of their parameters and of T."""
    template, constants = template_for(parsed, values), Constants(parsed, values)
    horizon, noises = values["T"], with_correlations(template.noises, parsed, constants)
    terms = [
        (term, integral.place)
        for integral in template.integrals
        for term in _terms(template, integral, values)
    ]
    if len(terms) > MAX_TERMS:
        raise refusal(terms[MAX_TERMS][1], f"a system can have at most {MAX_TERMS} terms")
    places = [at for term, at in terms if term.noise is None or not noises[term.noise].jump_size]
    if places[_MOST_CONTINUOUS_TERMS:]:
        cause = f"a system can have at most {_MOST_CONTINUOUS_TERMS} terms that do not jump"
        raise refusal(places[_MOST_CONTINUOUS_TERMS], cause)
    forcings = []
    for key, (tree, place) in template.forcings.items():
        tree = _bound(tree, values, place)
        with blaming(place, key):
            forcings.append(parts.checked_forcing(tree, horizon, noises, place.part))
    outputs = {key: _bound(tree, values, place) for key, (tree, place) in template.outputs.items()}
    model = Model(
        horizon,
        tuple(template.forcings),
        tuple(forcings),
        tuple(term for term, _ in terms),
        noises,
        outputs,
        _solutions(parsed.of(Kind.EXACT), template, constants),
        _solutions(parsed.of(Kind.STRATONOVICH), template, constants),
        notes=parsed.notes,
        delays=tuple(d._replace(history=bind(d.history, values)) for d in template.delays),
        rates=tuple(_bound(tree, values, place) for tree, place in template.rates),
        readings={key: _bound(tree, values, at) for key, (tree, at) in template.readings.items()},
        operands={key: bind(tree, values) for key, tree in template.operands.items()},
    )
    notes = [*broken_conditions(parsed, constants), *_stratonovich_notes(model, terms, parsed)]
    notes += [*reaction_notes(model, parsed), *_rounded_starts(model, parsed, constants)]
    if notes := [*notes, *template.notes]:
        model = replace(model, notes=(*model.notes, *notes))
    model = with_poles(model, [place for _, place in terms])
    for term, place in terms:
        _check_term(model, term, place)
    for rate, (_, place) in zip(model.rates, template.rates, strict=True):
        with blaming(place, "the rate"):
            check_rate(model, rate)
    for start in template.unused_starts:
        with blaming(start.place):
            _check_agreement(model, start.name, constants)
    # The order matters: each of these reads the integrands as the one before has left them.
    return with_walls(with_boundaries(with_moving_boundaries(model)), parsed, constants)


def _bound(tree: Node, values: Mapping[str, float], place: Place) -> Node:
    with blaming(place):
        return bind(tree, values)


def _terms(template: Template, integral: Integral, values: Mapping[str, float]) -> Iterator[Term]:
    """Put the values into an integral, and yield a term for each product that is not 0."""
    target, noise, is_stratonovich, products, place, statement = integral
    horizon, driver = values["T"], TIME if noise is None else template.noises[noise]
    where = f"({place.argument})" if place.argument else f"in {place.part}"
    label = f"the kernel of d{driver.name} {where}"
    with blaming(statement):
        products = merged(products, values)
    with blaming(place, "the kernel"):
        if noise is None:
            products, with_pole, times = fold_time_poles(products, horizon)
            if with_pole:
                unit = kernel_of(ONE, horizon)
                yield Term(target, unit, with_pole, label=label, pole_times=times)
        for tree, integrand in products:
            kernel = parts.checked_kernel(tree, horizon, driver)
            if not kernel.is_zero and not integrand.is_number(0):
                yield Term(target, kernel, integrand, noise, is_stratonovich, label)


def _solutions(
    statements: list[Statement], template: Template, constants: Constants
) -> dict[str, Node]:
    solutions = {}
    for statement in statements:
        with blaming(statement.place, "the solution"):
            tree = solutions[statement.name] = constants.bound(statement.tree)
            if unknowns := sorted(tree.names & template.outputs.keys()):
                raise FormulaError(f"cannot hold {unknowns[0]}; write it in t and the noises")
            parts.check_solution(tree, constants.values["T"], template.noises)
    return solutions


def _stratonovich_notes(
    model: Model, terms: list[tuple[Term, Place]], parsed: Statements
) -> Iterator[Note]:
    """Note each white noise whose factor moves with it, as Stratonovich's reading then differs."""
    correlation = model.noises.correlation
    for term, place in terms:
        if term.noise is None or place not in parsed.white_noises:
            continue
        sources = model.inputs_of(term.integrand)
        noises = (other.noise for k in sources for other in model.diffusions_of(k))
        if any(noise is not None and correlation[term.noise][noise] for noise in noises):
            message = (
                f"{place.text} at {place} was read in Itô's sense. Stratonovich's, which physics "
                f"often means, differs here. Write {CIRCLE} {place.text} for that, or dW/dt to "
                "confirm."
            )
            timed = place.text if re.search(r"[()]|_\{?t", place.text) else f"{place.text}(t)"
            yield Note(place, message, (rewriting(place, f"{CIRCLE} {timed}"),))


def _check_agreement(model: Model, key: str, constants: Constants) -> None:
    """Raise unless a stated start is the value that the equations give."""
    # At its median, a random start could agree with a constant one by chance.
    unusual = np.array([driver.start_extent.high for driver in model.noises.drivers])
    starts = zip(model.forcings, model.start, strict=True)
    x = np.array([f(0.0, unusual) if f.is_random else start for f, start in starts])
    stated = parts.checked_start(constants.bound(name(f"{key}(0)")), key, model.noises)
    implied = float(model.observe(key, x, 0.0, unusual))
    if not np.isclose(implied, evaluate(stated, **model.noises.named(unusual))):
        raise FormulaError(f"{key} starts at {implied:g} by its definition")


def _rounded_starts(model: Model, parsed: Statements, constants: Constants) -> Iterator[Note]:
    for start in (start for start in parsed.of(Kind.START) if start.name in parsed.counts):
        stated, whole = constants.bound(name(f"{start.name}(0)")), model.start_of(start.name)
        if stated.op is Op.NUMBER and not np.isclose(stated.value, whole, rtol=1e-12):
            message = f"{start.name} is a count, so it starts at {whole:g}, not {stated.value:g}."
            yield Note(start.place, message)


def _check_term(model: Model, term: Term, place: Place) -> None:
    with blaming(place, "the kernel"):
        check_time_pole(model, term)
    inner = term.integrand.first_place  # in an Equation, that is a part of its own
    with blaming(inner if inner is not None and inner.argument else place, "the term"):
        parts.check_integrand(model, term)
        if term.noise is not None and term.is_stratonovich:
            _check_pathwise(model, term)


def _check_pathwise(model: Model, term: Term) -> None:
    sources, hurst = model.inputs_of(term.integrand), model.driver_of(term).hurst
    if not sources:
        return
    if hurst < 0.5:
        raise FormulaError(
            f"multiplies fractional noise with H = {hurst:g} by an unknown, which needs H ≥ 1/2: "
            "rougher noise has no pathwise integral"
        )
    source_terms = [other for other in model.terms if other.target in sources]
    if any(map(model.is_rough_term, [term, *source_terms])):
        raise FormulaError("is Stratonovich's integral, which does not exist with singular noise")
