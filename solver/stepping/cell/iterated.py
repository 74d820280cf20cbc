"""What a noise term adds over part of a cell, with Milstein's iterated integral."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.core import TINY
from solver.equations import Term
from solver.language import roots_in
from solver.stepping.cell.quantities import MIDDLE, Cell, Vector
from solver.stepping.engine.symbols import ONE, ZERO, Symbol, added, apply, replaced, summed

_ROOT_ZONE = 0.25  # a root's tangent is damped within this share of a step's reach from 0


def directions(cell: Cell, x: Vector, weights: Vector, point: int = MIDDLE) -> list[Vector]:
    """Give G_l for each noise l: how the unknowns move with it, but for rough terms and jumps."""

    def along(noise: int) -> Vector:
        if not cell.model.noises[noise].is_from_normals:
            return [ZERO] * len(x)
        integrands = {
            k: cell.integrand(term, x, point)
            for k, term in enumerate(cell.model.terms)
            if term.noise == noise and not cell.model.is_rough_term(term)
        }
        return added(cell.weighted_sums(weights, integrands), cell.forcing_derivatives(noise))

    return [along(noise) for noise in range(len(cell.model.noises))]


def noise_feedback(cell: Cell, term: Term, x: Vector, direction: Vector, point: int) -> Symbol:
    """Give ∇g · G, damped where a root in g is so near 0 that its tangent misleads.

    The derivative of sqrt(u) is infinite at 0. That does no harm if the direction vanishes there
    as the root does, which is so for the square-root variance's own noise.
    """
    feedback = cell.directional_derivative(term, x, direction, point)
    for root, power in roots_in(term.integrand).items():
        radicand = replace(term, integrand=root.args[0])
        rate = cell.directional_derivative(radicand, x, direction, point)
        value = cell.integrand(replace(term, integrand=root), x, point)
        if rate is ZERO or (power >= 0.5 and replaced(rate, {value: ZERO}) is ZERO):
            continue
        zone = apply(np.abs, rate) * (_ROOT_ZONE * cell.h**0.5) + TINY
        depth = apply(np.abs, cell.integrand(radicand, x, point)) / zone
        feedback *= apply(np.minimum, depth, ONE) ** (1 - power)
    return feedback


def milstein(
    cell: Cell, term: Term, x: Vector, towards: Sequence[Vector], until: int, point: int = MIDDLE
) -> Symbol:
    """Give g Δ_z + ½ Σ_l (∇g · G_l) (Δ_l Δ_z − ρ_lz h). Stratonovich's integral drops the ρ h.

    The Lévy area is left out, so the order is 1 if the noises commute, and ½ otherwise.
    """
    assert term.noise is not None
    increments, duration = cell.increments(until), cell.duration(until)
    increment = increments[term.noise]
    parts = [cell.integrand(term, x, point) * increment]
    for noise, direction in enumerate(towards):
        # A chord is far smoother than a rough noise, so this product would take variance away.
        if noise != term.noise and noise in cell.model.rough_fractional_noises:
            continue
        rho = ZERO if term.is_stratonovich else cell.covariation(noise, term.noise)
        iterated = 0.5 * (increments[noise] * increment) - 0.5 * rho * duration
        parts.append(noise_feedback(cell, term, x, direction, point) * iterated)
    return summed(parts)
