"""What every other package builds on.

It offers the array type and the grid's points, errors and places in a text, limits on size and
time, quadrature rules, sample statistics, threads, and a cache that is bounded in bytes.
"""

from solver.core.arrays import (
    TINY,
    Array,
    accumulate,
    aligned,
    cells_at,
    end_lost_paths,
    loss_times,
    median,
    midpoints,
    nodes,
    root_mean_square,
)
from solver.core.errors import (
    AccuracyWarning,
    AllowanceError,
    BusyError,
    EquationError,
    FormulaError,
    TooMuchWorkError,
    blaming,
    quoted,
    refusal,
    released_reading,
    suggestions_of,
)
from solver.core.lazy import cached_property
from solver.core.limits import (
    MAX_LINEAR_M,
    MAX_M,
    MAX_SEED,
    MAX_VALUES,
    WEIGHT_BYTES,
    Allowance,
    allowance,
    cell_count,
    check_time,
    path_count,
    whole_number,
    within,
)
from solver.core.lru import SizedCache, grid_arrays, jump_lists
from solver.core.places import (
    Note,
    Place,
    Suggestion,
    adding,
    bracketing,
    commenting,
    removing,
    removing_statement,
    rewriting,
)
from solver.core.quadrature import (
    Rule,
    cell_rule,
    gauss,
    graded,
    graded_sum,
    irregular,
    near_zero,
    on_panels,
    point,
)
from solver.core.statistics import Estimate, estimate, few_dominate, quantiles, running_estimate
from solver.core.threads import run_all, serial_blas, worker_count
from solver.core.version import CODE_VERSION, version_on_disk
