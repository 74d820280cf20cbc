import numpy as np
import pytest
from playwright.sync_api import expect

from tests.solver.expectations.known import ROUGH_BERGOMI, ROUGH_HESTON


@pytest.mark.parametrize(
    ("text", "source"),
    [(ROUGH_BERGOMI, "McCrickerd and Pakkanen"), (ROUGH_HESTON.text, "Fourier prices")],
)
def test_a_typed_rough_model_passes_through_the_published_points(open_lab, text, source):
    lab = open_lab("edit=1")
    lab.type_equation(text)
    lab.click("#view-expect")
    strikes, printed = lab.curve("smile", source)
    np.testing.assert_allclose(
        np.interp(strikes, *lab.curve("smile", "implied volatility")), printed, atol=0.4
    )
    assert f"of the {len(strikes)} published points" in lab.text("smile-plot-summary")
    assert lab.text("trouble") == ""


def test_rough_heston_from_the_list_keeps_the_automatic_method(open_lab):
    lab = open_lab("view=expect&samples=1024")
    lab.page.select_option("#equation", "rough-heston-price")
    lab.settle().click("#error-parts summary")
    assert "Inverse Gaussian" in lab.text("answer-note")
    lab.page.select_option("#method", "walsh-ito")
    assert "Walsh–Itô" in lab.settle().text("answer-note")


def test_the_strike_has_a_slider_and_the_price_can_be_discounted(open_lab):
    def value():
        return float(lab.settle().text("answer").split()[0])

    lab = open_lab("view=expect&eq=heston&p.r=0.1&samples=1024")
    at_the_money = value()
    lab.page.get_by_label("Value of K").fill("0")
    lab.page.keyboard.press("Enter")
    assert value() == pytest.approx(100 * np.exp(0.1), rel=0.005) != at_the_money
    assert (lab.link["p.K"], lab.text("discounting")) == ("0", "not discounted")
    lab.click("#discount")
    assert value() == pytest.approx(100, rel=0.005)
    assert lab.text("discounting") == "discounted at the rate r"
    lab.click("#payoff-moment")
    assert "p.K" not in lab.link
    assert lab.text("notices") == ""


def test_a_payoff_is_picked_or_typed_and_a_mistake_keeps_it(open_lab):
    lab = open_lab("view=expect&eq=gbm&samples=1024")
    lab.click("#payoff-put")
    expect(lab.page.locator("#payoff")).to_have_value("max(K - x(T), 0)")
    for text, said in (("x(T)^", "Payoff"), ("x(T)", "")):
        lab.page.fill("#payoff", text)
        lab.page.keyboard.press("Enter")
        lab.settle()
        assert lab.link["payoff"] == lab.page.input_value("#payoff") == text
        assert lab.text("payoff-message")[:6] == said
    assert abs(float(lab.text("answer").split()[0]) - np.exp(0.1)) < 0.01
    lab.click("#payoff-put")
    expect(lab.page.locator("#payoff")).to_have_value("max(K - x(T), 0)")


def test_a_typed_epidemic_sometimes_dies_out_and_that_chance_can_be_read(open_lab):
    lab = open_lab("edit=1&fan=1")
    lab.type_equation("I + S -> 2I at 0.003 S I\nI -> R at 0.1 I\nS(0) = 99, I(0) = 1, T = 150")
    counts = lab.curve("paths", "40 paths")[1]
    assert np.nanmax(counts.astype(float)) > 20
    lab.click("#view-expect")
    lab.page.fill("#payoff", "R(T) < 15")
    lab.page.keyboard.press("Enter")
    assert float(lab.settle().text("answer").split()[0]) == pytest.approx(0.34, abs=0.025)
