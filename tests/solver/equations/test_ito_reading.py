"""Where an integral ends, what stored texts keep, and which formulas have no differential."""

import pytest
from numpy.testing import assert_allclose

from solver import EquationError, System, solve
from solver.equations.system import as_released
from solver.language import read_statements
from solver.solving import differentials_tex, solution_tex
from tests.solver.language.same import assert_same_paths

GBM = "dX = 0.1 X dt + 0.4 X dW; X(0) = 1; "
SQUARES = [
    r"\int_0^t \left(\frac{dX_s}{X_s}\right)^2",
    r"\int_0^t d[X]_u/X_u^2",
    "∫ (0.4 dW)^2",
    "∫ (dX - 0.1 X ds)^{2}/X^2",
    "∫ 1/2 (dX/X)^2 + 0.08 t",
    "∫ X^(-2) * (dX)^2",
    "∫ d[X]/X^2",
    "∫ d⟨X⟩/X^2",
    "∫ (dX)(dX)/X/X",
    "∫ 0.4 dW dX/X",
    "0.16 int(d[W])^2",
    "e^t ∫ d[X]/(X^2 exp(t))",
    "int(0.08 (dW_1^2 + dW_2^2 + 2 dW_1 dW_2))",
]


@pytest.mark.parametrize("integral", SQUARES)
def test_a_product_of_differentials_stays_under_its_integral(integral):
    assert_allclose(solve(System(f"{GBM}Y(t) = {integral}"), 4, check=False)["Y"].end, 0.16)


SAME = {
    "Y = ∫ (dX)/X - 1/2 ∫ d[X]/X^2": "Y = int(0.02 ds + 0.4 dW)",
    "Y = ∫ X dX / (1 + ∫ X^2 ds)": "Y = int(X dX)/(1 + int(X^2 ds))",
    "Y = ∫ (X dX)/X(t)": "Y = int(X dX)/X",
    "Y = ∫ X dW/X": "Y = int(X dW)/X",
    "Y = ∫ (X ds)^2": "Y = (∫ X ds)^2",
    "Y = ∫ (X dZ)^2; Z = fbm(0.7)": "Y = int(X dZ)^2; Z = fbm(0.7)",
    "Y = int(X dW)^2": "Y = (∫ X dW)^2",
    "dY = ∫ X dW dW + ∫ X dX dt; Y(0) = 0": "dY = int(X dW) dW + int(X dX) dt; Y(0) = 0",
    "Y = int(d[X])/X + int(d[X, W])": "Y = int(0.16 X^2 ds)/X + int(0.4 X ds)",
    "dY = ∫ dX(s) (X dt + dW); Y(0) = 0": "dY = int(dX) (X dt + dW); Y(0) = 0",
    "dY = ∫ dX dX dt; Y(0) = 0": "dY = int(0.16 X^2 ds) dt; Y(0) = 0",
    r"Y = K \ast (X dW)^2; K(u) = e^(-u)": "Y = (K∗(X dW))^2; K(u) = e^(-u)",
    "dY = dW1 + dW^2; U = W^2; Y(0) = 0": "dY = dW1 + dt; U = W W; Y(0) = 0",
    "dY = Y dZ; dZ = 0.5 ∘ dW; Y(0) = 1": "dY = 0.5 Y ∘ dW; Y(0) = 1",
    "dY = dS/S; dS = S dZ; dZ = ∘ dW; S(0) = 1; Y(0) = 1": "dY = dt/2 + dW; Y(0) = 1",
    "dY = dZ; dZ = dW + dK; Y(0) = 0.1; reflect Y at 0": "dY = dW; Y(0) = 0.1; reflect Y at 0",
    "dY = 2 dZ; dZ = dW + dL; Y(0) = 0.1; reflect Y at 0": "dY = 2 dW; Y(0) = 0.1; reflect Y at 0",
    "dY = -decay Y dt; decay = dK; d = 0.3; K = 2; Y(0) = 1": "dY = -0.6 Y dt; Y(0) = 1",
    "dprey = dX; prey(0) = 1": "dprey = 0.1 X dt + 0.4 X dW; prey(0) = 1",
    r"d\hat{Y}_t = dW; dS/dt = -S; \hat{Y}(0) = 0; S(0) = 1": "S' = -S; S(0) = 1",
    "dYt = dWt; dS/dt = -S; Y(0) = 0; S(0) = 1": "S' = -S; S(0) = 1",
    "dW_t^Q = dW_t + 2 dt; dY = Y dW_t^Q; Y(0) = 1": "dY = 2 Y dt + Y dW; Y(0) = 1",
}


@pytest.mark.parametrize(("text", "plain"), SAME.items())
def test_a_text_has_the_paths_of_its_plain_form(text, plain):
    assert_same_paths(GBM + text, GBM + plain)


@pytest.mark.parametrize(
    ("others", "stored", "meaning"),
    [
        ("dX = dW; reflect X at 0.9", "int(X dX)", "int(X X' ds)"),
        ("dX = dW; absorb X at 0.9", r"\int_0^t X_s \circ \mathrm{d}X_s", "int(X X' ds)"),
        ("dX = dW; reflect X at 0.9; K(u) = e^(-u)", "K∗(dX) + ∫ dX(s)", "K∗X' + int(X' ds)"),
        ("dX = dN; N = poisson(3)", "int(X ∘ dX)", "int(X dN)"),
        ("dX = floor(X) ∘ dW", "int(X dX)", "int(X X' ds)"),
    ],
)
def test_a_stored_integral_that_is_now_refused_opens_with_its_meaning(others, stored, meaning):
    start = f"{others}; X(0) = 1; Y(t) = "
    with pytest.raises(EquationError):
        System(start + stored)
    assert_same_paths(as_released(start + stored, {}).text, start + meaning)


def test_a_raised_2_is_a_second_noise_only_where_there_is_no_plain_one():
    assert_same_paths("dY = dW1 + dW^2; Y(0) = 0", "dY = dW1 + dW2; Y(0) = 0")


@pytest.mark.parametrize("square", ["dW_S^2(t)", "dW1^2(t)", "dW_{1,t}^2", "dW^2_1(t)", "dX^2(t)"])
def test_a_named_noise_that_is_squared_keeps_its_time(square):
    system = System(f"dX = dW1; dY = {square}; X(0) = 0; Y(0) = 0; T = 3")
    assert_allclose(solve(system, 4, check=False)["Y"].end, 3)


def test_a_variation_as_a_value_is_told_how_to_write_it():
    with pytest.raises(EquationError, match=r"int\(d\[X\]\)"):
        System(f"{GBM}Y = X^2 - [X]_t")


ROUGH = ["atan(1/X)", "atan(tan(X))", "1/(1 + e^(1/X))", "sqrt(2 X^2)", "sqrt(X^2 + 2X + 1)"]
ROUGH += ["sqrt(1 - cos(X))", "asin(sin(X))", "sqrt(a (X - W)^2)", "sqrt(2 int(X dW)^2)"]
SMOOTH = ["sqrt(X^2 + a^2)", "sqrt(X^2 + W^2)", "sqrt(X (9 - X))", "X^a", "atan(1/(a^2 + X^2))"]
SMOOTH += ["erf(log(X/a)/sqrt(2 - t))"]


@pytest.mark.parametrize("formula", ROUGH)
def test_a_step_or_a_kink_of_smooth_functions_has_no_differential(formula):
    with pytest.raises(EquationError, match="step"):
        System(f"{GBM}U = a*{formula}; dY = dU; Y(0) = 0; a = 2")


@pytest.mark.parametrize("formula", SMOOTH)
def test_a_smooth_formula_moves_as_its_differential_says(formula):
    system = System(f"{GBM}U = a*{formula}; dY = dU; Y(0) = 0; a = 2")
    solution = solve(system, 1024, paths=4, method="euler", check=False)
    assert_allclose(solution["Y"].end, solution["U"].end - solution["U"].x[:, 0], atol=0.15)


def test_the_differential_of_an_angle_is_shown_with_its_condition():
    [line] = differentials_tex(System("dX = dW1; dY = dW2; X(0) = 1; Y(0) = 1; U = atan(Y/X)"))
    assert line.endswith(r"\text{ while } X \ne 0")


@pytest.mark.parametrize(
    ("text", "reading"), [("dY = dW^2; Y(0) = 0", "a square"), ("Y = X^2 - [X](t)", "X itself")]
)
def test_what_has_two_readings_is_noted(text, reading):
    assert any(f"read as {reading}" in note.message for note in read_statements(GBM + text).notes)


@pytest.mark.parametrize("change", ["d(X^2)", r"dt + d\ln X_t"])
def test_the_differential_of_a_formula_is_told_to_take_a_name(change):
    with pytest.raises(EquationError, match="only a name has a differential"):
        System(f"{GBM}dY = {change}; Y(0) = 0")


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("dX = -X/tau dt + dW; tau = 2", r"e^{-t/\tau }"),
        ("dX = a X dW; a = 2", r"e^{-{a}^{2}\,t/2 + a\,W(t)}"),
        ("dX = dW; exact X(t) = e^(-1/a t); a = 2", r"e^{(-1/a)\,t}"),
        ("X'' + 2 z k X' + k^2 X = ξ(t); X'(0) = 0; k = 2; z = 0.2", r"{k}^{2}\,(1 - {z}^{2})"),
    ],
)
def test_a_solution_in_letters_reads_in_one_way(text, part):
    assert part in solution_tex(System(f"{text}; X(0) = 1"))
