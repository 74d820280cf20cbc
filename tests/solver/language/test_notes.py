"""Nothing that was typed is ignored or read in another sense without a note."""

import pytest

from components.frame.editor import TEMPLATES
from components.link.equation_choice import from_text
from solver import EXAMPLES, System, expect, solve
from solver.core.errors import suggestions_of
from solver.equations.system import model_of
from tests.solver.equations.test_system import SAME
from tests.solver.warned import warned

START = "; X(0) = 1"

# The text, what the note points at, words of the note, and the text after its first suggestion.
DOUBTS = [
    ("X' = -X   (2)" + START, "(2)", "equation's number", "X' = -X" + START),
    ("X' = -0·5 X" + START, "0·5", "read as 0.5", "X' = -0*5 X" + START),
    ("X' = -X; k = 3" + START, "k", "used by no equation", "X' = -X" + START),
    ("X' = -X; f(u) = u" + START, "f(u)", "used by no equation", "X' = -X" + START),
    ("dX = dW; H = 0.8" + START, "H", "add W = fbm(H)", "dX = dW" + START),
    ("dX = -x dt" + START, "x", "only in case", "dX = -X dt" + START),
    ("X' = -X + 0.3 xi" + START, "xi", "read as white noise", "X' = -X + 0.3 xi(t)" + START),
    ("X' = -X + W(t)" + START, "W(t)", "path of the noise", "X' = -X + dW/dt" + START),
    ("X' = X ξ(t)" + START, "ξ(t)", "Itô's sense", "X' = X ∘ ξ(t)" + START),
    (r"dX = \theta (t) dt" + START, r"\theta (t)", "times t", r"dX = \theta* (t) dt" + START),
    ("dX = a_t dt" + START, "a_t", "does not change in time", "dX = a dt" + START),
    ("X' = -X2" + START, "X2", "lost a power", "X' = -X^2" + START),
    ("X' = H(t-1)" + START, "H(t-1)", "A step at 1", "X' = H*(t-1)" + START),
    ("dX = X dW (Stratonovich)" + START, "(Stratonovich)", "write ∘", "dX = X dW" + START),
    ("dX = B dW" + START, "B", "If it is a constant", "dX = B dW" + START + "\nB = 0.5"),
    ("X' = -X_0 X" + START, "X_0", "read as the start", "X' = -X_0 X" + START + "\nX_0 = 0.5"),
    ("X' = -X + η" + START, "η", "there is no noise", "X' = -X + dW/dt" + START),
    ("X' = e X" + START, "e", "the constant 2.718", "X' = e X" + START + "\ne = 0.5"),
    ("X' = ϑ - θ X" + START, "ϑ", "the same name as θ", None),
    ("X' = -X t < 5" + START, "-X t < 5", "one comparison", None),
    ("X' = -k X; k = 2 N/m" + START, "N", "N at position 18 was read as a parameter: units", None),
    ("X' = b; c = b = 2" + START, "c", "no equation", None),
    ("y' = -2xy; y(0) = 1", "x", "independent variable", "y' = -2t y; y(0) = 1"),
    ("x' = -x_tau; x(0) = 1", "x_tau", "delayed value", "x' = -x(t - tau); x(0) = 1"),
    ("dX = dW; Z = fbm(0.7)" + START, "Z", "used by no equation", "dX = dW" + START),
    ("X(t) = int(e^(s-t) sqrt(2 T) dW)", "T", "temperature", None),
    ("X' = (a + X)(t)" + START, "(t)", "read as a factor", "X' = (a + X)" + START),
    ("x' = -2 x 10^-3; x(0) = 1", " x ", "a times sign", "x' = -2 x*10^-3; x(0) = 1"),
    ("X' = a, a ≠ 0" + START, "a ≠ 0", "remark", "X' = a" + START),
    ("X' = 1/2X" + START, "/2X", "The division", "X' = 1/(2X)" + START),
    ("X' = e^-2t" + START, "-2", "The exponent", "X' = e^(-2t)" + START),
    ("X' = 1, a > 1, a = 0" + START, "a > 1", "does not hold", "X' = 1, a = 0" + START),
    ("dX = dW\nin the Stratonovich sense" + START, "Stratonovich sense", "remark", None),
    ("dX = dB_H" + START, "dB_H", "H has no value", "dX = dB_H" + START + "\nH = 0.7"),
    ("dX = dY" + START, "dY", "read as a Brownian noise", None),
    ("X' = ζ(t)" + START, "ζ(t)", "read as white noise", None),
    ("dX = i X dt" + START, "i", "complex numbers", None),
    ("X(t) = 1 + int(K(t-s) X ds)", "K(t-s)", "function's formula", None),
    (
        "dX = sqrt(2 k T) dW; T = 2" + START,
        "T",
        "temperature",
        "dX = sqrt(2 k Theta) dW; Theta = 2" + START,
    ),
]


@pytest.mark.parametrize(("text", "marked", "said", "mended"), DOUBTS)
def test_a_note_points_at_its_text_and_its_suggestions_settle_it(text, marked, said, mended):
    [note] = [note for note in from_text(text, {}).notes if said in note.message]
    assert note.place.text == marked
    if mended is not None:
        assert note.suggestions[0].applied() == mended
    for suggestion in note.suggestions:
        after = from_text(suggestion.applied(), {})
        assert after.mistakes == []
        assert all(said not in other.message for other in after.notes)


def test_a_note_reaches_python_as_a_warning_with_its_line():
    system = System("X(0) = 1\ndX = -x dt + dW", {"x": 1})
    assert warned(solve, system)[1]["notation"].startswith("line 2: x at position 7")


def test_a_temperature_is_noted_whichever_way_the_end_time_is_given():
    system = System("dX = sqrt(2 T) dW; X(0) = 0; T = 2", T=20)
    assert "T at position 13 was read as the end time" in warned(solve, system)[1]["notation"]


def test_a_bare_xi_is_a_parameter_in_a_link_that_gives_it_a_value_but_not_while_typing():
    text = "X' = -X + 0.3 xi" + START
    stored = from_text(text, {"xi": 2})
    assert stored.values == {"xi": 2}
    assert "so there is no noise" in stored.notes[0].message
    assert from_text(text, {"xi": 2}, is_being_typed=True).values == {}


def test_a_value_that_only_the_payoff_uses_is_not_noted():
    system = System("dS = S dW; S(0) = 1; K = 1")
    assert "notation" not in warned(expect, system, "max(S(T) - K, 0)", paths=256)[1]
    assert "K at position 22" in warned(expect, system, "S(T)", paths=256)[1]["notation"]


@pytest.mark.parametrize(
    "text",
    [
        *TEMPLATES.values(),
        *(text for text, _ in SAME),
        "dN = r N (1 - N/K) dt + σ N dW; N(0) = 1; k = 2; K = k",
        "dR = r R dt; R(0) = 1",
        "dX = dW; X_0 = x",
        "N' = η - μ N; N(0) = 1",
        "dX = dW_L + H dW_H; H = 2; X(0) = 0",
        "dX = sin(2π t/T) dW + e^(-(T-t)) dt; X(0) = 0",
        "x'' + 2 ξ ω x' + ω^2 x = 0; x(0) = 1; x'(0) = 0",
        "x' = -η x; x(0) = 1",
        "m x'' + c x' + k x = σ x ξ(t); x(0) = 1; x'(0) = 0",
        "dX = (b - X)/(T - t) dt + dW; dA = X/T dt; X(0) = 0; A(0) = 0",
        "X' = sin(W) + cos ω t; X(0) = 0",
        "dX = -θ X dt + dZ, θ > 0, t ≥ 0, X(0) = 1",
        "x(t) = 1 + int(e^(-γ(t-s)) x ds)",
        "x' = sqrt (2) + f (3); f(u) = u; x(0) = 0",
        "x1' = x2; x2' = -k1 x1 - k2 x2; x1(0) = 1; x2(0) = 0",
    ],
)
def test_ordinary_input_gets_no_note(text):
    choice = from_text(text, {})
    assert (choice.mistakes, choice.notes) == ([], ())


def test_no_built_in_equation_has_a_note():
    assert [key for key, equation in EXAMPLES.items() if model_of(equation).notes] == []


@pytest.mark.parametrize(
    ("text", "mended"),
    [
        ("dX = -X dt", "dX = -X dt\nX(0) = 1"),
        ("dX = sigam dW" + START, "dX = sigma dW" + START),
        ("dX = -X" + START, "dX/dt = -X" + START),
        ("dX = Xt dW" + START, "dX = X_t dW" + START),
    ],
)
def test_a_mistake_suggests_its_cure(text, mended):
    [mistake] = from_text(text, {}).mistakes
    assert suggestions_of(mistake)[0].applied() == mended
    assert from_text(mended, {}).mistakes == []
