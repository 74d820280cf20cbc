"""A square-root variance's values at points, from a scheme that steps its averages over cells."""

import numpy as np

from solver.core import TINY, Array, midpoints
from solver.equations import BoundaryKind, Model, inverse_gaussian, variances
from solver.stepping.cell.quantities import LEFT, MIDDLE, RIGHT, noise_at
from solver.stepping.scheme import Trajectory
from solver.stepping.weights.averages import Sampling, diagonal_weights

_FLOOR = 1e-9  # of a step's variance: far below what the grid resolves, yet it has a logarithm
_CALIBRATION_CELLS = 1024  # older cells than these lose next to no variance


def rough_variances(model: Model) -> list[int]:
    """Find the variances whose noise has a singular kernel."""
    return [i for i in variances(model) if any(map(model.is_rough_term, model.terms_of(i, True)))]


def step_variance(model: Model, index: int, m: int) -> Array:
    """Give the variance that each cell's own noise adds to V at its right node, for V = 1."""
    h, s = model.horizon / m, midpoints(m, model.horizon)
    ones = np.ones(len(model.unknowns))
    loadings = np.zeros((len(model.noises), m))
    for term in model.terms_of(index, True):
        average = diagonal_weights(term.kernel, m, Sampling.TO_RIGHT)
        loadings[term.noise] += average * model.integrand_at(term, ones, s)
    return np.asarray(h * np.einsum("km,kl,lm->m", loadings, model.noises.correlation, loadings))


def keep_positive(model: Model, m: int, solved: Trajectory, noise: Array) -> None:
    """Lift a variance that has dipped below 0 to just above it, or onto it if it is absorbed."""
    absorbed = [b.unknown for b in model.boundaries if b.kind is BoundaryKind.ABSORBING]
    for index in variances(model):
        floor = 0 if index in absorbed else _FLOOR * step_variance(model, index, m).max()
        for values in (solved.x[index], solved.nodes[index, 1:], solved.end[index]):
            np.maximum(values, floor, out=values)


def _lost_share(exponent: float) -> float:
    """Give by how much V varies more than its average does, as a share of `step_variance`.

    That is ∫K² - Σ w² on unit cells, for the power law K whose average over the first is 1.
    """
    alpha, lags = 1 - exponent, np.arange(_CALIBRATION_CELLS + 1)
    weights = np.diff(lags ** (alpha + 1), 2, prepend=0) / (alpha + 1)
    reach = len(weights) - 0.5  # of those weights, from the middle of the latest cell
    return float(alpha**2 * reach ** (2 * alpha - 1) / (2 * alpha - 1) - weights @ weights)


def roughen(model: Model, m: int, solved: Trajectory, noise: Array) -> None:
    """Give a rough variance values at points, where its weighted sum is often negative.

    Each is its cell's average times a positive factor of mean 1, which restores the variance that
    averaging took. The factor is drawn from how the noise bends within that cell.
    """
    cells = slice(m - solved.x.shape[1], m)
    for index in rough_variances(model):
        terms, values = model.terms_of(index, True), solved.x[index]
        row = terms[0].noise
        left, middle, right = (noise_at(noise, m, at)[row, cells] for at in (LEFT, MIDDLE, RIGHT))
        normals = (2 * middle - left - right) / np.sqrt(model.horizon / m)
        share = _lost_share(max(term.kernel.exponent for term in terms))
        variation = np.sqrt(share * step_variance(model, index, m)[cells, None] / (values + TINY))
        values *= inverse_gaussian.with_mean_one(normals, variation)
        solved.end[index] = values[-1]
        if solved.nodes.size:
            solved.nodes[index, 1:] = values
    keep_positive(model, m, solved, noise)
