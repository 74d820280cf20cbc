"""A method's work, counted rather than timed, so that it is the same on every run."""

from solver.equations.model import Model, per_model
from solver.schemes import scheme_for
from solver.stepping.program import Program
from solver.stepping.symbols import Stage


@per_model
def _operations(model: Model, method: str) -> int:
    scheme = scheme_for(model, method)
    step = scheme.step(model)
    wanted = [*step.outputs, *(c.next for c in step.carried), *(c.value for c in step.channels)]
    computed = Program(wanted, lambda symbol: symbol.stage < Stage.PER_PATH).computed
    return (len(computed) + len(step.channels)) * scheme.steps_per_cell


def work_per_path(model: Model, method: str, m: int) -> int:
    """Operations in the cells' steps. A sum over the past counts as one."""
    return m * max(_operations(model, method), 1)
