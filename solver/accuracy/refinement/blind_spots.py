"""What is too fast for a level of the pilot, so that coarser levels could all miss it alike."""

import numpy as np

from solver.accuracy.checks.model_checks import cells_for
from solver.accuracy.refinement import thresholds
from solver.accuracy.refinement.pilot import SCANNED_POINTS, Level, Pilot, curved_terms, overall_rms
from solver.accuracy.refinement.thresholds import AGREEMENT, REFINEMENT, RESOLVED_DECAY
from solver.core import Array, irregular, median, midpoints
from solver.equations import Model, Term, per_model
from solver.language import Node, evaluate, ties
from solver.stepping import (
    Program,
    Sampling,
    Stage,
    Symbol,
    derivative,
    diagonal_weights,
    from_tree,
    scheme_for,
    smooth_switches,
    summed,
)

STIFF = 16  # decays in one cell; with fewer, at most 8 times the cells resolve them
HIDDEN_SHARE = 0.3  # of an integrand's spread; an unresolved wave peaks by 0.5 between nodes
_STRADDLING = 8  # of the scanned points; fewer than these lie right on a jump
_SLIDING = 0.25  # of one unknown's move; a path that crosses a switch ends half of it away or more


def _chords(model: Model, x: Array) -> tuple[Array, Array]:
    """Give states and times at uneven points between the midpoints of some paths."""
    steps, t = x.shape[1] - 1, midpoints(x.shape[1], model.horizon)[:, None]
    points = max(SCANNED_POINTS // (steps * x.shape[2]), 1)  # in each step of each path
    # Each path is read at other points, as all may share a clock.
    offsets = irregular(steps)[:, None] + np.arange(x.shape[2]) / x.shape[2]
    within = (np.arange(points)[:, None, None] + offsets % 1) / points
    return x[:, None, :-1] + within * np.diff(x, axis=1)[:, None], t[:-1] + within * 2 * t[0]


def _sliding_steps(model: Model, x: Array) -> Array:
    """Tell for each step between midpoints whether a path slides along a switch in it.

    It then stays far nearer to the switch than any one unknown's move would take it.
    """
    t, unknowns = midpoints(x.shape[1], model.horizon)[:, None], np.arange(len(x))[:, None, None]

    def distance(step: Node, states: Array, s: Array) -> Array:
        named = dict(zip(model.unknowns, states, strict=True))
        return np.abs(evaluate(ties.deciding_value(step), s=s, **named))

    slides = np.zeros_like(x[0, 1:], dtype=bool)
    for step in smooth_switches(model):
        kept = distance(step, x, t)
        for unknown in model.inputs_of(step):
            moved = distance(step, np.where(unknowns == unknown, x[:, 1:], x[:, :-1]), t[:-1])
            slides |= np.maximum(kept[:-1], kept[1:]) < _SLIDING * moved
    return slides


def _aliased_terms(pilot: Pilot, m: int) -> list[Term]:
    """Find the integrands that peak between a level's midpoints, as at a narrow barrier."""
    model, x, aliased = pilot.model, pilot.level(m).some_paths, []
    if not x.size:
        return []
    chords, slides = _chords(model, x), _sliding_steps(model, x)
    for term in curved_terms(model):
        read = model.integrand_at(term, x, midpoints(m, model.horizon)[:, None])
        between, ends = model.integrand_at(term, *chords), (read[:-1], read[1:])
        missed = between - np.clip(between, np.minimum(*ends), np.maximum(*ends))
        missed[:, slides] = 0  # as a chord cuts across a curved switch
        known = between[np.isfinite(missed)]
        least = max(HIDDEN_SHARE * known.std(), AGREEMENT * overall_rms(known)) if known.size else 0
        if least < overall_rms(missed) < np.inf:
            aliased.append(term)
    return aliased


def _cells_for_peaks(pilot: Pilot) -> float:
    """Count the cells that follow the integrands whose peaks the first level hides."""
    model, m, rates = pilot.model, REFINEMENT * thresholds.COARSE_CELLS, [0.0]
    for term in pilot.remembered(_aliased_terms, m) if curved_terms(model) else ():
        chords = _chords(model, pilot.level(m).some_paths)
        if term.noise is None and not term.kernel.has_memory:
            slopes = model.own_derivative(term, *chords)
            # Not the very steepest, as a difference across a jump is no slope.
            steepest = np.sort(np.nan_to_num(np.abs(slopes)), None)[-_STRADDLING]
            rates.append(term.kernel.size * steepest)
    return max(rates) * model.horizon


def _has_strong_pulse(model: Model, level: Level, m: int) -> bool:
    """Tell whether a pulse that even the finest cells blur changes its own integrand by much."""
    for term in model.terms:
        if term.noise is None and REFINEMENT * cells_for(model, term.kernel.factored[1]) > m:
            weight = np.abs(diagonal_weights(term.kernel, m, Sampling.AVERAGE)).max()
            slopes = model.own_derivative(term, level.states, level.times[:, None])
            if weight * model.horizon / m * np.fmax.reduce(np.abs(slopes), None) > RESOLVED_DECAY:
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


@per_model
@np.errstate(all="ignore")
def is_ever_stiff(model: Model, m: int, method: str) -> bool:
    """Tell whether a decay is too fast for m cells anywhere, be it only at the start."""
    return bool((_rates(model, Pilot(model, method).level(m), m).real < -1).any())


def is_stiff(model: Model, m: int, method: str) -> bool:
    """Tell whether something decays many times over within one of m cells."""
    return decays_in_a_cell(model, m, method) > STIFF


def _is_overdamped(pilot: Pilot, m: int) -> bool:
    """Tell whether a scheme that damps has removed an oscillation or a growth that should stay.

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
    return (
        m < pilot.remembered(_cells_for_peaks)
        or bool(pilot.remembered(_aliased_terms, m))
        or _has_strong_pulse(pilot.model, pilot.level(m), m)
        or _is_overdamped(pilot, m)
    )
