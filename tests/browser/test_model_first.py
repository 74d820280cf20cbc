"""The layouts that put a model first, and the views that answer the next question."""

import html
import re

import pytest
from playwright.sync_api import expect

from tests.browser.test_plots import OVERFLOWING, area
from tests.browser.test_sharing import CLIPBOARD

WELL = "dx = (x - x^3) dt + 0.7 dW; x(0) = 1; T = 100"


@pytest.mark.parametrize("query", ["eq=heston", "eq=heston&edit=1", "text=dx=dW;x(0)=0&edit=1"])
def test_the_paths_get_most_of_the_room(open_lab, query):
    lab = open_lab(query)
    sizes = {plot: area(lab, plot) for plot in ("paths", "error", "bands")}
    paths, *others = (box["width"] * box["height"] for box in sizes.values())
    assert paths > 1.2 * sum(others)
    assert 330 < sizes["paths"]["height"] < 768 - sizes["paths"]["y"]
    expect(lab.page.locator(".templates")).to_be_hidden()


def test_ctrl_z_brings_back_the_text_that_a_template_replaced(open_lab):
    lab = open_lab("edit=1").type_equation(WELL).click("#edit-more summary")
    lab.page.get_by_role("button", name="System", exact=True).press("Enter")
    assert lab.settle().link["text"].startswith("dx = v dt")
    lab.page.keyboard.press("Control+z")
    assert (lab.settle().page.input_value("#edit-text"), lab.link["text"]) == (WELL, WELL)


def test_the_end_time_by_keyboard(open_lab):
    lab = open_lab("eq=ou&edit=1")
    lab.page.press("#horizon", "ArrowRight")
    assert (lab.settle().link["T"], lab.curve("paths", "exact")[0][-1]) == (
        "3.1",
        pytest.approx(3.1),
    )
    lab.type_equation("dx = dW; x(0) = 0")
    assert (lab.page.input_value("#horizon-text"), "T" in lab.link) == ("1", False)
    lab.page.fill("#horizon-text", "2e12")
    lab.page.press("#horizon-text", "Enter")
    expect(lab.page.locator("#toast")).to_contain_text("from 1e-12")
    lab.page.fill("#horizon-text", "40")
    lab.page.press("#horizon-text", "Enter")
    assert lab.settle().page.input_value("#edit-text") == "dx = dW; x(0) = 0\nT = 40"


def test_the_legend_brings_back_a_curve_that_was_switched_off(open_lab):
    lab = open_lab("eq=ou")
    drawn = lab.page.locator("#paths-plot .scatterlayer .trace")
    expect(drawn).to_have_count(2)
    lab.page.locator("#paths-plot-legend").get_by_text("Walsh (paper)").press("Enter")
    expect(drawn).to_have_count(3)


def test_start_here_shows_only_what_it_has_explained(open_lab):
    lab = open_lab().click("#start-here")
    parts = ["#bands-plot", "#m", "#error-plot", "#verdict", "#methods"]

    def shown():
        return [part for part in parts if lab.page.is_visible(part)]

    seen = [shown()] + [lab.click("#lesson-next") and shown() for _ in range(5)]
    assert seen == [[], ["#bands-plot"], [], [], ["#m"], ["#m", "#error-plot"]]
    lab.click("#lesson-close")
    assert shown() == parts


def test_a_double_wells_stationary_density_and_escape_time(open_lab):
    lab = open_lab("edit=1&paths=300").type_equation(WELL).slide("m", 1024)
    assert lab.page.locator("#autocorrelation-plot").count() == 0
    lab.page.press("#view-statistics", "Enter")
    x, density = lab.settle().curve("density", "stationary law")
    assert abs(x[density.argmax()]) == pytest.approx(1, abs=0.02)
    for text, link in (("0,5", None), ("-1", "-1")):
        lab.page.fill("#level", text)
        lab.page.press("#level", "Enter")
        assert lab.settle().link.get("level") == link
    mean, error, theory = map(float, re.findall(r"\d+\.\d+", lab.text("passage-plot-summary")))
    assert abs(mean - theory) < 2 * error
    assert "level" not in lab.choose("equation", "ou").link


def test_a_sweep_is_chosen_from_the_list(open_lab):
    lab = open_lab("eq=heston&view=expect&m=8&samples=1024")
    expect(lab.page.locator("#sweep-plot")).to_be_hidden()
    rho, _ = lab.choose("sweep", "rho").curve("sweep", "mean of the payoff")
    assert (rho[[0, -1]].tolist(), lab.link["sweep"]) == ([-1, 1], "rho")
    expect(lab.page.locator("#sweep-plot")).to_be_in_viewport(ratio=1)
    assert "sweep" not in lab.choose("sweep", "").link


def test_the_embed_code_shows_an_epidemics_three_curves_under_its_equation(open_lab, visit):
    lab = open_lab("eq=epidemic&edit=1", permissions=CLIPBOARD)
    lab.page.press("#together", "Enter")
    lab.settle().click("#export summary").click("#copy-embed")
    expect(lab.page.locator("#toast")).to_have_text("Embed code copied.")
    code = lab.page.evaluate("navigator.clipboard.readText()")
    attributes = {name: html.unescape(text) for name, text in re.findall(r'(\w+)="([^"]*)"', code)}
    assert attributes["title"] == "Walsh Lab: Stochastic epidemic"
    frame = visit(attributes["src"], int(attributes["width"]), int(attributes["height"]))
    assert (frame.names("paths"), "edit" in frame.link) == (["I", "S", "R"], False)
    for part in (".stated", "#paths-plot", "#parameter-0"):
        expect(frame.page.locator(part)).to_be_in_viewport(ratio=1)
    assert frame.page.evaluate(OVERFLOWING) == []


def test_a_typed_mackey_glass_equation_shows_its_attractor(open_lab):
    lab = open_lab("edit=1").type_equation(
        "dx = (2 x(t - 2)/(1 + x(t - 2)^9.65) - x) dt + 0.01 x dW; x(0) = 0.5; T = 100"
    )
    now, before = lab.curve("phase", "Walsh–Itô")
    assert lab.page.text_content("#vertical option:checked") == "x(t − 2)"
    for values in (now, before):
        assert 0.2 < min(values) < 0.45 < 1.2 < max(values) < 1.45


def test_mertons_call_is_priced_within_its_error(open_lab):
    lab = open_lab("eq=merton&view=expect&discount=1&m=4&samples=65536")
    value, error = map(float, lab.text("answer").split(" ± "))
    assert abs(value - 12.761) < 2 * error < 0.3
