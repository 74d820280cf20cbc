"""How delays, random starts, walls and jumps are written, and what is refused of them."""

import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from solver import EquationError, System, solve
from solver.equations.system import model_of

BROWNIAN = "dX = dW; X(0) = 1; "


def ends(text):
    return solve(System(text), 8, paths=20, check=False).end


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        (r"\dot x = -x_{t-\tau}, \quad x(0) = 1; \tau = 0.3", "x' = -x(t - 0.3); x(0) = 1"),
        (r"dx = -x\left(t-0.3\right) dt; x(0) = 1", "x' = -x(t - 0.3); x(0) = 1"),
        ("x' + x(t - 0.1 - 0.2) = 0; x_0 = 1", "x' = -x(t - 0.30000000000000004); x(0) = 1"),
        (
            "x' = x(t-0.3)/(1 + x^2(t-0.3)); x(0) = 1",
            "x' = x(t - 0.3)/(1 + x(t - 0.3)^2); x(0) = 1",
        ),
        (
            r"x' = -x(t - 1), \quad x(t) = 2 + t, \ t \in [-1, 0]",
            "x' = -x(t - 1); x(t) = 2 + t for t <= 0; x(0) = 2",
        ),
        (r"dX = dW; X_0 \sim \mathrm{Normal}(1, 2)", "dX = dW; X(0) ~ normal(1, 2)"),
        ("x'[t] = -x[t-0.3]; x[0] = 1", "x' = -x(t - 0.3); x(0) = 1"),
        ("x' = -x(t - 1); x(t) = 2 for -1 <= t <= 0", "x' = -x(t - 1); x(0) = 2"),
        ("dX = dW; X(0) = uniform(0, 2)", "dX = dW; X(0) ~ uniform(0, 2)"),
        (BROWNIAN + "Reflect X_t at 0 and at 2", BROWNIAN + "reflect X at 0; reflect X at 2"),
        (BROWNIAN + "reflect X at 2 and -1", BROWNIAN + "reflect X at 2; reflect X at -1"),
        (BROWNIAN + "absorb X at X = b, b = 0.5", BROWNIAN + "absorb X at 0.5"),
        ("dS_t = S_{t-} dN_t; S_0 = 1; N_t ~ Poisson(3)", "dS = S dN; S(0) = 1; N = poisson(3)"),
        ("S' = S(t-) dN/dt; S(0) = 1; N = poisson (3)", "dS = S dN; S(0) = 1; N = poisson(3)"),
        ("x' = normal(x, 2); normal(a, b) = a b; x(0) = 1", "x' = x*2; x(0) = 1"),
        ("x' = k x; k = poisson(2); poisson(u) = u; x(0) = 1", "x' = 2x; x(0) = 1"),
    ],
)
def test_other_spellings_are_read_alike_and_written_back(written, plain):
    assert_array_equal(ends(written), ends(plain))
    assert_array_equal(ends(str(System(written))), ends(plain))
    assert not model_of(System(written)).notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = -x(t - tau); tau = -1; x(0) = 1", "look into the future"),
        ("x' = -x(t - sin(t)); x(0) = 1; T = 4", "from t = 3.14 on, this reads a time"),
        ("x' = -x'(t - 1); x(0) = 1", "neutral equation"),
        ("x' = W(t - 1); x(0) = 1", "only an unknown can be delayed"),
        ("x' = q(t - 1); q(t) = x + W(t); x(0) = 1", "would delay the noise W"),
        ("x' = -x(t - 1); x(t) = log(t + 1) for t <= 0", "history of x is not finite"),
        ("x' = -x(t - 1); x(0) = 1; y(t) = 1 for t <= 0", "has a history, but no equation"),
        ("x' = " + " + ".join(f"x(t - {k})" for k in range(1, 18)) + "; x(0) = 1", "at most 16"),
        ("dX = dW; X(0) ~ normal(0, -1)", "sd ≥ 0"),
        ("dX = dW; X(0) ~ uniform(2, 1)", "a ≤ b"),
        ("dX = dW; X(0) ~ N(0, 1)", "standard deviation"),
        ("dX = dW; X(0) ~ exponential(-2)", "exponential(rate) needs"),
        ("dX = dW; X(0) ~ Exp(2)", "no law that can be drawn from"),
        ("dX = dW; X(0) ~ log(normal(0, 1))", "not finite for some of its draws"),
        ("dX = normal(0, 1) dt; X(0) = 0", "only a start and a jump's size"),
        ("dX = sqrt(X) dW; X(0) ~ normal(1, 1)", "where some paths start"),
        ("dX = dt/X + dW; X(0) ~ normal(1, 1)", "pole at X = 0"),
        ("x(t) = int(x ds); x(0) ~ normal(0, 1)", "starts at 0 by its definition"),
        ("x(t) = 1 + int(e^(s-t) dW); reflect x at 0", "kernel with memory"),
        ("D^0.7 x = -1; x(0) = 1; absorb x at 0", "kernel with memory"),
        ("dx = dZ; Z = fbm(0.7); x(0) = 1; reflect x at 0", "no bridge"),
        ("dX = -dt/X + dW; X(0) = 1; absorb X at 0", "not finite at X = 0"),
        ("dX = dW; X(0) ~ normal(0, 1); reflect X at 0", "both sides of the wall"),
        (BROWNIAN + "reflect X at 0 and -1", "one on each side"),
        (BROWNIAN + "reflect Y at 0", "has a wall, but no equation"),
        (BROWNIAN + "Y(t) = X^2; reflect Y at 0.5", "formula in other unknowns"),
        ("dX = -X/(1 - t) dt + dW; X(0) = 0; absorb X at 0.5", "pins its end"),
        ("x' = -x(t - 1); x = 2 for t <= 0", "a history is written"),
        (BROWNIAN + "reflect X at t", "must be a number"),
        ("dX = dN; X(0) = 0; N = poisson(10^6); T = 100", "10,000,000"),
        ("dX = dN; X(0) = 0; N = poisson(1, X)", "before the differential"),
        ("dX = X ∘ dN; X(0) = 1; N = poisson(1)", "take no ∘"),
        ("dX = dN + dW; X(0) = 0; N = poisson(1); corr(N, W) = 0.5", "Brownian noises"),
        ("dX = dt/X + dJ; X(0) = 1; J = poisson(1, normal(0, 1))", "pole at X = 0"),
        ("x(t) = int((t-s)^(-0.6) dN); N = poisson(3)", "infinite variance"),
    ],
)
def test_a_refusal_gives_its_reason(text, cause):
    with pytest.raises(EquationError, match=re.escape(cause)):
        System(text)


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (BROWNIAN + "reflect X at 1", "taken to live above it"),
        (BROWNIAN + "with a reflecting boundary at 0", "write reflect X at 0"),
        ("x'' = -1; x(0) = 1; x'(0) = 0; reflect x at 0", "does not bounce"),
        ("dX = dJ; X(0) = 0; J = poisson(3, Exp(2))", "read as one number"),
        (BROWNIAN + "N = poisson(1)", "used by no equation"),
    ],
)
def test_a_doubtful_reading_gets_a_note(text, note):
    [found] = model_of(System(text)).notes
    assert note in found.message


TERMS = [
    *("x(t - 0.3) dt", "x(t - k) y dW", "y_{t-2} dJ", "x dN", "sqrt(x) dW", "N dN", "x(0) dt"),
    *("q(t - 1) dt", "int(x(s - 1) dN) dt", "x'(t - 1) dt", "dJ/x", "normal(0, 1) dW"),
]
LINES = [
    *("x(0) = 1", "x(0) ~ uniform(k, 2)", "y(0) ~ normal(x(0), k)", "q(t) = x y(t - 1) + N(t)"),
    *("x(t) = y(0) for t <= 0", "y(t) = 1/t, t < 0", "q(t) = 1 for t <= 0", "reflect x at k"),
    *("absorb y at 1 and 3", "absorb q at 0", "reflect at", "for t <= 0", "N(0) = 0", "J = 2"),
]


@given(
    st.lists(st.sampled_from(TERMS), min_size=2, max_size=4),
    st.lists(st.sampled_from(LINES), max_size=4, unique=True),
    st.sampled_from([0, 0.5, -1]),
)
def test_any_mixture_is_solved_and_written_back_or_gets_a_message(terms, lines, k):
    needed = {"x(0)": "x(0) = 1", "y(0)": "y(0) = 2", "q(t) = x": "q(t) = x"}
    lines += [line for key, line in needed.items() if not any(own.startswith(key) for own in lines)]
    drivers = ["N = poisson(2)", "J = poisson(1, normal(k, 1))", f"k = {k}"]
    text = "\n".join([f"dx = {terms[0]}", f"dy = {' + '.join(terms[1:])}", *lines, *drivers])
    with suppress(EquationError):
        found = ends(text)
        assert System(text)._repr_latex_().count("$") == 4
        assert System(str(System(text))) == System(text)
        assert found.shape == (20,)
