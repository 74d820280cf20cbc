"""Place the walls that a text states, or refuse those that have no clear meaning."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver.core import FormulaError, Note, blaming
from solver.equations.assembly.definitions import Constants
from solver.equations.model import Boundary, Model, Wall, clamped
from solver.equations.structure.boundaries import truncated_at
from solver.language import ABSORB, Kind, Statement, Statements


def _check_unknown(model: Model, key: str) -> int:
    """Give the number of the unknown, if a wall can act on it."""
    if key not in model.unknowns:
        raise FormulaError(
            f"{key} is a formula in other unknowns, so no wall can move it; write d{key} = …"
        )
    unknown = model.unknowns.index(key)
    if model.has_memory(unknown):
        raise FormulaError(
            f"{key} has a kernel with memory, so it is unclear whether the wall's push fades as "
            f"the rest of its past does. A wall can act on d{key} = …, whose drift may hold such "
            "an integral"
        )
    if any(model.horizon in term.pole_times for term in model.all_terms_of(unknown)):
        raise FormulaError(
            f"the drift of {key} has a pole at T, which pins its end wherever the wall stands; "
            "stop a little before that time"
        )
    if not model.forcings[unknown].is_steady:
        raise FormulaError(f"a wall needs {key} to start from a constant; write it as d{key} = …")
    for term in model.diffusions_of(unknown):
        if not model.driver_of(term).is_brownian:
            raise FormulaError(
                f"{key} is driven by fractional noise, which has no bridge to tell whether a path "
                "met the wall between two nodes"
            )
    return unknown


def _inward(model: Model, unknown: int, level: float, others: list[float]) -> int:
    """Tell on which side of a wall an unknown lives. From the wall itself, it faces the other."""
    key, (low, high) = model.unknowns[unknown], model.start_extent(unknown)
    if low < level < high:
        raise FormulaError(
            f"{key}(0) lies on both sides of the wall at {level:g}; keep it on one, as abs(…) or "
            "max(…) would"
        )
    if low == level == high:
        return -1 if any(other < level for other in others) else 1
    return 1 if high > level else -1


def _check_wall(model: Model, wall: Wall, earlier: list[Wall]) -> None:
    key, x = model.unknowns[wall.unknown], model.start.copy()
    if any((other.unknown, other.inward) == (wall.unknown, wall.inward) for other in earlier):
        side = "below" if wall.inward > 0 else "above"
        cause = f"{key} has a wall {side} its start already, and can have one on each side"
        raise FormulaError(cause)
    x[wall.unknown] = wall.level
    for term in model.terms:
        is_read = wall.unknown in model.inputs_of(term.integrand)
        if is_read and not model.has_value_at(term, x, model.horizon / 2):
            cause = f"a term is not finite at {key} = {wall.level:g}; move the wall a little"
            raise FormulaError(cause)


def _as_reset(model: Model, wall: Wall, statement: Statement, parsed: Statements) -> Wall:
    """Give a wall its driver, if the jump of that leads back to the side on which it starts."""
    key, first = next(pair for pair in parsed.resets.items() if pair[1].name == statement.name)
    if first.target != statement.target:
        raise FormulaError(f"both resets of {statement.name} must go to the same formula")
    driver, x = model.noises.index_of(key), model.start.copy()
    x[wall.unknown], s = wall.level, model.horizon / 2
    terms = [term for term in model.jumps_of(wall.unknown) if term.noise == driver]
    jump = sum(float(term.kernel(s, s) * model.integrand_at(term, x, s)) for term in terms)
    if model.start_extent(wall.unknown) == (wall.level, wall.level) and jump:
        wall = wall._replace(inward=1 if jump > 0 else -1)
    if not wall.inward * jump > 0:
        side = "above" if wall.inward > 0 else "below"
        raise FormulaError(
            f"{statement.name} starts {side} {wall.level:g}, so it must be reset to a value {side} "
            f"that too, not to {wall.level + jump:g}"
        )
    return wall._replace(resets=driver, gap=abs(jump))


def _notes(model: Model, wall: Wall, statement: Statement) -> Iterator[Note]:
    key, place = statement.name, statement.place
    terms = model.all_terms_of(wall.unknown)
    rate = terms[0].integrand.text if len(terms) == 1 and terms[0].noise is None else ""
    if rate in model.stated_outputs and rate != key and wall.reflects:
        message = (
            f"The wall at {place} holds {key} back, and leaves {rate} as it is. So {key} waits "
            f"there until {rate} turns, and does not bounce."
        )
        yield Note(place, message)
    is_on_it = model.start_extent(wall.unknown) == (wall.level, wall.level)
    if is_on_it and wall.level and wall.reflects and len(model.walls_of(wall.unknown)) == 1:
        message = (
            f"{key} starts on the wall at {place}, and was taken to live above it. Move the start "
            "a little to say on which side it lives."
        )
        yield Note(place, message)


def _kept_within(model: Model, wall: Wall) -> Model:
    """Truncate what has no value beyond a wall, and put the rare starts beyond it on it."""
    boundary, forcings = Boundary(wall.unknown, wall.level, wall.inward), list(model.forcings)
    if (forcing := forcings[wall.unknown]).is_random:
        inside = clamped(forcing.tree, wall.level, wall.inward)
        forcings[wall.unknown] = replace(forcing, tree=inside)
    terms = tuple(truncated_at(model, term, boundary, model.start) for term in model.terms)
    return replace(model, terms=terms, forcings=tuple(forcings))


@np.errstate(all="ignore")
def with_walls(model: Model, parsed: Statements, constants: Constants) -> Model:
    """Add the text's walls to a model."""
    statements, levels = parsed.of(Kind.WALL), []
    if not statements:
        return model
    for statement in statements:
        with blaming(statement.place):
            levels.append((statement.name, constants.number(statement.tree, "a wall's level")))
    walls: list[Wall] = []
    for statement, (key, level) in zip(statements, levels, strict=True):
        with blaming(statement.place):
            unknown = _check_unknown(model, key)
            inward = _inward(model, unknown, level, [at for other, at in levels if other == key])
            wall = Wall(unknown, level, inward, absorbs=statement.wall_verb == ABSORB)
            if statement.target is not None:
                wall = _as_reset(model, wall, statement, parsed)
            elif key in parsed.counts and not level.is_integer():
                raise FormulaError(f"{key} is a count, so its wall must stand at a whole number")
            _check_wall(model, wall, walls)
            walls.append(wall)
    model = replace(model, walls=tuple(walls))
    for wall, statement in zip(walls, statements, strict=True):
        notes = (*model.notes, *_notes(model, wall, statement))
        model = replace(_kept_within(model, wall), notes=notes)
    return model
