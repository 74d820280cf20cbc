"""Jumps, against the Poisson law, products that are known path by path, and Merton's series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from solver import EXAMPLES, System, error_table, expect, solve
from solver.accuracy.references.exact_law import exact_law
from solver.accuracy.references.true_mean import true_mean
from solver.diagnostics import Code
from solver.equations.system import model_of
from solver.stepping.methods import GENERAL_METHODS
from tests.solver.stepping.schemes.samples import assert_mean
from tests.solver.warned import warned

MERTON = System(
    "dS = (r - k) S dt + 0.2 S dW + S dJ; J = poisson(1, exp(normal(-0.1, 0.15)) - 1)\n"
    "S(0) = 100, r = 0.05, k = -0.0849257"
)
CALL = "exp(-r) max(S(T) - 100, 0)"


def quickly(text, m, **options):
    return solve(System(text), m, **{"paths": 20_000, "check": False} | options)


@pytest.mark.parametrize("rate", [0.01, 3, 400])
def test_the_counts_are_poissons_and_independent(rate):
    found = quickly(f"dX = dN; dY = dM; N = poisson({rate}); M = poisson(3); X(0) = Y(0) = 0", 1)
    early, late = found.x[:, 0] - rate / 2, found.end - found.x[:, 0] - rate / 2
    assert_mean(found.end, rate)
    assert_mean((found.end - rate) ** 2, rate)
    assert_mean(found.end == round(rate), stats.poisson.pmf(round(rate), rate))
    assert_mean(early * late, 0, bias=1e-3)
    assert_mean(early * (found["Y"].end - 3), 0)


def test_a_seed_names_the_jumps_and_keeps_its_noises():
    noisy = "dX = dW + dZ {}; X(0) = 0; corr(W, Z) = 0.5"
    text = noisy.format("+ dA; A = poisson(5, normal(0, 1))")  # its name sorts before theirs
    coarse, fine = quickly(text, 2, paths=130), quickly(text, 512, paths=70)
    assert_allclose(fine["A"].end, coarse["A"].end[:70], atol=1e-12)
    plain = quickly(noisy.format(""), 2, paths=130)
    for noise in "WZ":
        assert_array_equal(coarse[noise].x, plain[noise].x)
    assert_array_equal(coarse.brownian, plain.brownian)


def test_a_longer_time_keeps_the_jumps_so_far():
    text = "dX = dJ; J = poisson(5, uniform(0, 1)); X(0) = 0; T = {}"
    assert_allclose(quickly(text.format(2), 1).x[:, 0], quickly(text.format(1), 4).end)


@pytest.mark.parametrize("m", [1, 16])
@pytest.mark.parametrize("method", GENERAL_METHODS)
@pytest.mark.parametrize(
    ("term", "true"),
    [
        ("-0.1 X", lambda n: 0.9**n),
        ("0.2 (3 - X)", lambda n: 3 - 2 * 0.8**n),
        ("-X^2/(1 + X)", lambda n: 1 / (1 + n)),
        ("N", lambda n: 1 + n * (n - 1) / 2),
    ],
)
def test_several_jumps_in_a_cell_compound(term, true, method, m):
    found = quickly(f"dX = {term} dN; N = poisson(30); X(0) = 1", m, paths=300, method=method)
    assert_allclose(found.x, true(found["N"].x), rtol=1e-10)
    assert_allclose(found.end, true(found["N"].end), rtol=1e-10)


def test_a_system_turns_with_each_jump():
    found = quickly("dx = (-y - x) dN; dy = (x - y) dN; N = poisson(9); x(0) = 1, y(0) = 0", 2)
    assert_allclose(found["x"].end + 1j * found["y"].end, 1j ** found["N"].end, atol=1e-12)


@pytest.mark.parametrize("departures", ["(Q > 0) dD", "dD; reflect Q at 0"])
def test_two_processes_jump_in_their_true_order(departures):
    text = f"dQ = dA - {departures}; A = poisson(2); D = poisson(4); Q(0) = 0; T = 15"
    coarse, fine = quickly(text, 1, paths=5000).end, quickly(text, 64, paths=5000).end
    assert_array_equal(coarse, fine)
    assert_mean(coarse == 0, 0.5, bias=0.001)  # the queue M/M/1 is geometric


@pytest.mark.parametrize("method", GENERAL_METHODS)
def test_shot_noise(method):
    found = quickly("x(t) = int(e^(-(t-s)) dN); N = poisson(3)", 256, method=method)
    for values, t in ((found.end, 1), (found.x[:, 100], found.t[100])):
        assert_mean(values, 3 * (1 - np.exp(-t)), bias=0.005)
        assert_mean((values - values.mean()) ** 2, 1.5 * (1 - np.exp(-2 * t)), bias=0.005)


def test_a_singular_kernel_weighs_the_latest_jumps_at_their_own_times():
    # Averaging the kernel would leave no value above twice its mean over a step, which is 3.8.
    found = quickly("x(t) = int((t-s)^(-0.2) dN); N = poisson(0.1)", 4, paths=400_000)
    single = found.end[found["N"].end == 1]
    assert_mean(single > 4, 4.0**-5)
    assert_mean(found.end**2, 0.1 / 0.6 + (0.1 / 0.8) ** 2)


@pytest.mark.parametrize("options", [{}, {"sampler": "sobol"}, {"tolerance": 0.05}])
@pytest.mark.parametrize("equation", [MERTON, EXAMPLES["merton"]])
def test_mertons_call(equation, options):
    found = expect(equation, CALL, **options)
    assert found.method == "log-price"
    assert found.value == pytest.approx(12.761289, abs=2 * found.error)
    assert found.error < 0.35


def test_a_jump_that_can_pass_zero_is_not_taken_in_logarithms():
    equation = System("dS = 0.2 S dW + S dJ; J = poisson(1, normal(0, 0.5)); S(0) = 1")
    found = expect(equation, "S(T)^2", paths=2**16)
    assert (found.method, found.lost) == ("walsh-ito", 0)
    assert found.value == pytest.approx(np.exp(0.29), abs=2 * found.error)
    assert Code.SIGN_CHANGED not in warned(solve, equation, paths=2000)[1]


def test_bates_model_keeps_its_forward():
    bates = System(
        "dS = 0.0849257 S dt + sqrt(V) S dW1 + S dJ; dV = 2 (0.04 - V) dt + 0.5 sqrt(V) dW2\n"
        "J = poisson(1, exp(normal(-0.1, 0.15)) - 1); corr(W1, W2) = -0.7; S(0) = 1; V(0) = 0.04"
    )
    found = expect(bates, "S(T)", 16, paths=2**16)
    assert found.method == "inverse-gaussian"
    assert found.value == pytest.approx(1, abs=2 * found.error)


@pytest.mark.parametrize(
    ("payoff", "true"), [("X(0.3) < 0.5", np.exp(-0.6)), ("hit(X >= 1)", (1 - np.exp(-2)) / 2)]
)
def test_payoffs_between_the_nodes(payoff, true):
    found = expect(System("dX = dN; X(0) = 0; N = poisson(2)"), payoff)
    assert found.value == pytest.approx(true, abs=2 * found.error)
    assert found.error < 0.015


def test_the_error_is_that_against_the_true_paths():
    text = "dS = -0.5 S dt + 0.4 S dW + 0.5 S dN; N = poisson(2); S(0) = 1"
    equation = System(f"{text}; exact S(t) = 1.5^N(t) exp(0.4 W(t) - 0.58 t)")
    found, table = solve(equation, paths=2000), error_table(equation, norm="rms")
    assert found.error == pytest.approx(np.sqrt(np.mean((found.x - found.exact) ** 2)), rel=0.6)
    assert (table.against, table.order) == ("exact", pytest.approx(1, abs=0.15))


def test_the_true_mean_holds_the_jumps_and_no_normal_law_is_claimed():
    mean = true_mean(model_of(MERTON), "S", None, 8).values[-1]
    assert mean == pytest.approx(100 * np.exp(0.05), rel=1e-4)
    assert exact_law(model_of(System("dX = -X dt + dN; N = poisson(3); X(0) = 0")), "X") is None


def test_a_callers_noise_takes_the_seeds_jumps():
    equation = System("x(t) = int((t-s)^(-0.2) dW) + int(dN); N = poisson(3)")
    found = solve(equation, 4, brownian=np.zeros((30, 9)), check=False)
    assert_array_equal(found["N"].end, solve(equation, 4, paths=30, check=False)["N"].end)
    assert found["N"].end.std() > 1


@pytest.mark.parametrize("beside", ["", "; q(t) = int((t-s)^(-0.3) dW)"])
@pytest.mark.parametrize(
    ("text", "event"),
    [
        ("dX = -20 X dt + dN; X(0) = 0", "sup(X) > 0.95"),
        ("dX = -2 X dt + dN; X(0) = 0", "hit(X >= 1) < T"),
        ("dX = dt - X dN; X(0) = 1", "inf(X) <= 0"),
        ("dX = dt - 3 dN; X(0) = 0.4; reflect X at 0.3", "hit(X <= 0.3) < T"),
        ("dX = 0.001 X dW - 0.5 X dN + 0.01 X dt; X(0) = 1", "inf(X) < 0.51"),
        ("dX = dN; X(0) = 0", "(sup(N) > 0) (sup(abs(X - N)) < 0.5)"),
    ],
)
def test_a_search_sees_the_value_just_after_each_jump(text, event, beside):
    found = expect(System(f"{text}; N = poisson(1){beside}"), event, 32)
    assert found.value == pytest.approx(1 - 1 / np.e, abs=2 * found.error)
    assert found.error < 0.02


def test_jumps_that_the_sample_lacks_are_reported():
    rare = System("dX = dW + dJ; X(0) = 0; J = poisson(0.00001, 1e6)")
    assert (
        "expected to jump only 0.16 times"
        in warned(expect, rare, "X(T)")[1][Code.FEW_PATHS_DOMINATE]
    )


@pytest.mark.parametrize(("noise", "mean"), [("dN; N = poisson(1)", 1 / 0.55), ("dW", 0)])
def test_a_kernel_that_is_singular_at_the_start_gets_a_wide_error(noise, mean):
    integral, *rest = noise.split(";")
    equation = System(";".join([f"x(t) = int(s^(-0.45) {integral})", *rest]))
    found, _ = warned(expect, equation, "x(T)^2", paths=2**16)
    assert found.value == pytest.approx(10 + mean**2, abs=1.5 * found.error)


def test_one_path_takes_its_jumps_in_turn_too():
    text = "dx = sin(x) dN; N = poisson(9); x(0) = 1"
    assert_array_equal(quickly(text, 4, paths=1).x[0], quickly(text, 4, paths=2).x[0])
