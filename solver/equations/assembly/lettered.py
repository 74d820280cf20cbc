"""An equation's terms with its parameters' letters, for formulas that are to be read."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

from solver.core import EquationError
from solver.equations.assembly.definitions import Constants, Definitions
from solver.equations.assembly.randomness import with_labelled_draws
from solver.equations.assembly.template import Template, new_template, template_for
from solver.equations.model import ONE
from solver.equations.noise.noises import Noises
from solver.language import Kind, Node, Statements, number, total


class Lettered(NamedTuple):
    """A model's formulas, in which a parameter is a node of the kind PARAMETER."""

    values: Mapping[str, float]
    noises: Noises
    forcings: Mapping[str, Node]
    # For each unknown, each term's kernel times its integrand, its measure, and if it is Itô's.
    terms: Mapping[str, list[tuple[Node, str, bool]]]
    outputs: Mapping[str, Node]
    solutions: Mapping[str, Node]  # those that the text supplies
    correlations: Mapping[frozenset[str], Node]
    readings: Mapping[str, Node]
    random_starts: Mapping[str, Node]  # by their drivers, in standard normal variables
    operands: Mapping[str, Node]
    has_delays: bool

    def correlation(self, one: str, other: str) -> Node:
        return ONE if one == other else self.correlations.get(frozenset((one, other)), number(0))

    def upstream(self, key: str) -> list[str]:
        """List an unknown, and then those that it depends on."""
        group = [key]
        for unknown in group:  # which grows on the way
            names = {word for integrand, *_ in self.terms[unknown] for word in integrand.names}
            group += [other for other in self.forcings if other in names - {*group}]
        return group


def lettered_forms(parsed: Statements, values: Mapping[str, float]) -> Iterator[Lettered]:
    """Yield the form that has every letter, and then one without the parameters that are 0."""
    for structural in ((), (0,)) if 0 in values.values() else ((),):
        with suppress(EquationError):  # a term that only its 0 makes possible
            template = template_for(parsed, values, structural)
            yield _lettered(parsed, template, Constants(parsed, values, structural))


def fully_lettered(parsed: Statements, values: Mapping[str, float]) -> Lettered:
    """Give the form in which even the exponents and the random starts keep their letters."""
    constants = Constants(parsed, values, (), opens_powers=True)
    return _lettered(parsed, new_template(parsed, constants), constants)


def _lettered(parsed: Statements, template: Template, constants: Constants) -> Lettered:
    in_letters = constants.symbolic_form
    starts = {f"{s.name}(0)": s.tree for s in parsed.random_starts}
    drawn = Definitions({key: with_labelled_draws(tree, key) for key, tree in starts.items()})
    keys = list(template.forcings)
    terms: dict[str, list[tuple[Node, str, bool]]] = {key: [] for key in keys}
    for target, noise, is_stratonovich, products, *_ in template.integrals:
        integrand = total(kernel * rest for kernel, rest in products)
        measure = "s" if noise is None else template.noises[noise].name
        terms[keys[target]].append((integrand, measure, noise is not None and not is_stratonovich))
    return Lettered(
        constants.values,
        template.noises,
        {key: tree for key, (tree, _) in template.forcings.items()},
        terms,
        {key: tree for key, (tree, _) in template.outputs.items()},
        {s.name: in_letters(s.tree) for s in parsed.of(Kind.EXACT)},
        {frozenset(s.noise_pair): in_letters(s.tree) for s in parsed.of(Kind.CORRELATION)},
        {key: tree for key, (tree, _) in template.readings.items()},
        {key: in_letters(drawn.meaning(key)) for key in starts},
        template.operands,
        bool(template.delays),
    )
