import numpy as np
from playwright.sync_api import expect

from tests.solver.expectations.known import ROUGH_BERGOMI


def test_typed_rough_bergomi_passes_through_the_published_points(open_lab):
    lab = open_lab("edit=1")
    lab.type_equation(ROUGH_BERGOMI)
    lab.click("#view-expect")
    strikes, printed = lab.curve("smile", "McCrickerd and Pakkanen")
    np.testing.assert_allclose(
        np.interp(strikes, *lab.curve("smile", "implied volatility")), printed, atol=0.4
    )
    assert "3 of the 3 published points" in lab.text("smile-plot-summary")


def test_a_payoff_is_picked_or_typed_and_a_mistake_keeps_it(open_lab):
    lab = open_lab("view=expect&eq=gbm&samples=1024")
    lab.click("#payoff-put")
    expect(lab.page.locator("#payoff")).to_have_value("max(1 - x(T), 0)")
    for text, said in (("x(T)^", "payoff"), ("x(T)", "")):
        lab.page.fill("#payoff", text)
        lab.page.keyboard.press("Enter")
        lab.settle()
        assert lab.link["payoff"] == lab.page.input_value("#payoff") == text
        assert lab.text("notices")[:6] == said
    assert abs(float(lab.text("answer").split()[0]) - np.exp(0.1)) < 0.01
    lab.click("#payoff-put")
    expect(lab.page.locator("#payoff")).to_have_value("max(1 - x(T), 0)")
