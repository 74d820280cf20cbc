import math
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import solver
from solver import EXAMPLES, Equation, EquationError, solve
from tests.harness import ROOT
from tests.solver.warned import warned

STOCK = EXAMPLES["stock"]
WITHOUT_SOLUTION = {
    "outbreak",
    "hawkes",
    "neuron",
    *("example-2", "rough-ou", "rough-heston", "rough-heston-price", "rough-bergomi"),
    *("cir", "langevin", "epidemic"),
    *("predator-prey", "heston"),
    *("mackey-glass", "queue", "merton", "shot-noise"),
}


def test_the_public_names():
    assert set(solver.__all__) == {
        *("AccuracyWarning", "EXAMPLES", "Equation", "EquationError", "ErrorTable", "Solution"),
        *("System", "Expectation", "expect", "error_table", "solve", "Fit", "fit"),
    }
    assert issubclass(solver.AccuracyWarning, RuntimeWarning)
    assert issubclass(EquationError, ValueError)


def test_the_solver_never_imports_the_page():
    check = "import sys, solver.studies.ensembles.summaries, solver.studies.paper.experiments\n"
    check += "assert not {'dash', 'plotly'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("m", [1, 2, 64])
@pytest.mark.parametrize("key", EXAMPLES)
def test_shapes(key, m):
    equation = replace(EXAMPLES[key], T=0.1)
    solution, said = warned(solve, equation, m=m, paths=3)
    assert said.keys() <= ({"coarse-grid"} if m <= 2 else set())
    assert_allclose(solution.t, (np.arange(m) + 0.5) * 0.1 / m)
    assert solution.x.shape == solution.coefficients.shape == solution.brownian.shape == (3, m)
    assert_allclose(solution.coefficients[:, 0], solution.x.mean(axis=1))
    assert (solution.exact is None) == (key in WITHOUT_SOLUTION)
    assert solution.end.shape == (3,)
    assert solution.m == m
    assert 0 <= solution.error < np.inf


def test_callables_numbers_and_formulas_state_the_same_equation():
    written = Equation("1 + 0.3B(t)", "-(t-s)", "1/2", drift="sin(x)", diffusion="x")
    called = Equation(
        lambda t, b: 1 + 0.3 * b, lambda s, t: s - t, 0.5, drift=np.sin, diffusion=lambda x: x
    )
    assert_allclose(solve(called).x, solve(written).x, atol=1e-9)


def test_callables_get_an_exact_solution_too():
    called = Equation(lambda t: 0.1, lambda s, t: np.log(1 + s), lambda s, t: s)
    assert_allclose(solve(called).exact, solve(STOCK).exact, rtol=1e-10)


def test_a_callable_is_asked_afresh():
    rate = [1.0]
    equation = Equation(1, lambda s, t: rate[0])
    first = solve(equation, paths=1).x
    rate[0] = 2.0
    assert_allclose(solve(equation, paths=1).x, first**2, rtol=1e-3)


def test_equations_are_values():
    assert pickle.loads(pickle.dumps(EXAMPLES["gbm"])) == EXAMPLES["gbm"]  # noqa: S301
    assert (
        len({Equation(1, "μ", parameters={"μ": 2}), Equation(1, "μ", parameters={"mu": 2.0})}) == 1
    )


@pytest.mark.parametrize(
    ("arguments", "part"),
    [
        ({"f": None}, "f"),
        ({"f": math.nan}, "f"),
        ({"f": 10**400}, "f"),
        ({"f": math.sin}, "f"),
        ({"k1": lambda s: s}, "k1"),
        ({"k1": lambda s, t: 1j * s}, "k1"),
        ({"T": 0}, "T"),
        ({"T": math.inf}, "T"),
        ({"parameters": {"t": 1}}, "parameters"),
        ({"parameters": {"mu": "much"}}, "mu"),
    ],
)
def test_bad_parts(arguments, part):
    with pytest.raises(EquationError, match=f"^{part}: "):
        Equation(**{"f": 1, **arguments})


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"m": 48}, "m: must be a power of two"),
        ({"m": 2**17}, "m: must be from 1 to 65,536"),
        ({"rtol": 0}, "rtol: must be between 0 and 1"),
        ({"rtol": "fine"}, "rtol: "),
        ({"rtol": 0.1, "check": False}, "rtol: needs the error estimate"),
        ({"m": 64.0}, "m: must be a whole number"),
        ({"paths": 0}, "paths: "),
        ({"m": 8192, "paths": 10**6}, "paths: .*16,384 paths"),
        ({"seed": -1}, "seed: "),
        ({"method": "runge-kutta"}, "method: must be one of"),
        ({"brownian": np.zeros((2, 100))}, "brownian: .*multiple of 2m"),
        ({"brownian": np.ones((2, 129))}, "brownian: must start at 0"),
        ({"brownian": np.full((2, 129), np.nan)}, "brownian: .*not finite"),
        ({"brownian": np.zeros((2, 129)), "paths": 3}, "paths: "),
    ],
)
def test_bad_arguments(arguments, said):
    with pytest.raises(EquationError, match=f"^{said}"):
        solve(STOCK, **arguments)


@pytest.mark.parametrize("method", ["walsh", "walsh-ito"])
def test_a_blow_up_is_reported_with_its_time(method):
    with pytest.warns(RuntimeWarning, match="2 of 2 paths blew up .* t = 0.99"):
        solution = solve(Equation(1, 1, drift="x^2", T=2), 1024, paths=2, method=method)
    assert solution.failed_at == pytest.approx(1, abs=0.01)
    assert_allclose(solution.x[0, :400], 1 / (1 - solution.t[:400]), rtol=1e-3)
    assert np.isnan(solution.x[:, 512:]).all()


@pytest.mark.parametrize("method", ["walsh", "walsh-ito", "euler"])
def test_paths_that_leave_the_domain_leave_the_others_alone(method):
    with pytest.warns(RuntimeWarning, match=r"\d+ of 200 paths"):
        rooted = solve(Equation("0.2 - t/4", 0, "e^((s-t)/4)", diffusion="sqrt(x)"), method=method)
    lost = ~np.isnan(rooted.failed_at)
    assert 20 < lost.sum() < 195
    assert_array_equal(np.isnan(rooted.x), rooted.t >= rooted.failed_at[:, None])
    if method == "euler":
        clipped = solve(
            Equation("0.2 - t/4", 0, "e^((s-t)/4)", diffusion="sqrt(abs(x))"),
            rooted.m,
            method=method,
            check=False,
        )
        assert_allclose(rooted.x[~np.isnan(rooted.x)], clipped.x[~np.isnan(rooted.x)], atol=1e-12)


@pytest.mark.parametrize("method", ["walsh", "walsh-ito"])
@pytest.mark.parametrize(
    "equation",
    [
        Equation(0.1, -1, 1, drift="sign(x)", diffusion=1),
        Equation(0.04, 1, 0.3, drift="0.04 - x", diffusion="sqrt(max(x, 0))"),
        Equation(0.1, 60, 0.1, drift="x(1-x)", diffusion="x", T=0.6),
    ],
)
def test_kinks_jumps_and_stiffness_lose_no_path(equation, method):
    assert np.isfinite(warned(solve, equation, 16, method=method)[0].x).all()


def test_a_start_where_the_slope_is_infinite():
    solution = solve(Equation(0, 1, drift="1 + sqrt(x)"), 256, paths=1)
    root = np.sqrt(solution.x[0])
    assert_allclose(2 * (root - np.log(1 + root)), solution.t, atol=1e-4)


@pytest.mark.parametrize("key", ["stock", "kubo", "fractional-ou", "rough-bergomi"])
def test_a_solution_pickles_whole(key):
    solution, _ = warned(solve, EXAMPLES[key], 16, paths=5, seed=3)
    copy = pickle.loads(pickle.dumps(solution))  # noqa: S301
    for part in ("m", "t", "x", "end", "brownian", "error", "failed_at", "coefficients", "exact"):
        assert_array_equal(warned(getattr, copy, part)[0], warned(getattr, solution, part)[0])
    assert copy.diagnostics == solution.diagnostics


def test_a_pickled_solution_keeps_its_choice_the_other_unknowns_and_the_callers_noise():
    noise = np.cumsum(np.random.default_rng(0).normal(0, 0.1, (3, 257)), axis=1)
    solution, _ = warned(solve, EXAMPLES["kubo"], 16, brownian=noise - noise[:, :1])
    copy = pickle.loads(pickle.dumps(solution["y"]))  # noqa: S301
    assert_array_equal(copy.exact, solution["y"].exact)
    assert_array_equal(copy["x"].x, solution.x)


def test_a_solution_says_what_it_holds():
    solution = solve(EXAMPLES["heston"], paths=3)
    assert all(name in solution for name in ("S", "V", "W2", "W₂"))
    assert not any(name in solution for name in ("v", "r", "", 0, None))
    assert list(solution) == ["S", "V"]
    assert repr(solution) == "<Solution for S, V: 3 paths on 64 cells>"
    assert repr(solution["V"]) == "<Solution for V: 3 paths on 64 cells>"
