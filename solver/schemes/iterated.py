"""What a noise term adds over part of a cell, with Milstein's iterated integral."""

from collections.abc import Sequence

from solver.equations.model import Term
from solver.schemes.cell import MIDDLE, Cell, Vector
from solver.stepping.symbols import ZERO, Symbol, summed


def directions(cell: Cell, x: Vector, weights: Vector, point: int = MIDDLE) -> list[Vector]:
    """G_l for each noise l: how the unknowns move with it. Rough terms have no such slope."""

    def along(noise: int) -> Vector:
        increments = cell.summed_for_each_unknown(
            lambda k, term: (
                weights[k] * cell.integrand(term, x, point)
                if term.noise == noise and not cell.model.is_rough_term(term)
                else ZERO
            )
        )
        return [
            increment + derivative
            for increment, derivative in zip(
                increments, cell.forcing_derivatives(noise), strict=True
            )
        ]

    return [along(noise) for noise in range(len(cell.model.noises))]


def covariation(cell: Cell, first: int, second: int) -> float:
    """ρ, which is 0 for fractional noise unless H = 1/2."""
    noises = cell.model.noises
    return noises.correlation[first][second] * (noises.hursts[first] in (None, 0.5))


def milstein(
    cell: Cell, term: Term, x: Vector, towards: Sequence[Vector], until: int, point: int = MIDDLE
) -> Symbol:
    """g Δ_z + ½ Σ_l (∇g · G_l) (Δ_l Δ_z − ρ_lz h). Stratonovich's integral drops the ρ h."""
    assert term.noise is not None
    increments, duration = cell.increments(until), cell.duration(until)
    own = increments[term.noise]
    iterated = [
        cell.directional_derivative(term, x, direction, point)
        * (
            0.5 * (increments[noise] * own)
            - 0.5 * covariation(cell, noise, term.noise) * (not term.is_stratonovich) * duration
        )
        for noise, direction in enumerate(towards)
    ]
    return summed([cell.integrand(term, x, point) * own, *iterated])
