"""Each control is moved, and what is then plotted is compared with the solver."""

import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from playwright.sync_api import expect

from solver import EXAMPLES, error_table, solve
from tests.solver.solving.test_solution import WITHOUT_SOLUTION
from tests.solver.warned import warned

STOCK = EXAMPLES["stock"]
PAPER, ITO, EULER = "Walsh (paper)", "Walsh–Itô", "Euler–Maruyama"


def assert_plots_show(lab, equation, m=64, paths=200, seed=0, norm="coefficients"):
    x = warned(solve, equation, m, paths=paths, seed=seed, method="walsh-ito")[0].x
    table, _ = warned(error_table, equation, max(m, 256), paths=paths, seed=seed, norm=norm)
    stride = max(m // 128, 1)
    assert_allclose(lab.steps(), x[0], rtol=1e-5, atol=1e-7)
    assert_allclose(lab.curve("error", ITO)[1], table.mean, rtol=1e-5)
    assert_allclose(
        lab.curve("bands", ITO)[1], x.mean(axis=0)[stride - 1 :: stride], rtol=1e-6, atol=1e-6
    )
    assert float(lab.text("walsh-ito-mean")) == pytest.approx(
        table.mean[table.m == m][0], rel=0.006
    )


def assert_fits_the_window(lab):
    size = lab.page.evaluate(
        "[document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    )
    assert size == [1366, 768]
    expect(lab.page.locator("#norm")).to_be_in_viewport(ratio=1)


def test_the_first_screen(open_lab):
    lab = open_lab()
    assert lab.names("paths")[:3] == ["exact", PAPER, ITO]
    assert_plots_show(lab, STOCK)
    t, bond = lab.curve("paths", "Bond C(t)")
    assert_allclose(bond, np.exp(1 - np.cos(t)), rtol=1e-6)
    assert "Stratonovich" in lab.text("verdict")
    assert "95% interval of the mean" in lab.text("bands-plot-legend")
    assert "5–95% of paths" in lab.text("bands-plot-legend")
    assert lab.page.locator("#equation-tex .katex, #solution-tex .katex").count() == 3
    assert "A stochastic Volterra equation" in lab.text("introduction")
    assert lab.page.get_attribute("#introduction a", "href").endswith("2305.00823")
    assert_fits_the_window(lab)


def test_every_equation(open_lab):
    lab = open_lab("methods=walsh,walsh-ito,euler")
    for key, equation in EXAMPLES.items():
        lab.choose("equation", key)
        assert not lab.page.locator("#trouble:not(.calm) p").count()
        norm = lab.link.get("norm", "coefficients")
        assert_plots_show(lab, equation, len(lab.steps()), norm=norm)
        is_exact = key not in WITHOUT_SOLUTION or key == "outbreak"
        assert lab.names("paths")[0] == ("exact" if is_exact else "reference")
        assert lab.page.locator(".katex-error").count() == 0
        if not lab.text("trouble") and not lab.page.locator("#phase-plot").count():
            assert_fits_the_window(lab)


def test_the_sliders_and_the_norm(open_lab):
    lab = open_lab()
    assert_plots_show(lab.slide("m", 2), STOCK, m=2)
    assert_plots_show(lab.slide("m", 1024), STOCK, m=1024)
    assert_plots_show(lab.slide("m", 16).slide("seed", 77), STOCK, m=16, seed=77)
    assert_plots_show(lab.slide("paths", 1000), STOCK, m=16, seed=77, paths=1000)
    assert_plots_show(lab.choose("norm", "rms"), STOCK, m=16, seed=77, paths=1000, norm="rms")
    assert_allclose(
        lab.slide("path", 640).steps(), solve(STOCK, 16, paths=641, seed=77).x[640], rtol=1e-6
    )
    assert lab.slide("paths", 1).text("walsh-interval") == "no interval"
    assert (lab.link["paths"], lab.text("notices")) == ("1", "")


def test_methods_overlays_and_trends(open_lab):
    lab = open_lab("eq=gbm")
    lab.click("#method-euler").click("#method-walsh").click("#stratonovich")
    assert lab.names("paths") == ["exact", ITO, EULER, "Stratonovich"]
    t, stratonovich = lab.curve("paths", "Stratonovich")
    exact_t, exact = lab.curve("paths", "exact")
    shared, ours, theirs = np.intersect1d(t, exact_t, return_indices=True)  # each keeps its peaks
    assert len(shared) > 500
    assert_allclose(stratonovich[ours], exact[theirs] * np.exp(shared / 8), rtol=1e-6)
    solution = solve(EXAMPLES["gbm"], method="euler")
    errors = np.abs(solution.x - solution.exact)
    assert_allclose(
        lab.click("#trend-time").curve("error", EULER)[1], errors.mean(axis=0), rtol=1e-5
    )
    sizes, running = lab.choose("norm", "max").click("#trend-paths").curve("error", EULER)
    assert_allclose(running, [errors[: int(n)].max(axis=1).mean() for n in sizes], rtol=1e-5)
    lab.click("#method-euler").click("#method-walsh-ito")
    assert (lab.link["methods"], lab.text("toast")) == ("auto", "Keep at least one method on.")
    assert "Bond C(t)" not in lab.choose("equation", "stock").click("#companion").names("paths")


def test_a_parameter_follows_its_slider_and_its_box(open_lab):
    lab = open_lab("eq=gbm").slide("parameter-1", 0.8)
    assert_plots_show(lab, replace(EXAMPLES["gbm"], parameters={"mu": 0.1, "sigma": 0.8}))
    for text in ("-3.125", "0,5"):
        lab.page.fill("#parameter-0-text", text)
        lab.page.keyboard.press("Enter")
        assert_plots_show(
            lab.settle(), replace(EXAMPLES["gbm"], parameters={"mu": -3.125, "sigma": 0.8})
        )
    assert "with a point" in lab.text("toast")
    assert lab.page.input_value("#parameter-0-text") == "0,5"


def test_controls_work_by_keyboard_and_speak_their_values(open_lab):
    lab = open_lab()
    page = lab.page
    for name, key, spoken in (
        ("Cells m", "ArrowRight", "m = 128"),
        ("Paths n", "ArrowLeft", "n = 150"),
        ("Seed", "End", "seed 999"),
    ):
        slider = page.get_by_role("slider", name=name)
        slider.press(key)
        expect(slider).to_have_attribute("aria-valuetext", spoken)
    assert_plots_show(lab.settle(), STOCK, m=128, paths=150, seed=999)
    page.get_by_role("checkbox", name=re.compile(EULER)).press("Space")
    page.get_by_role("combobox", name="Equation").press("ArrowDown")
    assert (lab.settle().link["eq"], lab.names("paths")[-1]) == ("example-1", EULER)
    page.get_by_role("button", name="Convergence").press("Enter")
    assert lab.settle().link["view"] == "more"


def test_projector_mode_enlarges_and_still_fits(open_lab):
    lab = open_lab()
    sizes = """() => { const plot = document.querySelector("#paths-plot .js-plotly-plot");
      return [plot.layout.font.size, plot.data[1].line.width,
        parseFloat(getComputedStyle(document.body).fontSize)] }"""
    before = np.array(lab.page.evaluate(sizes))
    assert (np.array(lab.click("#projector").page.evaluate(sizes)) >= 1.25 * before).all()
    assert_fits_the_window(lab)


def test_the_theme_follows_the_system_until_it_is_chosen(open_lab):
    lab = open_lab(color_scheme="dark")
    colours = """() => [
      getComputedStyle(document.querySelector(".panel:not(.menu)")).backgroundColor,
      document.querySelector(".main-svg").style.backgroundColor]"""
    assert lab.page.evaluate(colours) == ["rgb(24, 30, 42)"] * 2
    assert lab.click("#theme").page.evaluate(colours) == ["rgb(255, 255, 255)"] * 2
    assert lab.link["theme"] == "light"
