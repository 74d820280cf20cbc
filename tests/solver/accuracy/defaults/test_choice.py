"""What is named is kept, and the rest is chosen."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from solver import EXAMPLES, System, error_table, expect, solve
from tests.solver.accuracy.defaults.ordinary import HARD_VARIANCE, PAYOFFS, ROBERTSON
from tests.solver.warned import warned

CUBIC = "x' = -x^3; x(0) = 30"


@pytest.mark.parametrize(
    "key", sorted(EXAMPLES.keys() - {"rough-heston", "rough-heston-price", "hawkes", "neuron"})
)
def test_what_64_cells_get_right_keeps_them(key):
    solution = solve(EXAMPLES[key])
    assert (solution.m, solution.method) == (64, "walsh-ito")
    assert_array_equal(solution.x, solve(EXAMPLES[key], check=False).x)


def test_a_named_grid_is_kept_and_its_warning_names_the_one_that_would_be_chosen():
    solution, said = warned(solve, System(CUBIC), 64, method="walsh-ito")
    assert (solution.m, list(said)) == (64, ["coarse-grid"])
    assert solution.end[0] == pytest.approx(-0.70, abs=0.01)
    assert solution.diagnostics[0].m == solve(System(CUBIC), method="walsh-ito").m


def test_a_named_method_gets_a_grid_and_a_named_grid_a_method():
    euler = solve(System("x' = -20x; x(0) = 1; T = 10"), method="euler")
    assert (euler.method, euler.m > 64, euler.diagnostics) == ("euler", True, ())
    named = solve(System(ROBERTSON), 128)
    assert (named.method, named.m, named.diagnostics) == ("bdf2", 128, ())
    assert pickle.loads(pickle.dumps(named))["b"].method == "bdf2"  # noqa: S301


def test_a_scheme_that_damps_is_judged_by_its_own_levels():
    solution = solve(System("x' = -1e6 (x - cos(t)); x(0) = 0"), 64, method="bdf2")
    true_error = np.sqrt(np.mean((solution.x[0] - np.cos(solution.t)) ** 2))
    assert solution.error == pytest.approx(true_error, rel=0.5)
    assert solution.error < 1e-4


@pytest.mark.parametrize(
    ("text", "order"),
    [
        ("x'' = -sin(x) + cos(t); x(0) = 1; x'(0) = 0", 2),
        ("x(t) = 1 - int(e^(s - t) x(s)^2 ds)", 2),
        ("dx = x(1 - x) dt + 0.3x dW; x(0) = 0.2", 1),
    ],
)
def test_that_scheme_has_its_order(text, order):
    table = error_table(System(text), 256, method="bdf2", norm="rms")
    assert table.order == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    "text",
    [
        "x'' = -1e12 (x - t); x(0) = 1; x'(0) = 1",  # a swing that lasts
        "x' = 1e6 (x - cos(t)); x(0) = 0",  # a growth
    ],
)
def test_it_vouches_for_no_motion_that_it_has_stilled(text):
    solution, said = warned(solve, System(text), 64, paths=1, method="bdf2")
    assert (solution.error, list(said)) == (np.inf, ["not-converged"])
    assert warned(solve, System(text), paths=1)[1].keys() & {"not-converged", "lost-paths"}


@pytest.mark.parametrize(
    ("text", "method"),
    [
        (HARD_VARIANCE, "inverse-gaussian"),
        ("dV = (0.04 - V - V^2) dt + 0.5 sqrt(V) dW; V(0) = 0.04", "full-truncation"),
        ("dV = (0.04 - V) dt + 0.3 V^0.3 dW; V(0) = 0.04", "full-truncation"),
        ("dS = Y S dW1; dY = Y dW2; S(0) = 1; Y(0) = 0.5; T = 5", "log-price"),
    ],
)
@pytest.mark.parametrize("m", [None, 64])
def test_no_variance_and_no_price_goes_below_zero(text, method, m):
    solution, _ = warned(solve, System(text), m)
    assert solution.method == method
    assert min(solution.x.min(), solution.end.min()) >= 0


def test_not_even_on_one_path_of_many_that_the_pilot_lacks():
    system = System("dr = (0.04 - r) dt + 0.05 r^0.25 dW; r(0) = 0.04")
    assert solve(system, paths=10).method == "walsh-ito"
    assert warned(solve, system, paths=50_000, method="walsh-ito")[0].x.min() < 0
    assert solve(system, paths=50_000).x.min() >= 0


def test_a_loss_is_the_equations_only_if_the_finest_grid_has_it_too():
    delayed = solve(System("x' = x^2 (1 - x(t - 0.1)/8); x(0) = 5; T = 800"), paths=1)
    assert delayed.end[0] == pytest.approx(8)
    relaxation = System("x'' = 100(1 - x^2) x' - x; x(0) = 2; x'(0) = 0; T = 300")
    solution, said = warned(solve, relaxation, paths=1)
    assert (solution.m, list(said)) == (65_536, ["not-converged"])
    assert abs(solution.end[0] + 1.5349) < solution.error
    ended, said = warned(solve, System("x' = x^2; x(0) = 1; T = 2"), paths=1)
    assert (ended.failed_at[0], list(said)) == (pytest.approx(1, abs=0.01), ["lost-paths"])


@pytest.mark.parametrize(
    ("rate", "total"),
    [
        ("1e6 (abs(t - 7.3) < 5e-7)", 1),
        ("1e6 ((t - 7)^2 < 1e-12)", 2),
        ("1e3 (sin(t) > 0.9999999)", 6e3 * np.arccos(0.9999999)),
        ("1e4 (10t - floor(10t) > 0.3)(10t - floor(10t) < 0.3001)", 20),
        ("1e9 max(0, sin(t) - 0.999999)", 4e3 * np.sqrt(2e-6)),
    ],
)
def test_no_pulse_is_too_short_to_count(rate, total):
    solution = solve(System(f"x' = {rate}; x(0) = 0; T = 20"), check=False)
    assert solution.end[0] == pytest.approx(total, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("x' = -3000 x (t > 3.3)(t < 3.301); x(0) = 1; T = 5", np.exp(-3)),
        ("x' = 1000/3 (y > 0.2)(y < 0.203); y' = 1; y(0) = 0; x(0) = 0", 1),
        ("x' = 1e4 (y > 0.37)(y < 0.3701); y' = 1; y(0) = 0; x(0) = 0", 1),
        ("x' = 100 (abs(y - 0.3) < 0.005); y' = 1; y(0) = 0; x(0) = 0", 1),
    ],
)
def test_a_pulse_that_meets_the_unknowns_gets_the_cells_that_it_needs(text, end):
    solution = solve(System(text), paths=1)
    assert (solution.end[0], solution.diagnostics) == (pytest.approx(end, abs=0.02), ())


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("x' = tanh(1e3 (abs(t - 0.3) < 1e-7) - x); x(0) = 0.5", "quadrature"),
        ("x' = -3000 x (t > 3.3)(t < 3.301); x(0) = 1; T = 500", "not-converged"),
        ("dx = 30 (t > 3.3)(t < 3.3001) dW; x(0) = 0; T = 20", "not-converged"),
    ],
)
def test_a_pulse_that_no_grid_can_read_is_reported(text, code):
    assert code in warned(solve, System(text), paths=1)[1]


def test_damping_a_fast_decay_does_not_pass_for_its_law():
    system = System("dx = -1e5 (x - t) dt + dW; x(0) = 0")
    solution = warned(solve, system, paths=400)[0]
    assert solution.end.std() == pytest.approx(np.sqrt(1 / 2e5), rel=0.15)


def test_a_barrier_that_all_coarse_levels_step_over_holds_the_paths_back():
    system = System("U(x) = 4 exp(-((x - 1)/0.02)^2); dx = -U'(x) dt + dW; x(0) = 0; T = 2")
    solution = solve(system)
    assert solution.diagnostics == ()
    assert np.mean(solution.end > 1) < 0.05  # it is 0.01, and 0.24 without the barrier
    assert warned(expect, system, "x(T) > 1", 64, paths=500)[1].keys() & {
        "coarse-grid",
        "not-converged",
    }


def test_an_exit_that_comes_long_before_the_horizon_gets_steps_of_its_own():
    system = System("dX = dW1; dY = dW2; X(0) = 0; Y(0) = 0; T = 700")
    found = expect(system, "hit(X^2 + Y^2 > 1)", paths=200)
    assert found.value == pytest.approx(0.5, abs=0.12)


def test_a_solution_may_grow_beyond_what_a_plot_can_hold():
    solution = solve(System("x' = x; x(0) = 1; T = 80"), paths=1)
    assert (solution.end[0], solution.diagnostics) == (pytest.approx(np.exp(80), rel=0.01), ())


def test_the_error_of_a_chosen_grid_holds_on_most_seeds():
    """A quick sample of the rates in benchmarks/defaults.py. Slow cases get fewer seeds."""
    seeds = {"a price with a floor": 10, "diffusion with resetting": 3, "leaving a disc": 2}
    held = []
    for case, count in seeds.items():
        text, payoff, mean = PAYOFFS[case]
        found = [expect(System(text), payoff, seed=seed) for seed in range(count)]
        held += [abs(own.value - mean) <= own.error for own in found]
    assert np.mean(held) >= 0.8


def test_a_tolerance_takes_multilevel_sampling_only_where_it_saves_work():
    ruin = System("dU = 1.5 dt - dJ; J = poisson(1, -ln(uniform(0, 1))); U(0) = 2; T = 200")
    found = expect(ruin, "inf(U) < 0", tolerance=0.017)
    assert found.value == pytest.approx(np.exp(-2 / 3) / 1.5, abs=2 * found.error)
    assert found.work < 1e8
