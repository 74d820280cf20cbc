"""From a model and its noise to paths.

A `Stepper` runs any of the `SCHEMES` on a grid, by the back end that `backend_for` picks. Symbols
and kernels' weights are offered too, for formulas that must agree with a scheme's step.
"""

from solver.stepping.backends import backend_for, fastest_backend
from solver.stepping.cell.iterated import directions
from solver.stepping.cell.quantities import MIDDLE, Cell, forcing_averages, noise_at
from solver.stepping.cell.switches import smooth_switches
from solver.stepping.cell.variance_values import step_variance
from solver.stepping.cost import effort_per_cell, work_per_path
from solver.stepping.cubature import (
    MOMENT_VALUES,
    affine_rows,
    forcing_offsets,
    is_linear_diffusion,
    scheme_moments,
    with_offsets,
)
from solver.stepping.engine.backend import Backend
from solver.stepping.engine.calculus import derivative
from solver.stepping.engine.interpreted import NUMPY
from solver.stepping.engine.program import Program
from solver.stepping.engine.recurrence import Carried, Recurrence
from solver.stepping.engine.symbols import (
    ZERO,
    Stage,
    Symbol,
    apply,
    from_tree,
    is_above,
    is_leaf,
    nan_if_negative,
    replaced,
    sourced,
    summed,
)
from solver.stepping.engine.time_stepping import StagedStep
from solver.stepping.grid_limits import PAGE, checked_cells, most_cells
from solver.stepping.inspection import event_path, first_failure, jump_counts
from solver.stepping.methods import (
    DEFAULT_METHOD,
    GENERAL_METHODS,
    PAPER_METHOD,
    PREFERRED_FOR_MEANS,
    PREFERRED_FOR_PATHS,
    SCHEMES,
    STIFF_METHOD,
    judge_of,
    leading_method,
    method_for_means,
    noise_steps,
    refusals,
    scheme_for,
    suited_methods,
    usable_methods,
)
from solver.stepping.scheme import Scheme, Trajectory
from solver.stepping.stepper import (
    Points,
    Stepper,
    at_nodes,
    forget_steps_and_weights,
    is_running_product,
    logarithms,
)
from solver.stepping.weights.averages import (
    Sampling,
    diagonal_weights,
    table_for_one_use,
    weight_table,
    whole_cells,
)
from solver.stepping.weights.tables import BLOCK, dense_bytes, weighted_sums
from solver.stepping.weights.unstructured import chosen_rule
