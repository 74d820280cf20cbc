"""What an equation's structure says about its limits and orders."""

from itertools import combinations

import numpy as np

from solver.core import Array, irregular
from solver.equations import Model, per_model
from solver.stepping import ZERO, Cell, Program, Stage, Symbol, directions, is_leaf, sourced

_SAMPLES = 8  # states and times at which the coefficients are probed


@per_model
@np.errstate(all="ignore")
def _feedback(model: Model) -> Array:
    """Give ∇g · G_l for each term and noise l, at a few times and a few states near the start."""
    cell = Cell(model)
    x = [Symbol(Stage.STATE) for _ in model.unknowns]
    kernels = [Symbol(Stage.STATE) for _ in model.terms]
    towards = directions(cell, x, kernels)
    changes = [
        cell.directional_derivative(term, x, direction)
        if model.driver_of(term).is_from_normals
        else ZERO
        for term in model.terms
        for direction in towards
    ]
    program = Program(changes, is_leaf, [*x, *kernels])
    t = (np.arange(_SAMPLES)[:, None] + 0.5) * (model.horizon / _SAMPLES)
    spread = irregular(_SAMPLES * len(x)).reshape(len(x), _SAMPLES, 1)
    states = model.start[:, None, None] * (0.8 + 0.4 * spread) + 0.05 * spread
    # Exactly on the diagonal a kernel may be 0/0, and beside it rounding must not count.
    weights = []
    for term in model.terms:
        weight = term.kernel(t * (1 - 1e-11), t)
        weights.append(weight * (np.abs(weight) > 1e-4 * term.kernel.size))
    noise = model.noises.seeded(0, range(1), 2 * _SAMPLES, model.horizon)
    known = sourced(program.inputs[len(x) + len(kernels) :], {}, _SAMPLES, noise)
    values = [np.broadcast_to(value, t.shape) for value in program(*states, *weights, *known)]
    return np.nan_to_num(values).reshape(len(model.terms), len(towards), _SAMPLES)


def _on_terms(model: Model, target: int, noise: int, values: Array) -> Array:
    """Sum kernel · value over one unknown's terms with one noise."""
    s = (np.arange(_SAMPLES) + 0.5) * (model.horizon / _SAMPLES)
    parts = [
        term.kernel(s, s + 0.37 * (model.horizon - s)) * value
        for term, value in zip(model.terms, values, strict=True)
        if (term.target, term.noise) == (target, noise)
    ]
    return np.sum(parts, axis=0) if parts else np.zeros(_SAMPLES)


@per_model
def interpretations_differ(model: Model, output: str) -> bool:
    """Tell whether reading the Itô integrals as Stratonovich's would change this output."""
    relevant = model.upstream(model.outputs.get(output) or model.outputs[model.first])
    brownian = [k for k, driver in enumerate(model.noises.drivers) if driver.is_brownian]
    return any(
        np.any(sum(model.noises.correlation[k][term.noise or 0] * rows[k] for k in brownian))
        for term, rows in zip(model.terms, _feedback(model), strict=True)
        if term.noise in brownian and not term.is_stratonovich and term.target in relevant
    )


@per_model
def noises_commute(model: Model, output: str) -> bool:
    """Tell whether an output is free of Lévy's areas, which no scheme here reads."""
    feedback, rho = _feedback(model), model.noises.correlation
    for target in model.upstream(model.outputs.get(output) or model.outputs[model.first]):
        for first, second in combinations(range(len(model.noises)), 2):
            one = _on_terms(model, target, first, feedback[:, second])
            other = _on_terms(model, target, second, feedback[:, first])
            if abs(rho[first][second]) < 1 and not np.allclose(one, other, rtol=1e-6, atol=1e-14):
                return False
    return True
