"""What a payoff owes to a variance's values that are too near 0 for the grid to resolve.

A square-root variance can spend much of its time far below the size of one step. Every grid gets
the law wrong there, and all in the same way, so the changes between grids do not show it. So those
values are scattered, with their mean kept, and the payoff's response counts as doubt.
"""

from dataclasses import replace

import numpy as np

from solver.accuracy import Bias, Pilot, thresholds
from solver.core import Array
from solver.equations import variances
from solver.expectations.payoffs.bridge_draws import BridgeDraws
from solver.expectations.sampling.chunks import Job
from solver.solving import Solved
from solver.stepping import backend_for, step_variance

_UNRESOLVED = 0.25  # of a step's variance for V = 1. Below this, V's step is twice V itself
_SCATTER = {3.0: 1 / 3, 1e-12: 2 / 3}  # factors of mean 1, and their probabilities
_SAFETY = 3  # on sqrt(V), and on exp(-30 V) for a rough V, the miss is up to twice the response


def with_uncertainty_near_zero(bias: Bias, job: Job, payoff: int, m: int) -> Bias:
    """Add that doubt to a payoff's bias on m cells. A payoff that is linear in V gets none."""
    model = job.model
    read = [i for i in variances(model) if not job.formulas or i in job.formulas[payoff].reads]
    if not read:
        return bias
    backend = backend_for(model, m, thresholds.PILOT_PATHS)
    noise = Pilot(model).noise(job.noise_steps(m), backend)
    found = job.stepper(m, backend)(noise) if job.formulas else job.solved(m, noise)

    def scattered(values: Array, factor: float) -> Array:
        result = values.copy()
        for index in read:
            own = result[index]
            own[own < _UNRESOLVED * step_variance(model, index, m).max()] *= factor
        return result

    def payoffs(factor: float) -> Array:
        end = scattered(found.end, factor)
        if isinstance(found, Solved):
            return job.called(replace(found, x=scattered(found.x, factor), end=end))
        formula, nodes = job.formulas[payoff], scattered(found.nodes, factor)
        nodes[:, :1] = found.nodes[:, :1]  # the start is known exactly
        draws = BridgeDraws(model, noise, formula.times, thresholds.PILOT_SEED, ())
        return job.values_of(formula, m, found._replace(nodes=nodes, end=end), draws)

    response = sum(chance * payoffs(factor) for factor, chance in _SCATTER.items()) - payoffs(1)
    size = abs(np.nan_to_num(response, posinf=0, neginf=0).mean())
    return bias._replace(extrapolation_error=bias.extrapolation_error + _SAFETY * float(size))
