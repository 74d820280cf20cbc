"""Differentials on the right-hand side, multiplied out by Itô's rules."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solver import EquationError, System, solve
from solver.equations import model_of
from solver.solving import equation_tex
from tests.solver.language.same import assert_same_paths

GBM = "dX = 0.1 X dt + 0.3 X dW; X(0) = 1; "
PAIR = "dX = X dW1; dY = dt + 2 dW2; corr(W1, W2) = -0.4; X(0) = 1; Y(0) = 0; "
JUMPING = "dX = -X dt + 0.3 dW + X dJ; J = poisson(4, uniform(-0.5, 0.5)); X(0) = 1; "
START = "; Q(0) = 0"

SQUARES = ["(dX)^2", "dX^2", "(dX_t)^2", "dX(t)²", "dX dX", "d[X]", "d[X, X]_t", "d⟨X⟩", "d<X>"]
SQUARES += [r"\mathrm{d}\langle X \rangle_{t}", r"\left(d X_t\right)^{2}", "dX * dX + dt dX"]
BY_HAND = [
    *((GBM, f"dQ = {square}", "dQ = 0.09 X^2 dt") for square in SQUARES),
    (GBM, "dQ = a d[X] where a = 2", "dQ = 0.18 X^2 dt"),
    ("x' = -int(e^(s-t) x' ds) + ξ(t); x(0) = 1; ", "Q = int(x dx)", "Q = int(x x' ds)"),
    (GBM, "dQ = dX/X", "dQ = 0.1 dt + 0.3 dW"),
    (GBM, r"d Q_t = \frac{d X_t}{X_t}", "dQ = 0.1 dt + 0.3 dW"),
    (GBM, r"Q_t = \int_0^t \frac{dX_u}{X_u}", "dQ = 0.1 dt + 0.3 dW"),
    (GBM, "Q(t) = ∫_0^t dX/X", "dQ = 0.1 dt + 0.3 dW"),
    (GBM, "Q(t) = ∫_0^t (dW_s)^2", "dQ = dt"),
    (GBM, "dQ = dX/X - (dX)^2/(2X^2)", "dQ = 0.055 dt + 0.3 dW"),
    (GBM, "dQ = dY; Y = log(X)", "dQ = 0.055 dt + 0.3 dW"),
    (GBM, "dQ - X dX = dt", "dQ = (1 + 0.1 X^2) dt + 0.3 X^2 dW"),
    (GBM, "Q(t) = int(X ∘ dX)", "dQ = 0.145 X^2 dt + 0.3 X^2 dW"),
    (GBM, "dQ = (dt + 2 dW)^2 + (dX + X dt + dW)^3", "dQ = 4 dt"),
    (GBM, "dQ = (1 - d X) dt + d X dW; d = 2", "dQ = (1 - 2X) dt + 2X dW"),
    (PAIR, "dQ = dX dY", "dQ = -0.8 X dt"),
    (PAIR, "dQ = d⟨X,Y⟩ + dW1 dW2", "dQ = -(0.8 X + 0.4) dt"),
    (PAIR, "dQ = X ∘ dY", "dQ = 0.6 X dt + 2X dW2"),
    ("dX = X ∘ dW; X(0) = 1; ", "dQ = dX/X", "dQ = dt/2 + dW"),
    ("d ln r = dW; r(0) = 1; ", "dQ = dr/r", "dQ = dt/2 + dW"),
    ("x'' = -x + ξ(t); x(0) = 1; x'(0) = 0; ", "dQ = x dx + (dx)^2", "dQ = x x' dt"),
    ("N = poisson(5); ", "dQ = (dN)^2 + dN_tilde dN + dN dW", "dQ = 2 dN"),
    ("J = poisson(5, 3); ", "dQ = (dJ)^3", "dQ = 9 dJ"),
    ("dX = X dN; N = poisson(3); X(0) = 1; ", "dQ = dY; Y = ln(X)", "dQ = ln(2) dN"),
    ("dX = X dZ; Z = fbm(0.7); X(0) = 1; ", "dQ = dX/X", "dQ = dZ"),
    ("dX = 2 dW; X(0) = 1; reflect X at 0; ", "dQ = (dX)^2", "dQ = 4 dt"),
]


@pytest.mark.parametrize(("others", "text", "by_hand"), BY_HAND)
def test_a_differential_has_the_paths_of_its_terms_written_out(others, text, by_hand):
    assert_same_paths(f"{text}{START}; {others}", f"{by_hand}{START}; {others}")


def paths_of(text, m=2048):
    solution = solve(System(text), m, paths=8, seed=1, method="euler", check=False)
    return {key: solution[key].end for key in solution}


@pytest.mark.parametrize(
    "others",
    [
        GBM,
        "dX = -X dt + cos(X) ∘ dW; X(0) = 1; ",
        "X(t) = 1 + int(cos(t - s) dW) - int(e^(s - t) X ds); ",
        JUMPING,
    ],
)
def test_integration_by_parts_holds_on_each_path(others):
    ends = paths_of(others + "dQ = 2X dX + (dX)^2; Q(0) = 1")
    assert_allclose(ends["Q"], ends["X"] ** 2, atol=0.15)


def test_jumps_of_a_random_size_are_squared_exactly():
    text = "dX = X dJ; J = poisson(40, uniform(-0.5, 0.5)); X(0) = 1; Q(0) = 1; "
    ends = paths_of(text + "dQ = 3X^2 dX + 3X (dX)^2 + (dX)^3", m=4)
    assert_allclose(ends["Q"], ends["X"] ** 3, atol=1e-9)
    assert_allclose(ends["X"], paths_of(text + "dQ = dt", m=4)["X"])


def test_black_and_scholes_hedge_ends_on_the_payoff():
    ends = paths_of(
        """dV = Delta dS + r (V - Delta S) dt; dS = 0.3 S dt + σ S dW
        Delta(t) = (1 + erf(d1/sqrt(2)))/2; d1(t) = (ln(S) + (r + σ^2/2)(T - t))/(σ sqrt(T - t))
        S(0) = 1; V(0) = 0.104506; r = 0.05; σ = 0.2"""
    )
    assert_allclose(ends["V"], np.maximum(ends["S"] - 1, 0), atol=0.01)


@pytest.mark.parametrize("start", ["", "; Z(0) = 0"])
def test_the_kalman_bucy_filter_has_the_error_that_riccati_gives(start):
    text = """dm = a m dt + P c/r^2 (dZ - c m dt); dZ = c X dt + r dW2; dX = a X dt + dW1
        P' = 2a P + 1 - (P c/r)^2; a = -1; c = 2; r = 0.5; X(0) = 0; m(0) = 0; P(0) = 0; T = 2"""
    system = System(text + start)
    solution = solve(system, 128, paths=4000, seed=0, check=False)
    squares = (solution["X"].end - solution["m"].end) ** 2
    assert squares.mean() == pytest.approx((17**0.5 - 1) / 16, rel=0.1)
    assert ("Z" in system.unknowns) == bool(start)
    assert equation_tex(system)[0] == r"dm = a\,m\,dt + \frac{P\,c}{{r}^{2}}\,(dZ - c\,m\,dt)"


def test_a_new_value_reaches_a_product():
    text = "dQ = dX dY; dX = a dW1; dY = dW2; corr(W1, W2) = rho; X(0) = 0; Y(0) = 0" + START
    for a, rho in [(2, 0.3), (3, -0.5), (1, 1), (0, 0.3), (2, 0)]:
        solution = solve(System(text, {"a": a, "rho": rho}), 4, paths=1, check=False)
        assert_allclose(solution["Q"].end, a * rho, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dQ = dX; dX = dQ + dW; X(0) = 0", "circular"),
        ("dQ = dW - dQ dt", "circular"),
        ("dQ = dY; Y = Q^2 + W", "circular"),
        ("dQ = dx dt; dx = dW; x(0) = 0", "d*x for a product"),
        (GBM + "dQ = (1 - dX) dt", "d*X for a product"),
        (GBM + "dQ = sqrt(dX)", "can only be a factor"),
        (GBM + "dQ = dY; Y = max(X, 1)", "Y has a kink"),
        ("dQ = dY; Y = sqrt(W^2)", "Y has a kink"),
        (GBM + "dQ = dY; Y = X(t - 1)", "a delayed value"),
        ("dQ = (dZ)^2; Z = fbm(0.7)", "fractional noise"),
        ("dQ = dY; Y = Z^2; Z = fbm(0.7)", "fractional noise"),
        ("dQ = (dx)^2; x(t) = int((t - s)^(-0.2) dW)", "singular"),
        ("dQ = dx; x(t) = int((t - s)^a dW); a = 0.2", "singular"),
        ("dQ = dx; D^0.8 x = dW/dt; x(0) = 0", "fractional order"),
        (GBM + "dQ = dX; reflect X at 0.5", "a wall pushes X"),
        (GBM + "dQ = (dX)^2; absorb X at 0.5", "a wall stops X"),
        (JUMPING + "dQ = d⟨X⟩", "mean rate"),
        (JUMPING + "dQ = X ∘ dX", "jumps take no ∘"),
        (JUMPING + "dQ = dY; Y = ln(X)", "random size"),
        ("dσ^2 = dt; σ(0) = 1; dQ = dσ^2", "the differential of a power"),
        (GBM + "dQ = dt; exact Q(t) = int((dW)^2)", "product of two differentials"),
    ],
)
def test_what_the_rules_do_not_give_is_refused_with_its_cause(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(text + START)


@pytest.mark.parametrize(
    ("term", "said"), [("dW_t^2", "a second noise"), ("a dt dW; a = 2", "0 by Itô's rules")]
)
def test_a_likely_slip_gets_a_note(term, said):
    [note] = model_of(System(f"dQ = {term}{START}")).notes
    assert said in note.message


_PIECES = ["dX", "dY", "dQ", "dW1", "dJ", "dt", "d[X]", "d⟨X,Y⟩", "X", "Y", "2", "∘", "^2", "d"]
_FORMS = st.recursive(
    st.sampled_from(_PIECES),
    lambda inner: st.builds(
        str.format, st.sampled_from(["{} {}", "({} + {})", "{}/{}", "int({} {})"]), inner, inner
    ),
    max_leaves=6,
)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(_FORMS)
def test_any_form_is_refused_or_reads_back(form):
    text = f"dX = X ∘ dW1 + dJ; J = poisson(1, 2); Y = X^2; X(0) = 1; dQ = {form}{START}"
    try:
        system = System(text)
    except EquationError:
        return
    assert System(str(system)) == system
    assert equation_tex(system)
