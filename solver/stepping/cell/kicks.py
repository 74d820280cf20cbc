"""Jumps that carry an unknown onto a wall: it stops there, or is reset at once.

A reset is a jump too, so it can set off another, as in neurons that are coupled by their spikes.
"""

from collections.abc import Collection

from solver.equations import Model, Wall
from solver.language import ties
from solver.stepping.cell.quantities import Cell, Vector
from solver.stepping.cell.walls import after_a_jump, is_beyond
from solver.stepping.engine.symbols import ZERO, Symbol, only_where, rounded

Gains = dict[int, Symbol]  # of some terms that jump, without their kernels


def moved_by(cell: Cell, weights: Vector, before: Vector, gains: Gains) -> list[Symbol]:
    """Give the state after some jumps, which stop at the walls that reflect or absorb."""
    model, after = cell.model, list(before)
    for k, move in enumerate(cell.weighted_sums(weights, gains)):
        if move is not ZERO:
            moved = before[k] + move
            moved = moved if model.is_count(k) else rounded(moved, move, ties.JUMP_TIE)
            after[k] = after_a_jump(model.walls_of(k), before[k], moved)
    return after


def kicked_by_resets(model: Model) -> list[Wall]:
    """List the resetting walls whose unknown is moved by another unknown's reset."""
    owners = {wall.resets: wall.unknown for wall in model.resets}
    terms = (term for term in model.jump_terms.values() if term.noise in owners)
    kicked = {term.target for term in terms if term.target != owners[term.noise]}
    return [wall for wall in model.resets if wall.unknown in kicked]


def reset_at_once(
    cell: Cell, weights: Vector, x: Vector, s: Symbol, jumped: Collection[int]
) -> tuple[Gains, list[Symbol]]:
    """Reset those of the unknowns ``jumped`` that are on a wall, and those that this kicks there.

    Give what that adds to each term, and the state that it leaves.
    """
    model, kicked, total, state = cell.model, kicked_by_resets(cell.model), Gains(), list(x)
    first = [wall for wall in model.resets if wall.unknown in jumped]
    # Each round takes at least one more of a chain, whatever the order of the walls. A circle of
    # resets that outlasts them goes on in the next step.
    rounds = len(kicked) if first else 0
    if first == kicked:  # then the first walls make one of those rounds
        rounds -= 1
    for wall in first + kicked * rounds:
        comes = is_beyond(wall, state[wall.unknown])
        gains = {
            k: only_where(comes, cell.at_time(term.integrand, state, s))
            for k, term in model.jump_terms.items()
            if term.noise == wall.resets
        }
        state = moved_by(cell, weights, state, gains)
        total |= {k: total.get(k, ZERO) + gain for k, gain in gains.items()}
    return total, state
