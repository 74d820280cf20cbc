"""How far off a solution is, and which method and grid would do.

`estimate_error` measures a method on a few pilot paths, and `choose` acts on that. Error tables are
measured against a `reference_solution`. The `…_diagnostics` functions say what is amiss.
"""

from solver.accuracy.analytic.autonomous import direction_field, is_velocity
from solver.accuracy.analytic.closed_forms import derived_output
from solver.accuracy.analytic.diffusion import (
    StationaryLaw,
    diffusion_of,
    mean_passage_time,
    stationary_law,
    why_no_diffusion,
)
from solver.accuracy.analytic.exact_paths import integrals_in, on_paths
from solver.accuracy.analytic.fokker_planck import GRID_SIZES, GridLaw, laws_on_grid, settled_laws
from solver.accuracy.analytic.interpretation import interpretations_differ, noises_commute
from solver.accuracy.checks.events import check_jump_count, mean_events, typical_end, why_lost
from solver.accuracy.checks.model_checks import (
    cells_for_points,
    lost_deviation,
    model_diagnostics,
    reads_beyond_diagonal,
)
from solver.accuracy.checks.sample_checks import (
    count_beyond,
    count_crossings,
    crossing_diagnostics,
    lost_diagnostic,
    undefined_diagnostic,
    with_grid,
)
from solver.accuracy.references.exact_law import BAND_LEVELS, STEPS, Law, exact_law
from solver.accuracy.references.norms import NORMS, RMS, error_norms, trapezoid_averages
from solver.accuracy.references.reference import (
    ReferenceSolution,
    closed_form,
    finest_level,
    reference_solution,
    stratonovich_form,
)
from solver.accuracy.references.supplied import Verdict
from solver.accuracy.references.true_mean import true_mean
from solver.accuracy.refinement import thresholds
from solver.accuracy.refinement.choice import FEWEST_CELLS, Choice, attempts, choose, shares_beyond
from solver.accuracy.refinement.estimate import ErrorEstimate, estimate_error, limit_of
from solver.accuracy.refinement.extrapolation import (
    Bias,
    Change,
    better_bias,
    bias_from_coarser,
    bias_from_finer,
    power_law,
)
from solver.accuracy.refinement.grid_advice import (
    chosen_grid_diagnostic,
    grid_diagnostic,
    is_unresolved,
)
from solver.accuracy.refinement.grid_choice import Goal, Settled, choose_grid, settled_on
from solver.accuracy.refinement.pilot import (
    Pilot,
    finest_affordable,
    forget_levels,
    observed_at_nodes,
    one_pilot,
    overall_rms,
    refined,
)
from solver.accuracy.refinement.scaling import error_factors
