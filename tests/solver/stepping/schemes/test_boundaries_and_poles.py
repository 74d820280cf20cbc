"""Roots, poles and absorbing boundaries, against known laws. No case here may warn."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from solver import Equation, EquationError, System, expect, solve
from tests.solver.warned import warned

PATHS = 20_000


def assert_mean(values, true, bias=0.005):
    assert values.mean() == pytest.approx(true, abs=bias * abs(true) + 4 * stats.sem(values))


@pytest.mark.parametrize(("start", "mean"), [(0.1, 1.5984), (0, 1.5958), (-0.1, -1.5984)])
def test_a_bessel_process_keeps_to_its_side_of_the_pole(start, mean):
    solution = solve(System(f"dX = dt/X + dW; X(0) = {start}"), paths=PATHS)
    assert (np.sign(solution.x) == np.sign(mean)).all()
    assert (np.sign(solution.end) == np.sign(mean)).all()
    assert_mean(solution.end, mean)


def test_particles_that_repel_keep_their_order():
    text = "dX = dt/(X - Y) + dW1; dY = dt/(Y - X) + dW2; X(0) = 0.1; Y(0) = 0"
    solution = solve(System(text), paths=PATHS)
    gap = solution.end - solution["Y"].end
    assert min(gap.min(), (solution.x - solution["Y"].x).min()) > 0
    assert_mean(gap**2, 0.01 + 6)


def test_particles_that_repel_may_start_together():
    solution = solve(
        System("dX = dt/(X - Y) + dW1; dY = dt/(Y - X) + dW2; X(0) = 0; Y(0) = 0"), paths=4000
    )
    assert_mean(solution.end - solution["Y"].end, 1.5958 * np.sqrt(2))


def test_dry_friction_in_a_coupled_system_loses_no_path():
    system = System("dx = v dt; dv = (-x - 0.2 sign(v)) dt + 0.01 dW; x(0) = 1.1; v(0) = 0; T = 10")
    # Each half swing takes 0.4 off the amplitude: from 1.1 to -0.7, to 0.3, and to rest at 0.1.
    end = solve(system, 256, paths=20, check=False).end
    assert_allclose(end, 0.1, atol=0.08)


def test_a_callable_may_raise_beyond_the_paths():
    drift = np.vectorize(lambda x: -math.log(x))
    assert_allclose(
        solve(Equation(2, 1, 0.1, drift=drift), paths=5).x,
        solve(Equation(2, 1, 0.1, drift="-log(x)"), paths=5).x,
    )


def test_a_noise_of_infinite_variance_is_not_pinned():
    solution, said = warned(solve, System("dX = -X/(1 - t) dt + dW/sqrt(1 - t); X(0) = 0"))
    assert np.isnan(solution.end).all()
    assert "lost-paths" in said


def test_two_poles_hold_a_path_between_them():
    solution = solve(System("dX = -tan(X) dt + dW; X(0) = 1.5; T = 4"), 256, paths=PATHS)
    assert np.abs(solution.x).max() < np.pi / 2
    assert_mean(solution.end**2, np.pi**2 / 12 - 0.5)  # its density is cos² x


def test_a_pole_that_attracts_ends_the_paths_that_reach_it():
    solution, said = warned(solve, System("dX = -dt/X + dW; X(0) = 1"), 512, paths=4000)
    assert list(said) == ["lost-paths"]
    assert np.nanmin(solution.x) > 0
    # Its time to 0 is 1/(2G), with G of the gamma law of shape 3/2.
    assert np.isnan(solution.end).mean() == pytest.approx(stats.gamma(1.5).sf(0.5), abs=0.03)


def test_a_zero_divisor_that_is_no_pole_may_be_crossed():
    assert (solve(System("dX = -sin(X)/X dt + dW; X(0) = 0.5")).end < 0).mean() > 0.4


def test_euler_is_refused_on_a_start_at_the_pole():
    with pytest.raises(EquationError, match="reads the drift at the start"):
        solve(System("dR = dt/R + dW; R(0) = 0"), method="euler")


@pytest.mark.parametrize("method", ["walsh", "walsh-ito", "euler"])
@pytest.mark.parametrize(
    "bridge",
    [
        System("dX = (2 - X)/(3 - t) dt + dW; X(0) = 0; T = 3"),
        System("dX = 2/(3 - t) dt - X/(3 - t) dt + dW; X(0) = 0; T = 3"),
        Equation(0, "1/(3 - s)", 1, drift="2 - x", diffusion=1, T=3),
    ],
)
def test_a_bridge_has_its_variance_and_its_end(bridge, method):
    solution = solve(bridge, 256, paths=4000, method=method)
    t = solution.t
    assert_allclose(solution.x.var(axis=0), t * (3 - t) / 3, rtol=0.12, atol=0.01)
    assert_allclose(solution.end, 2, atol=1e-6)


def test_a_pole_at_the_end_that_repels_leaves_no_value_there():
    solution, said = warned(solve, System("dX = X/(1 - t) dt + dW; X(0) = 1"))
    assert np.isnan(solution.end).all()
    assert "lost-paths" in said


def test_an_integrable_singularity_at_the_end():
    solution = solve(System("x' = -x/sqrt(1 - t); x(0) = 1"), paths=1)
    assert solution.end[0] == pytest.approx(np.exp(-2), rel=0.005)


@pytest.mark.parametrize("method", ["walsh-ito", "euler"])
def test_a_running_average(method):
    system = System("dS = S dW; dA = (S - A)/t dt; S(0) = 1; A(0) = 1")
    solution = solve(system, 256, method=method)
    assert_allclose(solution["A"].end, solution.x.mean(axis=1), rtol=0.02)


def test_the_lane_emden_equation():
    solution = solve(System("y'' = -2y'/t - y; y(0) = 1; y'(0) = 0; T = 3"), 256, paths=1)
    assert_allclose(solution.x[0], np.sin(solution.t) / solution.t, atol=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("x' = x/t; x(0) = 0", "does not determine"), ("x' = -x/t; x(0) = 1", "too steep")],
)
def test_a_pole_at_the_start_without_one_solution_is_refused(text, cause):
    with pytest.raises(EquationError, match=cause):
        System(text)


@pytest.mark.parametrize("start", [0, 1e-14])
@pytest.mark.parametrize("root", ["sqrt(X)", "sqrt(abs(X))", "X^0.25"])
def test_a_root_beside_another_noise(root, start):
    text = f"dX = (100 - X) dt + 10 dW1 - {root} dW2; X(0) = {start}"
    end = solve(System(text), paths=PATHS).end
    assert_mean(end, 100 * (1 - 1 / np.e))
    assert end.std() < 9


def test_absorption_is_no_fault():
    solution = solve(System("dX = sqrt(X(1 - X)) dW; X(0) = 0.3; T = 10"), paths=PATHS)
    assert (solution.x.min(), solution.x.max()) == (0, 1)
    assert_mean(solution.end == 1, 0.3, bias=0.03)


def test_a_noise_that_only_jumps_at_zero_absorbs_nothing():
    end = solve(System("dX = sign(X) dW; X(0) = 0.1"), paths=PATHS, check=False).end
    assert_mean((end - 0.1) ** 2, 1)


def test_a_tank_that_has_drained_stays_empty():
    solution = solve(System("x' = -sqrt(x); x(0) = 1; T = 3"), paths=1)
    assert_allclose(solution.x[0], np.maximum(1 - solution.t / 2, 0) ** 2, atol=1e-3)


def test_a_pole_in_a_callable_is_found_by_its_change_of_sign():
    solution = solve(Equation(0.1, 1, 1, drift=np.reciprocal, diffusion=1), paths=PATHS)
    assert solution.x.min() > 0
    assert_mean(solution.end, 1.5984)


def test_what_a_bridge_loses_another_unknown_can_gain():
    solution = solve(System("dY = X/(1 - t) dt; dX = -X/(1 - t) dt + dW; X(0) = 0; Y(0) = 0"), 1024)
    assert_allclose(solution.end, solution["W"].end, atol=0.1)


def test_an_extinct_population_feeds_nothing():
    solution = solve(
        System("dX = sqrt(X) dW; dY = X dt; X(0) = 1; Y(0) = 0; T = 2"), 256, paths=PATHS
    )
    assert_mean(solution.end == 0, np.exp(-1), bias=0.02)
    assert np.diff(solution["Y"].x).min() >= -1e-12


def test_an_unknown_may_have_the_name_of_the_idle_noise():
    solution = solve(System("dA = -A dt; dB = A dt; A(0) = 1; B(0) = 0"))
    assert_allclose(solution["B"].x[0], 1 - np.exp(-solution.t), atol=1e-4)


THREE_ALLELES = (
    "dX = sqrt(X Y) dW1 + sqrt(X (1 - X - Y)) dW2; dY = -sqrt(X Y) dW1 + sqrt(Y (1 - X - Y)) dW3; "
    "X(0) = 0.3; Y(0) = 0.3"
)


@pytest.mark.parametrize(
    ("text", "payoff", "mean"),
    [
        (THREE_ALLELES, "X(T) Y(T)", 0.09 / np.e),
        (THREE_ALLELES, "X(T) (1 - X(T) - Y(T))", 0.12 / np.e),
        (
            THREE_ALLELES.replace("dW2", "dW2 + (0.5 - 1.5 X) dt").replace(
                "dW3", "dW3 + (0.5 - 1.5 Y) dt"
            )
            + "; T = 5",
            "X(T) Y(T)",
            1 / 12,  # of the uniform law on the triangle
        ),
        ("dX = sqrt(1 + t - X) dW; X(0) = 0.3", "X(T)^2", 0.09 + 1.2),
        ("dX = sqrt(1 + 4t - X) dW; X(0) = 0.3", "X(T)^2", 0.09 + 2.7),
        ("dX = -sqrt(-(X - Y)/2) dW; dY = dt; X(0) = 0.9; Y(0) = 1", "X(T)^2", 0.81 + 0.3),
        (
            "dX = -X dt + sqrt(1 - X^2 - Y^2) dW1; dY = -Y dt + sqrt(1 - X^2 - Y^2) dW2; "
            "X(0) = 0; Y(0) = 0; T = 2",
            "X(T)^2 + Y(T)^2",
            (1 - np.exp(-8)) / 2,
        ),
        ("a' = -sqrt(a - b); b' = sqrt(a - b); a(0) = 2; b(0) = 1; T = 3", "a(T)", 1.5),
        ("a' = -sqrt(a); b' = sqrt(a) - sqrt(b); a(0) = 1; b(0) = 0; T = 5", "int(sqrt(b) ds)", 1),
    ],
)
def test_no_path_is_lost_at_a_moving_boundary_that_the_true_ones_keep(text, payoff, mean):
    assert not np.isnan(solve(System(text), 64, check=False).end).any()
    found = expect(System(text), payoff)
    assert found.value == pytest.approx(mean, abs=max(2 * found.error, 1e-3))
    assert (found.error < 0.1 * mean, found.diagnostics) == (True, ())


@pytest.mark.parametrize(
    "text",
    [
        "dX = sqrt(1 - X - Y) dW1; dY = dW2; X(0) = 0.3; Y(0) = 0.3",
        "dX = sqrt(1 - t - X) dW; X(0) = 0.3",
        "dX = sqrt(1 - X - Y) dW; dY = dN; N = poisson(3); X(0) = 0.3; Y(0) = 0",
        "a' = -sqrt(a - b) - a; b' = sqrt(a - b); a(0) = 2; b(0) = 1; T = 3",
        "x' = sqrt(y - x); y'' = -1; x(0) = 0; y(0) = 1; y'(0) = 1; T = 4",
        "x' = sqrt(1 - 0.5 (t > 3) - x); x(0) = 0; T = 5",
        "h' = 1 - 0.2 t - sqrt(h); h(0) = 1; T = 5.3",
    ],
)
def test_paths_that_truly_leave_a_root_s_domain_are_lost(text):
    assert np.isnan(solve(System(text), 64, check=False).end).mean() > 0.5


def test_a_boundary_that_moves_in_time_is_not_held_where_it_once_stood():
    end = solve(System("dX = sqrt(1 + t - X) dW; X(0) = 0.3"), paths=2000).end
    assert end.max() == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("m", [4, 64, 512])
@pytest.mark.parametrize("start", [0.3, 0.699, 0.7])
def test_frequencies_stay_in_their_triangle_from_any_start(start, m):
    system = System(THREE_ALLELES.replace("Y(0) = 0.3", f"Y(0) = {start}; T = 2"))
    solution = solve(system, m, paths=2000, check=False)
    x, y = solution["X"].x, solution["Y"].x
    assert min(x.min(), y.min()) == 0
    assert (x + y).max() == pytest.approx(1, abs=1e-12)


def test_a_path_that_leaves_a_moving_boundary_for_a_while_has_no_end():
    system = System("x' = sqrt(y - x); y'' = 2 - y; x(0) = 1.5; y(0) = 2; y'(0) = 1; T = 8")
    assert warned(expect, system, "x(T)", 256, paths=4)[0].lost == 4


def test_no_bridge_between_the_nodes_passes_a_moving_boundary():
    found = expect(System(THREE_ALLELES), "sqrt(inf(1 - X - Y)) + (sup(2X + 2Y) > 2)", paths=1000)
    assert (found.lost, found.value < np.sqrt(0.4)) == (0, True)


@pytest.mark.parametrize(
    ("parts", "mean"),
    [
        ({"f": 0.3, "k2": 1, "diffusion": lambda x: np.sqrt(x * (1 - x)), "T": 2}, 0.3),
        ({"f": 1, "k1": -1, "drift": np.sqrt, "T": 4}, 0),
    ],
)
def test_a_callable_s_boundary_absorbs_as_a_formula_s_does(parts, mean):
    end = solve(Equation(**parts), paths=2000).end
    assert end.mean() == pytest.approx(mean, abs=0.04)
