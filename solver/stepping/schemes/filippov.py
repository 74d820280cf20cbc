"""The trapezoidal rule on half cells, with each jump of an integrand found within its step.

It keeps the order 2 through a switch, and slides along one as in Filippov's solution. Noises,
jumps, walls and kernels act as in the hybrid scheme, and prices are stepped by their logarithms.
"""

from solver.equations import Model
from solver.stepping.cell.switches import smooth_switches
from solver.stepping.schemes import hybrid


def _objection(model: Model) -> str | None:
    if smooth_switches(model):
        return None
    return "Filippov's scheme needs a term that jumps with an unknown that has no noise of its own"


SCHEME = hybrid.with_drift_rule(
    "Filippov", hybrid.Trapezoid, takes_logarithms=True, objection=_objection
)
