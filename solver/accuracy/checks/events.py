"""What only solving tells of a model's events: how many there are, and why they end a path."""

import numpy as np

from solver.accuracy.refinement.pilot import Pilot
from solver.accuracy.refinement.thresholds import COARSE_CELLS, FINE_CELLS, PILOT_SEED
from solver.core import Array, EquationError
from solver.equations import MAX_JUMPS, Model, per_model
from solver.stepping import DEFAULT_METHOD, first_failure, jump_counts, noise_steps

_COUNTED_PATHS = 8  # as only the work is planned by their jumps
_HEAVY = MAX_JUMPS // 100  # an explosion shows before that many jumps, as a rule
_MOST_SEARCHED = 2**14  # paths, among which one that fails is sought
_WIDEST_SEARCH = 256  # paths at once


def _noise(model: Model, m: int, seed: int, paths: range) -> Array:
    return model.noises.seeded(seed, paths, noise_steps(model, m), model.horizon)


@per_model
def mean_events(model: Model) -> float:
    """Estimate how often a path jumps by the processes whose jumps are not listed."""
    if not model.rates:
        return 0.0
    noise = _noise(model, COARSE_CELLS, PILOT_SEED, range(_COUNTED_PATHS))
    return float(np.nan_to_num(jump_counts(model, COARSE_CELLS, DEFAULT_METHOD, noise)).mean())


@per_model
def typical_end(model: Model, output: str) -> float:
    """Estimate an output's mean at T, to two digits."""
    ends = Pilot(model).at_nodes(output, COARSE_CELLS)[-1]
    return float(f"{np.nan_to_num(ends).mean():.2g}")


@per_model
def check_jump_count(model: Model) -> None:
    """Refuse a model whose paths come near the limit on jumps and fail, as each takes so long."""
    if mean_events(model) < _HEAVY:
        return
    noise = _noise(model, FINE_CELLS, PILOT_SEED, range(_COUNTED_PATHS))
    if failure := first_failure(model, FINE_CELLS, DEFAULT_METHOD, noise):
        time, cause = failure
        raise EquationError("equation", f"{cause} near t = {time:.3g}; try a shorter T")


@per_model
def why_lost(model: Model, m: int, method: str, seed: int, paths: int) -> str:
    """Give a sentence on the first of a seed's paths that a rate or a delay ends, if one does."""
    if not (model.rates or any(model.inputs_of(delay.time) for delay in model.delays)):
        return ""
    m = FINE_CELLS if model.is_network else m  # which finds the same failure, and times it better
    start, stop = 0, min(paths, _MOST_SEARCHED) if model.is_random else 1
    while start < stop:
        batch = range(start, min(2 * start + 1, start + _WIDEST_SEARCH, stop))
        if failure := first_failure(model, m, method, _noise(model, m, seed, batch)):
            time, cause = failure
            return f"On one of them, {cause} near t = {time:.3g}."
        start = batch.stop
    return ""
