"""Write each reaction as a process that jumps and its terms, and keep its counts whole."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.core import FormulaError, Note, blaming, rewriting
from solver.equations.model import Model
from solver.language import (
    POISSON,
    Kind,
    Node,
    Op,
    Reaction,
    Statement,
    Statements,
    call,
    evaluate,
    folded,
    number,
)


def _process_names(parsed: Statements) -> list[str]:
    """Name the reactions' processes N_1, N_2 and so on, or by another letter that is free."""
    count = len(parsed.of(Kind.REACTION))
    taken = {*parsed.noises, *parsed.parameters, *(s.name for s in parsed.statements)}
    choices = ([f"{stem}_{k + 1}" for k in range(count)] for stem in ("N", "M", "#reaction"))
    return next(keys for keys in choices if {*map(folded, taken)}.isdisjoint(map(folded, keys)))


def with_reactions(parsed: Statements) -> Statements:
    """Restate S + I -> 2I at r as N = poisson(r), with -dN in dS and +dN in dI."""
    if not (reactions := parsed.of(Kind.REACTION)):
        return parsed
    statements = [statement for statement in parsed.statements if statement not in reactions]
    seen: Counter[str] = Counter()
    for key, reaction in zip(_process_names(parsed), reactions, strict=True):
        # A seed's jumps go by the reaction itself, so the order of the lines changes no path.
        label = Reaction(*(tuple(sorted(side)) for side in reaction.reaction)).written()
        seen[label] += 1
        label += f" ({seen[label]})" * (seen[label] > 1)
        process = Node(Op.DRAW, (reaction.tree,), POISSON)
        statements = [_with_term(statement, reaction, key) for statement in statements]
        statements.append(
            Statement(Kind.JUMPS, key, process, reaction.place, (label,), is_implied=True)
        )
    noises = (*parsed.noises, *_process_names(parsed))
    return replace(parsed, statements=tuple(statements), noises=noises)


def _with_term(statement: Statement, reaction: Statement, process: str) -> Statement:
    change = reaction.reaction.changes.get(statement.name)
    if not change or statement.kind not in (Kind.DIFFERENTIAL, Kind.RATE):
        return statement
    term = Node(Op.INTEGRAL, (number(change),), process, place=reaction.place)
    return replace(statement, tree=statement.tree + term, typed=None)


def rounded_count(start: Node) -> Node:
    return call("floor", start + 0.5)


@np.errstate(all="ignore")
def reaction_notes(model: Model, parsed: Statements) -> Iterator[Note]:
    """Refuse a reaction that could take a count below 0, and note one that ignores a reactant."""
    for key, statement in zip(_process_names(parsed), parsed.of(Kind.REACTION), strict=True):
        rate = model.rate_of(model.noises.index_of(key))
        for species, needed in statement.reaction.reactants:
            used = -statement.reaction.changes.get(species, 0)
            counts = np.arange(used if species in parsed.counts else 0)
            # The others take values at which no rate is likely to vanish by chance.
            others = model.named(np.sqrt(np.arange(len(model.unknowns)) + 50) + np.abs(model.start))
            rates = evaluate(rate, s=model.horizon / np.pi, **others | {species: counts})
            is_ignored = species not in rate.names and species in model.unknowns
            if rates.size and (np.abs(rates) > 0).any():
                with blaming(statement.place):
                    raise _going_negative(statement, species, needed, is_ignored)
            if is_ignored and not rate.is_number(0):
                yield Note(
                    statement.place,
                    f"The rate at {statement.right_side} does not hold {species}. It is the whole "
                    f"rate, so for mass action multiply it by {species}.",
                )


def _going_negative(
    statement: Statement, species: str, needed: int, is_ignored: bool
) -> FormulaError:
    assert statement.right_side is not None
    place, factors = (
        statement.right_side,
        [species, *(f"({species} - {k})" for k in range(1, needed))],
    )
    mass_action, guard = " ".join(factors[:4]), f"({species} >= {needed})"
    rate = f"({place.text})" if statement.tree.is_sum else place.text
    fixes = [mass_action, guard] if is_ignored and needed <= 4 else [guard]
    return FormulaError(
        f"nothing in its rate stops {statement.name} without enough {species}. The formula after "
        f"'at' is the whole rate, so it needs a factor such as {mass_action} or {guard}",
        place,
        *(rewriting(place, f"{rate} * {factor}") for factor in fixes),
    )
