import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erfcx

from solver import EXAMPLES, solve
from tests.solver.schemes.test_singular import series

BLANK = {"f": "1", "k1": "0", "k2": "0", "drift": "x", "diffusion": "x"}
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
    "geometric": ({"k1": "μ", "k2": "σ"}, np.exp(0.375 * T + B / 2)),
    "fading": ({"f": "e^(−t)", "k2": "½e^(−(t−s))"}, np.exp(-9 * T / 8 + B / 2)),
    "oscillator": ({"f": "1 + 0.3W(t)", "k1": "−(t−s)"}, oscillator()),
    "no noise": ({"f": "(sin t + cos t − e^(−t))/2", "k1": "e^(−(t−s))"}, np.sin(T)),
    "bounded": (
        {"f": "½", "k1": "1", "k2": "1", "drift": "−x(1−x²)/4", "diffusion": "(1−x²)/2"},
        (3 * np.exp(B) - 1) / (3 * np.exp(B) + 1),
    ),
    "logistic": ({"f": "0.1", "k1": "3", "k2": "0.4", "drift": "x(1-x)"}, logistic()),
    "fractional": ({"k1": "-1/√(π(t-s))"}, erfcx(np.sqrt(T))),
}


@pytest.mark.parametrize("name", PATHWISE)
def test_a_typed_equation_agrees_with_its_known_path(open_lab, name):
    parts, known = PATHWISE[name]
    lab = open_lab("m=256&paths=20").click("#edit").type_equation(**BLANK | parts)
    assert_allclose(lab.steps()[8:], known[8:], atol=4e-3)
    assert (lab.names("paths")[0] == "exact") == (name == "geometric")


def test_typed_rough_equations_agree_with_their_known_moments(open_lab):
    kernel = "(t−s)^(α−1)/Γ(α)"
    lab = open_lab("m=256&paths=2000").click("#edit")
    lab.type_equation(**BLANK | {"k1": f"−{kernel}", "k2": f"0.3{kernel}", "diffusion": "1"})
    assert lab.curve("bands", "exact mean")[1][-1] == pytest.approx(0.3931083, abs=1e-6)
    assert lab.curve("bands", "Walsh–Itô")[1][-1] == pytest.approx(0.3931083, abs=0.016)
    interval = lab.curve("bands", "Walsh–Itô, 95% interval of the mean")[1]
    variance = 2000 * ((interval[128] - interval[127]) / (2 * 1.96)) ** 2
    assert variance == pytest.approx(0.0545426, rel=0.02 + 3 * np.sqrt(2 / 2000))
    lab.type_equation(
        f="0.02", k1=kernel, k2=f"0.1{kernel}", drift="0.04 − x", diffusion="√max(x, 0)"
    )
    t, mean = lab.slide("parameter-0", 0.6).curve("bands", "Walsh–Itô")
    assert_allclose(mean, 0.04 - 0.02 * series(0.6, -(t**0.6)), atol=2e-3)


def test_the_editor_opens_on_the_current_equation_and_previews_what_it_read(open_lab):
    lab = open_lab("eq=example-1").click("#edit")
    filled = [lab.page.input_value(f"#edit-{part}") for part in ("f", "k1", "k2", "drift", "T")]
    assert filled == ["1/12", "cos(s)", "sin(s)", "x", "0.5"]
    lab.type_equation(f="1/2t")
    assert lab.text("equation-tex annotation").startswith(r"x(t) = \frac{1}{2}\,t +")
    assert lab.names("paths")[0] == "reference"
    lab.type_equation(k1="1", k2="0", exact="(e^t - 1)/2")
    assert (lab.names("paths")[0], lab.text("solution-note")) == ("exact", "Supplied")


@pytest.mark.parametrize(
    ("part", "text", "said"),
    [
        ("f", "1 + s", "'s' at position 5"),
        ("k2", "0,5", "comma"),
        ("k2", "(t-s)^(-0.6)", "no solution exists"),
        ("T", "", "empty"),
        ("drift", "<img src=x>", "'<' at position 1"),
        pytest.param("k1", "(" * 10**6, "limit of 400", id="megabyte"),
    ],
)
def test_a_mistake_is_shown_at_its_field_and_nothing_is_lost(open_lab, part, text, said):
    lab = open_lab("eq=gbm&edit=1")
    before = lab.steps()
    lab.type_equation(**{part: text})
    assert said in lab.text(f"edit-{part}-message")
    assert lab.page.get_attribute(f"#edit-{part}", "aria-invalid") == "true"
    assert_allclose(lab.steps(), before)
    assert_allclose(lab.slide("m", 8).steps(), solve(EXAMPLES["gbm"], 8).x[0], rtol=1e-6)
    assert lab.page.input_value(f"#edit-{part}") == text
    lab.page.reload()
    assert lab.settle().page.input_value(f"#edit-{part}") == text[:401]
    assert lab.type_equation(**{part: "1"}).text(f"edit-{part}-message") == ""


def test_replies_never_overwrite_typing_and_another_equation_does_not_lose_it(open_lab):
    lab, text = open_lab("edit=1"), "1 + 0.25 sin(3t)"
    lab.page.fill("#edit-f", "")
    lab.page.locator("#edit-f").press_sequentially(text, delay=270)
    assert lab.settle().page.input_value("#edit-f") == lab.link["f"] == text
    typed = lab.steps()
    assert lab.choose("equation", "gbm").page.input_value("#edit-f") == "1"
    assert lab.choose("equation", "custom").page.input_value("#edit-f") == text
    assert_allclose(lab.steps(), typed)
