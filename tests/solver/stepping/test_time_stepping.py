"""Each back end against plain time stepping and each other, and many memories against a formula."""

import random
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from solver import EXAMPLES, Equation, System, solve
from solver.equations.system import model_of
from solver.stepping.cell.delays import with_short_delays
from solver.stepping.engine.interpreted import NUMPY
from solver.stepping.engine.time_stepping import StagedStep, with_linear_combinations
from solver.stepping.methods import GENERAL_METHODS, SCHEMES
from solver.stepping.schemes import hybrid, walsh
from solver.stepping.shape import shape_and_values
from tests.solver.stepping.plain import step_plainly
from tests.solver.stepping.schemes.test_pairs import CASES

KERNELS = ["1", "s", "e^(-(t-s))", "cos(2(t-s))", "(t-s)", "(t-s)^(-0.3)", "abs(t - 2s)"]
# Noise that grows faster than these would blow paths up, and their rounding errors with them.
DIFFUSIONS = ["1", "{0}", "{0}", "sin({0})", "max({0}, 1)", "abs({1}) + s"]
DRIFTS = [*DIFFUSIONS, "{0} cos({1})", "{0}^2/(1 + {1}^2)"]


@pytest.fixture
def assert_steppers_agree(compiled):
    def check(equation, m, paths):
        model = model_of(equation)
        noise = model.noises.seeded(0, range(paths), 2 * m, model.horizon)
        shape, values = shape_and_values(model)
        shape = with_short_delays(shape, m)
        rtol = 1e-6 if model.has_shifting_events else 1e-8  # as each event passes its rounding on
        for scheme in (hybrid.SCHEME, *(own.variant(model) or own for own in SCHEMES.values())):
            with np.errstate(all="ignore"):
                plain = step_plainly(scheme.step(shape), values, m, noise)
                simplified = with_linear_combinations(scheme.step(shape))
                staged = (StagedStep(simplified, backend) for backend in (NUMPY, compiled))
                fast, faster = (step.on(m, values)(noise) for step in staged)
            for part in ("outputs", "carried", "history_increments"):
                assert_allclose(getattr(fast, part), getattr(plain, part), rtol=rtol, atol=1e-11)
                assert_array_equal(getattr(faster, part), getattr(fast, part))

    return check


def random_system(seed):
    choose = random.Random(seed)
    names = [f"{letter}(s)" for letter in "xyz"[: choose.randint(1, 3)]]

    def term():
        driver = choose.choice(["ds", "ds", "dW1", "dW2"])
        integrand = choose.choice(DRIFTS if driver == "ds" else DIFFUSIONS)
        integrand = integrand.format(*choose.choices(names, k=2))
        return f" {choose.choice('+-')} 0.2 int({choose.choice(KERNELS)} ({integrand}) {driver})"

    lines = [
        f"{name[0]}(t) = {choose.choice(['1', 'cos(t)', '1 + W1(t)/4'])}"
        + "".join(term() for _ in range(choose.randint(1, 4)))
        for name in names
    ]
    return System("\n".join(lines))


@pytest.mark.parametrize(("m", "paths"), [(2, 9), (128, 1), (64, 1100)])
@pytest.mark.parametrize("case", CASES)
def test_with_delays_walls_and_jumps(assert_steppers_agree, case, m, paths):
    assert_steppers_agree(System(CASES[case][0]), m, paths)


@pytest.mark.parametrize(("m", "paths"), [(2, 9), (64, 1), (32, 1100)])
@pytest.mark.parametrize(
    "text",
    [
        "A -> 2B at A; B -> 0 at B sin(t)^2; dC = (B - C) dt + C dW; A(0) = 9; B(0) = C(0) = 1",
        "dx = -x dt + dJ; J = poisson(1 + x, exponential(2)); x(0) = 0; reset x to 0.5 at 1",
        "dx = (1 + x^2) dt + dW; x(0) = 0; reset x to -1 at 1; reflect x at -2; T = 3",
        "0 -> X at 20/(1 + X(t - 0.6) + X(t/2)); X -> 0 at X; X(0) = 0",
        "dx = -x(t - x^2) dt + int(x ds, t/2, t) dW; x(0) = 1",
    ],
)
def test_with_events_and_moving_delays(assert_steppers_agree, text, m, paths):
    assert_steppers_agree(System(text), m, paths)


@pytest.mark.parametrize(("m", "paths"), [(64, 1), (64, 300), (32, 1100)])
@pytest.mark.parametrize("key", EXAMPLES)
def test_on_the_built_in_equations(assert_steppers_agree, key, m, paths):
    assert_steppers_agree(EXAMPLES[key], m, paths)


@pytest.mark.parametrize("seed", range(40))
def test_on_random_systems(assert_steppers_agree, seed):
    m, paths = [(1, 3), (4, 1), (64, 7), (64, 700)][seed % 4]
    assert_steppers_agree(random_system(seed), m, paths)


@pytest.mark.parametrize(
    "equation",
    [
        System("dx = x^3 dt + 0.1 dW, x(0) = 1"),  # it blows up
        System("dx = -sign(x) dt + 0.1 dW, x(0) = 0.2"),  # Newton's method cannot settle
        System("dx = -500 x^3 dt + 0.1 dW, x(0) = 2"),
        System("dx = log(x) dt + dW, x(0) = 0.5"),  # it leaves the domain
        System("dx = x y dt + 0.1 x dW, dy = -min(x y, 1) dt, x(0) = 1, y(0) = 0"),  # a root at 0
        System("dx = (x < 1) dt - (x >= 0.5) x^(-1) dt + erf(x) dW, x(0) = 0.4"),
        System("dx = -tanh(x) exp(x) dt + (1 + x^2)^(0.3 + t/9) log(2 + x^2) dW/9, x(0) = 1"),
        Equation("exp(B(t)^2)"),  # nothing is left for the loop
        System("dx = cos(W) dt + sin(W) dW, x(0) = 0"),
        Equation(1, 1, 0.2, drift=lambda x: -np.tanh(x), diffusion=np.cos),
    ],
)
def test_where_a_cell_is_hard_or_has_no_root(assert_steppers_agree, equation):
    assert_steppers_agree(equation, 64, 20)


@pytest.mark.parametrize("text", ["dx = dt/x + 9 dW", "dx = -500 x^3 y dt + dW; dy = dt; y(0) = 1"])
def test_a_root_that_only_the_outputs_need(compiled, text):
    model = model_of(System(f"{text}; x(0) = 2"))
    noise = model.noises.seeded(0, range(5), 32, model.horizon)
    shape, values = shape_and_values(model)
    step = walsh.step(shape)
    step = replace(step, carried=[sums._replace(next=sums.now * 0.99) for sums in step.carried])
    plain = step_plainly(step, values, 16, noise).outputs
    for backend in (NUMPY, compiled):
        assert_allclose(StagedStep(step, backend).on(16, values)(noise).outputs, plain, rtol=1e-8)


@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_one_unknown_with_two_memories_beside_another_with_one(method):
    system = System(
        "x(t) = 1 + int(e^(-(t-s)) y(s) ds) - int(e^(-3(t-s)) x(s) ds)\n"
        "y(t) = 1 - int(e^(-2(t-s)) x(s) ds)"
    )
    # The three integrals u, v and w solve a linear ODE, with x = 1 + u - v and y = 1 - w.
    rates = np.array([[-1, 0, -1, 1], [1, -4, 0, 1], [1, -1, -2, 1], [0, 0, 0, 0]])
    u, v, w, _ = expm(rates)[:, -1]
    found = solve(system, 512, paths=2, method=method)
    assert_allclose([found["x"].end[0], found["y"].end[0]], [1 + u - v, 1 - w], rtol=3e-3)
