"""Drifts that jump with an unknown that has no noise of its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solver import EquationError, System, expect, solve
from tests.solver.warned import warned


def bang_bang(t, force, start):
    """Solve x'' = -force sign(x) from rest, which goes by arcs of parabolas."""
    quarter = np.sqrt(2 * start / force)
    phase = (t + quarter) % (4 * quarter) - quarter
    is_above = phase < quarter
    return np.where(is_above, 1, -1) * (start - force * (phase - 2 * quarter * ~is_above) ** 2 / 2)


def rms(values):
    return np.sqrt(np.mean(values**2))


def random_cases(count):
    rng = np.random.default_rng(1)
    for _ in range(count):
        a, c = round(rng.uniform(1, 3), 2), round(rng.uniform(0.3, 0.9), 2)
        start = f"x(0) = 0; T = {rng.choice([2, 10, 30, 100])}"
        yield f"x' = {a} (x < {c}); {start}", lambda t, a=a, c=c: np.minimum(a * t, c)
        yield (
            f"x' = {a} (x < {c}) - x; {start}",
            lambda t, a=a, c=c: np.minimum(a - a * np.exp(-t), c),
        )
        yield (
            f"x'' = -{a} sign(x); x'(0) = 0; {start.replace('= 0', f'= {c}', 1)}",
            lambda t, a=a, c=c: bang_bang(t, a, c),
        )


@pytest.mark.parametrize(("text", "true"), list(random_cases(6)))
def test_a_switch_is_right_by_default_and_knows_its_error(text, true):
    solution = solve(System(text), paths=1)
    error = rms(solution.x[0] - true(solution.t))
    assert solution.diagnostics == ()
    assert error <= 0.05 * true(solution.t).std() + 1e-9
    assert error / 2 - 1e-9 <= solution.error <= 4 * error + 1e-9


def test_the_order_stays_two_through_a_switch():
    system = System("x'' = -1.3 sign(x); x(0) = 0.7; x'(0) = 0; T = 20")
    ms = [256, 512, 1024, 2048, 4096]
    solutions = [solve(system, m, paths=1, method="filippov", check=False) for m in ms]
    errors = [rms(own.x[0] - bang_bang(own.t, 1.3, 0.7)) for own in solutions]
    assert -np.polyfit(np.log(ms), np.log(errors), 1)[0] == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("method", ["filippov", "bdf2"])
@pytest.mark.parametrize(
    ("text", "true"),
    [
        ("x' = -2 sign(x - sin(t)); x(0) = 0; T = 9", np.sin),
        ("x' = 3 (x < t^2) - (x > t^2); x(0) = 0", np.square),
        ("x' = 2.5 - floor(x); x(0) = 3; T = 5", lambda t: 3 + 0 * t),
        ("x(t) = t - int((t - s)^(-0.5) sign(x(s)) ds)", lambda t: 0 * t),
    ],
)
def test_a_path_slides_along_a_switch_that_both_sides_push_towards(text, true, method):
    solution = solve(System(text), 32, paths=1, method=method, check=False)
    assert_allclose(solution.x[0], true(solution.t), atol=1e-9)


def test_sliding_along_a_curve_is_no_hidden_pulse():
    """The quickest way to rest: brake at t = 1, on the curve of the switch, and stop at t = 2."""
    solution = solve(System("x'' = -sign(x + x' abs(x')/2); x(0) = 1; x'(0) = 0; T = 4.3"), paths=1)
    t = solution.t
    assert (solution.m, solution.diagnostics) == (64, ())
    assert_allclose(
        solution.x[0], np.where(t < 1, 1 - t**2 / 2, np.maximum(2 - t, 0) ** 2 / 2), atol=0.02
    )


@pytest.mark.parametrize("m", [128, 256, 512, 1024, 2048])
def test_a_named_method_has_its_true_error_where_its_own_levels_agree(m):
    system = System("x' = -sign(x(t - 1)); x(0) = 1; T = 10")
    solution = warned(solve, system, m, paths=1, method="walsh-ito")[0]
    true = rms(solution.x[0] - (np.abs(solution.t % 4 - 2) - 1))
    assert solution.error == pytest.approx(true, rel=0.3)


def test_a_server_is_busy_as_often_as_its_load_says():
    queue = System("dX = dN - (X > 0) dt; N = poisson(0.5); X(0) = 0; T = 50")
    found = expect(queue, "X(T) > 0", paths=4000)
    assert found.value == pytest.approx(0.5, abs=2 * found.error)
    assert found.error < 0.03


@pytest.mark.parametrize(
    "text",
    [
        "dX = dN - (X > 0) dt; N = poisson(0.5); X(0) = 0; T = 20",
        "X' = -0.7 (X > 0); X(0) = uniform(0, 1); T = 3",
        "X' = 0.3 sin(t) - 0.7 sign(X); X(0) = uniform(0, 1); T = 9",
    ],
)
def test_a_path_that_rests_on_a_switch_is_exactly_on_it(text):
    x = solve(System(text), 256, method="filippov", check=False).x
    assert x.min() == 0
    assert not ((x > 0) & (x < 1e-12)).any()


@pytest.mark.parametrize(("start", "width"), [(0.4, 0.002), (0.77, 0.01)])
def test_a_pulse_that_a_clock_switches_on_in_a_noise_has_its_variance(start, width):
    pulse = f"(c > {start})(c < {start + width})"
    solution = solve(System(f"dx = (0.1 + 10 {pulse}) dW; c' = 1; x(0) = 0; c(0) = 0"), paths=2000)
    assert solution.end.std() == pytest.approx(np.sqrt(0.01 + 102 * width), rel=0.1)


@pytest.mark.parametrize(
    ("text", "beside"),
    [
        ("v' = -0.7 sign(v); v(0) = 1.7; T = 6", "abs(v(T)) > 0"),
        ("q' = -(1 + q)(q > 0); q(0) = 1; T = 3", "abs(q(T)) > 0"),
        ("x' = (2 - x)(x < 1); x(0) = 0; T = 3", "abs(x(T) - 1) > 0"),
        ("x' = 0.8 sign(5 - x) x; x(0) = 1; T = 4", "abs(x(T) - 5) > 0"),
    ],
)
def test_a_path_at_rest_lies_on_neither_side(text, beside):
    assert expect(System(text), beside).value == 0


def test_a_clock_switches_a_price_s_drift_on_time():
    system = System("dS = 0.5 (c > 0.37) S dt + 0.02 S dW; c' = 1; c(0) = 0; S(0) = 100")
    assert expect(system, "S(T)").value == pytest.approx(100 * np.exp(0.315), abs=0.1)


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("v' = 0.2 - 0.7 sign(v); v(0) = 1.1; T = 6", 2.2),
        ("v' = -sqrt(v); v(0) = 1.1; T = 6", 2 * np.sqrt(1.1)),
        ("v' = -1; v(0) = 1.3; T = 6; absorb v at 0", 1.3),
        ("v' = -1; v(0) = 1", 1),
    ],
)
def test_the_time_of_coming_to_rest_knows_its_error(text, time):
    found = expect(System(text), "hit(v <= 0)")
    assert abs(found.value - time) <= 2 * found.error < 0.03 * time


def test_a_switch_in_a_diffusing_unknown_is_left_to_the_other_schemes():
    with pytest.raises(EquationError, match="no noise of its own"):
        solve(System("dX = -sign(X) dt + dW; X(0) = 0"), method="filippov")
