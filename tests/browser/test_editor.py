import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from numpy.testing import assert_allclose
from scipy.special import erfcx

from components.frame.editor import TEMPLATES
from solver import EXAMPLES, System, solve
from tests.solver.equations.test_system import SAME
from tests.solver.stepping.schemes.test_singular import series

NOISE = solve(EXAMPLES["stock"], 256, paths=1)
FINE = solve(EXAMPLES["stock"], 8192, paths=1)
T, B = NOISE.t, NOISE.brownian[0]


def running_integral(values):
    return np.interp(T, FINE.t, (values.cumsum() - values / 2) / len(values))


def oscillator():
    # By parts, the integral of cos(t-s) dB is B(t) minus that of sin(t-s) B(s) ds.
    s, b = FINE.t, FINE.brownian[0]
    smooth = np.sin(T) * running_integral(np.cos(s) * b) - np.cos(T) * running_integral(
        np.sin(s) * b
    )
    return np.cos(T) + 0.3 * (B - smooth)


def logistic():
    growth = np.exp(2.92 * FINE.t + 0.4 * FINE.brownian[0])
    return np.exp(2.92 * T + 0.4 * B) / (10 + 3 * running_integral(growth))


PATHWISE = {
    "geometric": ("dX = μX dt + σX dW, X(0) = 1", np.exp(0.375 * T + B / 2)),
    "fading": ("x(t) = e^(−t) + ∫½e^(−(t−s)) x dB", np.exp(-9 * T / 8 + B / 2)),
    "oscillator": ("x(t) = 1 + 0.3W(t) − ∫(t−s) x(s) ds", oscillator()),
    "no noise": ("x(t) = (sin t + cos t − e^(−t))/2 + int(e^(−(t−s)) x ds)", np.sin(T)),
    "bounded": (
        "dx = −x(1−x²)/4 dt + (1−x²)/2 dB; x(0) = ½",
        (3 * np.exp(B) - 1) / (3 * np.exp(B) + 1),
    ),
    "logistic": ("dx = 3x(1-x) dt + 0.4x dW, x_0 = 0.1", logistic()),
    "fractional": ("D^(½) x = -x, x(0) = 1", erfcx(np.sqrt(T))),
    "kubo": ("dx = −y dt − σy∘dW, dy = x dt + σx∘dW, from (1, 0)", np.cos(T + B / 2)),
}


def test_typed_equations_agree_with_their_known_paths(open_lab):
    lab = open_lab("paths=20").slide("m", 256).click("#edit")
    for name, (text, known) in PATHWISE.items():
        assert_allclose(lab.type_equation(text).steps()[8:], known[8:], atol=4e-3)
        assert (lab.names("paths")[0] == "exact") == (name in ("geometric", "kubo"))
        assert lab.page.locator(".katex-error").count() == 0


def test_every_form_of_the_language_is_solved_and_typeset(open_lab):
    lab = open_lab("paths=5&edit=1").slide("m", 16)
    for text, equation in SAME:
        assert_allclose(
            lab.type_equation(text).steps(), solve(equation, 16, check=False).x[0], rtol=1e-5
        )
        assert (lab.text("edit-message"), lab.page.locator(".katex-error").count()) == ("", 0)


def test_typed_rough_equations_agree_with_their_known_moments(open_lab):
    lab = open_lab("paths=2000").slide("m", 256).click("#edit")
    lab.type_equation("D^α x = −x + 0.3 dW/dt, x(0) = 1")
    assert lab.curve("bands", "exact mean")[1][-1] == pytest.approx(0.3931083, abs=1e-6)
    assert lab.curve("bands", "Walsh–Itô")[1][-1] == pytest.approx(0.3931083, abs=0.016)
    interval = lab.curve("bands", "Walsh–Itô, 95% interval of the mean")[1]
    variance = 2000 * ((interval[128] - interval[127]) / (2 * 1.96)) ** 2
    assert variance == pytest.approx(0.0545426, rel=0.02 + 3 * np.sqrt(2 / 2000))
    lab.type_equation("V = 0.02 + K∗((0.04 − V) dt + 0.1√V dW), K(u) = u^(α−1)/Γ(α)")
    t, mean = lab.slide("parameter-0", 0.6).curve("bands", "Inverse Gaussian")
    assert_allclose(mean, 0.04 - 0.02 * series(0.6, -(t**0.6)), atol=2e-3)


def test_the_editor_opens_on_the_current_equation_and_previews_what_it_read(open_lab):
    lab = open_lab("f=1/12&k1=cos(s)&k2=σ&T=0.5&p.sigma=0.2").click("#edit")
    text = "x(t) = 1/12 + int(cos(s) x(s) ds) + int(sigma x(s) dB)\nT = 0.5"
    assert lab.page.input_value("#edit-text") == text
    lab.type_equation(text.replace("1/12", "1/2 t"))
    assert lab.text("equation-tex annotation").startswith(r"x(t) = \frac{1}{2}\,t +")
    assert (lab.names("paths")[0], lab.link["p.sigma"], "f" in lab.link) == (
        "reference",
        "0.2",
        False,
    )
    lab.type_equation("x(t) = t/2 + int(x ds); exact x(t) = (e^t - 1)/2")
    assert (lab.names("paths")[0], lab.text("solution-note")) == ("exact", "Supplied, and checked")


def test_a_quantity_shows_its_differential_while_itos_formula_holds(open_lab):
    lab = open_lab("edit=1").type_equation("dX = σ X dW, X(0) = 1, Y(t) = log(X)")
    assert lab.text("ito-tex annotation").startswith(r"dY = -\frac{{\sigma }^{2}}{2}\,dt")
    lab.type_equation("dX = σ X dW, X(0) = 1, Y(t) = abs(X - 1), dQ = d⟨X⟩/X^2, Q(0) = 0")
    assert lab.page.locator("#ito-line").is_hidden()
    assert (lab.text("edit-message"), lab.page.locator(".katex-error").count()) == ("", 0)


def test_a_value_in_the_text_and_its_slider_follow_each_other(open_lab):
    lab = (
        open_lab("edit=1")
        .type_equation("dx = σ dW, x(0) = 0")
        .type_equation("dx = σ dW, x(0) = 0, σ = 1.5")
    )
    assert lab.page.input_value("#parameter-0-text") == "1.5"
    assert lab.slide("parameter-0", 0.25).page.input_value("#edit-text").endswith("σ = 0.25")
    assert_allclose(lab.steps(), solve(EXAMPLES["stock"]).brownian[0] / 4, atol=1e-6)


def test_every_template_is_solved_without_a_warning(open_lab):
    lab = open_lab("edit=1&methods=walsh-ito").click("#edit-more summary")
    calm_notes = {"Caputo": "The noise is rough", "Walls": "A few paths graze a wall"}
    late = "An event that comes a little late shifts those after it"
    calm_notes |= {"Hawkes": late, "Reset": late}
    for name, text in TEMPLATES.items():
        lab.page.get_by_role("group", name="template").get_by_text(name, exact=True).click()
        assert lab.settle().page.input_value("#edit-text") == text
        assert lab.text("edit-message") + lab.text("notices") == ""
        assert lab.text("trouble").partition(",")[0] == calm_notes.get(name, "")


@pytest.mark.parametrize(
    ("text", "said", "marked"),
    [
        ("dx = dW\nx(0) = 1 + sigam", "Line 2: unknown name 'sigam' at position 12", "sigam"),
        ("x(t) = int((t-s)^(-0.6) dB)", "no solution exists", "dB"),
        ("", "holds no equation", " "),
        ("dx = <img src=x>", "Line 1: a second '='", "="),
        pytest.param("(" * 10**5, "limited to 4,000", "(", id="long"),
    ],
)
def test_a_mistake_is_marked_at_its_place_and_nothing_is_lost(open_lab, text, said, marked):
    lab = open_lab("eq=gbm&edit=1")
    before = lab.steps()
    assert said in lab.type_equation(text).text("edit-message")
    assert lab.text("edit-backdrop mark") == marked
    assert lab.page.get_attribute("#edit-text", "aria-invalid") == "true"
    assert_allclose(lab.steps(), before)
    assert_allclose(lab.slide("m", 8).steps(), solve(EXAMPLES["gbm"], 8).x[0], rtol=1e-6)
    assert lab.page.input_value("#edit-text") == text
    lab.page.reload()
    assert lab.settle().page.input_value("#edit-text") == text[:4001]
    assert lab.type_equation("x(t) = 1").text("edit-message") == ""


def test_replies_never_overwrite_typing_and_another_equation_does_not_lose_it(open_lab):
    lab, text = open_lab("edit=1"), "x(t) = 1 + k sin(3t)"
    lab.page.fill("#edit-text", "")
    lab.page.locator("#edit-text").press_sequentially(text, delay=270)
    assert lab.settle().page.input_value("#edit-text") == lab.link["text"] == text
    typed = lab.steps()
    assert lab.choose("equation", "ou").page.input_value("#edit-text").startswith("dX =")
    assert lab.choose("equation", "custom").page.input_value("#edit-text") == text
    assert_allclose(lab.steps(), typed)


def test_a_note_marks_its_text_and_a_click_applies_its_suggestion(open_lab):
    typed = "𝑑𝑋 = -x dt + dW   (2)\nX(0) = 1"
    lab = open_lab("edit=1").type_equation(typed)
    marks = lab.page.locator("#edit-backdrop u")
    assert marks.all_text_contents() == ["x", "(2)"]
    assert lab.page.locator("#edit-notes code").all_text_contents() == ["x", "(2)"]
    assert Axe().run(lab.page, "#editor").violations_count == 0
    assert not lab.page.get_by_text("line 1: x at position").is_visible()

    lab.click("#edit-notes button:text-is('Write X')")
    assert lab.page.input_value("#edit-text") == typed.replace("-x", "-X")
    assert marks.all_text_contents() == ["(2)"]
    assert_allclose(lab.steps(), solve(System("dX = -X dt + dW; X(0) = 1")).x[0], rtol=1e-5)

    lab.page.keyboard.press("Control+z")
    assert lab.settle().page.input_value("#edit-text") == typed
    assert "only in case" in lab.click("#edit").page.inner_text("#trouble")


def test_a_click_mends_a_mistake(open_lab):
    lab = open_lab("edit=1").type_equation("x'' + x = ξ(t)")
    lab.click("#edit-message button").click("#edit-message button")
    assert lab.page.input_value("#edit-text") == "x'' + x = ξ(t)\nx(0) = 1\nx'(0) = 1"
    assert lab.text("edit-message") + lab.text("edit-notes") == ""
