"""The language of systems: what it reads, what it refuses, and that it prints what it read."""

import pickle
import re
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solver import EXAMPLES, AccuracyWarning, Equation, EquationError, System, solve
from solver.equations.equation import equation_text

OU = Equation(2, 1.5, 0.4, drift="1 - x", diffusion=1)
GBM = Equation(1, 0.1, 0.5)
MEMORY = Equation(1, "e^(-(t-s))", "s")
VALUES = "; θ = 1.5, μ = 1, σ = 0.4"
CAPUTO = Equation(1, "-(t-s)^(-1/4)/Γ(3/4)", "0.3 (t-s)^(-1/4)/Γ(3/4)", diffusion=1)

SAME = [
    ("dX = θ(μ - X) dt + σ dW\nX(0) = 2" + VALUES, OU),
    ("dX_t = θ(μ − X_t)dt + σdW_t, X_0 = 2" + VALUES, OU),
    ("dX(t) = sigma*dB(t) + theta*(mu - X(t))*dt # pulled\nX(0)=2" + VALUES, OU),
    (
        r"\mathrm{d}X_{t} = \theta\left(\mu - X_t\right)\,\mathrm{d}t"
        r" + \sigma\,\mathrm{d}W_t, \quad X_0=2" + VALUES,
        OU,
    ),
    ("\\begin{aligned} dX &= 1.5(1-X)dt \\\\ &+ 0.4 dW \\\\ X_0 &= 2 \\end{aligned}", OU),
    ("dX/dt = 1.5 (1 - X) + 0.4 dW/dt, X(0) = 2", OU),
    (r"\frac{dX}{dt} = \frac32 (1 - X) + 0.4\frac{dW}{dt}; X(0) = x_0; x_0 = 2", OU),
    ("dλ = 1.5 dt - 1.5λ dt + 0.4 dW from 2", OU),
    ("drate = k (1 - rate) dt + 0.4 dW; rate(0) = 2; k = 2 a; a = 0.75", OU),
    ("dS = rS dt + σS dW; S₀ = 1; r = 0.1; σ = 0.5", GBM),
    ("dS/S = 0.1 dt + 0.5 dW, S(0) = 1", GBM),
    ("dS = S (0.1 dt + 0.5 dW_1), S(0) = 1", GBM),
    ("S_t = S_0 + ∫₀ᵗ 0.1 S_s ds + ∫₀ᵗ 0.5 S_s dW_s; S_0 = 1", GBM),
    ("x(t) = 1 + int(e^(-(t-s)) x(s) ds) + int(s x(s) dB(s))", MEMORY),
    ("x = 1 + e^(-t) int_0^t e^s x ds + int_0^t s x dB", MEMORY),
    ("x(t) = 1 + int(k(s, t) x ds + s x dB); k(u, v) = exp(u - v)", MEMORY),
    ("K(t) = e^(-t)\nx(t) = 1 + int(K(t-s) x ds) + int(s x dB)", MEMORY),
    ("x = 1 + int(exp(s - t + log(x)) ds) + int(s x dB)", MEMORY),
    ("D^alpha x = -x + sigma dW/dt; x(0) = 1; alpha = 0.75; sigma = 0.3", CAPUTO),
    ("D^{0.75} x(t) = -x(t) + 0.3 dW/dt, x(0) = 1", CAPUTO),
    ("x = 1 + K∗(-x dt + 0.3 dW), K(u) = u^(−0.25)/Γ(0.75)", CAPUTO),
    ("dx = 3x(1-x) dt + 0.4x dW; x(0) = 0.1", Equation(0.1, 3, 0.4, drift="x(1-x)")),
    (
        r"$$x(t)=\frac{1}{12}+\int_{0}^{t}cos(s)x(s)ds+\int_{0}^{t}sin(s)x(s)dB(s),"
        r" s,t\in [0,0.5)$$",
        EXAMPLES["example-1"],
    ),
    (
        r"$$x(t)=f(t)+\int_{0}^{t}(s+t)x(s)ds+\int_{0}^{t}e^{-3(s+t)}x(s)dB(s)$$"
        r" where $s,t\in [0,1)$"
        r" in which $f(t)=t^2+sin(1+t)-cos(1+t)-2sin(t)-\frac{7t^4}{12}+\frac{1}{40}B(t)$.",
        EXAMPLES["example-2"],
    ),
    (
        r"$$S(t)=\frac{1}{10}+\int_{0}^{t} ln(1+s) S(s)ds+\int_{0}^{t}s S(s)dB(s) $$"
        "\n"
        r"$$dC(t)=\sin(t)C(t)dt, C_0=1$$",
        EXAMPLES["stock"],
    ),
]


@pytest.mark.parametrize(("text", "equation"), SAME)
def test_a_system_and_an_equation_state_the_same_model(text, equation):
    system = System(text)
    for method in ("walsh-ito", "euler"):
        ours, theirs = (
            solve(e, 16, paths=5, method=method, check=False) for e in (system, equation)
        )
        assert_allclose(ours.x, theirs.x, rtol=1e-10)
        assert_allclose(ours.end, theirs.end, rtol=1e-10)
    assert System(str(system)) == system


@pytest.mark.parametrize("key", [key for key, e in EXAMPLES.items() if isinstance(e, Equation)])
def test_an_equation_written_as_text_is_the_same(key):
    equation = EXAMPLES[key]
    system = System(equation_text(equation, "S"), equation.parameters)
    assert_allclose(solve(system, 32, paths=5).x, solve(equation, 32, paths=5).x, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "said", "line", "position"),
    [
        ("dX = -X dt", "X has no start", 1, 1),
        ("X(0) = 1\ndX = -X dt + 2 X", "has neither dt nor a noise", 2, 14),
        ("X' = X dW dW/dt; X(0) = 1", "product of two differentials", 1, 8),
        ("dX = dt; X(0) = 1\n X(t) = 2", "X is defined twice", 2, 2),
        ("a(t) = b(t)\nb(t) = a(t) + X\ndX = a dt, X(0) = 0", "circular", 1, 1),
        ("dX = dW1 + dW2, X(0) = 0\ncorr(W1, W2) = 1.2", "from -1 to 1", 2, 1),
        (
            "dX = dW1 + dW2 + dW3, X(0) = 0\ncorr(W1,W2)=0.9, corr(W1,W3)=0.9, corr(W2,W3)=-0.9",
            "impossible",
            2,
            35,
        ),
        ("x(t) = 1 + int_0^1 x(s) ds", "Fredholm", 1, 12),
        (r"x(t) = 1 + \int_0^T x(s) ds", "Fredholm", 1, 12),
        ("x(t) = 1 + int_{t-1}^t x(s) ds", "needs a history", 1, 12),
        ("dx = -x(2t) dt, x(0) = 1", "not in the past", 1, 7),
        ("dx = -x_{t+1} dt, x(0) = 1", "the future", 1, 7),
        ("x(t) = 1 + int(sin(t x(s)) ds)", "cannot split sin(t x)", 1, 28),
        ("x(t) = 1 + int(x(t) ds)", "outside the integral", 1, 16),
        ("dX = sigam dW, X(0) = 1", "did you mean 'sigma'", 1, 6),
        ("dX = k dW, X(0) = 1", "'k' has no value", 1, 6),
        ("dX = Xt dW, X(0) = 1", "write X_t", 1, 6),
        ("dX = 0,5 dW, X(0) = 1", "decimals with a point", 1, 8),
        ("dX = X dZ; Z = fbm(0.3); X(0) = 1", "H ≥ 1/2", 1, 8),
        ("dX = dZ; Z = fbm(1.5); X(0) = 1", "H must be", 1, 10),
        ("D^2.5 x = -x; x(0) = 1", "at most 2", 1, 1),
        ("D^0.4 x = dW/dt; x(0) = 1", "infinite variance", 1, 11),
        ("x' = -x + dW; x(0) = 1", "write dW/dt", 1, 11),
        ("dx = dW1 + dW2, x(0) = 0, ρ = -0.7", "corr(W1, W2) = rho", 1, 27),
        ("x(t) = dy; dy = dt; y(0) = 0", "dy is no noise", 1, 8),
        ("dx = sqrt(x) dW; x(0) = -1", "not finite at x = -1", 1, 14),
        ("dx = (x dt; x(0) = 1", "never closed", 1, 6),
        ("x(t) = 1 + int(x ds); x(0) = 2", "starts at 1", 1, 23),
        ("sigma = 1", "holds no equation", 1, 1),
        (
            "\n".join(f"dx_{k} = dt, x_{k}(0) = 0" for k in range(1, 26)),
            "at most 24 unknowns",
            25,
            1,
        ),
        ("dx = " + " + ".join(f"dW{k}" for k in range(9)) + ", x(0) = 0", "limit is 8", 1, 1),
        pytest.param("(" * 10**6, "4,000 characters", 1, 4001, id="a megabyte"),
        pytest.param("dx = " + "x(" * 200 + "dt", "more than", 1, 6, id="deep"),
        pytest.param(
            "dx = a0 dt, x(0)=0, a15 = x\n"
            + ", ".join(f"a{k} = a{k + 1} a{k + 1}" for k in range(15)),
            "too large",
            1,
            None,
            id="doubling",
        ),
    ],
)
def test_a_mistake_names_its_cause_and_its_place(text, said, line, position):
    with pytest.raises(EquationError, match=re.escape(said)) as caught:
        System(text)
    if position is not None:
        assert (caught.value.line, caught.value.position) == (line, position)


def test_systems_are_values_and_arguments_override_the_text():
    system = System("dX = -k X dt + σ dW; X(0) = 1; k = 2; σ = 1; T = 3", {"σ": 0.5}, T=2)
    assert (dict(system.parameters), system.T) == ({"k": 2, "sigma": 0.5}, 2)
    assert pickle.loads(pickle.dumps(system)) == system  # noqa: S301
    assert len({system, System(str(system)), replace(system, T=1)}) == 2
    with pytest.raises(AttributeError):
        system.T = 1
    with pytest.raises(EquationError, match="did you mean 'sigma'"):
        replace(system, parameters={"sgima": 1})


@pytest.mark.parametrize("text", ["dx = 1/2x dt", "dx = e^-2t dt", "dx = σ(t) dW; σ = 1"])
def test_ambiguous_notation_is_not_resolved_in_silence(text):
    with pytest.warns(AccuracyWarning, match="line 1: .* was read as"):
        solve(System(f"{text}; x(0) = 1"))


def _formulas(leaves):
    def extend(parts):
        return st.one_of(
            st.builds("({}){}({})".format, parts, st.sampled_from([*"+-* ", "/(2+x^2)*"]), parts),
            st.builds("{}({})".format, st.sampled_from(["sin", "-", "tanh", "2", "abs"]), parts),
            st.builds("({})^2".format, parts),
            st.builds("max({}, {})".format, parts, parts),
            st.builds("({} < {})".format, parts, parts),
        )

    return st.recursive(st.sampled_from(leaves), extend, max_leaves=4)


STATE = _formulas(["x", "y", "1.5", "σ", "k_1", "e", "d", "1e-3"])
TIMED = _formulas(["x", "y(t)", "t", "2", "σ", "B_t", "int(x ds)"])
X_LINES = st.one_of(
    st.builds("dx = {} dt - ({}) ∘ dW1, x(0) = 1".format, TIMED.map("({})".format), STATE),
    st.builds("x' = {} + ({}) dW_1/dt; x_0 = σ".format, TIMED, STATE),
    st.builds("D^(0.7) x = {}; x(0) = 0".format, TIMED),
    st.builds("x(t) = t - 2 int(cos(t-s) ({}) ds + ({}) dB)".format, STATE, STATE),
)
Y_LINES = st.one_of(
    st.builds("y'' = {}, y(0) = 0, y'(0) = 1".format, STATE),
    st.builds("dy = ({}) dZ, Z = fbm(0.7), y(0) = 2".format, STATE),
    st.just("y(t) = x^2 + t"),
)


@given(X_LINES, Y_LINES)
@settings(max_examples=150)
def test_printing_a_system_and_reading_it_back_gives_the_same_system(first, second):
    system = System(f"{first}\n{second}\nsigma = 0.3; k1 = 2; d = 1")
    again = System(str(system))
    assert (again, str(again)) == (system, str(system))


PIECES = [
    *"xyWtsTdD=+-*/^(),;'∘∫_{}$\n 01σ#\\", "dx", "dt", "dW", "ds", "int", "x(0)=1", "dx=", "x(t)=",
    "fbm", "corr", "exact ", "\\frac", "sin", "from ", "K(u)=", "K", "∗", "\\in[0,", "<",
]  # fmt: skip


@given(
    st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)),
    st.booleans(),
)
@settings(max_examples=2500)
def test_any_text_gives_a_system_or_a_message_with_its_place(text, completed):
    text = f"x(0) = 1; dx = {text} dt" if completed else text
    try:
        system = System(text)
    except EquationError as error:
        line = error.line
    else:
        line = 1 if System(str(system)) == system else None
    assert 1 <= line <= text.count("\n") + 1
