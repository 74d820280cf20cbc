"""`expect`: the mean of a payoff, with one error for the sampling and the grid.

A `Job` states what is averaged, a `Plan` cuts its paths into chunks, and an `Outcome` is read from
their moments. The page runs the same chunks through its cache.
"""

from solver.expectations.diagnosis import expectation_diagnostics
from solver.expectations.expectation import MIN_M, SAMPLERS, expect, expect_quietly
from solver.expectations.payoffs.bridge import BridgedPaths
from solver.expectations.payoffs.bridge_draws import BridgeDraws
from solver.expectations.payoffs.degenerate_noise import DEGENERATE_NOISE
from solver.expectations.payoffs.local import in_unknowns
from solver.expectations.payoffs.payoff import Payoff, is_feature, parse_payoff
from solver.expectations.payoffs.records import Record, is_of_counts, with_records
from solver.expectations.result import Expectation, Outcome, margin_of
from solver.expectations.sampling.chunks import Accumulator, Chunk, Job, Source, solve_chunk
from solver.expectations.sampling.grids import check_choosable, on_chosen_grid
from solver.expectations.sampling.margins import event_size, mean_and_margin, unseen_event
from solver.expectations.sampling.moments import JointMoments, moments_of
from solver.expectations.sampling.multilevel import Levels
from solver.expectations.sampling.one_grid import Plan, estimate_on_grid, outcome_of, plan_for
