"""What is too fast for a level of the pilot, so that coarser levels could all miss it alike."""

import numpy as np

from solver.arrays import Array, median, nodes
from solver.equations.model import Model, per_model
from solver.formula.tree import walk
from solver.kernels.weights import Sampling, diagonal_weights
from solver.quadrature import irregular
from solver.schemes import scheme_for
from solver.stepping.calculus import derivative
from solver.stepping.program import Program
from solver.stepping.symbols import Stage, Symbol, from_tree, summed
from solver.verification.pilot import Level, Pilot
from solver.verification.thresholds import ROUNDING, STIFF, UNRESOLVED_SHARE

_PERIODIC = ("sin", "cos", "floor", "ceil")


def _is_aliased(model: Model, path: Array) -> bool:
    """Tell whether a periodic integrand swings between a path's nodes, unseen by the grid."""
    t = nodes(path.shape[1] - 1, model.horizon)
    for term in model.terms:
        if not term.pole_times and any(node.text in _PERIODIC for node in walk(term.integrand)):
            within, at_nodes = irregular(len(t) - 1), model.integrand_at(term, path, t)
            between = model.integrand_at(
                term, path[:, :-1] + within * np.diff(path), t[:-1] + within * t[1]
            )
            missed = np.mean((between - at_nodes[:-1] - within * np.diff(at_nodes)) ** 2)
            if missed > max(UNRESOLVED_SHARE * between.var(), ROUNDING * np.mean(between**2)):
                return True
    return False


@per_model
def _jacobian(model: Model) -> Program:
    """State the drift's Jacobian, row by row. Its inputs are the unknowns, s and the kernels."""
    names = {key: Symbol(Stage.STATE) for key in (*model.unknowns, "s")}
    kernels = [Symbol(Stage.STATE) for _ in model.terms]
    drifts = [
        summed(
            kernel * from_tree(term.integrand, names)
            for kernel, term in zip(kernels, model.terms, strict=True)
            if term.noise is None and term.target == unknown
        )
        for unknown in range(len(model.unknowns))
    ]
    entries = [derivative(drift, names[key]) for drift in drifts for key in model.unknowns]
    return Program(entries, lambda _: False, [*names.values(), *kernels])


def _rates(model: Model, level: Level, m: int) -> Array:
    """Give the eigenvalues of the drift's Jacobian times a cell's width, at a level's states."""
    s, count = level.times[:, None], len(model.unknowns)
    # A singular kernel has no value on the diagonal, so it takes its average over a cell.
    kernels = [
        diagonal_weights(term.kernel, m, Sampling.TO_RIGHT)[-1]
        if term.kernel.exponent
        else term.kernel(s, s)
        for term in model.terms
    ]
    entries = np.broadcast_arrays(level.states[0], *_jacobian(model)(*level.states, s, *kernels))
    matrices = np.stack(entries[1:], axis=-1).reshape(-1, count, count)
    is_known = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(entries[0]).ravel()
    return np.linalg.eigvals(matrices[is_known]) * (model.horizon / m)


@per_model
@np.errstate(all="ignore")
def decays_in_a_cell(model: Model, m: int, method: str) -> float:
    """Give the drift's fastest rate of decay times a cell's width, as a method's paths meet it."""
    return median(-_rates(model, Pilot(model, method).level(m), m).real.min(axis=1))


def is_stiff(model: Model, m: int, method: str) -> bool:
    """Tell whether something decays many times over within one of m cells."""
    return decays_in_a_cell(model, m, method) > STIFF


def _is_overdamped(pilot: Pilot, m: int) -> bool:
    """Tell whether a scheme that damps has stilled a swing or a growth that truly lasts.

    In a step with the rate z, BDF2 takes about |z|⁴/4 of a motion away.
    """
    scheme = scheme_for(pilot.model, pilot.method)
    if not scheme.damps:
        return False
    rates = _rates(pilot.model, pilot.level(m), m) / scheme.steps_per_cell
    lifetimes = np.minimum(1 / np.abs(rates.real), m * scheme.steps_per_cell)  # in steps
    return bool(((np.abs(rates) ** 4 / 4 * lifetimes > 1) & (rates.real > -1)).any())


def is_blind(pilot: Pilot, m: int) -> bool:
    """Tell whether the level with m cells misses a motion, and so cannot judge another."""
    return _is_aliased(pilot.model, pilot.level(m).first_path) or _is_overdamped(pilot, m)
