"""Find the reactions, such as S + I -> 2I at beta S I, and declare their species."""

from collections import Counter
from dataclasses import replace

from solver.core import FormulaError, refusal, rewriting
from solver.language.expression.vocabulary import spelled
from solver.language.statements.fragments import Clause, Fragment, Tokens, has_equals
from solver.language.statements.left_sides import Declaration
from solver.language.statements.statement import NAMED_NOISES, PROCESSES, Kind, Reaction
from solver.language.syntax.tokens import ARROW, BOTH_WAYS, span_of, split_at, texts_of

_FORM = "a reaction is written with its whole rate, as in S + I -> 2I at beta S I, or X -> 0 at d X"
_MOST_OF_A_SPECIES = 10**6  # on one side of a reaction


def _side(tokens: Tokens) -> tuple[tuple[str, int], ...] | None:
    """Read a sum of species such as 2A + B, or give None if the tokens are something else."""
    if texts_of(tokens) in ([], ["0"], ["∅"]):
        return ()
    counts: Counter[str] = Counter()
    for part in split_at(tokens, "+"):
        *factor, species = [token for token in part if token.text != "*"] or tokens[:1]
        written = "".join(texts_of(factor)) or "1"
        if species.kind != "word" or not written.isdecimal():
            return None
        if not 0 < int(written) <= _MOST_OF_A_SPECIES:
            cause = f"a species' number must be from 1 to {_MOST_OF_A_SPECIES:,}"
            raise FormulaError(cause, span_of(part))
        counts[spelled(species.text)] += int(written)
    return tuple(counts.items())


def _reaction(tokens: Tokens) -> Declaration:
    texts, place = texts_of(tokens), span_of(tokens)
    if BOTH_WAYS in texts:
        raise FormulaError(f"write each direction on a line of its own; {_FORM}", place)
    if ARROW not in texts:
        raise FormulaError(f"the arrow is ->; {_FORM}", place)
    at = next((k for k, text in enumerate(texts) if text in ("at", "@")), len(tokens))
    left, rate = tokens[:at], tokens[at + 1 + (texts[at + 1 : at + 2] == ["rate"]) :]
    sides = [_side(side) for side in split_at(left, ARROW)]
    if len(sides) != 2 or not rate:
        raise FormulaError(_FORM, place)
    if has_equals(rate):
        cause = "a rate holds no =; compare by <, <=, > or >=, and give values a line of their own"
        raise FormulaError(cause, span_of(rate))
    if sides[0] is None or sides[1] is None:
        cause = "each side of a reaction is 0, or a sum of species in whole numbers, such as 2A + B"
        raise FormulaError(cause, span_of(left))
    reaction = Reaction(sides[0], sides[1])
    if not any(reaction.changes.values()):
        raise FormulaError(f"{reaction.written()} changes nothing", place)
    return Declaration(Kind.REACTION, reaction.written(), Clause(left, rate), reaction=reaction)


def _is_reaction(tokens: Tokens) -> bool:
    """Tell a reaction from a remark with an arrow, such as "as t -> ∞"."""
    sides = split_at(tokens, ARROW, BOTH_WAYS)
    if len(sides) < 2:  # it may have lost half of its arrow
        first, *rest = split_at(tokens, ">")
        return bool(rest) and "at" in texts_of(rest[-1]) and _side(first) is not None
    has_rate = not {"at", "@"}.isdisjoint(texts_of(sides[-1]))
    return has_rate or (_side(sides[0]) is not None and texts_of(sides[0]) != ["t"])


def parted_from_reactions(fragments: list[Fragment]) -> tuple[list[Fragment], list[Declaration]]:
    others, reactions = [], []
    for fragment in fragments:
        if _is_reaction(fragment.tokens):
            reactions.append(_reaction(split_at(fragment.tokens, ":")[-1] or fragment.tokens))
        else:
            others.append(fragment)
    return others, reactions


def species_of(reactions: list[Declaration]) -> dict[str, Declaration]:
    """Give each species, with the first reaction that names it."""
    species: dict[str, Declaration] = {}
    for item in reactions:
        for key, _ in (*item.reaction.reactants, *item.reaction.products):
            species.setdefault(key, item)
    return species


def with_species(items: list[Declaration], reactions: list[Declaration]) -> list[Declaration]:
    """Add the reactions, and an equation without terms for each species that has none."""
    implied = []
    for key, reaction in species_of(reactions).items():
        kinds = (*PROCESSES, *NAMED_NOISES, Kind.VALUE, Kind.FUNCTION)
        stated = next((item for item in items if item.name == key and item.kind in kinds), None)
        # The line T = 5 gives the end time, as it does beside T' = -T.
        if stated is None or (key == "T" and stated.kind is Kind.VALUE):
            implied.append(replace(reaction, kind=Kind.DIFFERENTIAL, name=key, is_implied=True))
        elif stated.kind is Kind.VALUE:
            raise refusal(
                stated.place,
                f"{key} takes part in a reaction, so it is no constant. Write {key}(0) for its "
                "start. To hold it fixed, keep it in the rate, and leave it out of the two sides",
                rewriting(stated.place, f"{stated.place.text}(0)"),
            )
        elif stated.kind not in (Kind.DIFFERENTIAL, Kind.RATE) or stated.primes > 1:
            cause = (
                f"a reaction can move {key} only if its own equation is d{key} = … or {key}' = …"
            )
            raise refusal(reaction.place, cause)
    return [*implied, *reactions, *items]
